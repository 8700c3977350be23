"""The stored notes, in the report's language."""

import json
import re
from datetime import date

import polars as pl

from tablets.report.content import Text
from tablets.report.report import Report
from tablets.schema.quality import NOTES

STAGES_OF_RECORDS = ("ingest", "curate", "episodes")
# These put every result in doubt, so the page opens with them.
_OF_THE_WHOLE = (
    "every_device_failed", "no_device_failed", "no_fatal_part", "no_repair_closes", "orders_begin_late",
    "orders_stop_early", "months_without_orders", "half_swapped_dates", "swapped_spans", "late_end", "doubtful_codes",
    "heavy_losses", "likely_data_not_read", "shared_rows", "two_kinds_of_no_date", "thin_ages",
    "few_schools", "failures_on_the_last_day", "repairs_left_open",
)  # fmt: skip
_DATES = ("first", "last", "start", "end")


def word_doubts(report: Report) -> list[str]:
    doubts = word_notes(report, pl.col("code").is_in(_OF_THE_WHOLE))
    return doubts if report.fitted.has_findings else [*doubts, report.say("text.fit_again")]


def write_notes(report: Report, *conditions: pl.Expr) -> None:
    report.add(*(Text(sentence, "note") for sentence in word_notes(report, *conditions)))


def word_notes(report: Report, *conditions: pl.Expr) -> list[str]:
    """The notes that meet the conditions, as sentences. Two that read alike are given once."""
    sentences = []
    for note in report.fitted(NOTES, *conditions).iter_rows(named=True):
        sentence = report.say(f"note.{note['code']}", **_details(report, note["details"]))
        analysis = report.say.get(f"analysis.{note['origin']}", "")
        if about := ", ".join(filter(None, [analysis, _subject(report, note["origin"], note["subject"])])):
            sentences.append(f"{about}: {sentence}")
        else:
            sentences.append(sentence[0].upper() + sentence[1:])
    return list(dict.fromkeys(sentences))


def _subject(report: Report, origin: str, subject: str) -> str:
    if subject == origin:
        return ""
    if origin == "cox":
        return report.cox_model(subject)
    if origin == "causes":
        return report.cause(subject)
    if origin in STAGES_OF_RECORDS:
        return report.say.get(f"subject.{subject}", subject)
    if life := re.fullmatch(r"life (\d+)", subject):
        return report.life(int(life[1]))
    if subject in report.covariates:  # which may be called like one of our series
        return report.variable(subject)
    return report.say.get(f"series.{subject}", report.variable(subject))


def _details(report: Report, stored: str) -> dict[str, str | float]:
    say = report.say
    details = json.loads(stored)
    if "variable" in details:
        details["variable"] = report.variable(details["variable"])
    for name in set(_DATES) & set(details):
        details[name] = say.date(date.fromisoformat(details[name]))
    if "months" in details:
        firsts = [date.fromisoformat(f"{month}-01") for month in details["months"].split(", ")]
        details["months"] = say.listed([say.month(first) for first in firsts])
    return details
