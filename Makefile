# Every target installs what it needs into .venv. DIR is the study folder: make run DIR=~/my-study
PYTHON ?= python3
DIR ?= .
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install
COMMANDS := demo init ingest curate episodes fit report run status

.PHONY: help install $(COMMANDS) test lint format docs messages wheel bench wine versions lock

help:
	@echo "make demo | $(wordlist 2,99,$(COMMANDS)) | test lint format docs messages wheel bench wine versions lock"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "tablets needs Python 3.11 to 3.14: make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

# .venv/base.done, .venv/dev.done and .venv/bench.done: the package, alone or with that extra.
.venv/%.done: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --quiet --constraint requirements.lock --editable ".$(filter-out [base],[$*])"
	@touch $@

install: .venv/base.done

$(COMMANDS): .venv/base.done
	$(BIN)/tablets $@ -C $(DIR) $(ARGS)

# Many tests start the command, which would compile its source each time where Python is told to keep no bytecode.
test: .venv/dev.done
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/dev.done
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: .venv/base.done
	$(BIN)/python -m tablets.fit.manual docs/tables.md

# Brings the Spanish catalogue into line with the source. Then translate what it leaves empty.
messages: .venv/base.done
	$(BIN)/pybabel -q extract --mapping-file src/tablets/locales/babel.cfg --keyword say --project tablets \
		--add-location file --width 120 --output .venv/messages.pot src/tablets
	$(BIN)/pybabel -q update --input-file .venv/messages.pot --output-file src/tablets/locales/es.po --locale es_UY \
		--width 120 --ignore-obsolete --ignore-pot-creation-date --no-fuzzy-matching

wheel: .venv/dev.done
	$(BIN)/python -m build --wheel

bench: .venv/bench.done $(if $(ARGS),,.venv/dev.done)
	$(if $(ARGS),,$(BIN)/pytest -q -m long)
	$(BIN)/python -m tests.benchmarks $(ARGS)

# These two need micromamba, and work in build/. The first needs Debian's wine, wine64 and gcc-mingw-w64-x86-64-win32 too.
wine: wheel
	tests/platforms/wine.sh $(ARGS)

versions: wheel
	tests/platforms/versions.sh $(ARGS)

# Needs uv on the PATH.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate --quiet -o requirements.lock
