"""Where late entry leaves a curve in doubt: at ages that few lives are observed, or for failures before the records."""

import numpy as np
import polars as pl

from tablets.language import _
from tablets.pipeline.problems import MATERIAL_SHARE, Note
from tablets.pipeline.schema.columns import ALL
from tablets.stats.arrays import Floats
from tablets.stats.curves import RiskTable
from tablets.study.population import Population

MEDIAN = "median"  # as the subject of a note that withholds it


# One death among fewer lives than this takes over a tenth off the curve, at all later ages.
_FEW_AT_RISK = 10
_MANY_LATER = 0.25  # as a share of the most that are ever at risk
# A stretch of age that nobody is observed in is overlooked up to this share of the follow-up.
_NEGLIGIBLE_SHARE = 0.05


def start_together(origin: float, other_origin: float, follow_up: float) -> bool:
    """Tell whether two curves can be compared by their areas. Each is of the lives that reach its own origin."""
    return abs(origin - other_origin) <= _NEGLIGIBLE_SHARE * follow_up


def note_thin_ages(table: RiskTable, variable: str) -> list[Note]:
    """Note the ages at which a failure among very few lives at risk sets the level of the whole curve."""
    if not table.has_late_entry:
        return []
    most_later = np.maximum.accumulate(table.at_risk[::-1])[::-1]
    # The last ages are thin in any study, and nothing rests on them.
    has_many_later = most_later >= _MANY_LATER * table.at_risk.max()
    is_thin = has_many_later & (table.events > 0) & (table.at_risk < _FEW_AT_RISK) & (most_later >= 2 * table.at_risk)
    unobserved_until = _ends_of_gaps(table)
    unobserved_until = unobserved_until[unobserved_until < table.time[has_many_later][-1]]
    if not is_thin.any() and not len(unobserved_until):
        return []
    if variable != ALL:
        message = _(
            "{variable}: some level has ages at which few lives or none are observed, so its curve is unreliable from "
            "there on. Go by the hazard ratios.",
            variable=variable,
        )
        return [Note("thin_ages_in_a_level", message, {"variable": variable}, kind="warning")]
    age = float(np.concatenate([table.time[is_thin], unobserved_until]).max())
    message = _(
        "Up to the age {age:g} there are failures among very few lives at risk, or ages with none at risk, and the "
        "whole curve rests on them. To describe the devices that reach a later age, set `from_age` under [study].",
        age=age,
    )
    return [Note("thin_ages", message, {"time": age}, MEDIAN, "withheld")]


def notes_withholding_the_median(study: Population) -> list[Note]:
    """Return the reasons, if any, for which the first life's median and its share failed by an age are in doubt."""
    if not study.kind.late_entry:
        return []
    return [*note_thin_ages(study.sample(study.first_life).risk_table(), ALL), *_note_earlier_failures(study)]


def _note_earlier_failures(study: Population) -> list[Note]:
    """Withhold the median where more than a few first lives began before the orders, and may have ended already."""
    records_from = study.kind.records_from
    # Ready-made lives say for themselves which is the first.
    if study.holdings is None or records_from is None:
        return []
    share = study.first_lives.select((pl.col("start").dt.date() < records_from).mean()).item()
    if share <= MATERIAL_SHARE:
        return []
    message = _(
        "The median life is withheld: {share:.0%} of the devices were delivered before the orders begin, and may have "
        "failed already. Add the earlier orders, or keep only the later `cohorts` under [study].",
        share=share,
    )
    return [Note("failed_before_the_records", message, {"percent": round(100 * share)}, MEDIAN, "withheld")]


def _ends_of_gaps(table: RiskTable) -> Floats:
    """Return the entries that end a long stretch of age with nobody at risk."""
    is_first_back = table.at_risk_at(table.entry_time) == 0
    ended_before = np.searchsorted(table.time, table.entry_time)
    gap = table.entry_time - table.time[np.maximum(ended_before - 1, 0)]
    return table.entry_time[is_first_back & (gap > _NEGLIGIBLE_SHARE * table.time[-1])]
