"""The text of the drafted config."""

import json
import re
from dataclasses import dataclass, field

from tablets.language import _
from tablets.readings import ValueReading, describe_readings, listed_spellings
from tablets.survey.columns import Column

MOST_VALUES_LISTED = 25


def quoted(value: str | list[str]) -> str:
    """JSON's strings are TOML's too, and keep a line break in the user's text from ending a comment."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def printable(text: str) -> str:
    """On one line, and without the control characters that TOML refuses even in a comment."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


@dataclass
class Draft:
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
        if not self.unsettled:
            return []
        comment = _("A run stops while a guess is listed here. Settle each at its CHECK below, then delete its line.")
        guesses = [f"    {quoted(printable(question))}," for question in dict.fromkeys(self.unsettled)]
        return ["", "[quality]", f"# {comment}", "unsettled = [", *guesses, "]"]

    def remark(self, comment: str, *, beside: str = "") -> None:
        """A comment on a line of its own, or after a setting that is left for the user to turn on."""
        self.lines.append(f"# {beside}  # {comment}" if beside else f"# {comment}")

    def show(self, heading: str, readings: list[ValueReading]) -> None:
        described = describe_readings(heading, readings)
        self.readings += described
        self.lines += [f"# {printable(f'{meaning}: {values}')}" for meaning, values in described]

    def choose_parts(self, file: str, names: list[str]) -> None:
        """The sheets of a workbook, or the object of an R file."""
        if file.lower().endswith((".rdata", ".rda")):
            self.lines.append(f"object = {quoted(names[0])}")
        else:
            self.lines.append(f"sheet = {quoted(names if len(names) > 1 else names[0])}")

    def ask_about_guesses(self, label: str, guesses: dict[str, Column], *, has_rivals: bool = False) -> None:
        """`guesses` has each column under the key with which the config names it."""
        if guesses:
            listed = ", ".join(
                _('"{heading}" for {key}', heading=column.heading, key=key) for key, column in guesses.items()
            )
            ask = self.insist if has_rivals else self.ask
            ask(_("{label}: by their values alone, these columns were taken: {listed}.", label=label, listed=listed))

    def ask_about_models(self, counts: list[tuple[str, int]], remedy: str) -> None:
        models = listed_spellings(counts, 5)
        self.ask(
            _("Several models will be pooled in the main figures: {models}. {remedy}", models=models, remedy=remedy)
        )

    def ask_for_date_order(self, label: str) -> None:
        self.ask(_("The dates of {label} could have the day or the month first. Set date_order.", label=label))
        self.lines.append('# date_order = "dmy"')

    def offer_covariates(self, unused: list[Column], chosen: list[Column]) -> None:
        numbers = [column for column in unused if column.holds_numbers and not column.codes]
        factors = [column for column in unused if column.is_a_factor and column not in numbers]
        if chosen:
            self.lines.append(f"covariates = {quoted([column.heading for column in chosen])}")
        for key, columns in (("covariates", factors), ("numeric", numbers)):
            if set(columns) - set(chosen):
                self.lines.append(f"# {key} = {quoted([column.heading for column in columns[:MOST_VALUES_LISTED]])}")
