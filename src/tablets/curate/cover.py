"""Failures that are on record only under a warranty. The time after it would count as survival."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time

import numpy as np
import polars as pl

from tablets.config.study import StudySettings
from tablets.curate.devices import DELIVERED_AGAIN, censor_holdings
from tablets.curate.records import Records
from tablets.errors import UserError
from tablets.language import _, ngettext
from tablets.pipeline.problems import Doubt, Note
from tablets.records.spelling import plain_words
from tablets.records.units import DAYS_PER_UNIT, SECONDS_PER_DAY, in_days, year_in
from tablets.stats.arrays import ratio
from tablets.stats.regression import poisson_deviance

# Values of G² that chance exceeds once in 1,000 times, once in 100, and once in 100 million.
_SURE = 10.8
_LIKELY = 6.6
_WITHOUT_A_HINT = 33
_NEXT_TO_NONE = 1 / 20  # of the rate under cover
_FAR_FEWER = 1 / 3
_LAST_FAILURES = 20  # the fewest that give a rate to about a fifth
_LONGEST_AGE = 1e6  # days, which a date can hold
_USUAL_LENGTHS = (90, 182, 365, 548, 730, 1096, 1461, 1826)  # in days


@dataclass(frozen=True)
class _Sides:
    """The failures and the days in service before the end of cover, and after it."""

    failures_before: float
    failures_after: float
    days_before: float
    days_after: float

    def falls_below(self, share: float, least_deviance: float) -> bool:
        """Say whether the rate falls under this share of what it was, with G² = 2 Σ O log(O / E) above that value."""
        if not self.failures_before or not self.days_before or not self.days_after:
            return False
        if self.failures_after / self.days_after >= share * self.failures_before / self.days_before:
            return False
        observed = np.array([self.failures_before, self.failures_after], dtype=float)
        days = np.array([self.days_before, self.days_after], dtype=float)
        expected = days * observed.sum() / days.sum()
        return bool(poisson_deviance(observed, expected).sum() > least_deviance)


def _sides(spells: pl.DataFrame, failures: pl.DataFrame, before: float = np.inf, after: float = np.inf) -> _Sides:
    """Count from so many days `before` the end of cover to so many `after`.

    The columns `entered`, `left` and `failed` are measured from that end.
    """
    # The last day of cover lasts until midnight.
    covered = int(failures.filter(pl.col("failed").is_between(-before, 1, closed="none"))["devices"].sum())
    uncovered = int(failures.filter(pl.col("failed").is_between(1, after))["devices"].sum())
    return _Sides(covered, uncovered, _days_in_service(spells, -before, 0), _days_in_service(spells, 0, after))


def _days_in_service(spells: pl.DataFrame, first: float, last: float) -> float:
    in_service = pl.col("left").clip(first, last) - pl.col("entered").clip(first, last)
    return spells.select((in_service.clip(lower_bound=0) * pl.col("devices")).sum()).item()


def _ends_with_cover(spells: pl.DataFrame, failures: pl.DataFrame, study: StudySettings, file: str) -> bool:
    """Tell from the records, unless the config does. Stop where they fall off without ending."""
    if study.ends_with_cover is not None:
        return study.ends_with_cover
    in_all = _sides(spells, failures)
    if study.cover_days or in_all.falls_below(_NEXT_TO_NONE, _SURE):
        return True
    # A hazard that falls with age changes little from the last half of the cover to as long after it.
    half_the_cover = -(spells.select(pl.col("entered").median()).item() or 0) / 2
    nearby = _sides(spells, failures, before=half_the_cover, after=half_the_cover)
    if nearby.falls_below(_FAR_FEWER, _LIKELY) or in_all.falls_below(_NEXT_TO_NONE, _LIKELY / 2):
        raise UserError(
            _(
                "{file}: far fewer failures are on record after a device's warranty has ended than before: {after} "
                "against {before}. Under [study], write ends_with_cover = true if later failures go unrecorded, or "
                "ends_with_cover = false if all are recorded.",
                file=file,
                after=in_all.failures_after,
                before=in_all.failures_before,
            )
        )
    return False


def _age_before_last_failures(failures: pl.DataFrame) -> float:
    """Return the greatest age of a failure that has `_LAST_FAILURES` after it, or else zero."""
    by_age = failures.group_by("failed").agg(pl.col("devices").sum()).sort("failed", descending=True)
    later = pl.col("devices").cum_sum() - pl.col("devices")
    return float(by_age.filter(later >= _LAST_FAILURES)["failed"].head(1).sum())


def _rate(spells: pl.DataFrame, failures: pl.DataFrame, first: float, last: float) -> float:
    """Compute the failures for each day in service at the ages (first, last]."""
    count = failures.filter(pl.col("failed").is_between(first, last, closed="right"))["devices"].sum()
    return float(ratio(count, _days_in_service(spells, first, last)))


def _refuse_an_edge(spells: pl.DataFrame, failures: pl.DataFrame, file: str) -> None:
    """Stop if the failures cease abruptly at a usual length of warranty. No column tells of one; the times are ages.

    Without a warranty, the later ages would have the rate of the last few failures, lowered by as much again as that
    has fallen below the mean rate from half the length on. That mean itself would take a hazard that dwindles with age
    for one that is cut off, whenever its last failure happened to fall near such a length.
    """
    oldest = float(failures["failed"].top_k(1).sum())
    length = next((days for days in _USUAL_LENGTHS if 0.9 * days <= oldest < days + 2), None)
    if length is None:
        return
    from_then = pl.exclude("devices") - length
    last_from = max(_age_before_last_failures(failures), length / 2)
    sides = _sides(spells.with_columns(from_then), failures.with_columns(from_then), length - last_from, length / 2)
    fall = ratio(_rate(spells, failures, last_from, oldest), _rate(spells, failures, length / 2, oldest), 1)
    sides = replace(sides, days_after=sides.days_after * min(float(fall), 1))
    is_of_claims = re.search("garant|warrant|claim|reclam", plain_words(file))
    if sides.falls_below(_NEXT_TO_NONE, _SURE if is_of_claims else _WITHOUT_A_HINT):
        raise UserError(
            _(
                "{file}: the failures go on up to the age of {days:d} days, and none is later, although many devices "
                "are older. If they are recorded only under a warranty, write cover_days = {days:d} under [study]. If "
                "all are recorded, write ends_with_cover = false there.",
                file=file,
                days=length,
            )
        )


def _cover_end(records: Records, start: pl.Expr, study: StudySettings) -> pl.Expr | None:
    """Return the moment at which each row's cover ends, or None if nothing tells of one."""
    if not (study.cover_days or records.has("cover_end") or records.has("cover_length")):
        if study.ends_with_cover:
            raise UserError(
                _("ends_with_cover is set, but no column gives the end of the warranty. Set cover_days under [study].")
            )
        return None
    days = pl.coalesce(records.first_of("cover_length"), pl.lit(study.cover_days, pl.Float64))
    by_length = start + pl.duration(seconds=(days * SECONDS_PER_DAY).round().cast(pl.Int64))
    return pl.coalesce(records.first_of("cover_end"), by_length)


