"""What to spend on the fleet that there is: repairs, stock and the budget."""

from datetime import timedelta

import polars as pl

from tablets.analyses.frailty import FRAILTY
from tablets.analyses.repair.tables import BREAK_EVEN, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.analyses.spare_parts.tables import ALL_MONTHS, BUDGET, FORECAST_BASIS, PARTS_NEEDED, SPARE_PARTS, STOCK
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN
from tablets.records.units import DAYS_PER_UNIT
from tablets.report.labels import short_labels
from tablets.report.notes import why_withheld
from tablets.report.report import Report
from tablets.report.summary.amounts import (
    MOST_NAMED,
    money,
    months_ahead,
    roughly,
)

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
    if withheld := why_withheld(report, "repair", BREAK_EVEN):
        return [*verdict_despite_bias(report), *_causes_in_doubt(report), *withheld]
    if report.fitted(FRAILTY, "disagrees").height and report.fitted.findings("repair"):  # as older releases stored it
        return [say("withheld.break_even", reason=say("note.break_even_contradicted"))]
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
    sentences += _causes_in_doubt(report)
    if share < 1 and not policies["allows_for_holder"][0]:
        sentences.append(say("summary.may_understate"))
    return sentences


def verdict_despite_bias(report: Report) -> list[str]:
    """Tell what can still be said of a first repair where the break-even point is withheld."""
    if not report.fitted(REPAIR_PRICES).height:
        return []
    verdicts = report.fitted(REPAIR_POLICIES, replace_at=2)["despite_bias"]
    return [report.say(f"summary.first_repair_{verdict or 'unknown'}") for verdict in verdicts]


def _causes_in_doubt(report: Report) -> list[str]:
    """Name the causes whose repair does not clearly pay."""
    causes = report.fitted(REPAIR_BY_CAUSE, pl.col("cause") != ALL).drop_nulls("cost_share")
    sentences = []
    for verdict in ("does_not_pay", "even"):
        own = causes.filter(pl.col("verdict").fill_null("even") == verdict)["cause"]
        if names := [report.quoted(name) for name in short_labels(map(report.cause, own))]:
            sentences.append(report.say(f"summary.cause_{verdict}", causes=report.some_of(names, MOST_NAMED)))
    return sentences


def _in_doubt(report: Report) -> list[str]:
    """Tell why the forecast's intervals are not to be relied on, if it missed its last backtest or has had too few."""
    if report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).height:
        return [report.say("summary.forecast_missed")]
    if report.fitted(FORECAST_BASIS, is_tested=False).height:
        return [report.say("summary.forecast_untested")]
    return []


def what_to_order(report: Report) -> list[str]:
    say = report.say
    stock = report.fitted(STOCK).drop_nulls("stock").sort("stock", descending=True, maintain_order=True)
    if stock.is_empty():
        return rising_parts(report)
    items = [
        _so_many(report, row["part"], say.number(row["stock"]), is_loan=row["is_loan"]) for row in stock.to_dicts()
    ]
    if len(items) > _MOST_PARTS + 1:
        items = [*items[:_MOST_PARTS], say("summary.more_parts", n=len(items) - _MOST_PARTS)]
    days = stock["lead_days"][0]
    sentences = [say("summary.stock", days=days, items=say.listed(items))]
    sentences += _in_doubt(report) or [say("summary.stock_chance", chance=say.given_percent(stock["service_level"][0]))]
    currencies = report.fitted(BUDGET)["currency"].drop_nulls()
    if len(currencies) and stock["cost"].count():
        key = "summary.stock_cost_in_part" if stock["cost"].has_nulls() else "summary.stock_cost"
        sentences.append(say(key, cost=money(report, float(stock["cost"].sum()), currencies[0])))
    return sentences + (rising_parts(report) or _surge(report, stock["part"][0], days))


def rising_parts(report: Report) -> list[str]:
    """Give, for the parts whose stock is withheld, what their recent months call for."""
    rising = report.fitted(STOCK).drop_nulls("at_recent_pace").sort("at_recent_pace", "part", descending=True)
    items = [_so_many(report, part, roughly(report, round(n))) for part, n in rising["part", "at_recent_pace"].rows()]
    if not items:
        return []
    return [report.say("summary.rising_parts", items=report.say.listed(items), days=rising["lead_days"][0])]


