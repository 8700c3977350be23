"""Each level's curve, and its mean life over a span that it shares with the others."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.stats.arrays import Floats
from tablets.stats.clustered import ClusteredError, Ratio, by_cluster
from tablets.stats.curves import Curve, lower_limit_without_failures, restricted_mean
from tablets.stats.inference import SIGNIFICANCE, wald_interval
from tablets.stats.influence import Influences
from tablets.study.clusters import clusters_of
from tablets.study.covariates import Covariates
from tablets.study.grids import even_times
from tablets.study.late_entry import start_together
from tablets.study.sample import Sample

# A level is followed for as long as ten of its devices, or a tenth of them, are at risk.
_FEW_AT_RISK = 10


@dataclass(frozen=True)
class Level:
    """The lives of one level that are drawn, with their Kaplan-Meier curve."""

    lives: pl.DataFrame
    curve: Curve

    @property
    def followed_to(self) -> float:
        """Give the last age at which enough of them are at risk."""
        table = self.curve.table
        enough = min(_FEW_AT_RISK, table.size / _FEW_AT_RISK, table.at_risk.max())
        return float(table.time[table.at_risk >= enough][-1])

    @property
    def known_to(self) -> float:
        """Give the age up to which the curve is known, which is for ever once all have failed."""
        return np.inf if self.curve.survival[-1] == 0 else self.followed_to


def contradict(ratio: Ratio, level: Level, reference: Level, span: float) -> bool:
    """Tell whether the level with the lower hazard ratio has the shorter mean life, as where hazards cross."""
    if np.isnan(span) or not ratio.p < SIGNIFICANCE:
        return False
    own, other = (restricted_mean(side.curve, span) for side in (level, reference))
    gain = own.value - other.value
    # With late entry, one death among the few young lives can drag a whole curve down.
    if level.curve.table.has_late_entry or reference.curve.table.has_late_entry:
        lower, upper = wald_interval(gain, np.hypot(own.std_err, other.std_err))
        if lower < 0 < upper:
            return False
    return gain * (ratio.estimate - 1) > 0


def over_their_own_span(level: Level | None, reference: Level | None) -> dict[str, float]:
    """Give the mean lives of a level and its reference, for as long as both were followed."""
    names = ("pair_span", "pair_rmean", "reference_rmean")
    if level is None or reference is None:
        return dict.fromkeys(names, np.nan)
    span = min(level.known_to, reference.known_to, max(level.followed_to, reference.followed_to))
    if not start_together(level.curve.table.origin, reference.curve.table.origin, span):
        return dict.fromkeys(names, np.nan)
    means = (restricted_mean(own.curve, span).value for own in (level, reference))
    return dict(zip(names, (span, *means), strict=True))


def over_the_span(covariates: Covariates, level: Level | None, origin: float, span: float) -> dict[str, float]:
    """Give a level's mean life and survival over the span of the whole comparison, if it was followed so long."""
    if level is None or level.known_to < span or not start_together(level.curve.table.origin, origin, span):
        return dict.fromkeys(("rmean", "rmean_lower", "rmean_upper", "survival"), np.nan)
    mean = restricted_mean(level.curve, span)
    std_err = mean.std_err
    if covariates.school:
        sample = Sample.from_lives(level.lives)
        school = clusters_of(covariates, level.lives)
        influence = Influences(sample.time, sample.event, sample.weight, sample.entry).on_restricted_mean(span)
        sizes = by_cluster(sample.weight, school)
        std_err = ClusteredError.from_influence(by_cluster(influence, school), sizes, at_least=std_err).as_normal
    lower, upper = wald_interval(mean.value, std_err, least=0, most=span)
    if mean.value == span:  # with no death the usual interval has no width
        lower = span * lower_limit_without_failures(level.curve.table.at_risk_at(np.array(span)))
    survival = float(level.curve.at(np.array(span)))
    return {"rmean": mean.value, "rmean_lower": lower, "rmean_upper": upper, "survival": survival}


def on_a_grid(curve: Curve) -> dict[str, Floats]:
    """Give a curve at evenly spaced ages."""
    times = even_times(curve.table.time[-1], origin=curve.table.origin)
    at_risk = curve.table.at_risk_of_next_end(times).astype(np.int64)
    return {"time": times, "at_risk": at_risk} | {
        name: curve.at(times, name) for name in ("survival", "lower", "upper")
    }
