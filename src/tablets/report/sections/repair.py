"""Repair or replace."""

from typing import Any

import polars as pl

from tablets.analyses.frailty import FRAILTY
from tablets.analyses.repair.tables import BREAK_EVEN, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format, Method
from tablets.report.notes import why_withheld
from tablets.report.ratios import listed
from tablets.report.report import Report
from tablets.report.shared_phrases import VERDICTS
from tablets.report.summary.spending import break_even_definition, policy_name, verdict_despite_bias

TITLE = phrase("Repair or replace?")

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
_FRAILTY_TERMS = {
    "holder_variance": phrase("Variance between holders"),
    "school_variance": phrase("Variance between schools"),
    "device_variance": phrase("Variance between devices"),
    "unreported": phrase("Share of failures that the model takes as never reported"),
    "repaired": phrase("Hazard ratio: repaired once, against new"),
    "repaired_twice": phrase("Hazard ratio: repaired twice or more, against new"),
    "repaired_against_substitutes": phrase("Hazard ratio: repaired once, against a substitute"),
}
_SAVINGS = {
    "saves": phrase(
        "At the given prices{invented}, the cheapest policy over {years} years is **“{policy}”**: it saves {currency} "
        "{amount} per {holder} and year against always replacing ({interval})."
    ),
    "costs": phrase(
        "At the given prices{invented}, **always replacing is cheapest** over {years} years: “{policy}” costs "
        "{currency} {amount} more per {holder} and year ({interval})."
    ),
    "even": phrase(
        "At the given prices{invented}, **no policy is clearly cheaper** over {years} years: “{policy}” saves "
        "{currency} {amount} per {holder} and year ({interval})."
    ),
}
_CAUSE_CLAUSES = {
    "pays": phrase("pays for {causes}"),
    "does_not_pay": phrase("does not pay for {causes}"),
    "even": phrase("is too close to call for {causes}"),
}
_NOTE_OF_REPAIR_BY_CAUSE = phrase(
    "Each cause is judged by the second lives that follow its repair, or by all of them if those are few."
)


def write(report: Report) -> None:
    """Add each policy's break-even point and cost, overall and by cause, and the frailty model behind them."""
    say = report.say
    policies = report.fitted(REPAIR_POLICIES)
    if policies.height < 2:
        return
    policies = policies.with_columns(policy=pl.Series([policy_name(report, k) for k in policies["replace_at"]]))
    years = say.number(float(f"{policies['horizon_years'][0]:.2g}"))
    allows_for_holder = bool(policies["allows_for_holder"][0])
    definition = break_even_definition(report)
    report.add_paragraph(
        "Each policy keeps one device working for {years} years: it repairs the first failures and buys a new one at "
        "the stated failure, or never does. The break-even point is the mean cost of a repair, as a share of a new "
        "device's price, at which the policy costs the same as always replacing, {definition}.",
        years=years,
        definition=definition,
    )
    report.add_caution(
        "Holders who break one device are likelier to break the next, be it new or repaired. A frailty model allows "
        "for that, and the substitutes are its check: the last table has both. It assumes that substitutes are "
        "as good as any new device, and are not given mostly to those who break most."
        if allows_for_holder
        else "Repaired devices are a selected group: they have failed once, perhaps from how they are used, and a new "
        "one in the same hands might also last less. The comparison is observational."
    )
    columns = dict(_POLICY_COLUMNS)
    if allows_for_holder:
        columns["break_even_observed"] = "percent"
    if why_withheld(report, "repair", BREAK_EVEN):
        _without_the_break_even_point(report)
    else:
        report.add_table(
            "repair_policies",
            policies,
            columns,
            say("What each policy needs in {years} years", years=years),
            note=say("“Always repair” takes the lives after the third to be like the third and later ones together."),
        )

    # There is none if no first life ends within the horizon.
    for finding in report.fitted.findings("repair", measure="break_even", variable=ALL):
        share = finding["estimate"]
        interval = report.percent_interval(finding["lower"], finding["upper"], 0)
        report.add_finding(
            "Over {years} years, repairing a first failure pays as long as it costs under **{share}** of a new "
            "device's price ({interval}), {definition}."
            if share > 0
            else "Over {years} years, repairing a first failure saves no new devices, even if it is free: the "
            "break-even point is {share} of the price ({interval}), {definition}.",
            years=years,
            definition=definition,
            share=say.percent(share, 0),
            interval=interval,
        )
        _what_it_rests_on(report, policies.row(1, named=True))
        prices = report.fitted(REPAIR_PRICES)
        if prices.height:
            _costs(report, policies, prices, years)
        tried = policies["replace_at"].drop_nulls()[-1]
        if tried < (policies["replace_by"][0] or 0):
            report.extend_finding(
                "Replacing was tried only up to failure {tried}, not {asked} as the settings ask: later lives are too "
                "few or too recent.",
                tried=tried,
                asked=policies["replace_by"][0],
            )
        _by_cause(report, invented=say(" (invented)") if prices["invented"].any() else "")
    frailty = report.fitted(FRAILTY)
    frailty = frailty.with_columns(term=say.column(_FRAILTY_TERMS, frailty["term"]), lives="n")
    report.add_table(
        "frailty",
        frailty,
        _FRAILTY_COLUMNS,
        say("Holder or repair?"),
        note=say(
            "A variance of 0 means that all are alike. The ratio against substitutes needs no frailty model, and "
            "should be near that against a new device; it is absent if too few substitutes have failed. It is "
            "higher where devices differ. The share never reported depends on the model's form, and does not say how "
            "many are without a working device."
        ),
    )


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    allows_for_holder = report.fitted(REPAIR_POLICIES)["allows_for_holder"].any()
    return Method(
        report.say("Repair or replace"),
        report.say(
            "Each policy is projected from the frailty model, over the fleet's own holders, lots and seasons, without "
            "discounting. The intervals come from draws of its errors, which are robust where devices come in clusters."
            if allows_for_holder
            else "Each policy is a renewal process over each life's observed curve, without discounting. The intervals "
            "come from bootstrap resamples of the devices, in whole clusters where they come in clusters."
        ),
    )


