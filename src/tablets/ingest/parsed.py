"""What the readers of dates, numbers and codes give back."""

from dataclasses import dataclass, field

import polars as pl

from tablets.records.readings import ValueReading


@dataclass(frozen=True)
class Parsed:
    """One column's values, with the cells that could not be read and what was learnt of how it is written."""

    values: pl.Series  # null where the cell is empty, means "missing", or is unreadable
    unreadable: list[str] = field(default_factory=list)  # the distinct spellings
    placeholders: int = 0  # cells such as 1900-01-01 that stand for no value
    order: str | None = None  # of day, month and year, where the column or the config shows it
    half_swapped: bool = False  # a spreadsheet seems to have swapped day and month wherever it could
    readings: list[ValueReading] = field(default_factory=list)  # of event codes
    offsets: dict[int, int] = field(default_factory=dict)  # the times that have each offset from UTC, in minutes


class Ambiguous(Exception):
    """The column can be read in two ways, and only a setting can say which."""

    def __init__(self, example: str, doubt: str, setting: str, *, is_mixed: bool = False) -> None:
        super().__init__(doubt)
        self.example = example
        self.doubt = doubt
        self.setting = setting
        self.is_mixed = is_mixed  # it is written both ways, so the setting alone will not do


class OrderUnknown(Ambiguous):
    """Every date in the column fits several orders, so the study's other files may tell which it is."""
