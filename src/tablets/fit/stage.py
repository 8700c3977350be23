"""data/episodes into data/fit: runs each analysis, stores its tables, and then decides the findings from them all."""

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from pathlib import Path

import polars as pl

from tablets.analyses import ANALYSES, analysis_named
from tablets.analyses.causes import INCIDENCE
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.config import Config
from tablets.errors import UserError, did_you_mean
from tablets.fit.findings import findings_of
from tablets.fit.lives import study_in
from tablets.fit.price_names import with_names_of_the_records
from tablets.fit.reproduce import write_script
from tablets.fit.running import run_analyses
from tablets.fit.settings import check_named_covariates
from tablets.language import _, joined
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import NOTES
from tablets.pipeline.schema.records import (
    TABLES_OF_ANALYSES,
)
from tablets.pipeline.schema.spec import TableSpec
from tablets.pipeline.tables import (
    append_notes,
    append_quality,
    read_table,
    scan_declared,
    table_path,
    write_declared,
    write_in_parts,
)
from tablets.pipeline.workers import meanwhile
from tablets.study.analysis import all_settings
from tablets.study.covariates import COVARIATE_SETTINGS
from tablets.study.findings import StoredTables
from tablets.study.models import main_model, models_of

# An analysis that has ended: its name, those of its stored tables, and its results without those tables.
_Ended = tuple[str, list[str], Results]
# With fewer lives, a worker would take longer to start than to work. With more, their copies would not fit in memory.
_LEAST_LIVES_FOR_WORKERS = 10_000
_MOST_LIVES_FOR_WORKERS = 2_000_000


def run(job: Job) -> Summary:
    """Run the analyses that are asked for or stale, keep the others' tables, and gather the findings of them all."""
    asked = (*job.only, *job.also)
    if unknown := [name for name in asked if name not in ANALYSES]:
        hint = did_you_mean(unknown[0], sorted(ANALYSES))
        raise UserError(_('--only: there is no analysis "{name}". {hint}', name=unknown[0], hint=hint))
    names = _to_run(job)
    study = study_in(job.source, job.config)
    check_named_covariates(study)
    main_model(models_of(study, job.config.fit.models), job.config.fit.main_model, study.profile)  # or refuse them now
    with_names_of_the_records(job.config, study)  # likewise
    study.kind.write(job.target)
    others = [name for name in ANALYSES if name not in names]
    stored = _keep_tables(job, others)

    read = partial(_read_stored, job.target)
    here, *apart = _shifts(names)
    arguments = [(job.source, job.target, job.config, shift, asked) for shift in apart]
    has_room = _LEAST_LIVES_FOR_WORKERS <= study.lives.height <= _MOST_LIVES_FOR_WORKERS
    remarks: dict[str, Results] = {}

    def note(ended: Iterable[_Ended]) -> None:
        for name, tables, results in ended:
            stored.extend((name, table) for table in tables)
            remarks[name] = results
            job.listener.step(ANALYSES[name], len(remarks), len(names))

    with meanwhile(_run_apart, arguments if has_room else []) as of_workers:
        note(_run_and_store(run_analyses(here, study, job.config, asked, read), job.target))
        # What follows needs only their columns, and the lives are what limits the size of a fleet.
        study = replace(study, lives=study.lives.clear())
        for shift in of_workers if has_room else starmap(_run_apart, arguments):
            note(shift)

    findings = findings_of(StoredTables(read, study.kind.unit))
    if Doubt.LIVES in study.doubts:
        # The report needs the sizes of the groups, whose failures are then no finding.
        findings = findings.filter(pl.col("source") != OUTCOMES.name)
    write_declared(job.target, FINDINGS, findings)
    stored.append((FINDINGS.name, FINDINGS.name))
    write_script(job, study, read)
    write_declared(
        job.target, TABLES_OF_ANALYSES, pl.DataFrame(sorted(stored), TABLES_OF_ANALYSES.schema, orient="row")
    )

    for name in sorted(ANALYSES):
        if name in others:
            _keep_notes(job, name)
        else:
            append_notes(job, name, remarks[name].notes, with_origin=True)
    summary = _summary(remarks)
    if others and not job.only:
        summary.append((_("Run again"), _("{names}; the other analyses are as they were", names=", ".join(names))))
    return summary


def _shifts(names: list[str]) -> list[list[str]]:
    """Deal the analyses into lists that share no result: the study's, the fleet's, and the one that loads lifelines."""
    of_the_fleet = [name for name in names if analysis_named(name).of_the_fleet]
    by_lifelines = [name for name in names if name == "parametric"]
    of_the_study = [name for name in names if name not in (*of_the_fleet, *by_lifelines)]
    return [shift for shift in (of_the_study, of_the_fleet, by_lifelines) if shift] or [[]]


def _run_apart(source: Path, target: Path, config: Config, names: list[str], asked: tuple[str, ...]) -> list[_Ended]:
    """Run some analyses on lives of their own, as a worker must."""
    read = partial(_read_stored, target)
    return list(_run_and_store(run_analyses(names, study_in(source, config), config, asked, read), target))


def _run_and_store(analyses: Iterator[tuple[str, Results]], target: Path) -> Iterator[_Ended]:
    for name, results in analyses:
        tables = list(results.pieces)
        for table in tables:
            write_in_parts(target, table.name, results.take_parts(table))
        yield name, [table.name for table in tables], results


def _summary(remarks: dict[str, Results]) -> Summary:
    """Return the terminal's rows: each analysis's own, and then one for each reason for which some did not run."""
    summary: Summary = []
    skipped_for: dict[tuple[str, str], list[str]] = {}
    for name, results in sorted(remarks.items()):
        summary += results.summary
        for note in results.notes:
            if note.kind == "skipped":
                label = _("Withheld") if note.doubts else _("Skipped")
                skipped_for.setdefault((label, note.message), []).append(name)
    for (label, why), skipped in skipped_for.items():
        summary.append((label, joined(": ", [", ".join(skipped), why])))
    return summary


def _to_run(job: Job) -> list[str]:
    """List the analyses that are asked for alone, or else those that read a setting which has changed."""
    if job.only:
        chosen = set(job.only)
    elif job.changed and job.changed.isdisjoint(COVARIATE_SETTINGS):
        changed = {*job.changed, *(setting.partition(".")[0] for setting in job.changed)}
        chosen = {name for name in ANALYSES if changed & all_settings(analysis_named(name))}
    else:
        chosen = set(ANALYSES)
    return sorted({*chosen, *job.also})


def _read_stored(folder: Path, table: TableSpec) -> pl.DataFrame:
    """The incidence of each group may have millions of rows, and no finding rests on it."""
    rows = scan_declared(folder, table)
    return (rows.filter(variable=ALL) if table is INCIDENCE else rows).collect()


def _keep_tables(job: Job, others: list[str]) -> list[tuple[str, str]]:
    if job.previous is None or not others:
        return []
    kept = read_table(job.previous, TABLES_OF_ANALYSES.name).filter(pl.col("analysis").is_in(others)).rows()
    for _analysis, table in kept:
        shutil.copyfile(table_path(job.previous, table), table_path(job.target, table))
    return kept


def _keep_notes(job: Job, name: str) -> None:
    if job.previous and (notes := read_table(job.previous, NOTES.name).filter(origin=name)).height:
        append_quality(job, NOTES, notes)
