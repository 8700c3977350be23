"""How far the models' assumptions hold, and what could not be fitted."""

import polars as pl

from tablets.analyses.cox import tables
from tablets.analyses.cross_check import CROSS_CHECK
from tablets.analyses.curves.tables import LOG_LOG, RMEAN_DIFFERENCES
from tablets.analyses.periods import RATIOS_BY_PERIOD
from tablets.language import phrase
from tablets.pipeline.schema import quality
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios, residual_charts, shapes
from tablets.report.age_axes import age_axis
from tablets.report.charts.spec import Axis, noted
from tablets.report.content import Format
from tablets.report.model_ratios import known_at_end
from tablets.report.model_scopes import models_of_a_part
from tablets.report.notes import STAGES_OF_RECORDS, write_notes
from tablets.report.report import Report
from tablets.report.sections.cox import main_model
from tablets.report.sections.hazard import hazard_axis, hazard_rows
from tablets.report.shared_phrases import DIFFERENCE_REVERSES
from tablets.report.survival_charts import as_curve, by_level, cut_at_curve_end, note_levels_cut

TITLE = phrase("Diagnostics")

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
_RATIO_HEADINGS = {
    "whole": phrase("All ages"),
    "average": phrase("Average ratio"),
    "period": phrase("{left} to {right}"),
}
_KERNELS = {
    "epanechnikov": phrase("Epanechnikov"),
    "rectangle": phrase("Rectangle"),
    "biquadratic": phrase("Biquadratic"),
    "triquadratic": phrase("Triquadratic"),
}
_QUANTITIES = {
    "survival": phrase("Kaplan-Meier"),
    "band": phrase("Log-log band"),
    "cumulative_hazard": phrase("Nelson-Aalen"),
    "incidence": phrase("Cumulative incidence"),
    "logrank": phrase("Log-rank χ²"),
    "coef": phrase("Cox coefficients"),
    "std_err": phrase("Cox errors"),
    "concordance": phrase("Concordance"),
}


def write(report: Report) -> None:
    """Add the tests of proportional hazards, the residuals, the other checks, and the notes on the fits."""
    main = main_model(report)
    _verdict_on_proportional_hazards(report)
    _periods(report)
    if main:
        _verdict_on_influence(report, main)
        _tests(report, main)
        add_residuals(report, main)
    _tests_of_the_others(report, main)
    _log_log(report)
    _kernels(report)
    _cross_check(report)
    _notes(report)


def _verdict_on_proportional_hazards(report: Report) -> None:
    """Judge the model most like that of the findings: the fullest with nothing known only at a life's end."""
    tests = report.fitted(tables.PH_TESTS, _IS_OF_A_TERM, method="score", level=ALL, life=report.fitted.first_life)
    tests = tests.filter(~pl.col("model").is_in(models_of_a_part(report)))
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
        report.add_finding("**The test of proportional hazards flags no variable** of model {model}.", model=model)
        return
    report.add_finding(
        "In model {model}, **the hazard ratio changes with age** for {variables}, and so is to be read as an average. "
        "With many failures the test detects even small changes.",
        model=model,
        variables=report.say.listed([*map(report.in_a_sentence, failing)]),
    )
    differences = report.fitted(RMEAN_DIFFERENCES, pl.col("variable").is_in(failing), life=report.fitted.first_life)
    differences = differences.rename({"limit": "rmean_limit"})
    report.add_table(
        "rmean_differences",
        differences.drop_nulls("rmean_limit"),
        _DIFFERENCE_COLUMNS,
        report.say("Differences in restricted mean life, in {unit}"),
        note=report.say(
            "Each pair is compared up to the last age at which both were observed, without adjusting for the other "
            "factors. A positive difference is more life."
        ),
        folded=True,
    )


