"""What follows from the stored results: bands, choices and verdicts within a table, and the findings from them all.

`fit` stores them. They stand outside it so that results stored without them are completed in the same way when read.
"""

from collections.abc import Callable

import polars as pl

from tablets.derived import bands, verdicts
from tablets.schema import cox, curves, decisions, descriptive, forecast, repairs
from tablets.schema.spec import TableSpec

_DERIVATIONS: dict[TableSpec, Callable[[pl.DataFrame], pl.DataFrame]] = {
    curves.KM_CURVE: bands.of_cumulative_hazard,
    curves.INCIDENCE: bands.of_incidence,
    descriptive.CAUSE_AGES: verdicts.on_leading_cause,
    cox.PH_TESTS: verdicts.on_tests,
    cox.COX_TESTS: verdicts.on_tests,
    cox.COX_COMPARISON: verdicts.on_aic,
    cox.CAUSE_COX_TERMS: verdicts.on_cause_ratios,
    cox.RATIOS_BY_PERIOD: verdicts.on_periods,
    repairs.REPAIR_POLICIES: verdicts.on_repair,
    forecast.SPARE_PARTS: verdicts.on_backtest,
    repairs.REPAIR_BY_CAUSE: verdicts.on_repairs_by_cause,
    decisions.PREDICTION: verdicts.on_prediction,
}


def with_derived(table: TableSpec, rows: pl.DataFrame) -> pl.DataFrame:
    """The table whole and checked, from rows with or without its derived columns."""
    if table.derived:
        rows = _DERIVATIONS[table](rows).fill_nan(None)
    return table.checked(rows)
