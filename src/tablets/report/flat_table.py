"""The copy of `fleet_months` in reports/tables: as CSV, and as a named Excel table."""

import filecmp
import shutil

import polars as pl

from tablets.analyses.fleet_months import FLEET_MONTHS, FLEET_MONTHS_BASIS, GROUPS
from tablets.language import phrase
from tablets.pipeline.job import Job
from tablets.report.content import Format, Table
from tablets.report.exports import TABLES, named_table, write_csv
from tablets.report.privacy import MASK
from tablets.report.report import Report

_HEADINGS = {
    "month": phrase("Month"),
    "model": phrase("Model"),
    "cohort": phrase("Cohort"),
    "part": phrase("Part"),
    "department": phrase("Department"),
    "context": phrase("Context"),
    "device_years": phrase("Device-years"),
    "repairs": phrase("Repairs"),
    "cost": phrase("Cost"),
}
_FORMATS: dict[str, Format] = {"month": "date", "device_years": 3, "repairs": 0, "cost": 2}


def write_flat_table(job: Job, report: Report) -> None:
    """Write both files, unless the lives have no dates."""
    rows = report.fitted.flat_months()
    if rows.is_empty():
        return
    table = _worded(report, rows)
    as_csv, as_workbook = (f"{TABLES}/{table.name}.{extension}" for extension in ("csv", "xlsx"))
    write_csv(job.target / as_csv, table, report.say, label=report.label)
    # A workbook of so many rows takes seconds.
    was_written = job.previous and job.intact.issuperset([as_csv, as_workbook])
    if job.previous and was_written and filecmp.cmp(job.previous / as_csv, job.target / as_csv, shallow=False):
        shutil.copyfile(job.previous / as_workbook, job.target / as_workbook)
    else:
        (job.target / as_workbook).write_bytes(named_table(table, report.say, report.label))


def _worded(report: Report, rows: pl.DataFrame) -> Table:
    say = report.say
    basis = report.fitted(FLEET_MONTHS_BASIS)
    headings = {column: say(heading) for column, heading in _HEADINGS.items()}
    if (place := basis["department"][0]) and report.variable(place).lower() not in map(str.lower, headings.values()):
        headings["department"] = report.variable(place)
    if basis["currency"][0]:
        headings["cost"] += " ({currency}){invented}".format(**report.currency_of(basis))

    def worded(column: str, words: dict[str, str], without: str) -> pl.Expr:
        return pl.col(column).replace(words).fill_null(without)

    columns = []
    for column in GROUPS:
        levels = rows[column].drop_nulls().unique()
        words = {level: report.level(basis[column][0] or column, level) or level for level in levels}
        columns.append(worded(column, words | {MASK: say("(pooled)")}, say("(not known)")))
    parts = {part: report.cause(part) for part in rows["part"].drop_nulls().unique()}
    rows = rows.with_columns(*columns, worded("part", parts, say("(time in service)"))).select(list(headings))
    formats = [_FORMATS.get(column, "text") for column in headings]
    return Table(FLEET_MONTHS.name, "", list(headings.values()), formats, rows)
