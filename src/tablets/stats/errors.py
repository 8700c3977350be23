"""How an estimator says that the data cannot answer."""

from functools import partial
from typing import Any


class CannotFit(Exception):
    """The data does not allow this estimate.

    `message` is the English sentence for the terminal. The report words the same reason in its own language from
    `code` and `details`.
    """

    def __init__(self, code: str, message: str, /, **details: str | int | float) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.details = details

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(CannotFit, **self.details), (self.code, self.message)
