"""The summary put together: its questions in order, and three figures beside the answers that they go with."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from tablets.analyses.model_costs.tables import EXCHANGE_AGES, MODEL_COSTS
from tablets.analyses.plans import PLANS
from tablets.analyses.repair.tables import REPAIR_PRICES
from tablets.analyses.spare_parts.tables import BUDGET, ORDER_LIST, SPARE_PARTS, STOCK
from tablets.language import phrase
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import NOTES
from tablets.report.charts.spec import Chart
from tablets.report.content import Figure
from tablets.report.notes import why_withheld
from tablets.report.ratios import IS_CORRECTED
from tablets.report.report import Report
from tablets.report.sections import OF_THE_FLEET
from tablets.report.shared_phrases import NO_MODELS_TO_COMPARE, WARRANTY_NOT_KNOWN
from tablets.report.summary import (
    alerts,
    buying,
    changes,
    charts,
    children,
    choosing,
    groups,
    ordering,
    reliability,
    spending,
    study,
)
from tablets.report.summary.headlines import headline_numbers
from tablets.report.survival_charts import failures_are_rare


@dataclass(frozen=True)
class Answer:
    """One of the director's questions with its answer, or with the reason why there is none."""

    question: str
    text: str
    section: str  # that gives the details
    is_known: bool = True
    population: str = ""  # the study or the whole fleet, where they differ


@dataclass(frozen=True)
class Panel:
    """Some answers, and the figure that stands beside them."""

    answers: list[Answer]
    figure: Figure | None


@dataclass(frozen=True)
class Summary:
    """All that the summary says, already worded."""

    studied: str
    lost: str
    numbers: list[tuple[str, str]]
    actions: list[Answer]
    panels: list[Panel]
    small_print: str
    has_invented_prices: bool = False
    opening: list[Answer] = field(default_factory=list)  # what changed, and how many have a working device

    @property
    def letters(self) -> int:
        """Count the characters of its text, by which the printed size is chosen."""
        answers = [
            *self.opening,
            *self.actions,
            *(answer for panel in self.panels for answer in panel.answers),
        ]
        return len(self.studied + self.lost) + sum(len(answer.text) for answer in answers)

    @property
    def figures(self) -> list[Figure]:
        """List the figures of its panels."""
        return [panel.figure for panel in self.panels if panel.figure]


def summarise(report: Report) -> Summary:
    """Answer each of the director's questions, and choose the headline numbers and the figures."""
    say = report.say
    fitted = report.fitted
    studied = " ".join(study.what_was_studied(report))
    lost = " ".join(study.what_was_lost(report))
    if fitted.first_life not in fitted.lives:
        return Summary(studied, lost, [], [], [], "")

    told_under: dict[str, str] = {}

    def answer(question: str, section: str, sentences: list[str], *, unknown: str, subject: str = "") -> Answer:
        """Answer with `sentences`, or with `unknown` if there are none.

        `subject` is the table of the section's analysis that the answer rests on, where it has several.
        """
        if withheld := " ".join(why_withheld(report, section, subject)):
            first = told_under.setdefault(withheld, question)
            text = (
                withheld
                if first == question
                else say("Withheld, for the reason given under “{question}”", question=first)
            )
            return Answer(question, text, section, is_known=False)
        if fitted(NOTES, origin=section, code="needs_durations").height:
            unknown = say("Not known: it takes exact ages at failure, and the records give only intervals.")
        text = " ".join(sentences) or unknown
        population = say("fleet" if section in OF_THE_FLEET else "study")
        return Answer(question, text, section, bool(sentences), population if fitted.has_two_populations else "")

    def answer_in_part(question: str, section: str, sentences: list[str]) -> Answer | None:
        """Answer with `sentences`, and then say what else is withheld. With neither, the question is not asked."""
        withheld = why_withheld(report, section)
        if not sentences:
            return answer(question, section, [], unknown="") if withheld else None
        return Answer(question, " ".join([*sentences, *withheld]), section)

    opening = []
    if news := [*changes.what_changed(report), *ordering.running_out(report)]:
        opening.append(Answer(say(changes.QUESTION), " ".join(news), "changes"))
    if of_working := answer_in_part(children.question_on_working(report), "working", children.working_share(report)):
        opening.append(of_working)
    of_measures = answer_in_part(say("Did the measure help?"), "interventions", children.measures(report))
    if choosing.has_own_prices(report):
        of_models = answer(
            say("What to buy?"), "model_costs", choosing.what_to_buy(report), unknown="", subject=MODEL_COSTS.name
        )
    else:
        of_models = answer(
            say("Which model needs fewest repairs?" if report.counts_repairs else "Which model fails least?"),
            "comparison",
            buying.model_to_buy(report),
            unknown=say(NO_MODELS_TO_COMPARE),
        )
    # These two are asked only of a study that has the prices or the plans.
    exchange = []
    if ages := choosing.when_to_exchange(report):
        exchange.append(answer(say("When to exchange?"), "model_costs", ages, unknown="", subject=EXCHANGE_AGES.name))
    plans = []
    if fitted(PLANS).height or (fitted.settings("plan") and not report.fleet.is_a_part):
        sentences = spending.plans(report) + why_withheld(report, "plans", PLANS.name)
        unknown = say("Not known: the records allow no forecast of failures.")
        plans.append(answer(say("What would each plan cost?"), "plans", sentences, unknown=unknown))
    to_do = [
        of_models,
        *exchange,
        answer(
            say("Repair or replace?"),
            "repair",
            spending.repair_or_replace(report),
            unknown=say("Not known: it takes enough devices followed from delivery and past a repair."),
        ),
        answer(
            say("What to order?"),
            "spare_parts",
            ordering.what_to_order(report),
            unknown=say("Not known: the records are not enough to work out a stock."),
            subject=STOCK.name,
        ),
        answer(
            say("What budget?"),
            "spare_parts",
            spending.budget(report),
            unknown=say("Not known: the records allow no forecast of failures."),
            subject=(BUDGET if fitted.settings("prices") else SPARE_PARTS).name,
        ),
        *plans,
        answer(
            say("What would a warranty cover?"), "warranty", buying.warranty(report), unknown=say(WARRANTY_NOT_KNOWN)
        ),
        *filter(None, [of_measures]),
        answer(
            say("Are there alarms?"),
            "alarms",
            alerts.alarms(report),
            unknown=say("Not known: it takes dates, and enough devices."),
        ),
        answer(
            say("Where to send technicians?"),
            "units",
            alerts.technicians(report) + reliability.slow_places(report),
            unknown=say("Not known: the records give no places that can be compared."),
        ),
    ]
    of_lives = "turnbull" if report.fleet.interval_censored else "curves"
    of_groups = [
        *(groups.who_fails_more(report) or groups.no_difference(report)),
        *groups.without_a_verdict(report),
    ]
    is_as_recorded = report.counts_repairs and fitted(FINDINGS, IS_CORRECTED).is_empty()
    beside = [
        [
            answer(
                say("How soon are they brought in for repair?" if report.counts_repairs else "How long do they last?"),
                of_lives,
                reliability.typical_life(report) + reliability.when_they_fail(report),
                unknown=say("Not known: there are too few devices."),
            )
        ],
        [
            answer(
                say("Is it getting better?"),
                "rates",
                reliability.trend(report),
                unknown=say("Not known: it takes whole months of dated failures, among enough devices."),
            ),
            answer(
                say(_question_on_waits(report)),
                "downtime",
                reliability.repair_waits(report),
                unknown=say("Not known: it takes the dates on which each repair opened and closed."),
            ),
        ],
        [
            answer(
                say("Which are brought in for repair more?" if is_as_recorded else "Which fail more?"),
                "contrasts",
                of_groups,
                unknown=say("Not known: the records have no other groups that can be compared."),
            )
        ],
    ]
    panels = [Panel(answers, figure) for answers, figure in zip(beside, _figures(report), strict=True)]

    is_invented = pl.concat(
        [fitted(table)["invented"] for table in (BUDGET, REPAIR_PRICES, MODEL_COSTS, ORDER_LIST)]
    ).any()
    small_print = (
        say(_what_counts_as_a_failure(report))
        + " "
        + say(
            "Groups are compared at equal ages: an association, not a cause. “Likely” is nine times in ten."
            if report.counts_repairs
            else "To “fail more” compares devices of the same age, and shows an association, not a cause. “Likely” is "
            "nine times in ten."
        )
    )
    numbers = headline_numbers(report)
    return Summary(studied, lost, numbers, to_do, panels, small_print, has_invented_prices=is_invented, opening=opening)


