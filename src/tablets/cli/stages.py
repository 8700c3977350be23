"""The five stages, `run` and `status`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tablets.analyses import ANALYSES
from tablets.cli.terminal import Folder, Force, examples, out, show_table, showing_progress, with_values
from tablets.language import _
from tablets.pipeline.stages import EPISODES_FOLDER, STAGES

if TYPE_CHECKING:
    from tablets.config import Config

commands = typer.Typer()
PANEL = _("The pipeline")


class Language(StrEnum):
    """The values of --lang."""

    es = "es"
    en = "en"


Lang = Annotated[
    Language | None,
    typer.Option(
        "--lang",
        help=_(
            "The language of the terminal, and of the report or figures that are written. Without it the terminal "
            "follows TABLETS_LANG or the system, and the files follow the config, or are in Spanish."
        ),
    ),
]


def config_in(folder: Path, lang: Language | None) -> "Config":
    """Read the config, with the language of the files to write if one is asked for."""
    from tablets.config import load_config

    config = load_config(folder)
    return config.with_report(lang=lang.value) if lang else config


def language_of(folder: Path, asked: Language | None) -> str:
    """Return the language of the files to write: the one asked for, or else the config's."""
    return asked.value if asked else config_in(folder, None).report.lang


def build(
    folder: Path,
    last: str,
    *,
    forced: tuple[str, ...] = (),
    lang: Language | None = None,
    only: tuple[str, ...] = (),
    also: tuple[str, ...] = (),
    by: list[str] | None = None,
) -> None:
    """Run the stages up to `last`, and print what each did."""
    from tablets.pipeline import runner

    config = config_in(folder, lang)
    if by:
        config = config.with_report(by=by)
    request = runner.Request(last, forced=forced, only=only, also=also)
    for outcome in runner.build(folder, config, request, showing_progress):
        if outcome.skipped:
            out.print(f"{outcome.stage.name}: {outcome.skipped}")
        else:
            title = _(
                "{stage}: wrote {folder} in {seconds:.1f} s",
                stage=outcome.stage.name,
                folder=outcome.stage.folder,
                seconds=outcome.seconds,
            )
            show_table(title, outcome.summary)
    if last == "report":
        reports = folder / STAGES[-1].folder
        out.print(_("The summary is {path}", path=reports / "summary.html"))
        out.print(_("Open {path}", path=reports / "index.html"))


@commands.command(
    help=_("Run every stage that is not up to date, from the raw files to the report."),
    epilog=examples("tablets run", "tablets run -C estudio --lang en"),
    rich_help_panel=PANEL,
)
def run(folder: Folder = Path(), force: Force = False, lang: Lang = None) -> None:
    """Run every stage that is not up to date."""
    forced = tuple(stage.name for stage in STAGES) if force else ()
    build(folder, "report", forced=forced, lang=lang)


@commands.command(
    help=_("Say which stages are stale, and why."),
    epilog=examples("tablets status -C estudio"),
    rich_help_panel=PANEL,
)
def status(folder: Folder = Path()) -> None:
    """Print which stages are stale, and why."""
    from tablets.config import load_config
    from tablets.pipeline import runner

    config = load_config(folder)
    rows = runner.status(folder, config)
    if config.fit.models and runner.has_current_lives(folder, config):
        from tablets.fit.lives import study_in
        from tablets.study.models import models_of

        models_of(study_in(folder / EPISODES_FOLDER, config), config.fit.models)  # to refuse a level that none has
    show_table(_("Study in {folder}", folder=folder.resolve()), rows, (_("stage"), _("state"), _("why")))


@commands.command(
    help=_("Read the files in data/raw into typed tables, in data/ingested."),
    epilog=examples("tablets ingest --force"),
    rich_help_panel=PANEL,
)
def ingest(folder: Folder = Path(), force: Force = False) -> None:
    """Run the first stage."""
    build(folder, "ingest", forced=("ingest",) if force else ())


@commands.command(
    help=_("Clean the tables and list the rows set aside, in data/curated."),
    epilog=examples("tablets curate -C estudio"),
    rich_help_panel=PANEL,
)
def curate(folder: Folder = Path(), force: Force = False) -> None:
    """Run the stages up to curate."""
    build(folder, "curate", forced=("curate",) if force else ())


@commands.command(
    help=_("Turn deliveries and repairs into lives, in data/episodes."),
    epilog=examples("tablets episodes -C estudio"),
    rich_help_panel=PANEL,
)
def episodes(folder: Folder = Path(), force: Force = False) -> None:
    """Run the stages up to episodes."""
    build(folder, "episodes", forced=("episodes",) if force else ())


@commands.command(
    help=_("Estimate curves, models and forecasts, in data/fit."),
    epilog=examples("tablets fit", "tablets fit --only curves --only cox"),
    rich_help_panel=PANEL,
)
def fit(
    folder: Folder = Path(),
    force: Force = False,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_("NAME"),
            help=with_values(
                _("Run this analysis alone, and keep the others' results. May be repeated."),
                dict(sorted(ANALYSES.items())),
            ),
        ),
    ] = None,
    cross_check: Annotated[
        bool, typer.Option("--cross-check", help=_("Refit with lifelines and statsmodels, and show the differences."))
    ] = False,
) -> None:
    """Run the stages up to fit, with all the analyses or only some."""
    forced = ("fit",) if force else ()
    also = ("cross_check",) if cross_check else ()
    build(folder, "fit", forced=forced, only=tuple(only or ()), also=also)


@commands.command(
    help=_("Write the report, its figures and its tables, in reports."),
    epilog=examples("tablets report --lang en", "tablets report --by department"),
    rich_help_panel=PANEL,
)
def report(
    folder: Folder = Path(),
    force: Force = False,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_("COLUMN"),
            help=_("Write a page for each place of this column too. May be repeated."),
        ),
    ] = None,
    lang: Lang = None,
) -> None:
    """Run the stages up to the report."""
    build(folder, "report", forced=("report",) if force else (), lang=lang, by=by)