def _periods(report: Report) -> None:
    say = report.say
    every = report.fitted(RATIOS_BY_PERIOD)
    rows = every.filter(pl.col("hazard_ratio").is_not_null().any().over("variable", "level"))
    if rows.is_empty():
        return
    clear = report.fitted(FINDINGS, ratios.IS_CLEAR, topic="group")
    if (reversing := ratios.reversing(report, clear)).height:
        report.add_finding(DIFFERENCE_REVERSES, levels=ratios.listed(report, report.terms(reversing).to_list()))
    elif clear.join(rows, on=["variable", "level", "reference"], how="semi").height:
        report.add_finding(
            "Of the clear differences that could be estimated by period of age, none is clearly reversed."
        )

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
        headings[name] = say(_RATIO_HEADINGS[kind], left=left, right=right)
    report.add_table(
        "ratios_by_period",
        table,
        columns,
        say("The groups' hazard ratios (95% CI), in all and by period of age, in {unit}"),
        note=say(
            "The average ratio does not assume proportional hazards. These intervals are not corrected for the number "
            "of comparisons."
        ),
        dash=say("A dash means too few failures, or a level that is confounded with another variable."),
        headings=headings,
        shown=2 * _MOST_UNFOLDED,
    )
    if without := every.filter(kind="whole").height - table.height:
        report.add_note(
            "Levels that are missing, for too few failures or because they cannot be told from another variable, as a "
            "lot from its model: {n}.",
            n=without,
        )


def _verdict_on_influence(report: Report, model: str) -> None:
    dfbetas = report.fitted(tables.RESIDUAL_POINTS, model=model, kind="dfbetas")["y"]
    if len(dfbetas):
        most = max(dfbetas.abs())
        report.add_finding(
            "**Some devices are influential**: a single one moves a coefficient of model {model} by {most} standard "
            "errors."
            if most >= _INFLUENTIAL
            else "No device decides a result alone: the most that one moves a coefficient of model {model} is {most} "
            "standard errors.",
            model=report.cox_model(model),
            most=report.say.rounded(most, 2),
        )


def _tests(report: Report, model: str) -> None:
    tests = report.fitted(tables.PH_TESTS, model=model)
    if tests.is_empty():
        return
    name = report.cox_model(model)
    report.add_heading("Tests and residuals of model {model}", model=name)
    report.caution_known_at_end("checks", tests["variable"])
    of_a_test: dict[str, Format] = {"chisq": 2, "df": 0, "p": "p"}
    report.add_table(
        "ph_score",
        tests.filter(method="score", level=ALL),
        {"variable": "text", **of_a_test},
        report.say("Proportional hazards of model {model}: score test", model=name),
    )
    by_level = tests.filter(method="correlation").drop_nulls("p")
    columns: dict[str, Format] = {"variable": "text", "level": "text", "rho": 3, **of_a_test}
    report.add_table(
        "ph_correlation",
        by_level,
        columns,
        report.say("Proportional hazards of model {model}: correlation test (1994)", model=name),
        folded=by_level.height > _MOST_UNFOLDED,
    )


def _tests_of_the_others(report: Report, main: str | None) -> None:
    others = [name for name in report.fitted.settings("fit").get("models", {}) if name != main]
    report.add_table(
        "ph_other_models",
        report.fitted(tables.PH_TESTS, pl.col("model").is_in(others), method="score", level=ALL),
        {"model": "text", "variable": "text", "chisq": 2, "df": 0, "p": "p"},
        report.say("Proportional hazards of the other models: score test"),
    )


def add_residuals(report: Report, model: str) -> None:
    """Add the four figures of a model's residuals."""
    name = report.cox_model(model)
    report.add_figure(
        "schoenfeld",
        residual_charts.schoenfeld(report, model),
        report.say("Scaled Schoenfeld residuals of model {model}", model=name),
        report.say(
            "the orange line is the coefficient at each age, and the dashed one the model's; with proportional hazards "
            "they agree. Each point is the mean residual of up to a fortieth of the failures, and p is that of the "
            "score test."
        ),
    )
    report.add_figure(
        "deviance",
        residual_charts.deviance(report, model),
        report.say("Deviance residuals of model {model}", model=name),
        report.say(
            "each point is a device; one far above 0 failed much sooner than expected, and one far below lasted much "
            "longer. An even cloud shows no trouble."
        ),
    )
    report.add_figure(
        "dfbetas",
        residual_charts.dfbetas(report, model),
        report.say("Each device's influence on model {model}", model=name),
        report.say(
            "each point is a device, and its height is how far it moves the coefficient, in standard errors; small "
            "values mean that none decides it alone."
        ),
    )
    report.add_figure(
        "martingale",
        residual_charts.martingale(report, model),
        report.say("Martingale residuals of model {model}, by level", model=name),
        report.say(
            "the box runs from the first to the third quartile, with the median marked, and the line from least to "
            "greatest. Each level's residuals sum to zero by construction, so boxes that are alike are to be expected, "
            "and prove no fit."
        ),
    )


