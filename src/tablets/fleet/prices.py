"""What each product costs to buy and to repair. The products are the fleet's models, by code, and then the offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from tablets.config import CONFIG_FILE
from tablets.config.prices import Offer, PriceList, Prices, Warranty
from tablets.fleet.models import Models
from tablets.fleet.parts import Usage, usage_of
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.stats.arrays import Floats, Integers, ratio
from tablets.study.analysis import Inputs, Shared
from tablets.study.population import Population

# A cost may leave out this share of the repairs that stop a device, for want of a price, as those of a stray model.
_MOST_UNPRICED = 0.01


def price_lists(population: Population, models: Models, prices: Prices, offers: Sequence[Offer]) -> list[PriceList]:
    """Give each product's prices: its own, or else those of the model that it is like, or else the general ones."""
    of_models = [_filled_in(population, prices.models.get(name, PriceList()), prices) for name in models.names]
    return of_models + [_filled_in(population, offer, of_models[model_like(offer, models)]) for offer in offers]


def model_like(offer: Offer, models: Models) -> int:
    """Return the code of the model that an offer fails like."""
    return 0 if offer.like is None else models.codes[str(offer.like)]


def _filled_in(population: Population, own: PriceList, general: PriceList) -> PriceList:
    # The general price of several parts together does not hold where one of them has a price of its own.
    outdated = [
        cause
        for cause, parts in population.profile.priced_with.items()
        if cause not in parts and not own.parts.keys().isdisjoint(parts)
    ]
    return PriceList(
        device=general.device if own.device is None else own.device,
        labour=general.labour if own.labour is None else own.labour,
        parts={part: price for part, price in general.parts.items() if part not in outdated} | own.parts,
        warranty=Warranty(
            **general.warranty.model_dump(exclude_none=True) | own.warranty.model_dump(exclude_none=True)
        ),
    )


@dataclass(frozen=True)
class Catalogue:
    """The prices, as arrays whose first axis is of the products. One that is not given is NaN."""

    models: Models
    names: list[str]
    like: Integers  # the model whose failures and parts each one has
    usage: Usage
    causes: list[str]
    device: Floats
    part: Floats  # by part of `usage`, without labour
    own_repair: Floats  # by cause: its own part, and labour
    repair: Floats  # by cause: that, and whatever else such a repair takes. A minor part without a price adds nothing
    devices_in_a_repair: Floats  # by cause: how many times `repair` holds the price of a device
    currency: str | None  # None without any price
    invented: bool | None

    @classmethod
    def of(cls, population: Population, models: Models, prices: Prices, offers: Sequence[Offer] = ()) -> Self:
        """Price the population's models, and those offers."""
        usage = usage_of(population, models)
        lists = price_lists(population, models, prices, offers)
        like = [*range(len(models.names)), *(model_like(offer, models) for offer in offers)]
        priced = [_Priced(population, usage, model, own) for model, own in zip(like, lists, strict=True)]
        has_prices = any(own.has_a_price for own in lists)
        return cls(
            models=models,
            names=[*models.names, *(offer.name for offer in offers)],
            like=np.array(like),
            usage=usage,
            causes=population.causes or [ALL],
            device=np.array([own.device for own in priced]),
            part=np.array([own.parts for own in priced]),
            own_repair=np.array([own.own_repairs() for own in priced]),
            repair=np.array([own.repairs() if has_prices else np.nan * own.repairs() for own in priced]),
            devices_in_a_repair=np.array([own.devices_in_repairs() for own in priced]),
            currency=prices.currency if has_prices else None,
            invented=prices.invented if has_prices else None,
        )

    @property
    def in_money(self) -> dict[str, str | bool | None]:
        """Give the two columns that every table of costs has."""
        return {"currency": self.currency, "invented": self.invented}

    @property
    def taken(self) -> Floats:
        """Give the parts that a repair takes: shape (n_products, n_causes, n_parts)."""
        return self.usage.taken[self.like]

    def costs_of(self, repairs: Floats) -> Floats:
        """Return what to multiply repairs by, given how many there are by product and cause.

        It is all NaN if more than a few of them have no price.
        """
        is_priced = self.currency and repairs[np.isnan(self.repair)].sum() <= _MOST_UNPRICED * repairs.sum()
        return np.nan_to_num(self.repair) if is_priced else np.full_like(self.repair, np.nan)

    def mean_cost(self, population: Population, failed: pl.DataFrame) -> float:
        """Return the mean cost of the repairs that ended those lives."""
        repairs = self.count(population, failed)
        return float(ratio(np.vdot(repairs, self.costs_of(repairs)), repairs.sum(), np.nan))

    def mean_price(self, weights: Floats) -> float:
        """Average the price of a device over the products. It is NaN if more than a few have none."""
        is_priced = ~np.isnan(self.device)
        if weights[~is_priced].sum() > _MOST_UNPRICED * weights.sum():
            return np.nan
        return float(ratio(weights[is_priced] @ self.device[is_priced], weights[is_priced].sum(), np.nan))

    def count(self, population: Population, failed: pl.DataFrame) -> Floats:
        """Count those failed lives by product and cause."""
        cell = self.models.codes_in(failed) * len(self.causes) + population.cause_codes(failed)
        return np.bincount(cell, failed["count"].to_numpy(), self.repair.size).reshape(self.repair.shape)

    def note_unpriced(self, repairs: Floats, subject: str) -> list[Note]:
        """Withhold the costs of `subject`, if there are prices and those repairs lack one. It names the commonest."""
        if not self.currency or not np.isnan(self.costs_of(repairs)).any():
            return []
        product, cause = np.unravel_index((repairs * np.isnan(self.repair)).argmax(), repairs.shape)
        lacking = self.taken[product, cause] * np.isnan(self.part[product])
        part = self.usage.parts[lacking.argmax()] if lacking.any() else self.causes[cause]
        return [self.note_no_price(int(product), part, subject)]

    def note_no_price(self, product: int, part: str, subject: str) -> Note:
        """Withhold the costs of `subject` for want of the price of a product's part, or of its device."""
        name = self.names[product]
        if product >= len(self.models.names):
            block = f'[[offers]] "{name}"'
        elif name in self.models.codes:
            block = f'[prices.models."{name}"]'
        else:
            block = "[prices]"
        key = "device" if part == SUBSTITUTE else f'parts = {{ "{part}" = … }}'
        message = _(
            "Some costs are withheld for want of a price. In {config}, write {key} under {block}.",
            config=CONFIG_FILE,
            key=key,
            block=block,
        )
        if part == SUBSTITUTE:
            return Note("no_price_of_device", message, {"model": name}, subject, "withheld")
        return Note("no_price_of_part", message, {"model": name, "part": part}, subject, "withheld")


