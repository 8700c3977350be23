"""What to do. Each gives its sentences, and none if the data cannot answer."""

from typing import Any

import polars as pl

from tablets.report.report import Report, short_labels
from tablets.report.summary.amounts import age, money, more_or_less, name_of, roughly, some_of
from tablets.schema.columns import ALL
from tablets.schema.curves import HAZARD_SHAPE
from tablets.schema.decisions import WARRANTY
from tablets.schema.findings import FINDINGS
from tablets.schema.forecast import ALL_MONTHS, BUDGET, FORECAST_BASIS, SPARE_PARTS, STOCK
from tablets.schema.repairs import FRAILTY, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.schema.watching import ALARMS, CONTRACT, UNIT_RATIOS, WORKLOAD
from tablets.units import year_in

Row = dict[str, Any]
_MOST_NAMED = 2
_MOST_PARTS = 4
_NEW_DEVICES = 1000
_LEAST_FAILURES = 20  # for a place to be called the busiest


def _models(report: Report) -> pl.DataFrame:
    return report.fitted(FINDINGS, topic="comparison", variable=report.model or "")


def _better_models(report: Report) -> list[Row]:
    """The safest first: by the end of its interval, so that a model does not lead for being barely seen."""
    return _models(report).filter(verdict="lower").sort("upper", "level").to_dicts()


def model_to_buy(report: Report) -> list[str]:
    """Each model is compared with the reference alone, so two others are told apart only if their intervals are."""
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
            sentences = [say("summary.best_model", model=name_of(report, best), amount=amount, reference=reference)]
        else:
            sentences = [say("summary.unfailed_model", model=name_of(report, best), n=best["n"], reference=reference)]
        if close := [report.quoted(name_of(report, row)) for row in others if row["lower"] <= best["upper"]]:
            sentences.append(say("summary.as_good", models=some_of(report, close, _MOST_NAMED)))
        elif others and others[0]["events"]:
            amount = more_or_less(report, others[0]["estimate"])
            sentences.append(say("summary.next_model", model=name_of(report, others[0]), amount=amount))
    elif len(worse) == models.height:
        sentences = [say("summary.reference_is_best", reference=reference)]
    elif worse:
        sentences = [say("summary.none_better", reference=reference)]
    else:
        return [
            say("summary.models_hidden" if models["clear_levels"][0] else "summary.models_alike", reference=reference)
        ]

    if worse := [row for row in worse if row["estimate"]]:
        amount = more_or_less(report, worse[0]["estimate"])
        sentences.append(
            say("summary.worse_model", model=name_of(report, worse[0]), amount=amount, reference=reference)
        )
    if report.fitted.findings("alarm", pl.col("variable").is_in([ALL, report.model]).not_()):
        sentences.append(say("summary.with_bad_lots"))
    return [*sentences, say("summary.not_prices")]


def policy_name(report: Report, replace_at: int | None) -> str:
    if replace_at is None:
        return report.say("series.always_repair")
    if replace_at == 1:
        return report.say("series.always_replace")
    return report.say.get(f"series.replace_at_{replace_at}", report.say("series.replace_at", k=replace_at))


def repair_or_replace(report: Report) -> list[str]:
    say = report.say
    found = report.fitted.findings("repair", measure="break_even", variable=ALL)
    if not found:
        return []
    policies = report.fitted(REPAIR_POLICIES)
    prices = report.fitted(REPAIR_PRICES)
    sentences = []
    for cheapest in policies.drop_nulls("verdict").to_dicts() if prices.height else []:
        sentences.append(
            say(
                f"summary.repair_{cheapest['verdict']}",
                policy=policy_name(report, cheapest["replace_at"]),
                amount=money(report, abs(cheapest["saving"]), prices["currency"][0]),
                holder=say("text.holder"),
            )
        )
        if cheapest["is_last_tried"] and cheapest["verdict"] == "saves":
            sentences.append(say("summary.last_tried"))
    share = found[0]["estimate"]
    sentences.append(say("summary.break_even" if share > 0 else "summary.never_pays", share=say.percent(share, 0)))
    if causes := report.fitted(REPAIR_BY_CAUSE, verdict="does_not_pay")["cause"].to_list():
        names = [report.quoted(name) for name in short_labels(map(report.cause, causes))]
        sentences.append(say("summary.does_not_pay", causes=some_of(report, names, _MOST_NAMED)))
    if report.fitted(FRAILTY, "disagrees").height:
        sentences.append(say("summary.repair_in_doubt"))
    return sentences


