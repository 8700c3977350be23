"""Where the trouble is: alarms, and the places that need technicians."""

from datetime import timedelta
from typing import Any

import polars as pl

from tablets.analyses.alarms.contract import CONTRACT
from tablets.analyses.alarms.tables import ALARMS, FLEET_RISES, FLEET_WATCH, WATCHED_LEVELS
from tablets.analyses.spare_parts.tables import ALL_MONTHS, SPARE_PARTS
from tablets.analyses.units.tables import UNIT_RATIOS, WORKLOAD
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.summary.amounts import MOST_NAMED, money, more_or_less, name_of, period, roughly, with_its_variable

_ANOTHER_LOAD = 1.5  # times last year's failures, or as many times fewer
_LEAST_FAILURES = 20  # for a place to be called the busiest
_MOST_KINDS = 3
_A_YEAR = timedelta(days=365)
_RISES = {
    "current": phrase(
        "**Across the fleet, {what} are at {ratio} times their usual rate** since {since} ({excess} in excess{cost})."
    ),
    "lasting": phrase(
        "Across the fleet, {what} were at {ratio} times their earlier rate {period} ({excess} in excess{cost}). "
        "They had not come down by then, and the higher rate now counts as usual."
    ),
    "ended": phrase("A rise of {what} across the fleet, {period}, has ended ({excess} in excess{cost})."),
}


def leading_alarms(report: Report) -> pl.DataFrame:
    """Return one alarm for each level, that of any cause if it has one, ranked by the cost or size of its excess."""
    by_cost = [pl.col("excess_cost").fill_null(0), pl.col("excess")]
    alarms = report.fitted(ALARMS, pl.col("variable") != ALL)
    alarms = alarms.sort(pl.col("cause") == ALL, *by_cost, descending=True, maintain_order=True)
    alarms = alarms.unique(["variable", "level"], keep="first", maintain_order=True)
    return alarms.sort(by_cost, descending=True, maintain_order=True)


def fleet_alarms(report: Report) -> pl.DataFrame:
    """Return the alarms on the whole fleet with what has become of them, the latest first, and then by excess."""
    alarms = report.fitted(ALARMS, variable=ALL).join(report.fitted(FLEET_RISES), on=["cause", "raised", "holders"])
    return alarms.sort("until", pl.col("excess_cost").fill_null(0), "excess", "cause", descending=True)


def has_a_current_rise(report: Report) -> bool:
    """Tell whether an alarm on the whole fleet is current."""
    return bool(report.fitted.findings("fleet_alarm", pl.col("estimate") > 0, measure="levels"))


def current_rises(report: Report) -> list[str]:
    """Word the current alarms on the whole fleet."""
    rises = fleet_alarms(report).filter("is_leading", state="current").head(MOST_NAMED).to_dicts()
    sentences = [_rise(report, rise) for rise in rises]
    if unnamed := report.fitted(FLEET_WATCH)["current"].sum() - len(rises):
        sentences.append(report.say("Parts that have risen across the fleet and are not named here: {n}.", n=unnamed))
    return sentences


def no_current_rise(report: Report) -> list[str]:
    """Say what became of a rise of the last year, or that there is none, or that none could be seen."""
    say = report.say
    for watch in report.fitted(FLEET_WATCH, current=0).to_dicts():
        if watch["first_day"] is None:
            return [say("A rise across the whole fleet cannot be seen yet: that takes about two years of failures.")]
        recent = fleet_alarms(report).filter("is_leading", pl.col("until") > watch["last_day"] - _A_YEAR)
        return [_rise(report, rise) for rise in recent.head(1).to_dicts()] or [
            say("Up to {month}, the whole fleet shows no clear rise over its past.", month=say.month(watch["last_day"]))
        ]
    return []


def _rise(report: Report, rise: dict[str, Any]) -> str:
    say = report.say
    of_all = phrase("repairs" if report.counts_repairs else "failures")
    of_a_part = phrase("repairs of “{cause}”" if report.counts_repairs else "failures of “{cause}”")
    cost = f"; {money(report, rise['excess_cost'], rise['currency'])}" if rise["excess_cost"] else ""
    return say(
        _RISES[rise["state"]],
        what=say(of_all) if rise["cause"] == ALL else say(of_a_part, cause=_short_cause(report, rise)),
        since=say.month(rise["since"]),
        period=period(report, rise["since"], rise["until"]),
        ratio=say.rounded(rise["ratio"], 2),
        excess=say.rounded(round(rise["excess"])),
        cost=cost,
    )


