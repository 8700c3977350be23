"""How a study folder begins: from the user's files, or from a synthetic fleet."""

from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, build
from tablets.cli.terminal import Folder, Seed, out, show_table, showing_progress

commands = typer.Typer()
simulations = typer.Typer()
PANEL = "Getting started"

Devices = Annotated[
    int,
    typer.Option(min=1, max=50_000_000, help="How many devices end up in the study; in a programme, how many pupils."),
]
WorldOption = Annotated[
    str,
    typer.Option(
        metavar="NAME or FILE",
        help="thesis: two cohorts of one model. programme: several models, frailty, holidays, a bad lot and more. "
        "Or a TOML file that changes the programme.",
    ),
]


@commands.command(rich_help_panel=PANEL)
def demo(
    folder: Folder = Path(),
    devices: Devices = 80_500,
    seed: Seed = 2019,
    lang: Lang = None,
    world: WorldOption = "thesis",
) -> None:
    """Make a synthetic fleet and take it all the way to a report."""
    fleet(folder, devices, seed, world)
    build(folder, "report", lang=lang)


@commands.command(rich_help_panel=PANEL)
def init(folder: Folder = Path()) -> None:
    """Look at the files in data/raw, and write a commented config/study.toml for them."""
    from tablets.survey.init import write_config

    with showing_progress("init") as listener:
        found, draft = write_config(folder, listener)
        for question in draft.to_check:
            listener.warn(question)
    show_table(f"Wrote {folder / 'config' / 'study.toml'}", found, ("file", "taken for", "rows"))
    if draft.readings:
        show_table("How the values will be read, with their rows", draft.readings)
    out.print("Read it" + (", settle its lines marked CHECK," if draft.to_check else ",") + " then run `tablets run`.")


@simulations.command()
def fleet(folder: Folder = Path(), devices: Devices = 80_500, seed: Seed = 2019, world: WorldOption = "thesis") -> None:
    """Write the five raw tables of a synthetic fleet to data/raw, and a config if there is none."""
    from tablets.simulate.files import write_fleet
    from tablets.simulate.programme.world import read_world

    with showing_progress("simulate") as listener:
        summary = write_fleet(folder, devices, seed, listener, read_world(world))
    show_table(f"Synthetic fleet in {folder / 'data' / 'raw'}", summary)
