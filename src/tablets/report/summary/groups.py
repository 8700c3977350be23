"""Which groups fail more, and what is said where none clearly does."""

from typing import Any

import polars as pl

from tablets.analyses.alarms.tables import ALARMS
from tablets.language import phrase
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import ratios
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.summary.amounts import (
    MOST_NAMED,
    more_or_less,
    name_of,
)

_MOST_GROUP_SENTENCES = 4
_MOST_LEVELS = 3
_LEAST_GAP = 0.1  # a smaller difference, however clear, is left to the full report
# How the devices of a level are spoken of, in lives that are built from deliveries and orders.
_WHOSE = {
    "sex": phrase("held by {levels}"),
    "area": phrase("in {levels}"),
    "context": phrase("in schools of quintile {levels}"),
    "cohort": phrase("delivered in {levels}"),
    "department": phrase("in {levels}"),
}
_LEVELS_IN_A_SENTENCE = {
    "female": phrase("women"),
    "male": phrase("men"),
    "interior_urban": phrase("the urban interior"),
    "interior_rural": phrase("the rural interior"),
    "q1": phrase("1 (the most vulnerable)"),
    "q2": phrase("2"),
    "q3": phrase("3"),
    "q4": phrase("4"),
    "q5": phrase("5 (the best off)"),
}
_PUPILS_IN_A_SENTENCE = _LEVELS_IN_A_SENTENCE | {"female": phrase("girls"), "male": phrase("boys")}


def notable_differences(report: Report) -> pl.DataFrame:
    """Return the clear differences of some size. The models and the lots with an alarm have lines of their own."""
    is_of_groups = pl.col("topic").is_in(["group", "comparison"]) & pl.col("variable").ne_missing(report.model)
    clear = report.fitted(FINDINGS, is_of_groups, ratios.IS_CLEAR, pl.col("estimate") > 0)
    clear = clear.join(report.fitted(ALARMS), on=["variable", "level"], how="anti", maintain_order="left")
    return clear.filter((pl.col("estimate") - 1).abs().max().over("variable", "reference", "verdict") >= _LEAST_GAP)


def who_fails_more(report: Report) -> list[str]:
    """Word the widest of the clear differences between groups."""
    say = report.say
    told = notable_differences(report)
    differences = told.partition_by("variable", "reference", "verdict", "source")
    if len(differences) <= _MOST_GROUP_SENTENCES:
        return [_difference(report, rows) for rows in differences]
    widest = sorted(differences, key=lambda rows: -max(rows["estimate"].log().abs()))[:_MOST_GROUP_SENTENCES]
    return [*(_difference(report, rows) for rows in widest), say("The full report has more differences.")]


def _difference(report: Report, levels: pl.DataFrame) -> str:
    say = report.say
    first = levels.row(0, named=True)
    variable = first["variable"]
    amount = more_or_less(report, *levels["estimate"])
    by_age = say(", though at some ages it is the other way round") if ratios.reversing(report, levels).height else ""
    (name,) = short_labels([report.in_a_sentence(variable)])
    if not first["level"]:
        return say(
            "For each {per} more of {variable}, devices are brought in {amount}{by_age}."
            if report.counts_repairs
            else "For each {per} more of {variable}, devices fail {amount}{by_age}.",
            variable=name,
            per=first["per"] or 1,
            amount=amount,
            by_age=by_age,
        )

    def whose(rows: list[dict[str, Any]], column: str) -> str:
        """A profile has words of its own for its variables and their levels."""
        if report.counts_repairs and variable in _WHOSE and variable not in report.fleet.own_covariates:
            known = _PUPILS_IN_A_SENTENCE if report.is_ceibal else _LEVELS_IN_A_SENTENCE
            names = [say.get(known, row[column], name_of(report, row, column)) for row in rows]
            return say(_WHOSE[variable], levels=report.some_of(names, _MOST_LEVELS))
        names = [report.quoted(name_of(report, row, column)) for row in rows]
        return say("with {variable} {levels}", variable=name, levels=report.some_of(names, _MOST_LEVELS))

    against = {"those": whose([first], "reference"), "by_age": by_age}
    if levels.filter(ratios.IS_CORRECTED).height:
        return say(
            "With those that the survey found broken, devices {these} fail {amount} than those {those}.",
            these=whose(levels.to_dicts(), "level"),
            amount=amount,
            **against,
        )
    if levels.height == 2:  # each has its own figure, since a range would be read in the order of the names
        (these, amount), (others, their_amount) = (
            (whose([row], "level"), more_or_less(report, row["estimate"])) for row in levels.to_dicts()
        )
        return say(
            "Devices {these} are brought in {amount} than those {those}, and those {others}, {theirs}{by_age}."
            if report.counts_repairs
            else "Devices {these} fail {amount} than those {those}, and those {others}, {theirs}{by_age}.",
            these=these,
            amount=amount,
            others=others,
            theirs=their_amount,
            **against,
        )
    return say(
        "Devices {these} are brought in {amount} than those {those}{by_age}."
        if report.counts_repairs
        else "Devices {these} fail {amount} than those {those}{by_age}.",
        these=whose(levels.to_dicts(), "level"),
        amount=amount,
        **against,
    )


def without_a_verdict(report: Report) -> list[str]:
    """Name the social groups of which the records cannot tell. Unreported failures can also hide a difference."""
    is_in_doubt = (pl.col("why_not") == "unreported").fill_null(False)
    names = []
    for levels in report.fitted(FINDINGS, pl.col("poorer").is_not_null()).partition_by("variable"):
        (variable,) = short_labels([report.in_a_sentence(levels["variable"][0])])
        if levels.filter(ratios.IS_CLEAR | ratios.IS_CORRECTED).is_empty():
            names.append(variable)
        elif in_doubt := [report.quoted(name_of(report, row)) for row in levels.filter(is_in_doubt).to_dicts()]:
            names.append(f"{variable} {report.some_of(in_doubt, MOST_NAMED)}")
    return (
        [
            report.say(
                "For {groups} the records cannot tell: poorer groups may report fewer failures.",
                groups=report.some_of(names, _MOST_LEVELS),
            )
        ]
        if names
        else []
    )


def no_difference(report: Report) -> list[str]:
    """Say why no difference between groups is given: none is clear, or only small or hidden ones are."""
    compared = report.fitted(FINDINGS, topic="group")
    if compared["clear_levels"].sum():
        return [
            report.say(
                "The clear differences are under 10%, or are of groups with an alarm, without failures, or very small; "
                "see the full report."
            )
        ]
    alike = compared.filter(pl.col("poorer").is_null() | ratios.IS_CORRECTED, verdict="unclear")
    # Levels are not called alike if one of them has an alarm, or could not be compared.
    untested = compared.filter(verdict="not_comparable")["variable"]
    alike = alike.filter(~pl.col("variable").is_in([*untested, *report.fitted(ALARMS)["variable"]]))
    if names := short_labels(map(report.in_a_sentence, alike["variable"].unique(maintain_order=True))):
        return [
            report.say("There is no clear difference by {variables}.", variables=report.some_of(names, _MOST_LEVELS))
        ]
    has_models = report.fitted.findings("comparison", variable=report.model or "")
    return (
        [report.say("The records allow only the models to be compared.")]
        if has_models and not compared["poorer"].count()
        else []
    )
