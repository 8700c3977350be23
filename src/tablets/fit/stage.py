"""data/episodes into data/fit: runs each analysis and stores its tables."""

import pkgutil
import shutil
from importlib import import_module

import polars as pl

from tablets.errors import UserError, did_you_mean
from tablets.fit import analyses
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import hand_on, hand_on_notes, read_table, table_path, write_table

NAMES = [module.name for module in pkgutil.iter_modules(analyses.__path__)]


def run(job: Job) -> Summary:
    asked = (*job.only, *job.also)
    for name in asked:
        if name not in NAMES:
            raise UserError(f'--only: there is no analysis "{name}". {did_you_mean(name, NAMES)}')
    study = Study.read(job.source, job.config, asked)
    study.check_settings()
    study.fleet.write(job.target)

    stored = _keep_others(job) if job.only else []
    names = [name for name in NAMES if not job.only or name in asked]
    summary: Summary = []
    skipped: Summary = []
    for done, name in enumerate(names):
        job.listener.step(name, done, len(names))
        results = analyse(name, study)
        for table, rows in results.tables():
            write_table(job.target, table, rows)
            stored.append((name, table))
        hand_on_notes(job, name, results.notes, named=True)
        summary += results.summary
        skipped += [(f"Skipped: {name}", note.message) for note in results.notes if note.kind == "skipped"]
    index = pl.DataFrame(sorted(stored), schema={"analysis": pl.String, "table": pl.String}, orient="row")
    write_table(job.target, "analyses", index)
    return [*summary, *skipped]


def analyse(name: str, study: Study) -> Results:
    module = import_module(f"{analyses.__name__}.{name}")
    unfitted = Results()
    if study.fleet.interval_censored and not getattr(module, "TAKES_INTERVALS", False):
        return unfitted.skip("needs_durations", "it needs exact durations, not intervals")
    with unfitted.attempt(name):
        return module.analyse(study)
    return unfitted


def _keep_others(job: Job) -> list[tuple[str, str]]:
    if job.previous is None:
        return []
    others = [name for name in NAMES if name not in job.only]
    kept = read_table(job.previous, "analyses").filter(pl.col("analysis").is_in(others)).rows()
    for _, table in kept:
        shutil.copyfile(table_path(job.previous, table), table_path(job.target, table))
    hand_on(job, "notes", read_table(job.previous, "notes").filter(pl.col("origin").is_in(others)))
    return kept
