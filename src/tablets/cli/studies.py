"""tablets simulate intervals, and tablets simulate inspections."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, language_of
from tablets.cli.terminal import Folder, Seed, examples, showing_progress
from tablets.cli.tool_pages import show_answer, show_page_table
from tablets.errors import UserError
from tablets.language import _, language

commands = typer.Typer()
Replicates = Annotated[int, typer.Option(min=2, max=100_000, help=_("Simulated fleets for each scenario."))]
_LIFE = _("The devices' life")
_PLANS = _("The plans to compare")
_SIMULATION = _("The simulation")
_DEFAULT_FAMILY = "weibull"
_DEFAULT_DEVICES = 400


class Grid(StrEnum):
    """The values of --grid."""

    paper = "paper"
    all = "all"


@commands.command(
    help=_(
        "Which confidence interval can be trusted with few devices?\n\n"
        "It counts how often each one misses a known survival curve, and writes a page in data/intervals."
    ),
    epilog=examples("tablets simulate intervals --lang en"),
)
def intervals(folder: Folder = Path(), replicates: Replicates = 1000, seed: Seed = 2019, lang: Lang = None) -> None:
    """Run the simulation study of confidence intervals, and print its answer."""
    from tablets.tools.simulate.intervals import FOLDER, run_study
    from tablets.tools.simulate.intervals_page import page_of
    from tablets.tools.words import ToolWords

    with showing_progress("intervals") as listener:
        means = run_study(folder, replicates, seed, language_of(folder, lang), listener)
    page = page_of(means, replicates, seed, ToolWords(language()))
    show_page_table(page.tables[0])
    show_answer(page, folder / FOLDER)


@commands.command(
    help=_(
        "How many inspections are worth making, and how far apart?\n\n"
        "It recommends one plan for estimating how long devices last, and writes a page in data/inspections. "
        "If interrupted, the same command goes on where it stopped."
    ),
    epilog=examples(
        "tablets simulate inspections --shape 1.5 --scale 24 --unit months --gap 3",
        "tablets simulate inspections --family fitted --unit months --oldest 36 --gap 3 --gap 6 "
        "--inspection-cost 4 --device-cost 10",
    ),
)
def inspections(
    folder: Folder = Path(),
    family: Annotated[
        str,
        typer.Option(
            metavar=_("NAME"),
            help=_("weibull, lognormal, generalised_gamma, bathtub, exponentiated_weibull, or fitted (from data/fit)."),
            rich_help_panel=_LIFE,
        ),
    ] = _DEFAULT_FAMILY,
    shape: Annotated[
        float | None,
        typer.Option(
            help=_("It has no unit. A Weibull's risk grows with age when its shape is above 1."),
            show_default=_("1.5 for weibull; 2 for generalised_gamma and exponentiated_weibull"),
            rich_help_panel=_LIFE,
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(
            help=_("In the unit of --unit. For a Weibull, the age by which 63% have failed."),
            show_default=_("50 for weibull; 25 for bathtub; 125 for generalised_gamma and exponentiated_weibull"),
            rich_help_panel=_LIFE,
        ),
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_("NAME=VALUE"),
            help=_("Any other parameter, as in sigma=2. May be repeated."),
            rich_help_panel=_LIFE,
        ),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            metavar=_("NAME"),
            help=_("The unit of the life, --oldest and --gap: days, weeks, months, years, or any other."),
            show_default=_("months; for a fitted life, that of data/fit"),
            rich_help_panel=_LIFE,
        ),
    ] = None,
    devices: Annotated[
        int,
        typer.Option(
            min=5,
            max=1_000_000,
            help=_("Devices inspected. With costs, the budget is the price of inspecting so many once."),
            rich_help_panel=_PLANS,
        ),
    ] = _DEFAULT_DEVICES,
    oldest: Annotated[
        float | None,
        typer.Option(
            metavar=_("TIME"),
            help=_("The age of the oldest device at the first inspection. The others are spread evenly up to it."),
            show_default=_("the age by which 95% have failed"),
            rich_help_panel=_PLANS,
        ),
    ] = None,
    gap: Annotated[
        list[float] | None,
        typer.Option(
            metavar=_("TIME"),
            help=_("The time between two inspections of a device. Repeat it to compare several."),
            show_default=_("a fifth and a tenth of the life's interquartile range"),
            rich_help_panel=_PLANS,
        ),
    ] = None,
    max_inspections: Annotated[
        int | None,
        typer.Option(
            min=2,
            max=40,
            help=_("The most inspections of a device to try."),
            show_default=_("10; without --gap, 5 with the longer gap"),
            rich_help_panel=_PLANS,
        ),
    ] = None,
    inspection_cost: Annotated[
        str | None,
        typer.Option(metavar=_("PRICE"), help=_("The cost of inspecting one device once."), rich_help_panel=_PLANS),
    ] = None,
    device_cost: Annotated[
        str | None,
        typer.Option(
            metavar=_("PRICE"),
            help=_("The cost of having one device in the study, however often it is inspected."),
            rich_help_panel=_PLANS,
        ),
    ] = None,
    currency: Annotated[
        str, typer.Option(metavar=_("NAME"), help=_("The currency of both costs."), rich_help_panel=_PLANS)
    ] = "USD",
    grid: Annotated[
        Grid | None,
        typer.Option(
            help=_(
                "In place of one life. `paper`: the 1,974 scenarios of Mireia Díaz Linares's master's thesis "
                "(Universitat Politècnica de Catalunya, 2011). `all`: also the two families that it left out."
            ),
            rich_help_panel=_SIMULATION,
        ),
    ] = None,
    replicates: Annotated[
        int,
        typer.Option(min=2, max=100_000, help=_("Simulated fleets for each scenario."), rich_help_panel=_SIMULATION),
    ] = 1000,
    bootstrap: Annotated[
        int,
        typer.Option(
            min=0,
            help=_("Resamples for each band, to measure coverage. Each costs one more fit."),
            rich_help_panel=_SIMULATION,
        ),
    ] = 0,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=256,
            help=_("Processes to use."),
            show_default=_("one for each core"),
            rich_help_panel=_SIMULATION,
        ),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option(
            metavar=_("ADDRESS"),
            help=_("Run on this Dask scheduler, or on a `local` cluster."),
            rich_help_panel=_SIMULATION,
        ),
    ] = None,
    seed: Seed = 2019,
    lang: Lang = None,
) -> None:
    """Run the simulation study of inspection plans, and print its answer."""
    from tablets.tools.simulate.inspections import scenarios
    from tablets.tools.simulate.inspections.page import page_of
    from tablets.tools.simulate.inspections.plans import Design
    from tablets.tools.simulate.inspections.question import Question, build_question, costs_of
    from tablets.tools.simulate.inspections.running import SimulationSettings
    from tablets.tools.simulate.inspections.study import FOLDER, run_study
    from tablets.tools.words import ToolWords

    given = {name: value for name, value in (("shape", shape), ("scale", scale)) if value is not None}
    given |= _parameters(param or [])
    design = Design(tuple(gap or ()), max_inspections, costs_of(inspection_cost, device_cost, currency))
    has_own_life = bool(given) or family != _DEFAULT_FAMILY or unit is not None
    has_own_plans = design != Design() or devices != _DEFAULT_DEVICES or oldest is not None
    if grid and (has_own_life or has_own_plans):
        raise UserError(_("--grid sets the lives, the devices and the plans itself. Leave those options out."))
    if grid is None:
        question = build_question(folder, family, given, devices, design, unit=unit, oldest=oldest)
    else:
        question = Question(scenarios.grid(planned_too=grid == Grid.all), design)

    simulation = SimulationSettings(replicates, bootstrap, seed, workers, dask)
    with showing_progress("inspections") as listener:
        tables = run_study(folder, question, simulation, language_of(folder, lang), listener)
    page = page_of(question, tables, simulation, ToolWords(language(), question.unit))
    show_page_table(page.tables[0])
    show_answer(page, folder / FOLDER)


def _parameters(pairs: list[str]) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (pair.split("=") for pair in pairs)}
    except ValueError:
        given = " ".join(pairs)
        raise UserError(_("--param {given}: write each as NAME=VALUE, as in --param sigma=2.", given=given)) from None
