"""Data quality: what became of every row, what is missing, and how the parts were classed."""

import polars as pl

from tablets.language import phrase
from tablets.pipeline.schema.columns import OTHER_CAUSE
from tablets.pipeline.schema.quality import FUNNEL, MISSING, PART_NAMES
from tablets.report.note_phrases import FUNNEL_STEPS
from tablets.report.notes import STAGES_OF_RECORDS, write_notes
from tablets.report.report import Report
from tablets.report.shared_phrases import RECORD_TABLES
from tablets.report.summary.study import what_was_lost

TITLE = phrase("Data quality")


def write(report: Report) -> None:
    """Add what became of the rows, the missing values, the classes of the parts, and the notes on the records."""
    report.add_worded_finding(what_was_lost(report))
    _funnel(report)
    _missing(report)
    _part_names(report)
    write_notes(report, pl.col("origin").is_in(STAGES_OF_RECORDS))
    if report.groups.small_count:
        report.add_paragraph(
            "Groups of fewer than {min_cell} devices, which count in the totals but are not shown: {n}.",
            n=report.groups.small_count,
        )


def _subjects(report: Report, rows: pl.DataFrame) -> pl.Series:
    """A raw table keeps its own name."""
    return pl.Series([report.say.get(RECORD_TABLES, subject, subject) for subject in rows["subject"]], dtype=pl.String)


def _funnel(report: Report) -> None:
    report.add_paragraph(
        "Every row read is kept, or set aside with a reason. The study's folder keeps the list of those set aside."
    )
    funnel = report.fitted(FUNNEL)
    as_they_first_come = pl.Enum(funnel["subject"].unique(maintain_order=True))
    funnel = funnel.sort(pl.col("subject").cast(as_they_first_come), maintain_order=True)
    rows = funnel.with_columns(
        share=pl.col("count") / pl.col("count").first().over("subject"),
        subject=_subjects(report, funnel),
        step=report.say.column(FUNNEL_STEPS, funnel["step"]),
    )
    report.add_table(
        "funnel",
        rows,
        {"subject": "text", "step": "text", "count": 0, "share": "percent"},
        report.say("From rows read to lives analysed"),
    )


def _missing(report: Report) -> None:
    missing = report.fitted(MISSING, pl.col("missing") > 0)
    if missing.is_empty():
        report.add_paragraph("No value is missing.")
        return
    columns = [
        report.variable(name) if subject == "lives" else name
        for subject, name in missing.select("subject", "column").rows()
    ]
    rows = missing.with_columns(
        subject=_subjects(report, missing),
        column=pl.Series(columns),
        share=pl.col("missing") / pl.col("rows"),
    )
    report.add_table(
        "missing",
        rows,
        {"subject": "text", "column": "text", "missing": 0, "share": "percent"},
        report.say("Empty or missing values"),
        note=report.say("Each analysis leaves out only the lives that lack something that it needs."),
    )


def _part_names(report: Report) -> None:
    """The unclassed first, then the fatal, then the minor."""
    part_class = pl.col("class")
    is_pooled = pl.col("name").is_null()
    parts = report.fitted(PART_NAMES)
    parts = parts.sort(part_class != "unknown", part_class == "minor", is_pooled, -pl.col("rows"), "name", "class")
    pool_name = report.say("(other names, not shown)")
    # A cause of the user's own may be a cell's text that `init` copied, so a rare one is not named.
    is_rare = (pl.col("devices") < report.settings.min_cell) & part_class.is_in(report.fleet.own_causes or [])
    parts = parts.with_columns(pl.when(is_rare).then(pl.lit(OTHER_CAUSE)).otherwise(part_class).alias("class"))
    classes = pl.Series(map(report.part_class, parts["class"]), dtype=pl.String)
    name = pl.when(pl.col("name") == part_class).then(classes).otherwise("name")
    rows = parts.with_columns(part=name.fill_null(pool_name), part_class=classes)
    report.add_table(
        "part_names",
        rows,
        {"part": "text", "part_class": "text", "rows": 0},
        report.say("Part names and their classes"),
        note=report.say("An unclassed part counts as minor."),
        folded=True,
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "subject": phrase("Table"),
    "step": phrase("Step"),
    "count": phrase("Count"),
    "column": phrase("Column"),
    "missing": phrase("Missing"),
    "part_class": phrase("Class"),
    "rows": phrase("Rows"),
}
