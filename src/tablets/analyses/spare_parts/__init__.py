"""Deaths in each coming month, the parts and money that they will take, and how well that was foreseen before."""

from tablets.analyses.spare_parts.from_fitted_life import add_from_a_life
from tablets.analyses.spare_parts.from_records import add_learnt
from tablets.fleet.claims import under_warranty
from tablets.fleet.service import as_date, has_dates, last_day_of
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.study.study import Study

TAKES_INTERVALS = True
TAKES_LATE_ENTRY = True


def analyse(study: Study) -> Results:
    results = Results()
    under_warranty(study)  # a slip in its causes is refused even if nothing can be forecast
    if study.config.fit.spare_parts.hazard != "learnt":
        add_from_a_life(results, study)
    elif not has_dates(study):
        results.skip("no_dates", _('it needs lives with dates, or hazard = "weibull" under [fit.spare_parts]'))
    else:
        add_learnt(results, study, as_date(last_day_of(study)))
    return results
