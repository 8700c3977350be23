"""data/fit into reports/."""

from tablets.language import _, number
from tablets.pipeline.job import Job, Summary
from tablets.report.content import Figure, Section, Table, Text
from tablets.report.drawing import write_figures
from tablets.report.exports import write_tables
from tablets.report.fitted import Fitted
from tablets.report.notes import why_withheld
from tablets.report.page import write_pages
from tablets.report.report import Report
from tablets.report.section_modules import section_module
from tablets.report.sections import OF_THE_FLEET, ON_REQUEST, ORDER
from tablets.report.summary.questions import summarise


def run(job: Job) -> Summary:
    """Write the pages, figures and tables from the stored results."""
    report = Report(Fitted(job.source, job.config.report.min_cell), job.config.report)
    summary = summarise(report)
    job.listener.step(_("writing the sections"))
    write_sections(report)
    blocks = [block for section in report.sections for block in section.blocks]
    tables = [block for block in blocks if isinstance(block, Table)]
    write_tables(job.target / "tables", tables, report.say, synthetic=report.fleet.synthetic)
    figures = [*summary.figures, *(block for block in blocks if isinstance(block, Figure))]
    drawn = write_figures(job, {figure.name: figure.chart for figure in figures})
    write_pages(job.target, report, summary)
    return [
        (_("Language"), report.say.lang),
        (_("Figures"), _("{figures}, of which {drawn} drawn anew", figures=len(figures), drawn=drawn)),
        (_("Tables"), len(tables)),
        (_("Page"), f"{number((job.target / 'index.html').stat().st_size / 1e6, 1)} MB"),
    ]


def write_sections(report: Report) -> list[Section]:
    """Write every section into the report, in order, and return them."""
    for name in ORDER:
        module = section_module(name)
        report.start_section(name, module.TITLE)
        module.write(report)
        # The working share says for itself whom it counts.
        if (
            name in OF_THE_FLEET
            and name != "working"
            and report.fitted.has_two_populations
            and report.has_written(name)
        ):
            population = report.say(
                "This section is of the whole fleet, and not only of the study: it counts every device on record, "
                "whoever holds it. A “failure” here is any repair of a cause that the warranty covers."
                if name == "warranty"
                else "This section is of the whole fleet, and not only of the study: it counts every device on record, "
                "whoever holds it. A “failure” here is any day on which a device was brought in for repair, for a "
                "minor or unknown part too, and “in service” is held by the records, working or not."
            )
            report.sections[-1].blocks.insert(0, Text(population, "note"))
        if name not in ON_REQUEST:
            report.add_worded_finding(why_withheld(report, name))
    return report.sections
