"""Three and eight million devices, with every default analysis."""

from tests.benchmarks.harness import Ratio, best_of, fleet, python, stages_of_a_run

BARE_READ = """
import sys, pathlib, polars
for file in pathlib.Path(sys.argv[1], "data/raw").glob("*.csv"):
    polars.read_csv(file, try_parse_dates=True)
"""
GIGABYTES = {3_000_000: 3.5, 8_000_000: 7}


def measure():
    for devices, gigabytes in GIGABYTES.items():
        with fleet(devices) as folder:
            bare = best_of(lambda: python("-c", BARE_READ, folder), 2)
            peak, seconds = stages_of_a_run(folder)
            page = (folder / "reports/index.html").stat().st_size / 1e6
        size = f"{devices:,} devices"
        records = seconds["ingest"] + seconds["curate"] + seconds["episodes"]
        yield Ratio(f"ingest to episodes, {size}", records, "bare polars read", bare, 5)
        yield Ratio(f"`fit`, {size}", seconds["fit"], "ingest to episodes", records, 2)
        yield Ratio(f"`report`, {size}", seconds["report"], "ingest to episodes", records)
        yield Ratio(f"peak memory, {size}", peak, "the limit", gigabytes, 1, "GB")
        yield Ratio(f"page, {size}", page, "the limit", 10, 1, "MB")
