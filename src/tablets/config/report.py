"""How the report is worded and what it withholds."""

from typing import Literal

from pydantic import Field

from tablets.config.base import Names, Settings


class ReportSettings(Settings):
    """[report]"""

    lang: Literal["es", "en"] = "es"
    title: str | None = None
    devices: str | None = None  # what to call them, in the plural
    min_cell: int = Field(default=5, ge=1)
    png: bool = False  # whether each figure is written as PNG too, beside its SVG
    by: Names = []  # the columns of places whose levels each get a page
