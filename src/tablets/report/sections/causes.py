"""What kills the devices: competing risks."""

import polars as pl

from tablets.report import row_charts, shapes
from tablets.report.by_school import table_by_school
from tablets.report.charts.spec import Axis, Chart, Styles
from tablets.report.content import Format
from tablets.report.ratios import per_usual_step
from tablets.report.report import Report
from tablets.report.sections.cox import TERM_COLUMNS
from tablets.report.survival_charts import age_axis, as_curve
from tablets.schema.columns import ALL
from tablets.schema.cox import CAUSE_COX_TERMS
from tablets.schema.curves import INCIDENCE
from tablets.schema.descriptive import OUTCOMES

_MOST_TERMS_DRAWN = 30
_INCIDENCE_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "cause": "text", "incidence": "percent", "lower": "percent",
    "upper": "percent",
}  # fmt: skip


def write(report: Report) -> None:
    life = report.fitted.first_life
    incidence = report.fitted(INCIDENCE, life=life)
    if incidence.is_empty():
        return
    labels, styles = report.cause_styles(incidence["cause"].unique())
    overall = shapes.labelled(as_curve(incidence.filter(variable=ALL), "incidence"), "cause", labels)
    y = Axis(report.say("axis.incidence"), scale="percent")
    chart = shapes.curves(shapes.as_steps(overall, start=0), age_axis(report), y, styles)
    report.figure("incidence", chart, "incidence", life=report.of_life(life))

    age = report.landmark()
    at_age = incidence.filter(pl.col("time") <= age).group_by("variable", "level", "cause", maintain_order=True).last()
    report.table("incidence_by_group", at_age, _INCIDENCE_COLUMNS, folded=True, time=age)
    table_by_school(report, "incidence")
    _leading_cause(report)

    terms = report.fitted(CAUSE_COX_TERMS, pl.col("cause").is_in(list(labels)))
    report.figure("cause_hazard_ratios", _ratios(report, terms, labels, styles), "forest")
    report.table("cause_cox_terms", terms, {"cause": "text", **TERM_COLUMNS}, folded=True)


def _ratios(report: Report, terms: pl.DataFrame, labels: dict[str, str], styles: Styles) -> Chart | None:
    rows = shapes.labelled(per_usual_step(terms).drop_nulls("hazard_ratio"), "cause", labels)
    rows = rows.with_columns(block="variable", name=report.terms(rows), x="hazard_ratio")
    first_terms = rows["name"].unique(maintain_order=True).head(_MOST_TERMS_DRAWN)
    drawn = rows.filter(pl.col("name").is_in(first_terms.implode()))
    return row_charts.intervals(drawn, Axis(report.say("axis.hazard_ratio"), scale="log"), styles, mark=1)


def _leading_cause(report: Report) -> None:
    say = report.say
    deaths = report.fitted(OUTCOMES, "event", life=report.fitted.first_life, variable=ALL)["n"].sum()
    leading = report.fitted.findings("cause", verdict="stated")
    if not leading:
        report.finding("no_leading_cause", events=deaths)
    for cause in leading:
        report.finding(
            "leading_cause",
            cause=report.cause(cause["level"]),
            share=say.percent(cause["n"] / deaths),
            time=cause["time"],
            incidence=say.percent(cause["estimate"], 1),
            interval=report.percent_interval(cause["lower"], cause["upper"], 1),
        )
