"""The Cox models: side by side, and then each in full."""

from typing import Any

import polars as pl

from tablets.analyses.cox import tables
from tablets.language import phrase
from tablets.report import shapes
from tablets.report.charts.spec import Axis, noted, subtitled
from tablets.report.content import Format
from tablets.report.interactions import with_meanings
from tablets.report.model_ratios import IS_CONFOUNDED, add_forest_of_several, add_side_by_side, forest, known_at_end
from tablets.report.model_scopes import heading_of, model_row, ratio_of, scope_of
from tablets.report.report import Report
from tablets.report.shared_phrases import HAZARD_RATIO_TERM, HOW_TO_READ_FOREST
from tablets.report.survival_charts import survival_by_level

TITLE = phrase("Cox models")

TERM_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "reference": "text", "coef": "auto", "std_err": "auto",
    "hazard_ratio": "ratio", "lower": "ratio", "upper": "ratio", "z": 2, "p": "p",
}  # fmt: skip
_MODEL_COLUMNS: dict[str, Format] = {
    "formula": "text", "n": 0, "events": 0, "left_out": 0, "df": 0, "lr": 1, "wald": 1, "score": 1,
    "lr_p": "p", "concordance": 3, "concordance_se": 4,
}  # fmt: skip
_TEST_COLUMNS: dict[str, Format] = {"variable": "text", "chisq": 2, "df": 0, "p": "p", "unbounded": 0}
_AIC_COLUMNS: dict[str, Format] = {"model": "text", "n": 0, "df": 0, "loglik": 1, "aic": 1, "delta_aic": 1}
WITHHELD = phrase(
    "These models are only in data/fit, since their subset or cause would give away a group of fewer than "
    "{min_cell} devices: {models}."
)


def write(report: Report) -> None:
    """Add the Cox models side by side, the main one's figures, and each one's tables."""
    fitted = report.fitted
    models = fitted(tables.COX_MODELS)
    terms = fitted(tables.COX_TERMS)
    if fitted.models_withheld:
        report.add_caution(WITHHELD, models=report.say.listed([*map(report.cox_model, fitted.models_withheld)]))
    if terms.is_empty():
        return
    terms = with_meanings(report, terms)
    report.add_paragraph(
        "These are the models as they were asked for, with their usual intervals. The findings on groups come from a "
        "model of their own, with no variable that is known only at a life's end, so their intervals may differ a "
        "little."
    )
    add_side_by_side(report, models, terms)
    if "models" in fitted.settings("fit"):
        add_forest_of_several(report, models, terms)
    add_splines(report)
    _interactions(report)
    if main := main_model(report):
        report.add_heading("Model {model}", model=report.cox_model(main))
        row = models.filter(model=main).row(0, named=True)
        add_forest(report, row, terms.filter(model=main))
        _adjusted_curves(report, row, terms.filter(model=main))

    report.add_heading("Each model in detail")
    of_a_model: dict[str, Format] = {"model": "text"}
    if (models["life"] != fitted.first_life).any():
        of_a_model["life"] = 0
    formulas = pl.Series(map(report.formula, models["formula"]), dtype=pl.String)
    report.add_table(
        "cox_models",
        _named(report, models).with_columns(formula=formulas),
        of_a_model | _MODEL_COLUMNS,
        report.say("The Cox models and their global tests"),
        note=report.say("Lives that lack a variable are left out. A concordance of 0.5 is chance."),
        folded=True,
    )
    report.add_table(
        "cox_tests",
        _named(report, fitted(tables.COX_TESTS)),
        of_a_model | _TEST_COLUMNS,
        report.say("Joint test of each term (Wald)"),
        note=report.say(
            "Each term is tested together with the interactions that hold it. A level with no failures, or only "
            "failures, cannot enter the test, so p may then be too large."
        ),
        folded=True,
    )
    report.add_table(
        "aic",
        _named(report, fitted(tables.COX_COMPARISON)),
        _AIC_COLUMNS,
        report.say("Models compared by AIC"),
        note=report.say(
            "All are fitted to the same lives; lower is better. A model with a variable that is known only at a life's "
            "end wins by that bias, and not for being better. Those with strata, clustered errors or terms in time are "
            "left out."
        ),
        folded=True,
    )
    for row in models.to_dicts():
        model, formula, life = row["model"], row["formula"], row["life"]
        coefficients = terms.filter(model=model)
        columns = dict(TERM_COLUMNS)
        if (coefficients["meaning"] != "").any():
            columns = {"meaning" if name == "reference" else name: form for name, form in columns.items()}
        if (coefficients["robust_std_err"] != coefficients["std_err"]).any():
            columns["robust_std_err"] = "auto"
        named = report.cox_model(model)
        if life != fitted.first_life and not report.is_our_model(model):
            named += report.life_suffix(life)
        coefficients = with_true_references(report, coefficients)
        report.add_table(
            "cox",
            coefficients,
            columns,
            report.say("Coefficients of model {model}: {formula}", model=named, formula=report.formula(formula)),
            of=model,
            note=scope_of(report, row),
            headings={"hazard_ratio": ratio_of(report, row)} if row["causes"] else None,
            dash=report.say(
                "A dash is a value that does not apply or cannot be estimated; the notes of the diagnostics say why."
            ),
            folded=True,
        )


