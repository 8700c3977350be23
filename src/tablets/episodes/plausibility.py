"""Wholes that are implausible although every row is sound. They are warned of, and change no result."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby

import polars as pl

from tablets.episodes.orders import NEVER
from tablets.language import _
from tablets.pipeline.tables import Note
from tablets.units import in_days

_CHANCE = 0.05
# A silence at either end of the orders may be a holiday, or the time that a new device takes to break. So the shorter
# it is, the less likely it must be.
_CHANCE_OF_A_SILENCE = {timedelta(days=90): 1e-6, timedelta(days=270): _CHANCE}
# A shorter silence at the end is judged against the days just before it. It is how a forgotten monthly export looks.
_SHORTEST_SILENCE = timedelta(days=14)
_DAYS_COMPARED = timedelta(days=90)
_CHANCE_OF_A_SUDDEN_SILENCE = 1e-3
_YEAR = timedelta(weeks=52)
_MONTHS_COMPARED = 3
_LIVES_OF_A_REPAIRED_FLEET = 3  # for each device
# Uruguay's schools are closed in January and February.
_HOLIDAYS = (1, 2)
# The last day's failures are set against the most of any earlier date, so that dates by month or by batch pass.
_EARLIER_DATES = 30
_LEAST_EARLIER_DATES = 10
_A_PILE_UP = 3  # times that most
_LEAST_IN_A_PILE_UP = 10
# Some repairs are never closed in any workshop's records. Past this share, the devices that they remove matter.
_LONGEST_REPAIR = timedelta(days=90)
_MOST_LEFT_OPEN = 0.05
_LEAST_LEFT_OPEN = 10


def note_one_outcome(episodes: pl.DataFrame) -> list[Note]:
    died = episodes.select("life", "event").filter(pl.col("life") == pl.col("life").min())["event"]
    # Devices that fail again and again have all failed once, and that is no sign of a missing survivor.
    if died.all() and episodes.height < _LIVES_OF_A_REPAIRED_FLEET * len(died):
        message = _(
            "Every device failed. Check that the records include the devices that are still working, and how their "
            "events and ends are read."
        )
        return [Note("every_device_failed", message, kind="warning")]
    if not died.any():
        message = _("No device failed. Check that the records include the failures, and how they are read.")
        return [Note("no_device_failed", message, kind="warning")]
    return []


def note_failures_on_the_last_day(lives: pl.DataFrame) -> list[Note]:
    """A ready-made life that is marked as failed may end when the device was last seen, which is the export's day."""
    failed = pl.col("event") * (pl.col("count") if "count" in lives.columns else 1)
    dated = lives.select(day=pl.col("end").dt.date(), failures=failed).drop_nulls("day")
    by_day = dated.group_by("day").sum().sort("day")
    earlier = by_day["failures"][:-1]
    earlier = earlier.filter(earlier > 0).tail(_EARLIER_DATES)
    if len(earlier) < _LEAST_EARLIER_DATES:
        return []
    last_day, failures = by_day.row(-1)
    most = max(earlier)
    if failures < max(_LEAST_IN_A_PILE_UP, _A_PILE_UP * most):
        return []
    message = _(
        "{n} failures are dated on the last day of the records, {last_day}, against at most {most} on the days before. "
        "If that is when the devices were last seen and not when they failed, the latest rates and alarms are too "
        "high. Correct their dates, or set an earlier `end` under [study].",
        n=failures,
        last_day=last_day,
        most=most,
    )
    return [Note("failures_on_the_last_day", message, {"n": failures, "last": str(last_day)}, kind="warning")]


