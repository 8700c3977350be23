"""What every file format is read into."""

from dataclasses import dataclass, field

import polars as pl

# A line that could not be split into the header's columns.
BROKEN = pl.Schema({"row": pl.UInt32, "reason": pl.String, "value": pl.String})


@dataclass(frozen=True)
class Sheet:
    file: str
    headings: list[str]
    # One column for each heading, called "0", "1", ..., and `row`, numbered as an editor or a spreadsheet shows it.
    cells: pl.DataFrame
    broken: pl.DataFrame = field(default_factory=BROKEN.to_frame)
    separator: str | None = None
    padded: int = 0  # rows whose empty last cells were left off by the exporter
    part: str = ""  # the name of the sheet or R object within the file

    @classmethod
    def of_frame(cls, file: str, frame: pl.DataFrame, part: str = "") -> "Sheet":
        return cls(file, frame.columns, numbered(frame, first_row=1), part=part)

    @property
    def label(self) -> str:
        return f"{self.file} [{self.part}]" if self.part else self.file

    def column(self, index: int) -> pl.Series:
        return self.cells[str(index)]


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    cells = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(frame)])
    return cells.with_row_index("row", first_row)
