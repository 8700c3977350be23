"""The waits for a working device as small tables, in the notation of the episode rules."""

from datetime import date

import polars as pl
import pytest

from tests.episodes.test_rules import ORIGIN, episodes_of, table
from tests.support import build, close, stored

# Each rule: deliveries, orders, and the waits (start, end, outcome).
RULES = {
    "a wait runs to the close of the repair": ("A ana 10 kept -", "A 50 54 board\nA 50 57 module", "50 57 repaired"),
    "a minor part is one if it keeps the device": ("A ana 10 kept -", "A 50 54 cable\nA 70 70 cable", "50 54 repaired"),
    "but not during another repair": ("A ana 10 kept -", "A 50 60 board\nA 52 54 cable", "50 60 repaired"),
    "an open repair is censored at the study's end": ("A ana 10 kept -", "A 280 - board", "280 300 open"),
    "so is one that closes after it": ("A ana 10 kept -", "A 280 320 board", "280 300 open"),
    "a return censors it": ("A ana 10 back 60", "A 50 90 board", "50 60 unknown"),
    "a substitute ends it, once": ("A ana 10 back 60\nB ana 60 kept - sust", "A 50 90 board", "50 60 substituted"),
    "also one that comes after the return": (
        "A ana 10 back 55\nB ana 70 kept - sust",
        "A 50 90 board",
        "50 70 substituted",
    ),
    "but not another's substitute": ("A ana 10 back 55\nB bo 55 kept - sust", "A 50 90 board", "50 55 unknown"),
    "nor a delivery that is no substitute": ("A ana 10 back 55\nB ana 70 kept -", "A 50 90 board", "50 55 unknown"),
    "a substitution on the spot is a wait of no days": (
        "A ana 10 back 90\nB ana 90 kept - sust",
        "A 50 52 board",
        "50 52 repaired\n90 90 substituted",
    ),
    "an order never closed is cut at the next failure": (
        "A ana 10 kept -",
        "A 50 - board\nA 120 123 board",
        "50 120 unknown\n120 123 repaired",
    ),
    "workshop work leaves nobody waiting": ("A ana 10 back 40", "A 20 21 board\nA 50 90 board", "20 21 repaired"),
}


@pytest.mark.parametrize(("deliveries", "orders", "expected"), RULES.values(), ids=RULES)
def test_rule(tmp_path, deliveries, orders, expected):
    episodes_of(tmp_path, deliveries, orders)
    waits = stored(tmp_path, "episodes/waits").select((pl.col("start", "end") - ORIGIN).dt.total_days(), "outcome")
    assert [[str(cell) for cell in row] for row in waits.rows()] == table(expected)


@pytest.mark.usefixtures("rough")
def test_downtime_by_hand(tmp_path):
    """Waits of 4, 20 and 30 days, and one open for 10. Ana is owed a device from day 0 to the end, and Bo from 100."""
    deliveries = "A ana 0 back 55\nB ana 70 kept - sust\nC bo 100 kept -"
    episodes_of(tmp_path, deliveries, "A 10 14 board\nA 50 - board\nC 140 170 board\nC 290 - board")
    build(tmp_path, "fit", only=("downtime",))
    rows = stored(tmp_path, "fit/downtime").filter(variable="all")
    whole = rows.filter(pl.col("period").is_null())
    # S is 3/4 after 4 days, 3/8 after 20 and 0 after 30.
    close(whole.select("repairs", "median_days", "p90_days", "backlog").row(0), [4, 20, 30, 1])
    close(whole.select("days_out", "days_held", "working").row(0), [64, 500, 1 - 64 / 500])
    months = rows.drop_nulls("period")
    assert months["backlog"].to_list() == [0, 1, 0, 0, 1, 0, 0, 0, 0, 1]
    close(months.filter(period=date(2015, 3, 1)).select("repairs", "days_out", "days_held").row(0), [0, 11, 31])
    close(months.select(pl.col("days_out", "days_held").sum()).row(0), [64, 500])
