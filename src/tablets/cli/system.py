"""tablets system."""

from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, language_of
from tablets.cli.terminal import Folder, Seed, figure, out, show_table, showing_progress

commands = typer.Typer()


@commands.command(rich_help_panel="Simulations")
def system(
    file: Annotated[
        Path, typer.Argument(help="A TOML description of the system; see config/examples.", metavar="FILE.toml")
    ],
    folder: Folder = Path(),
    runs: Annotated[int, typer.Option(min=100, help="Monte Carlo runs.")] = 100_000,
    seed: Seed = 2019,
    exact: Annotated[
        bool, typer.Option(help="Solve it exactly too; --no-exact is for a system too large for that.")
    ] = True,
    lang: Lang = None,
) -> None:
    """Will the equipment be working? Reliability, availability and each component's importance."""
    from tablets.systems.analysis import analyse

    with showing_progress("system") as listener:
        solved = analyse(
            file, folder, runs=runs, seed=seed, exact=exact, lang=language_of(folder, lang), listener=listener
        )
    end = f"{solved.system.mission:,g} {solved.system.unit}"
    names = {
        "availability": f"Working at {end}",
        "reliability": f"No outage in {end}",
        "mean_availability": "Share of that time working",
        "steady_state": "Working in the long run",
    }
    title = solved.system.name or file.stem
    if solved.synthetic:
        title += " (lives from a SYNTHETIC fleet)"
    rows = [
        (names[name], figure(value, ".8f"), figure(chance, ".5f"), figure(error, ".5f"))
        for name, value, chance, error in solved.summary.rows()
    ]
    show_table(title, rows, ("", "exact", "Monte Carlo", "its error"))
    parts = [(name, *(figure(value, ".5f") for value in values)) for name, *values in solved.importance.rows()]
    show_table(f"Components at {end}", parts, ("", "working", "Birnbaum", "criticality", "Birnbaum by Monte Carlo"))
    out.print(f"Wrote {solved.folder}")
