"""Data quality: what became of every row, what is missing, and how the parts were classed."""

import polars as pl

from tablets.pipeline.schema.columns import OTHER_CAUSE
from tablets.pipeline.schema.quality import FUNNEL, MISSING, PART_NAMES
from tablets.report.notes import STAGES_OF_RECORDS, write_notes
from tablets.report.report import Report
from tablets.report.summary.study import what_was_lost


def write(report: Report) -> None:
    report.worded_finding(what_was_lost(report))
    _funnel(report)
    _missing(report)
    _part_names(report)
    write_notes(report, pl.col("origin").is_in(STAGES_OF_RECORDS))
    if report.groups.small_count:
        report.text("hidden_groups", n=report.groups.small_count)


def _subjects(report: Report, rows: pl.DataFrame) -> pl.Series:
    """A raw table keeps its own name."""
    return pl.Series([report.say.get(f"subject.{subject}", subject) for subject in rows["subject"]], dtype=pl.String)


def _funnel(report: Report) -> None:
    report.text("funnel")
    funnel = report.fitted(FUNNEL)
    as_they_first_come = pl.Enum(funnel["subject"].unique(maintain_order=True))
    funnel = funnel.sort(pl.col("subject").cast(as_they_first_come), maintain_order=True)
    rows = funnel.with_columns(
        share=pl.col("count") / pl.col("count").first().over("subject"),
        subject=_subjects(report, funnel),
        step=report.phrases_for("step", funnel["step"]),
    )
    report.table("funnel", rows, {"subject": "text", "step": "text", "count": 0, "share": "percent"})


def _missing(report: Report) -> None:
    missing = report.fitted(MISSING, pl.col("missing") > 0)
    if missing.is_empty():
        report.text("nothing_missing")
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
    report.table("missing", rows, {"subject": "text", "column": "text", "missing": 0, "share": "percent"})


def _part_names(report: Report) -> None:
    """The unclassed first, then the fatal, then the minor."""
    part_class = pl.col("class")
    is_pooled = pl.col("name").is_null()
    parts = report.fitted(PART_NAMES)
    parts = parts.sort(part_class != "unknown", part_class == "minor", is_pooled, -pl.col("rows"), "name", "class")
    # Results may have been stored without the devices of each name. Then no name is known to be common.
    pool_name = report.say("text.rare_names" if parts["devices"].sum() else "text.uncounted_names")
    # A cause of the user's own may be a cell's text that `init` copied, so a rare one is not named.
    is_rare = (pl.col("devices") < report.settings.min_cell) & part_class.is_in(report.fleet.own_causes or [])
    parts = parts.with_columns(pl.when(is_rare).then(pl.lit(OTHER_CAUSE)).otherwise(part_class).alias("class"))
    classes = pl.Series(map(report.part_class, parts["class"]), dtype=pl.String)
    name = pl.when(pl.col("name") == part_class).then(classes).otherwise("name")
    rows = parts.with_columns(part=name.fill_null(pool_name), part_class=classes)
    report.table("part_names", rows, {"part": "text", "part_class": "text", "rows": 0}, folded=True)