class _Priced:
    """One product's price list, applied to the parts that its model's repairs take."""

    def __init__(self, population: Population, usage: Usage, model: int, prices: PriceList) -> None:
        self._profile = population.profile
        self._causes = population.causes or [ALL]
        self._minor_parts = population.kind.minor_parts
        self._names = usage.parts
        self._in_the_repair = usage.in_the_repair[model]
        self._beside_it = usage.beside_it[model]
        self._listed = prices.parts
        self._labour = prices.labour or 0.0
        self.device = np.nan if prices.device is None else prices.device
        self.parts = np.array([self._price_of(part) for part in usage.parts])

    def _price_of(self, part: str) -> float:
        covering = (cause for cause, parts in self._profile.priced_with.items() if part in parts)
        otherwise = self.device if part == SUBSTITUTE else self._listed.get(next(covering, part), np.nan)
        return self._listed.get(part, otherwise)

    def _own_parts(self, cause: str) -> Floats:
        own = (
            (SUBSTITUTE,) if cause in self._profile.replacing_causes else self._profile.priced_with.get(cause, (cause,))
        )
        return np.isin(self._names, own)

    def own_repairs(self) -> Floats:
        """Price each cause's own part or parts, with labour. A new device takes none."""
        costs = []
        for cause, taken in zip(self._causes, self._in_the_repair, strict=True):
            parts = self._profile.priced_with.get(cause, ())
            # A module is priced as a whole, unless its screen or its touchscreen has a price.
            is_itemised = cause in parts and any(part in self._listed for part in parts if part != cause)
            if cause in self._listed and not is_itemised:
                costs.append(self._listed[cause] + self._labour)
            elif cause in self._profile.replacing_causes:
                costs.append(self.device)
            elif parts:
                is_taken = self._own_parts(cause) & (taken > 0)
                costs.append(taken[is_taken] @ self.parts[is_taken] + self._labour if is_taken.any() else np.nan)
            else:
                costs.append(np.nan)
        return np.array(costs)

    def repairs(self) -> Floats:
        """Add the further parts of each cause's repairs. One that takes only unpriced minor parts has no labour."""
        price = np.nan_to_num(self.parts)
        costs = self.own_repairs()
        for number, (cause, taken) in enumerate(zip(self._causes, self._in_the_repair, strict=True)):
            if cause in self._profile.replacing_causes or cause in self._profile.priced_with:
                costs[number] += (taken * price) @ ~self._own_parts(cause)
            elif cause in self._listed:
                costs[number] = taken @ price + self._labour
            elif cause in self._minor_parts:
                costs[number] = taken @ price + self._labour * min(taken @ (price > 0), 1)
        return costs + self._beside_it @ price

    def devices_in_repairs(self) -> Floats:
        """Count the new devices in each cause's cost, where they have no price of their own under `parts`."""
        is_replacing = np.isin(self._causes, self._profile.replacing_causes)
        substitutes = self._in_the_repair @ np.isin(self._names, [SUBSTITUTE]) * (SUBSTITUTE not in self._listed)
        return np.where(is_replacing, ~np.isin(self._causes, list(self._listed)), substitutes)


def _catalogue(inputs: Inputs) -> Catalogue:
    return Catalogue.of(inputs.population, Models.of(inputs.population), inputs.config.prices, inputs.config.offers)


CATALOGUE = Shared(_catalogue, settings=("prices", "offers"))
