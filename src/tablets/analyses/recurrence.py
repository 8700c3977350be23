"""All lives together: the mean number of deaths per device, by its age."""

import numpy as np

from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.inference import log_interval
from tablets.study.grids import stored_rows
from tablets.study.study import Study
from tablets.study.timeline import deaths_per_device, timeline_of

MEAN_CUMULATIVE = TableSpec(
    "mean_cumulative",
    "The mean number of deaths per device, over all its lives.",
    columns={
        "time": col.time("The age since the first life began"),
        "at_risk": col.AT_RISK,
        "mean": col.number("The deaths per device by then"),
        "std_err": col.STD_ERR,
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("time",),
    min_cell=OwnCount("at_risk"),
)


def analyse(study: Study) -> Results:
    results = Results()
    lives = timeline_of(study)
    if lives is None:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    curve = deaths_per_device(lives)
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
