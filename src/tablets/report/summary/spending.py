"""What to spend on the fleet that there is: repairs, stock and the budget."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import polars as pl

from tablets.analyses.repair.tables import BREAK_EVEN, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.analyses.spare_parts.tables import ALL_MONTHS, BUDGET, FORECAST_BASIS, PARTS_NEEDED, SPARE_PARTS, STOCK
from tablets.language import phrase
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
)

_MOST_PARTS = 4
_MUCH = 0.25  # of a forecast
_A_SURGE = 1.75  # times the mean month
_POLICIES = {
    1: phrase("Always replace"),
    2: phrase("Replace at the second failure"),
    3: phrase("Replace at the third failure"),
    4: phrase("Replace at the fourth failure"),
    5: phrase("Replace at the fifth failure"),
    None: phrase("Always repair"),
}
_SAVINGS = {
    "saves": phrase("**{policy}**: it saves {amount} per {holder} and year against always replacing."),
    "costs": phrase("**Replace**: at these prices, repairing costs at least {amount} more per {holder} and year."),
    "even": phrase("At these prices, **neither is clearly cheaper**."),
}
_FIRST_REPAIR = {
    "pays": phrase("At these prices, **a first repair pays**."),
    "does_not_pay": phrase("At these prices, **a first repair does not pay**."),
    "unknown": phrase("At these prices, the records cannot tell whether a first repair pays."),
}
_DOUBTFUL_CAUSES = {
    "does_not_pay": phrase("It does not pay for {causes}."),
    "even": phrase("For {causes} it is too close to call."),
}
# What is stocked, as it reads after a number. Ready-made lives have no boards or modules of ours.
_ONE_ITEM = {
    "substitute": phrase("substitute device"),
    "loan": phrase("loan device"),
    "all": phrase("spare"),
    "unknown": phrase("spare", context="single"),
}
_MANY_ITEMS = {
    "substitute": phrase("substitute devices"),
    "loan": phrase("loan devices"),
    "all": phrase("spares (one for each failure)"),
    "unknown": phrase("spares (one for each failure)", context="many"),
}
_ONE_PART = {"board": phrase("board", context="single"), "module": phrase("screen module")}
_MANY_PARTS = {"board": phrase("boards"), "module": phrase("screen modules")}


def policy_name(report: Report, replace_at: int | None) -> str:
    """Name the policy of replacing at that failure. None is always to repair."""
    return report.say(_POLICIES.get(replace_at, phrase("Replace at failure {k}")), k=replace_at)


def break_even_definition(report: Report) -> str:
    """Say which failures the break-even points take as met."""
    if report.fitted(REPAIR_POLICIES)["counts_unreported"].any():
        return report.say("if every failure is met at once")
    return report.say("if every reported failure is met at once")


def repair_or_replace(report: Report) -> list[str]:
    """Give the cheapest policy and the break-even point, or what can be said where that point is withheld."""
    say = report.say
    if withheld := why_withheld(report, "repair", BREAK_EVEN):
        return [*verdict_despite_bias(report), *_causes_in_doubt(report), *withheld]
    found = report.fitted.findings("repair", measure="break_even", variable=ALL)
    if not found:
        return []
    policies = report.fitted(REPAIR_POLICIES)
    prices = report.fitted(REPAIR_PRICES)
    sentences = []
    for cheapest in policies.drop_nulls("verdict").to_dicts() if prices.height else []:
        sentences.append(
            say(
                _SAVINGS[cheapest["verdict"]],
                policy=policy_name(report, cheapest["replace_at"]),
                amount=money(report, abs(cheapest["saving"]), prices["currency"][0]),
                holder=say(phrase("pupil", context="sentence") if report.is_ceibal else "device in use"),
            )
        )
        if cheapest["is_last_tried"] and cheapest["verdict"] == "saves":
            sentences.append(say("Replacing later might save still more."))
    share = found[0]["estimate"]
    if share <= 0:
        text = phrase("A first repair **does not pay even if it is free**, {definition}.")
    elif share >= 1:
        text = phrase("A first repair pays **whenever it costs less than a new device**, {definition}.")
    else:
        text = phrase("A first repair pays when it costs under **{share}** of a new device, {definition}.")
    sentences.append(say(text, share=say.percent(share, 0), definition=break_even_definition(report)))
    sentences += _causes_in_doubt(report)
    if share < 1 and not policies["allows_for_holder"][0]:
        sentences.append(say("Repairs may be worth more: the records cannot tell a bad repair from a rough user."))
    return sentences


def verdict_despite_bias(report: Report) -> list[str]:
    """Tell what can still be said of a first repair where the break-even point is withheld."""
    if not report.fitted(REPAIR_PRICES).height:
        return []
    verdicts = report.fitted(REPAIR_POLICIES, replace_at=2)["despite_bias"]
    return [report.say(_FIRST_REPAIR[verdict or "unknown"]) for verdict in verdicts]


def _causes_in_doubt(report: Report) -> list[str]:
    """Name the causes whose repair does not clearly pay."""
    causes = report.fitted(REPAIR_BY_CAUSE, pl.col("cause") != ALL).drop_nulls("cost_share")
    sentences = []
    for verdict, text in _DOUBTFUL_CAUSES.items():
        own = causes.filter(pl.col("verdict").fill_null("even") == verdict)["cause"]
        if names := [report.quoted(name) for name in short_labels(map(report.cause, own))]:
            sentences.append(report.say(text, causes=report.some_of(names, MOST_NAMED)))
    return sentences


def _in_doubt(report: Report) -> list[str]:
    """Tell why the forecast's intervals are not to be relied on, if it missed its last backtest or has had too few."""
    if report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).height:
        return [report.say("No margin can be promised: this forecast missed in the last months.")]
    if report.fitted(FORECAST_BASIS, is_tested=False).height:
        return [report.say("No margin can be promised: this forecast could not be tested on the past.")]
    return []


