"""The results of a command that stands beside the pipeline: a folder of Parquet, CSV, figures and a page."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from tablets import __version__
from tablets.pipeline.fingerprints import files_in, hash_files
from tablets.pipeline.folders import replacing
from tablets.pipeline.manifest import Manifest, authors_in
from tablets.pipeline.tables import write_table
from tablets.report.charts.plot import render
from tablets.report.content import Table
from tablets.report.exports import write_csv
from tablets.report.words import Words
from tablets.tools.page import PHONE_INCHES, ToolPage, write_tool_page


def publish(
    folder: Path, settings: dict[str, Any], tables: dict[str, pl.DataFrame], page: ToolPage, words: Words
) -> None:
    """Replace `folder` with a tool's tables, figures and page.

    The caller holds a lock. The CSV files keep the Parquet tables' column names.
    """
    with replacing(folder, authors_in(folder, keep_edits=True)) as target:
        for name, rows in tables.items():
            rows = rows.fill_nan(None)
            write_table(target, name, rows)
            write_csv(target / f"{name}.csv", Table(name, name, rows.columns, [], rows), words, label="")
        pictures = {}
        for figure in page.figures:
            chart = replace(figure.chart, decimal_comma=words.decimal_mark == ",", caption=page.label)
            files = render(chart, ["svg", "png"])
            for extension, content in files.items():
                (target / f"{figure.name}.{extension}").write_bytes(content)
            for_a_phone = render(replace(chart, width=PHONE_INCHES), ["svg"])
            pictures[figure.name] = (files["svg"], for_a_phone["svg"])
        write_tool_page(target, page, pictures, words)
        Manifest({}, settings, __version__, hash_files(target, files_in(target))).write(target)
