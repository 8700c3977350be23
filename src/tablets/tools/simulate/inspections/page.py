"""The page of the study of inspections: the recommended plan, and how far to trust it."""

from dataclasses import replace
from typing import Any

import polars as pl

from tablets.language import phrase
from tablets.report.words import NO_VALUE, bold, printable
from tablets.tools.page import SIMULATED_BANNER, PageFigure, PageTable, ToolPage
from tablets.tools.simulate.inspections import charts
from tablets.tools.simulate.inspections.grid_page import (
    LIMIT_AGES,
    LIMIT_PERFECT,
    LIMIT_PURPOSE,
    PUBLISHED_GAPS,
    REPLICATES_AND_SEED,
    RULE_OF_CHOICE,
    SOURCE_OF_THE_METHOD,
    WHAT_THE_ERROR_IS,
    grid_page,
)
from tablets.tools.simulate.inspections.plans import QUANTILES, Costs
from tablets.tools.simulate.inspections.question import Question
from tablets.tools.simulate.inspections.running import SimulationSettings
from tablets.tools.simulate.inspections.scenarios import OLDEST_QUANTILE
from tablets.tools.words import ToolWords

Row = dict[str, Any]  # of the table `choice`
_MOST_TIES_NAMED = 3
_FEW_REPLICATES = 100
_FAMILIES = {
    "weibull": phrase("Weibull"),
    "exponential": phrase("exponential"),
    "lognormal": phrase("lognormal"),
    "log_logistic": phrase("log-logistic"),
    "generalised_gamma": phrase("generalised gamma"),
    "gamma_weibull": phrase("generalised gamma"),
    "bathtub": phrase("bathtub"),
    "exponentiated_weibull": phrase("exponentiated Weibull"),
}
_PARAMETERS = {
    "shape": phrase("shape"),
    "scale": phrase("scale"),
    "power": phrase("power"),
    "early_shape": phrase("early shape"),
    "late_shape": phrase("late shape"),
    "flat_from": phrase("constant risk from"),
    "flat_until": phrase("constant risk until"),
}
_MARKS = {
    "recommended": phrase("* Recommended."),
    "tied": phrase("≈ The simulation cannot tell it from the recommended plan."),
    "too_short": phrase("† It ends too soon to estimate the whole curve."),
}


def page_of(
    question: Question, tables: dict[str, pl.DataFrame], simulation: SimulationSettings, say: ToolWords
) -> ToolPage:
    """Word the page of the recommended plan, or that of the grid if there are several scenarios."""
    choice = tables["choice"]
    if len(question.scenarios) > 1:
        return grid_page(choice, simulation, say)
    best = choice.filter("recommended").row(0, named=True)
    costs = question.design.costs
    return ToolPage(
        title=say("How many inspections are worth making?"),
        banner=say(
            "Simulation from synthetic data: no figure on this page describes real devices."
            if question.synthetic
            else SIMULATED_BANNER
        ),
        label=say("Synthetic data" if question.synthetic else "Simulation"),
        answer=_answer(choice, best, costs, say),
        cautions=[
            *_doubts_of_the_life(question, say),
            *_doubts_of_the_ages(question, say),
            *_doubts_of_the_choice(choice, best, simulation.replicates, say),
        ],
        assumed=_assumed(question, best, simulation, say),
        rule=_rule(question, choice, say),
        figures=_figures(question, tables, best, say),
        tables=[_table(choice, costs, say)],
        limits=_limits(question, say),
        source=say(SOURCE_OF_THE_METHOD),
    )


def _plan(row: Row, say: ToolWords) -> str:
    if row["inspections"] == 1:
        return say("a single inspection")
    return say("{n} inspections, one {every}", n=row["inspections"], every=say.every(row["gap"]))


def _money(amount: float, costs: Costs, say: ToolWords) -> str:
    """Write an amount, with cents only where they are a visible part of it."""
    written = say.number(amount, 2) if 1 < amount < 1000 and amount != round(amount) else say.number(amount)
    return f"{printable(costs.currency)} {written}".strip()


