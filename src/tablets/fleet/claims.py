"""The fleet as a vendor sees it: lives that end only by the causes which the warranty covers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from tablets.config import Config
from tablets.fleet.models import Models
from tablets.fleet.parts import shared_causes
from tablets.fleet.prices import price_lists
from tablets.pipeline.schema.columns import ALL
from tablets.records.units import in_days
from tablets.stats.arrays import Flags, Floats
from tablets.study.analysis import Inputs, Shared
from tablets.study.population import IS_FIRST, Population


@dataclass(frozen=True)
class Warranties:
    """Each product's warranty. One of no days still says which causes a vendor would answer for."""

    models: Models
    days: Floats  # shape (n_products,)
    is_covered: Flags  # shape (n_products, n_causes)

    @classmethod
    def of(cls, fleet: Population, models: Models, config: Config) -> Self:
        """Take each product's own warranty, or else the general one."""
        settings = config.fit.spare_parts
        given = [own.warranty for own in price_lists(fleet, models, config.prices, config.offers)]
        days = [(settings.warranty_days or 0) if own.days is None else own.days for own in given]
        causes = [settings.warranty_causes if own.causes is None else own.causes for own in given]
        return cls(models, np.array(days, dtype=float), np.array([_covered(fleet, own) for own in causes]))

    @property
    def common_days(self) -> int | None:
        """Give the length that all the warranties have, if they do."""
        return int(self.days[0]) if self.days[0] and not np.ptp(self.days) else None


def _covered(fleet: Population, asked: list[str] | None) -> list[bool]:
    """Mark the causes that the vendor answers for: by default, all that stop a device."""
    if asked is None:
        return [cause not in fleet.kind.minor_parts for cause in fleet.causes or [ALL]]
    # A repair of two parts is the vendor's if either is.
    return [not {cause, *fleet.profile.priced_with.get(cause, ())}.isdisjoint(asked) for cause in fleet.causes or [ALL]]


def _warranties(inputs: Inputs) -> Warranties:
    return Warranties.of(inputs.population, Models.of(inputs.population), inputs.config)


WARRANTIES = Shared(_warranties, settings=("prices", "offers", "fit.spare_parts"))


def claims_of(fleet: Population, warranties: Warranties) -> Population:
    """Return the fleet with each device's lives running from one covered failure to the next, whoever holds it."""
    code = shared_causes(fleet)
    is_claim = pl.Series((code >= 0) & warranties.is_covered[warranties.models.codes_in(fleet.lives), code])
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
