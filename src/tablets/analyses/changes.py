"""What the last month's records changed: today's answers, beside those that the records gave a month earlier."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.analyses.alarms.tables import ALARMS
from tablets.fleet.claims import WARRANTIES
from tablets.fleet.model import CODED_LIVES, ROLLING_FORECAST, months_needed
from tablets.fleet.plans import BASE_BLOCK, Planner
from tablets.fleet.prices import CATALOGUE, Catalogue
from tablets.fleet.service import as_date, has_dates, last_day_of, skipped_without_dates
from tablets.fleet.waits import TIMED_WAITS
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Floats, ratio
from tablets.stats.fleet_model.history import YEAR, Calendar, History
from tablets.stats.forecast.demand import shares_of_months
from tablets.stats.forecast.plans import Products
from tablets.stats.forecast.rolling import Step
from tablets.study.analysis import Analysis, Inputs
from tablets.study.population import Population

CHANGES = TableSpec(
    "changes",
    "Today's answers, beside those of the same records [up to a month earlier](monthly.md#what-changed).",
    columns={
        "topic": col.word(
            "The devices in service; those at the workshop; whether a level has an alarm, as 0 or 1; the repairs of "
            "the next twelve months; their cost; a step from the earlier cost to today's, or without prices from the "
            "earlier repairs; or a part's demand in the lead time",
            "devices",
            "waiting",
            "alarm",
            "repairs",
            "budget",
            "reason",
            "demand",
        ),
        "variable": col.name("`all`, `cause`, `part`, or that of an alarm; `fleet` for a reason that is no cause"),
        "level": col.level("Its level; those reasons are `devices`, `ages` and `estimates`"),
        "cause": col.cause("The cause that the row is about, or `all`"),
        "before": col.number("The answer a month earlier; for a reason, the sum before its step"),
        "now": col.number("Today's; for a reason, the sum after its step"),
        "since": col.day("The last day of the earlier records"),
        "n": col.count("The devices that it rests on"),
    },
    keys=("topic", "variable", "level", "cause"),
    min_cell=OwnCount("n"),
    of_the_fleet=True,
)

_OF_ALL = {"variable": ALL, "level": ALL, "cause": ALL}
_SD_OF_A_MONTH = 0.1  # of the log of a forecast's error, beyond Poisson's


def analyse(inputs: Inputs) -> Results:
    """Compare the counts, the alarms and the forecast. The plans and the prices are today's in both."""
    fleet = inputs.population
    if not has_dates(fleet):
        return skipped_without_dates()
    results = Results()
    coded = inputs.shared(CODED_LIVES)
    rolling = inputs.shared(ROLLING_FORECAST)
    calendar = rolling.calendar
    last_day = as_date(last_day_of(fleet))
    back = int(calendar.edges[calendar.now - 1])
    since = last_day + timedelta(days=back)

    before, now = (round(float(coded.history.weight @ coded.history.running_at(day))) for day in (back, 0))
    rows = _Rows(results, since, min(before, now))
    rows.add("devices", before, now)
    if Doubt.CLOSINGS not in fleet.doubts and (waits := inputs.shared(TIMED_WAITS)) is not None:
        _add_waiting(rows, waits)
    for alarm in inputs.stored(ALARMS).filter(pl.col("raised") > since).to_dicts():
        rows.add("alarm", 0, 1, n=alarm["holders"], **{name: alarm[name] for name in _OF_ALL})

    settings = inputs.config.fit.spare_parts
    if settings.hazard != "learnt" or not rows.devices:
        return results
    catalogue = inputs.shared(CATALOGUE)
    planner = Planner(coded, catalogue.names, last_day, calendar.coming)
    plans, _notes = planner.plans_of(BASE_BLOCK, settings.base_scenario)
    with results.attempt("forecast", warn=False):
        products = Products(catalogue.like, inputs.shared(WARRANTIES).days)
        step = rolling.last_step(months_needed(settings), plans, products)
        surprise = _surprise(fleet, coded.history, back, expected=step.before[:, 0].sum(axis=0))
        _add_the_year(rows, step, surprise, catalogue, has_causes=len(fleet.causes) > 0)
        _add_demand(rows, step, catalogue, calendar, settings.lead_days)
    return results


class _Rows:
    """Adds to `changes`. A row is of the whole fleet, unless it says otherwise."""

    def __init__(self, results: Results, since: date, devices: int) -> None:
        self._results = results
        self.since = since
        self.devices = devices

    def add(self, topic: str, before: float, now: float, **own: str | int) -> None:
        about = _OF_ALL | {"n": self.devices} | own
        self._results.add(CHANGES, topic=topic, before=float(before), now=float(now), since=self.since, **about)