def _in_doubt(report: Report) -> list[str]:
    """Of the forecast."""
    if report.fitted(SPARE_PARTS, kind="backtest", cause=ALL, month=ALL_MONTHS, inside=False).height:
        return [report.say("summary.forecast_missed")]
    if report.fitted(FORECAST_BASIS, is_tested=False).height:
        return [report.say("summary.forecast_untested")]
    return []


def what_to_order(report: Report) -> list[str]:
    say = report.say
    stock = report.fitted(STOCK).sort("stock", descending=True, maintain_order=True)
    if stock.is_empty():
        return []
    items = []
    for part, name, n in zip(stock["part"], short_labels(map(report.part, stock["part"])), stock["stock"], strict=True):
        has_a_plural = say.has(f"many.{part}") and part not in (report.fleet.own_causes or []) and n != 1
        items.append(
            say("summary.items", n=n, parts=say(f"many.{part}"))
            if has_a_plural
            else say("summary.item", n=n, part=name)
        )
    sentences = [
        say(
            "summary.stock",
            days=stock["lead_days"][0],
            items=some_of(report, items, _MOST_PARTS),
            chance=say.number(round(100 * stock["service_level"][0], 6)) + "%",
        )
    ]
    currencies = report.fitted(BUDGET)["currency"].drop_nulls()
    if len(currencies) and not stock["cost"].has_nulls():
        sentences.append(say("summary.stock_cost", cost=money(report, float(stock["cost"].sum()), currencies[0])))
    return sentences if report.fitted.findings("budget") else sentences + _in_doubt(report)


def budget(report: Report) -> list[str]:
    say = report.say
    planned = sum(report.fitted(FORECAST_BASIS)["planned_devices"].drop_nulls())
    and_planned = say("text.and_planned", n=planned) if planned else ""
    for finding in report.fitted.findings("budget"):
        rows = report.fitted(BUDGET, cause=ALL)
        cost, lower, upper = (
            money(report, finding[name], rows["currency"][0]) for name in ("estimate", "lower", "upper")
        )
        sentences = [say("summary.budget", cost=cost, lower=lower, upper=upper, n=finding["n"], planned=and_planned)]
        for vendor in rows.filter(payer="vendor").drop_nulls("cost").to_dicts():
            sentences.append(say("summary.vendor_pays", cost=money(report, vendor["cost"], vendor["currency"])))
        return sentences + _in_doubt(report)
    for finding in report.fitted.findings("forecast"):
        expected, lower, upper = (say.rounded(round(finding[name])) for name in ("estimate", "lower", "upper"))
        months = report.fitted(SPARE_PARTS, kind="forecast")["month"].max()
        when = say("summary.next_month") if months == 1 else say("summary.next_months", n=months)
        figures = {"expected": expected, "lower": lower, "upper": upper, "when": when}
        return [say("summary.no_budget", n=finding["n"], planned=and_planned, **figures)]
    return []


def _covered(report: Report, years: int, variable: str = ALL, level: str = ALL) -> dict[str, float]:
    """By measure, the findings on a device's first so many years."""
    is_of_the_age = (pl.col("time") / (year_in(report.fleet.unit) or 1)).round() == years
    rows = report.fitted.findings("warranty", is_of_the_age, variable=variable, level=level)
    return {row["measure"]: row["estimate"] for row in rows}


def _costing(report: Report, covered: dict[str, float], key: str, devices: int = 1) -> str:
    if "cost" not in covered:
        return ""
    currency = report.fitted(WARRANTY)["currency"][0]
    return report.say(f"summary.{key}", cost=money(report, devices * covered["cost"], currency))


def _to_be_bought(report: Report, years: int) -> tuple[str, dict[str, float]]:
    """The best model, if its first years have been seen; or else the fleet. It gives the words for which it is."""
    for best in _better_models(report)[:1]:
        if covered := _covered(report, years, best["variable"], best["level"]):
            return report.say("summary.of_model", model=name_of(report, best)), covered
    return report.say("summary.like_these"), _covered(report, years)


def more_deliveries(report: Report) -> list[str]:
    which, covered = _to_be_bought(report, 1)
    if not covered:
        return []
    return [
        report.say(
            "summary.more_deliveries",
            n=_NEW_DEVICES,
            which=which,
            failures=report.say.rounded(round(_NEW_DEVICES * covered["deaths_per_device"]), 2),
            costing=_costing(report, covered, "costing", _NEW_DEVICES),
        )
    ]


