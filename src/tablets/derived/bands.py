"""Pointwise 95% bands from stored standard errors."""

import polars as pl

from tablets.stats.inference import wald_interval


def of_cumulative_hazard(curves: pl.DataFrame) -> pl.DataFrame:
    hazard = curves["cumulative_hazard"].to_numpy()
    lower, upper = wald_interval(hazard, curves["cumulative_hazard_se"].to_numpy(), least=0)
    return curves.with_columns(cumulative_hazard_lower=lower, cumulative_hazard_upper=upper)


def of_incidence(curves: pl.DataFrame) -> pl.DataFrame:
    lower, upper = wald_interval(curves["incidence"].to_numpy(), curves["std_err"].to_numpy(), least=0, most=1)
    return curves.with_columns(lower=lower, upper=upper)
