"""A TOML file into a typed section, with errors that name the line and the nearest key."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from tablets.config.base import Settings, read_float
from tablets.errors import UserError, did_you_mean
from tablets.language import _, joined

SettingsT = TypeVar("SettingsT", bound=Settings)
BACKSLASH_REMEDY = _('Write a path with /, as in "exports/ventas.csv", or put it in single quotes.')
# By the first word of pydantic's type of error, as in "date_parsing". For the others, its English reason is quoted.
_HOW_TO_WRITE = {
    "float": _("Input should be a number, with a point for any decimals, as in 12.5."),
    "date": _("Input should be a valid date, with the year first, as in 2017-12-31."),
    "list": _("Input should be a list, in square brackets."),
}


def read_settings(path: Path, section: type[SettingsT]) -> SettingsT:
    """Read a TOML file as that section, or raise a UserError that names the place and the remedy."""
    text = _decode(path)
    try:
        return section.model_validate(tomllib.loads(text, parse_float=read_float))
    except tomllib.TOMLDecodeError as error:
        remedy = _remedy_for_syntax(error, text)
        raise UserError(
            _("{path} is not valid TOML: {reason}. {remedy}", path=path, reason=str(error), remedy=remedy)
        ) from None
    except RecursionError:
        raise UserError(_("{path}: its brackets are nested too deeply. Take out the extra ones.", path=path)) from None
    except ValidationError as error:
        # A key that accepts several types fails once for each; the first says enough.
        by_key: dict[str, str] = {}
        for problem in error.errors():
            key, sentence = _explain(problem, section)
            by_key.setdefault(key, f"{path}{_line_of(problem['loc'], text)}: {sentence}")
        raise UserError("\n".join(by_key.values())) from None


def place_of(path: Path, key: tuple[str, ...]) -> str:
    """Name a TOML file, and the line on which it has a key."""
    return joined("", [str(path), _line_of(key, _decode(path))])


def _remedy_for_syntax(error: tomllib.TOMLDecodeError, text: str) -> str:
    position = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(position[1]) - 1 if position else -1]
    if "\\" in line:
        return BACKSLASH_REMEDY
    return _(
        'Mend that line. Text goes in quotes, as in name = "text"; write a number as 12.5, and a date as 2017-12-31.'
    )


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UserError(
            _("{path}: {reason}. Check the file's name and permissions.", path=path, reason=error.strerror)
        ) from None
    # Windows editors save UTF-16, or UTF-8 behind a byte-order mark, or their own code page.
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _section_in(annotation: Any) -> type[Settings] | None:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _explain(problem: ErrorDetails, root: type[Settings]) -> tuple[str, str]:
    names = [part for part in problem["loc"] if isinstance(part, str) and not _is_type_label(part)]
    key = ".".join(names)
    if problem["type"] == "extra_forbidden":
        section = root
        for name in names[:-1]:
            if field := section.model_fields.get(name):
                section = _section_in(field.annotation) or section
        known = [field.alias or name for name, field in section.model_fields.items()]
        return key, _('unknown key "{key}". {hint}', key=key, hint=did_you_mean(names[-1], known))
    if problem["type"] == "missing":
        return key, _('"{key}" is missing. Add it.', key=key)
    if problem["type"] == "value_error":
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        return key, f"{key}: {reason}." if key else f"{reason}."
    rule = _HOW_TO_WRITE.get(problem["type"].partition("_")[0], problem["msg"] + ".")
    return key, _("{key} cannot be {value}. {rule}", key=key, value=repr(problem["input"]), rule=rule)


def _is_type_label(part: str) -> bool:
    """pydantic puts the member of a union that failed into the error's path."""
    return part in {"str", "int", "float", "bool"} or "[" in part


def _line_of(location: tuple[str | int, ...], text: str) -> str:
    """Find where a key is written, by following its parts down the file.

    A number picks one of several [[blocks]].
    """
    position = None
    name = ""
    for part in location:
        if isinstance(part, int):
            header = re.compile(rf"^[ \t]*\[\[[^#\n]*?(?<![\w-]){re.escape(name)}[ \t]*\]\]", re.MULTILINE)
            blocks = [block.start() for block in header.finditer(text, position or 0)]
            position = blocks[part] if part < len(blocks) else position
        elif not _is_type_label(part):
            name = part
            written = re.compile(rf'^[^#\n]*?(?<![\w-])"?{re.escape(name)}"?[ \t]*[=\].]', re.MULTILINE)
            if found := written.search(text, position or 0):
                position = found.start()
    if position is None:
        return ""
    line = text.count("\n", 0, position) + 1
    return _(", line {line:d}", line=line)
