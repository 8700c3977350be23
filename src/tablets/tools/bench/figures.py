"""Any figure of the report by its name, and those of a factor or a model that the report does not have."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from tablets.analyses import cox, curves
from tablets.analyses.cox.curves import add_adjusted_curves
from tablets.analyses.cox.tables import COX_MODELS, COX_TERMS
from tablets.config.formulas import Model
from tablets.errors import UserError, did_you_mean
from tablets.fit.running import run_analyses
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema.spec import TableSpec
from tablets.pipeline.stages import FIT_FOLDER
from tablets.report.charts.spec import noted
from tablets.report.content import Figure
from tablets.report.fitted import Fitted
from tablets.report.interactions import with_meanings
from tablets.report.layout import figures_of
from tablets.report.model_ratios import add_forest_of_several
from tablets.report.model_scopes import scope_of
from tablets.report.privacy.cells import cells_to_hide
from tablets.report.report import Report
from tablets.report.sections import cox as cox_section
from tablets.report.sections.diagnostics import add_residuals
from tablets.report.sections.groups import add_curves
from tablets.report.stage import write_sections
from tablets.report.summary.questions import summarise
from tablets.stats.cox.clustered import confounded
from tablets.study.group_model import GroupModel
from tablets.study.models import lives_of
from tablets.tools.bench.flow import flow_figure
from tablets.tools.bench.models import Bench

_OF_RESIDUALS = ("schoenfeld", "deviance", "dfbetas", "martingale")
# The options that each takes.
ON_REQUEST = {
    "km": ("by", "life", "model"),
    "adjusted": ("by", "model"),
    "forest": ("model",),
    "spline": ("by", "model"),
    "flow": ("model",),
    **dict.fromkeys(_OF_RESIDUALS, ("model",)),
}


def report_with(bench: Bench, results: Results | None = None, tables: Sequence[TableSpec] = ()) -> Report:
    """Open a report on the stored results, in which those `tables` are the ones of `results`."""
    instead = {table: table.schema.to_frame() for table in tables} | dict(results.tables() if results else {})
    fitted = Fitted(bench.folder / FIT_FOLDER, bench.config.report.min_cell, instead)
    report = Report(fitted, bench.config.report, is_for_editing=bench.is_for_editing)
    report.start_section("cox", cox_section.TITLE)
    return report


def report_on(bench: Bench, models: Sequence[Model], *, with_residuals: bool = False, by: str | None = None) -> Report:
    """Open a report whose Cox models are those alone. With `by`, they have adjusted curves by that factor."""
    results = Results()
    for model in models:
        fitted = bench.fitted(model)
        cox.add_model(results, bench.study, fitted, bench.config.fit.ties, is_main=with_residuals)
        if by:
            add_adjusted_curves(results, fitted, [by])
    report = report_with(bench, results, cox.TABLES)
    if hidden := [model.name for model in models if model.name not in report.fitted(COX_MODELS)["model"]]:
        message = _(
            "{models}: its subset or cause would give away a group of fewer than {min_cell} devices. Choose other "
            "levels, or lower `min_cell` under [report].",
            models=", ".join(hidden),
            min_cell=bench.config.report.min_cell,
        )
        raise UserError(message)
    return report


def figures_of_the_report(bench: Bench) -> dict[str, Figure]:
    """Make every figure that `tablets report` draws, by its file's name."""
    report = report_with(bench)
    return {figure.name: figure for figure in (*summarise(report).figures, *figures_of(write_sections(report)))}


def figure_called(
    bench: Bench, name: str, by: str | None, model: str | Sequence[str] | None, life: int | None
) -> Figure:
    """Make one figure. Raise UserError for a name or an option that does not suit, or if there is nothing to draw."""
    if name not in ON_REQUEST:
        figures = figures_of_the_report(bench)
        if name not in figures:
            hint = did_you_mean(name, [*ON_REQUEST, *figures])
            raise UserError(_('There is no figure "{name}". {hint}', name=name, hint=hint))
    for option, value in {"by": by, "model": model, "life": life}.items():
        if value is not None and option not in ON_REQUEST.get(name, ()):
            takers = ", ".join(kind for kind, options in ON_REQUEST.items() if option in options)
            raise UserError(_("`{option}` is only for these figures: {names}.", option=option, names=takers))
    if name not in ON_REQUEST:
        return figures[name]

    models = [bench.model_called(own) for own in ([model] if isinstance(model, str) else model or [])]
    if name == "km":
        if len(models) > 1 or any(own.causes or not by or life for own in models):
            raise UserError(_("Curves `by` a factor take the subset and the life of one model, which has no cause."))
        found = kaplan_meier(bench, by and bench.factor_called(by), life or bench.study.first_life, *models)
    elif name == "adjusted":
        found = _adjusted(bench, bench.factor_called(by or ""), models)
    elif name == "flow":
        found = [flow_figure(bench, report_on(bench, models))]
    elif name == "spline":
        with_splines = [own for own in models or bench.models if own.splines]
        if not with_splines:
            raise UserError(_("That needs a model with a spline, as in ns(x, 3)."))
        report = report_on(bench, with_splines)
        cox_section.add_splines(report, by)
        found = figures_of(report.sections)
    else:
        found = _of_models(bench, name, models or [own for own in [bench.main_model] if own])
    if not found:
        raise UserError(_('The figure "{name}" has nothing to show: no estimate, or only groups too small.', name=name))
    return found[0]


