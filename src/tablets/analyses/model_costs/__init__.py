"""What each model and offer costs for each holder and year, and the age at which to exchange a device."""

import numpy as np

from tablets.analyses.model_costs.tables import COSTS_BY_AGE, EXCHANGE_AGES, MODEL_COSTS, TABLES
from tablets.config.prices import Prices
from tablets.fleet.claims import WARRANTIES, Warranties
from tablets.fleet.model import ROLLING_FORECAST
from tablets.fleet.models import OTHER_MODELS
from tablets.fleet.prices import CATALOGUE, Catalogue
from tablets.fleet.service import has_dates
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.stats.costs import Tariff, YearlyCost
from tablets.stats.fleet_model.history import YEAR
from tablets.stats.forecast.life_cycle import LifeCycle, life_cycles
from tablets.study.analysis import Analysis, Inputs


def analyse(inputs: Inputs) -> Results:
    """Follow a new device of each model under the fleet model, and price its repairs as each product would."""
    results = Results()
    if not has_dates(inputs.population) or inputs.config.fit.spare_parts.hazard != "learnt":
        return results.skip(
            "needs_the_fleet_model", _("it needs lives with dates, and the forecast's default `hazard`")
        )
    prices = inputs.config.prices
    catalogue = inputs.shared(CATALOGUE)
    warranties = inputs.shared(WARRANTIES)
    rolling = inputs.shared(ROLLING_FORECAST)
    months = round(YEAR * prices.years)
    cycles = life_cycles(rolling.now, months, inputs.config.fit.seed)
    if not cycles:
        return results.skip("no_year_seen", _("it needs twenty devices of a model that were followed for a year"))

    models = len(catalogue.models.names)
    products = [number for number, name in enumerate(catalogue.names) if name != OTHER_MODELS or number >= models]
    costs = {}
    for product in products:
        if cycle := cycles.get(catalogue.like[product]):
            tariff = _tariff(results, product, cycle, catalogue, warranties)
            if tariff:
                costs[product] = YearlyCost(cycle, tariff, prices.discount, months)
    verdicts = _verdicts(costs)
    among_offers = _verdicts({product: cost for product, cost in costs.items() if product >= models})
    least = min((cost.estimate for cost in costs.values()), default=np.nan)

    history = rolling.history
    devices = np.bincount(history.model, history.weight * history.is_first, models).astype(np.int64)
    for product in products:
        model = catalogue.like[product]
        cycle = cycles.get(model)
        cost = costs.get(product)
        named = {"model": catalogue.names[product], "devices": devices[model]}
        results.add(
            MODEL_COSTS,
            **named,
            like=catalogue.names[model] if product >= models else None,
            price=catalogue.device[product],
            warranty_days=int(warranties.days[product]),
            **_over_the_horizon(cycle, cost, prices),
            tie_price=cost.price_for(least) if cost else None,
            verdict=verdicts.get(product),
            among_offers=among_offers.get(product),
            **catalogue.in_money,
        )
        if cycle and product < models:
            _add_exchange_age(results, named, cycle, cost)
    return results


def _tariff(
    results: Results, product: int, cycle: LifeCycle, catalogue: Catalogue, warranties: Warranties
) -> Tariff | None:
    """Return a product's prices, or None if it lacks any that matters.

    A model without the price of a device is not for sale, and needs no note.
    """
    repairs = np.zeros_like(catalogue.repair)
    repairs[product] = cycle.repairs.sum(axis=1)
    if np.isnan(catalogue.device[product]):
        return None
    if unpriced := catalogue.note_unpriced(repairs, catalogue.names[product]):
        results.notes += unpriced
        return None
    return Tariff(
        device=catalogue.device[product],
        repair=catalogue.costs_of(repairs)[product],
        devices_in_a_repair=catalogue.devices_in_a_repair[product],
        is_covered=warranties.is_covered[product],
        warranty_days=warranties.days[product],
    )


def _verdicts(costs: dict[int, YearlyCost]) -> dict[int, str]:
    """The one that costs least is the cheapest only if every other is clearly dearer."""
    if len(costs) < 2:
        return {}
    best = min(costs, key=lambda product: costs[product].estimate)
    others = [product for product in costs if product != best]
    verdicts = {other: "dearer" if costs[other].is_clearly_dearer(costs[best]) else "unclear" for other in others}
    return verdicts | {best: "unclear" if "unclear" in verdicts.values() else "cheapest"}


def _over_the_horizon(cycle: LifeCycle | None, cost: YearlyCost | None, prices: Prices) -> dict[str, float | None]:
    failures = (
        YearlyCost(cycle, Tariff.of_counting(len(cycle.repairs)), 0, round(YEAR * prices.years)) if cycle else None
    )
    failures_lower, failures_upper = failures.band if failures else (None, None)
    lower, upper = cost.band if cost else (None, None)
    return {
        "years": round(YEAR * prices.years) / YEAR,
        "discount": prices.discount,
        "age_seen": cycle.seen / YEAR if cycle else None,
        "is_extrapolated": failures.is_extrapolated if failures else True,
        "failures_per_year": failures.estimate if failures else None,
        "failures_lower": failures_lower,
        "failures_upper": failures_upper,
        "purchase": cost.purchase if cost else None,
        "repairs": cost.estimate - cost.purchase if cost else None,
        "cost_per_year": cost.estimate if cost else None,
        "lower": lower,
        "upper": upper,
    }


def _add_exchange_age(results: Results, named: dict[str, str | int], cycle: LifeCycle, cost: YearlyCost | None) -> None:
    figures: dict[str, float | None] = dict.fromkeys(
        ("best_age", "tipping_rate", "is_near", "cost_per_year", "lower", "upper")
    )
    if cost:
        so_far = cost.up_to(cycle.seen)
        best_age = cost.best_age()
        figures = {
            "best_age": best_age and best_age / YEAR,
            "tipping_rate": cost.tipping_rate(),
            "is_near": bool(cycle.rate_at_the_end >= cost.tipping_rate()),
            "cost_per_year": so_far.value,
            "lower": so_far.value - so_far.margin,
            "upper": so_far.value + so_far.margin,
        }
        ages = np.arange(YEAR, cycle.seen + 1)
        results.add(COSTS_BY_AGE, **named, age=ages / YEAR, cost_per_year=cost.by_age[ages - 1])
    results.add(EXCHANGE_AGES, **named, age_seen=cycle.seen / YEAR, last_rate=cycle.last_year.sum(), **figures)


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    settings=("prices", "fit.spare_parts", "fit.seed"),
    shares=(ROLLING_FORECAST, CATALOGUE, WARRANTIES),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS, Doubt.PARTS, Doubt.IN_SERVICE),
    takes_late_entry=True,
)
