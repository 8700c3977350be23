"""A scenario of the config, checked against the fleet and put in the fleet model's codes."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tablets.config import refusal_of
from tablets.config.plans import PlannedDelivery, PlannedExchange, Scenario
from tablets.errors import did_you_mean
from tablets.fleet.history import CodedLives
from tablets.language import _, joined
from tablets.pipeline.problems import Note
from tablets.records.spelling import find_level
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats
from tablets.stats.fleet_model.history import YEAR, History
from tablets.stats.forecast.plans import Delivery, Exchange, Plans

BASE_BLOCK = "fit.spare_parts"


def _day(key: str, number: int, planned: date, last_day: date | None) -> int:
    if last_day is None:
        raise refusal_of(
            f"{key}.date", _("the lives have no dates. Give the plan a `month`, or set `end` under [study].")
        )
    if planned <= last_day:
        raise refusal_of(
            f"{key}.date",
            _(
                "plan {number} is for {planned}, and the records run to {last_day}. Take it out, or give what is "
                "still to be done with a later date.",
                number=number,
                planned=planned,
                last_day=last_day,
            ),
        )
    return (planned - last_day).days


def day_of_delivery(block: str, number: int, plan: PlannedDelivery, last_day: date | None, edges: Floats) -> float:
    """Return a plan's first day after the origin. `edges` are the coming months'; a later month follows the last."""
    if plan.date:
        return _day(f"{block}.deliveries", number, plan.date, last_day)
    return float(edges[min((plan.month or 1) - 1, len(edges) - 1)]) + 1


@dataclass(frozen=True)
class Planner:
    """What a scenario is checked against. `edges` are those of all the calendar's coming months."""

    coded: CodedLives
    products: list[str]
    last_day: date
    edges: Floats

    def plans_of(self, block: str, scenario: Scenario) -> tuple[Plans, list[Note]]:
        """Code the scenario that is under that block of the config. Raise UserError for a slip."""
        deliveries = []
        for number, plan in enumerate(scenario.deliveries, 1):
            product = self._product(f"{block}.deliveries.like", plan.like)
            day = day_of_delivery(block, number, plan, self.last_day, self.edges)
            deliveries.append(Delivery(day, plan.days, plan.devices, product))

        exchange_for = None
        if intake := scenario.intake:
            exchange_for = self._product(f"{block}.intake.like", intake.like)
            years = self.last_day.year + np.arange(len(self.edges) // YEAR + 1)
            days = [(date(year, intake.month, 1) - self.last_day).days for year in years]
            deliveries += [Delivery(day, 1, intake.devices, exchange_for) for day in days if day > 0]
        if scenario.exchange_for is not None:
            exchange_for = self._product(f"{block}.exchange_for", scenario.exchange_for)

        exchanges = [
            self._exchange(f"{block}.exchanges", number, plan) for number, plan in enumerate(scenario.exchanges, 1)
        ]
        plans = Plans(
            tuple(deliveries),
            tuple(exchanges),
            leave_after=YEAR * (scenario.leave_after_years or np.inf),
            exchange_at=YEAR * (scenario.exchange_at_years or np.inf),
            exchange_for=exchange_for,
        )
        return plans, self._notes_on_idle(exchanges)

    def _product(self, key: str, wanted: str | int | None) -> int:
        if wanted is None:
            return _latest_model(self.coded.history)
        first_offer = len(self.coded.models.names)
        offers = {name: code for code, name in enumerate(self.products) if code >= first_offer}
        return _code(key, str(wanted), self.coded.models.codes | offers, is_a_model=True)

    def _exchange(self, key: str, number: int, plan: PlannedExchange) -> Exchange:
        models = self.coded.models
        model = cohort = None
        if plan.model is not None:
            model = _code(f"{key}.model", str(plan.model), models.codes, is_a_model=True)
            if models.is_pooled(find_level(str(plan.model), models.codes) or ""):
                reason = _(
                    '"{model}" is so rare that it is forecast together with other models. Take plan {number} out.',
                    model=str(plan.model),
                    number=number,
                )
                raise refusal_of(f"{key}.model", reason)
        if plan.cohort is not None:
            cohort = _code(f"{key}.cohort", str(plan.cohort), self.coded.cohorts, is_a_model=False)
        return Exchange(_day(key, number, plan.date, self.last_day), plan.days, plan.share, model, cohort)

    def _notes_on_idle(self, exchanges: list[Exchange]) -> list[Note]:
        history = self.coded.history
        notes = []
        for number, exchange in enumerate(exchanges, 1):
            if not np.any(history.running_at(0) & exchange.calls(history.model, history.cohort)):
                message = _(
                    "Planned exchange {number} is of no device that is in service, so it changes nothing.",
                    number=number,
                )
                notes.append(Note("idle_exchange", message, {"n": number}, kind="warning"))
        return notes


def _code(key: str, wanted: str, codes: dict[str, int], *, is_a_model: bool) -> int:
    if found := find_level(wanted, codes):
        return codes[found]
    if is_a_model:
        fault = _('a plan names the model "{wanted}", which is not in the study.', wanted=wanted)
        without_any = _("The lives have no models; take that key out.")
    else:
        fault = _('a plan names the cohort "{wanted}", which is not in the study.', wanted=wanted)
        without_any = _("The lives have no cohorts; take that key out.")
    # The year that is spelt most alike may be the furthest in time.
    hint = did_you_mean(wanted if is_a_model else "", codes)
    raise refusal_of(key, joined(" ", [fault, hint if codes else without_any]))


def _latest_model(history: History) -> int:
    """Return the model most delivered in the last year of deliveries."""
    is_delivery = (history.start == history.joined) & ~history.is_substitute
    is_recent = is_delivery & (history.joined > history.joined.max() - DAYS_PER_YEAR)
    return int(np.bincount(history.model, history.weight * is_recent).argmax())
