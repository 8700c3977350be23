"""The curves that a Cox model gives: along a spline, and by age for each level of a factor."""

import numpy as np

from tablets.analyses.cox.tables import ADJUSTED_CURVES, SPLINE_CURVES
from tablets.pipeline.results import Results
from tablets.study.effects import quantiles_of, ratio_between
from tablets.study.factors import MAX_LEVELS, Factor
from tablets.study.fitted_model import FittedModel
from tablets.study.grids import even_times
from tablets.study.predictions import predict

_POINTS_OF_A_SPLINE = 60


def add_splines(results: Results, fitted: FittedModel) -> None:
    """Store each spline's hazard ratio against the median. The extremes would be the values of single devices."""
    for spline in fitted.model.splines:
        least, median, most = quantiles_of(fitted, spline, (0.025, 0.5, 0.975))
        values = np.unique(np.append(np.linspace(least, most, _POINTS_OF_A_SPLINE), median))
        ratios = [ratio_between(fitted, {spline: value}, {spline: median}) for value in values]
        results.add(
            SPLINE_CURVES,
            model=fitted.model.name,
            variable=fitted.model.column_of(spline),
            value=values,
            median=median,
            hazard_ratio=[ratio.estimate for ratio in ratios],
            lower=[ratio.lower for ratio in ratios],
            upper=[ratio.upper for ratio in ratios],
        )


def add_adjusted_curves(results: Results, fitted: FittedModel, factors: list[str]) -> None:
    """Store, for each level of those factors, the curve of a device that is average in everything else."""
    lives = fitted.design.lives
    sizes: dict[tuple[str, str], int] = {}
    for variable in dict.fromkeys(name for name in factors if not lives[name].dtype.is_numeric()):
        factor = Factor.from_column(lives[variable])
        if len(factor.levels) <= MAX_LEVELS:
            counts = factor.sums(lives["count"].to_numpy())
            sizes |= {(variable, level): int(n) for level, n in zip(factor.levels, counts, strict=True)}
    times = even_times(fitted.design.data.stop.max())
    curves = predict(fitted, [{variable: level} for variable, level in sizes], times)
    for ((variable, level), n), curve in zip(sizes.items(), curves, strict=True):
        is_seen = np.isfinite(curve.survival)
        results.add(
            ADJUSTED_CURVES,
            model=fitted.model.name,
            variable=variable,
            level=level,
            time=times[is_seen],
            survival=curve.survival[is_seen],
            std_err=curve.std_err[is_seen],
            lower=curve.lower[is_seen],
            upper=curve.upper[is_seen],
            n=n,
        )
