"""Repair or replace."""

from typing import Any

import polars as pl

from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.words import printable
from tablets.schema.decisions import REPAIR_POLICIES, REPAIR_PRICES

_POLICY_COLUMNS: dict[str, Format] = {
    "policy": "text", "replacements": 2, "repairs": 2, "break_even": "percent", "break_even_lower": "percent",
    "break_even_upper": "percent",
}  # fmt: skip
_COST_COLUMNS: dict[str, Format] = {
    "policy": "text", "cost_per_year": 2, "cost_per_year_lower": 2, "cost_per_year_upper": 2, "saving": 2,
    "saving_lower": 2, "saving_upper": 2,
}  # fmt: skip


def write(report: Report) -> None:
    say = report.say
    policies = report.fitted(REPAIR_POLICIES)
    if policies.height < 2:
        return
    policies = policies.with_columns(policy=pl.Series([_policy_name(report, k) for k in policies["replace_at"]]))
    years = say.number(policies["horizon_years"][0], 1)
    report.text("repair", years=years)
    report.text("repair_observational", "caution")
    report.table("repair_policies", policies, _POLICY_COLUMNS, years=years)

    one_repair = policies.row(1, named=True)
    share = one_repair["break_even"]
    if share is None:  # no first life ends within the horizon
        return
    interval = report.percent_interval(one_repair["break_even_lower"], one_repair["break_even_upper"])
    report.finding("break_even" if share > 0 else "never_breaks_even", share=say.percent(share), interval=interval)
    prices = report.fitted(REPAIR_PRICES)
    if prices.height:
        _costs(report, policies, prices)


def _policy_name(report: Report, replace_at: int) -> str:
    if replace_at == 1:
        return report.say("series.always_replace")
    return report.say("series.replace_at", k=replace_at)


def _costs(report: Report, policies: pl.DataFrame, prices: pl.DataFrame) -> None:
    say = report.say
    device, currency, invented = prices.select("device", "currency", "invented").row(0)
    money: dict[str, Any] = {
        "currency": printable(currency),
        "invented": say("text.invented") if invented else "",
        "holder": say("text.holder"),
    }
    drawn = policies.select(
        block=pl.lit(""), name="policy", x="cost_per_year", lower="cost_per_year_lower", upper="cost_per_year_upper"
    )
    labels = [
        f"{say.number(cost, 1)} ({say.number(lower, 1)}–{say.number(upper, 1)})"
        for cost, lower, upper in drawn.select("x", "lower", "upper").rows()
    ]
    chart = row_charts.intervals(drawn.with_columns(label=pl.Series(labels)), Axis(say("axis.cost", **money)))
    report.figure("repair_costs", chart, "intervals", **money)
    report.table("policy_costs", policies, _COST_COLUMNS, **money)
    price_columns: dict[str, Format] = {"cause": "text", "cost": 2, "share": "percent"}
    report.table("prices", prices, price_columns, device=say.number(device, 2), **money)
    for cheapest in policies.drop_nulls("verdict").iter_rows(named=True):
        _saving(report, cheapest, money)


def _saving(report: Report, policy: dict[str, Any], money: dict[str, Any]) -> None:
    say = report.say
    if policy["verdict"] == "costs":  # it is told as an extra cost
        amount = -policy["saving"]
        lower = -policy["saving_upper"]
        upper = -policy["saving_lower"]
    else:
        amount = policy["saving"]
        lower = policy["saving_lower"]
        upper = policy["saving_upper"]
    report.extend_finding(
        f"repair_{policy['verdict']}",
        policy=policy["policy"].lower(),
        amount=say.number(amount, 1),
        interval=report.number_interval(lower, upper, 1),
        **money,
    )
