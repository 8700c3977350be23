"""Delete-d jackknife intervals of survival at the configured times."""

from typing import get_args

from tablets.fit.results import Results
from tablets.fit.study import Sample, Study
from tablets.stats.curves import Interval, survival_interval
from tablets.stats.errors import CannotFit
from tablets.stats.jackknife import Estimator, jackknife_at


def analyse(study: Study) -> Results:
    results = Results()
    settings = study.config.fit.jackknife
    if settings is None:
        return results.skip("jackknife_off", "add [fit.jackknife] to the config")
    for life, lives in study.by_life.items():
        table = Sample.of(lives).risk_table()
        for time in settings.times:
            with results.attempt(f"life {life}", tell=life <= 2):
                if time > table.time[-1] and table.censored[-1]:
                    raise CannotFit("past_follow_up", f"no life is followed until {time:g}.", time=time)
                for estimator in get_args(Estimator):
                    found = jackknife_at(table, time, estimator, settings.delete)
                    std_err = found.std_err(settings.delete, settings.scaling)
                    for transform in get_args(Interval):
                        lower, upper = map(float, survival_interval(found.estimate, std_err, transform))
                        keys = {"life": life, "estimator": estimator, "delete": settings.delete, "transform": transform}
                        values = {
                            "estimate": float(found.estimate),
                            "std_err": float(std_err),
                            "lower": lower,
                            "upper": upper,
                        }
                        results.add("jackknife", **keys, time=time, **values, scaling=settings.scaling)
    return results
