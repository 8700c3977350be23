"""What is stored to check a Cox model: proportional hazards, residuals and adjusted curves."""

import numpy as np

from tablets.fit.design import Design
from tablets.fit.grids import even_times
from tablets.fit.results import Results
from tablets.pipeline.tables import Note
from tablets.stats.arrays import Floats
from tablets.stats.cox import residuals
from tablets.stats.cox.fit import CoxFit
from tablets.stats.cox.proportional import correlation_tests, score_tests, smooth_coefficients, time_scale
from tablets.stats.cox.survival import adjusted_survival

_MAX_STORED_RESIDUALS = 20_000_000
_COLUMNS = 30
_ROWS = 24


def add_ph_tests(results: Results, design: Design, fit: CoxFit) -> None:
    """A test of a whole variable has the level "all"."""
    names = design.names()
    places = range(len(fit.coef))
    by_variable = {name: [place for place in places if names["variable"][place] == name] for name in names["variable"]}
    by_variable["GLOBAL"] = list(places)
    scores = score_tests(fit, [*by_variable.values(), *([place] for place in places)])
    each, overall = correlation_tests(fit, residuals.schoenfeld(fit))
    for method, tests, variables, levels in (
        ("score", scores, [*by_variable, *names["variable"]], ["all"] * len(by_variable) + names["level"]),
        ("correlation", [*each, overall], [*names["variable"], "GLOBAL"], [*names["level"], "all"]),
    ):
        columns = {name: [getattr(test, name) for test in tests] for name in ("chisq", "df", "p", "rho")}
        results.add("ph_tests", model=design.model.name, method=method, variable=variables, level=levels, **columns)


def add_residuals(results: Results, design: Design, fit: CoxFit) -> None:
    model = design.model.name
    names = design.names()
    weight = fit.likelihood.sets.weight
    martingale = residuals.martingale(fit)
    deviance = residuals.deviance(fit)
    score = residuals.score(fit)
    dfbeta = score @ fit.variance
    deaths = residuals.schoenfeld(fit)
    dfbetas = dfbeta / fit.std_err
    # The order of the serials stands in for the thesis's row number; only its bins reach the report.
    position = design.lives["episode_row"].rank("ordinal").to_numpy().astype(float)
    _add_bins(results, position, deviance, weight, model=model, kind="deviance", variable="all", level="all")
    for variable, factor in design.factors.items():
        for level, rows in factor.masks():
            quantiles = np.quantile(
                martingale[rows], [0, 0.25, 0.5, 0.75, 1], weights=weight[rows], method="inverted_cdf"
            )
            box = dict(zip(("minimum", "q1", "median", "q3", "maximum"), quantiles, strict=True))
            results.add("martingale_boxes", model=model, variable=variable, level=level, **box)

    trend = smooth_coefficients(fit, deaths)
    scale = time_scale(fit)[deaths.time_index]
    for place in np.flatnonzero(fit.estimable):
        keys = {"model": model, "variable": names["variable"][place], "level": names["level"][place]}
        _add_bins(results, position, dfbetas[:, place], weight, kind="dfbetas", **keys)
        _add_bins(results, scale, deaths.scaled[:, place], deaths.weight, kind="schoenfeld", **keys)
        curve = {name: getattr(trend, name)[:, place] for name in ("coef", "lower", "upper")}
        results.add("beta_t", **keys, scale=trend.scale, time=trend.time, **curve)

    if score.size > _MAX_STORED_RESIDUALS:
        message = "The residuals of single lives are not stored for so large a model; their bins are."
        results.notes.append(Note("residuals_not_stored", message, subject=model))
        return
    labels = [f"{variable}={level}" if level else variable for variable, level in zip(*names.values(), strict=True)]

    def by_term(**kinds: Floats) -> dict[str, Floats]:
        return {
            f"{kind}:{labels[place]}": values[:, place]
            for kind, values in kinds.items()
            for place in np.flatnonzero(fit.estimable)
        }

    row = design.lives["episode_row"]
    event = design.data.event
    own = {"martingale": martingale, "deviance": deviance, "cox_snell": event - martingale}
    results.add("cox_residuals", episode_row=row, **own, **by_term(score=score, dfbeta=dfbeta, dfbetas=dfbetas))
    at_deaths = by_term(schoenfeld=deaths.residuals, scaled=deaths.scaled)
    results.add("cox_schoenfeld", episode_row=row.filter(event), time=design.data.stop[event], **at_deaths)


def _add_bins(results: Results, x: Floats, y: Floats, weight: Floats, **keys: str) -> None:
    """Each cell of a grid stands at the mean of its points; the highest and lowest points keep their own places."""

    def cell_of(values: Floats, cells: int) -> np.ndarray:
        return ((values - values.min()) * ((cells - 1e-9) / (np.ptp(values) or 1))).astype(np.intp)

    y = np.ascontiguousarray(y)
    cell = cell_of(x, _COLUMNS) * _ROWS + cell_of(y, _ROWS)
    cell[[y.argmin(), y.argmax()]] = _COLUMNS * _ROWS + np.arange(2)
    count = np.bincount(cell, weight)
    used = count > 0
    means = {name: np.bincount(cell, weight * values)[used] / count[used] for name, values in (("x", x), ("y", y))}
    results.add("residual_bins", **keys, **means, n=count[used].astype(np.int64))


def add_adjusted_curves(results: Results, design: Design, fit: CoxFit) -> None:
    """For each level of each factor, the curve of a device that is average in everything else."""
    times = even_times(design.data.stop.max())
    weights = design.pattern_weights()
    # The levels without an estimate have risks of almost zero, and would drag the average device with them.
    weights = weights * ~design.data.patterns[:, fit.unbounded].any(axis=1)
    for variable, factor in design.factors.items():
        for code, level in enumerate(factor.levels):
            if weights[design.values[variable] == code].any():
                curve = adjusted_survival(fit, np.average(design.matrix(**{variable: code}), 0, weights)[None], times)
                columns = {name: values[0] for name, values in vars(curve).items()}
                results.add(
                    "adjusted_curves", model=design.model.name, variable=variable, level=level, time=times, **columns
                )
