"""What the readers of dates and numbers give back."""

from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class Parsed:
    values: pl.Series  # null where the cell is empty, means "missing", or is unreadable
    unreadable: list[str] = field(default_factory=list)  # the distinct spellings
    placeholders: int = 0  # cells such as 1900-01-01 that stand for no value
    order: str = "dmy"  # of day, month and year, in dates that do not start with a four-digit year


class Ambiguous(Exception):
    """The column can be read in two ways, and only a setting can say which."""

    def __init__(self, example: str, doubt: str, setting: str) -> None:
        super().__init__(doubt)
        self.example = example
        self.doubt = doubt
        self.setting = setting