def _without_the_break_even_point(report: Report) -> None:
    report.add_worded_finding(verdict_despite_bias(report))
    causes = report.fitted(REPAIR_BY_CAUSE).drop_nulls("cost_share")
    verdicts = report.say.column(VERDICTS, causes["verdict"].fill_null("even"))
    columns: dict[str, Format] = {"cause": "text", "events": 0, "cost_share": "percent", "verdict": "text"}
    report.add_table(
        "repair_by_cause",
        causes.with_columns(events="n", verdict=verdicts),
        columns,
        report.say("A first repair, by cause"),
        note=report.say(_NOTE_OF_REPAIR_BY_CAUSE),
    )


def _what_it_rests_on(report: Report, policy: dict[str, Any]) -> None:
    say = report.say
    if not policy["allows_for_holder"]:
        report.extend_finding(
            "This may understate what repairs are worth: the records do not tell a bad repair from a holder who would "
            "break a new device just as soon."
        )
    elif report.fitted(FRAILTY, "disagrees").height:
        report.extend_finding(
            "Take it with care: it allows for the holder, but the comparison with substitutes disagrees on what a "
            "repair does. As observed, whoever the holder, it is {observed}.",
            observed=say.percent(policy["break_even_observed"], 0),
        )
    else:
        report.extend_finding("This allows for some holders breaking more devices than others.")
    if policy["horizon_years"] < (policy["horizon_asked"] or 0):
        report.extend_finding(
            "The devices have not been followed for the {asked} years that the settings ask for.",
            asked=policy["horizon_asked"],
        )


def _by_cause(report: Report, invented: str) -> None:
    say = report.say
    causes = report.fitted(REPAIR_BY_CAUSE).drop_nulls("break_even").sort("n", descending=True, maintain_order=True)
    if causes.is_empty():
        return
    causes = causes.with_columns(events="n")
    if not causes["verdict"].count():
        report.add_table(
            "repair_by_cause",
            causes,
            _CAUSE_COLUMNS,
            say("A first repair, by cause"),
            note=say(_NOTE_OF_REPAIR_BY_CAUSE),
        )
        points = [
            f"{report.quoted(report.cause(cause))} {say.percent(share, 0)}"
            for cause, share in causes.select("cause", "break_even").rows()
        ]
        if len(points) > 1:
            report.add_finding("By cause, that break-even point is: {causes}.", causes=listed(report, points))
        return
    worded = causes.with_columns(verdict=report.say.column(VERDICTS, causes["verdict"]))
    report.add_table(
        "repair_by_cause",
        worded,
        _CAUSE_COLUMNS | {"cost_share": "percent", "verdict": "text"},
        say("A first repair, by cause"),
        note=say(_NOTE_OF_REPAIR_BY_CAUSE),
    )
    clauses = [
        say(clause, causes=listed(report, [report.quoted(report.cause(cause)) for cause in names]))
        for verdict, clause in _CAUSE_CLAUSES.items()
        if (names := causes.filter(verdict=verdict)["cause"].to_list())
    ]
    report.add_finding(
        "By cause, at the given prices{invented}, a first repair {clauses}.",
        invented=invented,
        clauses="; ".join(clauses),
    )


