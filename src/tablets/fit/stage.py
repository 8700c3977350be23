"""Runs each analysis and stores its tables."""

import pkgutil
import shutil
from importlib import import_module
from types import ModuleType

import polars as pl

from tablets.errors import UserError, did_you_mean
from tablets.fit import analyses
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import hand_on, hand_on_notes, read_table, table_path, write_table

NAMES = [module.name for module in pkgutil.iter_modules(analyses.__path__)]


def run(job: Job) -> Summary:
    for name in (*job.only, *job.also):
        if name not in NAMES:
            raise UserError(f'--only: there is no analysis "{name}". {did_you_mean(name, NAMES)}')
    study = Study.read(job.source, job.config)
    study.check_settings()
    study.fleet.write(job.target)

    wanted = job.only or [name for name in NAMES if name in job.also or _is_on(name, job)]
    stored = _keep_others(job, study) if job.only else []
    names = _with_needs(list(wanted), done={analysis for analysis, _ in stored})
    summary: Summary = []
    for done, name in enumerate(names):
        job.listener.step(name, done, len(names))
        results = analyse(name, study)
        for table, rows in results.tables().items():
            write_table(job.target, table, rows)
            study.results[table] = rows
            stored.append((name, table))
        hand_on_notes(job, name, results.notes)
        summary += results.summary
    index = pl.DataFrame(sorted(stored), schema={"analysis": pl.String, "table": pl.String}, orient="row")
    write_table(job.target, "analyses", index)
    return [*summary, ("Tables stored", len(stored))]


def analyse(name: str, study: Study) -> Results:
    module = _module(name)
    unfitted = Results()
    if study.fleet.interval_censored and not getattr(module, "TAKES_INTERVALS", False):
        return unfitted.skip("needs_durations", f"{name} is skipped: it needs exact durations, not intervals.")
    with unfitted.attempt(name):
        return module.analyse(study)
    return unfitted


def _module(name: str) -> ModuleType:
    return import_module(f"{analyses.__name__}.{name}")


def _is_on(name: str, job: Job) -> bool:
    module = _module(name)
    return not hasattr(module, "is_on") or module.is_on(job.config)


def _with_needs(names: list[str], done: set[str]) -> list[str]:
    """The analyses in an order that puts each after those that it needs."""
    ordered: list[str] = []
    for name in names:
        needs = [need for need in getattr(_module(name), "NEEDS", ()) if need not in done]
        ordered += [*_with_needs(needs, done), name]
    return list(dict.fromkeys(ordered))


def _keep_others(job: Job, study: Study) -> list[tuple[str, str]]:
    if job.previous is None:
        return []
    kept = read_table(job.previous, "analyses").filter(~pl.col("analysis").is_in(job.only)).rows()
    for _, table in kept:
        shutil.copyfile(table_path(job.previous, table), table_path(job.target, table))
        study.results[table] = read_table(job.target, table)
    others = [name for name in NAMES if name not in job.only]
    hand_on(job, "notes", read_table(job.previous, "notes").filter(pl.col("origin").is_in(others)))
    return kept
