"""tablets system."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tablets.cli.stages import Lang, language_of
from tablets.cli.terminal import Folder, Seed, examples, out, show_table, showing_progress
from tablets.cli.tool_pages import show_answer
from tablets.language import _, language, number

if TYPE_CHECKING:
    from tablets.tools.system.solved import Solved
    from tablets.tools.words import ToolWords

commands = typer.Typer()
# With dotted keys, since typer would take a [heading] for markup.
_EXAMPLE_FILE = """\
    mission = 180
    unit = "days"
    structure = "series(router, k_of_n(25, tablet))"
    components.router = { rate = 0.002 }
    components.tablet = { weibull = { shape = 2, scale = 600 }, copies = 30 }"""


@commands.command(
    help=_(
        "Will the equipment be working? Reliability, availability, and the component most worth improving.\n\n"
        "It writes a page in data/systems. This file describes a classroom that needs its router and 25 of its 30 "
        "tablets for 180 days:\n\n{example}",
        example=_EXAMPLE_FILE,
    ),
    epilog=examples("tablets system aula.toml"),
    rich_help_panel=_("Simulations"),
)
def system(
    file: Annotated[Path, typer.Argument(help=_("The system's description, as above."), metavar=_("FILE.toml"))],
    folder: Folder = Path(),
    runs: Annotated[int, typer.Option(min=100, help=_("Monte Carlo runs."))] = 100_000,
    seed: Seed = 2019,
    exact: Annotated[
        bool, typer.Option(help=_("Solve it exactly too; --no-exact is for a system too large for that."))
    ] = True,
    lang: Lang = None,
) -> None:
    """Solve a system, and print its measures and its answer."""
    from tablets.tools.system.analysis import analyse
    from tablets.tools.system.page import page_of
    from tablets.tools.words import ToolWords

    with showing_progress("system") as listener:
        solved = analyse(
            file, folder, runs=runs, seed=seed, exact=exact, lang=language_of(folder, lang), listener=listener
        )
    say = ToolWords(language(), solved.system.unit)
    page = page_of(solved, say)
    title = _("{title} (lives from a SYNTHETIC fleet)", title=page.title) if solved.synthetic else page.title
    _show_measures(title, solved, say)
    out.print()
    _show_components(solved, say)
    show_answer(page, solved.folder)


def _show_measures(title: str, solved: "Solved", say: "ToolWords") -> None:
    """Print the measures with more digits than the page has, to check against a published value."""
    from tablets.tools.system.page import measure_names

    rows = []
    for measure, name in measure_names(solved, say).items():
        found = solved.measure(measure)
        exact = say.number(None) if found["exact"] is None else number(found["exact"], 8)
        rows.append((name, exact, say.number(found["monte_carlo"], 5), say.number(found["std_err"], 5)))
    show_table(title, rows, ("", _("exact"), "Monte Carlo", _("standard error")))


def _show_components(solved: "Solved", say: "ToolWords") -> None:
    from tablets.tools.system.assumptions import component_names

    names = component_names(solved.system, say)
    columns = solved.importance.select("component", "up", "birnbaum", "criticality", "gain")
    rows = [(names[name], *(say.number(value, 5) for value in values)) for name, *values in columns.rows()]
    title = _("Components") if solved.is_static else _("Components after {span}", span=say.span(solved.system.mission))
    show_table(title, rows, ("", _("working"), "Birnbaum", _("criticality"), _("gain")))
