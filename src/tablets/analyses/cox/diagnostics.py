"""What is stored to check a Cox model: the tests of proportional hazards, and the residuals."""

import numpy as np

from tablets.analyses.cox import tables
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.stats.arrays import Floats, Integers, order_of, sum_before
from tablets.stats.cox import residuals
from tablets.stats.cox.fit import CoxFit
from tablets.stats.cox.proportional import (
    Test,
    correlation_tests,
    has_several_death_times,
    score_tests,
    smooth_coefficients,
    time_scale,
)
from tablets.study.design import Design

_MAX_STORED_RESIDUALS = 20_000_000
_GRID_COLUMNS = 30
_GRID_ROWS = 24
# More points would only cover one another.
_MOST_POINTS = 12_000
_MOST_IN_A_PANEL = 2_500
_BOX = np.array([0, 0.25, 0.5, 0.75, 1])
_EXTREMES = 10  # at each end
_RUNS = 40  # of consecutive deaths, whose Schoenfeld residuals are averaged


def add_ph_tests(results: Results, design: Design, fit: CoxFit, life: int) -> list[float]:
    """Store the tests of proportional hazards: `cox.zph`'s score tests, and its older correlation tests.

    Return the score test's χ² for each coefficient, and then for all.
    """
    if not has_several_death_times(fit):
        model = design.model.name
        message = _(
            "{model}: it is fitted, but proportional hazards cannot be tested with failures at one time only.",
            model=model,
        )
        results.notes.append(Note("one_death_time", message, subject=model, kind="warning"))
        return []

    def add(method: str, names: list[tuple[str, str]], tests: list[Test]) -> None:
        results.add(
            tables.PH_TESTS,
            model=design.model.name,
            method=method,
            variable=[variable for variable, _level in names],
            level=[level for _variable, level in names],
            chisq=[test.chisq for test in tests],
            df=[test.df for test in tests],
            p=[test.p for test in tests],
            rho=[test.rho for test in tests],
            life=life,
        )

    each_level = [(coefficient.variable, coefficient.level) for coefficient in design.coefficients]
    columns_of: dict[str, list[int]] = {}
    for column, (variable, _level) in enumerate(each_level):
        columns_of.setdefault(variable, []).append(column)
    columns_of[tables.WHOLE_MODEL] = list(range(len(each_level)))
    each_variable = [(variable, ALL) for variable in columns_of]
    groups = [*columns_of.values(), *([column] for column in range(len(each_level)))]
    scores = score_tests(fit, groups)
    add("score", [*each_variable, *each_level], scores)

    of_levels, overall = correlation_tests(fit, residuals.schoenfeld(fit))
    add("correlation", [*each_level, (tables.WHOLE_MODEL, ALL)], [*of_levels, overall])
    return [test.chisq for test in (*scores[len(each_variable) :], scores[len(each_variable) - 1])]


def add_residuals(results: Results, design: Design, fit: CoxFit) -> None:
    """Store the martingale, deviance, score and Schoenfeld residuals, and the points and bins that are drawn."""
    model = design.model.name
    weight = fit.likelihood.sets.weight
    martingale = residuals.martingale(fit)
    deviance = residuals.deviance(fit)
    score = residuals.score(fit)
    episode_row = design.lives["episode_row"]

    # The order of the serials stands in for the thesis's row number; the serials themselves never reach the report.
    position = episode_row.rank("ordinal").to_numpy().astype(float)
    _add_bins(results, position, deviance, weight, model=model, kind="deviance", variable=ALL, level=ALL)
    order = np.empty(len(position), dtype=np.intp)
    order[position.astype(np.intp) - 1] = np.arange(len(position))
    _add_points(results, order, deviance, _MOST_POINTS, model=model, kind="deviance", variable=ALL, level=ALL)
    _add_boxes(results, design, martingale, weight)

    labels = {}
    for column in np.flatnonzero(fit.estimable).tolist():
        coefficient = design.coefficients[column]
        labels[column] = f"{coefficient.variable}={coefficient.level}" if coefficient.level else coefficient.variable
        dfbetas = score @ fit.variance[:, column] / fit.std_err[column]
        _add_bins(results, position, dfbetas, weight, kind="dfbetas", **_keys_of(design, column))
        _add_points(results, order, dfbetas, _MOST_IN_A_PANEL, kind="dfbetas", **_keys_of(design, column))
    is_stored = score.size <= _MAX_STORED_RESIDUALS
    if not is_stored:
        del score
    schoenfeld = residuals.schoenfeld(fit)
    if has_several_death_times(fit):
        _add_trends(results, design, fit, schoenfeld)

    if not is_stored:
        message = _("The residuals of all the lives are not stored for so large a model; a sample and their bins are.")
        results.notes.append(Note("residuals_not_stored", message, subject=model))
        return

    def by_coefficient(**kinds: Floats) -> dict[str, Floats]:
        return {f"{kind}:{labels[column]}": values[:, column] for kind, values in kinds.items() for column in labels}

    event = design.data.event
    dfbeta = residuals.dfbeta(fit, score)
    results.add(
        tables.COX_RESIDUALS,
        episode_row=episode_row,
        martingale=martingale,
        deviance=deviance,
        cox_snell=event - martingale,
        **by_coefficient(score=score, dfbeta=dfbeta, dfbetas=residuals.dfbetas(fit, dfbeta)),
    )
    results.add(
        tables.COX_SCHOENFELD,
        episode_row=episode_row.filter(event),
        time=design.data.stop[event],
        **by_coefficient(schoenfeld=schoenfeld.residuals, scaled=schoenfeld.scaled),
    )


