"""Lives and repairs that are implausible as a whole, although every row is sound."""

from datetime import datetime, timedelta

import polars as pl

from tablets.episodes.orders import NEVER
from tablets.episodes.repairs import LONGEST_REPAIR
from tablets.language import _
from tablets.pipeline.problems import MATERIAL_SHARE, Doubt, Note
from tablets.records.profiles import CAUSES_WITHOUT_PARTS, UNKNOWN_CAUSE

_LIVES_OF_A_REPAIRED_FLEET = 3  # for each device
# The last day's failures are set against the most of any earlier date, so that dates by month or by batch pass.
_EARLIER_DATES = 30
_LEAST_EARLIER_DATES = 10
_A_PILE_UP = 3  # times that most
# Fewer rows than this are a slip or two, whatever their share of a small fleet's.
_LEAST_ROWS = 10
_YEAR = timedelta(days=365)


def note_one_outcome(episodes: pl.DataFrame) -> list[Note]:
    """Warn if every first life failed or none did, and stop if by their dates many should have survived."""
    first_lives = episodes.select("life", "start", "end", "event").filter(pl.col("life") == pl.col("life").min())
    died = first_lives["event"]
    # Devices that fail again and again have all failed once, and that is no sign of a missing survivor.
    if died.all() and episodes.height < _LIVES_OF_A_REPAIRED_FLEET * len(died):
        message = _(
            "Every device failed. Check that the records include the devices that are still working, and how their "
            "events and ends are read."
        )
        if _survivors_expected(first_lives) >= _LEAST_ROWS:
            return [Note("every_device_failed", message, kind="stop", confirmation="every device failed")]
        return [Note("every_device_failed", message, kind="warning")]
    if not died.any():
        message = _("No device failed. Check that the records include the failures, and how they are read.")
        return [Note("no_device_failed", message, kind="warning")]
    return []


def _survivors_expected(failed: pl.DataFrame) -> float:
    """Return Σ S(last day − start): how many would still work if they lasted as long as the others did.

    It is about one in a complete sample, and large where the devices that still work are missing from the records.
    """
    dated = failed.drop_nulls(["start", "end"])
    if dated.is_empty():
        return 0
    lasted = (dated["end"] - dated["start"]).sort()
    time_left = dated.select(pl.col("end").max() - pl.col("start")).to_series()
    return float((1 - lasted.search_sorted(time_left, "right") / dated.height).sum())


def note_failures_on_the_last_day(lives: pl.DataFrame) -> list[Note]:
    """Note a pile of failures on the last day of the records.

    A ready-made life that is marked as failed may end when the device was last seen, which is the export's day.
    """
    failed = pl.col("event") * (pl.col("count") if "count" in lives.columns else 1)
    dated = lives.select(day=pl.col("end").dt.date(), failures=failed).drop_nulls("day")
    by_day = dated.group_by("day").sum().sort("day")
    earlier = by_day["failures"][:-1]
    earlier = earlier.filter(earlier > 0).tail(_EARLIER_DATES)
    if len(earlier) < _LEAST_EARLIER_DATES:
        return []
    last_day, failures = by_day.row(-1)
    most = max(earlier)
    if failures < max(_LEAST_ROWS, _A_PILE_UP * most):
        return []
    message = _(
        "{n} failures are dated on the last day of the records, {last_day}, against at most {most} on the days before. "
        "That may be when the devices were last seen, and not when they failed. Correct their dates, or set an "
        "earlier `end` under [study].",
        n=failures,
        last_day=last_day,
        most=most,
    )
    doubts = [Doubt.MONTHS]
    if failures > MATERIAL_SHARE * int(by_day["failures"].sum()):
        doubts += [Doubt.LIVES, Doubt.REPAIRS]
    note = Note(
        "failures_on_the_last_day",
        message,
        {"n": failures, "last": str(last_day)},
        kind="withheld",
        doubts=tuple(doubts),
        confirmation=f"failures on {last_day}",
    )
    return [note]


