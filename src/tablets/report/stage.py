"""data/fit into reports/."""

from collections.abc import Iterator
from importlib import import_module

from tablets.pipeline.job import Job, Summary
from tablets.report.content import Figure, Section, Table
from tablets.report.drawing import FigureWriter
from tablets.report.exports import write_tables
from tablets.report.fitted import Fitted
from tablets.report.page import write_page
from tablets.report.report import Report
from tablets.report.sections import ORDER


def run(job: Job) -> Summary:
    report = Report(Fitted(job.source, job.config.report.min_cell), job.config.report)
    figure_writer = FigureWriter(job)
    for section in write_sections(report):
        job.listener.step(section.name)
        figure_writer.submit((block.name, block.chart) for block in section.blocks if isinstance(block, Figure))
    blocks = [block for section in report.sections for block in section.blocks]
    tables = [block for block in blocks if isinstance(block, Table)]
    write_tables(job.target / "tables", tables, report.say, synthetic=report.fleet.synthetic)
    drawn = figure_writer.finish(job.listener)
    write_page(job.target, report)
    figures = sum(isinstance(block, Figure) for block in blocks)
    return [
        ("Language", report.say.lang),
        ("Figures", f"{figures}, of which {drawn} drawn anew"),
        ("Tables", len(tables)),
        ("Page", f"{(job.target / 'index.html').stat().st_size / 1e6:.1f} MB"),
    ]


def write_sections(report: Report) -> Iterator[Section]:
    for name in ORDER:
        report.section(name)
        import_module(f"tablets.report.sections.{name}").write(report)
        yield report.sections[-1]
