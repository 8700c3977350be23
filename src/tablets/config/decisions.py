"""Settings of the analyses behind fleet decisions."""

from typing import Literal

from pydantic import Field

from tablets.config.base import Settings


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