def _log_log(report: Report) -> None:
    say = report.say
    life = report.fitted.first_life
    x = Axis(say("{title} ({unit}, log scale)", title=say("Age")), scale="log")
    for variable in report.groups.compared:
        rows = report.fitted(LOG_LOG, life=life, variable=variable)
        if variable in report.fleet.known_at_end or rows.is_empty():
            continue
        curves, styles = by_level(report, as_curve(rows, "log_log"), variable)
        curves, tails = cut_at_curve_end(report, curves, life, variable)
        high_enough = pl.col("y") >= pl.col("y").max().over("level") - _LOG_LOG_SPAN
        drawn = curves.filter(high_enough)
        chart = shapes.curves(drawn, x, Axis("log(−log S)"), styles)
        chart = noted(
            chart,
            tails,
            say("The first ages, which have very few failures, are left out.") if drawn.height < curves.height else "",
        )
        chart = note_levels_cut(report, chart, rows, drawn)
        report.add_figure(
            "log_log",
            chart,
            say("Log-log curves by {variable}", variable=report.in_a_sentence(variable)),
            say("if the hazards are proportional, the curves are parallel."),
            of=variable,
        )


def _kernels(report: Report) -> None:
    life = report.fitted.first_life
    rows, notes = hazard_rows(report, life, method="global")
    if rows.is_empty():
        return
    lines = rows.with_columns(panel=report.say.column(_KERNELS, rows["kernel"]))
    chart = shapes.curves(lines, age_axis(report, max(lines["x"]), narrow=True), hazard_axis(report, rows))
    report.add_figure(
        "kernels",
        noted(chart, *notes),
        report.say("The hazard with four kernels{life}", life=report.life_suffix(life)),
        report.say("if the panels are alike, the hazard's shape does not depend on the kernel."),
    )


def _cross_check(report: Report) -> None:
    checks = report.fitted(CROSS_CHECK)
    checks = checks.with_columns(quantity=report.say.column(_QUANTITIES, checks["quantity"]))
    report.add_table(
        "cross_check",
        checks,
        {"library": "text", "quantity": "text", "n": 0, "largest_difference": "auto"},
        report.say("Cross-check against other libraries"),
    )


def _notes(report: Report) -> None:
    kinds = ["note", "warning", "failed"]
    if report.fleet.profile.lists_skipped:
        kinds.append("skipped")
    is_told_elsewhere = pl.col("origin").is_in(STAGES_OF_RECORDS) | pl.col("code").is_in(["poor_fit", *_NOT_ASKED_FOR])
    belongs_here = (pl.col("kind").is_in(kinds) | (pl.col("code") == "needs_whole_lives")) & ~is_told_elsewhere
    if report.fitted(quality.NOTES, belongs_here).height:
        report.add_heading("Notes on the fits")
        write_notes(report, belongs_here)


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "difference": phrase("Difference ({unit})"),
    "quantity": phrase("What is compared"),
    "largest_difference": phrase("Largest difference"),
    "rho": phrase("ρ"),
}
GLOSSARY = {phrase("Proportional hazards"): phrase("The assumption that a hazard ratio is the same at all ages.")}
NOTE_LABELS = {"cross_check": phrase("Cross-check"), "periods": phrase("Ratios by age")}
NOTE_SUBJECTS = {"periods": phrase("Periods"), "average": phrase("Average ratio")}
NOTES = {
    "peer_failed": phrase("the library could not fit these lives."),
    "no_other_covariates": phrase("skipped; it needs covariates other than the model and the cohort."),
    "too_few_for_periods": phrase("not fitted: it needs 90 failures."),
}
