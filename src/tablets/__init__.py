"""Survival analysis of a device fleet.

`tablets.open` gives a study to a notebook or a script. It, the `Study` that it returns, and `UserError` are the public
interface; every module is internal.
"""

from os import PathLike
from typing import TYPE_CHECKING

from tablets.errors import UserError

if TYPE_CHECKING:
    from tablets.notebook import Study

__all__ = ["UserError", "open"]
__version__ = "0.1.0"


def open(folder: str | PathLike[str] = ".") -> "Study":
    """Open the study folder that holds data/ and config/. Raise UserError if it is not one."""
    from tablets.notebook import Study  # only here, so that the command's help need not load polars

    return Study(folder)
