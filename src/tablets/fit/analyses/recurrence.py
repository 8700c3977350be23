"""All lives together: the mean number of deaths per device, by its age."""

import numpy as np
import polars as pl

from tablets.fit.grids import stored_rows
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _
from tablets.schema.curves import MEAN_CUMULATIVE
from tablets.stats.inference import log_interval
from tablets.stats.recurrence import mean_cumulative


def analyse(study: Study) -> Results:
    results = Results()
    lives = study.timeline
    if lives is None:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    deaths = lives.filter("event")
    watched = lives.group_by("device").agg(pl.col("exit").max()).sort("device")["exit"].to_numpy()
    curve = mean_cumulative(deaths["exit"].to_numpy(), deaths["device"].cast(pl.Int64).to_numpy(), watched)
    at = stored_rows(len(curve.time))
    lower, upper = log_interval(curve.mean[at], curve.std_err[at])
    results.add(
        MEAN_CUMULATIVE,
        time=curve.time[at],
        at_risk=curve.at_risk[at].astype(np.int64),
        mean=curve.mean[at],
        std_err=curve.std_err[at],
        lower=lower,
        upper=upper,
    )
    return results
