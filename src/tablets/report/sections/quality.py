"""Data quality: what became of every row, what is missing, and how the parts were classed."""

import polars as pl

from tablets.report.content import Text
from tablets.report.notes import word_notes
from tablets.report.report import Report


def write(report: Report) -> None:
    fitted = report.fitted
    say = report.say
    report.text("funnel")
    funnel = fitted("funnel")
    order = {subject: place for place, subject in enumerate(funnel["subject"].unique(maintain_order=True))}
    funnel = funnel.sort(pl.col("subject").replace_strict(order), maintain_order=True)
    subjects = pl.Series([say.get(f"subject.{subject}", subject) for subject in funnel["subject"]])
    steps = pl.Series([say(f"step.{step}") for step in funnel["step"]])
    share = pl.col("count") / pl.col("count").first().over("subject")
    rows = funnel.with_columns(share=share, subject=subjects, step=steps)
    report.table("funnel", rows, {"subject": "text", "step": "text", "count": 0, "share": "percent"})

    missing = fitted("missing", pl.col("missing") > 0)
    columns = [
        report.variable(name) if subject == "lives" else name
        for subject, name in missing.select("subject", "column").rows()
    ]
    subjects = pl.Series([say.get(f"subject.{subject}", subject) for subject in missing["subject"]], dtype=pl.String)
    missing = missing.with_columns(
        subject=subjects, column=pl.Series(columns, dtype=pl.String), share=pl.col("missing") / pl.col("rows")
    )
    report.table("missing", missing, {"subject": "text", "column": "text", "missing": 0, "share": "percent"})
    if missing.is_empty():
        report.text("nothing_missing")

    parts = fitted("part_names").sort(pl.col("class") != "unknown", pl.col("class") == "minor", -pl.col("rows"), "name")
    classes = pl.Series([say(f"part.{name}") for name in parts["class"]], dtype=pl.String)
    report.table(
        "part_names",
        parts.with_columns(part="name", part_class=classes),
        {"part": "text", "part_class": "text", "rows": 0},
    )
    write_notes(report, pl.col("origin").is_in(["ingest", "curate", "episodes"]))
    if fitted.hidden_groups:
        report.text("hidden_groups", n=fitted.hidden_groups)


def write_notes(report: Report, *conditions: pl.Expr) -> None:
    report.sections[-1].blocks += [Text(sentence, "note") for sentence in word_notes(report, *conditions)]
