"""What is planned for the fleet: deliveries and exchanges, and the scenarios of [plan]."""

import datetime
from typing import Self

from pydantic import Field, model_validator

from tablets.config.base import Settings
from tablets.config.prices import MOST_YEARS
from tablets.language import _

BASE = "base"  # the scenario that [fit.spare_parts] gives
TWO_YEARS = 730
_MOST_DEVICES = 100_000_000


class PlannedDelivery(Settings):
    """A delivery to come, spread over `days`, of an offer or of devices `like` one of the fleet's models."""

    devices: int = Field(gt=0, le=_MOST_DEVICES)
    date: datetime.date | None = None
    month: int | None = Field(default=None, ge=1, le=12 * MOST_YEARS)  # of the forecast; it is on its first day
    days: int = Field(default=1, ge=1, le=TWO_YEARS)
    like: str | int | None = None

    @model_validator(mode="after")
    def _is_dated_once(self) -> Self:
        if (self.date is None) == (self.month is None):
            raise ValueError(_("give each delivery its `date`, or else its `month` of the forecast"))
        return self


class PlannedExchange(Settings):
    """A `share` of a cohort or model, or of the fleet, to be called in over `days` from `date`."""

    date: datetime.date
    share: float = Field(ge=0, le=1)
    days: int = Field(default=1, ge=1, le=TWO_YEARS)
    cohort: str | int | None = None
    model: str | int | None = None


class Intake(Settings):
    """The devices for each year's new holders, delivered on the first day of a `month` of the year."""

    devices: int = Field(ge=0, le=_MOST_DEVICES)
    like: str | int | None = None
    month: int = Field(default=3, ge=1, le=12)


class Scenario(Settings):
    """[plan.scenarios.NAME]"""

    intake: Intake | None = None
    leave_after_years: float | None = Field(default=None, ge=1, le=50)
    exchange_at_years: float | None = Field(default=None, ge=1, le=50)
    exchange_for: str | int | None = None  # by default the intake's model, or else each device's own
    deliveries: list[PlannedDelivery] = []
    exchanges: list[PlannedExchange] = []

    @model_validator(mode="after")
    def _exchanges_at_some_age(self) -> Self:
        if self.exchange_for is not None and self.exchange_at_years is None:
            raise ValueError(_("`exchange_for` needs `exchange_at_years`. Add that, or take it out"))
        return self


class PlanSettings(Settings):
    """[plan]"""

    years: int = Field(default=5, ge=1, le=MOST_YEARS)
    year_starts: int = Field(default=1, ge=1, le=12)  # the month in which a budget year begins
    scenarios: dict[str, Scenario] = {}

    @model_validator(mode="after")
    def _none_is_called_base(self) -> Self:
        if BASE in self.scenarios:
            raise ValueError(_('"base" is the name of the plans under [fit.spare_parts]. Give the scenario another'))
        return self
