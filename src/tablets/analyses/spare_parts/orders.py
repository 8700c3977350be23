"""A forecast in what people buy: parts, stock, and the year's budget."""

import numpy as np

from tablets.analyses.spare_parts.outlook import Outlook, month_columns
from tablets.analyses.spare_parts.tables import BUDGET, PARTS_NEEDED, STOCK
from tablets.config.decisions import Prices
from tablets.config.forecast import SparePartsSettings
from tablets.fleet.claims import under_warranty
from tablets.fleet.model import months_of_lead_time
from tablets.fleet.parts import Usage, repair_costs, usage_of
from tablets.fleet.prices import price_mismatch, price_of
from tablets.language import _, arranged, joined, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN
from tablets.records.readings import in_words
from tablets.stats.arrays import Floats, ratio
from tablets.stats.fleet_model.history import YEAR
from tablets.stats.forecast.demand import Band, draw_parts, in_workshop, least_stock, with_totals
from tablets.study.population import Population


def add_orders(
    results: Results,
    fleet: Population,
    outlook: Outlook,
    settings: SparePartsSettings,
    prices: Prices | None,
    seed: int,
) -> None:
    """Store the parts needed each month, the stock for the lead time, and the year's budget."""
    usage = usage_of(fleet)
    _add_parts(results, outlook, usage, settings.months, seed)
    _add_stock(results, fleet, outlook, usage, settings, prices, seed)
    if prices and (fault := price_mismatch(fleet, prices)):
        message = _("The budget has no costs. {fault}", fault=fault)
        results.notes.append(Note("prices_unfit", message, subject=BUDGET.name, kind="withheld"))
        prices = None
    if prices or settings.warranty_days:
        _add_budget(results, fleet, outlook, usage, settings, prices, seed)


def _add_parts(results: Results, outlook: Outlook, usage: Usage, months: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    demand = outlook.demand(months)
    needed = draw_parts(rng, demand.draw(rng), usage.taken)
    band = Band.from_draws(with_totals(demand.expected @ usage.taken), with_totals(needed))
    for column in range(len(usage.parts)):
        results.add(
            PARTS_NEEDED,
            part=usage.parts[column],
            **month_columns(outlook.origin, demand.edges),
            seen=usage.seen[column],
            expected=band.expected[:, column],
            lower=band.lower[:, column],
            upper=band.upper[:, column],
        )


def _add_stock(
    results: Results,
    fleet: Population,
    outlook: Outlook,
    usage: Usage,
    settings: SparePartsSettings,
    prices: Prices | None,
    seed: int,
) -> None:
    rng = np.random.default_rng(seed)
    parts = usage.parts
    seen = usage.seen
    demand = outlook.demand(months_of_lead_time(settings))
    of_lead_time = demand.within(settings.lead_days)
    expected = of_lead_time.expected[0] @ usage.taken
    needed = draw_parts(rng, of_lead_time.draw(rng)[:, 0], usage.taken)
    if outlook.days_out is not None and outlook.days_out.any():
        out, means_out = in_workshop(demand, outlook.days_out, settings.lead_days)
        parts = [*parts, LOAN]
        seen = np.append(seen, seen.max(initial=0))
        expected = np.append(expected, out)
        needed = np.column_stack([needed, rng.poisson(means_out)])
    if not parts:
        return
    stock = least_stock(needed, settings.service_level)

    price = np.array([price_of(fleet, prices, part) if prices else np.nan for part in parts])
    results.add(
        STOCK,
        part=parts,
        seen=seen,
        lead_days=settings.lead_days,
        service_level=settings.service_level,
        expected=expected,
        stock=stock.astype(np.int64),
        cost=stock * price,
        is_loan=np.arange(len(parts)) >= len(usage.parts),
    )
    listed = joined(
        ", ", (arranged("{part} {n}", part=in_words(part), n=int(n)) for part, n in zip(parts, stock, strict=True))
    )
    results.summary.append((ngettext("Stock for {n} day", "Stock for {n} days", settings.lead_days), listed))


def _add_budget(
    results: Results,
    fleet: Population,
    outlook: Outlook,
    usage: Usage,
    settings: SparePartsSettings,
    prices: Prices | None,
    seed: int,
) -> None:
    rng = np.random.default_rng(seed)
    demand = outlook.demand(YEAR)
    expected = demand.expected
    costs = repair_costs(fleet, usage, prices) if prices else np.full(expected.shape[1], np.nan)
    deaths = demand.draw(rng)
    borne = {ALL: (expected, deaths)}
    if outlook.within_warranty is not None:
        covered = outlook.within_warranty[:YEAR] * under_warranty(fleet, settings.warranty_causes)
        of_vendor = rng.binomial(deaths, np.minimum(ratio(covered, expected), 1))
        borne |= {"vendor": (covered, of_vendor), "owner": (np.maximum(expected - covered, 0), deaths - of_vendor)}

    def of_the_year(by_month: Floats) -> Floats:
        """By cause, and then of them all. Without causes there is only the latter."""
        return with_totals(by_month)[..., -1, -len(fleet.causes) - 1 :]

    for payer, (mean, draws) in borne.items():
        band = Band.from_draws(of_the_year(mean * costs), of_the_year(draws * costs))
        is_unpriced = [
            cause in fleet.kind.minor_parts and not own for cause, own in zip(fleet.causes, costs, strict=False)
        ]
        unknown = np.where([*is_unpriced, False], np.nan, 0)
        results.add(
            BUDGET,
            payer=payer,
            cause=[*fleet.causes, ALL],
            in_service=outlook.in_service,
            deaths=of_the_year(mean),
            share=np.minimum(ratio(of_the_year(mean), of_the_year(expected), np.nan), 1),
            cost=band.expected + unknown,
            lower=band.lower + unknown,
            upper=band.upper + unknown,
            warranty_days=settings.warranty_days,
            currency=prices.currency if prices else None,
            invented=prices.invented if prices else None,
        )
        if prices and payer == ALL:
            cost = _(
                "{cost:,.0f} {currency} (90%: {lower:,.0f} to {upper:,.0f})",
                cost=band.expected[-1],
                currency=prices.currency,
                lower=band.lower[-1],
                upper=band.upper[-1],
            )
            results.summary.append((_("Cost of the next 12 months"), cost))
