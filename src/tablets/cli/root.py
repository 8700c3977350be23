"""The `tablets` command, and the commands below it."""

import re
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from tablets import __version__
from tablets.cli import bench, lists, stages, start, studies, system
from tablets.cli.terminal import examples, out
from tablets.errors import UserError, word_thousands_mark
from tablets.language import _, joined

PANEL = _("Simulations")


class Command(TyperCommand):
    """A command that takes --lang wherever it stands, and refuses a number that may have a thousands mark."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Give --lang back to a command that writes a report or figures. `execute` took it out for the terminal."""
        self._refuse_thousands_marks(ctx, args)
        if ctx.obj and any(parameter.name == "lang" for parameter in self.params):
            args = ["--lang", ctx.obj, *args]
        return super().parse_args(ctx, args)

    def _refuse_thousands_marks(self, ctx: Any, args: list[str]) -> None:
        """The terminal writes three thousand as 3.000 in Spanish, which typer would take for three."""
        given = self.make_parser(ctx).parse_args(list(args))[0]
        parameters: list[Any] = self.params
        for parameter in parameters:
            written = str(given.get(parameter.name))
            if parameter.type_descriptor.annotation in (int, int | None) and re.fullmatch(r"\d+\.000", written):
                raise UserError(joined(": ", [parameter.opts[0], word_thousands_mark(written)]))


for commands in (start.simulations, *(module.commands for module in (start, stages, bench, lists, studies, system))):
    for command in commands.registered_commands:
        command.cls = Command

simulate = typer.Typer(
    no_args_is_help=True,
    help=_("A synthetic fleet, and studies of intervals and inspections."),
    epilog=examples("tablets simulate fleet -C prueba --devices 3000", "tablets simulate inspections --devices 400"),
)
simulate.add_typer(start.simulations)
simulate.add_typer(studies.commands)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    help=joined(
        "\n\n",
        [
            _(
                "How long devices live, why they fail and whether a repair is worth it, from delivery and repair "
                "records."
            ),
            _(
                "To begin, run `tablets demo` in an empty folder and open reports/index.html. For your own data, put "
                "the exports in data/raw of another folder, and there run `tablets init` and then `tablets run`."
            ),
            _(
                "Each command has its own --help. The documentation comes with the source: start at README.md, or at "
                "docs/guia.md in Spanish."
            ),
        ],
    ),
    epilog=examples("tablets demo -C prueba", "tablets init -C estudio", "tablets run -C estudio"),
)
app.add_typer(start.commands)
app.add_typer(stages.commands)
app.add_typer(bench.commands)
app.add_typer(lists.commands)
app.add_typer(system.commands)
app.add_typer(simulate, name="simulate", rich_help_panel=PANEL)


def _show_version(asked: bool) -> None:
    if asked:
        out.print(f"tablets {__version__}")
        raise typer.Exit


@app.callback()
def tablets(
    version: Annotated[
        bool, typer.Option("--version", help=_("Show the version."), callback=_show_version, is_eager=True)
    ] = False,
    # `execute` has taken it out by now. It is here for the help.
    lang: Annotated[
        stages.Language | None, typer.Option(help=_("The terminal's language. Default: TABLETS_LANG, or the system's."))
    ] = None,
) -> None:
    """Declare the options that come before a command."""
    pass
