"""Every order of the fleet as a repair, and the parts that the repairs took."""

from datetime import timedelta

import polars as pl

from tablets.config.study import MINOR
from tablets.episodes.causes import Causes
from tablets.episodes.orders import NEVER, covariates_of_a_repair
from tablets.language import ngettext
from tablets.pipeline.problems import Note
from tablets.records.layout import covariates_among
from tablets.records.part_lists import PartLists
from tablets.records.profiles import UNKNOWN_CAUSE

LONGEST_REPAIR = timedelta(days=90)
# A quantity that is so many times the usual one of its part is a slip, such as a price typed in the wrong column.
_TIMES_THE_USUAL_QUANTITY = 10


def number_repairs(orders: pl.DataFrame) -> pl.DataFrame:
    """Add `repair`, a number for each day on which a device has orders. They are sorted by device and opening."""
    day = pl.struct("device", "holding", pl.col("opened").dt.date())
    return orders.with_columns(repair=day.rle_id())


def parts_of(orders: pl.DataFrame, lists: PartLists) -> tuple[pl.DataFrame, list[Note]]:
    """Return one row for each repair and known part: its `part`, whether it is `fatal`, and its `quantity`."""
    cells = orders.select(pl.col("part", "part_class").cast(pl.String)).unique().drop_nulls("part_class")
    named = []
    for cell, classes in cells.rows():
        fatal = [name for name in classes.split("+") if name not in (MINOR, UNKNOWN_CAUSE)]
        minor = [word for word, part_class in lists.words(cell or "") if part_class == MINOR]
        words = list(dict.fromkeys([*fatal, *minor]))
        named += [(cell or "", word, word in fatal, len(words) == 1) for word in words]
    schema = {"cell": pl.String, "part": pl.String, "fatal": pl.Boolean, "is_alone": pl.Boolean}
    vocabulary = pl.DataFrame(named, schema, orient="row")

    quantity = pl.col("quantity") if "quantity" in orders.columns else pl.lit(None, pl.Int64)
    rows = orders.lazy().select("repair", quantity=quantity, cell=pl.col("part").cast(pl.String).fill_null(""))
    rows = rows.join(vocabulary.lazy(), on="cell")
    # The quantity of a cell that lists several parts is of no one of them.
    rows = rows.with_columns(quantity=pl.when("is_alone").then("quantity").fill_null(1).clip(lower_bound=0))
    usual = pl.col("quantity").quantile(0.5, "lower").over("part").clip(lower_bound=1)
    rows = rows.with_columns(usual=usual, is_slip=pl.col("quantity") > _TIMES_THE_USUAL_QUANTITY * usual)
    by_repair = rows.group_by("repair", "part", "fatal").agg(
        quantity=pl.when("is_slip").then("usual").otherwise("quantity").sum().cast(pl.Int64),
        slips=pl.col("is_slip").sum(),
    )
    parts = by_repair.sort("repair", "part").collect()
    return parts.drop("slips"), _note_slips(int(parts["slips"].sum()))


def _note_slips(slips: int) -> list[Note]:
    if not slips:
        return []
    message = ngettext(
        "ot: {n} row has a Cantidad over ten times the usual one of its part, and counts as the usual one.",
        "ot: {n} rows have a Cantidad over ten times the usual one of their part, and count as the usual one.",
        slips,
    )
    return [Note("stray_quantities", message, {"n": slips}, kind="mended")]


def build_repairs(orders: pl.DataFrame, parts: pl.DataFrame, causes: Causes) -> pl.DataFrame:
    """Return one row for each repair of a device that somebody held, in order of holding and time.

    It `end`s a spell when its first row is opened, and is `repaired` when its last row is closed. Its cause is that of
    its fatal parts, as in the study; or else its first minor part; or else unknown.
    """
    repairs = (
        orders.lazy()
        .drop_nulls("holding")
        .with_columns(pl.col("closed").fill_null(NEVER))
        .group_by("repair")
        .agg(pl.col("holding", "opened").min(), pl.col("closed").max(), *covariates_of_a_repair(orders))
    )
    bits = {name: causes.bits_of([name]) for name in causes.classes}
    bit = pl.col("part").replace_strict(bits, default=0, return_dtype=pl.UInt32) if bits else pl.lit(0, pl.UInt32)
    of_parts = (
        parts.lazy()
        .with_columns(bit=bit)
        .group_by("repair")
        .agg(pl.col("fatal").any(), pl.col("bit").bitwise_or(), first_part=pl.col("part").min())
    )
    cause = pl.when("fatal").then(causes.of_day(pl.col("bit")).cast(pl.String)).otherwise("first_part")
    repairs = repairs.join(of_parts, on="repair", how="left").sort("repair")
    return repairs.select(
        "repair",
        "holding",
        *covariates_among(orders.columns),
        end="opened",
        # An order that closes before it opens is taken to close at once.
        repaired=pl.max_horizontal("opened", "closed"),
        cause=cause.fill_null(UNKNOWN_CAUSE).cast(pl.Categorical),
        fatal=pl.col("fatal").fill_null(False),
    ).collect()
