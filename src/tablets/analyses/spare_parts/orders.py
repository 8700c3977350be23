"""A forecast in what people order: the parts of each month, and the stock of each part of each model."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.analyses.spare_parts.outlook import Outlook, month_columns
from tablets.analyses.spare_parts.store import supply_of
from tablets.analyses.spare_parts.tables import ORDER_LIST, PARTS_NEEDED, STOCK
from tablets.config.forecast import SparePartsSettings
from tablets.fleet.model import months_needed, months_of_lead_time
from tablets.fleet.prices import Catalogue
from tablets.language import arranged, joined, ngettext
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN
from tablets.records.readings import in_words
from tablets.stats.arrays import Floats, ratio
from tablets.stats.forecast.demand import Band, Demand, draw_deaths, draw_parts, in_workshop, least_stock, with_totals

_LEAST_DEMAND = 0.05  # for a line of a part that needs no stock


def add_parts(results: Results, outlook: Outlook, catalogue: Catalogue, months: int, seed: int) -> None:
    """Store the parts needed each month, by all the models together."""
    rng = np.random.default_rng(seed)
    usage = catalogue.usage
    demand = outlook.demand(months)
    repairs = demand.by_product.sum(axis=1)
    taken = np.einsum("pc,pck->ck", ratio(repairs, repairs.sum(axis=0)), catalogue.taken).round(9)
    expected = np.einsum("pmc,pck->mk", demand.by_product, catalogue.taken)
    band = Band.from_draws(with_totals(expected), with_totals(draw_parts(rng, demand.draw(rng), taken)))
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


def add_order_list(
    results: Results,
    outlook: Outlook,
    catalogue: Catalogue,
    store: pl.LazyFrame | None,
    settings: SparePartsSettings,
    seed: int,
) -> None:
    """Store the stock of each part of each model, what is to be ordered of it, and their sums by part."""
    rng = np.random.default_rng(seed)
    demand = outlook.demand(months_of_lead_time(settings))
    expected, stock = _stock_for(demand, outlook, catalogue, settings, rng)
    supply = None if store is None else supply_of(store.collect(), catalogue, stock)
    in_store = np.zeros_like(stock) if supply is None else supply.on_hand + supply.on_order
    part, product = np.nonzero(((stock > 0) | (expected >= _LEAST_DEMAND) | (in_store > 0)).T)
    line = (product, part)
    lines = pl.DataFrame(
        {
            "part": pl.Series(catalogue.usage.parts, dtype=pl.String).gather(part),
            "model": pl.Series(catalogue.names).gather(product),
            "expected": expected[line],
            "stock": stock[line],
            "order": np.maximum(stock - in_store, 0)[line],
            "price": catalogue.part[line],
        }
    )
    if supply:
        results.notes += supply.notes
        coming = outlook.demand(months_needed(settings))
        by_month = np.einsum("pmc,pck->pkm", coming.by_product, catalogue.taken)[line]
        days = [_runs_out(outlook.origin, coming.edges, *own) for own in zip(by_month, in_store[line], strict=True)]
        lines = lines.with_columns(
            on_hand=supply.on_hand[line],
            on_order=supply.on_order[line],
            runs_out=pl.Series(days, dtype=pl.Date),
            store_row=pl.Series(supply.row[line]).replace(0, None),
        )
    loans = _loans(demand, outlook, catalogue, settings, rng)
    of_no_part = [
        {
            "part": row["part"] or row["name"],
            "model": row["model"],
            "order": 0,
            "store_row": row["row"],
            "is_unmatched": True,
        }
        | {quantity: row[quantity] for quantity in ("on_hand", "on_order")}
        for row in (supply.unmatched if supply else [])
    ]
    others = pl.DataFrame([*loans, *of_no_part], ORDER_LIST.schema)
    lines = pl.concat([lines, others], how="diagonal_relaxed").fill_nan(None)
    lines = lines.with_columns(
        pl.col("is_loan", "is_unmatched").fill_null(False), cost=pl.col("order") * pl.col("price")
    )
    if lines.height:
        results.add(ORDER_LIST, **lines.to_dict() | catalogue.in_money)
    _add_stock(results, catalogue, expected, stock, loans, settings)


def _stock_for(
    demand: Demand, outlook: Outlook, catalogue: Catalogue, settings: SparePartsSettings, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the demand expected in the lead time, and the stock that meets it: each by product and part."""
    period = demand.between(0, settings.lead_days)
    # One model's rate is less certain than the whole fleet's.
    variance = outlook.variance_of_products
    means = period.means * rng.lognormal(-variance / 2, np.sqrt(variance), period.means.shape)
    repairs = draw_deaths(rng, means, period.most)
    stock = [
        least_stock(draw_parts(rng, repairs[:, product], taken), settings.service_level)
        for product, taken in enumerate(catalogue.taken)
    ]
    return np.einsum("pc,pck->pk", period.expected, catalogue.taken), np.array(stock).astype(np.int64)


def _runs_out(origin: date | None, edges: Floats, by_month: Floats, in_store: int) -> date | None:
    """Find the day on which the expected demand has used all that is in store, if that is within those months."""
    so_far = np.append(0, by_month.cumsum())
    if origin is None or so_far[-1] <= in_store:
        return None
    return origin + timedelta(days=int(np.interp(in_store, so_far, edges) if in_store else 0) + 1)


def _loans(
    demand: Demand, outlook: Outlook, catalogue: Catalogue, settings: SparePartsSettings, rng: np.random.Generator
) -> list[dict[str, str | float]]:
    """Give the line of the devices to lend, if they are asked for, at the mean price of those that are brought in."""
    if outlook.days_out is None or not outlook.days_out.any():
        return []
    out, means_out = in_workshop(demand, outlook.days_out, settings.lead_days)
    stock = int(least_stock(rng.poisson(means_out), settings.service_level))
    price = catalogue.mean_price(demand.by_product.sum(axis=(1, 2)))
    return [
        {"part": LOAN, "model": ALL, "expected": out, "stock": stock, "order": stock, "price": price, "is_loan": True}
    ]


def _add_stock(
    results: Results,
    catalogue: Catalogue,
    expected: Floats,
    stock: Floats,
    loans: list[dict[str, str | float]],
    settings: SparePartsSettings,
) -> None:
    usage = catalogue.usage
    parts = [*usage.parts, *(LOAN for _line in loans)]
    if not parts:
        return
    of_all_models = np.append(stock.sum(axis=0), [line["stock"] for line in loans]).astype(np.int64)
    cost = np.where(stock > 0, stock * catalogue.part, 0).sum(axis=0)
    cost[np.isnan(catalogue.part).all(axis=0)] = np.nan
    results.add(
        STOCK,
        part=parts,
        seen=np.append(usage.seen, [usage.seen.max(initial=0)] * len(loans)).astype(np.int64),
        lead_days=settings.lead_days,
        service_level=settings.service_level,
        expected=np.append(expected.sum(axis=0), [line["expected"] for line in loans]),
        stock=of_all_models,
        cost=np.append(cost, [float(line["stock"]) * float(line["price"]) for line in loans]),
        is_loan=np.arange(len(parts)) >= len(usage.parts),
    )
    listed = joined(
        ", ",
        (arranged("{part} {n}", part=in_words(part), n=int(n)) for part, n in zip(parts, of_all_models, strict=True)),
    )
    results.summary.append((ngettext("Stock for {n} day", "Stock for {n} days", settings.lead_days), listed))
