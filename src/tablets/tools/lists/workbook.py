"""What the private lists share: their folder, their headings and their label."""

from io import BytesIO
from itertools import count
from pathlib import Path

import polars as pl

from tablets.language import phrase
from tablets.pipeline.folders import write_new_file
from tablets.pipeline.lock import locked
from tablets.pipeline.tables import Fleet
from tablets.report.content import Format, Table
from tablets.report.exports import HEADING_ROW, add_sheet, new_workbook
from tablets.report.words import Words

FOLDER = "data/lists"
_HEADINGS = {
    "serial": phrase("Serial"),
    "person": phrase("Holder"),
    "model": phrase("Model"),
    "department": phrase("Department"),
    "school": phrase("School"),
    "delivered": phrase("Delivery"),
    "order": phrase("Order", context="of a repair"),
    "opened": phrase("Opened"),
    "part": phrase("Part"),
}


def as_table(name: str, title: str, rows: pl.DataFrame, say: Words, headings: dict[str, str]) -> Table:
    """Make a sheet of the columns that have a value. `headings` are worded, and any other name is the user's."""
    rows = rows.select(column for column in rows if column.count() or rows.is_empty())
    worded = {column: say(heading) for column, heading in _HEADINGS.items()} | headings
    formats = [_format_of(column) for column in rows]
    return Table(name, title, [worded.get(column, column) for column in rows.columns], formats, rows)


def _format_of(column: pl.Series) -> Format:
    if column.dtype == pl.Date:
        return "date"
    if column.dtype.is_float():
        return "percent" if column.name == "share" else 2
    return 0 if column.dtype.is_integer() else "text"


def write_list(folder: Path, stem: str, sheets: list[Table], kind: Fleet, say: Words) -> Path:
    """Write the sheets as one workbook that is marked as confidential."""
    assert kind.end is not None
    labels = [say("Confidential"), say("Records up to {end}", end=say.date(kind.end.date()))]
    labels += [say("Synthetic data")] if kind.synthetic else []
    if kind.subset:
        labels.append(say("Subset · {levels}", levels=", ".join(chosen["level"] for chosen in kind.subset)))
    content = BytesIO()
    with new_workbook(content) as book:
        for table in sheets:
            sheet = add_sheet(book, table.name, table, say, " · ".join(labels))
            sheet.autofilter(HEADING_ROW, 0, HEADING_ROW + table.rows.height, table.rows.width - 1)
            sheet.write_string(HEADING_ROW + table.rows.height + 2, 0, table.note)
    return save_anew(folder, f"{stem}_{kind.end.date()}", content.getvalue())


def save_anew(folder: Path, stem: str, content: bytes) -> Path:
    """Save a workbook under a name that no file has yet, since people write on these lists."""
    with locked(folder):
        names = (f"{stem}.xlsx" if number == 1 else f"{stem}_{number}.xlsx" for number in count(1))
        path = next(path for name in names if not (path := folder / FOLDER / name).exists())
        write_new_file(path, content)
    return path
