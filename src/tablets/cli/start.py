"""How a study folder begins: from the user's files, or from a synthetic fleet."""

from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, build
from tablets.cli.terminal import Folder, Seed, examples, out, show_table, showing_progress, with_values
from tablets.language import _

commands = typer.Typer()
simulations = typer.Typer()
PANEL = _("Getting started")

Devices = Annotated[
    int,
    typer.Option(
        min=1, max=50_000_000, help=_("How many devices end up in the study; in a programme, how many pupils.")
    ),
]
WorldOption = Annotated[
    str,
    typer.Option(
        metavar=_("NAME|FILE"),
        help=with_values(
            _("The world to simulate, or a TOML file that changes the programme."),
            {
                "thesis": _("two cohorts of one model"),
                "programme": _("several models, frailty, holidays, a bad lot and more"),
            },
        ),
    ),
]


@commands.command(
    help=_("Make a synthetic fleet and take it all the way to a report."),
    epilog=examples("tablets demo -C prueba", "tablets demo -C programa --world programme --devices 5000"),
    rich_help_panel=PANEL,
)
def demo(
    folder: Folder = Path(),
    devices: Devices = 80_500,
    seed: Seed = 2019,
    lang: Lang = None,
    world: WorldOption = "thesis",
) -> None:
    """Simulate a fleet and run every stage on it."""
    fleet(folder, devices, seed, world)
    build(folder, "report", lang=lang)


@commands.command(
    help=_("Look at the files in data/raw, and write a commented config/study.toml for them."),
    epilog=examples("tablets init", "tablets init -C estudio"),
    rich_help_panel=PANEL,
)
def init(folder: Folder = Path()) -> None:
    """Write a config for the raw files, and print how they were read."""
    from tablets.init.command import write_config

    with showing_progress("init") as listener:
        found, draft = write_config(folder, listener)
        for question in draft.to_check:
            listener.warn(question)
    show_table(_("Wrote {path}", path=folder / "config" / "study.toml"), found, (_("file"), _("taken for"), _("rows")))
    if draft.readings:
        show_table(_("How the values will be read, with their rows"), draft.readings)
    if draft.to_check:
        out.print(_("Read it, settle its lines marked CHECK, then run `tablets run`."))
    else:
        out.print(_("Read it, then run `tablets run`."))


@simulations.command(
    help=_("Write the raw tables of a synthetic fleet to data/raw, and a config if there is none."),
    epilog=examples("tablets simulate fleet -C prueba --devices 3000"),
)
def fleet(folder: Folder = Path(), devices: Devices = 80_500, seed: Seed = 2019, world: WorldOption = "thesis") -> None:
    """Write the raw tables of a synthetic fleet."""
    from tablets.tools.simulate.files import write_fleet
    from tablets.tools.simulate.programme.world import read_world

    with showing_progress("simulate") as listener:
        summary = write_fleet(folder, devices, seed, listener, read_world(world))
    show_table(_("Synthetic fleet in {folder}", folder=folder / "data" / "raw"), summary)
