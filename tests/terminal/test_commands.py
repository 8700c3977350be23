"""The commands, in Spanish."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer
from rich.text import Text

from tablets.cli import execute
from tablets.cli.root import app
from tests.support import EXAMPLE_WARNINGS, build, configure, snapshot, tablets, write_study

ENGLISH = re.compile(r"(?<![\w-])(the|of|and|is|are|to|for|with|it|not|Usage|Options|Commands|Default|Show)(?![\w-])")
TYPERS_OWN = re.compile(r"Usage:|─ (Options|Commands)|Show this message[\s│]+and[\s│]+exit")


def every_command(command=None, path=()):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, below in getattr(command, "commands", {}).items():
        yield from every_command(below, (*path, name))


COMMANDS = dict(every_command())
PATHS = pytest.mark.parametrize("path", COMMANDS, ids=lambda path: " ".join(["tablets", *path]))


@pytest.fixture(scope="module")
def spanish_help():
    """From one process, which starts in English like any other, and is asked for Spanish."""
    lines = [[*path, "--help", "--lang", "es"] for path in COMMANDS]
    code = f"from tablets.cli import execute\nfor line in {lines}:\n    assert execute(line) == 0\n    print('=====')"
    command = [sys.executable, "-X", "utf8", "-c", code]
    wide = {**os.environ, "COLUMNS": "200"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, env=wide)
    return dict(zip(COMMANDS, done.stdout.split("=====\n"), strict=False))


@pytest.fixture
def run(monkeypatch, capsys):
    """A command line in this process: its exit code, and what it printed with each run of spaces as one."""
    # --lang sets the variable, and this puts it back afterwards.
    monkeypatch.setenv("TABLETS_LANG", "en")

    def run(*arguments):
        code = execute(list(map(str, arguments)))
        return code, " ".join("".join(capsys.readouterr()).split())

    return run


@PATHS
def test_a_help_page_is_in_spanish(spanish_help, path):
    page = spanish_help[path]
    assert " ".join(["Usage: tablets", *path]) in page
    assert not ENGLISH.findall(TYPERS_OWN.sub("", page))


@PATHS
def test_typer_takes_nothing_in_a_help_text_for_markup(path):
    texts = [COMMANDS[path].help, *(parameter.help or "" for parameter in COMMANDS[path].params)]
    assert [Text.from_markup(text, emoji=False).plain for text in texts] == texts


@PATHS
def test_a_help_page_has_examples_that_parse(spanish_help, path):
    examples = spanish_help[path].partition("Ejemplos")[2].strip().splitlines()
    assert examples
    for example in examples:
        program, *words = shlex.split(example)
        assert [program, *words[: len(path)]] == ["tablets", *path]
        called = max((known for known in COMMANDS if tuple(words[: len(known)]) == known), key=len)
        COMMANDS[called].make_context("tablets", words[len(called) :])


def test_the_help_says_where_to_begin_and_what_each_analysis_is(spanish_help):
    assert "docs/guia.md" in spanish_help[()]
    assert re.search(r"repair: reparar o reemplazar", spanish_help["fit",])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--lang es rnu", "Did you mean 'run'?"),
        ("simulate --lang es fleet --sed 1", "--seed"),
        ("status --lang=es -C", "-C"),
        ("run mi carpeta --lang es", "mi carpeta"),
        ("run --force=1 --lang es", "--force"),
        ("system --lang es", "Missing argument"),
        ("--lang es --", "Missing command"),
        ("demo --devices 0 --lang es", "--devices"),
        ("demo --devices mil --lang es", "--devices"),
        ("simulate fleet --devices 3.000 --lang es", "--devices: 3.000 es ambiguo."),
        ("simulate inspections --grid x --lang es", "--grid"),
        ("run -C a.csv --lang es", "a.csv"),
        ("run --lang es", "no hay archivos con los que trabajar"),
    ],
)
def test_a_wrong_command_line(run, tmp_path, monkeypatch, line, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").touch()
    code, said = run(*line.split())
    assert code == 2
    assert expected in said


def test_an_unknown_language(run, monkeypatch):
    assert run("status", "--lang", "fr") == (2, 'Error: --lang cannot be "fr". Give es for Spanish, or en for English.')
    monkeypatch.setenv("TABLETS_LANG", "fr")
    monkeypatch.setenv("LANGUAGE", "es")
    code, said = run("--version")
    assert code == 0
    assert 'TABLETS_LANG vale "fr", y se ignora' in said


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ("[study]\nmodelos = []", 'línea 2: la clave "study.modelos" no existe. ¿Quiso decir "models"?'),
        ("[[offers]]", 'falta "offers.name"'),
        ('[prices]\ndevice = "12,5"', "con punto para los decimales"),
        ('[study]\nend = "31/12/2017"', "Debe ser una fecha válida"),
        ('[study]\nmodels = "A"', "Debe ser una lista"),
        ("[fit.spare_parts]\ndeliveries = [{ month = 1, devices = 40.000 }]", "sin punto, como 40000."),
        ('[[lifetimes]]\nfile = "a.csv"', "el bloque de a.csv no indica ningún tiempo."),
    ],
)
def test_a_wrong_config(run, tmp_path, monkeypatch, config, expected):
    monkeypatch.chdir(write_study(tmp_path, config))
    code, said = run("status", "--lang", "es")
    assert code == 2
    assert expected in said
    assert not ENGLISH.findall(said)


@pytest.mark.parametrize(
    ("config", "ours", "quoted"),
    [
        ("[prices]\ndevice = 12,5", "study.toml no es TOML válido", "line 2, column 12"),
        ("[study]\n[study]", "study.toml no es TOML válido", "twice"),
        ("[study]\nend = 2017-12-31\nend = 2017-12-31\n", "study.toml no es TOML válido", "line 3"),
        ('[study]\nmodels = ["A"', "study.toml no es TOML válido", "end of document"),
        ('[report]\ntitle = "A\n', "study.toml no es TOML válido", "line 2"),
        ("[report]\ntitle = Hola", "Los textos van entre comillas", "line 2"),
        ("[prices]\ndevice = 0", "línea 2: prices.device no puede", "greater than 0"),
        ("[fit.spare_parts]\nservice_level = 95", "línea 2: fit.spare_parts.service_level no puede", "0.999"),
        ("[study]\nmodels = []", "línea 2: study.models no puede", "at least 1"),
        ('[report]\nlang = "fr"', "línea 2: report.lang no puede", "'es' or 'en'"),
    ],
)
def test_a_librarys_reason_is_quoted_after_the_place(run, tmp_path, monkeypatch, config, ours, quoted):
    monkeypatch.chdir(write_study(tmp_path, config))
    code, said = run("status", "--lang", "es")
    assert code == 2
    assert ours in said
    assert quoted in said


def test_a_price_that_may_have_a_thousands_mark_is_refused(run, example):
    configure(example, "[prices]\ndevice = 4.500\nlabour = 0.125\nparts = { board = 12.125, module = 12.50 }")
    code, said = run("ingest", "-C", example, "--lang", "es")
    assert code == 2
    assert "prices.device: 4.500 es ambiguo. Si el punto separa los miles, escriba 4500" in said
    assert "escriba 12125; si separa los decimales, escriba 12.1250" in said
    assert said.count("es ambiguo") == 2


def test_init_writes_the_same_settings_with_spanish_comments(run, example, tmp_path):
    shutil.rmtree(example / "config")
    english = shutil.copytree(example, tmp_path / "english")
    assert run("init", "-C", english)[0] == 0
    done = tablets("init", "--lang", "es", cwd=example)

    drafts = [(folder / "config/study.toml").read_text(encoding="utf-8") for folder in (english, example)]
    settings = [[line for line in draft.splitlines() if not line.startswith("#")] for draft in drafts]
    assert settings[0] == settings[1]
    assert drafts[0].count("# CHECK: ") == drafts[1].count("# REVISAR: ") > 0
    assert not ENGLISH.findall(drafts[1] + done.stdout + done.stderr)


def test_a_run_in_spanish_stores_what_one_in_english_does(run, example, tmp_path):
    english = shutil.copytree(example, tmp_path / "english")
    build(english, "episodes")
    done = tablets("--lang", "es", "episodes", cwd=example)
    assert "Aviso: Las reglas del estudio dejan fuera 4 fallas:" in done.stderr
    assert not ENGLISH.findall(done.stdout + done.stderr)
    assert snapshot(example) == snapshot(english)

    # Each skips the other's stages, and repeats their warnings in its own language.
    assert build(example, "episodes") == EXAMPLE_WARNINGS
    _, said = run("episodes", "-C", english, "--lang", "es")
    assert said.count("al día, se omite") == 3
    assert " ".join(done.stderr.split()) in said


@pytest.mark.parametrize(
    ("variable", "line", "expected"),
    [("en", "report", "es"), ("es", "report --lang en", "en"), ("es", "--lang en report", "en")],
)
def test_only_the_option_sets_the_language_of_the_report(run, tmp_path, monkeypatch, variable, line, expected):
    asked = []
    monkeypatch.setattr(
        "tablets.pipeline.runner.build", lambda _, config, *rest: asked.append(config.report.lang) or []
    )
    monkeypatch.setenv("TABLETS_LANG", variable)
    assert run(*line.split(), "-C", tmp_path)[0] == 0
    assert asked == [expected]
