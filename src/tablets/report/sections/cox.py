"""The Cox models: each group's hazard ratio with the others held equal."""

import polars as pl

from tablets.report import row_charts
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.ratios import per_usual_step, ratio_label
from tablets.report.report import Report
from tablets.report.survival_charts import curves_by_level, survival_axis
from tablets.schema import cox as tables
from tablets.schema.columns import ALL
from tablets.schema.curves import RMEAN_DIFFERENCES

TERM_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "reference": "text", "coef": "auto", "std_err": "auto",
    "hazard_ratio": "ratio", "lower": "ratio", "upper": "ratio", "z": 2, "p": "p",
}  # fmt: skip
_MODEL_COLUMNS: dict[str, Format] = {
    "formula": "text", "n": 0, "events": 0, "left_out": 0, "df": 0, "lr": 1, "wald": 1, "score": 1,
    "lr_p": "p", "concordance": 3, "concordance_se": 4,
}  # fmt: skip
_TEST_COLUMNS: dict[str, Format] = {"variable": "text", "chisq": 2, "df": 0, "p": "p", "unbounded": 0}
_DIFFERENCE_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "reference": "text", "difference": "time", "lower": "time", "upper": "time",
}  # fmt: skip
_MOST_DIFFERENCES_UNFOLDED = 12


def write(report: Report) -> None:
    fitted = report.fitted
    models = fitted(tables.COX_MODELS)
    terms = fitted(tables.COX_TERMS)
    if terms.is_empty():
        return
    if main := main_model(report):
        _main_model(report, main, terms.filter(model=main))
    of_a_model: dict[str, Format] = {"model": "text"}
    if (models["life"] != fitted.first_life).any():
        of_a_model["life"] = 0
    report.table("cox_models", models, of_a_model | _MODEL_COLUMNS)
    report.table("cox_tests", fitted(tables.COX_TESTS), of_a_model | _TEST_COLUMNS, folded=True)
    aic_columns: dict[str, Format] = {"model": "text", "n": 0, "df": 0, "loglik": 1, "aic": 1}
    report.table("aic", fitted(tables.COX_COMPARISON), aic_columns, folded=True)
    for model, formula, life in models.select("model", "formula", "life").rows():
        coefficients = terms.filter(model=model)
        columns = dict(TERM_COLUMNS)
        if (coefficients["robust_std_err"] != coefficients["std_err"]).any():
            columns["robust_std_err"] = "auto"
        named = model if life == fitted.first_life else model + report.of_life(life)
        report.table("cox", coefficients, columns, model, folded=True, model=named, formula=formula)


def main_model(report: Report) -> str | None:
    models = report.fitted(tables.COX_MODELS, "is_main")
    return models["model"][0] if models.height else None


def _is_known_at_start(report: Report) -> pl.Expr:
    known_at_end = report.fleet.known_at_end
    return ~pl.col("variable").is_in(
        [*known_at_end, *(f"log({name})" for name in known_at_end), report.fleet.profile.onset.term]
    )


def _main_model(report: Report, model: str, terms: pl.DataFrame) -> None:
    life = report.of_life(report.fitted.first_life)
    report.figure("forest", _forest(report, terms), "forest", model=model, life=life)
    report.note_companions(terms["variable"].unique(maintain_order=True))
    report.caution_known_at_end("ratio", terms["variable"])
    _adjusted_curves(report, terms)
    _without_proportional_hazards(report, model)


def _forest(report: Report, terms: pl.DataFrame) -> Chart | None:
    say = report.say
    drawn = per_usual_step(terms).drop_nulls(["lower", "upper"]).head(row_charts.MOST_ROWS)
    rows = []
    for levels in drawn.partition_by("variable"):
        variable, reference, reference_n = levels.select("variable", "reference", "reference_n").row(0)
        if reference_n is not None:
            label = f"{say('axis.reference')} · n = {say.number(reference_n)}"
            rows.append((variable, report.term(variable, reference), 1.0, None, None, label))
        for name, term in zip(report.terms(levels), levels.iter_rows(named=True), strict=True):
            ratio = ratio_label(report, term["hazard_ratio"], term["lower"], term["upper"])
            label = f"{ratio} · n = {say.number(term['n'])}"
            rows.append((variable, name, term["hazard_ratio"], term["lower"], term["upper"], label))
    table = pl.DataFrame(rows, ["block", "name", "x", "lower", "upper", "label"], orient="row")
    return row_charts.intervals(table, Axis(say("axis.hazard_ratio"), scale="log"), mark=1)


def _adjusted_curves(report: Report, terms: pl.DataFrame) -> None:
    """Drawn for the factor that matters most; data/fit has them for all."""
    is_compared = pl.col("variable").is_in(report.groups.compared)
    factors = terms.filter(is_compared, _is_known_at_start(report)).drop_nulls("z")
    if factors.is_empty():
        return
    variable = factors.sort(pl.col("z").abs())["variable"][-1]
    curves = report.fitted(tables.ADJUSTED_CURVES, variable=variable)
    chart = curves_by_level(report, curves, variable, survival_axis(report))
    report.figure("adjusted_survival", chart, "adjusted", variable=report.variable(variable))


def _without_proportional_hazards(report: Report, model: str) -> None:
    is_of_a_term = pl.col("variable") != tables.WHOLE_MODEL
    tests = report.fitted(tables.PH_TESTS, is_of_a_term, model=model, method="score", level=ALL)
    if tests.is_empty():
        return
    failing = tests.filter("rejected")["variable"].to_list()
    if not failing:
        report.text("ph_holds")
        return
    report.text("ph_fails", variables=_listed(report, failing))
    report.caution_known_at_end("difference", failing)
    differences = report.fitted(RMEAN_DIFFERENCES, pl.col("variable").is_in(failing), life=report.fitted.first_life)
    if differences.height:
        folded = differences.height > _MOST_DIFFERENCES_UNFOLDED
        report.table("rmean_differences", differences, _DIFFERENCE_COLUMNS, folded=folded, time=differences["limit"][0])


def _listed(report: Report, variables: list[str]) -> str:
    return report.say.listed([report.variable(variable) for variable in variables])