def _keys_of(design: Design, column: int) -> dict[str, str]:
    coefficient = design.coefficients[column]
    return {"model": design.model.name, "variable": coefficient.variable, "level": coefficient.level}


def _add_trends(results: Results, design: Design, fit: CoxFit, schoenfeld: residuals.Schoenfeld) -> None:
    trend = smooth_coefficients(fit, schoenfeld)
    scale_at_death = time_scale(fit)[schoenfeld.time_index]
    # Deaths at one time stay together.
    deaths_before = sum_before(np.bincount(schoenfeld.time_index, schoenfeld.weight))
    run = np.unique((_RUNS * deaths_before[schoenfeld.time_index]) // deaths_before[-1], return_inverse=True)[1]
    deaths_in_run = np.bincount(run, schoenfeld.weight)
    for column in np.flatnonzero(fit.estimable).tolist():
        keys = _keys_of(design, column)
        results.add(
            tables.RESIDUAL_POINTS,
            **keys,
            kind="schoenfeld",
            x=np.bincount(run, schoenfeld.weight * scale_at_death) / deaths_in_run,
            y=np.bincount(run, schoenfeld.weight * schoenfeld.scaled[:, column]) / deaths_in_run,
            lives=len(run),
        )
        _add_bins(results, scale_at_death, schoenfeld.scaled[:, column], schoenfeld.weight, kind="schoenfeld", **keys)
        results.add(
            tables.BETA_T,
            **keys,
            scale=trend.scale,
            time=trend.time,
            coef=trend.coef[:, column],
            lower=trend.lower[:, column],
            upper=trend.upper[:, column],
        )


def _add_boxes(results: Results, design: Design, martingale: Floats, weight: Floats) -> None:
    order = order_of(martingale - martingale.min())
    pattern = design.data.pattern[order]
    for variable, levels in design.levels.items():
        code = design.values[variable][pattern]
        for number, level in enumerate(levels):
            rows = order[code == number]
            counted = np.cumsum(weight[rows])
            # The inverse of the empirical distribution, which is R's type 1.
            minimum, q1, median, q3, maximum = martingale[rows[np.searchsorted(counted, _BOX * counted[-1])]]
            results.add(
                tables.MARTINGALE_BOXES,
                model=design.model.name,
                variable=variable,
                level=level,
                minimum=minimum,
                q1=q1,
                median=median,
                q3=q3,
                maximum=maximum,
            )


def _add_points(results: Results, order: Integers, residual: Floats, most: int, **keys: str) -> None:
    """Store every life in that order; or, of more than `most`, evenly spaced ones with the highest and lowest."""
    in_order = residual[order]
    drawn = np.arange(len(order))
    if len(order) > most:
        by_size = np.argpartition(in_order, (_EXTREMES, -_EXTREMES))
        evenly = np.linspace(0, len(order) - 1, most - 2 * _EXTREMES).astype(np.intp)
        drawn = np.unique(np.concatenate([evenly, by_size[:_EXTREMES], by_size[-_EXTREMES:]]))
    results.add(tables.RESIDUAL_POINTS, **keys, x=drawn + 1.0, y=in_order[drawn], lives=len(order))


def _add_bins(results: Results, x: Floats, y: Floats, weight: Floats, **keys: str) -> None:
    """Store a grid whose cells stand at the mean of their points. The two extreme points have cells of their own."""

    def cell_of(values: Floats, cells: int) -> Integers:
        return ((values - values.min()) * ((cells - 1e-9) / (np.ptp(values) or 1))).astype(np.intp)

    y = np.ascontiguousarray(y)
    cell = cell_of(x, _GRID_COLUMNS) * _GRID_ROWS + cell_of(y, _GRID_ROWS)
    cell[[y.argmin(), y.argmax()]] = _GRID_COLUMNS * _GRID_ROWS + np.arange(2)
    count = np.bincount(cell, weight)
    used = count > 0
    results.add(
        tables.RESIDUAL_BINS,
        **keys,
        x=np.bincount(cell, weight * x)[used] / count[used],
        y=np.bincount(cell, weight * y)[used] / count[used],
        n=count[used].astype(np.int64),
    )
