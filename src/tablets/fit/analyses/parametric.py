"""Five parametric families for the first two lives, and the life that remains at a given age."""

import numpy as np

from tablets.fit.grids import even_times
from tablets.fit.results import Results
from tablets.fit.study import Sample, Study
from tablets.pipeline.tables import Note
from tablets.schema.parametric import PARAMETRIC_CURVES, PARAMETRIC_MODELS, PARAMETRIC_TERMS, REMAINING_LIFE
from tablets.stats.arrays import Z95
from tablets.stats.curves import Curve, RiskTable, kaplan_meier, remaining_life
from tablets.stats.distributions import Parametric, mean_remaining
from tablets.stats.errors import CannotFit
from tablets.units import round_step

WORKER_SECONDS = 2
# A fit is poor where it leaves Kaplan-Meier's band by more than this share of all the dying that is observed.
_TOLERATED_GAP = 0.03
# The remaining life is given at up to this many round ages, within this share of the follow-up.
_AGES = 8
_SHARE_OF_FOLLOW_UP = 0.8


def analyse(study: Study) -> Results:
    results = Results()
    tables = {life: Sample.of(study.by_life[life]).risk_table() for life in list(study.by_life)[:2]}
    fitting = study.workers.submit("tablets.stats.parametric:fit_families", list(tables.values()))

    def finish() -> None:
        for (life, table), outcomes in zip(tables.items(), fitting.result(), strict=True):
            fits = []
            for family, outcome in outcomes.items():
                with results.attempt(family, warn=life == study.first_life):
                    if isinstance(outcome, CannotFit):
                        raise outcome
                    fits.append(outcome)
            if fits:
                fits.sort(key=lambda fit: fit.aic)
                _add_fits(results, life, fits, kaplan_meier(table))
                _add_remaining(results, life, fits[0], table)

    results.finish = finish
    return results


def _add_fits(results: Results, life: int, fits: list[Parametric], curve: Curve) -> None:
    times = even_times(curve.table.time[-1])
    observed = curve.at(times)
    margin = np.nan_to_num(Z95 * curve.at(times, "std_err"), nan=1)
    for rank, fit in enumerate(fits, 1):
        survival = fit.life.survival(times)
        gap = np.abs(survival - observed)
        beyond_band = np.max((gap - margin)[margin > 0], initial=0)
        fits_poorly = bool(beyond_band > _TOLERATED_GAP * (1 - observed[-1]))
        results.add(
            PARAMETRIC_MODELS,
            life=life,
            family=fit.family,
            loglik=fit.loglik,
            aic=fit.aic,
            rank=rank,
            largest_gap=gap.max(),
            fits_poorly=fits_poorly,
            median=fit.life.time_at(np.array(0.5)),
        )
        results.add(
            PARAMETRIC_TERMS,
            life=life,
            family=fit.family,
            parameter=list(fit.parameters),
            estimate=list(fit.parameters.values()),
            std_err=list(fit.std_errs.values()),
        )
        results.add(PARAMETRIC_CURVES, life=life, family=fit.family, time=times, survival=survival)
        if fits_poorly and rank == 1:
            message = (
                f"Life {life}: even the best parametric family ({fit.family}) is up to {gap.max():.3f} away from "
                "Kaplan-Meier. Do not extrapolate with it."
            )
            results.notes.append(Note("poor_fit", message, {"life": life}, kind="warning"))


def _add_remaining(results: Results, life: int, best: Parametric, table: RiskTable) -> None:
    """Up to the longest follow-up, from Kaplan-Meier and from the best family; and without limit, from that alone."""
    limit = table.time[-1]
    for age in np.arange(0, _SHARE_OF_FOLLOW_UP * limit, round_step(limit, _AGES)):
        observed = remaining_life(table, age, limit)
        unlimited = mean_remaining(best.life, age)
        results.add(
            REMAINING_LIFE,
            life=life,
            family=best.family,
            age=age,
            at_risk=int(table.at_risk[np.searchsorted(table.time, age, side="right")]),
            limit=limit,
            observed=observed.value,
            observed_se=observed.std_err,
            fitted=mean_remaining(best.life, age, limit),
            unlimited=unlimited if np.isfinite(unlimited) else np.nan,
        )
