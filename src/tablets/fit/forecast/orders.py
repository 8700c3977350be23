"""A forecast in what people buy: parts, stock, and the year's budget."""

import numpy as np

from tablets.config.decisions import Prices
from tablets.fit.claims import under_warranty
from tablets.fit.forecast.outlook import Outlook, month_columns, months_of_lead_time
from tablets.fit.parts import Usage, repair_costs, usage_of
from tablets.fit.prices import fault_of, price_of
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _, arranged, joined, ngettext
from tablets.pipeline.tables import Note
from tablets.readings import in_words
from tablets.schema.columns import ALL
from tablets.schema.forecast import BUDGET, LOAN, PARTS_NEEDED, SPARE_PARTS, STOCK
from tablets.stats.arrays import Floats, ratio
from tablets.stats.forecast.demand import Band, draw_parts, in_workshop, least_stock, with_totals
from tablets.stats.forecast.history import YEAR


def add_orders(results: Results, study: Study, outlook: Outlook) -> None:
    settings = study.config.fit.spare_parts
    usage = usage_of(study)
    if SPARE_PARTS not in outlook.withheld:
        _add_parts(results, study, outlook, usage)
    if STOCK not in outlook.withheld:
        _add_stock(results, study, outlook, usage)
    prices = study.config.prices
    if prices and (fault := fault_of(study, prices)):
        message = _("The budget has no costs. {fault}", fault=fault)
        results.notes.append(Note("prices_unfit", message, subject=BUDGET.name, kind="withheld"))
        prices = None
    if (prices or settings.warranty_days) and BUDGET not in outlook.withheld:
        _add_budget(results, study, outlook, prices, usage)


def _add_parts(results: Results, study: Study, outlook: Outlook, usage: Usage) -> None:
    rng = study.rng()
    demand = outlook.demand(study.config.fit.spare_parts.months)
    needed = draw_parts(rng, demand.draw(rng), usage.taken)
    band = Band.of(with_totals(demand.expected @ usage.taken), with_totals(needed))
    for column, part in enumerate(usage.parts):
        results.add(
            PARTS_NEEDED,
            part=part,
            **month_columns(outlook.origin, demand.edges),
            seen=usage.seen[column],
            expected=band.expected[:, column],
            lower=band.lower[:, column],
            upper=band.upper[:, column],
        )


def _add_stock(results: Results, study: Study, outlook: Outlook, usage: Usage) -> None:
    settings = study.config.fit.spare_parts
    rng = study.rng()
    parts = usage.parts
    seen = usage.seen
    demand = outlook.demand(months_of_lead_time(study))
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
    stock = least_stock(needed, settings.service_level).astype(np.int64)

    prices = study.config.prices
    price = np.array([price_of(study, prices, part) if prices else np.nan for part in parts])
    results.add(
        STOCK,
        part=parts,
        seen=seen,
        lead_days=settings.lead_days,
        service_level=settings.service_level,
        expected=expected,
        stock=stock,
        cost=stock * price,
    )
    listed = joined(
        ", ", (arranged("{part} {n}", part=in_words(part), n=n) for part, n in zip(parts, stock, strict=True))
    )
    results.summary.append((ngettext("Stock for {n} day", "Stock for {n} days", settings.lead_days), listed))


def _add_budget(results: Results, study: Study, outlook: Outlook, prices: Prices | None, usage: Usage) -> None:
    rng = study.rng()
    demand = outlook.demand(YEAR)
    expected = demand.expected
    costs = repair_costs(study, usage, prices) if prices else np.full(expected.shape[1], np.nan)
    deaths = demand.draw(rng)
    borne = {ALL: (expected, deaths)}
    if outlook.within_warranty is not None:
        covered = outlook.within_warranty[:YEAR] * under_warranty(study)
        of_vendor = rng.binomial(deaths, np.minimum(ratio(covered, expected), 1))
        borne |= {"vendor": (covered, of_vendor), "owner": (np.maximum(expected - covered, 0), deaths - of_vendor)}

    def of_the_year(by_month: Floats) -> Floats:
        """By cause, and then of them all. Without causes there is only the latter."""
        return with_totals(by_month)[..., -1, -len(study.causes) - 1 :]

    for payer, (mean, draws) in borne.items():
        band = Band.of(of_the_year(mean * costs), of_the_year(draws * costs))
        is_unpriced = [
            cause in study.fleet.minor_parts and not own for cause, own in zip(study.causes, costs, strict=False)
        ]
        unknown = np.where([*is_unpriced, False], np.nan, 0)
        results.add(
            BUDGET,
            payer=payer,
            cause=[*study.causes, ALL],
            in_service=outlook.in_service,
            deaths=of_the_year(mean),
            share=np.minimum(ratio(of_the_year(mean), of_the_year(expected), np.nan), 1),
            cost=band.expected + unknown,
            lower=band.lower + unknown,
            upper=band.upper + unknown,
            warranty_days=study.config.fit.spare_parts.warranty_days,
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
