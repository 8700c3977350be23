"""A table is written only as it is declared, and documented as it is declared."""

import polars as pl
import pytest

from tablets.analyses import declared_tables
from tablets.analyses.alarms.contract import CONTRACT
from tablets.analyses.alarms.tables import ALARM_MONTHS, ALARMS, FLEET_RISES
from tablets.analyses.comparison.tables import COHORT_CURVES
from tablets.analyses.contrasts import CORRECTED_CONTRASTS
from tablets.analyses.cox.tables import SPLINE_CURVES
from tablets.analyses.interventions.tables import INTERVENTION_RATES, INTERVENTIONS
from tablets.analyses.plans import PLANS
from tablets.analyses.spare_parts.tables import BUDGET_PURCHASES, PAST_EXCHANGES, SEASONS
from tablets.fit import manual
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import LEVEL, VARIABLE, ColumnSpec, N, number, word
from tablets.pipeline.schema.records import LATER_SUBSTITUTES, MEASURES_GIVEN, READY_MADE_EPISODES, STORE
from tablets.pipeline.schema.spec import Counted, OwnCount, SchemaError, TableSpec
from tablets.pipeline.tables import scan_declared
from tests.support import ROOT, stored

TRIAL = TableSpec(
    "trial",
    "A table to try things on.",
    columns={"kind": word("Its kind", "a", "b"), "n": N, "mean": number("A mean")},
    keys=("kind",),
    min_cell=OwnCount("n"),
)


def written(*pieces):
    results = Results()
    for piece in pieces:
        results.add(TRIAL, **piece)
    return dict(results.tables())[TRIAL]


def test_rows_get_the_declared_order_and_types():
    rows = written({"mean": 2, "n": 1, "kind": "a"}, {"kind": "b", "n": None, "mean": float("nan")})
    assert rows.schema == TRIAL.schema
    assert rows.rows() == [("a", 1, 2.0), ("b", None, None)]


@pytest.mark.parametrize(
    ("piece", "message"),
    [
        ({"kind": "b", "n": 1}, "no value for mean"),
        ({"kind": "b", "n": 1, "mean": 1.0, "maen": 1.0}, "does not declare maen"),
        ({"kind": "b", "n": 1.5, "mean": 1.0}, "n is Float64"),
        ({"kind": "b", "n": "1", "mean": 1.0}, "mixes text and numbers"),
        ({"kind": "Juana", "n": 1, "mean": 1.0}, "kind cannot be"),
        ({"kind": ["a", "b"], "n": [1], "mean": 1.0}, "different lengths"),
    ],
)
def test_rows_that_are_not_as_declared_are_a_bug(piece, message):
    with pytest.raises(SchemaError, match=message):
        written({"kind": "a", "n": 1, "mean": 1.0}, piece)


def test_a_declaration_cannot_leave_privacy_out():
    with pytest.raises(TypeError, match="A text column must be"):
        ColumnSpec(pl.String, "The school's context")
    with pytest.raises(TypeError, match="min_cell"):
        TableSpec("a", "A.", {"n": N}, keys=())
    with pytest.raises(SchemaError, match="min_cell must apply"):
        TableSpec("a", "A.", {"variable": VARIABLE, "level": LEVEL}, keys=(), min_cell=Counted.NOT_DEVICES)
    with pytest.raises(SchemaError, match="lacks the column devices"):
        TableSpec("a", "A.", {"n": N}, keys=(), min_cell=OwnCount("devices"))


def test_an_absent_table_is_read_as_empty_and_typed(tmp_path):
    rows = scan_declared(tmp_path, TRIAL).collect()
    assert (rows.height, rows.schema) == (0, TRIAL.schema)


def test_what_a_run_stores_is_what_is_declared(demo):
    # The demo has one model and no calendar, and no substitute of it comes in a later year.
    absent = (READY_MADE_EPISODES, COHORT_CURVES, LATER_SUBSTITUTES, SEASONS, PAST_EXCHANGES)
    absent += (ALARMS, ALARM_MONTHS, FLEET_RISES, CONTRACT)  # nor has it a bad lot, a rise or a contract
    absent += (STORE, BUDGET_PURCHASES, PLANS)  # nor a store or any plan
    absent += (MEASURES_GIVEN, INTERVENTIONS, INTERVENTION_RATES, CORRECTED_CONTRASTS)  # nor a measure or a survey
    absent += (SPLINE_CURVES,)  # nor a spline
    tables = [table for table in declared_tables() if table not in absent]
    assert sorted(table.name for table in tables if table.folder == "fit") == sorted(
        path.stem for path in (demo / "data/fit").glob("*.parquet")
    )
    for table in tables:
        rows = stored(demo, f"{table.folder}/{table.name}")
        declared = rows.select(table.schema.names()) if table.more else rows
        assert declared.schema == table.schema, table.name
        assert not table.keys or rows.select(table.keys).is_unique().all(), table.name


def test_the_manual_is_not_stale():
    page = (ROOT / "docs/tables.md").read_text(encoding="utf-8")
    assert page == manual.renewed(page), "Run `make docs`."
