"""The columns that follow from a table's other columns: bands, corrected p-values, choices and verdicts.

`fit` stores them. They stand outside it so that results stored without them are completed in the same way when read.
"""

from collections.abc import Callable

import polars as pl

from tablets.derived import bands, verdicts
from tablets.schema import cox, curves, decisions, descriptive
from tablets.schema.spec import TableSpec

# Each function takes its own table, then the others that stand beside it here, and gives its own with more columns.
_DERIVATIONS: dict[TableSpec, tuple[Callable[..., pl.DataFrame], list[TableSpec]]] = {
    curves.KM_CURVE: (bands.of_cumulative_hazard, []),
    curves.INCIDENCE: (bands.of_incidence, []),
    curves.RANK_GROUPS: (verdicts.on_two_groups, [curves.RANK_TESTS]),
    descriptive.CAUSE_AGES: (verdicts.on_leading_cause, []),
    cox.COX_TERMS: (verdicts.on_coefficients, []),
    cox.COX_MODELS: (verdicts.on_model_for_findings, [cox.COX_TERMS]),
    cox.PH_TESTS: (verdicts.on_proportional_hazards, []),
    decisions.COMPARISON: (verdicts.on_comparison, []),
    decisions.REPAIR_POLICIES: (verdicts.on_repair, []),
    decisions.SPARE_PARTS: (verdicts.on_backtest, []),
    decisions.AFTER_REPAIR_MODEL: (verdicts.on_risk_after_repair, [decisions.AFTER_REPAIR]),
    decisions.PREDICTION: (verdicts.on_prediction, []),
}


def with_derived(table: TableSpec, read: Callable[[TableSpec], pl.DataFrame]) -> pl.DataFrame:
    """The table whole and checked. `read` gives the rows of any table, with or without its derived columns."""
    rows = read(table)
    if table.derived:
        derive, others = _DERIVATIONS[table]
        rows = derive(rows, *map(read, others)).fill_nan(None)
    return table.checked(rows)
