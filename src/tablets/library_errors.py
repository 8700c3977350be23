"""What pydantic, tomllib and the system find wrong, in the terminal's language. They themselves speak only English."""

import errno
import re
from pathlib import Path
from tomllib import TOMLDecodeError
from typing import TYPE_CHECKING

from tablets.language import _, ngettext

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails


def word_rule(problem: "ErrorDetails") -> str:
    """The rule that a value breaks, as a sentence."""
    kind = problem["type"]
    context = problem.get("ctx", {})
    match kind:
        case "greater_than":
            return _("Input should be greater than {limit}.", limit=_as_typed(context["gt"]))
        case "greater_than_equal":
            return _("Input should be greater than or equal to {limit}.", limit=_as_typed(context["ge"]))
        case "less_than":
            return _("Input should be less than {limit}.", limit=_as_typed(context["lt"]))
        case "less_than_equal":
            return _("Input should be less than or equal to {limit}.", limit=_as_typed(context["le"]))
        case "literal_error" | "enum":
            return _("Input should be one of {choices}.", choices=context["expected"].replace(" or ", ", "))
        case "too_short":
            return ngettext(
                "The list should have at least {n} item.",
                "The list should have at least {n} items.",
                context["min_length"],
            )
        case "too_long":
            return ngettext(
                "The list should have at most {n} item.",
                "The list should have at most {n} items.",
                context["max_length"],
            )
        case "string_too_short":
            return _("The text should not be empty.")
        case "string_pattern_mismatch":
            return _("The text should match the pattern '{pattern}'.", pattern=context["pattern"])
        case "finite_number":
            return _("Input should be a finite number.")

    # The other kinds begin with the type that was wanted, as "int_parsing" and "int_from_float" do.
    match kind.partition("_")[0]:
        case "int":
            return _("Input should be a whole number, without a thousands separator.")
        case "float":
            return _("Input should be a number, with a point for any decimals, as in 12.5.")
        case "bool":
            return _("Input should be true or false.")
        case "string":
            return _("Input should be text, in quotes.")
        case "date":
            return _("Input should be a valid date, with the year first, as in 2017-12-31.")
        case "list" | "tuple":
            return _("Input should be a list, in square brackets.")
        case "dict" | "model":
            return _("Input should be a table of keys and values, under a [heading] or in braces.")
    return f"{problem['msg']}."


def _as_typed(limit: float) -> str:
    """A config and a command line take a decimal point and no thousands mark, in every language."""
    return str(limit).removesuffix(".0")


def word_syntax_error(path: Path, error: TOMLDecodeError) -> str:
    message = str(error)
    if message.startswith(("Cannot declare", "Cannot redefine")):
        fault = _("this section is already written above; put all its keys under one heading")
    elif message.startswith(("Cannot overwrite", "Cannot mutate", "Duplicate")):
        fault = _("this key already has a value")
    elif message.startswith(("Unclosed", "Expected ']")):
        fault = _("a bracket, a brace or a comma is missing")
    elif message.startswith(("Unterminated", "Illegal character '\\n'", 'Expected "\'"')):
        fault = _("a closing quote is missing")
    elif message.startswith("Expected newline"):
        fault = _("something follows the value; write a number as 12.5, and a date as 2017-12-31")
    elif message.startswith("Expected '='"):
        fault = _("an = is missing, or a key with spaces or accents lacks its quotes")
    elif message.startswith("Invalid date"):
        fault = _("there is no such date")
    else:
        fault = _("this is not valid TOML")

    if place := re.search(r"at line (\d+), column (\d+)", message):
        return _(
            "{path}, line {line}, column {column}: {fault}.", path=path, line=place[1], column=place[2], fault=fault
        )
    return _("{path}, at its end: {fault}.", path=path, fault=fault)


def word_os_error(error: OSError) -> str:
    reasons: dict[int | None, str] = {
        errno.ENOENT: _("No such file or directory"),
        errno.EACCES: _("Permission denied"),
        errno.EISDIR: _("Is a directory"),
    }
    return reasons.get(error.errno, str(error.strerror))
