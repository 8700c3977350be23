"""The same estimates from lifelines and statsmodels, and the largest difference from ours."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from tablets.config.formulas import Model
from tablets.language import _, arranged
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, TableSpec
from tablets.stats.arrays import distinct_times
from tablets.stats.cox.concordance import concordance
from tablets.stats.cox.data import CoxData, distinct_rows
from tablets.stats.cox.fit import fit_cox
from tablets.stats.curves import kaplan_meier, nelson_aalen
from tablets.stats.errors import CannotFit
from tablets.stats.incidence import cumulative_incidence
from tablets.stats.rank_tests import group_table, rank_test
from tablets.study.analysis import Analysis, Inputs
from tablets.study.covariates import Covariates
from tablets.study.design import build_design
from tablets.study.factors import Factor
from tablets.study.models import main_model, models_of
from tablets.study.population import Population
from tablets.study.sample import Sample

CROSS_CHECK = TableSpec(
    "cross_check",
    "Our estimates against those of other libraries.",
    columns={
        "library": col.word("The library", "lifelines", "statsmodels"),
        "quantity": col.code("What is compared"),
        "n": col.count("The first lives that both fitted"),
        "largest_difference": col.number("The largest absolute difference"),
    },
    keys=("library", "quantity"),
    min_cell=Counted.BY_GROUP,
)


_QUANTITIES = {
    "survival": _("survival"),
    "band": _("band"),
    "cumulative_hazard": _("cumulative_hazard"),
    "incidence": _("incidence"),
    "logrank": "logrank",
    "coef": _("coef"),
    "std_err": _("std_err"),
    "concordance": _("concordance"),
}
# Both sides refit a sample of at most this many first lives, since statsmodels' Cox model is quadratic.
_MOST_LIVES = {"lifelines": 100_000, "statsmodels": 5_000}
Pairs = Iterator[tuple[str, Any, Any]]


def analyse(inputs: Inputs) -> Results:
    """Refit a sample of the first lives with each peer, and store the largest difference in each quantity."""
    study = inputs.population
    results = Results()
    if not inputs.is_asked_for:
        return results
    if study.kind.late_entry:
        return results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
    settings = inputs.config.fit
    # The peers are given one baseline hazard, and all the failures.
    models = [model for model in models_of(study, settings.models) if model.is_plain and model.is_of_all_first_lives]
    asked = settings.main_model if settings.main_model in [model.name for model in models] else None
    model = main_model(models, asked, study.profile)
    checks_by_library: dict[str, list[Callable[[pl.DataFrame], Pairs]]] = {
        "lifelines": [_lifelines_curves, partial(_lifelines_cox, study.covariates, model)],
        "statsmodels": [partial(_statsmodels_curves, study), partial(_statsmodels_cox, study.covariates, model)],
    }
    for library, checks in checks_by_library.items():
        lives = _sample(study.first_lives, _MOST_LIVES[library], settings.seed)
        for check in checks:
            with results.attempt(library), _as_a_peer():
                for quantity, ours, theirs in check(lives):
                    difference = float(np.max(np.abs(np.asarray(ours) - np.asarray(theirs)), initial=0))
                    results.add(
                        CROSS_CHECK, library=library, quantity=quantity, n=lives.height, largest_difference=difference
                    )
                    label = _("Against {library}: {quantity}", library=library, quantity=_QUANTITIES[quantity])
                    results.summary.append((label, arranged("{difference:.1e}", difference=difference)))
    return results


@contextmanager
def _as_a_peer() -> Iterator[None]:
    """Silence a peer's warnings, since the differences will show what they warn of, and catch its failure to fit."""
    from lifelines.exceptions import ConvergenceError

    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (ConvergenceError, np.linalg.LinAlgError, ZeroDivisionError):
        raise CannotFit("peer_failed", _("it could not fit these lives.")) from None


def _sample(lives: pl.DataFrame, most: int, seed: int) -> pl.DataFrame:
    """Draw at most so many devices, one a row, with near ties made exact, as the peers would not."""
    ends = np.cumsum(lives["count"].to_numpy())
    chosen = np.sort(np.random.default_rng(seed).choice(ends[-1], min(most, ends[-1]), replace=False))
    lives = lives[np.searchsorted(ends, chosen, side="right")]
    times, time_index = distinct_times(lives["duration"].to_numpy())
    return lives.with_columns(count=1, duration=pl.Series(times[time_index]))


