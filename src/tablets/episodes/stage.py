"""data/curated into data/episodes."""

from datetime import datetime, time

import polars as pl

from tablets.config import CONFIG_FILE
from tablets.episodes.built import LEFT_OUT, Episodes
from tablets.episodes.from_lifetimes import from_lifetimes
from tablets.episodes.from_tables import FACTORS, from_tables
from tablets.episodes.plausibility import note_one_outcome
from tablets.errors import UserError, counted
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import Fleet, append_notes, append_quality, has_table, read_table, write_table


def run(job: Job) -> Summary:
    scope = read_table(job.source, "scope").row(0, named=True)
    synthetic = scope["synthetic"]
    end = datetime.combine(scope["end"], time()) if scope["end"] else None
    blocks = job.config.lifetimes
    if has_table(job.source, "lifetimes"):
        if not blocks:
            raise UserError(
                f"{job.source} holds ready-made lives, but {CONFIG_FILE} has no [[lifetimes]]. Put it back."
            )
        built = from_lifetimes(read_table(job.source, "lifetimes"), job.config, end)
        factors = _with_values(built, [name for block in blocks for name in block.covariates])
        numeric = _with_values(built, [name for block in blocks for name in block.numeric])
        end = built.episodes.select(pl.col("end").max()).item()
        fleet = Fleet(
            source="lifetimes",
            unit=blocks[0].unit,
            synthetic=synthetic,
            end=end,
            factors=factors,
            numeric=numeric,
            interval_censored=blocks[0].form == "intervals",
            known_at_end=sorted({name for block in blocks for name in block.covariates_known_at_end}),
        )
    else:
        assert end is not None
        built = from_tables(job, end, scope.get("last_order"))
        factors = _with_values(built, list(FACTORS))
        fleet = Fleet("tables", "days", synthetic, end, factors, ["visits", "parts"], known_at_end=["serviced"])
    _refuse_empty(built)

    write_table(job.target, "episodes", built.episodes)
    write_table(job.target, "excluded", built.excluded)
    fleet.write(job.target)
    append_quality(
        job, "funnel", [("episodes", subject, *step) for subject, steps in built.funnel.items() for step in steps]
    )
    append_quality(job, "fatal_parts", built.fatal_parts)
    append_notes(job, "episodes", [*built.notes, *note_one_outcome(built.episodes)])
    if fleet.source == "tables":
        total = built.episodes.height
        append_quality(
            job, "missing", [("lives", name, built.episodes[name].null_count(), total) for name in fleet.factors]
        )
    return _summary(built)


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
