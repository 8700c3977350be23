"""Whether minor visits go with a longer life: as the thesis coded them, and as they came to be known."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.sections.cox import main_model, ratio_label


def write(report: Report) -> None:
    terms = report.fitted("cox_terms", pl.col("hazard_ratio").is_not_null(), pl.col("level").is_in(["true", "1", ""]))
    if terms.is_empty() or terms.filter(variable="serviced_yet").is_empty():
        return
    varying = terms.filter(variable="serviced_yet").head(1)
    published = terms.filter(variable="serviced", model=main_model(report) or "")
    both = pl.concat([published, varying])
    names = [report.say(f"series.{name}") for name in ("as_published", "time_varying")][-both.height :]
    both = both.with_columns(coding=pl.Series(names))
    drawn = both.select("lower", "upper", block=pl.lit(""), name="coding", x="hazard_ratio")
    drawn = drawn.with_columns(label=pl.Series([ratio_label(report, row) for row in both.iter_rows(named=True)]))
    report.text("immortal_time")
    report.figure(
        "servicing", shapes.intervals(drawn, Axis(report.say("axis.hazard_ratio"), scale="log"), mark=1), "forest"
    )
    columns: dict[str, Format] = {
        "coding": "text",
        "model": "text",
        "hazard_ratio": 3,
        "lower": 3,
        "upper": 3,
        "p": "p",
    }
    report.table("servicing_effect", both, columns)

    ratio, lower, upper = varying.select("hazard_ratio", "lower", "upper").row(0)
    verdict = "lower" if upper < 1 else "higher" if lower > 1 else "none"
    report.finding(
        f"servicing_{verdict}",
        ratio=report.ratio(ratio),
        interval=report.interval(report.ratio(lower), report.ratio(upper)),
    )
