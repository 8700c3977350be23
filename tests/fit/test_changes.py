"""What the last month changed, against a run that ended a month earlier and against what was planted."""

from datetime import timedelta

import polars as pl
import pytest

from tests.months import MONTH_BEFORE, changes_of, run_a_month_earlier, steps_of, tables_with
from tests.support import close, stored


def answer(changes, topic, level="all"):
    return changes.filter(topic=topic, level=level).row(0, named=True)


def test_before_is_what_a_run_of_a_month_ago_gave_and_now_is_todays(tmp_path):
    changes = changes_of(tmp_path, tables_with("a fault of the screens", 4000, 2))
    assert set(changes["since"]) == {MONTH_BEFORE}

    def compare(when, rtol):
        budget = stored(tmp_path, "fit/budget").filter(payer="all")
        for cause, cost, repairs in budget.select("cause", "cost", "deaths").rows():
            close([answer(changes, topic, cause)[when] for topic in ("budget", "repairs")], [cost, repairs], rtol)
        for part, expected in stored(tmp_path, "fit/stock").select("part", "expected").rows():
            close(answer(changes, "demand", part)[when], expected, rtol)
        assert answer(changes, "devices")[when] == budget["in_service"][0]

    compare("now", 1e-9)
    run_a_month_earlier(tmp_path)
    # The two draw other devices to follow.
    compare("before", 0.02)
    waiting = stored(tmp_path, "fit/downtime").filter(pl.col("period").is_null(), variable="all")["backlog"].item()
    assert answer(changes, "waiting")["before"] == waiting > 0

    steps = steps_of(changes)
    assert steps["module"] > 3 * max(abs(steps[other]) for other in ("devices", "ages", "estimates"))
    assert "board" not in steps
    assert changes.filter(topic="alarm").select("variable", "cause").rows() == [("all", "module")]
    assert not (tmp_path / "data/fit/alarms.parquet").exists()


@pytest.mark.parametrize(("event", "more_devices"), [("nothing", 0), ("a delivery", 0.25)])
def test_a_delivery_is_not_taken_for_a_change_of_the_rates(tmp_path, event, more_devices):
    changes = changes_of(tmp_path, tables_with(event, 4000, 2))
    steps = steps_of(changes)
    close(steps["devices"], more_devices, atol=0.005)
    assert set(steps) == {"devices", "ages", "estimates"}
    assert abs(steps["estimates"]) < 0.03
    budget = answer(changes, "budget")
    close(sum(steps.values()), budget["now"] / budget["before"] - 1)
    assert "alarm" not in changes["topic"]


def test_open_orders_without_a_part_do_not_spread_a_fault_over_the_other_parts(tmp_path):
    tables = tables_with("a fault of the screens", 4000, 2)
    complete = changes_of(tmp_path / "complete", tables)
    is_open = pl.col("FechaInicio") > MONTH_BEFORE + timedelta(days=14)
    tables["ot"] = tables["ot"].with_columns(pl.when(~is_open).then(pl.col("Repuesto", "FechaFin")))
    partial = changes_of(tmp_path / "partial", tables)
    for cause in ("board", "module"):
        close(answer(partial, "repairs", cause)["now"], answer(complete, "repairs", cause)["now"], rtol=0.06)