def warranty(report: Report) -> list[str]:
    say = report.say
    which, first_year = _to_be_bought(report, 1)
    if not first_year:
        return []

    def figures(covered: dict[str, float]) -> dict[str, str]:
        return {
            "n": say.rounded(100 * covered["deaths_per_device"], 2),
            "costing": _costing(report, covered, "a_device"),
        }

    sentences = [say("summary.warranty", which=which, **figures(first_year))]
    of_the_same, two_years = _to_be_bought(report, 2)
    if two_years and of_the_same == which:
        sentences.append(say("summary.warranty_of_two_years", **figures(two_years)))
    if "cost" in first_year:
        sentences.append(say("summary.warranty_worth"))
    # The peak is the fleet's, and may not be that of one model.
    if which == say("summary.like_these"):
        for peak in report.fitted(HAZARD_SHAPE, pl.col("time") < 2 * (year_in(report.fleet.unit) or 0), shape="peak")[
            "time"
        ]:
            sentences.append(say("summary.warranty_past_the_peak", age=age(report, peak)))
    return sentences


def when_they_fail(report: Report) -> list[str]:
    shapes = report.fitted(HAZARD_SHAPE)["shape"]
    return [
        report.say(f"summary.hazard_{shapes[0]}", age=age(report, finding["time"]))
        for finding in report.fitted.findings("peak", verdict="stated")
    ]


def alarms(report: Report) -> list[str]:
    say = report.say
    counts = report.fitted.findings("alarm", measure="levels")
    sentences = []
    if counts and not counts[0]["estimate"]:
        sentences.append(say("summary.no_alarm"))
    elif counts:
        rows = report.fitted(ALARMS).sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
        rows = rows.unique(["variable", "level"], keep="first", maintain_order=True).filter(pl.col("ratio") > 1)
        # What can still be acted on comes first.
        told = rows.sort(pl.col("in_service") == 0, -pl.col("excess"), maintain_order=True).head(_MOST_NAMED)
        sentences += [_alarm(report, alarm) for alarm in told.to_dicts()]
        if others := counts[0]["estimate"] - told.height:
            sentences.append(say("summary.other_alarms" if told.height else "summary.unnamed_alarms", n=others))
    lots = report.fitted(CONTRACT, "is_lot").sort("projected", descending=True, maintain_order=True)
    for verdict in ("past", "on_course"):
        if names := [report.quoted(name_of(report, lot)) for lot in lots.filter(verdict=verdict).to_dicts()]:
            sentences.append(say(f"summary.contract_{verdict}", lots=some_of(report, names, _MOST_NAMED)))
    return sentences


def _alarm(report: Report, alarm: Row) -> str:
    say = report.say
    cause = (
        "" if alarm["cause"] == ALL else say("finding.of_cause", cause=short_labels([report.cause(alarm["cause"])])[0])
    )
    in_service = alarm["in_service"]
    return say(
        "summary.alarm",
        variable=report.variable(alarm["variable"]),
        level=name_of(report, alarm),
        excess=say.rounded(round(alarm["excess"])),
        cause=cause,
        since=say.month(alarm["since"]),
        ratio=say.rounded(alarm["ratio"], 2),
        left=say("summary.in_service", n=report.count(in_service if in_service >= report.settings.min_cell else None))
        if in_service
        else say("summary.none_in_service"),
    )


def technicians(report: Report) -> list[str]:
    say = report.say
    sentences = []
    busiest = [finding["level"] for finding in report.fitted.findings("workload")]
    places = report.fitted(WORKLOAD, pl.col("level").is_in(busiest)).sort("rank").to_dicts()
    if places and places[0]["failures"] < _LEAST_FAILURES:
        sentences.append(say("summary.few_failures_by_place"))
    elif places:
        first, *others = (place for place in places if place["failures"])
        share = say.percent(first["share"], 0)
        sentences.append(
            say("summary.busiest", place=name_of(report, first), share=share, n=roughly(report, first["per_month"]))
        )
        if others:
            named = [f"{name_of(report, place)} ({roughly(report, place['per_month'])})" for place in others]
            sentences.append(say("summary.next_busiest", places=say.listed(named)))

    kinds = report.fitted.findings("unit", measure="levels")
    flagged = report.fitted(UNIT_RATIOS).drop_nulls("flag").sort("observed", descending=True, maintain_order=True)
    named = [
        say(
            "summary.unit",
            variable=report.in_a_sentence(unit["variable"]),
            level=name_of(report, unit),
            amount=more_or_less(report, unit["ratio"]),
        )
        for unit in flagged.filter(pl.col("ratio") > 1, flag="high").to_dicts()
    ]
    if named:
        sentences.append(say("summary.units_high", units=some_of(report, named, _MOST_NAMED)))
    elif sum(kind["estimate"] for kind in kinds) > flagged.height:
        sentences.append(say("summary.units_hidden"))
    elif kinds and "high" not in flagged["flag"]:
        sentences.append(say("summary.no_unit_high"))
    return sentences
