"""Each scenario's purchases and repairs, by budget year."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from tablets.config.plans import BASE, PlanSettings
from tablets.fleet.claims import WARRANTIES, Warranties
from tablets.fleet.model import CODED_LIVES, ROLLING_FORECAST
from tablets.fleet.plans import BASE_BLOCK, Planner
from tablets.fleet.prices import CATALOGUE, Catalogue
from tablets.fleet.service import as_date, has_dates, last_day_of
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.pipeline.schema.spec import Counted, TableSpec
from tablets.stats.arrays import ratio
from tablets.stats.forecast.demand import Band, shares_of_months
from tablets.stats.forecast.plans import Plans, Products
from tablets.stats.forecast.rolling import Rolling
from tablets.study.analysis import Analysis, Inputs

PLANS = TableSpec(
    "plans",
    "With `[plan]`, each scenario's budget years, at today's prices. A cost is null without its prices.",
    columns={
        "scenario": col.name("Its name, or `base` for the plans of `[fit.spare_parts]`"),
        "year": col.count("The year in which the budget year begins"),
        "first_day": col.day("Its first day, or the one after the records' end"),
        "last_day": col.day("Its last day"),
        "is_whole": col.flag("False for what is left of the budget year in which the records end"),
        "in_service": col.number("The devices in service, on average"),
        "devices_bought": col.count("Those for the intake, the deliveries and the exchanges by age"),
        "failures": col.number("The repairs and replacements expected"),
        "failures_lower": col.number("The lower end of their 90% interval"),
        "failures_upper": col.UPPER,
        "purchases": col.number("The price of the devices bought", "currency"),
        "repairs": col.number("The cost of the failures: parts, labour and substitutes", "currency"),
        "vendor": col.number("The part of that which the warranties cover", "currency"),
        "total": col.number("`purchases` + `repairs` − `vendor`", "currency"),
        "lower": col.number("The lower end of its 90% interval", "currency"),
        "upper": col.number("The upper end", "currency"),
        "is_extrapolated": col.flag(
            "Whether over 5% of the failures are of devices older than their model has been, or the forecast is "
            "untested"
        ),
        **col.IN_MONEY,
    },
    keys=("scenario", "year"),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

_DRAWS = 2_000
_MOST_UNSEEN = 0.05  # of a year's failures
_LEAST_DAYS_OF_A_YEAR = 8  # fewer days left of the present one count in the next


def analyse(inputs: Inputs) -> Results:
    """Project the fleet under the base and under each named scenario."""
    fleet = inputs.population
    results = Results()
    settings = inputs.config.plan
    if settings is None:
        return results.skip("no_plan", _("it needs [plan] in the config"))
    if not has_dates(fleet):
        return results.skip("no_dates", _("it needs lives with dates"))
    rolling = inputs.shared(ROLLING_FORECAST)
    catalogue = inputs.shared(CATALOGUE)
    last_day = as_date(last_day_of(fleet))
    planner = Planner(inputs.shared(CODED_LIVES), catalogue.names, last_day, rolling.calendar.coming)
    coded = {BASE: planner.plans_of(BASE_BLOCK, inputs.config.fit.spare_parts.base_scenario)[0]}
    for name, scenario in settings.scenarios.items():
        coded[name], notes = planner.plans_of(f"plan.scenarios.{name}", scenario)
        results.notes += notes
    years = list(_budget_years(last_day, settings))
    for name, plans in coded.items():
        with results.attempt("forecast"):
            warranties = inputs.shared(WARRANTIES)
            _add_scenario(results, name, plans, years, last_day, rolling, catalogue, warranties, inputs.config.fit.seed)
    return results


def _budget_years(last_day: date, settings: PlanSettings) -> Iterator[tuple[int, date, date, bool]]:
    """Yield each year's number, first and last day, and whether it is whole. What is left of this one comes first."""
    following = last_day.year + (date(last_day.year, settings.year_starts, 1) <= last_day)
    starts = [date(following + later, settings.year_starts, 1) for later in range(settings.years + 1)]
    tomorrow = last_day + timedelta(days=1)
    has_a_rest = (starts[0] - tomorrow).days >= _LEAST_DAYS_OF_A_YEAR
    if has_a_rest:
        yield following - 1, tomorrow, starts[0] - timedelta(days=1), False
    for start, next_start in pairwise(starts):
        first_day = tomorrow if start == starts[0] and not has_a_rest else start
        yield start.year, first_day, next_start - timedelta(days=1), True


def _add_scenario(
    results: Results,
    name: str,
    plans: Plans,
    years: list[tuple[int, date, date, bool]],
    origin: date,
    rolling: Rolling,
    catalogue: Catalogue,
    warranties: Warranties,
    seed: int,
) -> None:
    rng = np.random.default_rng(seed)
    products = Products(catalogue.like, warranties.days)
    months = int(np.searchsorted(rolling.calendar.coming, (years[-1][2] - origin).days))
    forecast = rolling.forecast(months, plans, products)
    demand = rolling.demand(forecast, months, rng, _DRAWS)
    bought = rolling.purchases(months, plans, products)
    device_days = rolling.device_days(months, plans, products)
    unseen = forecast.projected.unseen.sum(axis=0)

    repairs = demand.by_product.sum(axis=1)
    costs = catalogue.costs_of(repairs)
    results.notes += catalogue.note_unpriced(repairs, PLANS.name)
    for year, first_day, last_day, is_whole in years:
        after = (first_day - origin).days - 1
        until = (last_day - origin).days
        of_months = shares_of_months(demand.edges, after, until)
        is_of_the_year = (bought.joined > after) & (bought.joined <= until)
        devices = np.rint(np.bincount(bought.product, bought.devices * is_of_the_year, len(catalogue.names)))
        is_bought = devices > 0
        purchases = devices[is_bought] @ catalogue.device[is_bought] if catalogue.currency else np.nan
        for product in np.flatnonzero(is_bought & np.isnan(catalogue.device)) if catalogue.currency else []:
            results.notes.append(catalogue.note_no_price(int(product), SUBSTITUTE, PLANS.name))

        period = demand.between(after, until)
        failures = period.draw(rng)
        covered = period.within_warranty * warranties.is_covered
        own_costs = (rng.binomial(failures, 1 - covered) * costs).sum(axis=(1, 2))
        cost = np.vdot(period.expected, costs)
        vendor = np.vdot(period.expected * covered, costs)
        total = Band.from_draws(purchases + cost - vendor, purchases + own_costs)
        counted = Band.from_draws(period.expected.sum(), failures.sum(axis=(1, 2)))
        is_beyond = ratio(of_months @ unseen, period.expected.sum()) > _MOST_UNSEEN
        results.add(
            PLANS,
            scenario=name,
            year=year,
            first_day=first_day,
            last_day=last_day,
            is_whole=is_whole,
            in_service=of_months @ device_days / (until - after),
            devices_bought=int(devices.sum()),
            failures=counted.expected,
            failures_lower=counted.lower,
            failures_upper=counted.upper,
            purchases=purchases,
            repairs=cost,
            vendor=vendor,
            total=total.expected,
            lower=total.lower,
            upper=total.upper,
            is_extrapolated=bool(is_beyond) or not rolling.is_tested(forecast),
            **catalogue.in_money,
        )


ANALYSIS = Analysis(
    analyse,
    tables=(PLANS,),
    settings=("plan", "fit.spare_parts", "fit.seed"),
    shares=(CODED_LIVES, ROLLING_FORECAST, CATALOGUE, WARRANTIES),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS, Doubt.PARTS, Doubt.IN_SERVICE),
    takes_late_entry=True,
)
