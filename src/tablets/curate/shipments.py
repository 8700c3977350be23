"""Counts of the devices that were shipped and of those that came back, into failures and survivors."""

from datetime import date

import polars as pl

from tablets.curate.records import PLACE, Records
from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.records.layout import covariates_among
from tablets.records.units import DAYS_PER_UNIT

_IS_RETURN = pl.col("failed").is_not_null()


def leave_the_survivors(lives: Records, is_shipment: pl.Expr) -> None:
    """Take each return from the shipment of its day, or else of its month, so that the shipments count survivors."""
    if not lives.has("failed") or not lives.rows.select(_IS_RETURN.any()).item():
        raise UserError(
            _(
                "{file} gives what was shipped, and nothing gives the returns. They go in columns headed by their "
                "months, or in another [[lifetimes]] block with `start` and `failed`.",
                file=lives.rows["file"][0],
            )
        )
    is_shipment = is_shipment & ~_IS_RETURN
    lives.rows = lives.rows.with_columns(pl.col("count").fill_null(1))
    returns = lives.rows.filter(_IS_RETURN)
    # A table with a row for each month of returns gives the size of the shipment again in each.
    has_returns = _IS_RETURN.any().over("file") & ~_IS_RETURN.any().over("block")
    content = pl.struct("block", "start", "count", *covariates_among(lives.rows.columns))
    lives.set_aside(duplicate=is_shipment & has_returns & ~content.is_first_distinct())

    day = pl.col("start").dt.date()
    days_match = returns.select(day).to_series().is_in(lives.rows.filter(is_shipment).select(day).to_series().implode())
    lot = [day if days_match.all() else day.dt.month_start(), *covariates_among(lives.rows.columns)]
    returned = (pl.col("count") * _IS_RETURN).sum().over(lot)
    shipped = (pl.col("count") * is_shipment).sum().over(lot)
    excess = lives.rows.with_columns(returned=returned, shipped=shipped).filter(_IS_RETURN, returned > shipped)
    if excess.height:
        first = excess.sort(PLACE).row(0, named=True)
        raise UserError(
            _(
                "{file}, row {row:d}: {returned} devices that began service on {start} came back, but {shipped} were "
                "shipped then. Each return needs its shipment, and counts once, not as a running total.",
                start=first["start"].date(),
                **{name: first[name] for name in ("file", "row", "returned", "shipped")},
            )
        )
    # Of several shipments in a lot, the returns are taken from the first ones.
    shipped_so_far = (pl.col("count") * is_shipment).cum_sum().over(lot)
    survivors = pl.min_horizontal("count", shipped_so_far - returned).clip(lower_bound=0)
    lives.rows = lives.rows.with_columns(count=pl.when(is_shipment).then(survivors).otherwise("count"))


def is_by_month(lives: Records) -> bool:
    """Say whether the returns are known only by their month, which is then written as its first day or its last."""
    day = pl.col("failed").dt.date()
    return bool(lives.rows.select((day == day.dt.month_start()).all() | (day == day.dt.month_end()).all()).item())


def as_intervals_of_months(lives: Records, unit: str, end: date | None) -> list[Note]:
    """Put each failure within the month of service that ends at its age, and censor the rest in the last month.

    A return in the month after its shipment is of the first month of service. If some come back in the very month
    of their shipment, that is the first.
    """

    def month_of(moment: pl.Expr) -> pl.Expr:
        return 12 * moment.dt.year() + moment.dt.month()

    last = end or lives.rows.select(pl.max_horizontal(pl.col("failed").max(), pl.col("start").max()).dt.date()).item()
    last_month = month_of(pl.lit(last))
    lives.set_aside(after_end=month_of(pl.col("start")) > last_month, no_devices=pl.col("count") == 0)
    age = month_of(pl.col("failed")) - month_of(pl.col("start"))
    first_month = int(lives.rows.select((age == 0).any()).item())
    came_back = (month_of(pl.col("failed")) <= last_month).fill_null(False)
    # One that came back for another reason is censored in that month.
    has_failed = came_back & pl.col("event").fill_null(True)
    months = pl.when(came_back).then(age).otherwise(last_month - month_of(pl.col("start"))) + first_month
    in_units = DAYS_PER_UNIT["months"] / DAYS_PER_UNIT[unit]
    lives.rows = (
        lives.rows.with_columns(
            lower=(months - has_failed.cast(pl.Int32)) * in_units, upper=pl.when(has_failed).then(months * in_units)
        )
        .with_columns(event=has_failed)
        .drop("start")
    )
    details = {"months": f"{last:%Y-%m}"}
    if first_month:
        message = _("The returns run to {months}. The month of shipment is the first month of service.", **details)
        return [Note("from_the_month_of_shipment", message, details, kind="mended")]
    message = _("The returns run to {months}. The month after shipment is the first month of service.", **details)
    return [Note("from_the_month_after_shipment", message, details, kind="mended")]
