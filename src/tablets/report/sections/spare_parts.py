"""What the coming months will need: deaths, parts, stock and money."""

from typing import Any

import polars as pl

from tablets.analyses.spare_parts.tables import (
    ALL_MONTHS,
    BUDGET,
    FORECAST_BASIS,
    MONTHS_FOR_SEASONS,
    ORDER_LIST,
    PARTS_NEEDED,
    PAST_EXCHANGES,
    SEASONS,
    SPARE_PARTS,
    STOCK,
)
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import forecast_charts, forecast_record
from tablets.report.content import Format, Method
from tablets.report.notes import write_notes
from tablets.report.report import Report
from tablets.report.shared_phrases import COSTS_IN, FAMILIES
from tablets.report.summary.ordering import order_lines, what_to_order
from tablets.report.summary.spending import beyond_ages_seen, margin_in_doubt, purchases_of_the_year

TITLE = phrase("What to order, and at what cost?")

_PAYERS = {"all": phrase("In all"), "vendor": phrase("Vendor"), "owner": phrase("Own budget")}
_SEASONS = {
    "found": phrase("Its {n} months of records show that failures depend on the time of year, and it allows for that."),
    "none": phrase("Its {n} months of records show no clear seasons, so it uses none."),
    "too_short": phrase(
        "Seasons take {least} months of records to learn, and it has {n}. If there are holidays or busy months, single "
        "months may be far off."
    ),
}


def write(report: Report) -> None:
    """Add the forecast of failures, the stock, the budget, and how the forecast has done before."""
    rows = report.fitted(SPARE_PARTS)
    if rows.is_empty() and report.fitted(STOCK).is_empty():
        return
    forecast = rows.filter(kind="forecast")
    # There is none if only the backtest could be made.
    basis = next(iter(report.fitted(FORECAST_BASIS).to_dicts()), {})
    if forecast.height:
        _finding(report, forecast.filter(cause=ALL, month=ALL_MONTHS).row(0, named=True), basis)
        forecast_record.qualify_finding(report, basis)
        report.add_worded_finding(beyond_ages_seen(report))
    _order_list(report)
    if rows.height:
        report.add_figure(
            "spare_parts",
            forecast_charts.deaths(report, rows.filter(cause=ALL)),
            report.say("Failures a month: backtest and forecast"),
            report.say(
                "shading is the 90% interval; any months left of the dashed line compare what would have been forecast "
                "with what happened."
            ),
        )
    if forecast.height:
        _parts(report)
        _budget(report)
        forecast_record.month_tables(
            report,
            "spare_parts",
            forecast,
            "cause",
            of_totals=report.say("Expected failures by cause"),
            of_months=report.say("Expected failures by cause and month"),
        )
    if basis:
        _basis(report, basis)
    forecast_record.write(report, basis)


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Forecast"),
        report.say(
            "It projects each device in service from its age. Its intervals are of 90%; the forecast's section says "
            "what it rests on and how it has done."
        ),
    )


def _interval(report: Report, finding: dict[str, Any]) -> str:
    if finding["lower"] is None:
        return ""
    return report.say(
        " (90% interval: {lower} to {upper})", lower=round(finding["lower"]), upper=round(finding["upper"])
    )


def _finding(report: Report, total: dict[str, Any], basis: dict[str, Any]) -> None:
    say = report.say
    months = report.fitted(SPARE_PARTS, kind="forecast")["month"].max()
    when = (
        say("by {date}", date=say.date(total["last_day"]))
        if total["last_day"]
        else say("by the end of month {n}", n=months)
    )
    planned = say(" and the {n} to be delivered", n=basis["planned_devices"]) if basis.get("planned_devices") else ""
    for finding in report.fitted.findings("forecast"):
        report.add_finding(
            "Among the {in_service} devices in service{planned}, **{expected} failures** are expected "
            "{when}{interval}.",
            in_service=finding["n"],
            planned=planned,
            when=when,
            expected=round(finding["estimate"]),
            interval=_interval(report, finding),
        )
    if basis.get("planned_exchanges"):
        report.extend_finding("That allows for the planned exchanges.")
    if basis.get("seasons") == "too_short":
        report.extend_finding(
            "It knows no seasons, since they take {n} months of records to learn.", n=MONTHS_FOR_SEASONS
        )


