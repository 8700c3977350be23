#!/usr/bin/env bash
# The demo in both languages and the tests, on a Windows Python under Wine. Wine is not Windows: it has no real console,
# no Excel to hold a file open, and no antivirus. Arguments go to pytest. `make wine` runs this.
set -euo pipefail
cd "$(dirname "$0")/../.."
project=$PWD
work=$project/build/wine
drive=$work/prefix/drive_c

export WINEPREFIX=$work/prefix WINEARCH=win64 WINEDEBUG=-all LC_ALL=C.UTF-8
# Wine's own C library lacks complex functions that numpy calls, so the one that comes with Python is preferred.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe,winedbg.exe="
unset DISPLAY PYTHONPATH PYTHONDONTWRITEBYTECODE
trap 'wineserver -k || true' EXIT

# Python fails on the standard streams that Wine makes of a terminal or a file, but not on a pipe.
windows() { wine "$@" </dev/null 2>&1 | cat; }
python() { windows 'C:\Python\python.exe' "$@"; }

set_up() {
  rm -rf "$work" && mkdir -p "$work"
  windows wineboot --init
  windows winecfg -v win10

  # polars asks Windows for random bytes through a library that Wine 8 lacks.
  x86_64-w64-mingw32-gcc -shared -x c - -ladvapi32 -o "$drive/windows/system32/bcryptprimitives.dll" <<<'
    unsigned char __stdcall SystemFunction036(void *, unsigned long);
    __declspec(dllexport) int __stdcall ProcessPrng(void *to, unsigned long long n) { return SystemFunction036(to, n); }'

  CONDA_OVERRIDE_WIN=10 micromamba create --quiet --yes --root-prefix "$work/mamba" --prefix "$drive/Python" \
    --platform win-64 --override-channels --channel conda-forge python=3.11
  rm -rf "$drive/Python/lib" # which Wine would take for Lib

  # Linux's pip unpacks the Windows wheels, in the versions that are installed here. It would pass over colorama.
  .venv/bin/python -m pip freeze --exclude-editable | grep -viE '^(autograd.gamma|mypy|librt|ast.serialize|ruff|grimp|survival)' >"$work/libraries.txt"
  grep -o '^colorama==[^ ]*' requirements.lock >>"$work/libraries.txt"
  install --platform win_amd64 --python-version 3.11 --only-binary :all: --requirement "$work/libraries.txt"
  install --constraint requirements.lock autograd-gamma # pure Python, but it has no wheel
  cp requirements.lock "$work/"
}

install() { .venv/bin/python -m pip install --quiet --no-deps --no-compile --upgrade --target "$drive/Python/Lib/site-packages" "$@"; }

cmp --silent requirements.lock "$work/requirements.lock" || set_up
install dist/*.whl

cd "$drive"
for lang in es en; do
  rm -rf "estudio año $lang"
  python -m tablets demo -C "C:\\estudio año $lang" --world programme --devices 2000 --lang $lang | tail -n 2
  test -s "estudio año $lang/reports/summary.docx"
done

cd "$project"
python -m pytest -q -p no:cacheprovider --basetemp 'C:\tests' "$@"
