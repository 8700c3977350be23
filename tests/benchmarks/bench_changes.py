"""What the summary says of the last month, against a run that really ended a month earlier and a known event."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tests.benchmarks.fleets import FIRST_SEED, FLEETS
from tests.benchmarks.harness import pool, print_table
from tests.months import EVENTS, changes_of, run_a_month_earlier, steps_of, tables_with
from tests.support import stored

TRUE_REASON = dict(zip(EVENTS, (None, "devices", "module"), strict=True))


def one_fleet(event, seed):
    with TemporaryDirectory() as name:
        folder = Path(name)
        changes = changes_of(folder, tables_with(event, 8000, seed))
        run_a_month_earlier(folder)
        earlier = stored(folder, "fit/budget").filter(payer="all", cause="all")["cost"].item()
    before, now = changes.filter(topic="budget", variable="all").select("before", "now").row(0)
    steps = steps_of(changes)
    return {
        "`before` less the earlier run's, absolute": abs(before / earlier - 1),
        "the budget's change": now / before - 1,
        "it is said to have moved": abs(now / before - 1) >= 0.02,
        "the largest step is the true reason": max(steps, key=lambda level: abs(steps[level])) == TRUE_REASON[event],
        **{f"step for {level}": steps.get(level, 0.0) for level in ("devices", "ages", "module", "estimates")},
        "the boards, which did not change, are named": abs(steps.get("board", 0)) >= 0.01
        and abs(now / before - 1) >= 0.02,
        "a new alarm": "alarm" in changes["topic"],
    }


def measure():
    seeds = range(FIRST_SEED, FIRST_SEED + FLEETS)
    table = pl.concat(pl.DataFrame(pool().map(one_fleet, [event] * FLEETS, seeds)).mean() for event in EVENTS)
    print(f"Means of {FLEETS} fleets for each event of the last month.")
    print_table(("", *EVENTS), [(column.name, *(f"{mean:.1%}" for mean in column)) for column in table])
    yield from ()
