"""What to spend on the fleet that there is: repairs, the budget and the plans."""

from collections.abc import Callable
from functools import partial
from typing import Any

import polars as pl

from tablets.analyses.plans import PLANS
from tablets.analyses.repair.tables import BREAK_EVEN, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.analyses.spare_parts.tables import (
    ALL_MONTHS,
    BUDGET,
    BUDGET_PURCHASES,
    FORECAST_BASIS,
    SPARE_PARTS,
    STOCK,
)
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.labels import short_labels
from tablets.report.notes import why_withheld
from tablets.report.report import Report
from tablets.report.summary.amounts import (
    LONGEST_NAME,
    MOST_NAMED,
    money,
    months_ahead,
)
from tablets.report.words import printable

_MOST_PARTS = 4
_MOST_PLANS = 4
_MUCH = 0.25  # of a forecast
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
        if report.fitted.settings("prices").get("models"):
            sentences.append(say("That is at the mean prices of the models."))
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


def margin_in_doubt(report: Report) -> list[str]:
    """Tell why the forecast's intervals are not to be relied on, if it missed its last backtest or has had too few."""
    if report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).height:
        return [report.say("No margin can be promised: this forecast missed in the last months.")]
    if report.fitted(FORECAST_BASIS, is_tested=False).height:
        return [report.say("No margin can be promised: this forecast could not be tested on the past.")]
    return []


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


def unpriced_parts(report: Report) -> list[str]:
    """Name the parts that the costs leave out for want of a price."""
    say = report.say
    unpriced = [
        *report.fitted(BUDGET, pl.col("cost").is_null(), payer=ALL).sort("deaths", descending=True)["cause"],
        *report.fitted(STOCK, pl.col("cost").is_null(), pl.col("stock") > 0, is_loan=False)["part"],
    ]
    if not unpriced or not report.fitted.findings("budget"):
        return []
    names = [report.quoted(name) for name in short_labels(map(report.part, dict.fromkeys(unpriced)))]
    return [say("It leaves out the parts without a price ({parts}).", parts=report.some_of(names, _MOST_PARTS))]


def purchases_of_the_year(report: Report) -> tuple[int, float | None]:
    """Give the devices to be delivered within twelve months, and their price if they all have one."""
    rows = report.fitted(BUDGET_PURCHASES)
    if rows.is_empty():  # as in results that were stored before purchases were
        planned = sum(report.fitted(FORECAST_BASIS)["planned_devices"].drop_nulls())
        return planned, None if planned else 0
    return int(rows["devices"].sum()), None if rows["cost"].has_nulls() else float(rows["cost"].sum())


def budget(report: Report) -> list[str]:
    """Give the cost of the next twelve months and what it includes, or without prices the failures forecast."""
    say = report.say
    doubt = margin_in_doubt(report)
    for finding in report.fitted.findings("budget"):
        rows = report.fitted(BUDGET, cause=ALL)
        in_money = partial(money, report, currency=rows["currency"][0])
        deaths = round(rows.filter(payer=ALL)["deaths"][0])
        failures = (
            say("about {n} repairs" if report.counts_repairs else "about {n} failures", n=say.rounded(deaths))
            if deaths > 1
            else say("one repair or none" if report.counts_repairs else "one failure or none")
        )
        repairs = {
            "cost": in_money(finding["estimate"]),
            "likely": _likely(report, finding, in_money),
            "failures": failures,
        }
        planned, purchases = purchases_of_the_year(report)
        if purchases:
            text = phrase(
                "**{total}** for the next twelve months: {purchases} to buy the {n} planned devices, and "
                "{cost}{likely} "
                "for the parts, labour and substitutes of {failures}."
            )
            total = in_money(finding["estimate"] + purchases)
            sentences = [say(text, total=total, purchases=in_money(purchases), n=planned, **repairs)]
        else:
            text = phrase(
                "**{cost}** for the next twelve months{likely}: the parts, labour and substitutes of {failures}."
            )
            without = phrase(
                "**It lacks the purchase of the {n} planned devices**, which have no price."
                if planned
                else "It has no purchase of new devices, since none is decided."
            )
            if report.fleet.is_a_part:
                without = phrase("It has no purchase of new devices, since the plans are of the whole programme.")
            sentences = [say(text, **repairs), say(without, n=planned)]
        for vendor in rows.filter(pl.col("cost") > 0, payer="vendor").to_dicts():
            sentences.insert(1, say("The warranty will pay {cost} of those repairs.", cost=in_money(vendor["cost"])))
        if report.fitted(STOCK)["is_loan"].any():
            sentences.append(say("It leaves out the loan devices."))
        return sentences + unpriced_parts(report) + beyond_ages_seen(report) + doubt
    for finding in report.fitted.findings("forecast"):
        planned = sum(report.fitted(FORECAST_BASIS)["planned_devices"].drop_nulls())
        figures = {
            "expected": say.rounded(round(finding["estimate"])),
            "likely": _likely(report, finding, lambda count: say.rounded(round(count))),
            "when": months_ahead(report),
            "planned": say(" and the {n} to be delivered", n=planned) if planned else "",
        }
        without_prices = [] if report.fitted(REPAIR_PRICES).height else [say("There are no prices to work it out.")]
        return [
            *without_prices,
            say(
                "Repairs expected {when}: **{expected}**{likely}, of the devices on record{planned}."
                if report.counts_repairs
                else "Failures expected {when}: **{expected}**{likely}, of the devices on record{planned}.",
                **figures,
            ),
            *beyond_ages_seen(report),
            *doubt,
        ]
    return []


