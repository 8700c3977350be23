"""The period that the records cover. Time in which orders are missing would count as survival."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.language import _, ngettext
from tablets.pipeline.problems import MATERIAL_SHARE, Doubt, Note
from tablets.stats.silences import Activity, Counts, silent_end, silent_gaps, silent_start

# Uruguay's schools are closed in summer and for two weeks in winter, within these dates, written as 100 × month + day.
_HOLIDAYS = ((1215, 1231), (101, 310), (625, 720))
_SLIP_OF_A_MONTH = timedelta(days=20)  # a month, less the days that a repair takes
# Where most of the survivors are last seen on one day, the records were exported then.
_LEAST_SEEN_LAST = 20  # for each date that is later
# Of the device-days. With more before the first order, a forgotten export would change every answer.
_MOST_UNRECORDED = 1 / 3
_LEAST_RECORDED = timedelta(days=731)  # which the forecast needs to learn the seasons


@dataclass(frozen=True)
class Coverage:
    """The period that the records cover, with the notes on how it was found."""

    records_from: date | None
    end: date
    notes: list[Note]


def coverage_of_orders(holdings: pl.DataFrame, orders: pl.DataFrame, config: Config) -> Coverage:
    """Find the period from the holdings' days and the orders', and mend or withhold where the orders are silent.

    `holdings` has `delivered` and `until`, which is null while held. `orders` has `opened`, `closed` and `is_repair`.
    """
    study = config.study
    of_holdings = pl.concat([holdings["delivered"], holdings["until"].drop_nulls()])
    every_day = pl.concat([of_holdings, orders["opened"]])
    first = max(_first(holdings["delivered"]), study.records_from or date.min)
    last = study.end or _last(every_day)
    opened = orders.filter("is_repair")["opened"]
    # An order that closes weeks before it opens has a wrong date, and is no evidence of how far the records reach.
    is_sound = (pl.col("closed") > pl.col("opened") - _SLIP_OF_A_MONTH).fill_null(True)
    last_sound = _last(pl.concat([of_holdings, orders.filter(is_sound)["opened"]]))
    if not study.end and last - last_sound >= _SLIP_OF_A_MONTH / 2:
        last = last_sound
    if first >= last:
        return Coverage(study.records_from, last, [])

    def activity(first: date, last: date) -> Activity:
        entering = _by_day(holdings["delivered"].clip(lower_bound=first), first, last)
        leaving = _by_day(holdings["until"].clip(lower_bound=first), first, last)
        return Activity(_by_day(opened, first, last), np.cumsum(entering - leaving), _is_holiday(first, last))

    notes = []
    all_days = activity(first, last)
    last_order = last - timedelta(days=silent_end(all_days))
    end = study.end or last_order
    if not study.end:
        notes += note_later_dates(every_day, end)
    elif last_order < end:
        silence = range((last_order - first).days + 1, len(all_days.held))
        notes.append(_note_early_stop(last_order, end, _doubts(all_days, [silence])))

    records_from = study.records_from
    recorded = activity(first, last_order)
    silent_days = silent_start(recorded)
    first_order = first + timedelta(days=silent_days)
    if silent_days and _no_orders_before(first_order) not in config.quality.confirmed:
        records_from = first_order
        unrecorded = recorded.held[:silent_days].sum() / recorded.held.sum()
        notes.append(_note_late_start(records_from, first, last_order, unrecorded))
        first = records_from

    covered = activity(first, last_order)
    gaps = silent_gaps(covered)
    for gap in gaps:
        gap_begins, gap_ends = (first + timedelta(days=int(day)) for day in (gap[0], gap[-1]))
        notes.append(_note_gap(gap_begins, gap_ends, _doubts(covered, gaps)))
    return Coverage(records_from, end, notes)


def last_day_of_lives(dates: pl.Series, last_seen: pl.Series) -> date:
    """Return the last of the dates of ready-made lives, but for strays. `last_seen` is the survivors' ends."""
    first, last = _first(dates), _last(dates)
    counts = _by_day(dates, first, last)
    last -= timedelta(days=silent_end(Activity(counts, np.ones_like(counts), _is_holiday(first, last))))
    if len(last_seen):
        commonest, survivors = last_seen.value_counts(name="lives").sort("lives", last_seen.name).row(-1)
        if 2 * survivors > len(last_seen) and survivors >= _LEAST_SEEN_LAST * (dates > commonest).sum():
            return commonest
    return last