def what_to_order(report: Report) -> list[str]:
    """Give the stock for the lead time, its chance of sufficing, and its cost."""
    say = report.say
    stock = report.fitted(STOCK).sort("stock", descending=True, maintain_order=True)
    if stock.is_empty():
        return []
    items = [
        _word_quantity(report, row["part"], say.number(row["stock"]), is_loan=row["is_loan"])
        for row in stock.to_dicts()
    ]
    if len(items) > _MOST_PARTS + 1:
        items = [*items[:_MOST_PARTS], say("smaller amounts of {n} other kinds of item", n=len(items) - _MOST_PARTS)]
    days = stock["lead_days"][0]
    sentences = [
        say(
            "For {days} days from the records' end: {items}, less what is in store.", days=days, items=say.listed(items)
        )
    ]
    sentences += _in_doubt(report) or [
        say(
            "If its rate stays as it has been, each has a {chance} chance of lasting.",
            chance=say.given_percent(stock["service_level"][0]),
        )
    ]
    currencies = report.fitted(BUDGET)["currency"].drop_nulls()
    if len(currencies) and stock["cost"].count():
        text = phrase("Those with a price cost **{cost}**." if stock["cost"].has_nulls() else "It costs **{cost}**.")
        sentences.append(say(text, cost=money(report, float(stock["cost"].sum()), currencies[0])))
    return sentences + _surge(report, stock["part"][0], days)


def beyond_ages_seen(report: Report) -> list[str]:
    """Tell that much of the year's forecast is an extrapolation in age, if it is."""
    return [
        report.say(
            "Of the next year's failures, {share} would be at ages not yet seen, where the risk is assumed to follow "
            "its trend.",
            share=report.say.percent(share, 0),
        )
        for share in report.fitted(FORECAST_BASIS, pl.col("beyond_ages_seen") > _MUCH)["beyond_ages_seen"]
    ]


