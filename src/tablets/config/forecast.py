"""[fit.spare_parts]: the forecast, and what is planned for the fleet."""

import datetime
from typing import Literal, Self

from pydantic import Field, model_validator

from tablets.config.base import Names, Settings
from tablets.language import _

_TWO_YEARS = 730


class PlannedDelivery(Settings):
    """A delivery to come, spread over `days`, of devices that fail `like` one of the fleet's models."""

    devices: int = Field(gt=0, le=100_000_000)
    date: datetime.date | None = None
    month: int | None = Field(default=None, ge=1, le=24)  # of the forecast; the delivery is on its first day
    days: int = Field(default=1, ge=1, le=_TWO_YEARS)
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
    days: int = Field(default=1, ge=1, le=_TWO_YEARS)
    cohort: str | int | None = None
    model: str | int | None = None


class SparePartsSettings(Settings):
    """The block [fit.spare_parts]: the forecast's horizon, the store's policy and the plans."""

    months: int = Field(default=6, ge=1, le=24)
    lead_days: int = Field(default=90, ge=1, le=_TWO_YEARS)
    service_level: float = Field(default=0.95, gt=0, le=0.999)
    loans: bool = False  # whether to stock devices that are lent during a repair
    warranty_days: int | None = Field(default=None, gt=0)
    warranty_causes: Names | None = None
    hazard: Literal["learnt", "exponential", "weibull", "lognormal", "log_logistic"] = "learnt"
    deliveries: list[PlannedDelivery] = []
    exchanges: list[PlannedExchange] = []

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.hazard != "learnt" and (self.exchanges or any(plan.like is not None for plan in self.deliveries)):
            raise ValueError(
                _(
                    'with hazard = "{hazard}" all the devices are alike and stay in service. Take out `exchanges` and '
                    "`like`, or else `hazard`",
                    hazard=self.hazard,
                )
            )
        return self
