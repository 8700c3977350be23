"""The models, parts and causes that prices, offers and warranties name, checked against the records."""

from collections.abc import Iterable
from typing import TypeVar

import polars as pl

from tablets.config import Config, refusal_of
from tablets.config.prices import Offer, PriceList
from tablets.config.study import FATAL_PARTS, MINOR
from tablets.errors import did_you_mean
from tablets.fleet.models import column_of_models
from tablets.language import _, joined
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.records.part_lists import PartLists
from tablets.records.spelling import find_level
from tablets.records.vocabulary import UNKNOWN_PART
from tablets.study.population import Population

List = TypeVar("List", bound=PriceList)


def with_names_of_the_records(config: Config, study: Population) -> Config:
    """Spell each of those names as the records do. Raise UserError for one that they lack."""
    if study.kind.is_a_part:
        config = _of_a_part(config, study.kind.models_left_out)
    names = _Names(config, study)
    models: dict[str, PriceList] = {}
    for written, own in config.prices.models.items():
        model = names.model("prices.models", written)
        _refuse_twice("prices.models", written, model, models)
        models[model] = names.in_price_list(f"prices.models.{written}", own)
    prices = names.in_price_list("prices", config.prices).model_copy(update={"models": models})

    offers: list[Offer] = []
    for offer in config.offers:
        key = f'offers "{offer.name}"'
        if find_level(offer.name, [*names.models, *(other.name for other in offers)]):
            raise refusal_of(key, _("a model or another offer has that name. Give it another."))
        if offer.like is None and len(names.models) > 1:
            reason = _("write `like`, with the model that it is expected to fail like.")
            raise refusal_of(key, joined(" ", [reason, did_you_mean("", names.models)]))
        like = None if offer.like is None else names.model(f"{key}: like", str(offer.like))
        offers.append(names.in_price_list(key, offer).model_copy(update={"like": like}))

    causes = names.causes("fit.spare_parts.warranty_causes", config.fit.spare_parts.warranty_causes)
    fit = config.fit.model_copy(
        update={"spare_parts": config.fit.spare_parts.model_copy(update={"warranty_causes": causes})}
    )
    return config.model_copy(update={"prices": prices, "offers": offers, "fit": fit})


def _of_a_part(config: Config, models_left_out: list[str]) -> Config:
    """Take out the plans, which are of the whole programme, and the prices and offers of the models that it lacks."""
    models = {name: own for name, own in config.prices.models.items() if not find_level(name, models_left_out)}
    spare_parts = config.fit.spare_parts.model_copy(update={"deliveries": [], "exchanges": []})
    return config.model_copy(
        update={
            "prices": config.prices.model_copy(update={"models": models}),
            "offers": [offer for offer in config.offers if not find_level(str(offer.like), models_left_out)],
            "fit": config.fit.model_copy(update={"spare_parts": spare_parts}),
            "plan": None,
        }
    )


def _refuse_twice(key: str, written: str, name: str, so_far: Iterable[str]) -> None:
    if name in so_far:
        raise refusal_of(
            key, _('"{written}" is "{name}", which is priced already. Keep one.', written=written, name=name)
        )


class _Names:
    """The whole fleet's models and parts, found without loading it."""

    def __init__(self, config: Config, study: Population) -> None:
        spells = study.lives.lazy() if study.fleet_spells is None else study.fleet_spells
        column = column_of_models(study)
        self.models: list[str] = []
        if column and (config.prices.models or config.offers):
            self.models = sorted(spells.select(pl.col(column).unique().cast(pl.String)).drop_nulls().collect()[column])
        profile = study.profile
        self._lists = PartLists(config)
        self._in_use = [*dict.fromkeys([*(study.causes or [ALL]), *study.kind.minor_parts, *config.causes])]
        self._parts = [*self._in_use, *(profile.causes or ()), *profile.priced_with.get("module_board", ()), SUBSTITUTE]
        fatal_words = config.causes.values() or [getattr(config.parts, name)[:1] for name in FATAL_PARTS]
        self._words = [word for words in fatal_words for word in words] if study.kind.source == "tables" else []
        # A study of the five tables may price a minor part that it has not yet taken.
        self._takes_any_minor_part = study.kind.source == "tables"

    def model(self, key: str, written: str) -> str:
        if found := find_level(written, self.models):
            return found
        hint = did_you_mean(written, self.models) if self.models else _("The lives have no models; take that key out.")
        raise refusal_of(key, _('the study has no model "{model}". {hint}', model=written, hint=hint))

    def part(self, key: str, written: str) -> str:
        """A part may be called by its class or cause, or by any name that the orders could give it."""
        if found := find_level(written, self._parts):
            return found
        (word, part_class), *others = self._lists.words(written)
        is_known = self._takes_any_minor_part if part_class == MINOR else word in self._parts
        if is_known and part_class != UNKNOWN_PART and not others:
            return word
        hint = did_you_mean(written, self._in_use if self._in_use == [ALL] else [*self._parts, *self._words])
        raise refusal_of(key, _('the study has no part or cause "{part}". {hint}', part=written, hint=hint))

    def causes(self, key: str, written: list[str] | None) -> list[str] | None:
        return None if written is None else [self.part(key, cause) for cause in written]

    def in_price_list(self, key: str, prices: List) -> List:
        parts: dict[str, float] = {}
        for written, price in prices.parts.items():
            part = self.part(f"{key}.parts", written)
            _refuse_twice(f"{key}.parts", written, part, parts)
            parts[part] = price
        causes = self.causes(f"{key}.warranty.causes", prices.warranty.causes)
        return prices.model_copy(
            update={"parts": parts, "warranty": prices.warranty.model_copy(update={"causes": causes})}
        )
