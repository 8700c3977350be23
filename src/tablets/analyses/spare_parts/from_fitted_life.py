"""The forecast whose hazard is that of one fitted life, as `hazard` asks for."""

from datetime import date

import numpy as np
import polars as pl

from tablets.analyses.spare_parts.outlook import Outlook, add_forecast
from tablets.analyses.spare_parts.tables import FORECAST_BASIS
from tablets.config.forecast import SparePartsSettings
from tablets.fleet.model import months_needed
from tablets.fleet.plans import BASE_BLOCK, day_of_delivery
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.records.units import DAYS_PER_UNIT
from tablets.stats.arrays import Floats
from tablets.stats.errors import CannotFit
from tablets.stats.fleet_model.history import YEAR, Calendar
from tablets.stats.forecast.demand import DRAWS, Demand, share_out
from tablets.stats.forecast.parametric import Survivors, deaths_by, draw_fits
from tablets.study.observed import observed_lives
from tablets.study.population import Population


def forecast_from_fitted_life(
    results: Results,
    fleet: Population,
    last_day: date | None,
    settings: SparePartsSettings,
    warranty_days: float,
    seed: int,
) -> Outlook:
    """Age the survivors and the planned deliveries under one parametric life, and store the forecast."""
    if len(fleet.by_life) > 1:
        raise CannotFit(
            "has_later_lives", _("a fitted life counts no repeat failures. Take `hazard` out of the config.")
        )
    if np.isnan(fleet.days_per_unit):
        raise CannotFit("unit_is_no_time", _("the lives are not measured in time, so they tell nothing of months."))
    months = months_needed(settings)
    if last_day:
        calendar = Calendar.around(last_day, 0, months)
        edges = calendar.edges[calendar.now :].astype(float)
    else:
        edges = DAYS_PER_UNIT["months"] * np.arange(months + 1)

    in_service = _in_service(fleet)
    survivors = in_service.pooled() if len(in_service.age) else in_service
    planned = 0.0
    within_the_year = 0.0
    for number, plan in enumerate(settings.deliveries, 1):
        # A device is delivered when its day begins.
        delivered = day_of_delivery(BASE_BLOCK, number, plan, last_day, edges) - 1 + np.arange(plan.days)
        each_day = np.full(plan.days, plan.devices / plan.days)
        survivors = Survivors(
            np.append(survivors.age, -delivered / fleet.days_per_unit), np.append(survivors.devices, each_day)
        )
        planned += each_day[delivered < edges[settings.months]].sum()
        within_the_year += each_day[delivered < edges[YEAR]].sum()
    if not len(survivors.age):
        raise CannotFit("none_in_service", _("no device is still in service."))

    # Only here is lifelines loaded, which takes seconds.
    from tablets.stats.parametric import fit_parametric

    fit = fit_parametric(observed_lives(fleet.first_lives, fleet.kind), settings.hazard)
    rng = np.random.default_rng(seed)
    times = edges / fleet.days_per_unit
    drawn = np.array([np.diff(deaths_by(own, survivors, times)) for own in draw_fits(rng, fit)])
    known = _deaths_by_cause(fleet)
    shares = known / known.sum()
    expected = np.outer(np.diff(deaths_by(fit, survivors, times)), shares)
    within_warranty = np.zeros_like(expected)
    if warranty_days:
        covered = deaths_by(fit, survivors, times, oldest=warranty_days / fleet.days_per_unit)
        within_warranty = np.outer(np.diff(covered), shares)
    means = share_out(rng, np.maximum(np.resize(drawn, (DRAWS, months)), 0), expected, known)
    demand = Demand(expected[None], within_warranty[None], means, edges, most=round(survivors.devices.sum()))
    outlook = Outlook(
        last_day, round(in_service.devices.sum()), demand.first, np.array([within_the_year]), np.zeros((1, len(shares)))
    )
    add_forecast(results, fleet.causes, outlook, settings.months, seed)
    results.add(
        FORECAST_BASIS,
        hazard=settings.hazard,
        in_service=outlook.in_service,
        months_of_history=None,
        seasons=None,
        confounded=None,
        beyond_ages_seen=None,
        origins=0,
        is_tested=False,
        planned_devices=round(planned),
        planned_exchanges=0,
    )
    return outlook


def _in_service(fleet: Population) -> Survivors:
    """Return the devices still in service. Without dates, that is every one that has not failed."""
    lives = fleet.first_lives.filter(~pl.col("event"))
    if fleet.kind.end:
        lives = lives.filter(pl.col("end").is_null() | (pl.col("end").dt.date() >= fleet.kind.end.date()))
    age = lives["lower" if fleet.kind.interval_censored else "duration"]
    return Survivors(age.cast(pl.Float64).to_numpy(), lives["count"].cast(pl.Float64).to_numpy())


def _deaths_by_cause(fleet: Population) -> Floats:
    dead = fleet.first_lives.filter("event")
    return np.bincount(fleet.cause_codes(dead), dead["count"].to_numpy(), len(fleet.causes))