def _judge(
    spells: pl.DataFrame, failures: pl.DataFrame, study: StudySettings, file: str, *, has_cover: bool
) -> list[Note]:
    """`spells` has `start`, `until` and `origin`, and `failures` has `failed` and `origin`.

    Both may have a `count`. The origin is the end of cover, or without one the device's start.
    There is a note only if the lives end with it.
    """
    origin = pl.col("origin")
    devices = pl.col("count") if "count" in spells.columns else pl.lit(1)
    entered, left, failed = (in_days(pl.col(name) - origin) for name in ("start", "until", "failed"))
    spells = spells.select(entered=entered, left=left, devices=devices)
    times = failures.select(failed=failed, devices=devices).drop_nulls()
    if not has_cover:
        if study.ends_with_cover is None:
            _refuse_an_edge(spells, times, file)
        return []
    uncovered = spells.select(pl.col("devices").filter(pl.col("left") >= 1).sum()).item()
    if not uncovered or not _ends_with_cover(spells, times, study, file):
        return []
    message = ngettext(
        "Failures are on record only under the warranty, so {n} device is followed only until that ended. Nothing "
        "says whether it still works, so there is no forecast. If all failures are recorded, write ends_with_cover = "
        "false under [study].",
        "Failures are on record only under the warranty, so {n} devices are followed only until that ended. Nothing "
        "says which of them still work, so there is no forecast. If all failures are recorded, write ends_with_cover "
        "= false under [study].",
        uncovered,
    )
    return [Note("ended_with_the_cover", message, {"n": uncovered}, kind="withheld", doubts=(Doubt.IN_SERVICE,))]