def note_repairs_left_open(repairs: pl.DataFrame, end: datetime) -> list[Note]:
    """Withhold what depends on closing dates if many old repairs have none.

    A monthly export shows the month's last repairs as open, and no later one may show that they closed.
    """
    overdue = repairs.select("end", "repaired").filter(pl.col("end") < end - LONGEST_REPAIR)
    left_open = overdue.select((pl.col("repaired") == NEVER).sum()).item()
    if left_open < max(_LEAST_ROWS, MATERIAL_SHARE * overdue.height):
        return []
    message = _(
        "{n} of the {repairs} repairs that are over {days} days old have no FechaFin, so it is not known when their "
        "devices went back into use. Export the earlier orders again, so that they have their closing dates.",
        n=left_open,
        repairs=overdue.height,
        days=LONGEST_REPAIR.days,
    )
    note = Note(
        "repairs_left_open",
        message,
        {"n": left_open, "n_repairs": overdue.height},
        kind="withheld",
        doubts=(Doubt.CLOSINGS,),
        confirmation="open repairs",
    )
    return [note]


def note_unknown_parts(spells: pl.LazyFrame, lives: pl.DataFrame, fatal_causes: list[str], end: datetime) -> list[Note]:
    """Note the repairs of unknown part, and what they put in doubt.

    The fleet shares the repairs of unknown part among the parts. The study cannot tell which of them ended a life.

    Each is taken to be fatal with the chance that its model's other repairs are.
    """
    cause = pl.col("cause").cast(pl.String)
    is_unknown = cause == UNKNOWN_CAUSE
    if not spells.select(is_unknown.any()).collect().item():
        return []
    of_parts = spells.filter(~cause.is_in(CAUSES_WITHOUT_PARTS))
    repairs = of_parts.select("serial", "end", pl.col("model", "cause").cast(pl.Categorical)).collect(
        engine="streaming"
    )
    chance_fatal = cause.is_in(fatal_causes).filter(~is_unknown).mean().over("model").fill_null(1.0)
    unknown = repairs.with_columns(chance_fatal=chance_fatal).filter(is_unknown)

    first_lives = lives.filter(life=1).select("serial", life_end="end")
    in_first_lives = unknown.join(first_lives, on="serial").filter(
        pl.col("end").dt.date() <= pl.col("life_end").dt.date()
    )
    missed_first = float(in_first_lives["chance_fatal"].sum())
    missed = float(unknown.join(first_lives, on="serial", how="semi")["chance_fatal"].sum())
    doubts = []
    # Most answers are of the first lives, so the later ones may miss twice the share.
    if unknown.height >= _LEAST_ROWS and (
        missed_first > MATERIAL_SHARE * (missed_first + lives.filter("event", life=1).height)
        or missed > 2 * MATERIAL_SHARE * (missed + lives.filter("event").height)
    ):
        doubts.append(Doubt.LIVES)
    last_year = repairs.filter(pl.col("end") > end - _YEAR).select(is_unknown).to_series()
    if last_year.sum() >= max(_LEAST_ROWS, len(last_year) / 2):
        doubts.append(Doubt.PARTS)

    details = {"n": unknown.height, "n_repairs": repairs.height}
    if not doubts:
        message = _(
            "Repairs of unknown part: {n} of {repairs}. They count in the fleet's totals, and are shared among the "
            "parts as the other repairs of their model are.",
            n=unknown.height,
            repairs=repairs.height,
        )
        return [Note("repairs_of_unknown_part", message, details, kind="mended")]
    message = _(
        "{n} of the {repairs} repairs have no known part, so it is not known which of them stopped the device. Fill "
        "in Repuesto. If they are open orders that get it on closing, set an earlier `end` under [study]. If "
        'an order without a part is a minor visit, write "" = "minor" under [parts.names].',
        n=unknown.height,
        repairs=repairs.height,
    )
    return [Note("many_unknown_parts", message, details, kind="withheld", doubts=tuple(doubts))]
