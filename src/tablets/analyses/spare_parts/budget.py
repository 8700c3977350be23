"""The cost of the next twelve months: their repairs, who pays for those, and the planned purchases."""

import numpy as np

from tablets.analyses.spare_parts.outlook import Outlook
from tablets.analyses.spare_parts.tables import BUDGET, BUDGET_PURCHASES
from tablets.fleet.claims import Warranties
from tablets.fleet.prices import Catalogue
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.stats.arrays import Floats, ratio
from tablets.stats.fleet_model.history import YEAR
from tablets.stats.forecast.demand import Band
from tablets.study.population import Population


def add_budget(
    results: Results, fleet: Population, outlook: Outlook, catalogue: Catalogue, warranties: Warranties, seed: int
) -> None:
    """Store the year's repairs by payer and cause, if there are prices or a warranty, and what is to be bought."""
    bought = np.flatnonzero(outlook.bought)
    devices = np.rint(outlook.bought[bought]).astype(np.int64)
    purchases = devices * catalogue.device[bought]
    if len(bought):
        names = [catalogue.names[product] for product in bought]
        results.add(BUDGET_PURCHASES, model=names, devices=devices, cost=purchases, **catalogue.in_money)

    rng = np.random.default_rng(seed)
    demand = outlook.demand(YEAR)
    year = demand.between(0, demand.edges[-1])
    costs = catalogue.costs_of(year.expected)
    results.notes += catalogue.note_unpriced(year.expected, BUDGET.name)
    has_a_warranty = warranties.days[year.expected.any(axis=1)].any()
    if np.isnan(costs).any() and not has_a_warranty:
        return
    deaths = year.draw(rng)
    borne = {ALL: (year.expected, deaths)}
    if has_a_warranty:
        share = year.within_warranty * warranties.is_covered
        of_vendor = rng.binomial(deaths, share)
        borne["vendor"] = (year.expected * share, of_vendor)
        borne["owner"] = (year.expected * (1 - share), deaths - of_vendor)

    def by_cause(by_product: Floats) -> Floats:
        """And then of them all. Without causes there is only the latter."""
        totals = by_product.sum(axis=-2)
        return np.concatenate([totals[..., : len(fleet.causes)], totals.sum(axis=-1, keepdims=True)], axis=-1)

    is_unpriced = [
        cause in fleet.kind.minor_parts and not own.any() for cause, own in zip(fleet.causes, costs.T, strict=False)
    ]
    unknown = np.where([*is_unpriced, False], np.nan, 0)
    for payer, (mean, draws) in borne.items():
        band = Band.from_draws(by_cause(mean * costs), by_cause(draws * costs))
        results.add(
            BUDGET,
            payer=payer,
            cause=[*fleet.causes, ALL],
            in_service=outlook.in_service,
            deaths=by_cause(mean),
            share=np.minimum(ratio(by_cause(mean), by_cause(year.expected), np.nan), 1),
            cost=band.expected + unknown,
            lower=band.lower + unknown,
            upper=band.upper + unknown,
            warranty_days=warranties.common_days,
            **catalogue.in_money,
        )
        if payer == ALL and not np.isnan(costs).any():
            cost = _("{cost:,.0f} {currency}", cost=band.expected[-1], currency=catalogue.currency)
            results.summary.append((_("Repairs expected in the next 12 months"), cost))
    if len(bought) and not np.isnan(purchases).any():
        cost = _("{cost:,.0f} {currency}", cost=purchases.sum(), currency=catalogue.currency)
        results.summary.append((_("Purchases of the next 12 months"), cost))
