"""The fleet as a vendor sees it: lives that end only by the causes which the warranty covers."""

from dataclasses import replace

import numpy as np
import polars as pl

from tablets.config import CONFIG_FILE
from tablets.errors import UserError, did_you_mean
from tablets.fleet.parts import shared_causes
from tablets.language import _, arranged
from tablets.records.spelling import find_level
from tablets.records.units import in_days
from tablets.stats.arrays import Flags
from tablets.study.population import IS_FIRST, Population


def under_warranty(fleet: Population, asked: list[str] | None) -> Flags:
    """Mark the fleet's causes that the vendor answers for: by default, all that stop a device."""
    minor = fleet.kind.minor_parts
    if asked is None:
        return np.array([cause not in minor for cause in fleet.causes or [""]])
    known = [*(fleet.profile.causes or ()), *fleet.causes]
    if unknown := [cause for cause in asked if find_level(cause, known) is None]:
        hint = did_you_mean(unknown[0], known) if known else _("The lives have no causes; take that key out.")
        reason = _('there is no cause "{cause}". {hint}', cause=unknown[0], hint=hint)
        raise UserError(
            arranged("{config}: fit.spare_parts.warranty_causes: {reason}", config=CONFIG_FILE, reason=reason)
        )
    covered = {find_level(cause, known) for cause in asked}
    # A repair of two parts is the vendor's if either is.
    return np.array(
        [not covered.isdisjoint([cause, *fleet.profile.parts_of.get(cause, ())]) for cause in fleet.causes or [""]]
    )


def claims_of(fleet: Population, warranty_causes: list[str] | None) -> Population:
    """Return the fleet with each device's lives running from one covered failure to the next, whoever holds it."""
    code = shared_causes(fleet)
    is_claim = pl.Series((code >= 0) & under_warranty(fleet, warranty_causes)[code])
    cause = pl.Series(fleet.causes or [None], dtype=pl.Categorical).gather(np.maximum(code, 0))
    lives = fleet.lives.with_columns(event=is_claim, cause=pl.when(is_claim).then(cause))
    if fleet.parts_used is None:
        return replace(fleet, lives=lives)

    begins = lives.select(IS_FIRST | pl.col("event").shift(fill_value=True)).to_series()
    ends = begins.shift(-1, fill_value=True)
    lives = lives.filter(begins).with_columns(*lives.select("end", "event", "cause").filter(ends))
    row = pl.int_range(pl.len(), dtype=pl.Int32)
    lives = lives.with_columns(
        life=row - pl.when(IS_FIRST).then(row).forward_fill() + 1,
        duration=in_days(pl.col("end") - pl.col("start")),
        episode_row=row,
    )
    return replace(fleet, lives=lives)
