"""The terms that this page uses."""

from tablets.language import phrase
from tablets.records.spelling import without_case_or_accents
from tablets.report.content import Text
from tablets.report.report import Report
from tablets.report.section_modules import declared_by

TITLE = phrase("Glossary")

_ALWAYS = {
    phrase("Censoring"): phrase(
        "A device's leaving observation before it fails. It counts for as long as it was observed."
    ),
    phrase("Survival"): phrase("The share of the devices that reach an age without failing."),
    phrase("Median"): phrase("The age by which half have failed."),
    phrase("95% CI"): phrase("The confidence interval: the range of values that fit the data."),
    phrase("At risk"): phrase("The devices that at some age are still observed and have not failed."),
    phrase("Clear difference"): phrase(
        "One that chance can hardly explain, even given all the comparisons that were made. That one is not clear does "
        "not show that there is none."
    ),
}
# The causes and variables of lives that are built from deliveries and orders.
_OF_REPAIRS = {
    "cohort": (phrase("Cohort"), phrase("The devices delivered in one year.")),
    "context": (
        phrase("Sociocultural context"),
        phrase("The school's quintile: 1 is the most vulnerable, and 5 the best off."),
    ),
    "board": (phrase("Board"), phrase("The device's main board, which carries its processor and memory.")),
    "module": (phrase("Module"), phrase("The screen, its touch panel, or both in one piece.")),
    "substitution": (
        phrase("Substitution"),
        phrase("The delivery of another device, the substitute, in place of a repair."),
    ),
}


def write(report: Report) -> None:
    """Define the terms of the sections that have been written, in alphabetical order."""
    say = report.say
    if report.fitted.first_life not in report.fitted.lives:
        return
    meanings = {**_ALWAYS, phrase("Failure"): _meaning_of_failure(report)}
    for section in report.sections:
        if report.has_written(section.name):
            meanings |= declared_by(section.name, "GLOSSARY")
    if len(report.fitted.lives) > 1:
        meanings[phrase("Life")] = phrase(
            "One spell of a device's working. The first starts at delivery; the second when the first failure is "
            "repaired, and its time is counted from then."
        )
    if report.counts_repairs:
        names = {*report.fitted.causes, *report.fleet.factors} - set(report.fleet.own_causes or [])
        meanings.update(entry for name, entry in _OF_REPAIRS.items() if name in names)
    entries = [Text(say(meaning), term=say(term)) for term, meaning in meanings.items()]
    report.add(*sorted(entries, key=lambda entry: without_case_or_accents(entry.term)))


def _meaning_of_failure(report: Report) -> str:
    if report.is_ceibal:
        return phrase(
            "A new board, screen, touchscreen or module, or a substitution of the device. The thesis calls it a death."
        )
    if report.counts_repairs:
        return phrase("A repair order that changes an essential part, a substitution of the device, or a write-off.")
    return phrase("What the records mark as the end of a device's working.")
