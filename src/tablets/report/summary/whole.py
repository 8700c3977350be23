"""The summary put together: its questions in order, and three figures beside the answers that they go with."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from tablets.analyses.repair.tables import REPAIR_PRICES
from tablets.analyses.spare_parts.tables import BUDGET, SPARE_PARTS, STOCK
from tablets.pipeline.schema.quality import NOTES
from tablets.report.charts.spec import Chart
from tablets.report.content import Figure
from tablets.report.notes import why_withheld
from tablets.report.report import Report
from tablets.report.sections import OF_THE_FLEET
from tablets.report.summary import buying, charts, results, spending, study, trouble
from tablets.report.summary.amounts import money
from tablets.report.summary.headlines import headline_numbers
from tablets.report.survival_charts import failures_are_rare


@dataclass(frozen=True)
class Answer:
    question: str
    text: str
    section: str  # that gives the details
    is_known: bool = True
    population: str = ""  # the study or the whole fleet, where they differ


@dataclass(frozen=True)
class Panel:
    answers: list[Answer]
    figure: Figure | None


@dataclass(frozen=True)
class Summary:
    studied: str
    lost: str
    numbers: list[tuple[str, str]]
    actions: list[Answer]
    panels: list[Panel]
    small_print: str
    has_invented_prices: bool = False

    @property
    def letters(self) -> int:
        answers = [*self.actions, *(answer for panel in self.panels for answer in panel.answers)]
        return len(self.studied + self.lost) + sum(len(answer.text) for answer in answers)

    @property
    def figures(self) -> list[Figure]:
        return [panel.figure for panel in self.panels if panel.figure]


def summarise(report: Report) -> Summary:
    say = report.say
    fitted = report.fitted
    studied = " ".join(study.what_was_studied(report))
    lost = " ".join(study.what_was_lost(report))
    if fitted.first_life not in fitted.lives:
        return Summary(studied, lost, [], [], [], "")

    told_under: dict[str, str] = {}

    def answer(key: str, section: str, sentences: list[str], subject: str = "") -> Answer:
        """`subject` is the table of the section's analysis that the answer rests on, where it has several."""
        question = say(f"question.{key}")
        if withheld := " ".join(why_withheld(report, section, subject)):
            first = told_under.setdefault(withheld, question)
            text = withheld if first == question else say("summary.withheld_as_above", question=first)
            return Answer(question, text, section, is_known=False)
        why_not = "needs_durations" if fitted(NOTES, origin=section, code="needs_durations").height else f"no_{key}"
        text = " ".join(sentences) or say(f"summary.{why_not}" if fitted.has_findings else "summary.not_stored")
        population = say("summary.of_the_fleet" if section in OF_THE_FLEET else "summary.of_the_study")
        return Answer(question, text, section, bool(sentences), population if fitted.has_two_populations else "")

    to_do = [
        answer("model", "comparison", buying.model_to_buy(report)),
        answer("repair", "repair", spending.repair_or_replace(report)),
        answer("order", "spare_parts", spending.what_to_order(report), STOCK.name),
        answer(
            "forecast",
            "spare_parts",
            spending.budget(report),
            (BUDGET if fitted.settings("prices") else SPARE_PARTS).name,
        ),
        answer("deliveries", "warranty", buying.more_deliveries(report)),
        answer("warranty", "warranty", buying.warranty(report)),
        answer("watch", "alarms", trouble.alarms(report)),
        answer("places", "units", trouble.technicians(report) + results.slow_places(report)),
    ]
    of_lives = "turnbull" if report.fleet.interval_censored else "curves"
    groups = [*(results.who_fails_more(report) or results.no_difference(report)), *results.without_a_verdict(report)]
    beside = [
        [answer("life", of_lives, results.how_long(report) + results.when_they_fail(report))],
        [answer("trend", "rates", results.trend(report)), answer("waits", "downtime", results.days_without(report))],
        [answer("groups", "contrasts", groups)],
    ]
    panels = [Panel(answers, figure) for answers, figure in zip(beside, _figures(report), strict=True)]

    cost = ""
    for finding in fitted.findings("budget"):
        cost = money(report, finding["estimate"], fitted(BUDGET)["currency"][0])
    is_invented = pl.concat([fitted(table)["invented"] for table in (BUDGET, REPAIR_PRICES)]).any()
    small_print = f"{say('summary.definition')} {say('summary.caveat')}"
    numbers = headline_numbers(report, cost)
    return Summary(studied, lost, numbers, to_do, panels, small_print, has_invented_prices=is_invented)


def _figures(report: Report) -> list[Figure | None]:
    """One for each panel: the first that the data allows, and that no other panel has taken."""
    lives = "summary_failed" if failures_are_rare(report) else "summary_lives"
    charts_of: dict[str, Callable[[], Chart | None]] = {
        lives: lambda: charts.lives(report),
        "summary_rates": lambda: charts.rates(report),
        "summary_places": lambda: charts.places(report),
        "summary_models": lambda: charts.models(report),
        "summary_causes": lambda: None if why_withheld(report, "causes") else charts.causes(report),
        "summary_groups": lambda: charts.groups(report, results.groups_told(report)),
    }
    wanted = [
        [lives],
        ["summary_rates", "summary_causes"],
        ["summary_groups", "summary_models", "summary_places", "summary_causes"],
    ]
    figures: list[Figure | None] = []
    for keys in wanted:
        figures.append(None)
        for key in keys:
            if key in charts_of and (chart := charts_of.pop(key)()):
                figures[-1] = report.as_figure(key, chart, "")
                break
    return figures
