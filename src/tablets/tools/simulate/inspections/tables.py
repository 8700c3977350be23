"""The replicates into the stored tables."""

from typing import Any

import numpy as np
import polars as pl

from tablets.stats.arrays import Floats
from tablets.tools.simulate.inspections.choice import choose, recommend, with_efficiency
from tablets.tools.simulate.inspections.plans import (
    QUANTILES,
    Design,
    Plan,
    expected_visits,
    gap_of,
    reaches_the_last_age,
)
from tablets.tools.simulate.inspections.replicates import MEASURES
from tablets.tools.simulate.inspections.scenarios import Scenario

Row = dict[str, Any]
Measures = dict[str, Floats]  # each measure's value in each replicate


def tabulate(replicates: dict[Scenario, Floats], design: Design) -> dict[str, pl.DataFrame]:
    """Summarise the replicates in the four stored tables.

    Each array is replicates by plans by measures, of the scenario before its change of scale.
    """
    plans: list[Row] = []
    errors: list[Row] = []
    choice: list[Row] = []
    for scenario, values in replicates.items():
        found = {
            plan: dict(zip(MEASURES, of_plan, strict=True))
            for plan, of_plan in zip(design.simulated(scenario), values.transpose(1, 2, 0), strict=True)
        }
        for plan in design.plans(scenario):
            keys = _keys(scenario, plan, design)
            plans.append(keys | _censoring_and_extremes(scenario, found[plan]) | _effort(scenario, plan, design))
            errors += [keys | _accuracy(scenario, quantile, found[plan]) for quantile in QUANTILES]
        choice += _compared(scenario, design, found)
    return {
        "plans": _frame(plans),
        "errors": with_efficiency(_frame(errors), "quantile"),
        "recommended": recommend(_frame(errors)),
        "choice": with_efficiency(_frame(choice)),
    }


def _frame(rows: list[Row]) -> pl.DataFrame:
    return pl.DataFrame(rows).cast({"spacing": pl.Int64})


def _keys(scenario: Scenario, plan: Plan, design: Design) -> Row:
    return {
        "life": scenario.name,
        "n": scenario.devices,
        "spacing": None if design.gaps else plan.parts,
        "inspections": plan.inspections,
        "gap": gap_of(scenario, plan),
    }


def _censoring_and_extremes(scenario: Scenario, measures: Measures) -> Row:
    stretch = scenario.time_of(0.5) / scenario.unscaled().time_of(0.5)
    means = {name: measures[name].mean() * (stretch if name.endswith("_at") else 1) for name in MEASURES[:7]}
    is_over = measures["most_over"] > -measures["most_under"]
    largest = np.where(is_over, measures["most_over"], -measures["most_under"])
    largest_at = np.where(is_over, measures["most_over_at"], measures["most_under_at"])
    return means | {"largest_error": largest.mean(), "largest_error_at": largest_at.mean() * stretch}


def _effort(scenario: Scenario, plan: Plan, design: Design) -> Row:
    cost = plan.devices * design.costs.per_device(scenario, plan) if design.costs else np.nan
    return {"visits": plan.devices * expected_visits(scenario, plan), "cost": cost}


def _accuracy(scenario: Scenario, quantile: float, measures: Measures) -> Row:
    error = measures[f"error {quantile}"]
    return {
        "quantile": quantile,
        "time": scenario.time_of(quantile),
        "bias": error.mean(),
        "sd": error.std(),
        "mse": np.mean(error**2),
        "coverage": measures[f"covered {quantile}"].mean(),
        "half_width": measures[f"half_width {quantile}"].mean(),
    }


def _compared(scenario: Scenario, design: Design, found: dict[Plan, Measures]) -> list[Row]:
    candidates = design.candidates(scenario)
    errors = np.array([[found[plan][f"error {quantile}"] for quantile in QUANTILES] for plan in candidates])
    squared_errors = np.mean(errors**2, axis=1).T
    counts = [plan.inspections for plan in candidates]
    eligible = np.array([reaches_the_last_age(scenario, plan) for plan in candidates])
    choice = choose(squared_errors, counts, eligible, at_equal_cost=design.costs is not None)
    most = design.ladders(scenario)
    return [
        {
            **_keys(scenario, plan, design),
            "devices": plan.devices,
            **_effort(scenario, plan, design),
            "mse": squares.mean(),
            "mse_std_err": squares.std(ddof=1) / np.sqrt(len(squares)),
            "rmse": np.sqrt(squares.mean()),
            "eligible": bool(eligible[number]),
            "recommended": number == choice.best,
            "tied": bool(choice.tied[number]),
            "at_edge": plan.inspections == most[plan.parts],
        }
        for number, (plan, squares) in enumerate(zip(candidates, squared_errors.T, strict=True))
    ]
