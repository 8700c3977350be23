"""Five parametric families for the first two lives, and the life that remains at a given age."""

import numpy as np

from tablets.fit.grids import even_times, round_step
from tablets.fit.results import Results
from tablets.fit.study import Sample, Study
from tablets.pipeline.tables import Note
from tablets.stats.arrays import Z95
from tablets.stats.curves import Curve, RiskTable, kaplan_meier, restricted_mean
from tablets.stats.distributions import Parametric, mean_remaining
from tablets.stats.errors import CannotFit

WORKER_SECONDS = 2
# A fit is poor where it leaves Kaplan-Meier's band by more than this share of all the dying that is observed.
_TOLERATED_GAP = 0.03


def analyse(study: Study) -> Results:
    results = Results()
    tables = {life: Sample.of(study.by_life[life]).risk_table() for life in list(study.by_life)[:2]}
    fitting = study.workers.submit("tablets.stats.parametric:fit_families", list(tables.values()))

    def finish() -> None:
        for (life, table), outcomes in zip(tables.items(), fitting.result(), strict=True):
            fits = []
            for family, outcome in outcomes.items():
                with results.attempt(family, tell=life == study.first_life):
                    if isinstance(outcome, CannotFit):
                        raise outcome
                    fits.append(outcome)
            if fits:
                fits.sort(key=lambda fit: fit.aic)
                curve = kaplan_meier(table)
                _add_fits(results, life, fits, curve)
                _add_remaining(results, life, fits[0], curve)

    results.finish = finish
    return results


def _add_fits(results: Results, life: int, fits: list[Parametric], curve: Curve) -> None:
    times = even_times(curve.table.time[-1])
    observed = curve.at(times)
    margin = np.nan_to_num(Z95 * curve.at(times, "std_err"), nan=1)
    for rank, fit in enumerate(fits, 1):
        keys = {"life": life, "family": fit.family}
        survival = fit.life.survival(times)
        gap = np.abs(survival - observed)
        poor = bool(np.max((gap - margin)[margin > 0], initial=0) > _TOLERATED_GAP * (1 - observed[-1]))
        merit = {"loglik": fit.loglik, "aic": fit.aic, "rank": rank, "largest_gap": gap.max(), "fits_poorly": poor}
        results.add("parametric_models", **keys, **merit, median=float(fit.life.time_at(np.array(0.5))))
        values = {
            "estimate": list(map(float, fit.parameters.values())),
            "std_err": list(map(float, fit.std_errs.values())),
        }
        results.add("parametric_terms", **keys, parameter=list(fit.parameters), **values)
        results.add("parametric_curves", **keys, time=times, survival=survival)
        if poor and rank == 1:
            message = (
                f"Life {life}: even the best parametric family ({fit.family}) is up to {gap.max():.3f} away from "
                "Kaplan-Meier. Do not extrapolate with it."
            )
            results.notes.append(Note("poor_fit", message, {"life": life}, kind="warning"))


def _add_remaining(results: Results, life: int, best: Parametric, curve: Curve) -> None:
    """Up to the longest follow-up, from Kaplan-Meier and from the best family; and without limit, from that alone."""
    table = curve.table
    limit = curve.table.time[-1]
    for age in np.arange(0, 0.8 * limit, round_step(limit, 8)):
        alive = np.searchsorted(table.time, age, side="right")
        later = RiskTable(table.time[alive:] - age, table.at_risk[alive:], table.events[alive:], table.censored[alive:])
        observed = restricted_mean(kaplan_meier(later), limit - age)
        unlimited = mean_remaining(best.life, age)
        results.add(
            "remaining_life",
            life=life,
            family=best.family,
            age=age,
            at_risk=int(later.at_risk[0]),
            limit=limit,
            observed=observed.value,
            observed_se=observed.std_err,
            fitted=mean_remaining(best.life, age, limit),
            unlimited=unlimited if np.isfinite(unlimited) else np.nan,
        )
