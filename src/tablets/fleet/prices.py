"""What each part and each cause of death costs."""

import numpy as np

from tablets.config import CONFIG_FILE
from tablets.config.decisions import Prices
from tablets.config.study import FATAL_PARTS, Parts
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN, SUBSTITUTE
from tablets.records.spelling import find_level
from tablets.stats.arrays import Floats
from tablets.study.population import Population


def price_mismatch(population: Population, prices: Prices) -> str | None:
    """Say why the prices do not fit the causes, or return None if they do."""
    causes = population.causes or [ALL]
    known = [*(population.profile.causes or ()), *causes]
    minor = [*population.kind.minor_parts, *Parts().minor]
    unknown = [cause for cause in prices.parts if cause not in known and not find_level(cause, minor)]
    if unknown and unknown[0] in FATAL_PARTS and "module" in known:
        return _(
            '{config}: prices.parts: "{part}" is priced as "module", like any change of screen or touchscreen. To '
            "price them apart, list them under [causes].",
            config=CONFIG_FILE,
            part=unknown[0],
        )
    if unknown:
        return _(
            '{config}: prices.parts: there is no cause "{cause}". {hint}',
            config=CONFIG_FILE,
            cause=unknown[0],
            hint=did_you_mean(unknown[0], [*known, *population.kind.minor_parts]),
        )
    priced = [*prices.parts, *population.profile.replacing_causes, *population.kind.minor_parts]
    if unpriced := [cause for cause in causes if cause not in priced]:
        return _(
            '{config}: prices.parts has no price for the cause "{cause}". Add one.',
            config=CONFIG_FILE,
            cause=unpriced[0],
        )
    return None


def price_of(population: Population, prices: Prices, part: str) -> float:
    """Return the price of one part, without labour, or NaN if it has none."""
    if (key := find_level(part, prices.parts)) is not None:
        return prices.parts[key]
    if part in (SUBSTITUTE, LOAN):
        return prices.device
    covering = (cause for cause, parts in population.profile.priced_with.items() if part in parts)
    return prices.parts.get(next(covering, part), np.nan)


def costs_by_cause(population: Population, prices: Prices) -> Floats:
    """Return parts and labour for each cause, in order. A minor part's cost is left to `repair_costs`."""
    if fault := price_mismatch(population, prices):
        raise UserError(fault)
    cost_of = dict.fromkeys(population.profile.replacing_causes, prices.device)
    cost_of |= {cause: part + prices.labour for cause, part in prices.parts.items()}
    return np.array([cost_of.get(cause, np.nan) for cause in population.causes or [ALL]])
