"""Settings of the analyses behind fleet decisions."""

from typing import Literal

from pydantic import Field, NonNegativeFloat

from tablets.config.base import Settings


class Prices(Settings):
    """[prices]"""

    device: float = Field(gt=0)
    labour: float = Field(default=0, ge=0)
    parts: dict[str, NonNegativeFloat] = {}
    currency: str = "USD"
    invented: bool = False


class RepairSettings(Settings):
    """[fit.repair]"""

    horizon_years: float = Field(default=3, gt=0)
    replace_by: int = Field(default=3, ge=2, le=8)
    bootstrap: int = Field(default=200, ge=20, le=10_000)


class AfterRepairSettings(Settings):
    """[fit.after_repair]"""

    kernel: Literal["rbf", "ou"] = "rbf"
    bins: int = Field(default=12, ge=2, le=100)
    folds: int = Field(default=5, ge=2, le=20)


class PredictionSettings(Settings):
    """[fit.prediction]"""

    enabled: bool = False
    horizon: float | None = Field(default=None, gt=0)
