"""The one self-contained HTML page."""

from base64 import b64encode
from pathlib import Path

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from tablets.report.content import Figure, Table, show_cell
from tablets.report.notes import word_doubts
from tablets.report.report import Report
from tablets.report.sections import DECISIONS, WATCHING

MOST_ROWS_SHOWN = 120


def write_page(folder: Path, report: Report) -> None:
    def picture(figure: Figure) -> str:
        svg = (folder / "figures" / f"{figure.name}.svg").read_bytes()
        return "data:image/svg+xml;base64," + b64encode(svg).decode()

    def cells(table: Table) -> list[list[tuple[str, bool]]]:
        """Each cell's text, and whether it is words. A first cell that repeats the one above is left blank."""
        rows = table.rows.head(MOST_ROWS_SHOWN)
        if table.formats[0] == "text":
            rows = rows.with_columns(pl.when(pl.first().ne_missing(pl.first().shift())).then(pl.first()))
        return [
            [
                (show_cell(value, form, report.say), form == "text")
                for value, form in zip(row, table.formats, strict=True)
            ]
            for row in rows.iter_rows()
        ]

    sections = [section for section in report.sections if section.blocks or section.name == "findings"]
    findings = [(section, finding) for section in report.sections for finding in section.findings]
    environment = Environment(
        loader=PackageLoader("tablets.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {
        "figure": lambda block: isinstance(block, Figure),
        "table": lambda block: isinstance(block, Table),
    }
    page = environment.get_template("page.html").render(
        say=report.say,
        title=report.settings.title or report.say("page.title"),
        subtitle=report.say("page.until", date=report.say.date(report.fleet.end.date())) if report.fleet.end else "",
        synthetic=report.fleet.synthetic,
        doubts=word_doubts(report),
        sections=sections,
        findings=[(section, finding) for section, finding in findings if section.name not in (*DECISIONS, *WATCHING)],
        apart={
            heading: [(section, finding) for section, finding in findings if section.name in names]
            for heading, names in (("decisions", DECISIONS), ("watching", WATCHING))
        },
        picture=picture,
        cells=cells,
        most_rows=MOST_ROWS_SHOWN,
    )
    (folder / "index.html").write_text(page, encoding="utf-8")
