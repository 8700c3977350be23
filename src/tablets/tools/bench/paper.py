"""reports/paper: the tables and figures of a paper on some of a study's models."""

from dataclasses import replace
from pathlib import Path

from tablets import __version__
from tablets.analyses.cox.tables import COX_MODELS, COX_TERMS
from tablets.config.formulas import Model
from tablets.language import _
from tablets.pipeline.fingerprints import files_in, hash_files
from tablets.pipeline.folders import replacing
from tablets.pipeline.job import Summary
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.manifest import Manifest, authors_in
from tablets.report.charts.plot import render
from tablets.report.content import Text
from tablets.report.exports import write_csv
from tablets.report.interactions import with_meanings
from tablets.report.layout import figures_of, tables_of
from tablets.report.model_ratios import add_side_by_side
from tablets.report.notes import word_doubts
from tablets.report.report import Report
from tablets.report.sections.cox import TITLE, add_splines
from tablets.study.models import unbiased_twin
from tablets.tools.bench.figures import forests, kaplan_meier, report_on, report_with
from tablets.tools.bench.flow import flow_figure
from tablets.tools.bench.models import Bench
from tablets.tools.bench.paper_tables import PaperTable, as_printed, model_table, sample_table
from tablets.tools.bench.typesetting import in_latex, in_word

_FOLDER = "reports/paper"
_MODELS_ACROSS = 4  # as many as a page has room for


def write_paper(bench: Bench, names: list[str], by: str | None, listener: Listener) -> tuple[Path, Summary]:
    """Replace the folder. Without names it is of the config's models, or else of the main one."""
    study = bench.study
    models = _chosen(bench, names, listener)
    group = bench.factor_called(by) if by else study.covariates.device_model
    report = report_on(bench, models)
    of_models = {column for model in models for column in model.columns}
    tables = [
        sample_table(report, study, group, of_models),
        *(model_table(report, study, bench.fitted(model)) for model in models),
    ]
    tables += _side_by_side(report) if len(models) > 1 else []
    add_splines(report)
    splines = figures_of(report.sections)
    flow = flow_figure(bench, report)
    figures = [flow, *kaplan_meier(bench, group, study.first_life), *forests(report), *splines]
    source = _source(report)

    folder = bench.folder / _FOLDER
    with locked(bench.folder), replacing(folder, authors_in(folder, keep_edits=True), listener) as target:
        for table in tables:
            write_csv(target / f"{table.csv.name}.csv", table.csv, report.say, label=report.label)
            (target / f"{table.csv.name}.tex").write_text(in_latex(table, source), encoding="utf-8")
        for figure in figures:
            (target / f"{figure.name}.pdf").write_bytes(render(figure.chart, ["pdf"])["pdf"])
        (target / "tables.docx").write_bytes(in_word(report, tables, render(flow.chart, ["png"])["png"], source))
        Manifest({}, {}, __version__, hash_files(target, files_in(target))).write(target)
    return folder, [
        (_("In Word"), "tables.docx"),
        (_("As .tex and .csv"), ", ".join(table.csv.name for table in tables)),
        (_("As .pdf"), ", ".join(figure.name for figure in figures)),
    ]


def _chosen(bench: Bench, names: list[str], listener: Listener) -> list[Model]:
    if not names:
        usual = bench.models if bench.config.fit.models else [model for model in [bench.main_model] if model]
        shown = report_with(bench).fitted(COX_MODELS)["model"]
        if left_out := [model.name for model in usual if model.name not in shown]:
            message = _("These models are left out, and the appendix says why: {models}.", models=", ".join(left_out))
            listener.warn(message)
        return [model for model in usual if model.name in shown]
    asked = [bench.model_called(name) for name in names]
    with_twins = (own for model in asked for own in (model, unbiased_twin(model, bench.models)))
    return list(dict.fromkeys(filter(None, with_twins)))


def _side_by_side(report: Report) -> list[PaperTable]:
    terms = report.fitted(COX_TERMS)
    if terms.is_empty():
        return []
    terms = with_meanings(report, terms)
    tables = []
    for models in report.fitted(COX_MODELS).iter_slices(_MODELS_ACROSS):
        report.start_section("cox", TITLE)
        add_side_by_side(report, models, terms)
        remarks = [block.text for block in report.sections[-1].blocks if isinstance(block, Text)]
        (table,) = tables_of(report.sections[-1:])
        tables.append(as_printed(replace(table, note=" ".join([table.note, *remarks])), report))
    return tables


def _source(report: Report) -> str:
    """Word what every table ends with, since it is not written anew by a later run."""
    end = report.fleet.end
    until = report.say("The records end on {date}.", date=report.say.date(end.date())) if end else ""
    return " ".join(filter(None, [until, report.label and f"{report.label}.", *word_doubts(report)]))
