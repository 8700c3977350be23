"""[prices] and [[offers]]: what a device of each model costs to buy and to repair, and what its warranty covers."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from tablets.config.base import Names, Settings, reads_two_ways
from tablets.language import _

MOST_YEARS = 10


def _read_one_way(written: Any) -> Any:
    if reads_two_ways(written):
        digits = f"{float(written):.3f}"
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


_Price = Annotated[float, Field(ge=0), BeforeValidator(_read_one_way)]
_PriceOfADevice = Annotated[float, Field(gt=0), BeforeValidator(_read_one_way)]


class Warranty(Settings):
    """A warranty's length from delivery, and the causes that it covers. Zero days is none."""

    days: int | None = Field(default=None, ge=0)
    causes: Names | None = None


class PriceList(Settings):
    """[prices.models.NAME]. What it leaves out is as in [prices]."""

    device: _PriceOfADevice | None = None
    labour: _Price | None = None
    parts: dict[str, _Price] = {}
    warranty: Warranty = Warranty()

    @property
    def has_a_price(self) -> bool:
        """Tell whether it prices a device or any part."""
        return self.device is not None or bool(self.parts)


class Prices(PriceList):
    """[prices]"""

    currency: str = "USD"
    invented: bool = False
    discount: float = Field(default=0, ge=0, le=0.5)  # a year
    years: float = Field(default=4, ge=1, le=MOST_YEARS)  # of service, over which the models are compared
    models: dict[str, PriceList] = {}


class Offer(PriceList):
    """[[offers]]: a device that is on offer. It fails `like` a model of the fleet, whose prices fill in its own."""

    name: str = Field(pattern=r"\S")
    like: str | int | None = None  # a fleet of one model needs none
