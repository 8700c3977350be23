"""What a warranty of each length would cover."""

import polars as pl

from tablets.analyses.warranty import WARRANTY
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.summary.buying import warranty

_MOST_UNFOLDED = 25


def write(report: Report) -> None:
    rows = report.fitted(WARRANTY)
    if rows.is_empty():
        return
    report.worded_finding(warranty(report) or [report.say("summary.no_warranty")])
    counts_repeats = len(report.fitted.lives) > 1
    report.text("warranty" if counts_repeats else "warranty_of_first_failures")

    columns: dict[str, Format] = {"warranty_months": 0, "n": 0, "events": 0, "share_failed": "percent"}
    if counts_repeats:
        columns["claims"] = 1
    in_money = ""
    if rows["cost"].count():
        columns["cost_per_device"] = 2
        in_money = report.say("text.costs_in", **report.currency_of(rows))
    rows = rows.with_columns(warranty_months="months", claims=100 * pl.col("claims"), cost_per_device="cost")
    report.table("warranty", rows.filter(variable=ALL), columns, in_money=in_money)
    of_models = rows.filter(pl.col("variable") != ALL).sort("n", "level", descending=[True, False], maintain_order=True)
    report.table(
        "warranty_by_model",
        of_models,
        {"level": "text", **columns},
        folded=of_models.height > _MOST_UNFOLDED,
        headings={"level": report.say("column.model")},
        in_money=in_money,
    )
