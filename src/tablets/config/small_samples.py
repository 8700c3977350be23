"""Settings for small samples and for failures known only to an interval."""

from typing import Literal

from pydantic import Field, PositiveFloat

from tablets.config.base import Settings


class JackknifeSettings(Settings):
    """[fit.jackknife]"""

    delete: int = Field(default=1, ge=1, le=4)
    times: list[PositiveFloat] = Field(default=[365.0], min_length=1, max_length=50)
    scaling: Literal["standard", "paper"] = "standard"


class TurnbullSettings(Settings):
    """[fit.turnbull]"""

    reporting_delay: float = Field(default=0, ge=0)
    bootstrap: int = Field(default=100, ge=0, le=10_000)
