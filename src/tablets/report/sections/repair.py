"""Repair or replace."""

from typing import Any

import polars as pl

from tablets.analyses.frailty import FRAILTY
from tablets.analyses.repair.tables import BREAK_EVEN, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.notes import why_withheld
from tablets.report.ratios import listed
from tablets.report.report import Report
from tablets.report.summary.spending import policy_name, verdict_despite_bias

_POLICY_COLUMNS: dict[str, Format] = {
    "policy": "text", "replacements": 2, "repairs": 2, "break_even": "percent", "break_even_lower": "percent",
    "break_even_upper": "percent",
}  # fmt: skip
_COST_COLUMNS: dict[str, Format] = {
    "policy": "text", "cost_per_year": 2, "cost_per_year_lower": 2, "cost_per_year_upper": 2, "saving": 2,
    "saving_lower": 2, "saving_upper": 2,
}  # fmt: skip
_CAUSE_COLUMNS: dict[str, Format] = {
    "cause": "text", "events": 0, "break_even": "percent", "break_even_lower": "percent", "break_even_upper": "percent",
}  # fmt: skip
_FRAILTY_COLUMNS: dict[str, Format] = {"term": "text", "estimate": 3, "lower": 3, "upper": 3, "lives": 0, "events": 0}


def write(report: Report) -> None:
    say = report.say
    policies = report.fitted(REPAIR_POLICIES)
    if policies.height < 2:
        return
    policies = policies.with_columns(policy=pl.Series([policy_name(report, k) for k in policies["replace_at"]]))
    years = say.number(float(f"{policies['horizon_years'][0]:.2g}"))
    allows_for_holder = bool(policies["allows_for_holder"][0])
    report.text("repair", years=years)
    report.text("repair_in_the_same_hands" if allows_for_holder else "repair_observational", "caution")
    columns = dict(_POLICY_COLUMNS)
    if allows_for_holder:
        columns["break_even_observed"] = "percent"
    if why_withheld(report, "repair", BREAK_EVEN):
        _without_the_break_even_point(report)
    else:
        report.table("repair_policies", policies, columns, years=years)

    # There is none if no first life ends within the horizon.
    for finding in report.fitted.findings("repair", measure="break_even", variable=ALL):
        share = finding["estimate"]
        interval = report.percent_interval(finding["lower"], finding["upper"], 0)
        key = "break_even" if share > 0 else "never_breaks_even"
        report.finding(key, years=years, share=say.percent(share, 0), interval=interval)
        _what_it_rests_on(report, policies.row(1, named=True))
        prices = report.fitted(REPAIR_PRICES)
        if prices.height:
            _costs(report, policies, prices, years)
        tried = policies["replace_at"].drop_nulls()[-1]
        if tried < (policies["replace_by"][0] or 0):
            report.extend_finding("policies_cut", tried=tried, asked=policies["replace_by"][0])
        _by_cause(report, invented=say("text.invented") if prices["invented"].any() else "")
    frailty = report.fitted(FRAILTY)
    frailty = frailty.with_columns(term=report.phrases_for("term", frailty["term"]), lives="n")
    report.table("frailty", frailty, _FRAILTY_COLUMNS)


def _without_the_break_even_point(report: Report) -> None:
    report.worded_finding(verdict_despite_bias(report))
    causes = report.fitted(REPAIR_BY_CAUSE).drop_nulls("cost_share")
    verdicts = report.phrases_for("verdict", causes["verdict"].fill_null("even"))
    columns: dict[str, Format] = {"cause": "text", "events": 0, "cost_share": "percent", "verdict": "text"}
    report.table("repair_by_cause", causes.with_columns(events="n", verdict=verdicts), columns)


def _what_it_rests_on(report: Report, policy: dict[str, Any]) -> None:
    say = report.say
    if not policy["allows_for_holder"]:
        report.extend_finding("may_understate")
    elif report.fitted(FRAILTY, "disagrees").height:
        report.extend_finding("substitutes_disagree", observed=say.percent(policy["break_even_observed"], 0))
    else:
        report.extend_finding("allows_for_holder")
    if policy["horizon_years"] < (policy["horizon_asked"] or 0):
        report.extend_finding("horizon_cut", asked=policy["horizon_asked"])


def _by_cause(report: Report, invented: str) -> None:
    say = report.say
    causes = report.fitted(REPAIR_BY_CAUSE).drop_nulls("break_even").sort("n", descending=True, maintain_order=True)
    if causes.is_empty():
        return
    causes = causes.with_columns(events="n")
    if not causes["verdict"].count():
        report.table("repair_by_cause", causes, _CAUSE_COLUMNS)
        points = [
            f"{report.quoted(report.cause(cause))} {say.percent(share, 0)}"
            for cause, share in causes.select("cause", "break_even").rows()
        ]
        if len(points) > 1:
            report.finding("break_even_by_cause", causes=listed(report, points))
        return
    worded = causes.with_columns(verdict=report.phrases_for("verdict", causes["verdict"]))
    report.table("repair_by_cause", worded, _CAUSE_COLUMNS | {"cost_share": "percent", "verdict": "text"})
    clauses = [
        say(f"finding.cause_{verdict}", causes=listed(report, [report.quoted(report.cause(cause)) for cause in names]))
        for verdict in ("pays", "does_not_pay", "even")
        if (names := causes.filter(verdict=verdict)["cause"].to_list())
    ]
    report.finding("repair_by_cause", invented=invented, clauses="; ".join(clauses))


def _costs(report: Report, policies: pl.DataFrame, prices: pl.DataFrame, years: str) -> None:
    say = report.say
    money: dict[str, Any] = {**report.currency_of(prices), "holder": say("text.holder")}
    labels = [
        f"{say.number(cost, 1)} ({say.number(lower, 1)}–{say.number(upper, 1)})"
        for cost, lower, upper in policies.select("cost_per_year", "cost_per_year_lower", "cost_per_year_upper").rows()
    ]
    drawn = policies.select(block=pl.lit(""), name="policy", value="cost_per_year", label=pl.Series(labels))
    chart = row_charts.bars(drawn, Axis(say("axis.cost", **money)))
    report.figure("repair_costs", chart, "costs", **money)
    report.table("policy_costs", policies, _COST_COLUMNS, **money)
    price_columns: dict[str, Format] = {"cause": "text", "cost": 2, "share": "percent"}
    report.table(
        "prices",
        prices,
        price_columns,
        headings={"share": say("column.share_of_first")},
        device=say.number(prices["device"][0], 2),
        **money,
    )
    for cheapest in policies.drop_nulls("verdict").iter_rows(named=True):
        _saving(report, cheapest, money | {"years": years})
        if cheapest["is_last_tried"] and cheapest["verdict"] != "costs":
            report.extend_finding("last_tried")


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
    report.finding(
        f"repair_{policy['verdict']}",
        policy=policy["policy"].lower(),
        amount=say.number(amount, 1),
        interval=report.number_interval(lower, upper, 1),
        **money,
    )
