"""The commands that show serials: the private lists of data/lists, and `trace`."""

from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, build, language_of
from tablets.cli.terminal import Folder, examples, out, show_table
from tablets.language import _

commands = typer.Typer()
PANEL = _("Private lists")
lists = typer.Typer(
    help=_("Write a workbook with serials, in data/lists."),
    no_args_is_help=True,
    epilog=examples("tablets list claims", "tablets list open"),
)
commands.add_typer(lists, name="list", rich_help_panel=PANEL)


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
    from tablets.tools.lists.sample import Precision, write_sample

    build(folder, "episodes")
    wanted = Precision(margin / 100, expected / 100, per_school)
    path, summary = write_sample(folder, wanted, seed, Words(language_of(folder, lang)))
    show_table(_("Wrote {path}", path=path), summary)
    out.print(_("Fill in Fecha and Funciona, save it in data/raw under the same name, and run `tablets run`."))


@lists.command(
    help=_("List the repairs that a warranty covers, with the evidence on each lot or vendor."),
    epilog=examples("tablets list claims", "tablets list claims --by Lote --only 2024-B"),
)
def claims(
    folder: Folder = Path(),
    by: Annotated[
        str | None,
        typer.Option(
            metavar=_("COLUMN"),
            help=_("The column of the lots or vendors."),
            show_default=_("the lot, or else the model"),
        ),
    ] = None,
    only: Annotated[
        str | None, typer.Option(metavar=_("NAME"), help=_("List this lot or vendor alone, to send it the workbook."))
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1, help=_("The warranty's length, in place of the config's."), show_default=_("that of the config")
        ),
    ] = None,
    lang: Lang = None,
) -> None:
    """Bring the results up to date, and write the claims."""
    from tablets.config import load_config
    from tablets.report.words import Words
    from tablets.tools.lists.claims import Claim, write_claims

    build(folder, "fit")
    path, summary = write_claims(folder, load_config(folder), Claim(by, only, days), Words(language_of(folder, lang)))
    show_table(_("Wrote {path}", path=path), summary)


@lists.command("open", help=_("List the orders that are still open."), epilog=examples("tablets list open"))
def open_orders(folder: Folder = Path(), lang: Lang = None) -> None:
    """Bring the lives up to date, and write the open orders."""
    from tablets.report.words import Words
    from tablets.tools.lists.holders import write_open

    build(folder, "episodes")
    path, summary = write_open(folder, Words(language_of(folder, lang)))
    show_table(_("Wrote {path}", path=path), summary)


@lists.command(
    help=_("List by school the devices that have stopped connecting to the network."),
    epilog=examples("tablets list silent"),
)
def silent(folder: Folder = Path(), lang: Lang = None) -> None:
    """Bring the lives up to date, and write the silent devices."""
    from tablets.config import load_config
    from tablets.report.words import Words
    from tablets.tools.lists.holders import write_silent

    build(folder, "episodes")
    path, summary = write_silent(folder, load_config(folder), Words(language_of(folder, lang)))
    show_table(_("Wrote {path}", path=path), summary)


@commands.command(
    help=_("Show one device's raw rows, what was done with each, and its lives, as of the last run."),
    epilog=examples("tablets trace SYN-00000010"),
    rich_help_panel=PANEL,
)
def trace(
    serial: Annotated[str, typer.Argument(metavar=_("SERIAL"), help=_("The device's serial."))], folder: Folder = Path()
) -> None:
    """Print what became of one device's rows."""
    from tablets.tools.trace import trace as traced

    device = traced(folder, serial)
    show_table(_("Rows of {serial}", serial=device.serial), device.rows, (_("where"), _("cells"), _("what was done")))
    if device.lives:
        show_table(_("Its lives"), device.lives, (_("life"), _("start"), _("end"), _("duration"), _("outcome")))
    for remark in device.remarks:
        out.print(remark)
