"""Deaths in each coming month, the parts and money that they will take, and how well that was foreseen before."""

from collections.abc import Iterator

from tablets.analyses.spare_parts.budget import add_budget
from tablets.analyses.spare_parts.from_fitted_life import forecast_from_fitted_life
from tablets.analyses.spare_parts.from_records import forecast_from_records
from tablets.analyses.spare_parts.orders import add_order_list, add_parts
from tablets.analyses.spare_parts.outlook import Outlook
from tablets.analyses.spare_parts.tables import ALL_MONTHS, BUDGET, FORECAST_BASIS, SPARE_PARTS, STOCK, TABLES
from tablets.fleet.claims import WARRANTIES, Warranties
from tablets.fleet.model import CODED_LIVES, ROLLING_FORECAST
from tablets.fleet.models import Models
from tablets.fleet.prices import CATALOGUE, Catalogue
from tablets.fleet.service import has_dates
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding


def analyse(inputs: Inputs) -> Results:
    """Forecast from the fleet's dated records, or from one fitted life if `hazard` names a family."""
    fleet = inputs.population
    results = Results()
    settings = inputs.config.fit.spare_parts
    seed = inputs.config.fit.seed
    outlook: Outlook | None
    if settings.hazard != "learnt":
        last_day = fleet.kind.end.date() if fleet.kind.end else inputs.config.study.end
        catalogue = Catalogue.of(fleet, Models(), inputs.config.prices)
        warranties = Warranties.of(fleet, Models(), inputs.config)
        outlook = forecast_from_fitted_life(results, fleet, last_day, settings, warranties.days[0], seed)
    elif has_dates(fleet):
        catalogue = inputs.shared(CATALOGUE)
        warranties = inputs.shared(WARRANTIES)
        coded = inputs.shared(CODED_LIVES)
        rolling = inputs.shared(ROLLING_FORECAST)
        outlook = forecast_from_records(results, fleet, coded, rolling, catalogue, warranties, settings, seed)
    else:
        return results.skip("no_dates", _('it needs lives with dates, or hazard = "weibull" under [fit.spare_parts]'))
    if outlook:
        add_parts(results, outlook, catalogue, settings.months, seed)
        add_order_list(results, outlook, catalogue, fleet.store, settings, seed)
        add_budget(results, fleet, outlook, catalogue, warranties, seed)
    return results


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the failures expected, the year's budget, and the stock of each part.

    On real fleets with under a year of records the intervals were much too narrow, so untested ones are no finding.
    """
    is_untested = stored.read(FORECAST_BASIS).filter(hazard="learnt", is_tested=False).height > 0
    margin: Finding = {"lower": None, "upper": None} if is_untested else {}
    for row in stored.read(SPARE_PARTS).filter(kind="forecast", cause=ALL, month=ALL_MONTHS).to_dicts():
        yield finding("forecast", "deaths", SPARE_PARTS, row, "expected") | {"n": row["in_service"]} | margin
    for row in stored.read(BUDGET).filter(payer=ALL, cause=ALL).drop_nulls("cost").to_dicts():
        yield finding("budget", "cost", BUDGET, row, "cost") | {"n": row["in_service"]} | margin
    for row in stored.read(STOCK).drop_nulls("stock").to_dicts():
        yield finding("stock", "units", STOCK, row, "stock") | {
            "variable": "part",
            "level": row["part"],
            "n": row["seen"],
        }


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    findings=findings,
    settings=("fit.spare_parts", "fit.seed", "prices", "offers", "study.end"),
    shares=(CODED_LIVES, ROLLING_FORECAST, CATALOGUE, WARRANTIES),
    of_the_fleet=True,
    needs=(Doubt.REPAIRS, Doubt.MONTHS, Doubt.PARTS, Doubt.IN_SERVICE),
    takes_intervals=True,
    takes_late_entry=True,
)
