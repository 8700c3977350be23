"""The ratios of Cox models: of one in a forest plot, and of several side by side.

`terms` are rows of `cox_terms` with their meanings.
"""

from typing import Any

import polars as pl

from tablets.analyses.cox import tables
from tablets.language import phrase
from tablets.report import row_charts
from tablets.report.charts.spec import GREY, PALETTE, Axis, Chart, noted, style_of
from tablets.report.content import Format, Text
from tablets.report.labels import short_labels
from tablets.report.model_scopes import biases_of, causes_of, heading_of, ratio_of, scope_of, subset_of
from tablets.report.ratios import ratio_label, rescale_ratios, with_reference_row
from tablets.report.report import Report
from tablets.report.shared_phrases import HOW_TO_READ_FOREST, LARGEST_TERMS_ARE_DRAWN

_MOST_SIDE_BY_SIDE = 8
_MOST_TERMS_SHOWN = 45
IS_CONFOUNDED = pl.col("confounded").fill_null(False)
_CONFOUNDED_MARK = phrase(
    "† This level is confounded with another variable of the model, so its ratio is not against the whole reference. "
    "Do not interpret it."
)
# A spline's coefficients mean nothing one by one.
_IS_OF_A_SPLINE = pl.col("variable").str.contains(r"^ns\(.+, \d+\)$")


def known_at_end(report: Report) -> pl.Expr:
    """Select the rows whose `variable`, or its logarithm, is known only at a life's end."""
    names = report.fleet.known_at_end
    return pl.col("variable").is_in([*names, *(f"log({name})" for name in names)])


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