def _short_cause(report: Report, alarm: dict[str, Any]) -> str:
    return short_labels([report.cause(alarm["cause"])])[0]


def alarms(report: Report) -> list[str]:
    """Name a current rise of the whole fleet, the worst groups, and the lots that break the contract or will."""
    say = report.say
    sentences = current_rises(report)
    is_calm = report.fitted.findings("fleet_alarm", estimate=0) and "lasting" not in fleet_alarms(report)["state"]
    for count in report.fitted.findings("alarm", measure="levels"):
        if count["estimate"]:
            sentences += _named_alarms(report, round(count["estimate"]))
        else:
            watched = report.fitted(WATCHED_LEVELS)["variable"].unique(maintain_order=True)
            kinds = report.some_of([report.in_a_sentence(name) for name in watched], _MOST_KINDS)
            sentences.append(
                say(
                    "**None**: no group that is watched{kinds} stands far above the rest."
                    if is_calm
                    else "No group that is watched{kinds} stands far above the rest.",
                    kinds=f" ({kinds})" if kinds else "",
                )
            )
    sentences += no_current_rise(report)
    lots = report.fitted(CONTRACT, "is_lot", "has_evidence")
    for verdict, evidence, share in (("past", "least_share", "share"), ("on_course", "lower", "projected")):
        names = [
            say("“{lot}” ({share} of {n})", lot=name_of(report, lot), share=say.percent(lot[share]), n=lot["devices"])
            for lot in lots.filter(verdict=verdict).sort(evidence, descending=True, maintain_order=True).to_dicts()
        ]
        if names:
            limit = say.given_percent(lots["threshold"][0])
            sentences.append(
                say(
                    "Grounds for a claim, as clearly past the contract's {limit}: {lots}."
                    if verdict == "past"
                    else "On course to pass the contract's {limit}: {lots}.",
                    lots=report.some_of(names, MOST_NAMED),
                    limit=limit,
                )
            )
    return sentences


def _named_alarms(report: Report, alarmed: int) -> list[str]:
    """Name the worst lot, month or workshop first. A model that was always worse has more excess, but is no news."""
    say = report.say
    ranked = leading_alarms(report).filter(pl.col("ratio") > 1).to_dicts()
    if not ranked:
        return [say("Groups with an alarm: **{n}**; see the full report.", n=alarmed)]
    worst_lot = [alarm for alarm in ranked if alarm["variable"] != report.model][:1]
    ranked = [*worst_lot, *(alarm for alarm in ranked if alarm not in worst_lot)]
    told = ranked[:MOST_NAMED]
    sentences = [_alarm(report, alarm) for alarm in told]
    causes = {alarm["cause"] for alarm in told}
    if len({alarm["variable"] for alarm in told}) > 1 and (len(causes) == 1 or ALL in causes):
        sentences.append(
            say("The two may overlap." if report.counts_repairs else "The two may count the same failures.")
        )
    others = [with_its_variable(report, alarm) for alarm in ranked[MOST_NAMED : 2 * MOST_NAMED]]
    if unnamed := alarmed - len(told) - len(others):
        others.append(say("one more group" if unnamed == 1 else "{n} more groups", n=unnamed))
    if others:
        sentences.append(say("Also with an alarm: {groups}.", groups=say.listed(others)))
    return sentences


