"""Repair or replace."""

from typing import Any

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.words import printable


def write(report: Report) -> None:
    say = report.say
    rows = report.fitted("repair_policies")
    prices = report.fitted("repair_prices")
    if rows.is_empty() or (rows := rows.filter(pl.col("replace_at").is_in(report.fitted.lives))).height < 2:
        return
    policies = [say("series.always_replace") if k == 1 else say("series.replace_at", k=k) for k in rows["replace_at"]]
    rows, years = rows.with_columns(policy=pl.Series(policies)), say.number(rows["horizon_years"][0], 1)
    report.text("repair", years=years)
    report.text("repair_observational", "caution")
    columns: dict[str, Format] = {"policy": "text", "replacements": 2, "repairs": 2}
    columns |= dict.fromkeys(("break_even", "break_even_lower", "break_even_upper"), "percent")
    report.table("repair_policies", rows, columns, years=years)
    share, lower, upper = rows.select("break_even", "break_even_lower", "break_even_upper").row(1)
    if share is None:  # no first life ends within the horizon
        return
    interval = report.interval(say.percent(lower), say.percent(upper))
    report.finding("break_even" if share > 0 else "never_breaks_even", share=say.percent(share), interval=interval)
    if prices.height:
        _costs(report, rows, prices)


def _costs(report: Report, rows: pl.DataFrame, prices: pl.DataFrame) -> None:
    say = report.say
    device, currency, invented = prices.select("device", "currency", "invented").row(0)
    money: dict[str, Any] = {
        "currency": printable(currency),
        "invented": say("text.invented") if invented else "",
        "holder": say("text.pupil" if report.is_ceibal else "text.place"),
    }
    drawn = rows.select(
        block=pl.lit(""), name="policy", x="cost_per_year", lower="cost_per_year_lower", upper="cost_per_year_upper"
    )
    labels = [
        "{} ({}–{})".format(*(say.number(value, 1) for value in row))
        for row in drawn.select("x", "lower", "upper").rows()
    ]
    chart = shapes.intervals(drawn.with_columns(label=pl.Series(labels)), Axis(say("axis.cost", **money)))
    report.figure("repair_costs", chart, "intervals", **money)
    names = ("cost_per_year", "cost_per_year_lower", "cost_per_year_upper", "saving", "saving_lower", "saving_upper")
    report.table("policy_costs", rows, {"policy": "text", **dict.fromkeys(names, 2)}, **money)
    report.table(
        "prices", prices, {"cause": "text", "cost": 2, "share": "percent"}, device=say.number(device, 2), **money
    )

    best = rows.slice(1).sort("cost_per_year").row(0, named=True)
    verdict = "saves" if best["saving_lower"] > 0 else "costs" if best["saving_upper"] < 0 else "even"
    sign = -1 if verdict == "costs" else 1
    lower, upper = sorted(sign * best[name] for name in ("saving_lower", "saving_upper"))
    amount = say.number(sign * best["saving"], 1)
    interval = report.interval(say.number(lower, 1), say.number(upper, 1))
    report.extend_finding(f"repair_{verdict}", policy=best["policy"].lower(), amount=amount, interval=interval, **money)
