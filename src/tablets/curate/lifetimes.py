"""The rules for ready-made lives."""

from collections.abc import Callable
from datetime import date, datetime, time
from itertools import permutations

import polars as pl

from tablets.config import Config
from tablets.config.inputs import Lifetimes
from tablets.curate import overlaps, shipments
from tablets.curate.cover import end_ages_with_cover, end_lives_with_cover
from tablets.curate.coverage import last_day_of_lives, note_later_dates
from tablets.curate.dates import note_swapped_dates
from tablets.curate.identifiers import check_twins, join_spellings
from tablets.curate.lost_lives import has_died, judge_lives, lacking_cells
from tablets.curate.records import PLACE, Records
from tablets.curate.repeated_ids import set_aside_what_cannot_be_joined
from tablets.curate.several_rows import enter_at_the_event_before, number_in_turn, reduce_inspections, reduce_snapshots
from tablets.curate.spellings import Recoder
from tablets.curate.stand_ins import find_stand_ins
from tablets.curate.strays import set_aside_early_starts
from tablets.curate.thesis_variables import group_causes, name_as_the_thesis
from tablets.errors import UserError
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note

_DATES = ("start", "end", "failed")
# Fewer rows than this may be alike in two files by chance.
_LEAST_SHARED_ROWS = 5


def curate_lifetimes(lives: Records, recoder: Recoder, config: Config) -> tuple[date | None, list[Note]]:
    """Return the study's last day, where the lives do not simply run to their latest date, and the notes."""
    recoder.unify_covariates(lives)
    name_as_the_thesis(lives, recoder)
    if lives.has("cause"):
        recoder.unify(lives, "cause", "cause")
        group_causes(lives, config)
    # Where the failures and the survivors have columns of their own, each block has nothing in some rows.
    has_a_time = lives.first_of("duration", "upper", "lower").is_not_null() | lives.first_of("start").is_not_null()
    is_counted = _is_of(config, lambda block: block.count)
    is_empty = pl.when(is_counted).then(lives.first_of("count").fill_null(0) == 0).otherwise(~has_a_time)
    has_one_outcome = _is_of(config, lambda block: isinstance(block.event, bool))
    lives.set_aside(not_selected=~pl.col("selected"), no_devices=has_one_outcome & is_empty)
    if lives.has("lower"):
        _refuse_reversed_bounds(lives)
    notes = join_spellings([lives], "id") if config.quality.join_identifiers else []

    lacking = lacking_cells(config, find_stand_ins([lives], "id", config))
    lives.set_aside(
        no_serial=lacking["no_serial"].is_not_null(),
        no_time=lacking["no_time"].is_not_null(),
        no_count=lacking["no_count"].is_not_null(),
    )
    died = has_died(config)
    notes += _as_one_row_a_spell(lives, config)
    if lives.has("id"):
        overlaps.supersede_lives(lives, died, _ended(lives))
        set_aside_what_cannot_be_joined(lives, died, _ended(lives))
        notes += overlaps.note_superseded(lives)
        notes += check_twins(lives.table, "id", lives.rows["id"].unique(maintain_order=True), config.quality)
    else:
        notes += _note_shared_rows(lives)
    if lives.has("start"):
        notes += note_swapped_dates(lives.rows, lives.table, "start", lives.first_of("failed", "end"))
    notes += judge_lives(lives, lacking, died, config)
    if lives.rows.is_empty():
        reasons = ", ".join(lives.rejected()["reason"].unique().sort())
        raise UserError(
            _(
                "No life is left: every row was set aside ({reasons}). Check the columns in [[lifetimes]].",
                reasons=reasons,
            )
        )
    end = config.study.end
    if any(block.shipped for block in config.lifetimes):
        shipments.leave_the_survivors(lives, _is_of(config, lambda block: block.shipped))
        if shipments.is_by_month(lives):
            notes += shipments.as_intervals_of_months(lives, config.lifetimes[0].unit, end)
        lives.set_aside(no_devices=pl.col("count") == 0)
    if lives.has("start"):
        notes += set_aside_early_starts(lives, "start")
        dates = pl.concat(lives.rows[name] for name in _DATES if lives.has(name)).drop_nulls().dt.date()
        if end is None and len(dates):
            last_seen = lives.rows.filter(~died).select(lives.first_of("end").cast(pl.Date)).to_series().drop_nulls()
            last_day = last_day_of_lives(dates, last_seen)
            if mended := note_later_dates(dates, last_day):
                end = last_day
                notes += mended
        notes += _keep_in_service(lives, end)
        notes += end_lives_with_cover(lives, died, config.study)
    else:
        notes += end_ages_with_cover(lives, died, config.lifetimes[0].unit, config.study)
    lives.rows = lives.rows.drop("selected", "seen", "cover_end", strict=False)
    return end, notes


