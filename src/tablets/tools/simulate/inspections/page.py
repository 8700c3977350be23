"""The page of the study of inspections: the recommended plan, and how far to trust it."""

from dataclasses import replace
from typing import Any

import polars as pl

from tablets.report.study_page import PageFigure, PageTable, StudyPage
from tablets.report.study_words import StudyWords
from tablets.report.words import NO_VALUE, bold, printable
from tablets.tools.simulate.inspections import charts
from tablets.tools.simulate.inspections.grid_page import grid_page
from tablets.tools.simulate.inspections.plans import QUANTILES, Costs
from tablets.tools.simulate.inspections.question import Question
from tablets.tools.simulate.inspections.running import SimulationSettings
from tablets.tools.simulate.inspections.scenarios import OLDEST_QUANTILE

Row = dict[str, Any]  # of the table `choice`
_MOST_TIES_NAMED = 3
_FEW_REPLICATES = 100


def page_of(
    question: Question, tables: dict[str, pl.DataFrame], simulation: SimulationSettings, say: StudyWords
) -> StudyPage:
    choice = tables["choice"]
    if len(question.scenarios) > 1:
        return grid_page(choice, simulation, say)
    best = choice.filter("recommended").row(0, named=True)
    costs = question.design.costs
    return StudyPage(
        title=say("inspections.title"),
        banner=say("study_page.synthetic" if question.synthetic else "study_page.simulated"),
        label=say("study_page.synthetic_short" if question.synthetic else "study_page.simulated_short"),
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
        source=say("inspections.source"),
    )


def _plan(row: Row, say: StudyWords) -> str:
    if row["inspections"] == 1:
        return say("inspections.plan_one")
    return say("inspections.plan", n=row["inspections"], every=say.every(row["gap"]))


def _money(amount: float, costs: Costs, say: StudyWords) -> str:
    """With cents only where they are a visible part of it."""
    written = say.number(amount, 2) if 1 < amount < 1000 and amount != round(amount) else say.number(amount)
    return f"{printable(costs.currency)} {written}".strip()


def _answer(choice: pl.DataFrame, best: Row, costs: Costs | None, say: StudyWords) -> list[str]:
    single = choice.row(0, named=True)
    plan = bold(_plan(best, say))
    if costs:
        advice = say(
            "inspections.answer_with_costs", plan=plan, devices=best["devices"], cost=_money(best["cost"], costs, say)
        )
    else:
        advice = say("inspections.answer", plan=plan, devices=best["devices"])
    error = say.points(best["rmse"])
    if best["inspections"] == 1:
        return [advice, say("inspections.no_gain_with_costs" if costs else "inspections.no_gain", error=error)]
    gain = "inspections.gain_with_costs" if costs else "inspections.gain"
    return [advice, say(gain, error=error, once=say.points(single["rmse"]), devices=single["devices"])]


def _doubts_of_the_life(question: Question, say: StudyWords) -> list[str]:
    if question.misfit is not None:
        return [say("inspections.misfit", points=say.points(question.misfit))]
    if question.defaulted:
        parameters = dict(question.scenarios[0].parameters)
        values = [_parameter(name, parameters[name], say) for name in question.defaulted]
        return [say("inspections.defaulted", parameters=say.listed(values))]
    return []


def _doubts_of_the_ages(question: Question, say: StudyWords) -> list[str]:
    (scenario,) = question.scenarios
    if question.design.costs and scenario.oldest_quantile == OLDEST_QUANTILE:
        return [say("inspections.ages_unknown", oldest=say.span(scenario.oldest))]
    return []


def _doubts_of_the_choice(choice: pl.DataFrame, best: Row, replicates: int, say: StudyWords) -> list[str]:
    doubts = []
    if best["at_edge"]:
        doubts.append(say("inspections.most_tried", n=best["inspections"]))
    gaps = choice["gap"].unique().sort()
    if best["inspections"] > 1 and len(gaps) > 1:
        if best["gap"] == gaps[0]:
            doubts.append(say("inspections.shortest_tried"))
        if best["gap"] == gaps[-1]:
            doubts.append(say("inspections.longest_tried"))
    tied = [_plan(row, say) for row in choice.filter("tied").sort("inspections", "mse").iter_rows(named=True)]
    if len(tied) > _MOST_TIES_NAMED:
        doubts.append(say("inspections.many_tied", n=len(tied), fewest=tied[0]))
    elif tied:
        doubts.append(say("inspections.tied", plans="; ".join(tied)))
    if replicates < _FEW_REPLICATES:
        doubts.append(say("inspections.few_replicates", n=replicates))
    return doubts


