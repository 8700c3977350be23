"""The commands that write private lists, with serials, to data/lists."""

from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, build, language_of
from tablets.cli.terminal import Folder, examples, out, show_table
from tablets.language import _

commands = typer.Typer()
PANEL = _("Private lists")


@commands.command(
    help=_(
        "Draw the schools and devices for a survey of how many work.\n\n"
        "It writes a sheet in data/lists. Once filled in and saved in data/raw, that is read as the table encuesta."
    ),
    epilog=examples("tablets sample", "tablets sample --margin 2 --per-school 20"),
    rich_help_panel=PANEL,
)
def sample(
    folder: Folder = Path(),
    margin: Annotated[
        float, typer.Option(min=0.5, max=20, help=_("The half-width of the 95% interval, in percentage points."))
    ] = 4,
    per_school: Annotated[int, typer.Option(min=1, max=1000, help=_("The devices to ask for in each school."))] = 10,
    expected: Annotated[
        float, typer.Option(min=5, max=95, help=_("The percentage that you expect to work. 50 asks for most schools."))
    ] = 80,
    seed: Annotated[
        int | None,
        typer.Option(
            min=0, help=_("The same seed gives the same numbers."), show_default=_("the records' last day, as a number")
        ),
    ] = None,
    lang: Lang = None,
) -> None:
    """Bring the lives up to date, and write a sample of those who hold a device."""
    from tablets.report.words import Words
    from tablets.tools.sample import Precision, write_sample

    build(folder, "episodes")
    wanted = Precision(margin / 100, expected / 100, per_school)
    path, summary = write_sample(folder, wanted, seed, Words(language_of(folder, lang)))
    show_table(_("Wrote {path}", path=path), summary)
    out.print(_("Fill in Fecha and Funciona, save it in data/raw under the same name, and run `tablets run`."))
