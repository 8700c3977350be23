"""Ready-made lives whose `id` stands in several rows: spells of one device, or rows that contradict each other."""

import polars as pl

from tablets.curate.records import PLACE, Records, spread
from tablets.errors import UserError
from tablets.language import _
from tablets.records.layout import FOR_SNAPSHOTS

_DEVICE = ("id", "life")


def set_aside_what_cannot_be_joined(lives: Records, died: pl.Expr, ended: pl.Expr) -> None:
    """Set aside the rows of one id that repeat or contradict each other, or leave a gap in its ages.

    Without an id, two identical rows are two devices.

    `ended` is the age or the moment at which a row ends, as a number; null while it is in service.
    """
    named = pl.col("id").is_not_null()
    lives.set_aside(duplicate=lives.repeats(among=named))
    is_repeated = lives.rows.select(named & pl.struct(_DEVICE).is_duplicated()).to_series()
    if not is_repeated.any():
        return
    started = pl.col("start").dt.epoch("s") if lives.has("start") else pl.lit(None)
    rows = lives.rows.select(
        *PLACE,
        *_DEVICE,
        began=pl.coalesce(started.cast(pl.Float64), lives.first_of("entry").cast(pl.Float64)),
        ended=ended.fill_null(float("inf")),
        died=died.fill_null(False),
        is_dated=started.is_not_null(),
        lives_of_id=pl.col("life").n_unique().over("id"),
    ).filter(is_repeated)
    _refuse_snapshots(rows, lives.rows.height)
    lives.set_aside(
        conflicting_id=spread(is_repeated, _is_contradictory(rows)),
        gap_in_ages=spread(is_repeated, _has_a_gap_in_ages(rows)),
    )


def _is_contradictory(rows: pl.DataFrame) -> pl.Series:
    """Mark the devices whose rows cannot be put in one order of time."""
    has_no_place = pl.col("began").is_null() | (pl.col("is_dated") != pl.col("is_dated").first().over(_DEVICE))
    # Its later lives have their numbers from their blocks, and could not be numbered again.
    is_numbered_already = pl.col("lives_of_id") > 1
    start_together = [*_DEVICE, "began"]
    first_death = pl.col("ended").filter("died").min()
    outlasts_a_death = ((pl.col("ended") >= first_death).sum() > 1).over(start_together)
    exports_disagree = pl.col("file").n_unique().over(start_together) > 1
    rows = rows.with_columns(is_wrong=has_no_place | is_numbered_already | outlasts_a_death | exports_disagree)
    return rows.select(pl.col("is_wrong").any().over(_DEVICE)).to_series()


def _has_a_gap_in_ages(rows: pl.DataFrame) -> pl.Series:
    """A dated device does not age between its spells. One whose rows give ages does, and is not observed."""
    in_order = rows.with_row_index().sort(*_DEVICE, "began", "ended")
    reached = pl.col("ended").cum_max().shift()
    is_gap = (pl.col("began") > reached * (1 + 1e-9)) & ~pl.col("died").shift() & ~pl.col("is_dated")
    return in_order.with_columns(has_gap=is_gap.any().over(_DEVICE)).sort("index")["has_gap"]


def _refuse_snapshots(rows: pl.DataFrame, every: int) -> None:
    """A snapshot has no length of its own: it ends where it starts, or not at all, and another follows."""
    has_no_length = (pl.col("ended") == pl.col("began")) | pl.col("ended").is_infinite()
    is_followed = pl.col("began") < pl.col("began").max().over(_DEVICE)
    snapshots = rows.filter("is_dated", has_no_length, is_followed).sort(PLACE)
    if snapshots.height > every / 2:
        raise UserError(
            _(
                "{file}: {snapshots} of {every} rows have no length, and are followed by another of the same device; "
                "the first is row {row:d}. {remedy}",
                file=snapshots["file"][0],
                snapshots=snapshots.height,
                every=every,
                row=snapshots["row"][0],
                remedy=FOR_SNAPSHOTS,
            )
        )
