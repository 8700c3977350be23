"""[fit.spare_parts]: the forecast and the store."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tablets.config.base import Names, Settings
from tablets.config.plans import TWO_YEARS, PlannedDelivery, PlannedExchange, Scenario
from tablets.language import _


class SparePartsSettings(Settings):
    """The block [fit.spare_parts]: the forecast's horizon, the store's policy and the plans."""

    months: int = Field(default=6, ge=1, le=24)
    lead_days: int = Field(default=90, ge=1, le=TWO_YEARS)
    service_level: float = Field(default=0.95, gt=0, le=0.999)
    loans: bool = False  # whether to stock devices that are lent during a repair
    warranty_days: int | None = Field(default=None, gt=0)
    warranty_causes: Names | None = None
    hazard: Literal["learnt", "exponential", "weibull", "lognormal", "log_logistic"] = "learnt"
    deliveries: list[PlannedDelivery] = []
    exchanges: list[PlannedExchange] = []

    @property
    def base_scenario(self) -> Scenario:
        """Give the deliveries and exchanges that the forecast takes as decided."""
        return Scenario(deliveries=self.deliveries, exchanges=self.exchanges)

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
