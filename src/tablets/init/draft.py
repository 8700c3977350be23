"""The text of the drafted config."""

import json
import re
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import PurePosixPath

from tablets.init.columns import Column, SheetSeries
from tablets.language import _
from tablets.records.dated_names import with_any_date
from tablets.records.readings import ValueReading, describe_readings, listed_spellings

MOST_VALUES_LISTED = 25


def quoted(value: object) -> str:
    """Write a value as TOML.

    JSON's strings are TOML's too, and keep a line break in the user's text from ending a comment.
    """
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def printable(text: str) -> str:
    """Put text on one line, without the control characters that TOML refuses even in a comment."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def _as_patterns(files: list[str], others: list[str]) -> list[str]:
    """Put * for the date in each name, so that next month's export is read too, unless that takes in `others`."""
    names = []
    for file in files:
        pattern = with_any_date(file)
        has_a_name = any(letter.isalpha() for letter in PurePosixPath(pattern).stem)
        takes_others = any(fnmatch(other.lower(), pattern.lower()) for other in others)
        names.append(pattern if has_a_name and "[" not in file and not takes_others else file)
    return list(dict.fromkeys(names))


@dataclass
class Draft:
    """The lines of a config as they are written, with the guesses that the user should check."""

    files: list[str]  # all that are in data/raw
    lines: list[str] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)
    unsettled: list[str] = field(default_factory=list)  # those of the questions that stop a run
    readings: list[tuple[str, str]] = field(default_factory=list)  # each meaning, beside the values that are given it

    def ask(self, question: str) -> None:
        """Ask what changes no answer, what a run tests for itself, or what the files can be read in no other way."""
        self.to_check.append(question)
        self.lines.append("# " + _("CHECK: {question}", question=printable(question)))

    def insist(self, question: str) -> None:
        """Ask about a guess for which the files hold another reading. A run cannot test it, and so stops."""
        self.ask(question)
        self.unsettled.append(question)

    def quality_block(self) -> list[str]:
        """Write the block that lists the unsettled guesses, if there are any."""
        if not self.unsettled:
            return []
        comment = _("A run stops while a guess is listed here. Settle each at its CHECK below, then delete its line.")
        guesses = [f"    {quoted(printable(question))}," for question in dict.fromkeys(self.unsettled)]
        return ["", "[quality]", f"# {comment}", "unsettled = [", *guesses, "]"]

    def remark(self, comment: str, *, beside: str = "") -> None:
        """Add a comment on a line of its own, or after a setting that is left for the user to turn on."""
        self.lines.append(f"# {beside}  # {comment}" if beside else f"# {comment}")

    def show(self, heading: str, readings: list[ValueReading]) -> None:
        """Show how a column's values will be read, both in the config and in the terminal."""
        described = describe_readings(heading, readings)
        self.readings += described
        self.lines += [f"# {printable(f'{meaning}: {values}')}" for meaning, values in described]

    def name_files(self, sources: list[SheetSeries]) -> None:
        """Write `file`, and the sheets of a workbook or the object of an R file."""
        sheets = [sheet for source in sources for sheet in source.sheets]
        files = list(dict.fromkeys(sheet.file for sheet in sheets))
        names = _as_patterns(files, others=[file for file in self.files if file not in files])
        self.lines.append(f"file = {quoted(names if len(names) > 1 else names[0])}")
        parts = {tuple(sheet.part for sheet in sheets if sheet.file == file) for file in files}
        if len(parts) == 1 and all(chosen := list(parts.pop())):
            key = "object" if files[0].lower().endswith((".rdata", ".rda")) else "sheet"
            self.lines.append(f"{key} = {quoted(chosen if len(chosen) > 1 and key == 'sheet' else chosen[0])}")

    def ask_about_guesses(self, label: str, guesses: dict[str, Column], *, insist: bool = False) -> None:
        """Ask the user to check the columns that were taken by their values alone.

        `guesses` has each column under the key with which the config names it.
        """
        if guesses:
            listed = ", ".join(
                _('"{heading}" for {key}', heading=column.heading, key=key) for key, column in guesses.items()
            )
            ask = self.insist if insist else self.ask
            ask(_("{label}: by their values alone, these columns were taken: {listed}.", label=label, listed=listed))

    def ask_about_models(self, counts: list[tuple[str, int]], remedy: str) -> None:
        """Tell the user that several models will be pooled, and how to choose among them."""
        models = listed_spellings(counts, 5)
        self.ask(
            _("Several models will be pooled in the main figures: {models}. {remedy}", models=models, remedy=remedy)
        )

    def offer_covariates(self, unused: list[Column], chosen: list[Column]) -> None:
        """Write the `chosen` covariates, and offer the other factors and numbers in comments."""
        numbers = [column for column in unused if column.holds_numbers and not column.codes]
        factors = [column for column in unused if column.is_a_factor and column not in numbers]
        if chosen:
            self.lines.append(f"covariates = {quoted([column.heading for column in chosen])}")
        for key, columns in (("covariates", factors), ("numeric", numbers)):
            if set(columns) - set(chosen):
                self.lines.append(f"# {key} = {quoted([column.heading for column in columns[:MOST_VALUES_LISTED]])}")
