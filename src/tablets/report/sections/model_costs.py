"""Which model or offer to buy, and when to exchange."""

import polars as pl

from tablets.analyses.model_costs.tables import COSTS_BY_AGE, EXCHANGE_AGES, MODEL_COSTS
from tablets.language import phrase
from tablets.report import row_charts, shapes
from tablets.report.charts.spec import PALETTE, Axis, style_of
from tablets.report.content import Format, Method
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.shared_phrases import COSTS_IN
from tablets.report.summary.choosing import costed, holder, what_to_buy, when_to_exchange
from tablets.report.summary.spending import unpriced_parts

TITLE = phrase("What to buy, and when to exchange?")

_MOST_BARS = 15
_VERDICTS = {"cheapest": phrase("Cheapest"), "dearer": phrase("Dearer"), "unclear": phrase("Cannot be ranked")}


def write(report: Report) -> None:
    """Add each product's yearly cost, and each model's age of exchange. Without prices there are only the repairs."""
    rows = (
        report.fitted(MODEL_COSTS)
        .drop_nulls("failures_per_year")
        .sort("cost_per_year", "failures_per_year", "model", nulls_last=True)
    )
    if rows.is_empty():
        return
    no_costs = [report.say("There are no costs without prices, so only the repairs are given.")]
    report.add_worded_finding(what_to_buy(report) or no_costs)
    report.add_worded_finding(when_to_exchange(report))
    _bars(report)
    _table(report, rows)
    _exchange(report)


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Cost per year"),
        report.say(
            "It is a device's price and the repairs that its owner pays for, over the years of service, both "
            "discounted. The repairs are those of the forecast's model, at the rates of the whole record. Their error "
            "is that of their mean cumulative function."
        ),
    )


def _bars(report: Report) -> None:
    say = report.say
    rows = costed(report)
    if rows.height < 2:
        return
    drawn = rows.head(_MOST_BARS)
    beyond = pl.when("is_extrapolated").then(pl.lit(" *")).otherwise(pl.lit(""))
    drawn = drawn.with_columns(
        block=0,
        name=report.models(drawn["model"]),
        label=pl.Series([say.rounded(cost) for cost in drawn["cost_per_year"]]) + beyond,
    )
    parts = {"purchase": (say("Purchase"), PALETTE[0]), "repairs": (say("Repairs"), PALETTE[4])}
    title = say("Cost per {holder} and year, over {years} years", holder=holder(report), years=rows["years"][0])
    chart = row_charts.stacked(drawn, parts, Axis(say("{currency}{invented}", **report.currency_of(rows))))
    report.add_figure(
        "costs_by_model",
        report.note_if_cut(chart, drawn.height, rows.height, phrase("The {shown} cheapest of {n} are drawn.")),
        title,
        say(
            "a shorter bar is a better buy. The line is the 95% interval; where there is a *, it also has the range "
            "for the ages not yet seen."
        ),
    )


def _table(report: Report, rows: pl.DataFrame) -> None:
    say = report.say
    columns: dict[str, Format] = {"model": "text"}
    if rows["like"].count():
        columns["like"] = "text"
    columns |= {"age_seen": 1, "failures_per_year": 2}
    notes = []
    in_money = ""
    if rows["cost_per_year"].count():
        columns |= {"price": 0, "purchase": 1, "repairs": 1, "cost_per_year": 1, "lower": 1, "upper": 1}
        in_money = say(COSTS_IN, **report.currency_of(rows))
        notes.append(say("Repairs are the parts, labour and substitutes that the warranty does not cover."))
        notes += unpriced_parts(report)
        if discount := rows["discount"][0]:
            notes.append(say("Costs are discounted at {rate} a year.", rate=say.given_percent(discount)))
    else:
        columns |= {"failures_lower": 2, "failures_upper": 2}
    if rows["verdict"].count():
        columns |= {"tie_price": 0, "verdict": "text"}
    if rows["is_extrapolated"].any():
        notes.append(
            say(
                "Beyond the age seen, the interval runs from repairs at 0.8 times their last year's rate to that rate "
                "doubling each year, and a ranking must hold at both ends."
            )
        )
    notes.append(
        say("Each model is judged in the hands that it has been in, and by the failures that were brought in.")
    )
    report.add_table(
        "model_costs",
        rows.with_columns(
            model=report.models(rows["model"]),
            like=report.models(rows["like"]),
            verdict=say.column(_VERDICTS, rows["verdict"]),
            tie_price=pl.when(pl.col("tie_price") > 0).then("tie_price"),
        ),
        columns,
        say(
            "Per {holder} and year, over {years} years{in_money}",
            holder=holder(report),
            years=rows["years"][0],
            in_money=in_money,
        ),
        note=" ".join(notes),
    )


def _exchange(report: Report) -> None:
    say = report.say
    rows = report.fitted(EXCHANGE_AGES).drop_nulls("tipping_rate").sort("devices", "model", descending=[True, False])
    if rows.is_empty():
        return
    drawn = rows["model"][: len(PALETTE)]
    labels = dict(zip(drawn, short_labels(report.models(drawn)), strict=True))
    curves = shapes.labelled(report.fitted(COSTS_BY_AGE), "model", labels).with_columns(x="age", y="cost_per_year")
    if curves["x"].n_unique() > 1:
        currency = say("{currency}{invented}", **report.currency_of(costed(report)))
        styles = {label: style_of(number) for number, label in enumerate(labels.values())}
        y = Axis(currency, limits=(0, 1.05 * max(curves["y"])))
        report.add_figure(
            "costs_by_age",
            report.note_if_cut(
                shapes.curves(curves, Axis(say("Age at the exchange (years)")), y, styles), len(drawn), rows.height
            ),
            say("Cost per {holder} and year, by the age at the exchange", holder=holder(report)),
            say("while a line falls, keeping the device pays. Each stops at the oldest age seen."),
        )
    report.add_table(
        "exchange_ages",
        rows.with_columns(model=report.models(rows["model"])),
        {"model": "text", "age_seen": 1, "best_age": 1, "last_rate": 2, "tipping_rate": 2},
        say("When to exchange a device for a new one of its model"),
        note=say(
            "Keeping a device pays while its repairs a year are under the tipping rate. That counts only money: not "
            "obsolescence, nor the broken devices that nobody brings in."
        ),
        dash=say("A dash is “not before the age seen”."),
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "like": phrase("Fails like"),
    "age_seen": phrase("Age seen (years)"),
    "failures_per_year": phrase("Repairs a year"),
    "failures_lower": phrase("From"),
    "failures_upper": phrase("To"),
    "price": phrase("Price"),
    "purchase": phrase("Purchase"),
    "repairs": phrase("Repairs"),
    "cost_per_year": phrase("Cost"),
    "tie_price": phrase("Price at which it ties"),
    "best_age": phrase("Best age (years)"),
    "last_rate": phrase("Repairs in the last year seen"),
    "tipping_rate": phrase("Tipping rate"),
}
NOTES = {
    "needs_the_fleet_model": phrase("skipped; it needs lives with dates, and the forecast's default method."),
    "no_year_seen": phrase("skipped; it needs twenty devices of a model that were followed for a year."),
}