def kaplan_meier(bench: Bench, factor: str | None, life: int, model: Model | None = None) -> list[Figure]:
    """Draw the curves by any factor, of all the lives or of a model's. Without a factor, draw those of each life."""
    if factor is None:
        return [figure for name, figure in figures_of_the_report(bench).items() if name == "survival_by_life"]
    study = bench.study
    scope = ""
    if model:
        of_the_model = report_on(bench, [model])
        scope = scope_of(of_the_model, of_the_model.fitted(COX_MODELS).row(0, named=True))
        life = model.life or life
        study = replace(
            study, lives=_without_small_levels(lives_of(study, model), factor, bench.config.report.min_cell)
        )
    study = replace(study, covariates=replace(study.covariates, named=replace(study.covariates.named, groups=[factor])))
    report = report_with(bench, dict(run_analyses(["curves"], study, bench.config))["curves"], curves.TABLES)
    add_curves(report, factor, life)
    return _noted(figures_of(report.sections), scope, report.word_companions([factor]))


def _without_small_levels(lives: pl.DataFrame, factor: str, min_cell: int) -> pl.DataFrame:
    """A level may be large in the study, and small in a subset."""
    level = pl.col(factor).cast(pl.String)
    sizes = {(name,): n for name, n in lives.group_by(level).agg(pl.sum("count")).drop_nulls().rows()}
    hidden = [name for (name,) in cells_to_hide(sizes, min_cell)]
    return lives.with_columns(pl.when(~level.is_in(hidden)).then(factor).alias(factor))


def _noted(figures: list[Figure], *notes: str) -> list[Figure]:
    """A figure that stands alone must say what the report says beside it."""
    return [replace(figure, chart=noted(figure.chart, *notes) or figure.chart) for figure in figures]


def forests(report: Report) -> list[Figure]:
    """Draw the forest plot of a report's models together, if they are several, and then that of each."""
    models = report.fitted(COX_MODELS)
    terms = with_meanings(report, report.fitted(COX_TERMS))
    before = len(figures_of(report.sections))
    add_forest_of_several(report, models, terms)
    for model in models.to_dicts():
        cox_section.add_forest(report, model, terms.filter(model=model["model"]), of=model["model"])
    return _noted(figures_of(report.sections)[before:], report.word_companions(terms["variable"].unique().sort()))


def _of_models(bench: Bench, name: str, models: list[Model]) -> list[Figure]:
    if name == "forest":
        return forests(report_on(bench, models)) if models else []
    if len(models) != 1 or models[0].kind != "cox" or not models[0].is_constant:
        raise UserError(_("Residuals are drawn for one Cox model, without terms in time."))
    report = report_on(bench, models, with_residuals=True)
    add_residuals(report, models[0].name)
    return [figure for figure in figures_of(report.sections) if figure.name == name]


def _adjusted(bench: Bench, factor: str, models: list[Model]) -> list[Figure]:
    """A factor that the model lacks becomes its strata, which assumes nothing of the factor's hazards."""
    if len(models) > 1 or any(model.life or model.time_varying or model.kind != "cox" for model in models):
        raise UserError(_("Adjusted curves are of one Cox model of the first life. `predict` takes any model."))
    model = models[0] if models else _all_else_equal(bench, factor)
    if factor not in (*model.variables, *model.strata):
        model = replace(model, strata=(*model.strata, factor))
    report = report_on(bench, [model], by=factor)
    cox_section.add_adjusted_curves(report, report.fitted(COX_MODELS).row(0, named=True), factor)
    figures = _noted(figures_of(report.sections), report.word_companions([factor]))
    if models:
        return figures
    held = [report.in_a_sentence(name) for name in model.variables if name != factor]
    title = report.say(
        "Life by {variable}, at equal {others}" if held else "Life by {variable}{life}",
        variable=report.in_a_sentence(factor),
        others=report.say.listed(held),
        life="",
    )
    return [report.as_figure(figure.name, figure.chart, title) for figure in figures]


def _all_else_equal(bench: Bench, factor: str) -> Model:
    """Hold equal what the findings do, and the device's model, but for whatever is tied to the factor."""
    groups = GroupModel.from_models(bench.study, bench.models, bench.config.fit.main_model)
    held = dict.fromkeys([*groups.adjusted_for, *filter(None, [bench.study.covariates.device_model])])
    others = [name for name in held if name != factor]
    base = replace(groups.model_of([factor, *others]), name=factor)
    together = bench.fitted(base)
    is_tied = confounded(together.fit)
    tied = {own.variable for own, is_own_tied in zip(together.design.coefficients, is_tied, strict=True) if is_own_tied}
    return replace(groups.model_of([name for name in others if name not in tied] or [factor]), name=factor)