def _is_of(config: Config, has_the_key: Callable[[Lifetimes], object]) -> pl.Expr:
    return pl.col("block").is_in([number for number, block in enumerate(config.lifetimes, 1) if has_the_key(block)])


def _as_one_row_a_spell(lives: Records, config: Config) -> list[Note]:
    notes = []
    for number, block in enumerate(config.lifetimes, 1):
        if block.seen:
            notes += reduce_snapshots(lives, block, pl.col("block") == number)
        elif block.between:
            number_in_turn(lives, pl.col("block") == number)
        elif block.inspected:
            reduce_inspections(lives, pl.col("block") == number)
    if any(block.age and not block.seen for block in config.lifetimes):
        enter_at_the_event_before(lives, _is_of(config, lambda block: block.age and not block.seen))
    return notes


def _refuse_reversed_bounds(lives: Records) -> None:
    wrong = lives.rows.filter((pl.col("lower") > pl.col("upper")) | (pl.col("lower") < 0))
    if not wrong.is_empty():
        first = wrong.row(0, named=True)
        if first["lower"] < 0:
            fault = _("the lower bound, {lower:g}, is negative", lower=first["lower"])
        else:
            fault = _(
                "the lower bound, {lower:g}, is above the upper bound, {upper:g}",
                lower=first["lower"],
                upper=first["upper"],
            )
        raise UserError(
            ngettext(
                "{file}, row {row:d}: {fault} ({n} such row). Mend it, or check `lower` and `upper` in [[lifetimes]].",
                "{file}, row {row:d}: {fault} ({n} such rows). Mend them, or check `lower` and `upper` in "
                "[[lifetimes]].",
                wrong.height,
                file=first["file"],
                row=first["row"],
                fault=fault,
            )
        )


def _ended(lives: Records) -> pl.Expr:
    """The age or the moment at which a life ends, as a number."""
    moments = (pl.col(name).dt.epoch("s").cast(pl.Float64) for name in ("failed", "end") if lives.has(name))
    return pl.coalesce(*moments, lives.first_of("duration", "lower"))


def _note_shared_rows(lives: Records) -> list[Note]:
    """Stop if most rows of one file are also in another.

    Without an id nothing tells a device that is in two exports from two devices, but most of a file does.
    """
    if not lives.has_several_files:
        return []
    content = lives.rows.select("file", content=pl.struct(pl.exclude(*PLACE, "block")).hash())
    # With coarse times any two files have the same rows, but only a copy has each of them as often.
    content = content.group_by("file", "content").len().select("file", content=pl.struct("content", "len").hash())
    by_file = {file: rows["content"] for (file,), rows in sorted(content.partition_by("file", as_dict=True).items())}
    for file, other in permutations(by_file, 2):
        shared = by_file[file].is_in(by_file[other].implode()).sum()
        if shared >= _LEAST_SHARED_ROWS and shared > len(by_file[file]) / 2:
            message = _(
                "Devices may be counted twice:\n  most rows of {file} are also in {other}. If both hold the same "
                "devices, give `id` in [[lifetimes]], or name only the later file.",
                file=file,
                other=other,
            )
            return [Note("shared_rows", message, kind="stop", confirmation="different devices")]
    return []


def _keep_in_service(lives: Records, last_day: date | None) -> list[Note]:
    """A life with a start and no end is censored at the study's end: by default, the latest date of any life."""
    is_open = pl.col("start").is_not_null() & lives.first_of("failed", "end").is_null()
    number = lives.rows.select(is_open.sum()).item()
    if not number:
        return []
    latest = pl.concat(lives.rows[name] for name in _DATES if lives.has(name)).max()
    end = datetime.combine(last_day, time()) if last_day else latest
    assert isinstance(end, datetime)
    lives.rows = lives.rows.with_columns(end=pl.when(is_open).then(end).otherwise(lives.first_of("end")))
    details: dict[str, str | int] = {"n": number, "end": str(end.date())}
    message = ngettext(
        "Taken as in service on {date}, for want of an end: {n} life.",
        "Taken as in service on {date}, for want of an end: {n} lives.",
        number,
        date=end.date(),
    )
    if last_day:
        return [Note("in_service", message, details)]
    message = _(
        "{message}\n  That is the latest date in the records. If they were exported later, set `end` under [study].",
        message=message,
    )
    return [Note("in_service_until_latest", message, details, kind="mended")]