def _lifelines_curves(lives: pl.DataFrame) -> Pairs:
    from lifelines import KaplanMeierFitter, NelsonAalenFitter

    sample = Sample.from_lives(lives)
    table = sample.risk_table()
    ours = kaplan_meier(table, "log-log")
    theirs = KaplanMeierFitter().fit(sample.time, sample.event, timeline=table.time)
    yield "survival", ours.survival, theirs.survival_function_.iloc[:, 0]
    defined = ours.survival > 0
    yield "band", np.column_stack([ours.lower, ours.upper])[defined], theirs.confidence_interval_.to_numpy()[defined]
    hazard = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(sample.time, sample.event, timeline=table.time)
    yield "cumulative_hazard", nelson_aalen(table)[0], hazard.cumulative_hazard_.iloc[:, 0]


def _statsmodels_curves(study: Population, lives: pl.DataFrame) -> Pairs:
    from statsmodels.duration.survfunc import CumIncidenceRight, survdiff

    sample = Sample.from_lives(lives)
    if study.causes and sample.event.any():
        cause = study.cause_codes(lives)
        peer = CumIncidenceRight(sample.time, cause + 1)
        ours = []
        theirs = []
        # The peer has no curves for the causes after the last that occurs.
        for curve, peers_curve in zip(
            cumulative_incidence(sample.time, cause, len(study.causes)), peer.cinc, strict=False
        ):
            ours.append(curve.incidence)
            theirs.append(peers_curve[np.searchsorted(peer.times, curve.time)])
        yield "incidence", np.concatenate(ours), np.concatenate(theirs)
    if study.covariates.few_levelled:
        variable = study.covariates.few_levelled[0]
        grouped = lives.drop_nulls(variable)
        sample = Sample.from_lives(grouped)
        factor = Factor.comparable(grouped[variable])
        test = rank_test(group_table(sample.time, sample.event, factor.code, len(factor.levels)))
        if test.df == len(factor.levels) - 1:
            yield "logrank", test.chisq, survdiff(sample.time, sample.event, factor.code)[0]


def _main_matrix(
    covariates: Covariates, model: Model | None, lives: pl.DataFrame
) -> tuple[Sample, np.ndarray, Any] | None:
    """Return the lives, the main model's estimable columns, and our fit to them."""
    if model is None:
        return None
    design = build_design(covariates, model, lives)
    estimable = fit_cox(design.data).estimable
    if not estimable.any():
        raise CannotFit("too_few_deaths")
    sample = Sample.from_lives(design.lives)
    matrix = design.data.patterns[design.data.pattern][:, estimable]
    return sample, matrix, fit_cox(CoxData(sample.time, sample.event, *distinct_rows(matrix)))


def _lifelines_cox(covariates: Covariates, model: Model | None, lives: pl.DataFrame) -> Pairs:
    from lifelines import CoxPHFitter
    from lifelines.utils import concordance_index

    if found := _main_matrix(covariates, model, lives):
        sample, matrix, ours = found
        table = pl.DataFrame(matrix, orient="row").with_columns(time=sample.time, event=sample.event).to_pandas()
        theirs = CoxPHFitter().fit(table, "time", "event", fit_options={"precision": 1e-9, "r_precision": 1e-15})
        yield "coef", ours.coef, theirs.params_
        yield "std_err", ours.std_err, theirs.standard_errors_
        # Its own scores differ in the last digit between identical rows, which breaks a few ties.
        scores = np.sum(matrix * theirs.params_.to_numpy(), axis=1)
        yield "concordance", concordance(ours).value, concordance_index(sample.time, -scores, sample.event)


def _statsmodels_cox(covariates: Covariates, model: Model | None, lives: pl.DataFrame) -> Pairs:
    from statsmodels.duration.hazard_regression import PHReg

    if found := _main_matrix(covariates, model, lives):
        sample, matrix, ours = found
        theirs = PHReg(sample.time, matrix, status=sample.event.astype(int), ties="efron").fit()
        yield "coef", ours.coef, theirs.params
        yield "std_err", ours.std_err, theirs.bse


ANALYSIS = Analysis(
    analyse,
    tables=(CROSS_CHECK,),
    settings=("fit.models", "fit.main_model", "fit.seed"),
    on_request=True,
    takes_late_entry=True,  # so as to say that it does not only when it is asked for
)
