"""data/curated into data/episodes."""

from datetime import datetime, time
from typing import Any

import polars as pl

from tablets.config import CONFIG_FILE
from tablets.episodes.built import LEFT_OUT, Episodes
from tablets.episodes.from_lifetimes import from_lifetimes
from tablets.episodes.from_tables import FACTORS, from_tables
from tablets.episodes.plausibility import note_one_outcome
from tablets.errors import UserError, counted
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import (
    Fleet,
    append_notes,
    append_quality,
    has_table,
    read_table,
    write_declared,
)
from tablets.profiles import CEIBAL
from tablets.schema import quality
from tablets.schema.records import EPISODES, EXCLUDED, READY_MADE_EPISODES


def run(job: Job) -> Summary:
    scope = read_table(job.source, "scope").row(0, named=True)
    build = _of_ready_made_lives if has_table(job.source, "lifetimes") else _of_five_tables
    built, fleet = build(job, scope)
    write_declared(job.target, EXCLUDED, built.excluded)
    fleet.write(job.target)
    steps = [("episodes", subject, *step) for subject, of_subject in built.funnel.items() for step in of_subject]
    append_quality(job, quality.FUNNEL, steps)
    append_quality(job, quality.FATAL_PARTS, built.fatal_parts)
    append_notes(job, "episodes", [*built.notes, *note_one_outcome(built.episodes)])
    return _summary(built)


def _of_ready_made_lives(job: Job, scope: dict[str, Any]) -> tuple[Episodes, Fleet]:
    blocks = job.config.lifetimes
    if not blocks:
        raise UserError(f"{job.source} holds ready-made lives, but {CONFIG_FILE} has no [[lifetimes]]. Put it back.")
    end = datetime.combine(scope["end"], time()) if scope["end"] else None
    built = from_lifetimes(read_table(job.source, "lifetimes"), job.config, end)
    _refuse_empty(built)
    write_declared(job.target, READY_MADE_EPISODES, built.episodes)
    fleet = Fleet(
        source="lifetimes",
        unit=blocks[0].unit,
        synthetic=scope["synthetic"],
        end=built.episodes.select(pl.col("end").max()).item(),
        factors=_with_values(built, [name for block in blocks for name in block.covariates]),
        numeric=_with_values(built, [name for block in blocks for name in block.numeric]),
        interval_censored=blocks[0].form == "intervals",
        known_at_end=sorted({name for block in blocks for name in block.covariates_known_at_end}),
    )
    return built, fleet


def _of_five_tables(job: Job, scope: dict[str, Any]) -> tuple[Episodes, Fleet]:
    end = datetime.combine(scope["end"], time())
    built = from_tables(job, end, scope.get("last_order"))
    _refuse_empty(built)
    write_declared(job.target, EPISODES, built.episodes)
    fleet = Fleet(
        source="tables",
        unit="days",
        synthetic=scope["synthetic"],
        end=end,
        factors=_with_values(built, list(FACTORS)),
        numeric=list(CEIBAL.tallies),
        known_at_end=list(CEIBAL.known_at_end),
    )
    lives = built.episodes
    missing = [("lives", name, lives[name].null_count(), lives.height) for name in fleet.factors]
    append_quality(job, quality.MISSING, missing)
    return built, fleet


def _with_values(built: Episodes, names: list[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if built.episodes[name].count()]


def _refuse_empty(built: Episodes) -> None:
    if built.episodes.is_empty():
        _, *reasons, _ = built.funnel.get("devices", built.funnel["lives"])
        lines = "".join(f"\n  {count:,} {LEFT_OUT[reason]}" for reason, count in reasons)
        raise UserError(f"No device is left after the filters:{lines}\nChange those settings in {CONFIG_FILE}.")


def _summary(built: Episodes) -> Summary:
    count = pl.col("count") if "count" in built.episodes.columns else pl.lit(1)
    lives = built.episodes.lazy().select(
        life=pl.col("life").clip(upper_bound=3), n=count, deaths=count * pl.col("event")
    )
    names = {1: "First lives", 2: "Second lives", 3: "Later lives"}
    totals = lives.group_by("life").sum().sort("life").collect().rows()
    summary: Summary = [(names[life], f"{n:,}, with {counted(deaths, 'death')}") for life, n, deaths in totals]
    whole_devices = built.excluded["life"].null_count()
    single_lives = built.excluded["life"].count()
    return [*summary, ("Left out", f"{counted(whole_devices, 'device')}, {counted(single_lives, 'life', 'lives')}")]