def _what_counts_as_a_failure(report: Report) -> str:
    if report.is_ceibal:
        return phrase(
            "“Study” counts only a change of board, screen or device; “fleet”, every repair of every device. A broken "
            "device that nobody brings in looks like one that works."
        )
    if report.counts_repairs:
        return phrase(
            "“Study” counts only parts that stop a device, and substitutions; “fleet”, every repair of every device. A "
            "broken device that nobody brings in looks like one that works."
        )
    return phrase("Only recorded failures count: a broken device that nobody reports looks like one that works.")


def _question_on_waits(report: Report) -> str:
    if report.is_ceibal:
        return phrase("How long do pupils wait for a repair?")
    if report.counts_repairs:
        return phrase("How long does a repair take?")
    return phrase("How long is the wait for a device?")


def _figures(report: Report) -> list[Figure | None]:
    """One for each panel: the first that the data allows, and that no other panel has taken."""
    say = report.say
    if failures_are_rare(report):
        lives = "summary_failed"
        title_of_lives = say(
            "Already brought in for repair (study)"
            if report.counts_repairs
            else phrase("Devices that have failed", context="title of a figure")
        )
    else:
        lives = "summary_lives"
        title_of_lives = say(
            "Not yet brought in for repair (study)" if report.counts_repairs else "Devices that have not yet failed"
        )
    charts_of: dict[str, tuple[str, Callable[[], Chart | None]]] = {
        lives: (title_of_lives, lambda: charts.lives(report)),
        "summary_rates": (
            say(
                "Repairs a year per 100 devices (fleet)"
                if report.counts_repairs
                else "Failures a year for every 100 devices"
            ),
            lambda: charts.rates(report),
        ),
        "summary_places": (
            say("Repairs a month, by place (fleet)" if report.counts_repairs else "Failures a month, by place"),
            lambda: charts.places(report),
        ),
        "summary_models": (
            say(
                "First-year claims per 100 devices (fleet)"
                if report.counts_repairs
                else "First-year failures per 100 devices"
            ),
            lambda: charts.models(report),
        ),
        "summary_causes": (
            say("Causes of the first repair (study)" if report.counts_repairs else "Causes of the first failure"),
            lambda: None if why_withheld(report, "causes") else charts.causes(report),
        ),
        "summary_groups": (
            say(
                "Brought in for repair, by group (study)"
                if report.counts_repairs and report.fitted(FINDINGS, IS_CORRECTED).is_empty()
                else "How much more or less each group fails"
            ),
            lambda: charts.groups(report, groups.notable_differences(report)),
        ),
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
            if key not in charts_of:
                continue
            title, make_chart = charts_of.pop(key)
            if chart := make_chart():
                figures[-1] = report.as_figure(key, chart, title)
                break
    return figures
