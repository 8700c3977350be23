"""The stored notes, in the report's language."""

import json
import re
from datetime import date

import polars as pl

from tablets.pipeline.schema.quality import NOTES
from tablets.report.content import Text
from tablets.report.report import Report

STAGES_OF_RECORDS = ("ingest", "curate", "episodes")
# The page opens with these, since they bear on every result.
_OF_THE_WHOLE = (
    "ended_with_the_records", "observed_from_the_orders", "overused_serials", "confirmed", "every_device_failed",
    "no_device_failed", "heavy_losses", "few_schools", "ages_from_snapshots",
    # These now stop a run, or withhold its answers. Stored results may have them as warnings.
    "no_fatal_part", "no_repair_closes", "orders_begin_late", "orders_stop_early", "months_without_orders",
    "half_swapped_dates", "swapped_spans", "late_end", "doubtful_codes", "likely_data_not_read", "shared_rows",
    "two_kinds_of_no_date", "failures_on_the_last_day", "repairs_left_open", "thin_ages",
)  # fmt: skip
_DATES = ("first", "last", "start", "end")
_WITHHOLDS = pl.col("kind") == "withheld"


def word_doubts(report: Report) -> list[str]:
    doubts = word_notes(report, pl.col("code").is_in(_OF_THE_WHOLE), ~_WITHHOLDS)
    return doubts if report.fitted.has_findings else [*doubts, report.say("text.fit_again")]


def why_withheld(report: Report, analysis: str, subject: str | None = None) -> list[str]:
    """Give the reason and the remedy for each problem that withholds the analysis, or that `subject` of it.

    Without a subject, they are those that withhold any part of it.
    """
    own = report.fitted(NOTES, origin=analysis)
    doubts = [doubt for needed in own.filter(code="withheld")["doubts"] for doubt in needed]
    is_in_doubt = pl.col("doubts").list.set_intersection(pl.lit(doubts, pl.List(pl.String))).list.len() > 0
    is_its_own = (pl.col("origin") == analysis) & (subject is None or pl.col("subject").is_in(["", subject]))
    sentences = []
    for note in report.fitted(NOTES, _WITHHOLDS, is_in_doubt | is_its_own).iter_rows(named=True):
        details = _details(report, note["details"])
        # Where one figure of an answer is withheld, the sentence names it.
        opening = f"withheld.{note['subject']}" if report.say.has(f"withheld.{note['subject']}") else "text.withheld"
        sentence = report.say(opening, reason=report.say(f"note.{note['code']}", **details))
        if "words" in details:
            sentence += " " + report.say("text.to_confirm", words=details["words"])
        sentences.append(sentence)
    return list(dict.fromkeys(sentences))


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
