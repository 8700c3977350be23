"""The label and the colour of each level, cause, outcome and method, which are the same in every figure."""

import re
from collections.abc import Iterable

from tablets.language import phrase
from tablets.report.charts.spec import GREY, PALETTE, Styles, ordered_style, style_of
from tablets.report.labels import short_labels
from tablets.report.report import Report

MOST_LEVELS_DRAWN = 25
_ORDERED_LEVEL = re.compile(r"(?i)(q|quintile?)?\s*\d+([.,]\d+)?\+?")


def level_styles(report: Report, variable: str, shown: Iterable[str]) -> tuple[dict[str, str], Styles]:
    """Give a label for each of the levels that is drawn, and each label's style, the same in every figure.

    Past the colours that can be told apart, the smaller levels share one label and are grey.
    """
    if variable == "life":
        return _styled({str(life): report.life(life) for life in report.fitted.lives}, shown)
    every = _levels(report, variable, MOST_LEVELS_DRAWN)
    is_ordered = len(every) > 2 and (
        variable in report.fleet.profile.ordered or all(map(_ORDERED_LEVEL.fullmatch, every))
    )
    named = every if len(every) <= len(PALETTE) else _levels(report, variable, len(PALETTE) - 1)
    wanted = set(shown)
    labels, styles = _styled({level: report.level(variable, level) or level for level in named}, wanted, is_ordered)
    if rest := [level for level in every if level in wanted and level not in named]:
        others = report.say(phrase("{n} others", context="legend"), n=len(rest))
        labels |= dict.fromkeys(rest, others)
        styles[others] = (GREY, "solid")
    return labels, styles


def _levels(report: Report, variable: str, most: int) -> list[str]:
    """List the study's largest levels, and then those that only the whole fleet shows, such as a model for teachers."""
    of_the_study = report.groups.levels(variable, most)
    of_the_fleet = report.fitted.fleet_groups.levels(variable, most)
    return list(dict.fromkeys([*of_the_study, *of_the_fleet]))[:most]


def cause_styles(report: Report, shown: Iterable[str]) -> tuple[dict[str, str], Styles]:
    """Give a label for each of the causes that is drawn, and each label's style."""
    return _styled({cause: report.cause(cause) for cause in report.fitted.causes}, shown)


def outcome_styles(report: Report) -> tuple[dict[str, str], Styles]:
    """Give the labels of failed and censored lives, and each label's style."""
    labels = {"death": report.say("Failure"), "censored": report.say("No failure (censored)")}
    return labels, {labels["death"]: (PALETTE[1], "solid"), labels["censored"]: (GREY, "solid")}


def series_styles(report: Report, phrases: dict[str, str]) -> tuple[dict[str, str], Styles]:
    """Give the labels and styles of lines that are methods, not levels, from a phrase for each."""
    labels = {key: report.say(text) for key, text in phrases.items()}
    return _styled(labels, labels)


def _styled(names: dict[str, str], shown: Iterable[str], is_ordered: bool = False) -> tuple[dict[str, str], Styles]:
    labels = dict(zip(names, short_labels(names.values()), strict=True))
    wanted = set(shown)
    styles = {
        label: ordered_style(number, len(labels)) if is_ordered else style_of(number)
        for number, (key, label) in enumerate(labels.items())
        if key in wanted
    }
    return {key: label for key, label in labels.items() if key in wanted}, styles
