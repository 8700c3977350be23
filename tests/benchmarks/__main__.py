"""python -m tests.benchmarks [NAME ...] prints a Markdown table for each benchmark."""

import compileall
import os
import platform
import sys
from importlib import import_module
from pathlib import Path

import tablets
from tablets.tuning import keep_freed_memory, tune_process

# An installed package is compiled once, when it is installed; and this process is set up as the command is, for the
# peers as for us.
compileall.compile_dir(Path(tablets.__file__).parent, quiet=1)
tune_process()
keep_freed_memory()

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark {name}. The choices are: {', '.join(NAMES)}.")
    print(f"\n## {name}\n\n| work | ours | against | theirs | ratio | at most | met |\n|{' --- |' * 7}")
    for row in import_module(f"tests.benchmarks.bench_{name}").measure():
        ratio = row.ours / row.theirs
        target = "|" if row.at_most is None else f"{row.at_most:.3g} | {'yes' if ratio <= row.at_most else 'NO'}"
        ours, theirs = (f"{value:.3g} {row.unit}" for value in (row.ours, row.theirs))
        print(f"| {row.label} | {ours} | {row.peer} | {theirs} | {ratio:.3g} | {target} |", flush=True)
