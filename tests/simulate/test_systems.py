import shutil

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

from tablets.errors import UserError
from tablets.systems.analysis import analyse
from tests.support import ROOT, Heard, close, snapshot, stored, tablets

EXAMPLES = ROOT / "config/examples"


def solve(folder, text=None, file=None, exact=True):
    if text:
        file = folder / "system.toml"
        file.write_text(text)
    solved = analyse(file, folder, runs=20_000, seed=1, exact=exact, lang="en", listener=Heard())
    both = solved.summary.drop_nulls()
    assert ((both["exact"] - both["monte_carlo"]).abs() <= 4 * both["std_err"] + 1e-9).all()
    return dict(solved.summary.select("measure", "exact" if exact else "monte_carlo").rows()), solved.importance


def test_the_bridge(tmp_path):
    close(1 - solve(tmp_path, file=EXAMPLES / "system_bridge_static.toml")[0]["availability"], 0.00307425)
    close(solve(tmp_path, file=EXAMPLES / "system_bridge.toml")[0]["reliability"], 0.04092845)


def test_three_repairable_components(tmp_path):
    measures, importance = solve(tmp_path, file=EXAMPLES / "system_repairable.toml")
    published = {
        "availability": 0.89973318,
        "reliability": 0.17186475,
        "mean_availability": 0.91760905,
        "steady_state": 0.89967018,
    }
    assert measures == pytest.approx(published, abs=1e-8)
    a, b, c = importance.sort("component")["up"]
    close(importance.sort("component")["birnbaum"], [1 - b * c, (1 - a) * c, (1 - a) * b])
    close(importance["criticality"][0], 1)
    assert importance["birnbaum_monte_carlo"].to_list() == pytest.approx(importance["birnbaum"].to_list(), abs=0.015)


def test_one_repairable_component_in_closed_form(tmp_path):
    measures, _ = solve(tmp_path, 'mission = 2\nstructure = "A"\ncomponents.A = { rate = 1, repair_rate = 3 }')
    close(list(measures.values()), [0.75 + 0.25 * np.exp(-8), np.exp(-2), 0.75 + 0.25 * (1 - np.exp(-8)) / 8, 0.75])


def test_a_classroom_of_copies_is_binomial(tmp_path):
    text = 'mission = 1\nstructure = "k_of_n(25, tablet)"\n'
    text += "components.tablet = { weibull = { shape = 2, scale = 2.5 }, copies = 30 }"
    close(solve(tmp_path, text)[0]["reliability"], binom.sf(24, 30, np.exp(-0.16)))


def test_a_tablet_takes_its_lives_from_the_fit(demo, tmp_path):
    shutil.copytree(demo / "data/fit", tmp_path / "data/fit")
    done = tablets("system", EXAMPLES / "system_tablet.toml", "-C", tmp_path)
    assert "SYNTHETIC" in done.stdout
    assert {"curves.png", "importance.svg", "summary.parquet"} <= set(snapshot(tmp_path / "data/systems/system_tablet"))
    hazards = stored(demo, "fit/incidence").filter(
        pl.col("time") <= 730, pl.col("cause") != "substitution", life=1, variable="all"
    )
    total = hazards.group_by("cause").agg(pl.col("cumulative_hazard").last())["cumulative_hazard"].sum()
    assert stored(tmp_path, "systems/system_tablet/summary")["exact"][0] == pytest.approx(
        np.exp(-total - 0.146), rel=0.005
    )
    with pytest.raises(UserError, match="less than the mission"):
        solve(tmp_path, 'mission = 9\nunit = "years"\nstructure = "A"\ncomponents.A.fitted = {}')


def test_too_many_states_leave_monte_carlo(tmp_path):
    text = 'mission = 1\nstructure = "series(A)"\ncomponents.A = { rate = 0.02, repair_rate = 1, copies = 25 }'
    with pytest.raises(UserError, match=r"33,554,432 states.*--no-exact"):
        solve(tmp_path, text)
    assert solve(tmp_path, text, exact=False)[0]["reliability"] == pytest.approx(np.exp(-0.5), abs=0.015)


@pytest.mark.parametrize(
    ("structure", "component", "message"),
    [
        ("A", "rate = -1", "line 3: components.A.rate cannot be -1"),
        ("series(A, B)", "rate = 1", 'no component "B"'),
        ("series(A", "rate = 1", "brackets"),
        ("serie(A)", "rate = 1", 'Did you mean "series"'),
        ("k_of_n(3, A, A)", "rate = 1", "from 1 to 2"),
        ("A", "rate = 1, failure_probability = 0.5", "exactly one of"),
        ("A", 'states = ["on", "off"], up = ["onn"]', 'no state "onn"'),
        ("A", "rate = 1e9, repair_rate = 1e9", "too fast"),
    ],
)
def test_impossible_systems(tmp_path, structure, component, message):
    with pytest.raises(UserError, match=message):
        solve(tmp_path, f'mission = 1\nstructure = "{structure}"\ncomponents.A = {{ {component} }}')
