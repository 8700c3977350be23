"""data/episodes into data/fit: runs each analysis, stores its tables, and then decides the findings from them all."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl

from tablets import analyses
from tablets.analyses import NAMES, READ_ONLY_BY
from tablets.analyses.causes import INCIDENCE
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.config import Config
from tablets.derived.findings import findings_of
from tablets.errors import UserError, did_you_mean
from tablets.fit.running import run_analyses
from tablets.fit.settings import check_settings
from tablets.language import _, joined
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import NOTES
from tablets.pipeline.schema.records import (
    ANALYSES,
    EPISODES,
    FLEET_SPELLS,
    HOLDINGS,
    LATER_SUBSTITUTES,
    PARTS_USED,
    WAITS,
)
from tablets.pipeline.schema.spec import TableSpec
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
    write_in_parts,
)
from tablets.study.study import Study


def run(job: Job) -> Summary:
    asked = (*job.only, *job.also)
    if unknown := [name for name in asked if name not in NAMES]:
        raise UserError(
            _('--only: there is no analysis "{name}". {hint}', name=unknown[0], hint=did_you_mean(unknown[0], NAMES))
        )
    names = _to_run(job)
    study = replace(study_in(job.source, job.config), asked=asked, workers=job.workers)
    check_settings(study)
    study.fleet.write(job.target)

    others = [name for name in NAMES if name not in names]
    stored = _keep_tables(job, others)
    done = count(1)

    def store(name: str, results: Results) -> None:
        for table in list(results.pieces):
            write_in_parts(job.target, table.name, results.take_parts(table))
            stored.append((name, table.name))
        job.listener.step(analyses.TITLES.get(name, name), next(done), len(names))

    remarks = run_analyses(names, study, store)
    findings = findings_of(partial(_read_for_findings, job.target), study.fleet.unit)
    if Doubt.LIVES in study.doubts:
        # The report needs the sizes of the groups, whose failures are then no finding.
        findings = findings.filter(pl.col("source") != OUTCOMES.name)
    write_declared(job.target, FINDINGS, findings)
    stored.append((FINDINGS.name, FINDINGS.name))
    write_declared(job.target, ANALYSES, pl.DataFrame(sorted(stored), ANALYSES.schema, orient="row"))

    summary: Summary = []
    skipped_for: dict[tuple[str, str], list[str]] = {}
    for name in NAMES:
        if name in others:
            _keep_notes(job, name)
            continue
        append_notes(job, name, remarks[name].notes, with_origin=True)
        summary += remarks[name].summary
        for note in remarks[name].notes:
            if note.kind == "skipped":
                label = _("Withheld") if note.doubts else _("Skipped")
                skipped_for.setdefault((label, note.message), []).append(name)
    for (label, why), skipped in skipped_for.items():
        summary.append((label, joined(": ", [", ".join(skipped), why])))
    if others and not job.only:
        summary.append((_("Run again"), _("{names}; the other analyses are as they were", names=", ".join(names))))
    return summary


def _to_run(job: Job) -> list[str]:
    """Those asked for alone, or else those that the changed settings bear on."""
    if job.only:
        chosen = set(job.only)
    elif job.changed:
        chosen = {name for setting in job.changed for name in _reading(setting)}
    else:
        chosen = set(NAMES)
    return [name for name in NAMES if name in chosen or name in job.also]


def _reading(setting: str) -> Sequence[str]:
    section = setting.partition(".")[0]
    return READ_ONLY_BY.get(setting) or READ_ONLY_BY.get(section) or NAMES


def study_in(folder: Path, config: Config) -> Study:
    """From data/episodes."""
    study = Study.of(scan_table(folder, EPISODES.name), Fleet.read(folder), config)
    if has_table(folder, LATER_SUBSTITUTES.name):
        study = replace(study, later_substitutes=read_table(folder, LATER_SUBSTITUTES.name))
    beside = [table.name for table in (WAITS, HOLDINGS, FLEET_SPELLS, PARTS_USED) if has_table(folder, table.name)]
    scans: dict[str, Any] = {name: scan_table(folder, name) for name in beside}
    doubts = scan_declared(folder, NOTES).filter(kind="withheld").collect()["doubts"]
    return replace(study, **scans, doubts=frozenset(Doubt(doubt) for own in doubts for doubt in own))


def _read_for_findings(folder: Path, table: TableSpec) -> pl.DataFrame:
    """The incidence of each group may have millions of rows, and no finding rests on it."""
    rows = scan_declared(folder, table)
    return (rows.filter(variable=ALL) if table is INCIDENCE else rows).collect()


def _keep_tables(job: Job, others: list[str]) -> list[tuple[str, str]]:
    if job.previous is None or not others:
        return []
    kept = read_table(job.previous, ANALYSES.name).filter(pl.col("analysis").is_in(others)).rows()
    for _analysis, table in kept:
        shutil.copyfile(table_path(job.previous, table), table_path(job.target, table))
    return kept


def _keep_notes(job: Job, name: str) -> None:
    if job.previous and (notes := read_table(job.previous, NOTES.name).filter(origin=name)).height:
        append_quality(job, NOTES, notes)
