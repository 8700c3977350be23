"""Counts, histograms and densities: all that the descriptive figures need, already binned."""

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d

from tablets.fit.grids import round_step
from tablets.fit.results import Results
from tablets.fit.study import Factor, Sample, Study
from tablets.stats.arrays import Floats

TAKES_INTERVALS = True
_MAX_BINS = 300
_DENSITY_POINTS = 200
_AGE_BANDS_DAYS = (0, 91.3125, 182.625, 365.25, 730.5)  # 3 and 6 months, 1 and 2 years


def analyse(study: Study) -> Results:
    results = Results()
    _add_outcomes(results, study)
    if study.fleet.interval_censored:
        return results
    for life in list(study.by_life)[:2]:
        _add_histograms(results, study, life)
    _add_deaths(results, study)
    return results


def _cause_names(study: Study) -> pl.Expr:
    known = pl.col("cause").is_in(study.causes) | pl.col("cause").is_null()
    return pl.when(known).then("cause").otherwise(pl.lit("other")).alias("cause")


def _add_outcomes(results: Results, study: Study) -> None:
    """By every factor that any result can name, because the report learns here which groups are too small to show."""
    factors = [name for name in study.fleet.factors if name not in study.many_levelled]
    lives = study.lives.lazy().with_columns(_cause_names(study), all=pl.lit("all"))
    counts = [
        lives.group_by("life", "event", "cause", level=pl.col(name)).agg(n=pl.col("count").sum()).drop_nulls("level")
        for name in ("all", *factors)
    ]
    for name, rows in zip(("all", *factors), pl.collect_all(counts), strict=True):
        rows = rows.select(
            "life", pl.lit(name).alias("variable"), pl.col("level").cast(pl.String), "event", "cause", "n"
        )
        results.add_frame("outcomes", rows.sort("life", "level", "event", "cause"), is_group=name in study.few_levelled)


def _quantiles(values: Floats, weight: Floats, levels: list[float]) -> Floats:
    """R's default quantiles of the values, each repeated `weight` times."""
    order = np.argsort(values, kind="stable")
    counted = np.cumsum(weight[order])
    place = np.array(levels) * (counted[-1] - 1)
    low, high = (
        values[order[np.searchsorted(counted, index, side="right")]] for index in (np.floor(place), np.ceil(place))
    )
    return low + (high - low) * (place % 1)


def freedman_diaconis(values: Floats, weight: Floats) -> float:
    """2 IQR n^(-1/3), but never so narrow that there are more than a few hundred bins."""
    low, high = _quantiles(values, weight, [0.25, 0.75])
    return float(max(2 * (high - low) / np.cbrt(weight.sum()), np.ptp(values) / _MAX_BINS))


def _add_histograms(results: Results, study: Study, life: int) -> None:
    """`of` is duration, start or end; the dates are days since 1970."""
    lives = study.by_life[life]
    sample = Sample.of(lives)
    everyone = np.ones(lives.height, dtype=bool)
    cohorts = [
        ("all", everyone),
        *(
            Factor.of(lives["cohort"]).masks()
            if "cohort" in set(study.fleet.factors) - set(study.many_levelled)
            else []
        ),
    ]
    outcomes = {"all": everyone, "death": sample.event, "censored": ~sample.event}

    def add(of: str, cohort: str, outcome: str, values: Floats, weight: Floats, width: float) -> None:
        index = np.floor(values / width).astype(np.int64)
        counts = np.bincount(index - index.min(), weight).astype(np.int64)
        left = (index.min() + np.arange(len(counts))) * width
        results.add(
            "histograms", of=of, life=life, cohort=cohort, outcome=outcome, left=left, right=left + width, n=counts
        )

    for cohort, members in cohorts:
        for outcome, rows in outcomes.items():
            if len((own := sample[members & rows]).time):
                width = freedman_diaconis(own.time, own.weight) or sample.time[-1] / 20
                add("duration", cohort, outcome, own.time, own.weight, width)
    if life == study.first_life and not lives["start"].has_nulls():
        start, end = (lives[name].dt.epoch("s").to_numpy() / 86_400 for name in ("start", "end"))
        add("start", "all", "all", start, sample.weight, np.ceil((np.ptp(start) + 1) / 600))
        width = max(np.round(freedman_diaconis(end, sample.weight)), 1)
        for outcome, rows in list(outcomes.items())[1:]:
            if rows.any():
                add("end", "all", outcome, end[rows], sample.weight[rows], width)


def _add_deaths(results: Results, study: Study) -> None:
    dead = study.first_lives.filter("event").with_columns(_cause_names(study))
    if dead.is_empty():
        return
    sample = Sample.of(dead)
    for cause, rows in Factor.of(dead["cause"]).masks():
        own = sample[rows]
        middle = _quantiles(own.time, own.weight, [0.5])[0]
        mean = np.average(own.time, weights=own.weight)
        results.add("cause_ages", cause=cause, n=int(own.weight.sum()), mean=mean, median=middle)

    factors = {name: Factor.of(dead[name]) for name in study.known_at_start}
    if study.fleet.source == "tables":
        factors |= {
            name: Factor(["0", "1", "2", "3+"], np.clip(dead[name].to_numpy(), 0, 3)) for name in ("visits", "parts")
        }
    for variable, factor in factors.items():
        for level, rows in factor.masks():
            _add_density(results, sample[rows], sample.time[-1], variable=variable, level=level)

    in_days = study.fleet.source == "tables"
    longest = float(study.lives["duration"].to_numpy().max())
    bands = np.array(_AGE_BANDS_DAYS) if in_days else np.arange(0, longest, round_step(longest, 6))
    for life, lives in study.by_life.items():
        own = Sample.of(lives)
        deaths = np.bincount(np.searchsorted(bands, own.time) - 1, own.weight * own.event, len(bands)).astype(np.int64)
        results.add("death_ages", life=life, left=bands, right=np.append(bands[1:], np.nan), n=deaths)

    if study.causes and study.timeline is not None:
        lives = study.timeline.select("device", "life", _cause_names(study))
        pairs = lives.filter(life=1).join(lives.filter(life=2), on="device").drop_nulls()
        counts = pairs.group_by(first="cause", second="cause_right").agg(n=pl.len().cast(pl.Int64))
        results.add_frame("cause_transitions", counts.sort("first", "second"))


def _add_density(results: Results, deaths: Sample, longest: float, **keys: str) -> None:
    """A Gaussian kernel at Silverman's bandwidth, reflected at both ends so that no mass leaks past them."""
    size = deaths.weight.sum()
    if size < 2:
        return
    low, high = _quantiles(deaths.time, deaths.weight, [0.25, 0.75])
    spread = np.sqrt(
        np.average((deaths.time - np.average(deaths.time, weights=deaths.weight)) ** 2, weights=deaths.weight)
    )
    step = longest / _DENSITY_POINTS
    bandwidth = 0.9 * (min(spread, (high - low) / 1.34) or spread) * size**-0.2
    counts = np.bincount(
        np.minimum(deaths.time / step, _DENSITY_POINTS - 1).astype(np.intp), deaths.weight, _DENSITY_POINTS
    )
    density = gaussian_filter1d(counts / size / step, max(bandwidth / step, 1), mode="reflect")
    results.add("densities", **keys, n=int(size), time=(np.arange(_DENSITY_POINTS) + 0.5) * step, density=density)