def _likely(report: Report, finding: dict[str, Any], word: Callable[[float], str]) -> str:
    if margin_in_doubt(report):
        return ""
    return report.say(" (likely from {lower} to {upper})", lower=word(finding["lower"]), upper=word(finding["upper"]))


def year_name(year: dict[str, Any]) -> str:
    """Name a row of `plans` as 2026, or as 2026–27 if the budget year does not end with the calendar's."""
    return (
        str(year["year"]) if year["last_day"].year == year["year"] else f"{year['year']}–{(year['year'] + 1) % 100:02}"
    )


def plans(report: Report) -> list[str]:
    """Give each scenario's total over all the years, beside the devices that it keeps in service."""
    say = report.say
    rows = report.fitted(PLANS)
    if rows.is_empty():
        return []
    totals = totals_of_plans(rows)
    items = []
    for row in totals.head(_MOST_PLANS).to_dicts():
        if row["total"] is None:
            amount = say(
                "about {n} repairs" if report.counts_repairs else "about {n} failures",
                n=say.rounded(round(row["failures"])),
            )
        else:
            amount = money(report, row["total"], rows["currency"][0])
        items.append(
            say(
                "{name}, **{amount}** ({bought} devices bought; {in_service} in service on average)",
                name=report.quoted(short_labels([printable(row["scenario"])], LONGEST_NAME)[0]),
                amount=amount,
                bought=row["devices_bought"],
                in_service=say.rounded(round(row["in_service"])),
            )
        )
    if totals.height > _MOST_PLANS:
        items.append(say("{n} others", n=totals.height - _MOST_PLANS))
    sentences = [say("{years}: {items}.", years=span_of_years(report, rows), items="; ".join(items))]
    if totals["total"].count():
        sentences.append(say("That is purchases and repairs, less what the warranties cover."))
    for rest in rows.filter(~pl.col("is_whole"), pl.col("devices_bought") > 0).head(1).to_dicts():
        sentences.append(
            say("**Some are also bought in the rest of {year}**, which is not counted here.", year=year_name(rest))
        )
    if rows["is_extrapolated"].any():
        sentences.append(say("It is partly extrapolated."))
    return sentences


def totals_of_plans(rows: pl.DataFrame) -> pl.DataFrame:
    """Sum each scenario's whole years, and average its devices in service."""
    amounts = ("devices_bought", "failures", "purchases", "repairs", "vendor", "total")
    by_scenario = rows.filter("is_whole").group_by("scenario", maintain_order=True)
    return by_scenario.agg(
        pl.mean("in_service"), *(pl.when(~pl.col(name).has_nulls()).then(pl.sum(name)) for name in amounts)
    )


def span_of_years(report: Report, rows: pl.DataFrame) -> str:
    """Name the whole years of `plans`."""
    first, last = (year_name(rows.filter("is_whole").row(place, named=True)) for place in (0, -1))
    return first if first == last else report.say("{lower} to {upper}", lower=first, upper=last)
