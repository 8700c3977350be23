"""Which parts the fleet's repairs take."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.config.study import MINOR
from tablets.fleet.models import Models
from tablets.fleet.service import day_of, last_day_of
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.records.spelling import natural_key
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import GOLDEN_RATIO, Floats, Integers, ratio, sum_by
from tablets.stats.calendar_lives import month_of
from tablets.study.factors import Factor
from tablets.study.population import Population

_PRIOR_REPAIRS = 20  # with which the shares of two months lean on the usual ones


@dataclass(frozen=True)
class Usage:
    """The parts that a repair of each cause takes in each model, on average."""

    parts: list[str]  # the substitutes come last
    in_the_repair: Floats  # models by causes by parts
    beside_it: Floats  # likewise: the work on devices that nobody held, shared among the repairs that stop a device
    seen: Integers  # of each part, the devices that have taken it, which is what privacy asks about

    @property
    def taken(self) -> Floats:
        """Give all the parts that a repair takes, of shape (n_models, n_causes, n_parts)."""
        return (self.in_the_repair + self.beside_it).round(9)


def usage_of(fleet: Population, models: Models) -> Usage:
    """Measure the parts that each cause takes on the orders, or else take one part for each cause.

    A model that has had no repair of a cause takes what the others do.
    """
    if fleet.parts_used is None or not fleet.causes or fleet.kind.own_causes == []:
        return _one_part_a_cause(fleet, len(models.names))
    lines = fleet.parts_used.filter(pl.col("cause").is_null() | pl.col("cause").is_in(fleet.causes))
    if models.column:
        lines = lines.filter(pl.col(models.column).is_null() | pl.col(models.column).is_in(list(models.codes)))
    # A large fleet has millions of lines, which take far less room as numbers than as text.
    lines = lines.with_columns(pl.col("serial").hash(), pl.col("model", "cause", "part").cast(pl.Categorical))
    used = lines.collect(engine="streaming")
    unheld = len(fleet.causes)

    def by_day(amount: pl.Expr, *keys: str) -> tuple[pl.DataFrame, tuple[Integers, Integers], Floats]:
        """Sum an amount by day, and return the rows, their codes of model and cause, and its weighted value."""
        rows = used.group_by("model", "cause", "day", *keys, maintain_order=True).agg(amount=amount)
        cause = rows["cause"].cast(pl.String).replace_strict(fleet.causes, range(unheld), default=unheld).to_numpy()
        weighted = rows["amount"].to_numpy() * _recency(fleet, rows["day"].to_physical().to_numpy())
        return rows, (models.codes_in(rows), cause), weighted

    shape = (len(models.names), unheld + 1)
    _rows, codes, mended = by_day(pl.col("serial").n_unique())
    repairs = sum_by(codes, shape, mended)[:, :unheld, None]

    parts = sorted(set(used["part"].unique()) - {MINOR}, key=lambda part: (part == SUBSTITUTE, natural_key(part)))
    rows, codes, taken = by_day(pl.col("quantity").sum(), "part")
    part = (
        rows["part"].cast(pl.String).replace_strict(parts, range(len(parts)), default=len(parts), return_dtype=pl.Int64)
    )
    quantities = sum_by((*codes, part.to_numpy()), (*shape, len(parts) + 1), taken)[..., :-1]
    of_all_models = ratio(quantities[:, :unheld].sum(axis=0), repairs.sum(axis=0))
    stops = np.array([cause not in fleet.kind.minor_parts for cause in fleet.causes])[:, None]
    devices = dict(used.group_by("part").agg(pl.col("serial").n_unique()).rows())
    return Usage(
        parts,
        in_the_repair=np.where(repairs > 0, ratio(quantities[:, :unheld], repairs), of_all_models),
        beside_it=stops * ratio(quantities[:, unheld:], (stops * repairs).sum(axis=1, keepdims=True)),
        seen=np.array([devices[part] for part in parts], dtype=np.intp),
    )


def _recency(fleet: Population, day: Integers) -> Floats:
    """Weigh each day, so that a repair counts for half as much with each year that passes."""
    return 0.5 ** ((last_day_of(fleet) - day) / DAYS_PER_YEAR)


def _one_part_a_cause(fleet: Population, models: int) -> Usage:
    profile = fleet.profile
    of_causes = [
        (SUBSTITUTE,) if cause in profile.replacing_causes else profile.parts_of.get(cause, (cause,))
        for cause in fleet.causes or [ALL]
    ]
    parts = sorted(dict.fromkeys(part for own in of_causes for part in own), key=lambda part: part == SUBSTITUTE)
    taken = np.array([[part in own for part in parts] for own in of_causes], dtype=float)
    # Within one life every death is another device's.
    dead = fleet.lives.select("life", "event", "cause", "count").filter("event")
    life = dead["life"].cast(pl.Int64).to_numpy()
    deaths = sum_by((life, fleet.cause_codes(dead)), (life.max(initial=0) + 1, len(taken)), dead["count"].to_numpy())
    by_model = np.tile(taken, (models, 1, 1))
    return Usage(parts, by_model, np.zeros_like(by_model), seen=(deaths @ taken).max(axis=0).astype(np.intp))


def shared_causes(fleet: Population) -> Integers:
    """Return each spell's cause as `cause_codes` does, with the repairs of unknown part shared out.

    They are dealt, in order of time, in the shares of their model's other repairs of that month and the one before, so
    that a part's fault is not spread over them all. Those shares lean on the model's usual ones.
    """
    lives = fleet.lives
    code = fleet.cause_codes(lives)
    is_unknown = (lives["event"] & lives["cause"].is_null()).to_numpy()
    is_a_part = np.array([cause not in fleet.profile.replacing_causes for cause in fleet.causes], dtype=bool)
    if not is_unknown.any() or not is_a_part.any():
        return code
    name = fleet.covariates.model_column
    model = Factor.from_column(fleet.lives[name]).code + 1 if name else np.zeros(lives.height, dtype=np.intp)
    day = day_of(lives["end"])
    known = np.flatnonzero(lives["cause"].is_not_null())
    shape = (model.max() + 1, len(is_a_part))
    repairs = sum_by((model[known], code[known]), shape, _recency(fleet, day[known])) * is_a_part
    month = month_of(day) - month_of(day.min())
    by_month = sum_by((model[known], month[known], code[known]), (shape[0], month.max() + 1, shape[1])) * is_a_part
    lately = by_month.copy()
    lately[:, 1:] += by_month[:, :-1]
    for own in np.unique(model[is_unknown]):
        rows = np.flatnonzero(is_unknown & (model == own))
        rows = rows[np.argsort(day[rows], kind="stable")]
        usual = repairs[own] if repairs[own].any() else repairs.sum(axis=0)
        so_far = (lately[own, month[rows]] + _PRIOR_REPAIRS * ratio(usual, usual.sum())).cumsum(axis=1)
        places = (1 / 2 + np.arange(len(rows)) * GOLDEN_RATIO) % 1
        code[rows] = (so_far <= places[:, None] * so_far[:, -1:]).sum(axis=1)
    return code
