#!/usr/bin/env bash
# The demo, outside the checkout: from the wheel on the oldest Python with the lowest versions that pyproject.toml
# allows, and from this repository's git address on the newest Python. `make versions` runs this.
set -euo pipefail
cd "$(dirname "$0")/../.."
project=$PWD
work=$project/build/versions
unset PYTHONPATH
rm -rf "$work" && mkdir -p "$work"

.venv/bin/python - >"$work/lowest.txt" <<'PYTHON'
import pathlib, re, tomllib

for requirement in tomllib.loads(pathlib.Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]:
    print("{}=={}".format(*re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()))
PYTHON

try() {
  local python=$work/$1/bin/python elsewhere
  micromamba create --quiet --yes --prefix "$work/$1" --override-channels --channel conda-forge "python=$1" pip
  shift
  "$python" -m pip install --quiet "$@"
  elsewhere=$(mktemp -d)
  for lang in es en; do
    (cd "$elsewhere" && "$python" -m tablets demo -C $lang --world programme --devices 2000 --lang $lang | tail -n 1)
    (cd "$elsewhere" && "$python" -m tablets paper -C $lang --lang $lang | tail -n 1)
  done
  rm -rf "$elsewhere"
  "$python" --version
}

try 3.11 --constraint "$work/lowest.txt" dist/*.whl
try 3.14 "git+file://$project"