def _surge(report: Report, part: str, lead_days: int) -> list[str]:
    """Name the month in which a part is needed far more than in others. The next order may be far from this one."""
    rows = report.fitted(PARTS_NEEDED, part=part)
    months = rows.filter(pl.col("month") != ALL_MONTHS)
    if months.height * DAYS_PER_UNIT["months"] < 1.5 * lead_days or not (total := rows.filter(month=ALL_MONTHS)).height:
        return []
    busiest = months.sort("expected", "month").row(-1, named=True)
    if not busiest["last_day"] or busiest["expected"] < _A_SURGE * total["expected"][0] / months.height:
        return []
    return [
        report.say(
            "The month of most demand is {month}.",
            month=report.say.date(busiest["last_day"] - timedelta(days=15), "MMMM"),
        )
    ]


def _word_quantity(report: Report, part: str, number: str, *, is_loan: bool = False) -> str:
    say = report.say
    phrases = _ONE_ITEM if number == "1" else _MANY_ITEMS
    if report.counts_repairs:
        phrases = phrases | (_ONE_PART if number == "1" else _MANY_PARTS)
    is_a_cause = part in (report.fleet.own_causes or []) or (part == LOAN and part in report.fitted.causes)
    if part in phrases and (is_loan or not is_a_cause):
        return say("**{n}** {parts}", n=number, parts=say(phrases[part]))
    return say(
        "**{n}** of “{part}”", n=number, part=short_labels([report.cause(part) if is_a_cause else report.part(part)])[0]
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
    items = [say("the parts without a price ({parts})", parts=report.some_of(names, _MOST_PARTS))] if names else []
    if stock["is_loan"].any():
        items.append(say(_MANY_ITEMS[LOAN]))
    if has_plans:
        items.append(say("the purchase of the planned devices"))
    return [say("It leaves out {items}.", items=say.listed(items))] if items else []


def budget(report: Report) -> list[str]:
    """Give the cost of the next twelve months' failures, or without prices the failures forecast."""
    say = report.say
    planned = sum(report.fitted(FORECAST_BASIS)["planned_devices"].drop_nulls())
    and_planned = say(" and the {n} to be delivered", n=planned) if planned else ""
    doubt = _in_doubt(report)

    def likely(finding: dict[str, Any], word: Callable[[float], str]) -> str:
        if doubt:
            return ""
        return say(" (likely from {lower} to {upper})", lower=word(finding["lower"]), upper=word(finding["upper"]))

    for finding in report.fitted.findings("budget"):
        rows = report.fitted(BUDGET, cause=ALL)
        in_money = partial(money, report, currency=rows["currency"][0])
        deaths = round(rows.filter(payer=ALL)["deaths"][0])
        failures = (
            say("about {n} repairs" if report.counts_repairs else "about {n} failures", n=say.rounded(deaths))
            if deaths > 1
            else say("one repair or none" if report.counts_repairs else "one failure or none")
        )
        sentences = [
            say(
                "**{cost}** for the next twelve months{likely}, for {failures} of the devices on record{planned}.",
                cost=in_money(finding["estimate"]),
                likely=likely(finding, in_money),
                failures=failures,
                planned=and_planned,
            )
        ]
        for vendor in rows.filter(payer="vendor").drop_nulls("cost").to_dicts():
            sentences.append(
                say("Of that, the warranty covers {cost}.", cost=money(report, vendor["cost"], vendor["currency"]))
            )
        return sentences + _left_out(report, has_plans=bool(planned)) + beyond_ages_seen(report) + doubt
    for finding in report.fitted.findings("forecast"):
        figures = {
            "expected": say.rounded(round(finding["estimate"])),
            "likely": likely(finding, lambda count: say.rounded(round(count))),
            "when": months_ahead(report),
        }
        without = [] if report.fitted(REPAIR_PRICES).height else [say("There are no prices to work it out.")]
        return [
            *without,
            say(
                "Repairs expected {when}: **{expected}**{likely}, of the devices on record{planned}."
                if report.counts_repairs
                else "Failures expected {when}: **{expected}**{likely}, of the devices on record{planned}.",
                planned=and_planned,
                **figures,
            ),
            *beyond_ages_seen(report),
            *doubt,
        ]
    return []
