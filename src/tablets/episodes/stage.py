"""data/curated into data/episodes."""

from dataclasses import replace
from datetime import date, datetime, time

import polars as pl

from tablets.config import CONFIG_FILE
from tablets.episodes.built import Episodes, word_left_out
from tablets.episodes.from_lifetimes import from_lifetimes
from tablets.episodes.from_tables import FACTORS, from_tables, holders_of, min_days_of
from tablets.episodes.plausibility import note_failures_on_the_last_day, note_one_outcome
from tablets.episodes.register import Register
from tablets.errors import UserError, indented
from tablets.language import _, joined, ngettext
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.problems import Note
from tablets.pipeline.schema import quality
from tablets.pipeline.schema.records import (
    EPISODES,
    EXCLUDED,
    FLEET_SPELLS,
    LATER_SUBSTITUTES,
    MEASURES_GIVEN,
    READY_MADE_EPISODES,
    REGISTER,
    STORE,
)
from tablets.pipeline.scope import Scope
from tablets.pipeline.tables import (
    Fleet,
    append_notes,
    append_quality,
    has_table,
    plain_notes,
    read_table,
    scan_table,
    write_declared,
    write_in_parts,
    write_lives_as_text,
    write_table,
)
from tablets.records.layout import THESIS_COLUMNS
from tablets.records.profiles import CEIBAL


def run(job: Job) -> Summary:
    """Build the lives from the curated tables, store them with what was left out, and summarise them."""
    scope = Scope.read(job.source)
    build = _of_ready_made_lives if has_table(job.source, "lifetimes") else _of_five_tables
    built, fleet = build(job, scope)
    write_declared(job.target, EXCLUDED, built.excluded)
    fleet = replace(fleet, subset=built.subset, models_left_out=built.models_left_out)
    fleet.write(job.target)
    write_lives_as_text(job.target, built.episodes)
    # The store serves the whole programme, so a part of it cannot count on what is there.
    for table in (MEASURES_GIVEN,) if fleet.is_a_part else (STORE, MEASURES_GIVEN):
        if has_table(job.source, table.name):
            write_declared(job.target, table, read_table(job.source, table.name))
    steps = [("episodes", subject, *step) for subject, of_subject in built.funnel.items() for step in of_subject]
    append_quality(job, quality.FUNNEL, steps)
    append_quality(job, quality.FATAL_PARTS, built.fatal_parts)
    notes = [*built.notes, *_note_empty_covariates(job, built), *note_one_outcome(built.episodes)]
    if fleet.source == "lifetimes":
        notes += note_failures_on_the_last_day(built.episodes)
    append_notes(job, "episodes", notes)
    summary = _summary(built)
    if fleet.late_entry:
        summary.append((_("Enter late"), _so_many_lives(_count_of(built.episodes.filter(pl.col("entry") > 0)))))
    if has_table(job.target, FLEET_SPELLS.name):
        spells = scan_table(job.target, FLEET_SPELLS.name).select("serial", "event", pl.col("^count$")).collect()
        devices = _count_of(spells.filter(pl.col("serial").ne_missing(pl.col("serial").shift())))
        repairs = _count_of(spells.filter("event"))
        whole = ngettext("{devices}, with {n} repair", "{devices}, with {n} repairs", repairs, devices=devices)
        summary.append((_("Devices of the whole fleet"), whole))
    if fleet.source == "tables":
        del built  # which is stored by now, and is what limits the size of a fleet
        write_in_parts(job.target, REGISTER.name, Register(job.source, job.target, fleet).of_each_source())
    return [*summary, *plain_notes(notes)]


def _of_ready_made_lives(job: Job, scope: Scope) -> tuple[Episodes, Fleet]:
    blocks = job.config.lifetimes
    if not blocks:
        raise UserError(
            _(
                "{source} holds ready-made lives, but {config} has no [[lifetimes]]. Put it back.",
                source=job.source,
                config=CONFIG_FILE,
            )
        )
    built = from_lifetimes(
        read_table(job.source, "lifetimes"), job.config, _midnight(scope.end), _midnight(scope.records_from)
    )
    _refuse_empty(built)
    write_declared(job.target, READY_MADE_EPISODES, built.episodes)
    if built.fleet_spells is not None:
        write_table(job.target, FLEET_SPELLS.name, READY_MADE_EPISODES.checked_lazily(built.fleet_spells))
    of_the_thesis = [column for column in THESIS_COLUMNS if any(column.heading in block.columns for block in blocks)]
    factors = _with_values(built, [name for block in blocks for name in block.covariates])
    numeric = _with_values(built, [name for block in blocks for name in block.numeric])
    fleet = Fleet(
        source="lifetimes",
        unit=blocks[0].unit,
        synthetic=scope.synthetic,
        end=built.episodes.select(pl.col("end").max()).item(),
        factors=_with_values(built, [column.name for column in of_the_thesis if column.kind != "whole"]) + factors,
        numeric=_with_values(built, [column.name for column in of_the_thesis if column.kind == "whole"]) + numeric,
        interval_censored="lower" in built.episodes.columns,
        known_at_end=sorted({name for block in blocks for name in block.covariates_known_at_end}),
        late_entry=not any("entry" in block.own_columns for block in blocks) and _has_late_entry(built),
        records_from=scope.records_from,
        min_days=job.config.study.min_days or 0,
        holders="pupils" if of_the_thesis else "none",
        own_covariates=[*factors, *numeric] if of_the_thesis else [],
    )
    return built, fleet


