"""python -m tests.benchmarks [NAME ...] prints a Markdown table for each benchmark."""

import compileall
import os
import platform
import sys
from importlib import import_module
from pathlib import Path

import tablets
from tests.benchmarks.harness import print_table

# An installed package is compiled once, when it is installed; and this process is set up as the command is, for the
# peers as for us.
compileall.compile_dir(Path(tablets.__file__).parent, quiet=1)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def cells(row):
    ratio = row.ours / row.theirs
    target = ("", "") if row.at_most is None else (f"{row.at_most:.3g}", "yes" if ratio <= row.at_most else "NO")
    return row.label, f"{row.ours:.3g} {row.unit}", row.peer, f"{row.theirs:.3g} {row.unit}", f"{ratio:.3g}", *target


if __name__ == "__main__":  # a benchmark's own workers import this file too
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"There is no benchmark {name}. The choices are: {', '.join(NAMES)}.")
        print(f"\n## {name}\n")
        ratios = list(import_module(f"tests.benchmarks.bench_{name}").measure())
        print_table(("work", "ours", "against", "theirs", "ratio", "at most", "met"), map(cells, ratios))
