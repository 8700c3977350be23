"""Which device model, and which cohort, lasts longer."""

from typing import Any

import polars as pl

from tablets.analyses.comparison.tables import COHORT_CURVES, COMPARISON, COMPARISON_CURVES
from tablets.language import phrase
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios
from tablets.report.charts.spec import Chart
from tablets.report.content import Format
from tablets.report.labels import short_labels
from tablets.report.notes import write_notes
from tablets.report.report import Report
from tablets.report.shared_phrases import (
    HAZARD_RATIO_TERM,
    HOW_TO_READ_FINDINGS,
    NO_MODELS_TO_COMPARE,
    VARIABLE_NOT_COMPARABLE,
)
from tablets.report.summary.buying import model_to_buy
from tablets.report.survival_charts import how_to_read, survival_by_level
from tablets.report.words import printable

TITLE = phrase("Which model fails least?")

_COLUMNS: dict[str, Format] = {
    "level": "text", "n": 0, "events": 0, "survival": "percent", "rmean": "time", "rmean_lower": "time",
    "rmean_upper": "time", "hazard_ratio": 2, "lower": 2, "upper": 2, "p": "p",
}  # fmt: skip
_PAIR_COLUMNS: dict[str, Format] = {
    "level": "text",
    "pair_span": "time",
    "pair_rmean": "time",
    "reference_rmean": "time",
}
_MOST_PANELS = 6
_LONGEST_PANEL = 28
_MOST_UNFOLDED = 12
# Where failures are rare, every mean life is nearly the whole span, and to quote it would hide the difference.
_TELLING_GAIN = 0.05
_OF_THE_DRAWN = ("survival", "rmean", "rmean_lower", "rmean_upper", *list(_PAIR_COLUMNS)[1:])


def write(report: Report) -> None:
    """Add the hazard ratios, curves and mean lives of each compared variable, the device's model first."""
    models_first = report.fitted(COMPARISON).sort(pl.col("variable").ne_missing(report.model), maintain_order=True)
    for levels in models_first.partition_by("variable"):
        variable = levels["variable"][0]
        report.note_companions([variable])
        findings = report.fitted(FINDINGS, topic="comparison", variable=variable)
        if levels.height < 2 or findings.is_empty():
            continue
        # A cohort may be large, and yet have few devices of the one model that is drawn.
        is_large = pl.col("drawn").is_null() | (pl.col("drawn") >= report.settings.min_cell)
        levels = levels.with_columns(*(pl.when(is_large).then(name).alias(name) for name in _OF_THE_DRAWN))
        _figures_and_tables(report, levels, findings)
        _finding(report, levels, findings)
    if report.has_written("comparison"):
        write_notes(report, pl.col("code") == "allows_for_unknown_parts")
        report.prepend_finding(model_to_buy(report) or [report.say(NO_MODELS_TO_COMPARE)])


def _figures_and_tables(report: Report, levels: pl.DataFrame, findings: pl.DataFrame) -> None:
    say = report.say
    variable, span, reference, adjusted_for = levels.select("variable", "span", "reference", "adjusted_for").row(0)
    names: dict[str, Any] = {"variable": report.variable(variable), "reference": report.level(variable, reference)}
    within = _within(report, levels)
    report.add_figure(
        "comparison_ratios",
        ratios.ratio_chart(report, findings),
        say("{variable}: hazard ratios against “{reference}”", **names),
        say(HOW_TO_READ_FINDINGS),
        of=variable,
    )
    if adjusted_for:
        held_equal = say.listed([report.variable(name) for name in adjusted_for.split(" + ")])
        report.add_paragraph("The hazard ratios hold equal: {variables}.", variables=held_equal)
    if left_out := levels["left_out"].sum():
        report.add_paragraph(
            "Substitutes go to holders who have just broken a device, so they are left out of the ratios, means and "
            "curves, unless a level has little else. Left out: {n}.",
            n=left_out,
        )
    ratios.ratio_table(
        report,
        "compared_ratios",
        findings,
        say("{variable}: hazard ratios against “{reference}”", **names),
        folded=findings.height > _MOST_UNFOLDED,
        of=variable,
        note=say("The corrected p may also exceed Wald's because, with few failures, the exact test must agree."),
    )

    if within:
        chart = _cohorts_by_model(report, variable)
    else:
        chart = survival_by_level(report, report.fitted(COMPARISON_CURVES, variable=variable), variable)
    titled = {"variable": report.in_a_sentence(variable), "within": say(", within each model") if within else ""}
    report.add_figure(
        "comparison", chart, say("First life by {variable}{within}", **titled), how_to_read(report), of=variable
    )
    longest_first = levels.sort("rmean", descending=True, nulls_last=True, maintain_order=True)
    report.add_table(
        "compared",
        longest_first,
        _COLUMNS,
        say(
            "{variable}: the first {time} {unit}{within}, and the hazard ratio against “{reference}”",
            time=span,
            within=within,
            **names,
        ),
        of=variable,
        note=say(
            "The counts are of all the devices of each group, of any model, and the ratio uses every model. The means "
            "are those of the curve."
        ),
        dash=say("A dash is a group not observed at all those ages, one that cannot be compared, or the reference."),
        folded=True,
    )
    pairs = longest_first.drop_nulls("pair_span")
    report.add_table(
        "compared_in_pairs",
        pairs,
        _PAIR_COLUMNS,
        say(
            "{variable}: mean life against “{reference}”{within}, for as long as both were followed, in {unit}",
            within=within,
            **names,
        ),
        of=variable,
        folded=True,
    )


