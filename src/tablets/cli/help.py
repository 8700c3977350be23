"""The help pages. typer's own are partly in English whatever the language, and show a flag as taking a <bool>."""

import re
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

from rich.text import Text

from tablets.cli.terminal import out
from tablets.language import LANGUAGES, _

Rows = list[tuple[str, str]]

_A_VALUE = re.compile(r"(\w+): (.*)")


def examples(*commands: str) -> str:
    """A command's `epilog`: whole command lines, which are the same in every language."""
    return "\n".join(commands)


def with_values(help: str, meanings: Mapping[str, str]) -> str:
    """An option's help, with what each of its values means. The page lists those in a section of their own."""
    return "\n".join([help, *(f"{value}: {meaning}" for value, meaning in meanings.items())])


def usage(command: Any, path: str) -> str:
    words = [path, _("[OPTIONS]"), *(argument.display_name_raw for argument in _parameters(command, "argument"))]
    if hasattr(command, "commands"):
        words.append(_("COMMAND"))
    return _("Usage: {command}", command=" ".join(words))


def choices_of(parameter: Any) -> list[str]:
    return [_as_typed(choice) for choice in parameter.type_descriptor.choices or ()]


def show_help(command: Any, path: str) -> None:
    out.print(usage(command, path), style="bold")
    out.print(f"\n{command.help}", soft_wrap=False)

    panels: dict[str, Rows] = {}
    for name, below in getattr(command, "commands", {}).items():
        panels.setdefault(_panel_of(below, _("Commands")), []).append((name, below.help.partition("\n\n")[0]))
    for argument in _parameters(command, "argument"):
        panels.setdefault(_("Arguments"), []).append((argument.display_name_raw, argument.help))
    options = _parameters(command, "option")
    for option in options:
        panels.setdefault(_panel_of(option, _("Options")), []).append((_spelling(option), _description(option)))
    panels.setdefault(_("Options"), []).extend(_of_every_command(options))
    for panel, rows in panels.items():
        _show_section(panel, rows)

    for option in options:
        values = [(value[1], value[2]) for value in _values_of(option)]
        _show_section(_("Values of {option}", option=option.opts[0]), values)

    if command.epilog:
        out.print("\n" + _("Examples"), style="bold")
        for example in command.epilog.splitlines():
            # Not wrapped, so that it can be copied.
            out.print(f"  {example}")


def _parameters(command: Any, kind: str) -> list[Any]:
    return [parameter for parameter in command.params if parameter.param_type_name == kind]


def _values_of(option: Any) -> Iterable[re.Match[str]]:
    return filter(None, map(_A_VALUE.fullmatch, (option.help or "").splitlines()[1:]))


def _panel_of(item: Any, otherwise: str) -> str:
    return item.rich_help_panel if isinstance(item.rich_help_panel, str) else otherwise


def _of_every_command(options: list[Any]) -> Rows:
    rows = []
    if not any(option.name == "lang" for option in options):
        of_the_terminal = _("The terminal's language. Default: TABLETS_LANG, or the system's.")
        rows.append((f"--lang {'|'.join(LANGUAGES)}", of_the_terminal))
    return [*rows, ("--help", _("Show this message and exit."))]


def _spelling(option: Any) -> str:
    names = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    if option.is_flag:
        return names
    takes = {int: "N", float: _("NUMBER")}.get(option.type_descriptor.annotation, _("TEXT"))
    return f"{names} {option.metavar or '|'.join(choices_of(option)) or takes}"


def _description(option: Any) -> str:
    lines = (option.help or "").splitlines()
    sentences = [*lines[:1], *(line for line in lines[1:] if not _A_VALUE.fullmatch(line))]
    # These numbers are for typing, so they have no thousands mark and keep their decimal point.
    if option.min is not None and option.max is not None:
        sentences.append(_("From {least} to {most}.", least=str(option.min), most=str(option.max)))
    elif option.min:
        sentences.append(_("At least {least}.", least=str(option.min)))
    elif option.max is not None:
        sentences.append(_("At most {most}.", most=str(option.max)))
    if isinstance(option.show_default, str):
        sentences.append(_("Default: {default}.", default=option.show_default))
    elif option.show_default and option.default is not None and not option.is_flag:
        sentences.append(_("Default: {default}.", default=_as_typed(option.default)))
    return " ".join(sentences)


def _as_typed(value: Any) -> str:
    return str(value.value if isinstance(value, Enum) else value)


def _show_section(title: str, rows: Rows) -> None:
    from rich.table import Column, Table

    if not rows:
        return
    table = Table(
        Column(style="cyan", no_wrap=True), Column(overflow="fold"), show_header=False, box=None, padding=(0, 0, 0, 2)
    )
    for name, description in rows:
        table.add_row(Text(name), Text(description))
    out.print(f"\n{title}", style="bold")
    out.print(table, soft_wrap=False)