def _alarm(report: Report, alarm: dict[str, Any]) -> str:
    say = report.say
    cause = "" if alarm["cause"] == ALL else say(" of “{cause}”", cause=_short_cause(report, alarm))
    in_service = alarm["in_service"]
    cost = money(report, alarm["excess_cost"], alarm["currency"]) if alarm["excess_cost"] else ""
    return say(
        "**{variable} “{level}”**: {excess} excess repairs{cause}, counted since {since} ({ratio} times those "
        "expected{cost}); {left}."
        if report.counts_repairs
        else "**{variable} “{level}”**: {excess} excess failures{cause}, counted since {since} ({ratio} times those "
        "expected{cost}); {left}.",
        variable=report.variable(alarm["variable"]),
        level=name_of(report, alarm),
        excess=say.rounded(round(alarm["excess"])),
        cause=cause,
        since=say.month(alarm["since"]),
        ratio=say.rounded(alarm["ratio"], 2),
        cost=f"; {cost}" if cost else "",
        left=say(
            "{n} are still held" if report.counts_repairs else "{n} are still in service, by the records",
            n=report.count(in_service if in_service >= report.settings.min_cell else None),
        )
        if in_service
        else say("none is still held" if report.counts_repairs else "none is still in service"),
    )


def technicians(report: Report) -> list[str]:
    """Name the busiest places, and those that fail more than expected."""
    say = report.say
    sentences = []
    busiest = [finding["level"] for finding in report.fitted.findings("workload")]
    places = report.fitted(WORKLOAD, pl.col("level").is_in(busiest)).sort("rank").to_dicts()
    if places and places[0]["failures"] < _LEAST_FAILURES:
        sentences.append(
            say(
                "There are too few repairs to say which place has most work."
                if report.counts_repairs
                else "There are too few failures to say which place has most work."
            )
        )
    elif places and places[0]["share"] < 1:
        first, *others = (place for place in places if place["failures"])
        share = say.percent(first["share"], 0)
        months = period(report, first["period"], first["last_day"])
        a_month = roughly(report, first["per_month"])
        sentences.append(
            say(
                "**{place}** had {share} of the repairs {period}, {n} a month."
                if report.counts_repairs
                else "**{place}** had {share} of the failures {period}, {n} a month.",
                place=name_of(report, first),
                share=share,
                n=a_month,
                period=months,
            )
        )
        if others:
            named = [f"{name_of(report, place)} ({roughly(report, place['per_month'])})" for place in others]
            sentences.append(
                say("Next come {places}." if len(named) > 1 else "Next comes {places}.", places=say.listed(named))
            )
        sentences += _change_of_load(report, first["per_month"] / first["share"])

    kinds = report.fitted.findings("unit", measure="levels")
    flagged = report.fitted(UNIT_RATIOS).drop_nulls("flag").sort("observed", descending=True, maintain_order=True)
    of_a_workshop = phrase(
        "{place}, whose repairs come back {amount} than expected"
        if report.counts_repairs
        else "{place}, whose repairs fail again {amount} than expected"
    )
    of_a_place = phrase(
        "{place}, whose devices are brought in {amount} than expected"
        if report.counts_repairs
        else "{place}, whose devices fail {amount} than expected"
    )
    named = [
        say(
            of_a_workshop if unit["variable"] in report.fleet.of_repairs else of_a_place,
            place=with_its_variable(report, unit),
            amount=more_or_less(report, unit["ratio"]),
        )
        for unit in flagged.filter(pl.col("ratio") > 1, flag="high").to_dicts()
    ]
    if named:
        sentences.append(say("Worth a look: {units}.", units=report.some_of(named, MOST_NAMED)))
    elif sum(kind["estimate"] for kind in kinds) > flagged.height:
        sentences.append(say("Some place stands out, but is too small to be named."))
    elif kinds and "high" not in flagged["flag"]:
        sentences.append(
            say(
                "No place brings in clearly more than its devices would lead one to expect."
                if report.counts_repairs
                else "No place fails clearly more than its devices would lead one to expect."
            )
        )
    return sentences


def _change_of_load(report: Report, past: float) -> list[str]:
    """The places' loads are last year's. `past` is the whole fleet's failures in a month of it."""
    months = report.fitted(SPARE_PARTS, pl.col("month") != ALL_MONTHS, kind="forecast", cause=ALL)["expected"]
    if not len(months):
        return []
    coming = sum(months) / len(months)
    if past / _ANOTHER_LOAD < coming < past * _ANOTHER_LOAD:
        return []
    return [
        report.say(
            "**The load is about to change**: {coming} repairs a month are expected in all, against {past} then."
            if report.counts_repairs
            else "**The load is about to change**: {coming} failures a month are expected in the whole fleet, against "
            "{past} then.",
            coming=roughly(report, coming),
            past=roughly(report, past),
        )
    ]
