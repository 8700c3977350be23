"""The one error that is the user's to mend, and help in wording messages."""

from collections.abc import Iterable
from difflib import get_close_matches

from tablets.language import _, arranged, joined


class UserError(Exception):
    """Bad input or settings. The message names the file, the place and the remedy; the command exits with 2."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Word a sentence that offers the nearest of `choices`, or lists them when none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    if not by_lower:
        return _("There is none at all.")
    if near := get_close_matches(word.lower(), by_lower, n=1):
        return _('Did you mean "{nearest}"?', nearest=by_lower[near[0]])
    listed = ", ".join(list(by_lower.values())[:20]) + (", ..." if len(by_lower) > 20 else "")
    return _("The choices are: {listed}.", listed=listed)


def word_thousands_mark(written: str) -> str:
    """Say that a whole number was written with a point, and how to write it."""
    return _(
        "{written} is ambiguous. Write a whole number without a point, as in {plain}.",
        written=written,
        plain=written.replace(".", ""),
    )


def name_cell(file: str, row: int, column: str | None) -> str:
    """Name a row of a file, and its column if that is known."""
    if column:
        return _("{file}, row {row:d}, column {column}", file=file, row=row, column=column)
    return _("{file}, row {row:d}", file=file, row=row)


def some_files(names: list[str], most: int = 3) -> str:
    """List the first few files, and count the rest."""
    listed = ", ".join(names[:most])
    return _("{listed} and {others} more", listed=listed, others=len(names) - most) if len(names) > most else listed


def indented(lines: Iterable[str]) -> str:
    """Put each text on an indented line of its own, to follow a colon."""
    return joined("", (arranged("\n  {line}", line=line) for line in lines))