def _surge(report: Report, part: str, lead_days: int) -> list[str]:
    """Name the month in which a part is needed far more than in others. The next order may be far from this one."""
    rows = report.fitted(PARTS_NEEDED, part=part)
    months = rows.filter(pl.col("month") != ALL_MONTHS)
    if months.height * DAYS_PER_UNIT["months"] < 1.5 * lead_days or not (total := rows.filter(month=ALL_MONTHS)).height:
        return []
    busiest = months.sort("expected", "month").row(-1, named=True)
    if not busiest["last_day"] or busiest["expected"] < _A_SURGE * total["expected"][0] / months.height:
        return []
    return [report.say("summary.surge", month=report.say.date(busiest["last_day"] - timedelta(days=15), "MMMM"))]


def _so_many(report: Report, part: str, number: str, *, is_loan: bool = False) -> str:
    say = report.say
    key = f"{'single' if number == '1' else 'many'}.{part}"
    is_a_cause = part in (report.fleet.own_causes or []) or (part == LOAN and part in report.fitted.causes)
    if say.has(key) and (is_loan or not is_a_cause):
        return say("summary.items", n=number, parts=say(key))
    return say(
        "summary.item", n=number, part=short_labels([report.cause(part) if is_a_cause else report.part(part)])[0]
    )


def _left_out(report: Report, *, has_plans: bool) -> list[str]:
    """Name what the budget has no money for."""
    say = report.say
    stock = report.fitted(STOCK)
    unpriced = [
        *report.fitted(BUDGET, pl.col("cost").is_null(), payer=ALL).sort("deaths", descending=True)["cause"],
        *stock.filter(pl.col("cost").is_null(), pl.col("stock") > 0)["part"],
    ]
    names = [report.quoted(name) for name in short_labels(map(report.part, dict.fromkeys(unpriced)))]
    items = [say("summary.unpriced", parts=report.some_of(names, _MOST_PARTS))] if names else []
    if stock["is_loan"].any():
        items.append(say("many.loan"))
    if has_plans:
        items.append(say("summary.planned_purchases"))
    return [say("summary.budget_leaves_out", items=say.listed(items))] if items else []


def budget(report: Report) -> list[str]:
    say = report.say
    planned = sum(report.fitted(FORECAST_BASIS)["planned_devices"].drop_nulls())
    and_planned = say("text.and_planned", n=planned) if planned else ""
    doubt = _in_doubt(report)
    if not doubt and report.fitted(STOCK)["at_recent_pace"].count():
        doubt = [say("summary.budget_with_rising_parts")]

    def likely(lower: str, upper: str) -> str:
        return "" if doubt else say("summary.likely", lower=lower, upper=upper)

    for finding in report.fitted.findings("budget"):
        rows = report.fitted(BUDGET, cause=ALL)
        cost, lower, upper = (
            money(report, finding[name], rows["currency"][0]) for name in ("estimate", "lower", "upper")
        )
        deaths = round(rows.filter(payer=ALL)["deaths"][0])
        failures = say("summary.about_so_many", n=say.rounded(deaths)) if deaths > 1 else say("summary.one_at_most")
        sentences = [
            say("summary.budget", cost=cost, likely=likely(lower, upper), failures=failures, planned=and_planned)
        ]
        for vendor in rows.filter(payer="vendor").drop_nulls("cost").to_dicts():
            sentences.append(say("summary.vendor_pays", cost=money(report, vendor["cost"], vendor["currency"])))
        return sentences + _left_out(report, has_plans=bool(planned)) + doubt
    for finding in report.fitted.findings("forecast"):
        expected, lower, upper = (say.rounded(round(finding[name])) for name in ("estimate", "lower", "upper"))
        figures = {"expected": expected, "likely": likely(lower, upper), "when": months_ahead(report)}
        without = [] if report.fitted(REPAIR_PRICES).height else [say("summary.no_prices")]
        return [*without, say("summary.no_budget", planned=and_planned, **figures), *doubt]
    return []
