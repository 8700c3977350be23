"""What bears on a purchase: which model fails least, and what a warranty covers."""

from typing import Any

import polars as pl

from tablets.analyses.hazard import HAZARD_SHAPE
from tablets.analyses.warranty import WARRANTY
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.records.units import year_in
from tablets.report.report import Report
from tablets.report.summary.amounts import MOST_NAMED, age, money, more_or_less, name_of
from tablets.report.summary.choosing import costed, has_own_prices


def _models(report: Report) -> pl.DataFrame:
    return report.fitted(FINDINGS, topic="comparison", variable=report.model or "")


def _better_models(report: Report) -> list[dict[str, Any]]:
    """The safest first: by the end of its interval, so that a model does not lead for being barely seen."""
    return _models(report).filter(verdict="lower").sort("upper", "level").to_dicts()


def model_to_buy(report: Report) -> list[str]:
    """Say which model fails least.

    Each model is compared with the reference alone, so two others are told apart only if their intervals are.
    """
    say = report.say
    models = _models(report)
    if models.is_empty() or (models["verdict"] == "not_comparable").all():
        return []
    reference = name_of(report, models.row(0, named=True), "reference")
    worse = models.filter(verdict="higher").sort("n", descending=True, maintain_order=True).to_dicts()
    if better := _better_models(report):
        best, *others = better
        if best["events"]:
            amount = more_or_less(report, best["estimate"])
            sentences = [
                say(
                    "**“{model}”** is brought in for repair {amount} than “{reference}”."
                    if report.counts_repairs
                    else "**“{model}”** fails {amount} than “{reference}”.",
                    model=name_of(report, best),
                    amount=amount,
                    reference=reference,
                )
            ]
        else:
            sentences = [
                say(
                    "**“{model}”** has no failure on record among {n} devices, clearly fewer than “{reference}”.",
                    model=name_of(report, best),
                    n=best["n"],
                    reference=reference,
                )
            ]
        if close := [report.quoted(name_of(report, row)) for row in others if row["lower"] <= best["upper"]]:
            sentences.append(
                say("The data cannot distinguish it from {models}.", models=report.some_of(close, MOST_NAMED))
            )
        elif others and others[0]["events"]:
            amount = more_or_less(report, others[0]["estimate"])
            sentences.append(say("Next is “{model}”, with {amount}.", model=name_of(report, others[0]), amount=amount))
    elif len(worse) == models.height:
        sentences = [
            say(
                "**“{reference}”** is brought in for repair least."
                if report.counts_repairs
                else "**“{reference}”** fails least.",
                reference=reference,
            )
        ]
    elif worse:
        sentences = [
            say(
                "None is brought in for repair clearly less than **“{reference}”**."
                if report.counts_repairs
                else "None fails clearly less than **“{reference}”**.",
                reference=reference,
            )
        ]
    elif models["clear_levels"][0]:
        return [say("Only models with too few devices to be named differ from “{reference}”.", reference=reference)]
    else:
        return [
            say(
                "No model is brought in for repair clearly more or less than “{reference}”."
                if report.counts_repairs
                else "No model fails clearly more or less than “{reference}”.",
                reference=reference,
            )
        ]

    if worse := [row for row in worse if row["estimate"]]:
        amount = more_or_less(report, worse[0]["estimate"])
        sentences.append(
            say(
                "“{model}” is brought in {amount} than “{reference}”."
                if report.counts_repairs
                else "“{model}” fails {amount} than “{reference}”.",
                model=name_of(report, worse[0]),
                amount=amount,
                reference=reference,
            )
        )
    if report.fitted.findings("alarm", pl.col("variable").is_in([ALL, report.model]).not_()):
        sentences.append(say("It includes lots with an alarm."))
    if not has_own_prices(report):
        sentences.append(say("Without each model's price, this is no advice to buy."))
    return sentences


def _covered(report: Report, years: int, variable: str = ALL, level: str = ALL) -> dict[str, float]:
    """Return, by measure, the findings on a device's first so many years."""
    is_of_the_age = (pl.col("time") / (year_in(report.fleet.unit) or 1)).round() == years
    rows = report.fitted.findings("warranty", is_of_the_age, variable=variable, level=level)
    return {row["measure"]: row["estimate"] for row in rows}


def _costing(report: Report, covered: dict[str, float]) -> str:
    if "cost" not in covered:
        return ""
    return report.say(" ({cost} a device)", cost=money(report, covered["cost"], report.fitted(WARRANTY)["currency"][0]))


def _to_be_bought(report: Report, years: int) -> tuple[str, dict[str, float]]:
    """The name and the figures of the best model whose first `years` are known, or else those of the fleet."""
    candidates = _better_models(report)
    if has_own_prices(report):
        cheapest = costed(report).select(pl.coalesce("like", "model")).to_series()
        candidates = [{"variable": report.model or "", "level": level} for level in cheapest]
    for best in candidates:
        if covered := _covered(report, years, best["variable"], best["level"]):
            return report.say("of model “{model}”", model=name_of(report, best)), covered
    return report.say("like the average of those studied"), _covered(report, years)


def _what_it_counts(report: Report) -> list[str]:
    prices = report.fitted.settings("prices")
    price_lists = [prices, *(prices.get("models") or {}).values()]
    has_own_causes = "warranty_causes" in (report.fitted.settings("fit").get("spare_parts") or {})
    if has_own_causes or any("causes" in own.get("warranty", {}) for own in price_lists):
        return [report.say("Only the causes under warranty are counted.")]
    has_minor_parts = report.fitted.has_two_populations and report.fleet.own_causes != []
    return [report.say("Minor parts are left out.")] if has_minor_parts else []


def warranty(report: Report) -> list[str]:
    """Say what a warranty of one year, and of two, would cover."""
    say = report.say
    which, first_year = _to_be_bought(report, 1)
    if not first_year:
        return []

    def figures(covered: dict[str, float]) -> dict[str, str]:
        return {
            "n": say.rounded(100 * covered["deaths_per_device"], 2),
            "costing": _costing(report, covered),
        }

    sentences = [
        say(
            "In one year, **{n} repairs for every 100 devices** {which}{costing}."
            if report.counts_repairs
            else "A one-year warranty would cover **{n} failures for every 100 devices** {which}{costing}.",
            which=which,
            **figures(first_year),
        )
    ]
    of_the_same, two_years = _to_be_bought(report, 2)
    if two_years and of_the_same == which:
        sentences.append(
            say(
                "In two, {n}{costing}." if report.counts_repairs else "A two-year one would cover {n}{costing}.",
                **figures(two_years),
            )
        )
    sentences += _what_it_counts(report)
    # The peak is the fleet's, and may not be that of one model.
    if which == say("like the average of those studied") and report.fitted(HAZARD_SHAPE, shape="peak").height:
        is_early = pl.col("time") < 2 * (year_in(report.fleet.unit) or 0)
        for peak in report.fitted.findings("peak", is_early, verdict="stated"):
            sentences.append(
                say(
                    "Ask for one that runs well past the peak of failures, at about {age}.",
                    age=age(report, peak["time"]),
                )
            )
    return sentences
