import shutil

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

from tablets.cli.system import _EXAMPLE_FILE
from tablets.errors import UserError
from tablets.report.words import plain
from tablets.tools.system import analysis
from tablets.tools.system.page import page_of
from tablets.tools.words import ToolWords
from tests.support import ROOT, Heard, close, snapshot, stored, tablets

EXAMPLES = ROOT / "config/examples"


def solution(folder, text=None, file=None, exact=True, runs=20_000):
    if text:
        file = folder / "system.toml"
        file.write_text(text, encoding="utf-8")
    return analysis.solve(file, folder, runs=runs, seed=1, exact=exact, listener=Heard())


def page_in(lang, solved):
    return page_of(solved, ToolWords(lang, solved.system.unit))


def solve(folder, text=None, file=None, exact=True):
    solved = solution(folder, text, file, exact)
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


@pytest.mark.long
def test_a_tablet_takes_its_lives_from_the_fit(demo, tmp_path):
    shutil.copytree(demo / "data/fit", tmp_path / "data/fit")
    done = tablets("system", EXAMPLES / "system_tablet.toml", "-C", tmp_path)
    assert "SYNTHETIC" in done.stdout
    assert "The weakest point is Main board" in done.stdout
    files = snapshot(tmp_path / "data/systems/system_tablet")
    assert {"curves.png", "importance.svg", "summary.parquet"} <= set(files)
    assert "<strong>Placa madre</strong>" in files["index.html"].decode()
    assert all("Datos sintéticos" in files[name].decode() for name in ("index.html", "curves.svg", "gain.svg"))
    hazards = stored(demo, "fit/incidence").filter(
        pl.col("time") <= 730, pl.col("cause") != "substitution", life=1, variable="all"
    )
    total = hazards.group_by("cause").agg(pl.col("cumulative_hazard").last())["cumulative_hazard"].sum()
    assert stored(tmp_path, "systems/system_tablet/summary")["exact"][0] == pytest.approx(
        np.exp(-total - 0.146), rel=0.005
    )
    with pytest.raises(UserError, match="less than the mission"):
        solve(tmp_path, 'mission = 9\nunit = "years"\nstructure = "A"\ncomponents.A.fitted = {}')
    extrapolated = solution(
        tmp_path, 'mission = 9\nunit = "years"\nstructure = "A"\ncomponents.A.fitted.parametric = true'
    )
    assert "fits it poorly" in page_in("en", extrapolated).cautions[0]


def test_too_many_states_leave_monte_carlo(tmp_path):
    text = 'mission = 1\nstructure = "series(A)"\ncomponents.A = { rate = 0.02, repair_rate = 1, copies = 25 }'
    with pytest.raises(UserError, match=r"33,554,432 states.*--no-exact"):
        solve(tmp_path, text)
    assert solve(tmp_path, text, exact=False)[0]["reliability"] == pytest.approx(np.exp(-0.5), abs=0.015)


CLASSROOM = """
mission = 1
structure = "series(router, k_of_n(2, tablet))"
components.router = { failure_probability = 0.08 }
components.tablet = { failure_probability = 0.2, copies = 3 }
"""


@pytest.mark.parametrize("exact", [True, False])
def test_copies_are_weighed_together(tmp_path, exact):
    """Two of three work with chance 0.896. One tablet is less critical than the router, but the three are more so."""
    solved = solution(tmp_path, CLASSROOM, exact=exact)
    gains = dict(solved.importance.select("component", "gain").rows())
    assert gains == pytest.approx({"router": 0.08 * 0.896, "tablet": 0.92 * 0.104}, abs=1e-12 if exact else 0.006)
    assert solved.importance.sort("criticality")["component"].to_list() == ["tablet", "router"]
    assert solved.most_worth_improving() == ["tablet"]


def test_the_answer_without_time(tmp_path):
    page = page_in("en", solution(tmp_path, CLASSROOM))
    assert [plain(sentence) for sentence in page.answer] == [
        "The chance that the system works when it is needed is 82.4%.",
        "The weakest point is tablet (×3): if that never failed, the chance of working, which is 82.4%, "
        "would be 92.0%.",
    ]
    assert "hour" not in repr(page)
    assert page.figures[0].chart.x.limits[0] == 0


def test_the_answer_with_repairs(tmp_path):
    solved = solution(tmp_path, 'mission = 1\nstructure = "A"\ncomponents.A = { rate = 1, repair_rate = 3 }')
    # 0.75 + 0.25 (1 − e⁻⁴) / 4, and e⁻¹.
    (answer,) = map(plain, page_in("es", solved).answer)
    assert "de 1 hora," in answer and "funcionamiento es 81,1%" in answer and "interrupción es 36,8%" in answer


def test_components_that_cannot_be_told_apart_are_named_together(tmp_path):
    text = 'mission = 1\nstructure = "series(A, B)"\ncomponents.A.rate = 0.2\ncomponents.B.rate = {}'
    assert solution(tmp_path, text.format(0.201)).most_worth_improving() == ["B"]
    assert sorted(solution(tmp_path, text.format(0.201), exact=False).most_worth_improving()) == ["A", "B"]
    assert "equally" in page_in("en", solution(tmp_path, text.format(0.2))).answer[1]


def test_a_failure_that_no_run_met_is_not_ruled_out(tmp_path):
    text = 'mission = 1\nstructure = "series(A, B)"\ncomponents.A.rate = 1e-6\ncomponents.B.rate = 2e-6'
    assert plain(page_in("en", solution(tmp_path, text)).answer[0]).endswith("is 99.99970%.")
    # A thousand runs all work with chance 0.025 if each does with chance 0.025^(1/1000) = 0.99632.
    page = page_in("en", solution(tmp_path, text, exact=False, runs=1000))
    assert plain(" ".join(page.answer)).endswith("is over 99.63%.")
    assert "99.63% to 100%" in page.cautions[0]


def test_the_example_in_the_help_can_be_solved(tmp_path):
    measures, _ = solve(tmp_path, _EXAMPLE_FILE)
    close(measures["reliability"], np.exp(-0.36) * binom.sf(24, 30, np.exp(-0.09)))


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
        ("A", 'rate = 1, label = { fr = "Carte" }', "one for each language"),
        ("A", "rate = 1e9, repair_rate = 1e9", "too fast"),
    ],
)
def test_impossible_systems(tmp_path, structure, component, message):
    with pytest.raises(UserError, match=message):
        solve(tmp_path, f'mission = 1\nstructure = "{structure}"\ncomponents.A = {{ {component} }}')
