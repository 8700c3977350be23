"""data/fit into reports/."""

from tablets.language import _
from tablets.pipeline.job import Job, Summary
from tablets.report.content import Section
from tablets.report.document import write_document
from tablets.report.drawing import drawing_figures
from tablets.report.exports import TABLES, write_tables
from tablets.report.fitted import Fitted
from tablets.report.flat_table import write_flat_table
from tablets.report.layout import Layout, figures_of, tables_of
from tablets.report.notes import why_withheld
from tablets.report.page import write_pages
from tablets.report.places import write_place_pages
from tablets.report.report import Report
from tablets.report.section_modules import section_module
from tablets.report.sections import OF_THE_FLEET, ON_REQUEST, ORDER, QUESTIONS
from tablets.report.summary.questions import summarise


def run(job: Job) -> Summary:
    """Write the pages, figures and tables from the stored results."""
    report = Report(Fitted(job.source, job.config.report.min_cell), job.config.report)
    of_places = [row for asked in report.settings.by for row in write_place_pages(job.target, report, asked)]
    summary = summarise(report)
    job.listener.step(_("writing the sections"))
    layout = Layout.of(write_sections(report))
    figures = [*summary.figures, *figures_of(report.sections)]
    # Word takes no SVG from python-docx.
    as_png = {figure.name for figure in (figures if report.settings.png else summary.figures)}
    with drawing_figures(job, {figure.name: figure.chart for figure in figures}, as_png) as drawn:
        main, others = tables_of(layout.answers), tables_of(layout.appendix)
        write_tables(job.target / TABLES, main, others, report.say, report.label)
        write_flat_table(job, report)
    write_pages(job.target, report, summary, layout)
    write_document(job.target, report, summary)
    return [
        (_("Language"), report.say.lang),
        (_("Figures"), _("{figures}, of which {drawn} drawn anew", figures=len(figures), drawn=drawn)),
        (_("Tables"), len(tables_of(report.sections))),
        *of_places,
    ]


def write_sections(report: Report) -> list[Section]:
    """Write every section into the report, in order, and return them."""
    for name in ORDER:
        module = section_module(name)
        report.start_section(name, module.TITLE)
        module.write(report)
        if report.fitted.has_two_populations and name in QUESTIONS:
            report.sections[-1].population = report.say("fleet" if name in OF_THE_FLEET else "study")
        if name not in ON_REQUEST:
            report.add_worded_finding(why_withheld(report, name))
    return report.sections
