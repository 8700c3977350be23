"""data/episodes into data/fit: runs each analysis, stores its tables, and then decides the findings from them all."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import polars as pl

from tablets.config import Config
from tablets.derived.findings import findings_of
from tablets.errors import UserError, did_you_mean
from tablets.fit import analyses
from tablets.fit.analyses import NAMES
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _, joined
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import (
    Fleet,
    append_notes,
    append_quality,
    has_table,
    read_table,
    scan_declared,
    scan_table,
    table_path,
    write_declared,
    write_table,
)
from tablets.schema.findings import FINDINGS
from tablets.schema.quality import NOTES
from tablets.schema.records import ANALYSES, EPISODES, HOLDINGS, LATER_SUBSTITUTES, WAITS


def run(job: Job) -> Summary:
    asked = (*job.only, *job.also)
    if unknown := [name for name in asked if name not in NAMES]:
        raise UserError(
            _('--only: there is no analysis "{name}". {hint}', name=unknown[0], hint=did_you_mean(unknown[0], NAMES))
        )
    names = [name for name in NAMES if not job.only or name in asked]
    study = replace(study_in(job.source, job.config), asked=asked, workers=job.workers)
    study.check_settings()
    study.fleet.write(job.target)

    stored = _keep_others(job) if job.only else []
    remarks: dict[str, Results] = {}  # without their tables, whose memory is thus freed
    for done, (name, results) in enumerate(run_analyses(names, study), 1):
        job.listener.step(analyses.TITLES.get(name, name), done, len(names))
        for table, rows in results.tables():
            write_table(job.target, table.name, rows)
            stored.append((name, table.name))
        remarks[name] = Results(notes=results.notes, summary=results.summary)
    findings = findings_of(lambda table: scan_declared(job.target, table).collect(), study.fleet.unit)
    write_declared(job.target, FINDINGS, findings)
    stored.append((FINDINGS.name, FINDINGS.name))
    write_declared(job.target, ANALYSES, pl.DataFrame(sorted(stored), ANALYSES.schema, orient="row"))

    summary: Summary = []
    skipped_for: dict[str, list[str]] = {}
    for name in names:
        append_notes(job, name, remarks[name].notes, with_origin=True)
        summary += remarks[name].summary
        for note in remarks[name].notes:
            if note.kind == "skipped":
                skipped_for.setdefault(note.message, []).append(name)
    for why, skipped in skipped_for.items():
        summary.append((_("Skipped"), joined(": ", [", ".join(skipped), why])))
    return summary


def study_in(folder: Path, config: Config) -> Study:
    """From data/episodes."""
    study = Study.of(scan_table(folder, EPISODES.name), Fleet.read(folder), config)
    if has_table(folder, LATER_SUBSTITUTES.name):
        study = replace(study, later_substitutes=read_table(folder, LATER_SUBSTITUTES.name))
    if has_table(folder, WAITS.name):
        study = replace(study, waits=scan_table(folder, WAITS.name), holdings=scan_table(folder, HOLDINGS.name))
    return study


def run_analyses(names: list[str], study: Study) -> Iterator[tuple[str, Results]]:
    """Those that hand work to a worker start first and finish last."""
    modules = {name: import_module(f"{analyses.__name__}.{name}") for name in names}
    waiting = []
    for name in sorted(names, key=lambda name: -getattr(modules[name], "WORKER_SECONDS", 0)):
        results = Results()
        if study.fleet.interval_censored and not getattr(modules[name], "TAKES_INTERVALS", False):
            results.skip("needs_durations", _("it needs exact durations, not intervals"))
        elif study.fleet.late_entry and not getattr(modules[name], "TAKES_LATE_ENTRY", False):
            results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
        else:
            with results.attempt(name):
                results = modules[name].analyse(study)
        if results.finish:
            waiting.append((name, results, results.finish))
        else:
            yield name, results
    for name, results, finish in reversed(waiting):
        finish()
        yield name, results


def _keep_others(job: Job) -> list[tuple[str, str]]:
    if job.previous is None:
        return []
    others = [name for name in NAMES if name not in job.only]
    kept = read_table(job.previous, ANALYSES.name).filter(pl.col("analysis").is_in(others)).rows()
    for _analysis, table in kept:
        shutil.copyfile(table_path(job.previous, table), table_path(job.target, table))
    append_quality(job, NOTES, read_table(job.previous, NOTES.name).filter(pl.col("origin").is_in(others)))
    return kept