def _answer(choice: pl.DataFrame, best: Row, costs: Costs | None, say: ToolWords) -> list[str]:
    single = choice.row(0, named=True)
    plan = bold(_plan(best, say))
    if costs:
        advice = say(
            "Recommended: {plan}, of {devices} devices, at an expected cost of {cost}.",
            plan=plan,
            devices=best["devices"],
            cost=_money(best["cost"], costs, say),
        )
    else:
        advice = say("Recommended for each of the {devices} devices: {plan}.", plan=plan, devices=best["devices"])
    error = say.points(best["rmse"])
    if best["inspections"] == 1:
        return [
            advice,
            say(
                "The share of devices still working at an age is then estimated with a typical error of {error} "
                "percentage points; no plan tried did better for that budget."
                if costs
                else "The share of devices still working at an age is then estimated with a typical error of {error} "
                "percentage points; repeating it gained too little in the plans tried.",
                error=error,
            ),
        ]
    gain = phrase(
        "The share of devices still working at an age is then estimated with a typical error of {error} percentage "
        "points, against {once} if the same budget went on inspecting {devices} devices once."
        if costs
        else "The share of devices still working at an age is then estimated with a typical error of {error} "
        "percentage points, against {once} with a single inspection."
    )
    return [advice, say(gain, error=error, once=say.points(single["rmse"]), devices=single["devices"])]


def _doubts_of_the_life(question: Question, say: ToolWords) -> list[str]:
    if question.misfit is not None:
        return [
            say(
                "The life assumed fits the fleet poorly: it is up to {points} percentage points from the observed "
                "curve. Take the plan as a guide only.",
                points=say.points(question.misfit),
            )
        ]
    if question.defaulted:
        parameters = dict(question.scenarios[0].parameters)
        values = [_parameter(name, parameters[name], say) for name in question.defaulted]
        return [
            say(
                "The devices' life has example values, not your fleet's: {parameters}. Give your own before acting on "
                "this.",
                parameters=say.listed(values),
            )
        ]
    return []


def _doubts_of_the_ages(question: Question, say: ToolWords) -> list[str]:
    (scenario,) = question.scenarios
    if question.design.costs and scenario.oldest_quantile == OLDEST_QUANTILE:
        return [
            say(
                "The plan and its cost suppose devices up to {oldest} old. In a younger fleet more of them would still "
                "work and be visited again: give its age with --oldest.",
                oldest=say.span(scenario.oldest),
            )
        ]
    return []


def _doubts_of_the_choice(choice: pl.DataFrame, best: Row, replicates: int, say: ToolWords) -> list[str]:
    doubts = []
    if best["at_edge"]:
        doubts.append(
            say(
                "No more than {n} inspections were tried with this gap, so more might be better. The option "
                "--max-inspections tries more.",
                n=best["inspections"],
            )
        )
    gaps = choice["gap"].unique().sort()
    if best["inspections"] > 1 and len(gaps) > 1:
        if best["gap"] == gaps[0]:
            doubts.append(
                say(
                    "This is the shortest gap that was tried, so a shorter one might be better. The option --gap tries "
                    "others."
                )
            )
        if best["gap"] == gaps[-1]:
            doubts.append(
                say(
                    "This is the longest gap that was tried, so a longer one might be better. The option --gap tries "
                    "others."
                )
            )
    tied = [_plan(row, say) for row in choice.filter("tied").sort("inspections", "mse").iter_rows(named=True)]
    if len(tied) > _MOST_TIES_NAMED:
        doubts.append(
            say(
                "The simulation cannot tell this plan from {n} others, marked ≈ in the table, of which the one with "
                "fewest inspections is: {fewest}. The choice among them is open; more --replicates would narrow it.",
                n=len(tied),
                fewest=tied[0],
            )
        )
    elif tied:
        doubts.append(
            say(
                "The simulation cannot tell this plan from: {plans}. The choice among them is open; more --replicates "
                "would narrow it.",
                plans="; ".join(tied),
            )
        )
    if replicates < _FEW_REPLICATES:
        doubts.append(say("Only {n} fleets were simulated, so every error here is rough.", n=replicates))
    return doubts


def _parameter(name: str, value: float, say: ToolWords) -> str:
    written = say.span(value) if name in ("scale", "flat_from", "flat_until") else say.short(value)
    return f"{say.get(_PARAMETERS, name, name)} {written}"


def _assumed(question: Question, best: Row, simulation: SimulationSettings, say: ToolWords) -> list[str]:
    (scenario,) = question.scenarios
    life = say(
        "Half the devices fail within {median}. Their life is the one fitted to the fleet's first failures: {family}, "
        "with {parameters}."
        if question.is_fitted
        else "Half the devices fail within {median}. Their life is {family}, with {parameters}.",
        family=say(_FAMILIES[scenario.family]),
        parameters=say.listed([_parameter(name, value, say) for name, value in scenario.parameters]),
        median=say.span(scenario.time_of(0.5)),
    )
    assumed = [
        life,
        say(
            "At their first inspection the devices' ages are spread evenly from 0 to {oldest}, by when {share} have "
            "failed. One that is found broken is not inspected again.",
            oldest=say.span(scenario.oldest),
            share=say.percent(scenario.oldest_quantile),
        ),
    ]
    if not question.design.gaps:
        assumed.append(say(PUBLISHED_GAPS))
    if costs := question.design.costs:
        prices = {"inspection": _money(costs.inspection, costs, say), "device": _money(costs.device, costs, say)}
        assumed.append(
            say(
                "Having a device in the study costs {device}, and each visit to it {inspection}. The recommended plan "
                "is expected to make {visits} visits in all.",
                visits=round(best["visits"]),
                **prices,
            )
        )
    return [*assumed, say(REPLICATES_AND_SEED, n=simulation.replicates, seed=str(simulation.seed))]


