"""Ten and a hundred times the default fleet."""

from tests.benchmarks.harness import Ratio, best_of, clear, command, fleet, python, time_and_memory
from tests.benchmarks.lives import DEFAULT, TENFOLD

BARE_READ = """
import sys, pathlib, polars
for file in pathlib.Path(sys.argv[1], "data/raw").glob("*.csv"):
    polars.read_csv(file, try_parse_dates=True)
"""


def timings(devices, repeats):
    with fleet(devices) as folder:
        bare = best_of(lambda: python("-c", BARE_READ, folder), repeats)
        episodes = best_of(lambda: command("episodes", "-C", folder), repeats, lambda: clear(folder))
        fit = best_of(lambda: command("fit", "-C", folder, "--force"), repeats)
        clear(folder)
        run, memory = time_and_memory("run", "-C", folder)
        page = (folder / "reports/index.html").stat().st_size / 1e6
    return {"bare": bare, "episodes": episodes, "fit": fit, "run": run, "memory": memory, "page": page}


def measure():
    base = None
    for devices, repeats, gigabytes in ((DEFAULT, 3, None), (TENFOLD, 2, 3), (8_000_000, 1, 16)):
        own, size = timings(devices, repeats), f"{devices:,} devices"
        base = base or own
        yield Ratio(f"ingest to episodes, {size}", own["episodes"], "bare polars read", own["bare"], 5)
        if gigabytes:
            for name in ("fit", "run"):
                yield Ratio(f"cold `{name}`, {size}", own[name], f"ours at {DEFAULT:,}", base[name], devices / DEFAULT)
            yield Ratio(f"peak memory, {size}", own["memory"], "the limit", gigabytes, 1, "GB")
        yield Ratio(f"page, {size}", own["page"], "the limit", 10, 1, "MB")