def _named(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(part=pl.Series(map(report.part, rows["part"]), dtype=pl.String))


def _order_list(report: Report) -> None:
    """Add the order as one table, which can go to purchasing as it is."""
    say = report.say
    stock = report.fitted(STOCK)
    stored = report.fitted(ORDER_LIST)
    report.add_worded_finding(what_to_order(report))
    if stored.is_empty() or stock.is_empty():
        return
    lines, unmatched = (
        _named(report, rows).with_columns(model=report.models(rows["model"]), demand="expected", order_cost="cost")
        for rows in (order_lines(report), stored.filter("is_unmatched"))
    )
    lines = lines.sort(pl.col("order") == 0, "model", "part", maintain_order=True)
    columns: dict[str, Format] = {"part": "text", "model": "text", "order": 0}
    if (stored["model"] == ALL).all():
        del columns["model"]
    in_money = ""
    if lines["cost"].count():
        columns |= {"price": 2, "order_cost": 2}
        in_money = say(COSTS_IN, **report.currency_of(lines))
        is_whole = lines.filter(pl.col("order") > 0)["cost"].null_count() == 0
        label = say("Total" if is_whole else "Total of those with a price")
        lines = pl.concat([lines, lines.select(pl.sum("order_cost"), part=pl.lit(label))], how="diagonal")
    columns |= {"demand": 0, "stock": 0}
    has_a_store = stored["on_hand"].count() > 0
    if has_a_store:
        columns |= {"on_hand": 0, "on_order": 0, "runs_out": "date", "store_row": 0}
        note = say(
            "The order is the stock to hold, less what is in store and on its way. The date is when those two would "
            "run "
            "out without it; there is none if they last for over a year."
        )
    else:
        note = say("There is no table of the store, so the order is the whole stock to hold. Subtract what you have.")
    terms = {"days": stock["lead_days"][0], "chance": say.given_percent(stock["service_level"][0])}
    since = say(" from {date}", date=say.date(report.fleet.end.date())) if report.fleet.end else ""
    title = say(
        "Order for {days} days{since}, with a {chance} chance of lasting{in_money}",
        since=since,
        in_money=in_money,
        **terms,
    )
    note = " ".join([note, *beyond_ages_seen(report), *margin_in_doubt(report)])
    report.add_table("order_list", lines, columns, title, note=note)
    report.add_table(
        "unmatched_stock",
        unmatched,
        {"store_row": 0, "part": "text", "model": "text", "on_hand": 0, "on_order": 0},
        say("Rows of the store that match no part in use"),
        note=say("They are not taken off the order. A name that is no known word is hidden here, and is in that row."),
    )
    write_notes(report, pl.col("code") == "shared_stock")
    if stored["is_loan"].any():
        report.add_note(
            "Loan devices are for those whose own is under repair. They come back, so their number is of those out on "
            "one day of the busiest month."
        )


def _parts(report: Report) -> None:
    parts = report.fitted(PARTS_NEEDED)
    if parts["part"].n_unique() > 1:
        parts = _named(report, parts)
        report.add_figure(
            "parts_needed",
            forecast_charts.parts(report, parts),
            report.say("Parts and substitutes needed each month"),
            report.say("shading is each month's 90% interval."),
        )
        forecast_record.month_tables(
            report,
            "parts_needed",
            parts,
            "part",
            of_totals=report.say("Parts and substitutes needed in all"),
            of_months=report.say("Parts and substitutes needed, by month"),
        )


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
        report.add_finding(
            "At the given prices{invented}, the failures of the next twelve months will cost **{currency} {cost}**"
            "{interval}.",
            cost=round(finding["estimate"]),
            interval=_interval(report, finding),
            **money,
        )
        for row in vendor:
            report.extend_finding(
                "Under the warranty, the vendor bears {share} of them, worth {currency} {cost}.",
                share=say.percent(row["share"]),
                cost=round(row["cost"]),
                currency=money["currency"],
            )
        planned, purchases = purchases_of_the_year(report)
        if purchases:
            report.extend_finding(
                "Buying the {n} planned devices costs **{currency} {cost}** more.",
                n=planned,
                cost=round(purchases),
                currency=money["currency"],
            )
        columns |= {"year_cost": 0, "lower_90": 0, "upper_90": 0}
        in_money = say(COSTS_IN, **money)
    if not in_money:
        for row in vendor:
            report.add_finding(
                "The warranty covers {share} of the next twelve months' failures.",
                share=say.percent(row["share"]),
            )
    rows = budget.with_columns(
        payer=say.column(_PAYERS, budget["payer"]),
        forecast="deaths",
        year_cost="cost",
        lower_90="lower",
        upper_90="upper",
    )
    report.add_table(
        "budget",
        rows,
        columns,
        say("The failures of the next twelve months{in_money}", in_money=in_money),
        note=say("A cost is of parts, labour and substitutes, and not of new deliveries or loan devices."),
    )


def _basis(report: Report, basis: dict[str, Any]) -> None:
    say = report.say
    report.add_heading("What the forecast rests on")
    if basis["hazard"] != "learnt":
        report.add_paragraph(
            "As the config asks, every device follows one fitted life ({family}) and stays in service until it fails. "
            "Only first failures count. Without dates, every device that has not failed is taken to be in service. The "
            "interval allows for chance and for the error of the fit, but not for a wrong family or for seasons.",
            family=say(FAMILIES[basis["hazard"]]),
        )
        return
    report.add_paragraph(
        "It starts from the model, life and age of each device in service, and from how often each part has failed of "
        "late. It counts ordinary returns and, where the records have them, repeat failures and substitutes. It knows "
        "of future deliveries and exchanges only if the study's settings list them."
    )
    report.add_paragraph(_SEASONS[basis["seasons"]], n=basis["months_of_history"], least=MONTHS_FOR_SEASONS)
    if basis["confounded"]:
        report.add_caution(
            "The devices were delivered at about the same time of year, so their age and the season cannot be told "
            "apart. That matters little for them, but the forecast for a delivery at another time of year is "
            "unreliable."
        )
    seasons = report.fitted(SEASONS)
    names = pl.Series([say.month_name(month) for month in seasons["month"]], dtype=pl.String)
    report.add_table(
        "seasons",
        seasons.with_columns(month=names),
        {"month": "text", "ratio": 2},
        say("Each month's risk against the year's mean"),
        folded=True,
    )
    if (exchanges := report.fitted(PAST_EXCHANGES)).height:
        report.add_paragraph(
            "In some months far more devices left than usual, {n} in all. Those are taken for exchanges, and are not "
            "expected to happen again. If another is planned, the study's settings must list it.",
            n=exchanges["devices"].sum(),
        )
        report.add_table(
            "past_exchanges",
            exchanges,
            {"first_day": "date", "last_day": "date", "devices": 0},
            say("Past exchanges"),
            folded=True,
        )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "first_day": phrase("From"),
    "forecast": phrase("Expected", context="column heading"),
    "actual": phrase("Actual"),
    "naive": phrase("Mean of the 3 months before"),
    "method": phrase("Method"),
    "last_year": phrase("Last year"),
    "months": phrase("Months forecast"),
    "error": phrase("Error"),
    "own_error": phrase("The forecast's, in those months"),
    "coverage": phrase("Within the interval"),
    "stock": phrase("Stock to hold"),
    "order": phrase("To order"),
    "price": phrase("Unit price"),
    "on_hand": phrase("In store"),
    "on_order": phrase("On its way"),
    "runs_out": phrase("Runs out"),
    "store_row": phrase("Row of the store"),
    "payer": phrase("Who pays"),
    "demand": phrase("Expected need"),
    "order_cost": phrase("Cost"),
    "year_cost": phrase("Cost"),
    "known_to": phrase("Records up to"),
}
TOPICS = {"forecast": phrase("Forecast"), "budget": phrase("Budget"), "stock": phrase("Stock")}
NOTE_LABELS = {"spare_parts": phrase("Spare parts")}
NOTE_SUBJECTS = {"forecast": phrase("Forecast"), "backtest": phrase("Backtest")}
NOTES = {
    "no_dates": phrase("skipped; it needs lives with dates."),
    "idle_exchange": phrase("planned exchange {n} is of no device that is in service, so it changes nothing."),
    "too_short_to_backtest": phrase("not computed: there was too little history {n} months before the end."),
    "gap_in_failures": phrase(
        "almost no failure is on record from {first} to {last}, unlike in the months on either side. The forecast "
        "takes it for a gap in the records, and learns nothing from it."
    ),
    "forecast_untested": phrase(
        "there is too little history to test the forecast, so the width of its intervals is partly a guess."
    ),
    "has_later_lives": phrase(
        "not computed: a fitted life counts no repeat failures. Take `hazard` out of the config."
    ),
    "no_price_of_part": phrase("there is no price for the part “{part}” of “{model}”. Add it under [prices]."),
    "no_price_of_device": phrase("there is no price for a device of “{model}”. Add it under [prices]."),
    "shared_stock": phrase("rows of the store that are not of one model, and are shared by what each needs: {n}."),
    "unmatched_stock": phrase("rows of the store that match no part in use, and are not taken off the order: {n}."),
    "empty_stock": phrase("rows of the store without a quantity, which count as none: {n}."),
    "several_stores": phrase("the store's files were added up."),
    "unit_is_no_time": phrase("not computed: the lives are not measured in time, so they tell nothing of months."),
}