def note_repairs_left_open(deaths: pl.DataFrame, end: datetime) -> list[Note]:
    """A monthly export shows the month's last repairs as open, and no later one may show that they closed."""
    overdue = deaths.select("end", "repaired").filter(pl.col("end") < end - _LONGEST_REPAIR)
    left_open = overdue.select((pl.col("repaired") == NEVER).sum()).item()
    none_closes = deaths.select((pl.col("repaired") == NEVER).all()).item()  # which has a warning of its own
    if none_closes or left_open < max(_LEAST_LEFT_OPEN, _MOST_LEFT_OPEN * overdue.height):
        return []
    message = _(
        "{n} of the {repairs} repairs that are over {days} days old have no FechaFin. Their devices count as out of "
        "service ever since, so the later failures, the forecast and the budget are too low if they went back into "
        "use. Export the earlier orders again, so that they have their closing dates.",
        n=left_open,
        repairs=overdue.height,
        days=_LONGEST_REPAIR.days,
    )
    return [Note("repairs_left_open", message, {"n": left_open, "n_repairs": overdue.height}, kind="warning")]


def note_missing_orders(
    orders: pl.DataFrame,
    own: pl.DataFrame,
    holdings: pl.DataFrame,
    last_order: date | None,
    records_from: datetime | None,
) -> list[Note]:
    """Time that the orders do not cover counts as survival. `own` and `holdings` are those of the study's devices."""
    if own.is_empty():
        return []
    days = orders["opened"].dt.date().unique().sort()
    spans = holdings.select("delivered", "until")
    if records_from:
        spans = spans.with_columns(pl.col("delivered").clip(lower_bound=records_from))
    visits = own.select(
        (pl.col("device").cast(pl.Int64) * 100_000 + pl.col("opened").dt.date().cast(pl.Int64)).n_unique()
    ).item()
    return [*_note_silent_ends(days, last_order or days[-1], visits, spans), *_note_silent_months(days, spans)]


def _days_held(spans: pl.DataFrame, first: date, last: date) -> float:
    """The device-days from the start of one day to the start of the other."""
    start = pl.col("delivered").clip(lower_bound=datetime(first.year, first.month, first.day))
    stop = pl.col("until").clip(upper_bound=datetime(last.year, last.month, last.day))
    return spans.select(in_days(stop - start).clip(lower_bound=0).sum()).item()


def _note_silent_ends(days: pl.Series, last_order: date, visits: int, spans: pl.DataFrame) -> list[Note]:
    """At a constant rate, the chance that all n visits miss a share s of the device-days is (1 - s)^n."""
    first_order = days[0]
    start, end = spans.select(pl.col("delivered").min().dt.date(), pl.col("until").max().dt.date()).row(0)

    def is_unexplained(first: date, last: date) -> bool:
        bars = [chance for length, chance in _CHANCE_OF_A_SILENCE.items() if last - first >= length]
        if not bars:
            return False
        every = _days_held(spans, start, end)
        return every > 0 and (1 - min(_days_held(spans, first, last) / every, 1)) ** visits < max(bars)

    notes = []
    if is_unexplained(start, first_order):
        message = _(
            "The orders begin on {first_order}, long after the first delivery, on {start}. The time between counts as "
            "survival. If the export of orders starts late, add the earlier ones, or set `records_from` under [study].",
            first_order=first_order,
            start=start,
        )
        details = {"first": str(first_order), "start": str(start)}
        notes.append(Note("orders_begin_late", message, details, kind="warning"))
    if is_unexplained(last_order, end) or _stops_suddenly(days, last_order, end, spans):
        message = _(
            "The orders stop on {last_order}, but the study ends on {end}. The time between counts as survival. If the "
            "latest export of orders is missing, add it, or set `end` under [study].",
            last_order=last_order,
            end=end,
        )
        notes.append(Note("orders_stop_early", message, {"last": str(last_order), "end": str(end)}, kind="warning"))
    return notes


