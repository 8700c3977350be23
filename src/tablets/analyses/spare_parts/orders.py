"""A forecast in what people buy: parts, stock, and the year's budget."""

from datetime import timedelta

import numpy as np
import polars as pl

from tablets.analyses.spare_parts.outlook import Outlook, month_columns, months_of_lead_time
from tablets.analyses.spare_parts.tables import BUDGET, PARTS_NEEDED, RISING_PARTS, SPARE_PARTS, STOCK
from tablets.config.decisions import Prices
from tablets.config.forecast import SparePartsSettings
from tablets.fleet.claims import under_warranty
from tablets.fleet.parts import Usage, repair_costs, usage_of
from tablets.fleet.prices import price_mismatch, price_of
from tablets.language import _, arranged, joined, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN
from tablets.records.readings import in_words
from tablets.stats.arrays import Floats, ratio
from tablets.stats.forecast.demand import Band, draw_parts, in_workshop, least_stock, with_totals
from tablets.stats.forecast.history import YEAR
from tablets.stats.rates import exceeds_expected_share
from tablets.study.population import Population

_RECENT_DAYS = 90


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
    pace = _pace_of_rising_parts(fleet, outlook, usage, months_of_lead_time(settings))
    if not np.isnan(pace).all():
        message = _(
            "The figures of a part are withheld where its use in the last {days} days is clearly above the forecast. "
            "Order it by its recent pace, which the report gives, and look for the reason of the rise.",
            days=_RECENT_DAYS,
        )
        results.notes.append(Note("parts_rising", message, {"days": _RECENT_DAYS}, RISING_PARTS, "withheld"))
    if SPARE_PARTS not in outlook.withheld:
        _add_parts(results, outlook, usage, pace, settings.months, seed)
    if STOCK not in outlook.withheld:
        _add_stock(results, fleet, outlook, usage, pace, settings, prices, seed)
    if prices and (fault := price_mismatch(fleet, prices)):
        message = _("The budget has no costs. {fault}", fault=fault)
        results.notes.append(Note("prices_unfit", message, subject=BUDGET.name, kind="withheld"))
        prices = None
    if (prices or settings.warranty_days) and BUDGET not in outlook.withheld:
        _add_budget(results, fleet, outlook, usage, settings, prices, seed)


def _pace_of_rising_parts(fleet: Population, outlook: Outlook, usage: Usage, months: int) -> Floats:
    """Return the recent use a day of each part that has lately been clearly above the forecast, and NaN for the rest.

    The forecast shares all the repairs among the parts as they were over years, and so is slow to follow a fault of one
    part. Shares of the repairs are compared, and not counts, which also move with the seasons and the fleet's size.
    """
    coming = outlook.demand(months).expected[0]
    if outlook.origin is None or len(fleet.causes) < 2 or not coming.any():
        return np.full(len(usage.parts), np.nan)
    is_recent = pl.col("event") & (pl.col("end").dt.date() > outlook.origin - timedelta(days=_RECENT_DAYS))
    recent = fleet.lives.select("end", "event", "cause", "count").filter(is_recent)
    known = recent.drop_nulls("cause")
    repairs = np.bincount(fleet.cause_codes(known), known["count"].to_numpy(), len(fleet.causes))
    takes_it = np.minimum(usage.taken, 1)
    is_rising = exceeds_expected_share(repairs @ takes_it, repairs.sum(), coming @ takes_it / coming.sum())
    with_unknown_parts = repairs * ratio(float(recent["count"].sum()), repairs.sum())
    return np.where(is_rising, with_unknown_parts @ usage.taken / _RECENT_DAYS, np.nan)


def _add_parts(results: Results, outlook: Outlook, usage: Usage, pace: Floats, months: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    demand = outlook.demand(months)
    needed = draw_parts(rng, demand.draw(rng), usage.taken)
    band = Band.from_draws(with_totals(demand.expected @ usage.taken), with_totals(needed))
    for column in np.flatnonzero(np.isnan(pace)):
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
    pace: Floats,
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
        pace = np.append(pace, np.nan)
        needed = np.column_stack([needed, rng.poisson(means_out)])
    if not parts:
        return
    is_given = np.isnan(pace)
    stock = np.where(is_given, least_stock(needed, settings.service_level), np.nan)

    price = np.array([price_of(fleet, prices, part) if prices else np.nan for part in parts])
    results.add(
        STOCK,
        part=parts,
        seen=seen,
        lead_days=settings.lead_days,
        service_level=settings.service_level,
        expected=np.where(is_given, expected, np.nan),
        stock=pl.Series(stock, nan_to_null=True).cast(pl.Int64),
        cost=stock * price,
        at_recent_pace=pace * settings.lead_days,
        is_loan=np.arange(len(parts)) >= len(usage.parts),
    )
    given = np.flatnonzero(is_given)
    listed = joined(", ", (arranged("{part} {n}", part=in_words(parts[row]), n=int(stock[row])) for row in given))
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
