"""tablets simulate intervals, and tablets simulate inspections."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, language_of
from tablets.cli.terminal import Folder, Seed, figure, out, show_table, showing_progress
from tablets.errors import UserError

commands = typer.Typer()
Replicates = Annotated[int, typer.Option(min=2, max=100_000, help="Simulated fleets for each scenario.")]


class Grid(StrEnum):
    paper = "paper"
    all = "all"


@commands.command()
def intervals(folder: Folder = Path(), replicates: Replicates = 1000, seed: Seed = 2019, lang: Lang = None) -> None:
    """Which interval can be trusted with few devices? The jackknife's against Greenwood's."""
    from tablets.report.words import Words
    from tablets.simulate.intervals import FOLDER, run_study

    with showing_progress("intervals") as listener:
        means = run_study(folder, replicates, seed, Words(language_of(folder, lang)), listener)
    transforms = means["transform"].unique(maintain_order=True).to_list()
    for (censoring,), at_censoring in means.filter(scaling="standard").group_by("censoring", maintain_order=True):
        rows = [
            (
                size,
                f"d = {delete}" if delete else "Greenwood",
                *(f"{100 * error:.0f}% {index:.2f}" for error, index in cells.select("error_rate", "index").rows()),
            )
            for (size, delete), cells in at_censoring.group_by("n", "delete", maintain_order=True)
        ]
        header = (
            "n",
            "method",
            *(f"{estimator}\n{transform}" for estimator in ("KM", "NA") for transform in transforms),
        )
        show_table(f"{censoring:.0%} censored: error rate (5% is right) and index (higher is better)", rows, header)
    out.print(f"Wrote {folder / FOLDER}")


@commands.command()
def inspections(
    folder: Folder = Path(),
    family: Annotated[
        str,
        typer.Option(
            help="weibull, lognormal, generalised_gamma, bathtub, exponentiated_weibull, or fitted (from data/fit)."
        ),
    ] = "weibull",
    shape: Annotated[float | None, typer.Option(help="The family's shape.", show_default=False)] = None,
    scale: Annotated[float | None, typer.Option(help="The family's scale.", show_default=False)] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Any other parameter, as in sigma=2. May be repeated."),
    ] = None,
    devices: Annotated[int, typer.Option(min=5, max=1_000_000, help="Devices inspected.")] = 400,
    grid: Annotated[
        Grid | None,
        typer.Option(
            help="In place of one scenario: the paper's 1,974, or those and the two families that it left out."
        ),
    ] = None,
    replicates: Replicates = 1000,
    bootstrap: Annotated[
        int, typer.Option(min=0, help="Resamples for each band, to measure coverage. Each costs one more fit.")
    ] = 0,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Processes to use.", show_default="one for each core")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, or on a `local` cluster.")
    ] = None,
    seed: Seed = 2019,
    lang: Lang = None,
) -> None:
    """How many inspections are worth making? If interrupted, the same command goes on where it stopped."""
    from tablets.report.words import Words
    from tablets.simulate.inspections import scenarios
    from tablets.simulate.inspections.running import SimulationSettings
    from tablets.simulate.inspections.study import FOLDER, run_study

    given = {name: value for name, value in (("shape", shape), ("scale", scale)) if value is not None} | _parameters(
        param or []
    )
    if grid and (given or family != "weibull" or devices != 400):
        raise UserError("--grid sets the families, their parameters and the devices itself. Leave those options out.")
    chosen = (
        scenarios.grid(planned_too=grid == Grid.all)
        if grid
        else [scenarios.one_scenario(folder, family, given, devices)]
    )
    with showing_progress("inspections") as listener:
        tables = run_study(
            folder,
            chosen,
            SimulationSettings(replicates, bootstrap, seed, workers, dask),
            Words(language_of(folder, lang)),
            listener,
        )
    advice = tables["recommended"].filter(tables["recommended"]["quantile"].is_null())
    if grid:
        counts = advice.group_by("spacing", "inspections").len().sort("spacing", "inspections").rows()
        rows = [(f"IQR/{parts}", *rest) for parts, *rest in counts]
        show_table(
            f"{tables['plans'].height:,} scenarios", rows, ("spacing", "inspections recommended", "lives and sizes")
        )
    else:
        shares = (
            tables["plans"]
            .select("spacing", "inspections", "left_censored", "interval_censored", "right_censored")
            .rows()
        )
        errors = tables["errors"]["mse"].reshape((len(shares), -1)).to_list()
        rows = [
            (
                f"IQR/{parts}" if count > 1 else "",
                count,
                *(f"{share:.1%}" for share in censored),
                *(figure(1e6 * mse, ",.0f") for mse in mses),
            )
            for (parts, count, *censored), mses in zip(shares, errors, strict=True)
        ]
        header = ("spacing", "inspections", "left", "interval", "right", "10%", "25%", "50%", "75%")
        show_table(f"{chosen[0].name}, {devices:,} devices: censoring, and MSE x 1e6 at four quantiles", rows, header)
        for gap, count in advice.select("gap", "inspections").rows():
            out.print(f"Recommended with inspections {gap:,.4g} apart: {count}")
    out.print(f"Wrote {folder / FOLDER}")


def _parameters(pairs: list[str]) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (pair.split("=") for pair in pairs)}
    except ValueError:
        raise UserError(f"--param {' '.join(pairs)}: write each as NAME=VALUE, as in --param sigma=2.") from None