def _first(days: pl.Series) -> date:
    return days.bottom_k(1).item()


def _last(days: pl.Series) -> date:
    return days.top_k(1).item()


def _by_day(days: pl.Series, first: date, last: date) -> Counts:
    within = days.filter(days.is_between(first, last))
    return np.bincount((within - first).dt.total_days().to_numpy(), minlength=(last - first).days + 1)


def _is_holiday(first: date, last: date) -> np.ndarray:
    days = pl.date_range(first, last, eager=True)
    in_the_year = (100 * days.dt.month().cast(pl.Int32) + days.dt.day()).to_numpy()
    return np.any([(start <= in_the_year) & (in_the_year <= stop) for start, stop in _HOLIDAYS], axis=0)


def _doubts(activity: Activity, silences: list[range]) -> tuple[Doubt, ...]:
    """Any silence spoils its months. A large share of the device-days spoils the lives too."""
    unrecorded = sum(activity.held[silence.start : silence.stop].sum() for silence in silences)
    if unrecorded > MATERIAL_SHARE * activity.held.sum():
        return (Doubt.MONTHS, Doubt.REPAIRS, Doubt.LIVES)
    return (Doubt.MONTHS,)


def note_later_dates(dates: pl.Series, end: date) -> list[Note]:
    """Note the dates after the study's end, which are not used."""
    later = int((dates > end).sum())
    if not later:
        return []
    message = ngettext(
        "The study ends on {end}, where the run of records does. {n} later date, {last}, is not used. If it is right, "
        "add the missing export, or set `end` under [study].",
        "The study ends on {end}, where the run of records does. {n} later dates, up to {last}, are not used. If they "
        "are right, add the missing export, or set `end` under [study].",
        later,
        end=end,
        last=_last(dates),
    )
    return [Note("ended_with_the_records", message, {"end": str(end), "n": later}, kind="mended")]


def _note_early_stop(last_order: date, end: date, doubts: tuple[Doubt, ...]) -> Note:
    message = _(
        "The orders stop on {last_order}, but `end` under [study] is {end}. Add the latest export of orders, or write "
        "end = {last_order}.",
        last_order=last_order,
        end=end,
    )
    details = {"last": str(last_order), "end": str(end)}
    confirmation = f"no orders after {last_order}"
    return Note("orders_stop_before_the_end", message, details, "", "withheld", doubts, confirmation)


def _no_orders_before(first_order: date) -> str:
    return f"no orders before {first_order}"


def _note_late_start(first_order: date, start: date, last_order: date, unrecorded: float) -> Note:
    if unrecorded > _MOST_UNRECORDED or last_order - first_order < _LEAST_RECORDED:
        message = _(
            "ot: the orders begin on {first_order}, long after {start}, and so miss {share:.0%} of the devices' time "
            "in service. Add the export of the earlier orders. If there is none, write records_from = {first_order} "
            "under [study] in {config}.",
            first_order=first_order,
            start=start,
            share=unrecorded,
            config=CONFIG_FILE,
        )
        return Note("orders_begin_late", message, kind="stop", confirmation=_no_orders_before(first_order))
    message = _(
        "The orders begin on {first_order}, long after {start}, so the devices are observed only from then on, as with "
        "`records_from` under [study]. If there are earlier orders, add their export.",
        first_order=first_order,
        start=start,
    )
    details = {"first": str(first_order), "start": str(start)}
    return Note(
        "observed_from_the_orders", message, details, kind="mended", confirmation=_no_orders_before(first_order)
    )


def _note_gap(first: date, last: date, doubts: tuple[Doubt, ...]) -> Note:
    message = _(
        "There are next to no orders from {first} to {last}, which neither chance nor the season explains. Add the "
        "export that has them.",
        first=first,
        last=last,
    )
    details = {"first": str(first), "last": str(last)}
    return Note("gap_in_the_orders", message, details, "", "withheld", doubts, f"no orders from {first}")