def _stops_suddenly(days: pl.Series, last_order: date, end: date, spans: pl.DataFrame) -> bool:
    """If n days with orders just before a silence lead one to expect E in it, none has the chance (1 + E/n)^-n."""
    if end - last_order < _SHORTEST_SILENCE:
        return False

    def active_days(first: date, last: date) -> int:
        return int(days.is_between(first, last, closed="right").sum())

    since = last_order - _DAYS_COMPARED
    # E/n is what the same days had in earlier years, over what the days before them had.
    years = [_YEAR * number for number in range(1, (since - days[0]) // _YEAR + 1)]
    before_in_other_years = sum(active_days(since - back, last_order - back) for back in years)
    if before_in_other_years:
        ratio = sum(active_days(last_order - back, end - back) for back in years) / before_in_other_years
    else:
        silence = pl.date_range(last_order, end, closed="right", eager=True)
        ratio = sum(day.month not in _HOLIDAYS for day in silence) / _DAYS_COMPARED.days
    # A fleet that was called in has nothing to repair.
    held_before = _days_held(spans, since, last_order)
    ratio = min(ratio, _days_held(spans, last_order, end) / held_before) if held_before else 0
    return (1 + ratio) ** -active_days(since, last_order) < _CHANCE_OF_A_SUDDEN_SILENCE


@dataclass(frozen=True)
class _Months:
    """Orders come in batches, so a month's activity is its number of days with any."""

    first: int  # months are numbered 12 x year + month - 1
    active_days: list[int]

    def start_of(self, index: int) -> date:
        year, month = divmod(self.first + index, 12)
        return date(year, month + 1, 1)

    def beside(self, start: int, stop: int) -> list[int]:
        """The months on the quieter side of a run. The export's first and last may be partial, and so are quiet."""
        before = self.active_days[max(start - _MONTHS_COMPARED, 0) : start]
        after = self.active_days[stop : stop + _MONTHS_COMPARED]
        return min(before, after, key=lambda side: sum(side) / len(side))

    def season(self, index: int, level: float) -> float:
        """The share of `level` that the same month reaches in the other years, at most one."""
        others = [
            self.active_days[other]
            for other in range(1, len(self.active_days) - 1)
            if (other - index) % 12 == 0 and other != index
        ]
        if not others:
            return 0.0 if self.start_of(index).month in _HOLIDAYS else 1.0
        return min(sum(others) / len(others) / level, 1.0)


def _note_silent_months(days: pl.Series, spans: pl.DataFrame) -> list[Note]:
    """If n active days beside a run of empty months lead one to expect E in it, none has the chance (1 + E/n)^-n.

    That is multiplied by the number of months, since any of them could have been the one.
    """
    numbers = [12 * day.year + day.month - 1 for day in days]
    counts = {number: len(list(repeats)) for number, repeats in groupby(numbers)}
    months = _Months(numbers[0], [counts.get(number, 0) for number in range(numbers[0], numbers[-1] + 1)])
    silent = []
    for is_empty, run in groupby(range(len(months.active_days)), key=lambda index: not months.active_days[index]):
        indexes = list(run)
        if not is_empty:
            continue
        start = indexes[0]
        stop = indexes[-1] + 1
        side = months.beside(start, stop)
        level = sum(side) / len(side)
        # A fleet that was called in has nothing to repair.
        held_before = _days_held(spans, months.start_of(start - 1), months.start_of(start))
        held = _days_held(spans, months.start_of(start), months.start_of(stop)) / len(indexes)
        in_service = min(held / held_before, 1) if held_before else 0
        expected = in_service * level * sum(months.season(index, level) for index in indexes)
        if (1 + expected / sum(side)) ** -sum(side) * len(months.active_days) < _CHANCE:
            silent += [f"{months.start_of(index):%Y-%m}" for index in indexes]
    if not silent:
        return []
    message = _(
        "There is no order at all in {months}, which neither chance nor the season explains. That time counts as "
        "survival. Check that no export of orders is missing.",
        months=", ".join(silent),
    )
    return [Note("months_without_orders", message, {"months": ", ".join(silent)}, kind="warning")]
