"""How an estimator says that the data cannot answer."""

from functools import partial
from typing import Any

from tablets.language import _

# The reasons that several estimators share.
_MESSAGES = {
    "no_deaths": _("there are no failures."),
    "too_few_deaths": _("there are too few failures."),
    "no_variation": _("none of its covariates varies among the lives at risk."),
    "no_convergence": _("the fit does not converge. There may be too few failures, or a far value such as 999."),
}


class CannotFit(Exception):
    """The data does not allow this estimate.

    `message` is the sentence for the terminal. The report words the same reason in its own language from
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
