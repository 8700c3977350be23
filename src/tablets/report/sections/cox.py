"""The Cox models: side by side, and then each in full."""

from typing import Any

import polars as pl

from tablets.analyses.cox import tables
from tablets.language import phrase
from tablets.report import row_charts
from tablets.report.charts.spec import GREY, PALETTE, Axis, Chart, noted, subtitled
from tablets.report.content import Format, Text
from tablets.report.interactions import with_meanings
from tablets.report.ratios import ratio_label, rescale_ratios, with_reference_row
from tablets.report.report import Report
from tablets.report.shared_phrases import HAZARD_RATIO_TERM, HOW_TO_READ_FOREST, LARGEST_TERMS_ARE_DRAWN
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
_MOST_SIDE_BY_SIDE = 8
_MOST_TERMS_SHOWN = 45
IS_CONFOUNDED = pl.col("confounded").fill_null(False)
_CONFOUNDED_MARK = phrase(
    "† This level is confounded with another variable of the model, so its ratio is not against the whole reference. "
    "Do not interpret it."
)


def write(report: Report) -> None:
    """Add the Cox models side by side, the main one's figures, and each one's tables."""
    fitted = report.fitted
    models = fitted(tables.COX_MODELS)
    terms = fitted(tables.COX_TERMS)
    if terms.is_empty():
        return
    terms = with_meanings(report, terms)
    report.add_paragraph(
        "These are the models as they were asked for, with their usual intervals. The findings on groups come from a "
        "model of their own, with no variable that is known only at a life's end, so their intervals may differ a "
        "little."
    )
    _side_by_side(report, models, terms)
    _interactions(report)
    if main := main_model(report):
        _main_model(report, models.filter(model=main).row(0, named=True), terms.filter(model=main))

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
    for model, formula, life in models.select("model", "formula", "life").rows():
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
            dash=report.say(
                "A dash is a value that does not apply or cannot be estimated; the notes of the diagnostics say why."
            ),
            folded=True,
        )


def main_model(report: Report) -> str | None:
    """Return the name of the main Cox model, if one was fitted."""
    models = report.fitted(tables.COX_MODELS, "is_main")
    return models["model"][0] if models.height else None


def known_at_end(report: Report) -> pl.Expr:
    """Select the rows whose `variable`, or its logarithm, is known only at a life's end."""
    names = report.fleet.known_at_end
    return pl.col("variable").is_in([*names, *(f"log({name})" for name in names)])


def with_true_references(report: Report, terms: pl.DataFrame) -> pl.DataFrame:
    """Mark the reference of each confounded coefficient as mixed.

    A coefficient that took in an aliased one is not against the reference that it names.
    """
    mixed = pl.lit(report.say("(confounded with another variable)"))
    told = [name for name in ("reference", "meaning") if name in terms.columns]
    return terms.with_columns(pl.when(IS_CONFOUNDED).then(mixed).otherwise(name).alias(name) for name in told)


def _qualified(name: str, qualifier: str) -> str:
    return f"{name} ({qualifier})" if qualifier else name


def _note_on_ratios_of_ratios(report: Report, terms: pl.DataFrame) -> str:
    has_any = terms["qualifier"].str.starts_with(report.say("ratio of ratios")).any()
    return (
        report.say(
            "A ratio of ratios compares no two groups. Multiply a variable's own ratio by it to get that ratio at the "
            "other level."
        )
        if has_any
        else ""
    )


def _heading(report: Report, model: str) -> str:
    name = report.cox_model(model)
    return name[0].upper() + name[1:] if report.is_our_model(model) else name


