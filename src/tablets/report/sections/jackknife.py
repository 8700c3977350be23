"""Jackknife intervals for few devices."""

import polars as pl

from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.jackknife import JACKKNIFE
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Format, Method
from tablets.report.report import Report
from tablets.report.shared_phrases import ESTIMATORS, TRANSFORMS

TITLE = phrase("Intervals for few devices")

_COLUMNS: dict[str, Format] = {
    "life": 0, "time": "auto", "estimator": "text", "transform": "text", "survival": 3, "std_err": 4, "lower": 3,
    "upper": 3, "usual_lower": 3, "usual_upper": 3,
}  # fmt: skip


def write(report: Report) -> None:
    """Add the jackknife's intervals for survival, beside Greenwood's."""
    rows = report.fitted(JACKKNIFE)
    if rows.is_empty():
        return
    report.add_paragraph(
        "The errors come from the exact jackknife with d = {delete}: the estimate's spread over every way of leaving "
        "out d devices.",
        delete=rows["delete"][0],
    )
    if rows["scaling"][0] == "paper":
        report.add_caution(
            'The variance leaves out the factor 1/d (scaling = "paper"), so the intervals are √d times as wide as the '
            "standard ones."
        )
    rows = rows.with_columns(
        survival="estimate",
        estimator=report.say.column(ESTIMATORS, rows["estimator"]),
        transform=report.say.column(TRANSFORMS, rows["transform"]),
    )
    # Greenwood's interval at the same ages, to compare with.
    usual = report.fitted(KM_CURVE, variable=ALL).select("life", "time", usual_lower="lower", usual_upper="upper")
    rows = (
        rows.with_row_index().sort("time").join_asof(usual.sort("time"), on="time", by="life", check_sortedness=False)
    )
    first_two = rows.filter(pl.col("life").is_in(report.fitted.lives[:2])).height
    report.add_table(
        "jackknife",
        rows.sort("life", "index"),
        _COLUMNS,
        report.say("Survival with jackknife intervals"),
        shown=first_two,
    )


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Jackknife"),
        report.say("It is the exact delete-d jackknife (Shao and Wu, 1989)."),
        [
            "Shao, J., Wu, C. F. J. (1989). A general theory for jackknife variance estimation. Annals of Statistics "
            "17, 1176–1197."
        ],
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "estimator": phrase("Estimator"),
    "transform": phrase("Interval"),
    "usual_lower": phrase("Greenwood, 95% CI from"),
    "usual_upper": phrase("Greenwood, 95% CI to"),
}
NOTE_LABELS = {"jackknife": phrase("Jackknife")}
NOTES = {
    "past_follow_up": phrase("not computed: no life reaches {time} {unit}."),
    "jackknife_off": phrase("not asked for in this study."),
}
