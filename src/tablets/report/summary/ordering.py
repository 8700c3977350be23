"""What to order, and what will run out first."""

from datetime import timedelta
from typing import Any

import polars as pl

from tablets.analyses.spare_parts.tables import ALL_MONTHS, ORDER_LIST, PARTS_NEEDED, SPARE_PARTS, STOCK
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import LOAN, SUBSTITUTE
from tablets.records.units import DAYS_PER_UNIT
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.summary.amounts import money, quoted_model
from tablets.report.summary.spending import margin_in_doubt

_MOST_LINES = 3
_MUCH_OF_THE_COST = 0.25
_A_SURGE = 1.75  # times the mean month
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


def order_lines(report: Report) -> pl.DataFrame:
    """Return the lines of the order. The models that all take one item of the store, at one price, have one line."""
    lines = report.fitted(ORDER_LIST, ~pl.col("is_unmatched")).with_row_index("line")
    same_item = [pl.col("part"), pl.col("store_row"), pl.col("price")]
    is_common = (
        pl.col("store_row").is_not_null()
        & (pl.len().over(same_item) == pl.len().over("part"))
        & (pl.len().over("part") > 1)
    )
    lines = lines.with_columns(
        line=pl.when(is_common).then(pl.col("line").min().over(same_item)).otherwise("line"),
        model=pl.when(is_common).then(pl.lit(ALL)).otherwise("model"),
    )
    summed = ["expected", "stock", "on_hand", "on_order", "order", "cost"]
    return lines.group_by("line", maintain_order=True).agg(
        *(pl.when(pl.col(name).count() > 0).then(pl.sum(name)) for name in summed),
        pl.min("runs_out"),
        pl.exclude(*summed, "runs_out").first(),
    )


def what_to_order(report: Report) -> list[str]:
    """Give the largest lines of the order, its cost, and the chance that it is enough."""
    say = report.say
    stock = report.fitted(STOCK).sort("stock", descending=True, maintain_order=True)
    lines = order_lines(report)
    if stock.is_empty():
        return []
    days = stock["lead_days"][0]
    if lines.is_empty():  # in results that were stored before there was an order list
        lines = stock.with_columns(model=pl.lit(ALL), order="stock", on_hand=None, runs_out=None, currency=None)
    has_a_store = lines["on_hand"].count() > 0
    ordered = lines.filter(pl.col("order") > 0).sort("order", descending=True, maintain_order=True)
    has_several_models = lines.filter(~pl.col("is_loan"))["model"].n_unique() > 1
    items = [_word_line(report, line, has_several_models=has_several_models) for line in ordered.to_dicts()]
    if len(items) > _MOST_LINES + 1:
        items = [
            *items[:_MOST_LINES],
            say("{n} more lines", n=len(items) - _MOST_LINES),
        ]
    if not items:
        sentences = [say("**Nothing** is needed for the {days} days from the records' end.", days=days)]
    elif has_a_store:
        text = phrase("For {days} days from the records' end, beyond what is in store or on its way: {items}.")
        sentences = [say(text, days=days, items=say.listed(items))]
    else:
        text = phrase("For {days} days from the records' end: {items}, less what is in store.")
        sentences = [say(text, days=days, items=say.listed(items))]
    if ordered["cost"].count() and (currency := ordered["currency"][0]):
        text = phrase("Those with a price cost **{cost}**." if ordered["cost"].has_nulls() else "It costs **{cost}**.")
        sentences.append(say(text, cost=money(report, float(ordered["cost"].sum()), currency)))
        for devices, cost in ordered.filter(part=SUBSTITUTE).select(pl.sum("order", "cost")).rows():
            if cost > _MUCH_OF_THE_COST * float(ordered["cost"].sum()):
                text = phrase("Of that, {cost} is for whole devices to give as substitutes ({n}).")
                sentences.append(say(text, cost=money(report, cost, currency), n=devices))
    if unmatched := report.fitted(ORDER_LIST, "is_unmatched").height:
        sentences.append(say("Rows of the store that match no part in use, and are not counted: {n}.", n=unmatched))
    sentences += margin_in_doubt(report) or [
        say(
            "If failures go on as they have, each part's stock has a {chance} chance of lasting.",
            chance=say.given_percent(stock["service_level"][0]),
        )
    ]
    return sentences + _surge(report, stock["part"][0], days)


def _word_line(report: Report, line: dict[str, Any], *, has_several_models: bool) -> str:
    quantity = _word_quantity(report, line["part"], report.say.number(line["order"]), is_loan=line["is_loan"])
    if line["model"] == ALL or not has_several_models:
        return quantity
    return report.say("{part} for {model}", part=quantity, model=quoted_model(report, line["model"]))


def running_out(report: Report) -> list[str]:
    """Tell of the lines that will run out before an order placed now arrives, naming the one that will lack most."""
    say = report.say
    lines = order_lines(report)
    first_days = report.fitted(SPARE_PARTS, kind="forecast", month=1)["first_day"].drop_nulls()
    if not lines["runs_out"].count() or not len(first_days):
        return []
    lead_days = report.fitted(STOCK)["lead_days"][0]
    has_several_models = lines.filter(~pl.col("is_loan"))["model"].n_unique() > 1
    # A store of parts does not say how many whole devices there are.
    lines = lines.filter((pl.col("part") != SUBSTITUTE) | pl.col("store_row").is_not_null().any().over("part"))
    lines = lines.with_columns(lacking=pl.col("expected") - pl.col("on_hand") - pl.col("on_order"))
    short = lines.filter(pl.col("runs_out") < first_days[0] + timedelta(days=lead_days), pl.col("lacking") >= 1)
    if short.is_empty():
        return []
    worst = short.sort("lacking", descending=True, maintain_order=True).row(0, named=True)
    part = report.quoted(report.part(worst["part"]))
    if has_several_models and worst["model"] != ALL:
        part = say("{part} for {model}", part=part, model=quoted_model(report, worst["model"]))
    if worst["on_hand"] + worst["on_order"]:
        sentence = say("**{part} runs out on about {date}**.", part=part, date=say.date(worst["runs_out"]))
    else:
        sentence = say("**There is no {part} in store**.", part=part)
    if short.height == 1:
        return [sentence]
    return [sentence, say("Other lines that run out within the {days} days: {n}.", days=lead_days, n=short.height - 1)]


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
