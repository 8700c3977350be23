"""Settings of the analyses behind fleet decisions."""

from typing import Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, NonNegativeFloat, PrivateAttr, model_validator

from tablets.config.base import LikeThousands, Settings
from tablets.language import _


class Prices(Settings):
    """[prices]"""

    device: float = Field(gt=0)
    labour: float = Field(default=0, ge=0)
    parts: dict[str, NonNegativeFloat] = {}
    currency: str = "USD"
    invented: bool = False
    _like_thousands: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _note_how_they_were_written(cls, written: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        prices = validate(written)
        if isinstance(written, dict):
            by_key = written | {f"parts.{cause}": price for cause, price in written.get("parts", {}).items()}
            prices._like_thousands = {key: price for key, price in by_key.items() if isinstance(price, LikeThousands)}
        return prices

    def warnings(self) -> list[str]:
        """A price written 4.500 may well be meant as four and a half, so it is not refused."""
        warnings = []
        for key, price in self._like_thousands.items():
            written = f"{price:.3f}"
            warnings.append(
                _(
                    "The price {key} = {written} is read as {read:g}. If the point marks thousands, write {plain}.",
                    key=key,
                    written=written,
                    read=float(price),
                    plain=written.replace(".", ""),
                )
            )
        return warnings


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
