"""Which model or offer costs least, and when to exchange a device."""

from typing import Any

import polars as pl

from tablets.analyses.model_costs.tables import EXCHANGE_AGES, MODEL_COSTS
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.report import Report
from tablets.report.summary.alerts import has_a_current_rise
from tablets.report.summary.amounts import MOST_NAMED, age_in_years, money, more_or_less, quoted_model, roughly

_MOST_OTHERS = 3


def costed(report: Report) -> pl.DataFrame:
    """Return the models and offers that have a cost, the cheapest first."""
    return report.fitted(MODEL_COSTS).drop_nulls("cost_per_year").sort("cost_per_year", "model")


def has_own_prices(report: Report) -> bool:
    """Tell whether there are costs to compare that do not all rest on one price of a device."""
    prices = report.fitted.settings("prices").get("models") or {}
    rows = costed(report)
    return rows.height > 1 and (rows["like"].count() > 0 or any("device" in own for own in prices.values()))


def holder(report: Report) -> str:
    """Name whom a yearly cost is for."""
    return report.say(phrase("pupil", context="sentence") if report.is_ceibal else "device in use")


def what_to_buy(report: Report) -> list[str]:
    """Name the cheapest over the horizon if the records can tell, and give the others' costs and ties."""
    say = report.say
    rows = costed(report)
    if rows.is_empty():
        return []
    best, *others = rows.to_dicts()
    terms = {"holder": holder(report), "years": best["years"], "cost": _cost(report, best)}
    tied = [row for row in others if row["verdict"] == "unclear"]
    if not others:
        sentences = [say("Buying and repairing costs **{cost}** per {holder} and year, over {years} years.", **terms)]
    elif tied or best["verdict"] != "cheapest":
        names = report.some_of([quoted_model(report, row["model"]) for row in [best, *tied]], _MOST_OTHERS)
        text = phrase("**The records cannot tell which of {names} costs least** over {years} years.")
        sentences = [say(text, names=names, years=best["years"])]
        text = phrase("{model} costs {cost} per {holder} and year.")
        sentences.append(say(text, model=quoted_model(report, best["model"]), **terms))
    else:
        text = phrase("**{model} costs least**: {cost} per {holder} and year over {years} years, repairs included.")
        sentences = [say(text, model=quoted_model(report, best["model"]), **terms)]

    # A tender is what there is to decide, so its offers come first.
    others.sort(key=lambda row: (row["verdict"] != "unclear", row["like"] is None))
    sentences += [_other(report, row, best) for row in others[:_MOST_OTHERS]]
    sentences += _fails_more(report, best, rows) if best["verdict"] == "cheapest" else []
    if best["like"] is None:
        for offer in rows.filter(among_offers="cheapest")["model"]:
            sentences.append(say("Of the offers, **{model}** costs least.", model=quoted_model(report, offer)))
    if others and not has_own_prices(report):
        sentences.append(say("That is at one price for all: without each model's own, it is no advice to buy."))
    if rows["is_extrapolated"].any():
        sentences.append(say("The ranges allow for ages not yet seen."))
    if has_a_current_rise(report):
        sentences.append(
            say("These costs leave out the current surge in repairs, which the order and the budget include.")
        )
    if rows["like"].count():
        sentences.append(say("An offer is taken to fail like the model that it was likened to."))
    return sentences + _left_out(report)


def _fails_more(report: Report, best: dict[str, Any], rows: pl.DataFrame) -> list[str]:
    """Say if the cheapest clearly fails more than another, since no cost counts the trouble to its holders."""
    fails_less = pl.col("failures_upper") < pl.lit(best["failures_lower"])
    sturdier = rows.filter(fails_less, pl.col("failures_per_year") > 0).sort("failures_per_year", "model")
    if sturdier.is_empty():
        return []
    sturdiest = sturdier.row(0, named=True)
    return [
        report.say(
            "But {model} is brought in for repair {amount} than {other}."
            if report.counts_repairs
            else "But {model} fails {amount} than {other}.",
            amount=more_or_less(report, best["failures_per_year"] / sturdiest["failures_per_year"]),
            model=quoted_model(report, best["model"]),
            other=quoted_model(report, sturdiest["model"]),
        )
    ]


