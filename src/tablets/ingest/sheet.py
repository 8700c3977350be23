"""What every file format is read into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.problems import Note

EXCEL_EPOCH = datetime(1899, 12, 30)
# A line that could not be split into the header's columns.
BROKEN = pl.Schema({"row": pl.UInt32, "reason": pl.String, "value": pl.String})
# A cell that holds a copy of the cell above, with which it was merged.
MERGED = pl.Schema({"row": pl.UInt32, "column": pl.Int64})


@dataclass(frozen=True)
class Sheet:
    """One table of a raw file, whatever its format: its headings and its cells, not yet parsed."""

    file: str
    headings: list[str]
    # One column for each heading, called "0", "1", ..., and `row`, numbered as an editor or a spreadsheet shows it.
    cells: pl.DataFrame
    broken: pl.DataFrame = field(default_factory=BROKEN.to_frame)
    separator: str | None = None
    padded: int = 0  # rows whose empty last cells were left off by the exporter
    wrapped: bool = False  # some fields of a text file run over several lines
    part: str = ""  # the name of the sheet or R object within the file
    siblings: tuple[str, ...] = ()  # the names of the file's other parts that hold data
    merged: pl.DataFrame = field(default_factory=MERGED.to_frame)
    # A workbook's cells are shown as text. From a column's position, this gives `row` with the `number` of each cell
    # that is a number, and the `days` of each that is a length of time.
    typed: Callable[[int], pl.DataFrame] | None = None
    doubts: dict[int, Note] = field(default_factory=dict)  # by position: what to say if that column is used
    day_zero: datetime = EXCEL_EPOCH  # from which a date without its format counts the days

    @property
    def label(self) -> str:
        """Name the sheet as messages do: its file, and its part of that file if it has one."""
        return label_of(self.file, self.part)

    def column(self, index: int) -> pl.Series:
        """Return the cells under the heading at that position."""
        return self.cells[str(index)]


def label_of(file: str, part: str) -> str:
    """Name a file, or one of its sheets, as messages do."""
    return f"{file} [{part}]" if part else file


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """Name the columns and number the rows as in `Sheet.cells`."""
    cells = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(frame)])
    return cells.with_row_index("row", first_row)


def text_columns(width: int) -> dict[str, type[pl.String]]:
    """Return the schema of so many columns of text."""
    return {str(index): pl.String for index in range(width)}


def empty_file(label: str) -> UserError:
    """Return the error for a file with nothing in it."""
    return UserError(_("{label} is empty. Export the table again, with its header row.", label=label))
