"""The terms that this page uses."""

from tablets.records.spelling import without_case_or_accents
from tablets.report.content import Text
from tablets.report.report import Report

_ALWAYS = ("failure", "censored", "survival", "median", "interval", "at_risk", "clear")
# The terms that a section brings.
_OF_SECTIONS = {
    "curves": ("restricted_mean",),
    "hazard": ("hazard",),
    "comparison": ("hazard_ratio",),
    "contrasts": ("hazard_ratio",),
    "cox": ("hazard_ratio", "p", "aic", "concordance"),
    "diagnostics": ("proportional",),
    "repair": ("break_even", "same_hands"),
    "servicing": ("minor_visit", "immortal_time"),
    "rates": ("rate",),
    "alarms": ("alarm",),
    "parametric": ("b_life",),
}


def write(report: Report) -> None:
    say = report.say
    if report.fitted.first_life not in report.fitted.lives:
        return
    terms = {*_ALWAYS, *(term for name, own in _OF_SECTIONS.items() if report.has_written(name) for term in own)}
    if len(report.fitted.lives) > 1:
        terms.add("life")
    # A profile explains its own causes and variables.
    for name in (*report.fitted.causes, *report.fleet.factors):
        if say.has(f"meaning.own_{name}") and name not in (report.fleet.own_causes or []):
            terms.add(f"own_{name}")
    entries = [Text(say(f"meaning.{term}"), term=say(f"glossary.{term}")) for term in terms]
    report.add(*sorted(entries, key=lambda entry: without_case_or_accents(entry.term)))
