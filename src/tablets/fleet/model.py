"""The fleet model of a population's dated lives, which several analyses share."""

from datetime import date
from math import ceil

from tablets.config.forecast import SparePartsSettings
from tablets.fleet.history import CodedLives, coded_lives
from tablets.fleet.service import as_date, last_day_of
from tablets.stats.fleet_model.history import YEAR, Calendar, History
from tablets.stats.forecast.rolling import Rolling
from tablets.study.analysis import Inputs, Shared
from tablets.study.holders import SUBSTITUTES

_MONTHS_AHEAD = 11 * YEAR + 2  # the longest plan or life cycle, which may begin within the coming year
_SHORTEST_MONTH = 28


def months_of_lead_time(settings: SparePartsSettings) -> int:
    """Return the months that are sure to cover the lead time."""
    return ceil(settings.lead_days / _SHORTEST_MONTH)


def months_needed(settings: SparePartsSettings) -> int:
    """Return the months to forecast: those asked for, a year for the budget, and the lead time for the stock."""
    return max(settings.months, YEAR, months_of_lead_time(settings))


def calendar_of(history: History, last_day: date) -> Calendar:
    """Lay out the months from the first delivery to far beyond the study's end."""
    return Calendar.around(last_day, int(min(history.start.min(), history.joined.min())), _MONTHS_AHEAD)


def _coded_lives(inputs: Inputs) -> CodedLives:
    population = inputs.population
    return coded_lives(population, inputs.shared(SUBSTITUTES), as_date(last_day_of(population)))


def _rolling(inputs: Inputs) -> Rolling:
    fleet = inputs.population
    settings = inputs.config.fit.spare_parts
    history = inputs.shared(CODED_LIVES).history
    return Rolling(
        history,
        calendar_of(history, as_date(last_day_of(fleet))),
        has_holders=fleet.covariates.has_holders,
        months=months_needed(settings),
        also_from=settings.months,
        seed=inputs.config.fit.seed,
    )


CODED_LIVES = Shared(_coded_lives, shares=(SUBSTITUTES,))
ROLLING_FORECAST = Shared(_rolling, settings=("fit.spare_parts", "fit.seed"), shares=(CODED_LIVES,))
