"""All lives together: the mean number of deaths per device, by its age."""

import numpy as np

from tablets.fit.grids import stored_rows
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.fit.timeline import deaths_per_device, timeline_of
from tablets.language import _
from tablets.schema.curves import MEAN_CUMULATIVE
from tablets.stats.inference import log_interval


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