def _comparable(report: Report, models: pl.DataFrame, terms: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Beside an interaction a factor's ratio means something else, so such models are set apart, unless all are."""
    own_names = [*report.fleet.factors, *report.fleet.numeric]
    is_an_interaction = pl.col("variable").str.contains(":") & ~pl.col("variable").is_in(own_names)
    additive = models.join(terms.filter(is_an_interaction), on="model", how="anti", maintain_order="left")
    shown = (additive if additive.height else models).head(_MOST_SIDE_BY_SIDE)
    terms = terms.filter(~_IS_OF_A_SPLINE).join(shown, on="model", how="semi", maintain_order="left")
    return shown, rescale_ratios(terms)


def add_side_by_side(report: Report, models: pl.DataFrame, terms: pl.DataFrame) -> None:
    """Add one table with a column for each of the models."""
    say = report.say
    shown, terms = _comparable(report, models, terms)

    cells: dict[tuple[str, str], dict[str, str]] = {}
    for levels in terms.partition_by("variable"):
        for of_a_model in levels.partition_by("model"):
            rows = with_reference_row(of_a_model)
            for name, row in zip(report.terms(rows), rows.to_dicts(), strict=True):
                variable, _, level = name.partition(": ") if row["level"] else (name, "", "")
                variable = _qualified(variable, of_a_model["qualifier"][0])
                cells.setdefault((variable, level), {})[row["model"]] = _cell(report, row)
    delta_aic = dict(report.fitted(tables.COX_COMPARISON).select("model", "delta_aic").rows())
    rows_of_models = shown.to_dicts()
    scopes = {
        say("Subset"): {row["model"]: subset_of(report, row) for row in rows_of_models if row["subset"]},
        say("Cause"): {row["model"]: causes_of(report, row) for row in rows_of_models if row["causes"]},
    }
    if shown["formula"].str.contains(r"\b(ns|strata)\(").any():  # which have no rows of their own
        scopes[say("Formula")] = {row["model"]: report.formula(row["formula"]) for row in rows_of_models}
    if scopes[say("Cause")]:
        scopes[say("Ratio")] = {row["model"]: ratio_of(report, row) for row in rows_of_models}
    totals = scopes | {
        say("Lives"): {model: say.number(n) for model, n in shown.select("model", "n").rows()},
        say("Failures"): {model: say.number(events) for model, events in shown.select("model", "events").rows()},
        say("Harrell's C"): {model: say.number(c, 3) for model, c in shown.select("model", "concordance").rows()},
        say("ΔAIC"): {model: say.number(delta, 1) for model, delta in delta_aic.items() if model in shown["model"]},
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
    headings |= {column: heading_of(report, model) for column, model in names.items()}
    columns: dict[str, Format] = {"term": "text", "its_level": "text", **dict.fromkeys(names, "auto")}
    report.add_table(
        "models_side_by_side",
        table,
        columns,
        say("The Cox models side by side: hazard ratio (95% CI)"),
        note=say(
            "An empty cell is a variable that the model does not have. ΔAIC compares only the plain models, refitted "
            "to the same lives, and flatters one with a variable that is known only at a life's end."
            if totals[say("ΔAIC")]
            else "An empty cell is a variable that the model does not have."
        ),
        headings=headings,
        shown=_MOST_TERMS_SHOWN + len(of_models),
    )
    report.caution_known_at_end("ratio", terms["variable"])
    report.caution_known_at_end("subset", [own["variable"] for row in rows_of_models for own in row["subset"] or []])
    report.add(*(Text(bias, "caution") for row in rows_of_models for bias in biases_of(report, row)))
    if note := _note_on_ratios_of_ratios(report, terms):
        report.add(Text(note, "note"))
    if terms.filter(IS_CONFOUNDED).height:
        report.add_caution(_CONFOUNDED_MARK)
    if shown.height < models.height:
        others = models.join(shown, on="model", how="anti", maintain_order="left")["model"]
        report.add_note(
            "These models have only a table of their own: {models}.",
            models=say.listed([report.cox_model(model) for model in others]),
        )


def _cell(report: Report, term: dict[str, Any]) -> str:
    if term["is_reference"]:
        return report.say("reference")
    if term["hazard_ratio"] is None:
        return report.say.number(None)
    return ratio_label(report, term["hazard_ratio"], term["lower"], term["upper"]) + ("†" if term["confounded"] else "")


def add_forest_of_several(report: Report, models: pl.DataFrame, terms: pl.DataFrame) -> None:
    """Add one forest plot with a mark for each of the models, if there are several."""
    say = report.say
    shown, terms = _comparable(report, models, terms)
    estimated = terms.filter(~IS_CONFOUNDED).drop_nulls(["lower", "upper"])
    if estimated["model"].n_unique() < 2:
        return
    key = ["variable", "level", "reference", "per", "qualifier"]
    sizes = estimated.group_by(key, maintain_order=True).agg(pl.max("n"))
    largest = sizes.filter(pl.col("n").rank("ordinal", descending=True) <= 2 * row_charts.MOST_ROWS // shown.height)
    largest = pl.concat(largest.drop("n").partition_by("variable", "reference", "qualifier"))
    rows = report.under_headings(largest.join(estimated, on=key, nulls_equal=True, maintain_order="left_right"))
    labels = dict(zip(shown["model"], short_labels(heading_of(report, name) for name in shown["model"]), strict=True))
    headings = [
        _qualified(f"{heading} / {report.level(variable, reference)}" if heading else heading, qualifier)
        for heading, variable, reference, qualifier in rows.select(
            "heading", "variable", "reference", "qualifier"
        ).rows()
    ]
    rows = rows.with_columns(
        heading=pl.Series(headings),
        block=pl.format("{} {} {}", "variable", "reference", "qualifier"),
        x="hazard_ratio",
        group=pl.col("model").replace_strict(labels),
    )
    styles = {label: style_of(number) for number, label in enumerate(labels.values()) if label in rows["group"]}
    chart = row_charts.intervals(rows, Axis(say("Hazard ratio (log scale)"), scale="log"), styles, mark=1)
    scopes = [f"{labels[row['model']]}: {scope}" for row in shown.to_dicts() if (scope := scope_of(report, row))]
    chart = noted(chart, say("Each heading names a variable, and then its reference."), *scopes)
    chart = noted(chart, *report.known_at_end("ratio", rows["variable"]), _note_on_ratios_of_ratios(report, rows))
    chart = report.note_if_cut(chart, largest.height, sizes.height, LARGEST_TERMS_ARE_DRAWN)
    report.add_figure("forest_of_models", chart, say("The Cox models side by side"), say(HOW_TO_READ_FOREST))


def forest(report: Report, terms: pl.DataFrame, ratio: str) -> Chart | None:
    """Draw one model's ratios, with their counts and values. `ratio` names their kind."""
    say = report.say
    terms = terms.filter(~_IS_OF_A_SPLINE)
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
    x = Axis(say("{ratio} (log scale)", ratio=ratio), scale="log")
    if misleading in rows["group"]:
        chart = row_charts.intervals(rows, x, styles, mark=1)
    else:
        chart = row_charts.intervals(rows.drop("group"), x, mark=1)
    chart = noted(chart, say(_CONFOUNDED_MARK) if rows.filter(IS_CONFOUNDED).height else "")
    chart = noted(chart, *(f"{mark} {qualifier[0].upper()}{qualifier[1:]}." for qualifier, mark in marks.items()))
    chart = noted(chart, _note_on_ratios_of_ratios(report, largest))
    return report.note_if_cut(chart, largest.height, terms.height, LARGEST_TERMS_ARE_DRAWN)