def _cost(report: Report, row: dict[str, Any]) -> str:
    cost = money(report, row["cost_per_year"], row["currency"])
    if not row["is_extrapolated"] or row["lower"] is None:
        return cost
    lower, upper = (roughly(report, row[end]) for end in ("lower", "upper"))
    return report.say("{cost} ({lower} to {upper})", cost=cost, lower=lower, upper=upper)


def _other(report: Report, row: dict[str, Any], best: dict[str, Any]) -> str:
    named = {"model": quoted_model(report, row["model"]), "cost": _cost(report, row)}
    if row["verdict"] == "unclear":
        return report.say("{model}, {cost}.", **named)
    if row["tie_price"] <= 0:
        return report.say("{model}, {cost}; it would cost more even if it were free.", **named)
    prices = {"tie": money(report, row["tie_price"], best["currency"]), "price": roughly(report, row["price"])}
    return report.say(
        "{model}, {cost}; it would tie at a price of about {tie}, in place of {price}.", **prices, **named
    )


def _left_out(report: Report) -> list[str]:
    """Name the products that have a price and no cost, so that their absence is not taken for a verdict."""
    rows = report.fitted(MODEL_COSTS, pl.col("price").is_not_null(), pl.col("cost_per_year").is_null())
    texts = {
        True: phrase("Not compared, for lack of a year of records from delivery: {names}."),
        False: phrase("Not compared, for lack of the price of a part: {names}."),
    }
    sentences = []
    for is_young, text in texts.items():
        names = [quoted_model(report, name) for name in rows.filter(pl.col("age_seen").is_null() == is_young)["model"]]
        if names:
            sentences.append(report.say(text, names=report.some_of(names, MOST_NAMED)))
    return sentences


def when_to_exchange(report: Report) -> list[str]:
    """Give the best age of the models that have passed it, and the age that the others have been seen to."""
    say = report.say
    rows = report.fitted(EXCHANGE_AGES).drop_nulls("tipping_rate").sort("devices", "model", descending=[True, False])

    def ages(of_models: pl.DataFrame, column: str) -> str:
        items = [
            age_in_years(report, age)
            if model == ALL
            else say("{age} for {model}", age=age_in_years(report, age), model=quoted_model(report, model))
            for model, age in of_models.select("model", column).rows()
        ]
        return report.some_of(items, _MOST_OTHERS)

    sentences = []
    if (crossed := rows.drop_nulls("best_age")).height:
        sentences.append(say("Keeping a device stops paying at **{ages}**.", ages=ages(crossed, "best_age")))
    waiting = rows.filter(pl.col("best_age").is_null())
    if (paying := waiting.filter(~pl.col("is_near"))).height:
        sentences.append(
            say(
                "**Not yet**: keeping a device still pays at the oldest age on record, {ages}.",
                ages=ages(paying, "age_seen"),
            )
        )
        model, last_rate, tipping_rate = paying.select("model", "last_rate", "tipping_rate").row(0)
        sentences.append(
            say(
                "Exchanging would pay above {tipping_rate} repairs a year per device{of_model}, and its last year had "
                "{last_rate}.",
                of_model="" if rows.height == 1 else say(" of {model}", model=quoted_model(report, model)),
                tipping_rate=say.rounded(tipping_rate, 2),
                last_rate=say.rounded(last_rate, 2),
            )
        )
    if (near := waiting.filter("is_near")).height:
        text = phrase("**An exchange may already pay** at {ages}: repairs are near the rate at which it does.")
        sentences.append(say(text, ages=ages(near, "age_seen")))
    return sentences
