"""The one error that is the user's to mend, and help in wording messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(Exception):
    """Bad input or settings. The message names the file, the place and the remedy; the command exits with 2."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them when none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    if not by_lower:
        return "There is none at all."
    if near := get_close_matches(word.lower(), by_lower, n=1):
        return f'Did you mean "{by_lower[near[0]]}"?'
    listed = ", ".join(list(by_lower.values())[:20]) + (", ..." if len(by_lower) > 20 else "")
    return f"The choices are: {listed}."


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
