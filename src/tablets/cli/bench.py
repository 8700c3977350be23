"""The statistician's commands: `predict` and `paper`."""

from pathlib import Path
from typing import Annotated

import typer

from tablets.cli.stages import Lang, build, config_in
from tablets.cli.terminal import Folder, examples, out, show_table, showing_progress
from tablets.language import _, arranged

commands = typer.Typer()
PANEL = _("Models")


@commands.command(
    help=_("Predict a profile's survival, or a cause's incidence, from one of the models."),
    epilog=examples("tablets predict C --at 365 sex=female context=q1", "tablets predict C --at 365 --at 730 --by sex"),
    rich_help_panel=PANEL,
)
def predict(
    model: Annotated[str, typer.Argument(metavar=_("MODEL"), help=_("The model's name."))],
    at: Annotated[list[str], typer.Option(metavar=_("AGE"), help=_("An age, in the lives' unit. May be repeated."))],
    profile: Annotated[
        list[str] | None,
        typer.Argument(metavar=_("NAME=VALUE"), help=_("The profile. What it leaves out is held at its average.")),
    ] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar=_("COLUMN"), help=_("Give a row for each level of this factor."))
    ] = None,
    folder: Folder = Path(),
) -> None:
    """Bring the lives up to date, and print the prediction."""
    from tablets.config import load_config
    from tablets.pipeline import runner
    from tablets.tools.bench.models import Bench
    from tablets.tools.bench.predict import predict_written

    config = load_config(folder)
    runner.bring_to_this_format(folder, showing_progress)
    if not runner.has_current_lives(folder, config):
        build(folder, "episodes")
    bench = Bench(folder, config)
    predicted = predict_written(bench, model, profile or [], by or [], at)
    *columns, _time, quantity, _lower, _upper = predicted.rows.columns
    rows = [
        [
            *values,
            arranged("{age}", age=age),
            *("—" if share is None else arranged("{share:.4f}", share=share) for share in shares),
        ]
        for values, (age, *shares) in ((row[:-4], row[-4:]) for row in predicted.rows.rows())
    ]
    names = {"survival": _("survival"), "incidence": _("incidence")}
    header = [*columns, _("age"), names[quantity], _("lower"), _("upper")]
    show_table(_("Model {model}, with 95% intervals", model=model), rows, header)
    for remark in predicted.remarks:
        out.print(remark)


@commands.command(
    help=_("Write a paper's tables in Word, LaTeX and CSV, and its figures in PDF, in reports/paper."),
    epilog=examples("tablets paper", "tablets paper C interactions --by sex --lang en"),
    rich_help_panel=PANEL,
)
def paper(
    models: Annotated[
        list[str] | None,
        typer.Argument(
            metavar=_("MODEL"), help=_("The models."), show_default=_("those of the config, or the main one")
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar=_("COLUMN"), help=_("The groups of the sample."), show_default=_("the device's model")),
    ] = None,
    folder: Folder = Path(),
    lang: Lang = None,
) -> None:
    """Bring the results up to date, and write the folder."""
    from tablets.tools.bench.models import Bench
    from tablets.tools.bench.paper import write_paper

    build(folder, "fit")
    with showing_progress("paper") as listener:
        path, summary = write_paper(Bench(folder, config_in(folder, lang)), models or [], by, listener)
    show_table(_("Wrote {path}", path=path), summary)
