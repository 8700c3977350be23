"""Which plan of inspections is recommended, what it costs, and what is said of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tablets.report.words import plain
from tablets.tools.simulate.inspections.choice import choose
from tablets.tools.simulate.inspections.page import page_of
from tablets.tools.simulate.inspections.plans import Costs, Design, Plan, expected_visits
from tablets.tools.simulate.inspections.question import Question, build_question
from tablets.tools.simulate.inspections.replicates import MEASURES, run_batch
from tablets.tools.simulate.inspections.running import SimulationSettings
from tablets.tools.simulate.inspections.scenarios import one_scenario
from tablets.tools.simulate.inspections.tables import tabulate
from tablets.tools.words import ToolWords
from tests.support import close

EXPONENTIAL = {"shape": 1.0, "scale": 10.0}


def studied(question, replicates=30):
    """The tables, and the page in English."""
    found = {
        scenario: run_batch(
            scenario.unscaled(),
            question.design.simulated(scenario),
            batch=0,
            replicates=replicates,
            bootstrap=0,
            seed=1,
        )
        for scenario in question.scenarios
    }
    tables = tabulate(found, question.design)
    return tables, page_of(question, tables, SimulationSettings(replicates, 0, 1), ToolWords("en", question.unit))


def recommended(tables):
    return tables["choice"].filter("recommended").row(0, named=True)


def chosen(squared_errors, inspections, at_equal_cost=False):
    eligible = np.ones(len(inspections), bool)
    return choose(np.array(squared_errors, float), inspections, eligible, at_equal_cost=at_equal_cost)


def test_the_rule_by_hand():
    """At 1.1 for each further inspection, the scores are 100; 66 and 66.55 with one gap; 77, 60.5 and 62.56."""
    mse = [[100, 60, 55, 70, 50, 47]] * 2
    inspections = [1, 2, 3, 2, 3, 4]
    assert chosen(mse, inspections).best == 4
    assert chosen(mse, inspections, at_equal_cost=True).best == 5
    assert not chosen(mse, inspections).tied.any()
    assert chosen([[5, 5]] * 2, [3, 2], at_equal_cost=True).best == 1


def test_ties_are_by_a_paired_t_interval():
    """Differences of c − 1, c and c + 1 have an error of 1/√3, and t is 4.303: they differ from zero past 2.484."""
    best = np.array([10, 50, 90])
    spread = np.array([-1, 0, 1])
    found = chosen(np.transpose([best, best + 2.4 + spread, best + 2.5 + spread]), [2, 2, 2])
    assert (found.best, found.tied.tolist()) == (0, [False, True, False])


def test_the_true_best_is_recommended_or_named_as_tied():
    """Squared normal errors that share most of their noise, with an MSE of 1 + (k − 4)²/50."""
    rng = np.random.default_rng(0)
    inspections = np.arange(1, 9)
    is_chosen = []
    is_named = []
    for _ in range(400):
        errors = 0.9**0.5 * rng.normal(size=(200, 1)) + 0.1**0.5 * rng.normal(size=(200, 8))
        found = chosen(errors**2 * (1 + (inspections - 4) ** 2 / 50), inspections, at_equal_cost=True)
        is_chosen.append(found.best == 3)
        is_named.append(found.best == 3 or found.tied[3])
    assert np.mean(is_chosen) < 0.7
    assert np.mean(is_named) > 0.95


def test_visits_and_costs_of_an_exponential_life():
    """The first age is uniform up to 10 log 20, so a device is found working with chance 0.95 / log 20 = 0.3171.

    Each further gap of 5 multiplies that by e^−0.5. So there are 1.3171 visits with two inspections, and 1.5095 with
    three. At 2 a visit and 3 a device, the 500 that 100 devices cost once pay for 88.7 devices, or for 83.1.
    """
    question = build_question(Path(), "weibull", EXPONENTIAL, 100, Design((5.0,), 3, Costs(2, 3, "UYU")))
    tables, page = studied(question, replicates=2)
    visits = 1 + 0.95 / np.log(20) * np.array([0, 1, 1 + np.exp(-0.5)])
    close(tables["plans"]["visits"], 100 * visits)
    close(tables["plans"]["cost"], 100 * (3 + 2 * visits))
    assert tables["choice"]["devices"].to_list() == [100, 88, 83]
    close(tables["choice"]["cost"], [100, 88, 83] * (3 + 2 * visits))
    assert tables["choice"]["gap"].to_list() == [5, 5, 5]
    assert "UYU 500" in page.tables[0].title


def test_the_simulation_has_the_gap_and_the_ages_that_were_asked_for():
    """With first ages up to 8, a share (1 − e^−0.8) / 0.8 is found working, and e^−1 of those two gaps of 5 later."""
    question = build_question(Path(), "weibull", EXPONENTIAL, 2000, Design((5.0,), 3), oldest=8)
    tables, _ = studied(question, replicates=10)
    working = (1 - np.exp(-0.8)) / 0.8 * np.exp([0, -0.5, -1])
    close(tables["plans"]["right_censored"], working, atol=0.01)
    close(expected_visits(question.scenarios[0], Plan(1, 2, 2000)), 1 + working[0])


def test_a_plan_of_fewer_devices_is_simulated_with_fewer():
    scenario = one_scenario(Path(), "weibull", {}, 400)
    values = run_batch(scenario, (Plan(5, 1, 7),), batch=0, replicates=20, bootstrap=0, seed=1)
    sevenths = 7 * values[:, 0, MEASURES.index("left_censored")]
    close(sevenths, sevenths.round())


def test_the_relative_efficiency_is_against_one_inspection_fewer():
    tables, _ = studied(build_question(Path(), "weibull", {}, 30, Design(most_inspections=3)), replicates=3)
    at_the_median = tables["errors"].filter(quantile=0.5)
    for rows in (at_the_median, tables["choice"]):
        once, wide_2, wide_3, narrow_2, narrow_3 = rows["mse"]
        assert rows["are"][0] is None
        close(rows["are"][1:], [once / wide_2, wide_2 / wide_3, once / narrow_2, narrow_2 / narrow_3])
    close(tables["choice"]["mse"], tables["errors"]["mse"].to_numpy().reshape(5, 4).mean(axis=1))


def test_a_change_of_unit_changes_only_the_times():
    in_years, _ = studied(build_question(Path(), "lognormal", {"mu": 1.0}, 30, Design((0.25,), 3)), replicates=3)
    in_months, _ = studied(
        build_question(Path(), "lognormal", {"mu": 1 + np.log(12)}, 30, Design((3.0,), 3)), replicates=3
    )
    close(in_months["errors"]["mse"], in_years["errors"]["mse"])
    close(in_months["errors"]["time"], 12 * in_years["errors"]["time"])


@pytest.mark.parametrize("costs", [None, Costs(1, 0, "USD")])
def test_inspecting_again_at_once_is_not_worth_it(costs):
    """It sees what the first inspection saw."""
    tables, page = studied(
        build_question(Path(), "weibull", EXPONENTIAL, 200, Design((1e-4,), 3, costs)), replicates=100
    )
    assert recommended(tables)["inspections"] == 1
    assert "a single inspection" in page.answer[0]
    assert "tried" not in " ".join(page.cautions)


def test_free_inspections_are_all_made_and_the_edge_is_told():
    tables, page = studied(
        build_question(Path(), "weibull", {"shape": 3.0, "scale": 10.0}, 200, Design((1.0,), 3, Costs(0, 1, "")))
    )
    assert (recommended(tables)["inspections"], recommended(tables)["devices"]) == (3, 200)
    assert plain(page.answer[0]).startswith("Recommended: 3 inspections, one every month, of 200 devices")
    assert any("No more than 3 inspections were tried" in caution for caution in page.cautions)


def test_a_plan_that_ends_too_soon_is_never_recommended():
    """Three quarters have failed at 13.86, which from an age of 2 takes four gaps of 3."""
    design = Design((3.0,), 5)
    question = build_question(Path(), "weibull", EXPONENTIAL, 50, design, oldest=2)
    (scenario,) = question.scenarios
    # The single inspection is given by far the smallest errors.
    values = np.ones((2, 5, len(MEASURES))) * np.array([0.01, 1, 1, 1, 1])[:, None]
    choice = tabulate({scenario: values}, design)["choice"]
    assert choice["eligible"].to_list() == choice["recommended"].to_list() == [False, False, False, False, True]
    assert not choice["tied"].any()


def test_what_is_said_beside_the_answer():
    question = build_question(Path(), "weibull", {"shape": 2.0}, 30, Design((3.0, 6.0, 9.0), 3), unit="semanas")
    tables, _ = studied(question, replicates=2)

    def cautions(gap, tied=(0,), replicates=1000, **changes):
        is_best = (pl.col("gap") == gap) & (pl.col("inspections") == 2)
        choice = tables["choice"].with_columns(recommended=is_best, tied=pl.col("inspections").is_in(tied))
        asked = replace(question, **changes)
        page = page_of(
            asked, tables | {"choice": choice}, SimulationSettings(replicates, 0, 1), ToolWords("en", asked.unit)
        )
        return " ".join(page.cautions)

    assert "example values, not your fleet's: scale 50 weeks." in cautions(6)
    assert cautions(6, defaulted=()) == ""
    assert "shortest gap" in cautions(3) and "longest gap" not in cautions(3)
    assert "longest gap" in cautions(9) and "shortest gap" not in cautions(9)
    assert "cannot tell this plan from: a single inspection." in cautions(6, tied=[1])
    assert "4 others" in cautions(6, tied=[1, 3]) and "is: a single inspection." in cautions(6, tied=[1, 3])
    assert "Only 99 fleets" in cautions(6, replicates=99)
    assert "up to 9.2 percentage points" in cautions(6, misfit=0.0918)


def test_the_page_of_a_grid():
    scenarios = [one_scenario(Path(), "weibull", {"shape": shape}, 30) for shape in (0.5, 2, 4)]
    tables, page = studied(Question(scenarios, Design()), replicates=3)
    fewest, middle, most = tables["choice"].filter("recommended")["inspections"].sort()
    assert f"is {middle} inspection" in plain(page.answer[0]) and f"from {fewest} to {most}." in page.answer[0]
    assert sum(int(row[-1]) for row in page.tables[0].rows) == 3