def _parameter(name: str, value: float, say: StudyWords) -> str:
    written = say.span(value) if name in ("scale", "flat_from", "flat_until") else say.short(value)
    return f"{say.get(f'life_parameter.{name}', name)} {written}"


def _assumed(question: Question, best: Row, simulation: SimulationSettings, say: StudyWords) -> list[str]:
    (scenario,) = question.scenarios
    life = say(
        "inspections.fitted_life" if question.is_fitted else "inspections.life",
        family=say(f"life_family.{scenario.family}"),
        parameters=say.listed([_parameter(name, value, say) for name, value in scenario.parameters]),
        median=say.span(scenario.time_of(0.5)),
    )
    assumed = [
        life,
        say("inspections.ages", oldest=say.span(scenario.oldest), share=say.percent(scenario.oldest_quantile)),
    ]
    if not question.design.gaps:
        assumed.append(say("inspections.published_gaps"))
    if costs := question.design.costs:
        prices = {"inspection": _money(costs.inspection, costs, say), "device": _money(costs.device, costs, say)}
        assumed.append(say("inspections.costs", visits=round(best["visits"]), **prices))
    return [*assumed, say("inspections.replicates", n=simulation.replicates, seed=str(simulation.seed))]


def _rule(question: Question, choice: pl.DataFrame, say: StudyWords) -> list[str]:
    rule = [
        say("inspections.error_is"),
        say("inspections.rule_with_costs" if question.design.costs else "inspections.rule"),
    ]
    if not choice["eligible"].all():
        rule.append(say("inspections.rule_of_reach", age=say.span(question.scenarios[0].time_of(max(QUANTILES)))))
    return rule


def _figures(question: Question, tables: dict[str, pl.DataFrame], best: Row, say: StudyWords) -> list[PageFigure]:
    (scenario,) = question.scenarios
    life = say("inspections.median_life", median=say.span(scenario.time_of(0.5)))
    if costs := question.design.costs:
        effort = say("inspections.same_budget", budget=_money(tables["choice"]["cost"][0], costs, say))
    else:
        effort = say("inspections.same_devices", devices=scenario.devices)
    with_every_device = say("inspections.inspected", devices=scenario.devices, every=say.every(best["gap"]))
    by_plan = replace(charts.errors_by_plan(tables["choice"], say), subtitle=f"{effort} {life}")
    by_age = replace(charts.errors_by_age(tables["errors"], best["gap"], say), subtitle=f"{with_every_device} {life}")
    return [
        PageFigure("inspections", by_plan, say("inspections.how_with_costs" if costs else "inspections.how")),
        PageFigure("by_age", by_age, say("inspections.how_by_age")),
    ]


def _mark(row: Row) -> str:
    if row["recommended"]:
        return "*"
    if row["tied"]:
        return "≈"
    return "" if row["eligible"] else "†"


def _table(choice: pl.DataFrame, costs: Costs | None, say: StudyWords) -> PageTable:
    columns = ["gap", "inspections", "devices" if costs else "visits", "error", "are"]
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
    title = say("inspections.table")
    if costs:
        title = say("inspections.table_with_costs", budget=_money(choice["cost"][0], costs, say))
    return PageTable(
        title,
        [say(f"inspections.column_{name}") for name in columns],
        rows,
        " ".join(
            [*(say(f"inspections.mark_{name}") for name, is_used in marks.items() if is_used), say("inspections.are")]
        ),
        marked=choice["recommended"].arg_max(),
    )


def _limits(question: Question, say: StudyWords) -> list[str]:
    names = ["purpose", "ages", "fitted" if question.is_fitted else "life", "perfect"]
    names.append("costs" if question.design.costs else "no_costs")
    return [say(f"inspections.limit_{name}") for name in names]