def _costs(report: Report, policies: pl.DataFrame, prices: pl.DataFrame, years: str) -> None:
    say = report.say
    money: dict[str, Any] = {
        **report.currency_of(prices),
        "holder": say(phrase("pupil", context="sentence") if report.is_ceibal else "device in use"),
    }
    labels = [
        f"{say.number(cost, 1)} ({say.number(lower, 1)}–{say.number(upper, 1)})"
        for cost, lower, upper in policies.select("cost_per_year", "cost_per_year_lower", "cost_per_year_upper").rows()
    ]
    drawn = policies.select(block=pl.lit(""), name="policy", value="cost_per_year", label=pl.Series(labels))
    chart = row_charts.bars(drawn, Axis(say("{currency} per {holder} and year", **money)))
    report.add_figure(
        "repair_costs",
        chart,
        say("Yearly cost of each policy, at the given prices{invented}", **money),
        say("the shortest bar is the cheapest policy; beside each cost is its 95% interval."),
    )
    report.add_table(
        "policy_costs",
        policies,
        _COST_COLUMNS,
        say("Cost per {holder} and year in {currency}, at the given prices{invented}", **money),
        note=say("The first device is included. The saving is against always replacing."),
    )
    price_columns: dict[str, Format] = {"cause": "text", "cost": 2, "share": "percent"}
    report.add_table(
        "prices",
        prices,
        price_columns,
        say(
            "Prices used{invented}. A new device: {currency} {device}",
            device=say.number(prices["device"][0], 2),
            **money,
        ),
        note=say(
            "Each cost is parts plus labour; a substitution costs a new device, unless it has a price of its own."
        ),
        headings={"share": say("Share of first failures")},
    )
    for cheapest in policies.drop_nulls("verdict").iter_rows(named=True):
        _saving(report, cheapest, money | {"years": years})
        if cheapest["is_last_tried"] and cheapest["verdict"] != "costs":
            report.extend_finding("That is the latest replacement that was tried, so a later one may be cheaper still.")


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
    report.add_finding(
        _SAVINGS[policy["verdict"]],
        policy=policy["policy"].lower(),
        amount=say.number(amount, 1),
        interval=report.number_interval(lower, upper, 1),
        **money,
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "policy": phrase("Policy"),
    "replacements": phrase("Replacements"),
    "repairs": phrase("Repairs"),
    "break_even": phrase("Break-even point"),
    "break_even_lower": phrase("95% CI from"),
    "break_even_upper": phrase("95% CI to"),
    "cost_per_year": phrase("Cost"),
    "cost_per_year_lower": phrase("Cost, 95% CI from"),
    "cost_per_year_upper": phrase("Cost, 95% CI to"),
    "saving": phrase("Saving"),
    "saving_lower": phrase("Saving, 95% CI from"),
    "saving_upper": phrase("Saving, 95% CI to"),
    "cost": phrase("Cost of repair"),
    "break_even_observed": phrase("Break-even as observed"),
    "cost_share": phrase("Cost, as a share of the price"),
}
TOPICS = {"repair": phrase("Repair or replace")}
GLOSSARY = {
    phrase("Break-even point"): phrase(
        "The cost of a repair, as a share of a new device's price, at which repairing and replacing cost the same, "
        "if no failure waits to be met."
    ),
    phrase("In the same hands"): phrase(
        "Allowing for those who have broken one device being likelier to break the next."
    ),
}
NOTE_LABELS = {"repair": phrase("Repair or replace"), "frailty": phrase("Holder or repair")}
NOTE_SUBJECTS = {"substitutes": phrase("Substitutes"), "break_even": phrase("Break-even point")}
NOTES = {
    "no_prices": phrase("no costs, since no prices were given."),
    "no_holders": phrase("skipped; it needs to know who held each device."),
    "horizon_cut": phrase("the horizon is cut to the follow-up."),
    "policies_cut": phrase("fewer policies were tried than the settings ask for."),
    "break_even_contradicted": phrase(
        "the record of the substitutes contradicts it. To measure it, repair or replace at random."
    ),
    "break_even_chosen_substitutes": phrase(
        "who gets a substitute depends on how much they break. To measure it, repair or replace at random."
    ),
    "break_even_holder_or_device": phrase(
        "the records cannot tell a rough user from a weak device. To measure it, repair or replace at random."
    ),
}
