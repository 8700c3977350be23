"""What the coming months will need: deaths, parts, stock and money."""

from typing import Any

import polars as pl

from tablets.analyses.spare_parts.tables import (
    ALL_MONTHS,
    BUDGET,
    FORECAST_BASIS,
    PARTS_NEEDED,
    PAST_EXCHANGES,
    SEASONS,
    SPARE_PARTS,
    STOCK,
)
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN
from tablets.report import forecast_charts, forecast_record
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.summary.buying import more_deliveries
from tablets.report.summary.spending import rising_parts


def write(report: Report) -> None:
    rows = report.fitted(SPARE_PARTS)
    if rows.is_empty() and report.fitted(STOCK).is_empty():
        return
    forecast = rows.filter(kind="forecast")
    # Results that were stored without it have only the deaths.
    basis = next(iter(report.fitted(FORECAST_BASIS).to_dicts()), {})
    if forecast.height:
        _finding(report, forecast.filter(cause=ALL, month=ALL_MONTHS).row(0, named=True), basis)
        forecast_record.qualify_finding(report, basis)
    _stock(report)
    if rows.height:
        report.figure("spare_parts", forecast_charts.deaths(report, rows.filter(cause=ALL)), "forecast")
    if forecast.height:
        _parts(report)
        _budget(report)
        for sentence in more_deliveries(report):
            report.worded_finding([sentence])
        forecast_record.month_tables(report, "spare_parts", forecast, "cause")
    if basis:
        _basis(report, basis)
    forecast_record.write(report, basis)


def _finding(report: Report, total: dict[str, Any], basis: dict[str, Any]) -> None:
    say = report.say
    months = report.fitted(SPARE_PARTS, kind="forecast")["month"].max()
    when = (
        say("text.by_date", date=say.date(total["last_day"])) if total["last_day"] else say("text.in_months", n=months)
    )
    planned = say("text.and_planned", n=basis["planned_devices"]) if basis.get("planned_devices") else ""
    for finding in report.fitted.findings("forecast"):
        expected, lower, upper = (round(finding[name]) for name in ("estimate", "lower", "upper"))
        report.finding(
            "spare_parts",
            in_service=finding["n"],
            planned=planned,
            when=when,
            expected=expected,
            lower=lower,
            upper=upper,
        )
    if basis.get("planned_exchanges"):
        report.extend_finding("after_exchanges")
    if basis.get("seasons") == "too_short":
        report.extend_finding("no_seasons_yet")


def _named(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(part=pl.Series(map(report.part, rows["part"]), dtype=pl.String))


def _stock(report: Report) -> None:
    say = report.say
    stored = report.fitted(STOCK)
    if stored.is_empty():
        return
    terms = {"days": stored["lead_days"][0], "chance": say.given_percent(stored["service_level"][0])}
    stock = _named(report, stored).with_columns(demand="expected", stock_cost="cost")
    items = [say("text.stock_of", part=part, n=count) for part, count in stock["part", "stock"].drop_nulls().rows()]
    if items:
        report.finding("stock", items="; ".join(items), **terms)
    report.worded_finding(rising_parts(report))
    columns: dict[str, Format] = {"part": "text", "demand": 0, "stock": 0}
    if stock["at_recent_pace"].count():
        columns["at_recent_pace"] = 0
    budget = report.fitted(BUDGET).drop_nulls("currency")
    in_money = ""
    if stock["cost"].count() and budget.height:
        columns["stock_cost"] = 0
        in_money = say("text.costs_in", **report.currency_of(budget))
    report.table("stock", stock, columns, in_money=in_money, **terms)
    if LOAN in stored["part"]:
        report.text("loans", "note")


def _parts(report: Report) -> None:
    parts = report.fitted(PARTS_NEEDED)
    if parts["part"].n_unique() > 1:
        parts = _named(report, parts)
        report.figure("parts_needed", forecast_charts.parts(report, parts), "parts_needed")
        forecast_record.month_tables(report, "parts_needed", parts, "part")


def _budget(report: Report) -> None:
    say = report.say
    budget = report.fitted(BUDGET)
    if budget.is_empty():
        return
    columns: dict[str, Format] = {"cause": "text", "forecast": 0}
    vendor = budget.filter(payer="vendor", cause=ALL).drop_nulls("share").to_dicts()
    if "vendor" in budget["payer"]:
        columns = {"payer": "text", **columns, "share": "percent"}
    in_money = ""
    for finding in report.fitted.findings("budget"):
        money = report.currency_of(budget)
        cost, lower, upper = (round(finding[name]) for name in ("estimate", "lower", "upper"))
        report.finding("budget", cost=cost, lower=lower, upper=upper, **money)
        for row in vendor:
            report.extend_finding(
                "vendor_pays",
                days=row["warranty_days"],
                share=say.percent(row["share"]),
                cost=round(row["cost"]),
                currency=money["currency"],
            )
        columns |= {"year_cost": 0, "lower_90": 0, "upper_90": 0}
        in_money = say("text.costs_in", **money)
    if not in_money:
        for row in vendor:
            report.finding("under_warranty", days=row["warranty_days"], share=say.percent(row["share"]))
    rows = budget.with_columns(
        payer=report.phrases_for("payer", budget["payer"]),
        forecast="deaths",
        year_cost="cost",
        lower_90="lower",
        upper_90="upper",
    )
    report.table("budget", rows, columns, in_money=in_money)


def _basis(report: Report, basis: dict[str, Any]) -> None:
    say = report.say
    report.text("forecast_basis", "heading")
    if basis["hazard"] != "learnt":
        report.text("forecast_of_a_life", family=say(f"series.{basis['hazard']}"))
        return
    report.text("spare_parts")
    report.text(f"seasons_{basis['seasons']}", n=basis["months_of_history"])
    if basis["confounded"]:
        report.text("seasons_confounded", "caution")
    seasons = report.fitted(SEASONS)
    names = pl.Series([say.month_name(month) for month in seasons["month"]], dtype=pl.String)
    report.table("seasons", seasons.with_columns(month=names), {"month": "text", "ratio": 2}, folded=True)
    if (exchanges := report.fitted(PAST_EXCHANGES)).height:
        report.text("past_exchanges", n=exchanges["devices"].sum())
        report.table("past_exchanges", exchanges, {"first_day": "date", "last_day": "date", "devices": 0}, folded=True)
