"""Lives that end when the device last checked in, which for one that works is some days before the export."""

import numpy as np
import polars as pl

from tablets.language import ngettext
from tablets.pipeline.problems import Note
from tablets.records.units import DAYS_PER_UNIT, in_days

_LONGEST_SILENCE = 60  # days
_YEAR = 365
_A_PILE_UP = 10  # times the daily rate at which devices left in the year before
_LEAST_DEVICES = 5


def until_the_export(spells: pl.DataFrame, unit: str) -> tuple[pl.DataFrame, list[Note]]:
    """Keep in service up to the last day the survivors that were last seen just before it, if those pile up."""
    days_before = (pl.col("end").max().dt.date() - pl.col("end").dt.date()).dt.total_days()
    is_survivor = ~pl.col("event") & pl.col("serial").is_last_distinct()
    silences = spells.select(days_before.filter(is_survivor)).to_series().drop_nulls().to_numpy()
    days_on_record = spells.select((pl.col("end").max() - pl.col("start").min()).dt.total_days()).item() or 0
    longest = _longest_silence(np.bincount(silences, minlength=_YEAR + _LONGEST_SILENCE)[:days_on_record])
    is_in_service = (is_survivor & days_before.is_between(1, longest)).fill_null(False)
    count = spells.select(is_in_service.sum()).item()
    if not count:
        return spells, []
    last = pl.col("end").max()
    spells = spells.with_columns(
        duration=pl.col("duration") + is_in_service * in_days(last - pl.col("end")).fill_null(0) / DAYS_PER_UNIT[unit],
        end=pl.when(is_in_service).then(last).otherwise("end"),
    )
    message = ngettext(
        "{n} device was last seen working up to {days} days before the records end, and is taken to be in service.",
        "{n} devices were last seen working up to {days} days before the records end, and are taken to be in service.",
        count,
        days=longest,
    )
    return spells, [Note("seen_lately", message, {"n": count, "days": longest}, kind="mended")]


def _longest_silence(last_seen: np.ndarray) -> int:
    """From the survivors last seen on each day, counted back from the last: how far back their pile-up reaches.

    That is the stretch that holds the most devices above ten times the rate of the year before.
    """
    earlier = last_seen[_LONGEST_SILENCE : _LONGEST_SILENCE + _YEAR]
    if len(earlier) < _LONGEST_SILENCE:
        return 0
    excess = np.cumsum(last_seen[1:_LONGEST_SILENCE] - _A_PILE_UP * (earlier.sum() + 1) / len(earlier))
    # Where nearly all are seen on the last day itself, the others did leave.
    if excess.max() < _LEAST_DEVICES or last_seen[1:4].sum() <= last_seen[0] / 20:
        return 0
    return int(excess.argmax()) + 1