def _rule(question: Question, choice: pl.DataFrame, say: ToolWords) -> list[str]:
    rule = [
        say(WHAT_THE_ERROR_IS),
        say(
            "Every plan gets the same budget, so the more often it inspects, the fewer devices it can follow. The plan "
            "recommended has the lowest error."
            if question.design.costs
            else RULE_OF_CHOICE
        ),
    ]
    if not choice["eligible"].all():
        rule.append(
            say(
                "A plan that never sees a device as old as {age}, the last of the four ages, cannot estimate the curve "
                "that far and is not recommended.",
                age=say.span(question.scenarios[0].time_of(max(QUANTILES))),
            )
        )
    return rule


def _figures(question: Question, tables: dict[str, pl.DataFrame], best: Row, say: ToolWords) -> list[PageFigure]:
    (scenario,) = question.scenarios
    life = say("Median life: {median}.", median=say.span(scenario.time_of(0.5)))
    if costs := question.design.costs:
        effort = say("Every plan has a budget of {budget}.", budget=_money(tables["choice"]["cost"][0], costs, say))
    else:
        effort = say("Every plan inspects {devices} devices.", devices=scenario.devices)
    with_every_device = say(
        "{devices} devices, inspected {every}.", devices=scenario.devices, every=say.every(best["gap"])
    )
    by_plan = replace(charts.errors_by_plan(tables["choice"], say), subtitle=f"{effort} {life}")
    by_age = replace(charts.errors_by_age(tables["errors"], best["gap"], say), subtitle=f"{with_every_device} {life}")
    return [
        PageFigure(
            "inspections",
            by_plan,
            say(
                "Lower is more precise, and every dot has the same budget. Where a line rises, the money would be "
                "better spent on more devices."
                if costs
                else "Lower is more precise. Where a line flattens, one more inspection adds little."
            ),
        ),
        PageFigure(
            "by_age",
            by_age,
            say(
                "The recommendation weighs the four ages alike. If only one of them matters to you, see where its line "
                "flattens."
            ),
        ),
    ]


def _mark(row: Row) -> str:
    if row["recommended"]:
        return "*"
    if row["tied"]:
        return "≈"
    return "" if row["eligible"] else "†"


def _table(choice: pl.DataFrame, costs: Costs | None, say: ToolWords) -> PageTable:
    headings = [
        say("Gap"),
        say("Inspections"),
        say("Devices" if costs else "Visits in all"),
        say("Typical error (points)"),
        say("Relative efficiency"),
    ]
    rows = []
    for row in choice.iter_rows(named=True):
        rows.append(
            [
                say.span(row["gap"]) if row["inspections"] > 1 else NO_VALUE,
                f"{_mark(row)} {row['inspections']}".strip(),
                say.number(row["devices" if costs else "visits"], 0),
                say.number(100 * row["rmse"]),
                say.number(row["are"], 2),
            ]
        )
    marks = {"recommended": True, "tied": choice["tied"].any(), "too_short": not choice["eligible"].all()}
    title = say("The plans compared")
    if costs:
        title = say(
            "The plans compared, each within an expected cost of {budget}", budget=_money(choice["cost"][0], costs, say)
        )
    return PageTable(
        title,
        headings,
        rows,
        " ".join(
            [
                *(say(_MARKS[name]) for name, is_used in marks.items() if is_used),
                say(
                    "The relative efficiency (ARE) is the mean squared error with one inspection fewer, over this "
                    "plan's."
                ),
            ]
        ),
        marked=choice["recommended"].arg_max(),
    )


def _limits(question: Question, say: ToolWords) -> list[str]:
    return [
        say(LIMIT_PURPOSE),
        say(LIMIT_AGES),
        say(
            "The fitted life is taken as the truth, even at ages that the fleet has not reached."
            if question.is_fitted
            else "The answer depends on the life assumed. If you are unsure of it, try a shorter and a longer one."
        ),
        say(LIMIT_PERFECT),
        say(
            "There is no fixed cost for a round of visits, such as travel. Share it out in the cost of an inspection."
            if question.design.costs
            else "No costs were given, and the 10% is a convention. With --inspection-cost and --device-cost, plans "
            "are compared for the same money."
        ),
    ]