def _named(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(model=pl.Series([_heading(report, model) for model in rows["model"]], dtype=pl.String))


def _side_by_side(report: Report, models: pl.DataFrame, terms: pl.DataFrame) -> None:
    """Beside an interaction a factor's ratio means something else, so such models are set apart, unless all are."""
    say = report.say
    own_names = [*report.fleet.factors, *report.fleet.numeric]
    is_an_interaction = pl.col("variable").str.contains(":") & ~pl.col("variable").is_in(own_names)
    additive = models.join(terms.filter(is_an_interaction), on="model", how="anti", maintain_order="left")
    shown = (additive if additive.height else models).head(_MOST_SIDE_BY_SIDE)
    terms = rescale_ratios(terms.join(shown, on="model", how="semi", maintain_order="left"))

    cells: dict[tuple[str, str], dict[str, str]] = {}
    for levels in terms.partition_by("variable"):
        for of_a_model in levels.partition_by("model"):
            rows = with_reference_row(of_a_model)
            for name, row in zip(report.terms(rows), rows.to_dicts(), strict=True):
                variable, _, level = name.partition(": ") if row["level"] else (name, "", "")
                variable = _qualified(variable, of_a_model["qualifier"][0])
                cells.setdefault((variable, level), {})[row["model"]] = _cell(report, row)
    delta_aic = dict(report.fitted(tables.COX_COMPARISON).select("model", "delta_aic").rows())
    totals = {
        say("Lives"): {model: say.number(n) for model, n in shown.select("model", "n").rows()},
        say("Failures"): {model: say.number(events) for model, events in shown.select("model", "events").rows()},
        say("Harrell's C"): {model: say.number(c, 3) for model, c in shown.select("model", "concordance").rows()},
        say("ΔAIC"): {model: say.number(delta, 1) for model, delta in delta_aic.items()},
    }
    of_terms = list(cells.items())
    of_models = [((name, ""), values) for name, values in totals.items() if values]
    # A long table is cut on the page, which must not lose the totals.
    every = of_models + of_terms if len(of_terms) > _MOST_TERMS_SHOWN else of_terms + of_models

    names = {f"model {number}": model for number, model in enumerate(shown["model"])}
    table = pl.DataFrame(
        [(*term, *(values.get(model, "") for model in names.values())) for term, values in every],
        ["term", "its_level", *names],
        orient="row",
    )
    headings = {"term": say("Variable"), "its_level": say("Level")}
    headings |= {column: _heading(report, model) for column, model in names.items()}
    columns: dict[str, Format] = {"term": "text", "its_level": "text", **dict.fromkeys(names, "auto")}
    report.add_table(
        "models_side_by_side",
        table,
        columns,
        say("The Cox models side by side: hazard ratio (95% CI)"),
        note=say(
            "An empty cell is a variable that the model does not have. ΔAIC compares only the plain models, refitted "
            "to the same lives, and flatters one with a variable that is known only at a life's end."
        ),
        headings=headings,
        shown=_MOST_TERMS_SHOWN + len(of_models),
    )
    report.caution_known_at_end("ratio", terms["variable"])
    if note := _note_on_ratios_of_ratios(report, terms):
        report.add(Text(note, "note"))
    if terms.filter(IS_CONFOUNDED).height:
        report.add_caution(_CONFOUNDED_MARK)
    if shown.height < models.height:
        others = models.join(shown, on="model", how="anti", maintain_order="left")["model"]
        report.add_note(
            "These models have only a table of their own, below: {models}.",
            models=say.listed([report.cox_model(model) for model in others]),
        )


def _cell(report: Report, term: dict[str, Any]) -> str:
    if term["is_reference"]:
        return report.say("reference")
    if term["hazard_ratio"] is None:
        return report.say.number(None)
    return ratio_label(report, term["hazard_ratio"], term["lower"], term["upper"]) + ("†" if term["confounded"] else "")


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


def _main_model(report: Report, model: dict[str, Any], terms: pl.DataFrame) -> None:
    say = report.say
    name = report.cox_model(model["model"])
    report.add_heading("Model {model}", model=name)
    whole = say(
        "{n} lives and {events} failures. Global test (log-rank): {p}. AIC: {aic}. Concordance: {concordance}.",
        n=model["n"],
        events=model["events"],
        p=say.p_is(model["score_p"]) if model["score_p"] is not None else say.number(None),
        aic=say.number(model["aic"], 1),
        concordance=say.number(model["concordance"], 3),
    )
    chart = noted(subtitled(_forest(report, terms), whole), *report.known_at_end("ratio", terms["variable"]))
    report.add_figure(
        "forest",
        chart,
        say("Hazard ratios of model {model}{life}", model=name, life=report.life_suffix(report.fitted.first_life)),
        say(HOW_TO_READ_FOREST),
    )
    report.note_companions(terms["variable"].unique(maintain_order=True))
    _adjusted_curves(report, name, terms)


def _forest(report: Report, terms: pl.DataFrame) -> Chart | None:
    say = report.say
    estimated = rescale_ratios(terms).drop_nulls(["lower", "upper"])
    if estimated.is_empty():
        return None
    largest = estimated.filter(pl.col("n").rank("ordinal", descending=True) <= row_charts.MOST_ROWS)
    rows = report.under_headings(pl.concat(with_reference_row(levels) for levels in largest.partition_by("variable")))
    styles = {say("Estimate"): (PALETTE[0], "solid"), say("Biased: it measures no effect"): (GREY, "solid")}
    sound, misleading = styles
    # A heading has no room for its qualifier, so it gets the number of a note.
    qualifiers = dict(largest.filter(pl.col("qualifier") != "").select("variable", "qualifier").rows())
    marks = {qualifier: f"[{number}]" for number, qualifier in enumerate(dict.fromkeys(qualifiers.values()), 1)}
    headings = []
    names = []
    labels = []
    for row in rows.to_dicts():
        qualifier = qualifiers.get(row["variable"])
        headings.append(f"{report.variable(row['variable'])} {marks[qualifier]}" if qualifier else row["heading"])
        names.append(f"{row['name'].split(' (')[0]} (n = {say.number(row['n'])})")
        labels.append(_cell(report, row) + ("" if row["is_reference"] else f"  {say.p_is(row['p'])}"))
    rows = rows.with_columns(
        heading=pl.Series(headings),
        name=pl.Series(names),
        label=pl.Series(labels),
        x=pl.when("is_reference").then(1.0).otherwise("hazard_ratio"),
        group=pl.when(known_at_end(report) | IS_CONFOUNDED).then(pl.lit(misleading)).otherwise(pl.lit(sound)),
    )
    x = Axis(say("Hazard ratio (log scale)"), scale="log")
    if misleading in rows["group"]:
        chart = row_charts.intervals(rows, x, styles, mark=1)
    else:
        chart = row_charts.intervals(rows.drop("group"), x, mark=1)
    chart = noted(chart, say(_CONFOUNDED_MARK) if rows.filter(IS_CONFOUNDED).height else "")
    chart = noted(chart, *(f"{mark} {qualifier[0].upper()}{qualifier[1:]}." for qualifier, mark in marks.items()))
    chart = noted(chart, _note_on_ratios_of_ratios(report, largest))
    return report.note_if_cut(chart, largest.height, terms.height, LARGEST_TERMS_ARE_DRAWN)


def _adjusted_curves(report: Report, model: str, terms: pl.DataFrame) -> None:
    """Drawn for the factor that matters most; data/fit has them for all."""
    is_known_at_start = ~known_at_end(report) & (pl.col("variable") != report.fleet.profile.onset.term)
    factors = terms.filter(pl.col("variable").is_in(report.groups.compared), is_known_at_start).drop_nulls("z")
    if factors.is_empty():
        return
    variable = factors.sort(pl.col("z").abs())["variable"][-1]
    chart = survival_by_level(report, report.fitted(tables.ADJUSTED_CURVES, variable=variable), variable)
    report.add_figure(
        "adjusted_survival",
        chart,
        report.say(
            "Life by {variable}, adjusted by model {model}", variable=report.in_a_sentence(variable), model=model
        ),
        report.say("these are the curves that the model gives to devices alike in all else, with their 95% interval."),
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
    "one_cluster": phrase("not fitted: there is only one cluster."),
    "no_such_life": phrase("not fitted: no device has a life {life}."),
}
