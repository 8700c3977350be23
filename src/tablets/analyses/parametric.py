"""Parametric families for the first two lives, their B lives, and the life that remains at a given age."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.records.units import round_step
from tablets.stats.arrays import Z95, Floats
from tablets.stats.curves import (
    Interval,
    RiskTable,
    kaplan_meier,
    lower_limit_without_failures,
    quantile,
    remaining_life,
)
from tablets.stats.distributions import Parametric, mean_remaining
from tablets.stats.errors import CannotFit
from tablets.stats.observed_lives import ObservedLives
from tablets.stats.truncated_turnbull import interval_lives
from tablets.study.analysis import Analysis, Inputs
from tablets.study.grids import even_times
from tablets.study.observed import observed_lives

KAPLAN_MEIER = "km"  # in place of a family
PLAIN_FAMILIES = ("exponential", "weibull", "lognormal", "log_logistic", "generalised_gamma")
# They follow a curve that levels off, and say least of what comes after it.
FLEXIBLE_FAMILIES = ("weibull_cure", "spline")
_OF_A_SPLINE = [f"{kind}{number}" for kind in ("gamma", "knot") for number in range(6)]
_OF_A_FAMILY = {
    "life": col.LIFE,
    "family": col.word("The family", *PLAIN_FAMILIES, *FLEXIBLE_FAMILIES),
}

PARAMETRIC_MODELS = TableSpec(
    "parametric_models",
    "Each family's fit to the first two lives.",
    columns={
        **_OF_A_FAMILY,
        "loglik": col.number("The log likelihood"),
        "aic": col.number("Akaike's criterion"),
        "rank": col.count("Its place by AIC, from 1"),
        "largest_gap": col.share("Its largest distance from Kaplan-Meier's curve, or for intervals from Turnbull's"),
        "fits_poorly": col.flag("Whether it leaves that curve's band by over 3% of all the dying observed"),
        "median": col.time("Its median life; null where `b_lives` gives none"),
    },
    keys=("life", "family"),
    min_cell=Counted.BY_GROUP,
)

PARAMETRIC_TERMS = TableSpec(
    "parametric_terms",
    "Their parameters. A spline's knots are ages that are placed, not estimated, and have no error.",
    columns={
        **_OF_A_FAMILY,
        "parameter": col.word("The parameter", "scale", "shape", "mu", "sigma", "q", "cured", *_OF_A_SPLINE),
        "estimate": col.number("Its estimate"),
        "std_err": col.STD_ERR,
    },
    keys=("life", "family", "parameter"),
    min_cell=Counted.BY_GROUP,
)

PARAMETRIC_CURVES = TableSpec(
    "parametric_curves",
    "Their curves. Where no life is observed from zero, they are of the lives that reach the first age.",
    columns={
        **_OF_A_FAMILY,
        "time": col.AGE,
        "survival": col.SURVIVAL,
    },
    keys=("life", "family", "time"),
    min_cell=Counted.BY_GROUP,
)

B_LIVES = TableSpec(
    "b_lives",
    "The B10 and B50 lives: the ages by which a tenth and a half of the devices have died.",
    columns={
        "life": col.LIFE,
        "family": col.word("The family, or `km` for Kaplan-Meier", KAPLAN_MEIER, *PLAIN_FAMILIES, *FLEXIBLE_FAMILIES),
        "share": col.share("The share that has died"),
        "time": col.time("The age by which it has"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "why_not": col.word(
            "Why the age is null: the curve does not fall so far; so many never fail; it is past twice the longest "
            "follow-up; or over half of those deaths would come before any life is observed",
            "not_reached",
            "never",
            "beyond_data",
            "before_data",
        ),
    },
    keys=("life", "family", "share"),
    min_cell=Counted.BY_GROUP,
)

REMAINING_LIFE = TableSpec(
    "remaining_life",
    "The expected life that remains at each age, by Kaplan-Meier and by the best family: the first by AIC of "
    "those that fit well, or of all if none does.",
    columns={
        **_OF_A_FAMILY,
        "age": col.AGE,
        "at_risk": col.count("The devices observed just after that age"),
        "limit": col.time("The longest follow-up"),
        "observed": col.time("By Kaplan-Meier, up to the limit"),
        "observed_se": col.time("Its standard error"),
        "fitted": col.time("By the family, up to the limit"),
        "unlimited": col.time("By the family, without limit; null if over a tenth of it lies past twice the limit"),
    },
    keys=("life", "age"),
    min_cell=OwnCount("at_risk"),
)


# A fit is poor where it leaves the observed curve's band by more than this share of all the dying that is observed.
_TOLERATED_GAP = 0.03
_REPLICATES_OF_A_BAND = 100
_MOST_BOUNDS_COMPARED = 200
_B_SHARES = (0.1, 0.5)
# No age is given past this many times the longest follow-up, nor a mean of which more than this share lies there.
_FARTHEST = 2
_MOST_OF_A_MEAN_BEYOND = 0.1
# The remaining life is given at up to this many round ages, within this share of the follow-up.
_AGES = 8
_SHARE_OF_FOLLOW_UP = 0.8


@dataclass(frozen=True)
class _ObservedCurve:
    """What a family is judged against, with its 95% band. It is of the lives that reach `origin`."""

    time: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    longest: float
    origin: float = 0.0

    @classmethod
    def by_kaplan_meier(cls, table: RiskTable) -> Self:
        curve = kaplan_meier(table)
        time = even_times(table.time[-1], origin=table.origin)
        survival = curve.at(time)
        margin = np.nan_to_num(Z95 * curve.at(time, "std_err"), nan=1)
        lower = _lower_before_any_failure(survival, survival - margin, table.at_risk_at(time))
        return cls(time, survival, lower, survival + margin, table.time[-1], table.origin)

    @classmethod
    def by_turnbull(cls, lives: ObservedLives, rng: np.random.Generator) -> Self:
        """Take Turnbull's curve at the lives' bounds, since between them the data does not say."""
        bounds = np.union1d(lives.lower, lives.upper[lives.died])
        time = bounds[:: -(len(bounds) // _MOST_BOUNDS_COMPARED + 1)][::-1]
        intervals = interval_lives(lives.lower, lives.upper, lives.weight, lives.entry)
        survival = intervals.fit().at(time)
        lower, upper = intervals.bootstrap(time, _REPLICATES_OF_A_BAND, rng)
        seen_alive = np.array([lives.weight @ ((lives.entry <= age) & (age <= lives.lower)) for age in time])
        lower = _lower_before_any_failure(survival, lower, seen_alive)
        return cls(time, survival, lower, upper, lives.longest, float(lives.entry.min()))

    def by_family(self, fit: Parametric, time: Floats) -> Floats:
        return fit.life.survival(time) / (fit.life.survival(np.array(self.origin)) if self.origin else 1)


def _lower_before_any_failure(survival: Floats, lower: Floats, survivors: Floats) -> Floats:
    """Give the band an exact lower end at the ages before any failure, where the usual one has no width."""
    return np.where(survival < 1, lower, lower_limit_without_failures(survivors))


def analyse(inputs: Inputs) -> Results:
    """Fit every family to each of the first two lives, and judge it against the nonparametric curve."""
    # Only here is lifelines loaded, which takes seconds.
    from tablets.stats.parametric import fit_families

    study = inputs.population
    results = Results()
    numbers = list(study.by_life)[:2]
    samples = [observed_lives(study.by_life[life], study.kind) for life in numbers]
    for life, sample, outcomes in zip(numbers, samples, fit_families(samples), strict=True):
        fits = _by_aic(results, outcomes, warn=life == study.first_life)
        if not fits:
            continue
        if study.kind.interval_censored:
            with results.attempt(f"life {life}"):
                rng = np.random.default_rng(inputs.config.fit.seed)
                _add_fits(results, life, fits, _ObservedCurve.by_turnbull(sample, rng))
        else:
            table = study.sample(life).risk_table()
            _add_observed_b_lives(results, life, table, inputs.config.fit.interval)
            best = _add_fits(results, life, fits, _ObservedCurve.by_kaplan_meier(table))
            _add_remaining(results, life, best, table)
    return results


def _by_aic(results: Results, outcomes: dict[str, Parametric | CannotFit], *, warn: bool) -> list[Parametric]:
    fits = []
    for family, outcome in outcomes.items():
        # Most fleets have no share that never fails, and many too few deaths for a spline.
        with results.attempt(family, warn=warn and family not in FLEXIBLE_FAMILIES):
            if isinstance(outcome, CannotFit):
                raise outcome
            fits.append(outcome)
    return sorted(fits, key=lambda fit: fit.aic)


def _add_fits(results: Results, life: int, fits: list[Parametric], observed: _ObservedCurve) -> Parametric:
    """Store the fits, and return the best: the first by AIC of those that fit well, or of all if none does."""
    gaps = []
    fitting_well = []
    times = even_times(observed.longest, origin=observed.origin)
    has_a_band = observed.upper > observed.lower
    for rank, fit in enumerate(fits, 1):
        keys = {"life": life, "family": fit.family}
        fitted = observed.by_family(fit, observed.time)
        gap = np.abs(fitted - observed.survival).max()
        beyond_band = np.maximum(observed.lower - fitted, fitted - observed.upper)
        fits_poorly = bool(np.max(beyond_band[has_a_band], initial=0) > _TOLERATED_GAP * (1 - observed.survival[-1]))
        b_lives = {share: _b_life(fit, share, observed) for share in _B_SHARES}
        results.add(
            PARAMETRIC_MODELS,
            **keys,
            loglik=fit.loglik,
            aic=fit.aic,
            rank=rank,
            largest_gap=gap,
            fits_poorly=fits_poorly,
            median=b_lives[0.5]["time"],
        )
        results.add(
            PARAMETRIC_TERMS,
            **keys,
            parameter=[*fit.parameters, *fit.knots],
            estimate=[*fit.parameters.values(), *fit.knots.values()],
            std_err=[*fit.std_errs.values(), *(np.nan for _ in fit.knots)],
        )
        results.add(PARAMETRIC_CURVES, **keys, time=times, survival=observed.by_family(fit, times))
        for share, b_life in b_lives.items():
            results.add(B_LIVES, **keys, share=share, **b_life)
        gaps.append(gap)
        if not fits_poorly:
            fitting_well.append(fit)
    if fitting_well:
        return fitting_well[0]
    message = _(
        "Life {life}: even the best parametric family ({family}) is up to {gap:.3f} away from the observed curve. Do "
        "not extrapolate with it.",
        life=life,
        family=fits[0].family,
        gap=gaps[0],
    )
    results.notes.append(Note("poor_fit", message, {"life": life}, kind="warning"))
    return fits[0]


def _b_life(fit: Parametric, share: float, observed: _ObservedCurve) -> dict[str, float | str | None]:
    age, lower, upper = fit.b_life(share)
    failed_unobserved = 1 - fit.life.survival(np.array(observed.origin)) if observed.origin else 0
    if np.isinf(age):
        return _not_given("never")
    if age > _FARTHEST * observed.longest:
        return _not_given("beyond_data")
    if failed_unobserved > share / 2:
        return _not_given("before_data")
    return {"time": age, "lower": lower, "upper": upper if np.isfinite(upper) else np.nan, "why_not": None}


def _not_given(reason: str) -> dict[str, float | str | None]:
    return {"time": np.nan, "lower": np.nan, "upper": np.nan, "why_not": reason}


def _add_observed_b_lives(results: Results, life: int, table: RiskTable, interval: Interval) -> None:
    curve = kaplan_meier(table, interval)
    for share in _B_SHARES:
        age = quantile(table.time, curve.survival, share)
        results.add(
            B_LIVES,
            life=life,
            family=KAPLAN_MEIER,
            share=share,
            time=age,
            lower=quantile(table.time, curve.lower, share),
            upper=quantile(table.time, curve.upper, share),
            why_not="not_reached" if np.isnan(age) else None,
        )


def _add_remaining(results: Results, life: int, best: Parametric, table: RiskTable) -> None:
    """Store the mean residual life within the follow-up, observed and fitted, and the fitted one without limit."""
    limit = table.time[-1]
    ages = np.arange(0, _SHARE_OF_FOLLOW_UP * limit, round_step(limit, _AGES))
    for age in ages[ages >= table.origin]:
        observed = remaining_life(table, age, limit)
        unlimited = mean_remaining(best.life, age)
        within_reach = mean_remaining(best.life, age, _FARTHEST * limit)
        results.add(
            REMAINING_LIFE,
            life=life,
            family=best.family,
            age=age,
            at_risk=int(table.at_risk_at(np.nextafter(age, np.inf))),
            limit=limit,
            observed=observed.value,
            observed_se=observed.std_err,
            fitted=mean_remaining(best.life, age, limit),
            unlimited=unlimited if within_reach >= (1 - _MOST_OF_A_MEAN_BEYOND) * unlimited else np.nan,
        )


ANALYSIS = Analysis(
    analyse,
    tables=(PARAMETRIC_MODELS, PARAMETRIC_TERMS, PARAMETRIC_CURVES, B_LIVES, REMAINING_LIFE),
    settings=("fit.interval", "fit.seed"),
    takes_intervals=True,
    takes_late_entry=True,
)
