"""Whether the rows that have some fault are few enough to change no answer.

Rows that are under `max_unreadable` of a table can still be most of one model's, or of the latest ones, on which the
forecast rests. So those are judged apart too, against a looser limit.
"""

from dataclasses import replace

import polars as pl

from tablets.config.study import Quality
from tablets.curate.records import PLACE
from tablets.language import _
from tablets.pipeline.losses import is_too_many, stop_if
from tablets.pipeline.problems import Note

_LATEST_SHARE = 0.05
_TIMES_THE_LIMIT = 5
# Stricter than for the whole table, as each model is one more chance of a false stop.
_CHANCE = 0.005


def judge_share(note: Note, rows: pl.DataFrame, is_faulty: pl.Expr, quality: Quality) -> Note:
    """Make the note a stop if too many of `rows` are faulty, and otherwise a warning.

    `rows` are deliveries or orders, and may have a `model`.
    """
    moment = "opened" if "opened" in rows.columns else "delivered"
    rows = rows.select(pl.col("^model$"), moment=moment, faulty=is_faulty.fill_null(False))
    if is_too_many(int(rows["faulty"].sum()), rows.height, quality.max_unreadable):
        return stop_if(True, note)

    # By rank, so that one date typed years ahead does not decide which rows are the latest.
    latest = rows.filter(pl.col("moment") >= pl.col("moment").quantile(1 - _LATEST_SHARE, "lower"))
    groups = [(_("the latest rows"), int(latest["faulty"].sum()), latest.height)]
    if "model" in rows.columns:
        by_model = rows.drop_nulls("model").group_by("model").agg(pl.col("faulty").sum(), pl.len()).sort("model")
        groups += [(_('the rows of "{model}"', model=model), count, total) for model, count, total in by_model.rows()]
    for group, count, total in groups:
        if is_too_many(count, total, _TIMES_THE_LIMIT * quality.max_unreadable, _CHANCE):
            message = _(
                "{message}\n  They are few in all, but {count} of {total} among {group}.",
                message=note.message,
                count=count,
                total=total,
                group=group,
            )
            return stop_if(True, replace(note, message=message))
    return stop_if(False, note)


def first_place(rows: pl.DataFrame) -> str:
    """Say in which file and row the first of these rows stands."""
    file, row = rows.select(PLACE).sort(PLACE).row(0)
    return _("first in {file}, row {row:d}", file=file, row=row)


def first_value(rows: pl.DataFrame, column: str) -> str:
    """Quote a column of the first of these rows, with its place."""
    file, row, value = rows.sort(PLACE).select(*PLACE, column).row(0)
    return _('{file}, row {row:d}: "{value}"', file=file, row=row, value=str(value or "")[:80])