def end_holdings_with_cover(deliveries: Records, orders: Records, end: date, study: StudySettings) -> list[Note]:
    """Censor each holding when its device's cover ends, if the orders end then. Both tables are sorted by device."""
    first_delivered = pl.col("delivered").first().over("device")
    cover_end = _cover_end(deliveries, first_delivered, study)
    spells = deliveries.rows.select(
        "device",
        start="delivered",
        until=pl.min_horizontal("returned", DELIVERED_AGAIN, datetime.combine(end, time())),
        origin=first_delivered if cover_end is None else cover_end.max().over("device"),
    )
    origin_of_order = spells.filter(pl.col("device").is_first_distinct())["origin"].gather(orders.rows["device"])
    failures = orders.rows.select(failed="opened", origin=origin_of_order)
    notes = _judge(
        spells, failures, study, orders.rows["file"].head(1).str.join().item(), has_cover=cover_end is not None
    )
    if notes:
        censor_holdings(
            deliveries, spells.select(pl.when(pl.col("origin") < pl.col("until")).then("origin")).to_series()
        )
        orders.set_aside(after_cover=pl.col("opened").dt.date() > origin_of_order.dt.date())
    deliveries.rows = deliveries.rows.drop("cover_end", "cover_length", strict=False)
    return notes


def end_lives_with_cover(lives: Records, died: pl.Expr, study: StudySettings) -> list[Note]:
    """Censor each dated life when its cover ends, if the failures end then."""
    cover_end = _cover_end(lives, pl.col("start"), study)
    until = lives.first_of("failed", "end")
    spells = lives.rows.select(
        "start", pl.col("^count$"), until=until, origin=pl.col("start") if cover_end is None else cover_end
    )
    failures = spells.filter(lives.rows.select(died).to_series()).rename({"until": "failed"})
    notes = _judge(spells, failures, study, lives.rows["file"][0], has_cover=cover_end is not None)
    if notes:
        is_cut = (spells["origin"].dt.date() < spells["until"].dt.date()).fill_null(False)
        lives.rows = lives.rows.with_columns(
            end=pl.when(is_cut).then(spells["origin"]).otherwise(until),
            failed=pl.lit(None, pl.Datetime("us")),
            event=died.fill_null(False) & ~is_cut,
        )
    return notes


def end_ages_with_cover(lives: Records, died: pl.Expr, unit: str, study: StudySettings) -> list[Note]:
    """Censor lives without dates at the age at which their cover ends, if the failures end then."""
    if year_in(unit) is None:
        return []
    has_failed = died.fill_null(False)
    age = pl.when(has_failed).then(lives.first_of("duration", "upper")).otherwise(lives.first_of("duration", "lower"))
    birth = pl.lit(datetime(2000, 1, 1))

    def moment(at: pl.Expr) -> pl.Expr:
        days = (at.cast(pl.Float64) * DAYS_PER_UNIT[unit]).clip(0, _LONGEST_AGE)
        return birth + pl.duration(seconds=(days * SECONDS_PER_DAY).round().cast(pl.Int64))

    cover_end = _cover_end(lives, birth, study)
    origin = birth if cover_end is None else cover_end
    entered = moment(lives.first_of("entry").fill_null(0))
    spells = lives.rows.select(
        pl.col("^count$"), has_failed=has_failed, start=entered, until=moment(age), origin=origin
    )
    failures = spells.filter("has_failed").rename({"until": "failed"})
    notes = _judge(spells, failures, study, lives.rows["file"][0], has_cover=cover_end is not None)
    if notes and study.cover_days:
        is_cut = age * DAYS_PER_UNIT[unit] >= study.cover_days + 1
        # Twelve months are a little more than 365 days, and the survivors have outlasted the twelfth.
        limit = pl.max_horizontal(study.cover_days / DAYS_PER_UNIT[unit], age.filter(~is_cut).max())
        cut = {"duration": limit, "lower": limit, "upper": pl.lit(None)}
        lives.rows = lives.rows.with_columns(
            *(
                pl.when(is_cut).then(value).otherwise(name).alias(name)
                for name, value in cut.items()
                if lives.has(name)
            ),
            event=has_failed & ~is_cut,
        )
    return notes