def _of_five_tables(job: Job, scope: Scope) -> tuple[Episodes, Fleet]:
    end = _midnight(scope.end)
    assert end is not None
    built = from_tables(job, scope, end, _midnight(scope.records_from))
    _refuse_empty(built)
    lives = built.episodes
    write_declared(job.target, EPISODES, lives)
    if built.substitutes is not None:
        write_declared(job.target, LATER_SUBSTITUTES, built.substitutes)

    holders = holders_of(job, scope)
    factors = _with_values(built, list(FACTORS))
    tallies = list(CEIBAL.tallies)
    if holders == "none":
        # An asset list may well have one model, one year, and no minor visits. Nothing need be said of those.
        factors = [name for name in factors if lives[name].drop_nulls().n_unique() > 1]
        tallies = [name for name in tallies if lives[name].sum()]
    own = _with_values(built, [name for name in lives.columns if name not in EPISODES.columns])
    declared_late = [name for _, table in job.config.tables for name in table.known_at_end or []]
    fleet = Fleet(
        source="tables",
        unit="days",
        synthetic=scope.synthetic,
        end=end,
        factors=[*factors, *(name for name in own if lives[name].dtype == pl.String)],
        numeric=[*tallies, *(name for name in own if lives[name].dtype != pl.String)],
        known_at_end=[*CEIBAL.known_at_end, *declared_late],
        late_entry=_has_late_entry(built),
        records_from=scope.records_from,
        min_days=min_days_of(job.config.study),
        holders=holders,
        own_causes=scope.own_causes,
        own_covariates=own,
        of_repairs=[name for name in own if name in job.config.tables.ot.own_columns],
        minor_parts=built.minor_parts,
    )
    missing = []
    for name in dict.fromkeys([*fleet.factors, *own]):
        values = lives[name].filter(lives["life"] > 1) if name in fleet.of_repairs else lives[name]
        missing.append(("lives", name, values.null_count(), len(values)))
    append_quality(job, quality.MISSING, missing)
    return built, fleet


def _midnight(day: date | None) -> datetime | None:
    return datetime.combine(day, time()) if day else None


def _has_late_entry(built: Episodes) -> bool:
    return bool((built.episodes["entry"] > 0).any())


def _note_empty_covariates(job: Job, built: Episodes) -> list[Note]:
    notes = []
    for name in dict.fromkeys(name for source in job.config.sources for name in source.own_columns):
        if name not in built.episodes.columns or not built.episodes[name].count():
            message = _("{name} has no value in any life, so no analysis uses it.", name=name)
            notes.append(Note("empty_column", message, {"column": name}, kind="warning"))
    return notes


def _with_values(built: Episodes, names: list[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if built.episodes[name].count()]


def _refuse_empty(built: Episodes) -> None:
    if built.episodes.is_empty():
        # The first step of each is what was read, and the last what was kept.
        reasons = [*built.funnel.get("devices", [])[1:-1], *built.funnel["lives"][1:-1]]
        lines = indented(word_left_out(reason, count) for reason, count in reasons)
        raise UserError(
            _(
                "No device is left after the filters:{lines}\nChange those settings in {config}.",
                lines=lines,
                config=CONFIG_FILE,
            )
        )


def _count_of(lives: pl.DataFrame) -> int:
    return int(lives["count"].sum()) if "count" in lives.columns else lives.height


def _summary(built: Episodes) -> Summary:
    count = pl.col("count") if "count" in built.episodes.columns else pl.lit(1)
    lives = built.episodes.lazy().select(
        life=pl.col("life").clip(upper_bound=3), n=count, deaths=count * pl.col("event")
    )
    names = {1: _("First lives"), 2: _("Second lives"), 3: _("Later lives")}
    totals = lives.group_by("life").sum().sort("life").collect().rows()
    summary: Summary = [
        (names[life], ngettext("{lives}, with {n} failure", "{lives}, with {n} failures", deaths, lives=n))
        for life, n, deaths in totals
    ]
    whole_devices = built.excluded["life"].null_count()
    single_lives = built.excluded["life"].count()
    left_out = [ngettext("{n} device", "{n} devices", whole_devices), _so_many_lives(single_lives)]
    return [*summary, (_("Left out"), joined(", ", left_out))]


def _so_many_lives(n: int) -> str:
    return ngettext("{n} life", "{n} lives", n)
