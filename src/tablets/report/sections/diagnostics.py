"""How far the models' assumptions hold, and what could not be fitted."""

import polars as pl

from tablets.analyses.cox import tables
from tablets.analyses.cross_check import CROSS_CHECK
from tablets.analyses.curves.tables import LOG_LOG, RMEAN_DIFFERENCES
from tablets.analyses.periods import RATIOS_BY_PERIOD
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import NOTES
from tablets.report import ratios, residual_charts, shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import Axis, noted
from tablets.report.content import Format
from tablets.report.notes import STAGES_OF_RECORDS, write_notes
from tablets.report.report import Report
from tablets.report.sections.cox import known_at_end, main_model
from tablets.report.sections.curves import within_follow_up
from tablets.report.sections.hazard import hazard_axis, hazard_rows
from tablets.report.survival_charts import as_curve, by_level, cut_like, marked_levels

_DIFFERENCE_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "reference": "text", "rmean_limit": "time", "difference": "time",
    "lower": "time", "upper": "time",
}  # fmt: skip
_MOST_UNFOLDED = 15
# A life that moves a coefficient by half a standard error could change what is said of it.
_INFLUENTIAL = 0.5
# A log-log curve is drawn over the last so many units of its height. Below them are a few early deaths.
_LOG_LOG_SPAN = 3.5
_NOT_ASKED_FOR = ("jackknife_off", "prediction_off", "no_delay")
_IS_OF_A_TERM = pl.col("variable") != tables.WHOLE_MODEL


def write(report: Report) -> None:
    main = main_model(report)
    _verdict_on_proportional_hazards(report)
    _periods(report)
    if main:
        _verdict_on_influence(report, main)
        _tests(report, main)
        _residuals(report, main)
    _log_log(report)
    _kernels(report)
    _cross_check(report)
    _notes(report)


def _verdict_on_proportional_hazards(report: Report) -> None:
    """It is given for the model most like that of the findings: the fullest with nothing known only at a life's end."""
    tests = report.fitted(tables.PH_TESTS, _IS_OF_A_TERM, method="score", level=ALL, life=report.fitted.first_life)
    onset = report.fleet.profile.onset.term
    is_doubtful = known_at_end(report) | pl.col("variable").str.contains(":") | (pl.col("variable") == onset)
    sound = tests.filter(~is_doubtful.any().over("model"))
    candidates = (sound if sound.height else tests.filter(~known_at_end(report))).partition_by("model")
    if not candidates:
        return
    main = main_model(report)
    tests = max(candidates, key=lambda tests: (len(tests), tests["model"][0] == main))
    model = report.cox_model(tests["model"][0])
    failing = tests.filter("rejected")["variable"].to_list()
    if not failing:
        report.finding("ph_holds", model=model)
        return
    report.finding("ph_fails", model=model, variables=report.say.listed([*map(report.in_a_sentence, failing)]))
    differences = report.fitted(RMEAN_DIFFERENCES, pl.col("variable").is_in(failing), life=report.fitted.first_life)
    differences = within_follow_up(report, differences.rename({"limit": "rmean_limit"}), "level", "reference")
    report.table("rmean_differences", differences.drop_nulls("rmean_limit"), _DIFFERENCE_COLUMNS, folded=True)


def _periods(report: Report) -> None:
    say = report.say
    every = report.fitted(RATIOS_BY_PERIOD)
    rows = every.filter(pl.col("hazard_ratio").is_not_null().any().over("variable", "level"))
    if rows.is_empty():
        return
    clear = report.fitted(FINDINGS, ratios.IS_CLEAR, topic="group")
    if (reversing := ratios.reversing(report, clear)).height:
        report.finding("reverses", levels=ratios.listed(report, report.terms(reversing).to_list()))
    elif clear.join(rows, on=["variable", "level", "reference"], how="semi").height:
        report.finding("none_reverses")

    table = rows.filter(kind="whole")
    table = table.with_columns(term=report.terms(table))
    columns: dict[str, Format] = {"term": "text", "reference": "text"}
    headings = {}
    for number, of_a_kind in enumerate(rows.partition_by("kind", "left")):
        kind, left, right = of_a_kind.select("kind", "left", "right").row(0)
        name = f"ratios {number}"
        cells = [
            None if ends[0] is None else ratios.ratio_label(report, *ends)
            for ends in of_a_kind.select("hazard_ratio", "lower", "upper").rows()
        ]
        of_a_kind = of_a_kind.select("variable", "level", pl.Series(name, cells, pl.String))
        table = table.join(of_a_kind, on=["variable", "level"], how="left", maintain_order="left")
        columns[name] = "auto"
        headings[name] = say(f"column.ratio_{kind}", left=left, right=right)
    report.table("ratios_by_period", table, columns, headings=headings, shown=2 * _MOST_UNFOLDED)
    if without := every.filter(kind="whole").height - table.height:
        report.text("not_by_period", "note", n=without)


