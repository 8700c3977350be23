"""The plans of [fit.spare_parts], checked against the study."""

from datetime import date

import numpy as np

from tablets.config import CONFIG_FILE
from tablets.config.forecast import PlannedDelivery, SparePartsSettings
from tablets.errors import UserError, did_you_mean
from tablets.fleet.history import CodedLives
from tablets.language import _, arranged, joined
from tablets.pipeline.problems import Note
from tablets.records.spelling import find_level
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats, Integers
from tablets.stats.fleet_model.history import Delivery, Exchange, History, Plans


def _refusal(key: str, reason: str) -> UserError:
    return UserError(arranged("{config}: fit.spare_parts.{key}: {reason}", config=CONFIG_FILE, key=key, reason=reason))


def _day(key: str, number: int, planned: date, last_day: date | None) -> int:
    if last_day is None:
        raise _refusal(
            f"{key}.date", _("the lives have no dates. Give the plan a `month`, or set `end` under [study].")
        )
    if planned <= last_day:
        raise _refusal(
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


def day_of_delivery(number: int, plan: PlannedDelivery, last_day: date | None, edges: Floats) -> float:
    """Return a plan's first day after the origin. `edges` are the coming months'; a later month follows the last."""
    if plan.date:
        return _day("deliveries", number, plan.date, last_day)
    return float(edges[min((plan.month or 1) - 1, len(edges) - 1)]) + 1


def _code(key: str, number: int, kind: str, wanted: str | int | None, codes: dict[str, int]) -> int | None:
    if wanted is None:
        return None
    found = find_level(str(wanted), list(codes))
    if found is None:
        if kind == "model":
            fault = _(
                'plan {number} names the model "{wanted}", which is not in the study.',
                number=number,
                wanted=str(wanted),
            )
            without_any = _("The lives have no models; take that key out.")
        else:
            fault = _(
                'plan {number} names the cohort "{wanted}", which is not in the study.',
                number=number,
                wanted=str(wanted),
            )
            without_any = _("The lives have no cohorts; take that key out.")
        hint = did_you_mean(str(wanted), list(codes)) if codes else without_any
        raise _refusal(key, joined(" ", [fault, hint]))
    return codes[found]


def plans_of(
    settings: SparePartsSettings, coded: CodedLives, last_day: date, edges: Integers
) -> tuple[Plans, list[Note]]:
    """Check the planned deliveries and exchanges against the fleet, and code them. Raise UserError for a slip."""
    history = coded.history
    notes = []
    deliveries = []
    for number, delivery in enumerate(settings.deliveries, 1):
        model = _code("deliveries.like", number, "model", delivery.like, coded.models)
        if model is None:
            model = _latest_model(history)
        day = day_of_delivery(number, delivery, last_day, edges)
        deliveries.append(Delivery(day, delivery.days, delivery.devices, model))

    exchanges = []
    for number, plan in enumerate(settings.exchanges, 1):
        exchange = Exchange(
            day=_day("exchanges", number, plan.date, last_day),
            days=plan.days,
            share=plan.share,
            model=_code("exchanges.model", number, "model", plan.model, coded.models),
            cohort=_code("exchanges.cohort", number, "cohort", plan.cohort, coded.cohorts),
        )
        if list(coded.models.values()).count(-1 if exchange.model is None else exchange.model) > 1:
            reason = _(
                '"{model}" is so rare that it is forecast together with other models. Take plan {number} out.',
                model=str(plan.model),
                number=number,
            )
            raise _refusal("exchanges.model", reason)
        is_running = ~history.event & (history.end == 0)
        if not np.any(is_running & exchange.calls(history.model, history.cohort)):
            message = _(
                "Planned exchange {number} is of no device that is in service, so it changes nothing.", number=number
            )
            notes.append(Note("idle_exchange", message, {"n": number}, kind="warning"))
        exchanges.append(exchange)
    return Plans(tuple(deliveries), tuple(exchanges)), notes


def _latest_model(history: History) -> int:
    """Return the model most delivered in the last year of deliveries."""
    is_delivery = (history.start == history.joined) & ~history.is_substitute
    is_recent = is_delivery & (history.joined > history.joined.max() - DAYS_PER_YEAR)
    return int(np.bincount(history.model, history.weight * is_recent).argmax())
