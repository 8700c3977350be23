"""The stored notes, in the report's language."""

import json
import re
from datetime import date
from functools import cache

import polars as pl

from tablets.analyses import ANALYSES
from tablets.language import phrase, worded
from tablets.pipeline.schema.quality import NOTES
from tablets.report.content import Text
from tablets.report.note_phrases import OF_ANY_FIT, OF_THE_RECORDS
from tablets.report.report import Report
from tablets.report.section_modules import declared_by_all
from tablets.report.shared_phrases import RECORD_TABLES

STAGES_OF_RECORDS = ("ingest", "curate", "episodes")
# The page opens with these, since they bear on every result.
_BEARING_ON_EVERY_RESULT = (
    "ended_with_the_records", "observed_from_the_orders", "overused_serials", "confirmed", "every_device_failed",
    "no_device_failed", "heavy_losses", "few_schools", "ages_from_snapshots", "no_fatal_part", "orders_begin_late",
    "half_swapped_dates", "swapped_spans", "shared_rows", "two_kinds_of_no_date", "failures_on_the_last_day",
    "repairs_left_open", "thin_ages", "migrated_lives", "migrated_results", "migrated_plain_results", "migrated_note",
)  # fmt: skip
_DATES = ("first", "last", "start", "end")
_WITHHOLDS = pl.col("kind") == "withheld"
# Where one figure of an answer is withheld, the sentence names it.
_WITHHELD_SUBJECTS = {
    "median": phrase("The median life is withheld: {reason}"),
    "break_even": phrase("The break-even cost is withheld: {reason}"),
}


@cache
def note_phrases() -> dict[str, str]:
    """Return the phrase for each code of a note.

    The message that was stored with a note is the terminal's. It may quote the records, so the report never shows it.
    """
    return OF_THE_RECORDS | OF_ANY_FIT | declared_by_all("NOTES")


def word_doubts(report: Report) -> list[str]:
    """Word the warnings with which the page opens, since they bear on every result."""
    return word_notes(report, pl.col("code").is_in(_BEARING_ON_EVERY_RESULT), ~_WITHHOLDS)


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
        sentence = word_withheld_note(report, note["subject"], note["code"], details)
        if "words" in details:
            sentence += " " + report.say(
                'If the records are right as they stand, write confirmed = ["{words}"] under [quality].',
                words=details["words"],
            )
        sentences.append(sentence)
    return list(dict.fromkeys(sentences))


def word_withheld_note(report: Report, subject: str, code: str, details: dict[str, str | float]) -> str:
    """Say that an answer is withheld, or the figure that `subject` names, for the reason that `code` stands for."""
    opening = _WITHHELD_SUBJECTS.get(subject, phrase("Withheld: {reason}"))
    return report.say(opening, reason=report.say(note_phrases()[code], **details))


def write_notes(report: Report, *conditions: pl.Expr) -> None:
    """Add the notes that meet the conditions to the current section."""
    report.add(*(Text(sentence, "note") for sentence in word_notes(report, *conditions)))


def word_notes(report: Report, *conditions: pl.Expr) -> list[str]:
    """Word the notes that meet the conditions. Two that read alike are given once."""
    sentences = []
    for note in report.fitted(NOTES, *conditions).iter_rows(named=True):
        sentence = report.say(note_phrases()[note["code"]], **_details(report, note["details"]))
        analysis = _label(report, note["origin"])
        if about := ", ".join(filter(None, [analysis, _subject(report, note["origin"], note["subject"])])):
            sentences.append(f"{about}: {sentence}")
        else:
            sentences.append(sentence[0].upper() + sentence[1:])
    return list(dict.fromkeys(sentences))


def _label(report: Report, origin: str) -> str:
    title = worded(ANALYSES.get(origin, ""), report.say.lang)
    return report.say.get(declared_by_all("NOTE_LABELS"), origin, title[:1].upper() + title[1:])


def _subject(report: Report, origin: str, subject: str) -> str:
    if subject == origin:
        return ""
    if origin == "cox":
        return report.cox_model(subject)
    if origin == "causes":
        return report.cause(subject)
    if origin in STAGES_OF_RECORDS:
        return report.say.get(RECORD_TABLES, subject, subject)
    if life := re.fullmatch(r"life (\d+)", subject):
        return report.life(int(life[1]))
    if subject in report.covariates:  # which may be called like one of our series
        return report.variable(subject)
    return report.say.get(declared_by_all("NOTE_SUBJECTS"), subject, report.variable(subject))


def _details(report: Report, stored: str) -> dict[str, str | float]:
    say = report.say
    details = json.loads(stored)
    if "variable" in details:
        details["variable"] = report.variable(details["variable"])
    if "part" in details:
        details["part"] = report.part(details["part"])
    if "model" in details:
        details["model"] = report.models([details["model"]])[0]
    for name in set(_DATES) & set(details):
        details[name] = say.date(date.fromisoformat(details[name]))
    if "months" in details:
        firsts = [date.fromisoformat(f"{month}-01") for month in details["months"].split(", ")]
        details["months"] = say.listed([say.month(first) for first in firsts])
    return details
