"""How an estimator says that the data cannot answer."""

from functools import partial
from typing import Any

# The reasons that several estimators share.
_MESSAGES = {
    "no_deaths": "there are no deaths.",
    "too_few_deaths": "there are too few deaths.",
    "no_variation": "none of its covariates varies among the lives at risk.",
    "no_convergence": "the fit does not converge. There may be too few deaths, or a far value such as 999.",
}


class CannotFit(Exception):
    """The data does not allow this estimate.

    `message` is the English sentence for the terminal. The report words the same reason in its own language from
    `code` and `details`.
    """

    def __init__(self, code: str, message: str = "", /, **details: str | int | float) -> None:
        message = message or _MESSAGES[code]
        super().__init__(message)
        self.code = code
        self.message = message
        self.details = details

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(CannotFit, **self.details), (self.code, self.message)
