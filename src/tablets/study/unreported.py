"""The comparison of social groups, with the first failures that a survey finds and the records lack."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.stats.clustered import ClusteredError, Ratio
from tablets.stats.unreported import CorrectedFit, early_failures
from tablets.study.covariates import LEAST_SCHOOLS
from tablets.study.factors import Factor
from tablets.study.survey import Surveyed

SOCIAL_GROUPS = ("context", "area")
HELD_EQUAL = ("model", "cohort")
_LEAST_ANSWERS = 30  # of a level's devices without a recorded failure
_LEAST_FAILURES = 30


def corrected_ratios(
    survey: Surveyed, variable: str, reference: str, frailty_variance: float
) -> Iterator[tuple[str, Ratio, float]]:
    """Yield each level's ratio against the reference, and the share of its first failures that are not on record.

    A level with too few answers has none. The variance is that between the schools of the records, plus the survey's.
    """
    is_followed = (pl.col("age") > 0).fill_null(False)
    in_use = pl.col("failed_at").is_null()  # as far as the records know
    works = survey.answers["works"].to_numpy()
    levels = []
    inflation = []
    of_the_survey = []
    answered = []
    others = [level for level in Factor.from_column(survey.register[variable]).levels if level != reference]
    for level in [reference, *others]:
        is_of_the_level = is_followed & pl.col(variable).eq_missing(level)
        domain = survey.answers.select(is_of_the_level & in_use).to_series().to_numpy()
        unfailed, failed = survey.register.filter(is_of_the_level).select(a=in_use.sum(), b=(~in_use).sum()).row(0)
        if (
            domain.sum() < _LEAST_ANSWERS
            or survey.design.schools_in(domain) < LEAST_SCHOOLS
            or failed < _LEAST_FAILURES
        ):
            continue
        levels.append(level)
        inflation.append(1 + unfailed / failed * survey.design.mean(~works, domain))
        of_the_survey.append(unfailed / failed * survey.design.influence(~works, domain))
        answered.append(domain)
    if len(levels) < 2 or levels[0] != reference:
        return

    rows = survey.register.filter(is_followed, pl.col(variable).cast(pl.String).is_in(levels))
    group = rows[variable].cast(pl.String).replace_strict(levels, range(len(levels))).to_numpy()
    stratum, school = (
        rows.select(pl.struct(pl.col(names).cast(pl.String)).rank("dense") - 1).to_series().to_numpy().astype(np.intp)
        for names in (HELD_EQUAL, ("cluster",))
    )
    age, has_failed = early_failures(stratum, rows["age"].to_numpy(), rows["failed_at"].fill_null(np.inf).to_numpy())
    # A device that fails on the day of its delivery was at risk for some of that day.
    fit = CorrectedFit.of(stratum, group, school, np.maximum(age, 1), has_failed, np.array(inflation), frailty_variance)
    for number, level in enumerate(levels[1:], 1):
        sizes = sum(np.bincount(school, group == own) / np.count_nonzero(group == own) for own in (0, number))
        records = ClusteredError.from_influence(fit.influence[:, number - 1], np.asarray(sizes))
        std_err = survey.design.std_err(fit.slope[:, number - 1] @ np.array(of_the_survey))
        sample = ClusteredError(std_err, min(survey.design.df(answered[own]) for own in (0, number)))
        yield level, Ratio.from_log(fit.log_ratio[number - 1], records + sample), 1 - 1 / inflation[number]