def _verdict_on_influence(report: Report, model: str) -> None:
    dfbetas = residual_charts.residuals_of(report, model, "dfbetas")["y"]
    if len(dfbetas):
        most = max(dfbetas.abs())
        key = "influential" if most >= _INFLUENTIAL else "none_influential"
        report.finding(key, model=report.cox_model(model), most=report.say.rounded(most, 2))


def _tests(report: Report, model: str) -> None:
    tests = report.fitted(tables.PH_TESTS, model=model)
    if tests.is_empty():
        return
    name = report.cox_model(model)
    report.text("checks_of", "heading", model=name)
    report.caution_known_at_end("checks", tests["variable"])
    of_a_test: dict[str, Format] = {"chisq": 2, "df": 0, "p": "p"}
    report.table("ph_score", tests.filter(method="score", level=ALL), {"variable": "text", **of_a_test}, model=name)
    by_level = tests.filter(method="correlation").drop_nulls("p")
    columns: dict[str, Format] = {"variable": "text", "level": "text", "rho": 3, **of_a_test}
    report.table("ph_correlation", by_level, columns, folded=by_level.height > _MOST_UNFOLDED, model=name)


def _residuals(report: Report, model: str) -> None:
    name = report.cox_model(model)
    report.figure("schoenfeld", residual_charts.schoenfeld(report, model), "schoenfeld", model=name)
    report.figure("deviance", residual_charts.deviance(report, model), "residuals", model=name)
    report.figure("dfbetas", residual_charts.dfbetas(report, model), "dfbetas", model=name)
    report.figure("martingale", residual_charts.martingale(report, model), "boxes", model=name)


def _log_log(report: Report) -> None:
    say = report.say
    life = report.fitted.first_life
    x = Axis(say("axis.in_units_log", title=say("axis.age")), scale="log")
    for variable in report.groups.compared:
        rows = report.fitted(LOG_LOG, life=life, variable=variable)
        if variable in report.fleet.known_at_end or rows.is_empty():
            continue
        curves, styles = by_level(report, as_curve(rows, "log_log"), variable)
        curves, tails = cut_like(report, curves, life, variable)
        high_enough = pl.col("y") >= pl.col("y").max().over("level") - _LOG_LOG_SPAN
        drawn = curves.filter(high_enough)
        chart = shapes.curves(drawn, x, Axis("log(−log S)"), styles)
        chart = noted(chart, tails, say("left_out.first_deaths") if drawn.height < curves.height else "")
        chart = marked_levels(report, chart, rows, drawn)
        report.figure("log_log", chart, "log_log", variable, variable=report.in_a_sentence(variable))


def _kernels(report: Report) -> None:
    life = report.fitted.first_life
    rows, notes = hazard_rows(report, life, method="global")
    if rows.is_empty():
        return
    lines = rows.with_columns(panel=report.phrases_for("series", rows["kernel"]))
    chart = shapes.curves(lines, age_axis(report, max(lines["x"]), narrow=True), hazard_axis(report, rows))
    report.figure("kernels", noted(chart, *notes), "kernels", life=report.of_life(life))


def _cross_check(report: Report) -> None:
    checks = report.fitted(CROSS_CHECK)
    checks = checks.with_columns(quantity=report.phrases_for("quantity", checks["quantity"]))
    report.table("cross_check", checks, {"library": "text", "quantity": "text", "n": 0, "largest_difference": "auto"})


def _notes(report: Report) -> None:
    kinds = ["note", "warning", "failed"]
    if report.fleet.profile.lists_skipped:
        kinds.append("skipped")
    is_told_elsewhere = pl.col("origin").is_in(STAGES_OF_RECORDS) | pl.col("code").is_in(["poor_fit", *_NOT_ASKED_FOR])
    belongs_here = (pl.col("kind").is_in(kinds) | (pl.col("code") == "needs_whole_lives")) & ~is_told_elsewhere
    if report.fitted(NOTES, belongs_here).height:
        report.text("notes", "heading")
        write_notes(report, belongs_here)