def _add_waiting(rows: _Rows, waits: pl.DataFrame) -> None:
    is_open = pl.col("outcome") == "open"
    was_open = (pl.col("start").dt.date() <= rows.since) & (is_open | (pl.col("end").dt.date() > rows.since))
    rows.add("waiting", *waits.select(before=was_open.sum(), now=is_open.sum()).row(0))


def _add_the_year(rows: _Rows, step: Step, surprise: Floats, catalogue: Catalogue, *, has_causes: bool) -> None:
    """Add the next twelve months' repairs and cost, and the steps from the earlier cost B₀ to today's B₂.

    With D the device-days, and B₁ the cost of today's devices at the earlier hazards:

        the number of devices   B₀ · D₂ / D₀ − B₀
        their ages and mix      B₁ − B₀ · D₂ / D₀
        each part's rate        that part's share of B₂ − B₁, if its last month bears it out
        the estimates           the rest of B₂ − B₁
    """
    before, at_earlier_rates, now = (
        own[:, :YEAR].sum(axis=1) for own in (step.before, step.at_earlier_rates, step.now)
    )
    costs = catalogue.costs_of(now)
    is_priced = not np.isnan(costs).any()
    of_causes = [{"variable": "cause", "level": cause, "cause": cause} for cause in catalogue.causes]

    def add_totals(topic: str, weight: Floats | float) -> None:
        by_cause = [(own * weight).sum(axis=0) for own in (before, now)]
        rows.add(topic, *(own.sum() for own in by_cause))
        for about, earlier, later in zip(of_causes if has_causes else [], *by_cause, strict=False):
            rows.add(topic, earlier, later, **about)

    add_totals("repairs", 1.0)
    if is_priced:
        add_totals("budget", costs)

    weight = costs if is_priced else 1.0
    start = (before * weight).sum()
    for_devices = start * ratio(step.days_now[:YEAR].sum(), step.days_before[:YEAR].sum())
    for_ages = (at_earlier_rates * weight).sum()
    of_rates = ((now - at_earlier_rates) * weight).sum(axis=0)
    named = np.flatnonzero(surprise * of_rates > 0)
    sums = [start, for_devices, for_ages, *(for_ages + of_rates[named].cumsum()), (now * weight).sum()]
    devices, ages, estimates = ({"variable": "fleet", "level": level} for level in ("devices", "ages", "estimates"))
    reasons = [devices, ages, *(of_causes[part] for part in named), estimates]
    for about, earlier, later in zip(reasons, sums[:-1], sums[1:], strict=True):
        rows.add("reason", earlier, later, **about)


def _surprise(fleet: Population, history: History, back: int, expected: Floats) -> Floats:
    """Give each part 1 if its last month's failures O were clearly over those forecast E, −1 if under, and else 0.

    Clearly is |log((O + ½) / (E + ½))| > 2 √(1 / (E + ½) + 0.1²). A forecast also moves when the ages, the seasons or
    the other parts are learnt anew, which is no change in that part. Only the repairs whose part is known count,
    against their share of E.
    """
    failed = history.weight * (history.event & (history.end > back) & (history.joined <= back))
    is_known = fleet.lives["cause"].is_not_null().to_numpy() | (len(fleet.causes) == 0)
    known = np.bincount(history.cause, failed * is_known, len(expected))
    expected = expected * ratio(known.sum(), failed.sum(), 1) + 1 / 2
    score = np.log((known + 1 / 2) / expected) / np.sqrt(1 / expected + _SD_OF_A_MONTH**2)
    return np.sign(score) * (np.abs(score) > 2)


def _add_demand(rows: _Rows, step: Step, catalogue: Catalogue, calendar: Calendar, lead_days: int) -> None:
    def demand(failures: Floats, origin: int) -> Floats:
        edges = calendar.edges[origin:][: failures.shape[1] + 1]
        return np.einsum("m,pmc,pck->k", shares_of_months(edges - edges[0], 0, lead_days), failures, catalogue.taken)

    usage = catalogue.usage
    before, now = demand(step.before, calendar.now - 1), demand(step.now, calendar.now)
    for part, seen, earlier, later in zip(usage.parts, usage.seen, before, now, strict=True):
        rows.add("demand", earlier, later, variable="part", level=part, n=int(seen))


ANALYSIS = Analysis(
    analyse,
    tables=(CHANGES,),
    settings=("fit.spare_parts",),
    shares=(CODED_LIVES, ROLLING_FORECAST, CATALOGUE, WARRANTIES, TIMED_WAITS),
    reads=(ALARMS,),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS, Doubt.PARTS, Doubt.IN_SERVICE),
    takes_late_entry=True,
)
