"""All lives together: the mean number of deaths per device, by its age."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.analyses.clustered_intervals import clustered_by_school
from tablets.analyses.curves.findings import first_life_table
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.inference import log_interval
from tablets.stats.recurrence import mean_cumulative
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.follow_up import landmark
from tablets.study.grids import stored_rows
from tablets.study.timeline import TIMELINE, followed_until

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


def analyse(inputs: Inputs) -> Results:
    """Estimate the mean cumulative function, with Lawless and Nadeau's robust standard error."""
    results = Results()
    lives = inputs.shared(TIMELINE)
    if lives is None:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    deaths = lives.select("exit", pl.col("device").cast(pl.Int64)).filter(lives["event"])
    curve = mean_cumulative(deaths["exit"].to_numpy(), deaths["device"].to_numpy(), followed_until(lives))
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


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the mean number of failures of a device by the age at which the curves are quoted."""
    curve = stored.read(MEAN_CUMULATIVE)
    age = landmark(stored.unit, first_life_table(stored)["time"].to_list())
    for row in curve.filter(pl.col("time") <= age).tail(1).to_dicts():
        mean = finding("recurrence", "deaths_per_device", MEAN_CUMULATIVE, row, "mean")
        yield clustered_by_school(mean, stored, life=1) | {"n": curve["at_risk"][0], "time": age}


ANALYSIS = Analysis(
    analyse,
    tables=(MEAN_CUMULATIVE,),
    findings=findings,
    shares=(TIMELINE,),
    needs=(Doubt.LIVES, Doubt.CLOSINGS),  # a life after a repair starts when that is closed
)