def _cohorts_by_model(report: Report, variable: str) -> Chart | None:
    curves = report.fitted(COHORT_CURVES, variable=variable)
    largest = curves.group_by("within").agg(pl.col("n").sum()).sort("n", "within", descending=True).head(_MOST_PANELS)
    models = curves["within"].n_unique()
    curves = curves.join(largest, on="within", how="semi", maintain_order="left")
    names = dict(zip(largest["within"], short_labels(map(printable, largest["within"]), _LONGEST_PANEL), strict=True))
    panels = pl.Series([names[model] for model in curves["within"]], dtype=pl.String)
    chart = survival_by_level(report, curves.with_columns(panel=panels), variable)
    return report.note_if_cut(chart, largest.height, models)


def _within(report: Report, levels: pl.DataFrame) -> str:
    model = levels["within"][0]
    return report.say(", among “{model}” alone", model=printable(model)) if model else ""


def _finding(report: Report, levels: pl.DataFrame, findings: pl.DataFrame) -> None:
    say = report.say
    variable = levels["variable"][0]
    name = report.variable(variable)
    if levels["within"][0]:
        name = say("{variable}, within each model", variable=name)
    clear = findings.filter(ratios.IS_CLEAR)
    if clear.height:
        report.add_finding(
            "{variable}: the risk of a recorded failure is {contrasts}.",
            variable=name,
            contrasts=ratios.clear_differences(report, findings),
        )
        _mean_lives(report, levels, clear)
    elif findings["clear_levels"][0]:
        report.add_finding(
            "{variable}: some last clearly longer than others, but they are not shown, for privacy.", variable=name
        )
    elif (findings["verdict"] == "not_comparable").all():
        report.add_finding(VARIABLE_NOT_COMPARABLE, variable=name, why=ratios.why_not(report, findings))
        return
    else:
        unclear = ratios.levels_named(report, findings.filter(verdict="unclear"))
        report.add_finding(
            "{variable}: there is no clear difference in life between “{reference}” and {levels}.",
            variable=name,
            levels=unclear,
            reference=report.level(variable, findings["reference"][0]),
        )
    ratios.extend_with_what_is_unknown(report, findings)


def _mean_lives(report: Report, levels: pl.DataFrame, clear: pl.DataFrame) -> None:
    """Add the restricted mean life of the best level, or else of the worst, beside its reference's."""
    told = clear.sort("estimate").row(0 if "lower" in clear["verdict"] else -1, named=True)
    gain = pl.col("pair_rmean") / pl.col("reference_rmean") - 1
    is_telling = (gain if told["verdict"] == "lower" else -gain) >= _TELLING_GAIN
    for pair in levels.filter(is_telling, level=told["level"]).iter_rows(named=True):
        report.extend_finding(
            "In the first {time} {unit}{within}, “{level}” works {mean} {unit} on average before failing, and "
            "“{reference}” {reference_mean}.",
            time=pair["pair_span"],
            within=_within(report, levels),
            level=report.level(pair["variable"], pair["level"]),
            mean=pair["pair_rmean"],
            reference=report.level(pair["variable"], pair["reference"]),
            reference_mean=pair["reference_rmean"],
        )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "rmean_lower": phrase("Mean, 95% CI from"),
    "rmean_upper": phrase("Mean, 95% CI to"),
    "pair_span": phrase("Both followed for"),
    "pair_rmean": phrase("Its mean life"),
    "reference_rmean": phrase("The reference's"),
}
TOPICS = {"comparison": phrase("Models and cohorts")}
GLOSSARY = HAZARD_RATIO_TERM
NOTE_LABELS = {"comparison": phrase("Models and cohorts")}
NOTES = {
    "allows_for_unknown_parts": phrase(
        "{variable}: some levels have more repairs of unknown part, such as open orders. The hazard ratios allow "
        "for them, and the curves do not."
    ),
    "one_model": phrase("skipped; it needs several models or cohorts."),
    "not_of_first_lives": phrase(
        "{variable} is not compared here, as no first life has it; the curves of the second life compare it."
    ),
}
