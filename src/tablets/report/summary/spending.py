"""What to spend on the fleet that there is: repairs, stock and the budget."""

from datetime import timedelta

import polars as pl

from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.summary.amounts import (
    MOST_NAMED,
    money,
    months_ahead,
)
from tablets.report.words import plain
from tablets.schema.columns import ALL
from tablets.schema.forecast import ALL_MONTHS, BUDGET, FORECAST_BASIS, PARTS_NEEDED, SPARE_PARTS, STOCK
from tablets.schema.repairs import FRAILTY, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.units import DAYS_PER_UNIT

_MOST_PARTS = 4
_A_SURGE = 1.75  # times the mean month


def policy_name(report: Report, replace_at: int | None) -> str:
    if replace_at is None:
        return report.say("series.always_repair")
    if replace_at == 1:
        return report.say("series.always_replace")
    return report.say.get(f"series.replace_at_{replace_at}", report.say("series.replace_at", k=replace_at))


def repair_or_replace(report: Report) -> list[str]:
    say = report.say
    found = report.fitted.findings("repair", measure="break_even", variable=ALL)
    if not found:
        return []
    policies = report.fitted(REPAIR_POLICIES)
    prices = report.fitted(REPAIR_PRICES)
    sentences = []
    for cheapest in policies.drop_nulls("verdict").to_dicts() if prices.height else []:
        sentences.append(
            say(
                f"summary.repair_{cheapest['verdict']}",
                policy=policy_name(report, cheapest["replace_at"]),
                amount=money(report, abs(cheapest["saving"]), prices["currency"][0]),
                holder=say("text.holder"),
            )
        )
        if cheapest["is_last_tried"] and cheapest["verdict"] == "saves":
            sentences.append(say("summary.last_tried"))
    share = found[0]["estimate"]
    if share <= 0:
        sentences.append(say("summary.never_pays"))
    elif share >= 1:
        sentences.append(say("summary.always_pays"))
    else:
        sentences.append(say("summary.break_even", share=say.percent(share, 0)))
    for verdict in ("does_not_pay", "even"):
        causes = report.fitted(REPAIR_BY_CAUSE, pl.col("cause") != ALL, verdict=verdict)["cause"]
        if names := [report.quoted(name) for name in short_labels(map(report.cause, causes))]:
            sentences.append(say(f"summary.cause_{verdict}", causes=report.some_of(names, MOST_NAMED)))
    if report.fitted(FRAILTY, "disagrees").height:
        sentences.append(say("summary.repair_in_doubt"))
    return sentences


def _in_doubt(report: Report) -> list[str]:
    """A caution, if the forecast missed its last backtest or has had too few."""
    if report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).height:
        return [report.say("summary.forecast_missed")]
    if report.fitted(FORECAST_BASIS, is_tested=False).height:
        return [report.say("summary.forecast_untested")]
    return []


def what_to_order(report: Report) -> list[str]:
    say = report.say
    stock = report.fitted(STOCK).sort("stock", descending=True, maintain_order=True)
    if stock.is_empty():
        return []
    items = [_so_many(report, part, say.number(n)) for part, n in stock.select("part", "stock").rows()]
    sentences = [
        say(
            "summary.stock",
            days=stock["lead_days"][0],
            items=report.some_of(items, _MOST_PARTS),
            chance=say.given_percent(stock["service_level"][0]),
        )
    ]
    currencies = report.fitted(BUDGET)["currency"].drop_nulls()
    if len(currencies) and not stock["cost"].has_nulls():
        sentences.append(say("summary.stock_cost", cost=money(report, float(stock["cost"].sum()), currencies[0])))
    sentences += _after_the_lead_time(report, stock["part"][0], stock["lead_days"][0])
    return sentences if report.fitted.findings("budget") else sentences + _in_doubt(report)


def _after_the_lead_time(report: Report, part: str, lead_days: int) -> list[str]:
    """The demand for one part over the whole forecast. With seasons, the next order may be far from this one."""
    rows = report.fitted(PARTS_NEEDED, part=part)
    months = rows.filter(pl.col("month") != ALL_MONTHS)
    if months.height * DAYS_PER_UNIT["months"] < 1.5 * lead_days or not (total := rows.filter(month=ALL_MONTHS)).height:
        return []
    say = report.say
    needed = plain(_so_many(report, part, say.rounded(round(total["expected"][0]))))
    sentences = [say("summary.needed", months=months.height, parts=needed)]
    busiest = months.sort("expected", "month").row(-1, named=True)
    if busiest["last_day"] and busiest["expected"] >= _A_SURGE * total["expected"][0] / months.height:
        month = say.date(busiest["last_day"] - timedelta(days=15), "MMMM")
        sentences.append(say("summary.surge", month=month))
    return sentences


def _so_many(report: Report, part: str, number: str) -> str:
    say = report.say
    if say.has(f"many.{part}") and part not in (report.fleet.own_causes or []) and number != "1":
        return say("summary.items", n=number, parts=say(f"many.{part}"))
    return say("summary.item", n=number, part=short_labels([report.part(part)])[0])


def budget(report: Report) -> list[str]:
    say = report.say
    planned = sum(report.fitted(FORECAST_BASIS)["planned_devices"].drop_nulls())
    and_planned = say("text.and_planned", n=planned) if planned else ""
    for finding in report.fitted.findings("budget"):
        rows = report.fitted(BUDGET, cause=ALL)
        cost, lower, upper = (
            money(report, finding[name], rows["currency"][0]) for name in ("estimate", "lower", "upper")
        )
        failures = say.rounded(round(rows.filter(payer=ALL)["deaths"][0]))
        sentences = [say("summary.budget", cost=cost, lower=lower, upper=upper, failures=failures, planned=and_planned)]
        for vendor in rows.filter(payer="vendor").drop_nulls("cost").to_dicts():
            sentences.append(say("summary.vendor_pays", cost=money(report, vendor["cost"], vendor["currency"])))
        if report.fitted(FORECAST_BASIS, hazard="learnt").height:
            sentences.append(say("summary.budget_allows_for_returns"))
        sentences.append(say("summary.budget_covers"))
        return sentences + _in_doubt(report)
    for finding in report.fitted.findings("forecast"):
        expected, lower, upper = (say.rounded(round(finding[name])) for name in ("estimate", "lower", "upper"))
        when = months_ahead(report)
        figures = {"expected": expected, "lower": lower, "upper": upper, "when": when}
        without = [] if report.fitted(REPAIR_PRICES).height else [say("summary.no_prices")]
        return [*without, say("summary.no_budget", planned=and_planned, **figures)]
    return []
