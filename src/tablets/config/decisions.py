"""Settings of the analyses behind fleet decisions."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, field_validator

from tablets.config.base import LikeThousands, Settings
from tablets.language import _


class Prices(Settings):
    """[prices]"""

    device: float = Field(gt=0)
    labour: float = Field(default=0, ge=0)
    parts: dict[str, NonNegativeFloat] = {}
    currency: str = "USD"
    invented: bool = False

    @field_validator("device", "labour", "parts", mode="before")
    @classmethod
    def _no_price_reads_two_ways(cls, written: Any) -> Any:
        for price in written.values() if isinstance(written, dict) else [written]:
            if isinstance(price, LikeThousands):
                digits = f"{price:.3f}"
                decimals = digits.removesuffix("0") if digits.endswith("0") else f"{digits}0"
                raise ValueError(
                    _(
                        "{written} is ambiguous. If the point marks thousands, write {thousands}; if it marks "
                        "decimals, write {decimals}.",
                        written=digits,
                        thousands=digits.replace(".", ""),
                        decimals=decimals,
                    )
                )
        return written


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