def main_model(report: Report) -> str | None:
    """Return the name of the main Cox model, if one was fitted."""
    models = report.fitted(tables.COX_MODELS, "is_main")
    return models["model"][0] if models.height else None


def with_true_references(report: Report, terms: pl.DataFrame) -> pl.DataFrame:
    """Mark the reference of each confounded coefficient as mixed.

    A coefficient that took in an aliased one is not against the reference that it names.
    """
    mixed = pl.lit(report.say("(confounded with another variable)"))
    told = [name for name in ("reference", "meaning") if name in terms.columns]
    return terms.with_columns(pl.when(IS_CONFOUNDED).then(mixed).otherwise(name).alias(name) for name in told)


def _named(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(model=pl.Series([heading_of(report, model) for model in rows["model"]], dtype=pl.String))


def _interactions(report: Report) -> None:
    for test in report.fitted(tables.COX_TESTS, variable=tables.INTERACTIONS).drop_nulls("p").to_dicts():
        variables = report.fitted(tables.COX_TESTS, pl.col("variable").str.contains(":"), model=test["model"])[
            "variable"
        ]
        report.add_paragraph(
            "Joint test of {terms}: χ² = {chisq} on {df} df, {p}. {verdict}",
            terms=report.say.listed([report.variable(name) for name in variables]),
            chisq=report.say.number(test["chisq"], 1),
            df=test["df"],
            p=report.say.p_is(test["p"]),
            verdict=report.say(
                "Uncorrected for the other tests, it suggests that one variable's effect depends on the other."
                if test["rejected"]
                else "There is no clear evidence that one variable's effect depends on the other."
            ),
        )


def add_forest(report: Report, model: dict[str, Any], terms: pl.DataFrame, of: str = "") -> None:
    """Add the forest plot of one model, given its row of `cox_models`."""
    say = report.say
    name = report.cox_model(model["model"])
    whole = say(
        "{n} lives and {events} failures. Global test (log-rank): {p}. AIC: {aic}. Concordance: {concordance}.",
        n=model["n"],
        events=model["events"],
        p=say.p_is(model["score_p"]) if model["score_p"] is not None else say.number(None),
        aic=say.number(model["aic"], 1),
        concordance=say.number(model["concordance"], 3),
    )
    if model["concordance"] is None:
        whole = say("{n} lives and {events} failures.", n=model["n"], events=model["events"])
    chart = subtitled(forest(report, terms, ratio_of(report, model)), whole)
    chart = noted(chart, scope_of(report, model), *report.known_at_end("ratio", terms["variable"]))
    report.add_figure(
        "forest",
        chart,
        say("Hazard ratios of model {model}{life}", model=name, life=report.life_suffix(model["life"])),
        say(HOW_TO_READ_FOREST),
        of=of,
    )
    report.note_companions(terms["variable"].unique(maintain_order=True))


def add_splines(report: Report, only: str | None = None) -> None:
    """Add the hazard ratio along each spline, or along those of one number."""
    say = report.say
    for (name, variable), rows in (
        report.fitted(tables.SPLINE_CURVES).partition_by("model", "variable", as_dict=True).items()
    ):
        if (model := model_row(report, name)) is None or only not in (None, variable):
            continue
        y = Axis(say("{ratio} (log scale)", ratio=ratio_of(report, model)), scale="log")
        curve = rows.with_columns(x="value", y="hazard_ratio")
        chart = shapes.curves(curve, Axis(report.variable(variable)), y, under=[shapes.rule(y=1)])
        against = say(
            "The ratio is against the median, {median}, and is drawn for the middle 95% of the values.",
            median=rows["median"][0],
        )
        report.add_figure(
            "spline",
            noted(chart, against, scope_of(report, model), *report.known_at_end("ratio", [variable])),
            say(
                "Risk by {variable}, in model {model}",
                variable=report.in_a_sentence(variable),
                model=report.cox_model(name),
            ),
            say("above 1 they fail sooner than at the median; shading is the 95% interval."),
            of=f"{name} {variable}",
        )


def _adjusted_curves(report: Report, model: dict[str, Any], terms: pl.DataFrame) -> None:
    """Drawn for the factor that matters most; data/fit has them for all."""
    is_known_at_start = ~known_at_end(report) & (pl.col("variable") != report.fleet.profile.onset.term)
    factors = terms.filter(
        pl.col("variable").is_in([*report.groups.compared, report.model]), is_known_at_start
    ).drop_nulls("z")
    if factors.height:
        add_adjusted_curves(report, model, factors.sort(pl.col("z").abs())["variable"][-1])


def add_adjusted_curves(report: Report, model: dict[str, Any], variable: str) -> None:
    """Add the curves that a model gives to each level of a factor."""
    say = report.say
    is_large = (pl.col("n") >= report.settings.min_cell).fill_null(True)  # in the model's own lives
    rows = report.fitted(tables.ADJUSTED_CURVES, is_large, model=model["model"], variable=variable)
    chart = survival_by_level(report, rows, variable)
    as_if_alone = say("The curves are as if no other cause existed.") if model["causes"] else ""
    report.add_figure(
        "adjusted_survival",
        noted(chart, scope_of(report, model), as_if_alone, *report.known_at_end("curves", [variable])),
        say(
            "Life by {variable}, adjusted by model {model}",
            variable=report.in_a_sentence(variable),
            model=report.cox_model(model["model"]),
        ),
        say("these are the curves that the model gives to devices alike in all else, with their 95% interval."),
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "robust_std_err": phrase("Robust error"),
    "formula": phrase("Formula"),
    "left_out": phrase("Left out", context="column heading"),
    "lr": phrase("LR"),
    "wald": phrase("Wald"),
    "score": phrase("Score"),
    "lr_p": phrase("p (LR)"),
    "concordance": phrase("Harrell's C"),
    "concordance_se": phrase("Its standard error"),
    "loglik": phrase("Log-likelihood"),
    "unbounded": phrase("Levels left out"),
    "delta_aic": phrase("ΔAIC"),
    "meaning": phrase("What the ratio holds"),
}
GLOSSARY = HAZARD_RATIO_TERM | {
    phrase("p-value"): phrase(
        "The chance of seeing so large a difference if there were none. It does not measure its importance."
    ),
    phrase("AIC"): phrase(
        "A measure of a model's fit that penalises its parameters. Lower is better, and ΔAIC is the distance from the "
        "lowest."
    ),
    phrase("Concordance"): phrase("The chance that the model tells which of two devices fails first; 0.5 is guessing."),
}
NOTE_LABELS = {"cox": phrase("Cox model")}
NOTES = {
    "term_left_out": phrase("{variable} has too many levels, and is left out."),
    "residuals_not_stored": phrase("the residuals of single lives are not stored for so large a model."),
    "follow_up_differs": phrase("follow-up differs between its groups, which biases it. Go by {twin}."),
    "tied_knots": phrase("not fitted: too many lives share a value of {variable} for that spline."),
    "ages_unobserved": phrase("not fitted: at some ages no life is observed."),
    "one_cluster": phrase("not fitted: there is only one cluster."),
    "no_such_life": phrase("not fitted: no device has a life {life}."),
}
