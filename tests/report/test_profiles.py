"""What is Ceibal's applies to the five tables, and to no stranger's column of the same name."""

import re

import numpy as np
import pytest

from tests.records.studies import BY_DURATION, ready_made
from tests.report.reading import words_of
from tests.support import ROOT, build, long, stored

pytestmark = pytest.mark.usefixtures("undrawn", "rough")


def report_of(folder, column, more=""):
    rng = np.random.default_rng(0)
    state = np.arange(400) % 2
    lives = {
        "days": rng.exponential(300 / 3**state).round() + 1,
        "failed": 1,
        "why": rng.choice(["fan", "disk"], 400),
        column: np.array(["NY", "TX"])[state],
    }
    block = f'{BY_DURATION}cause = "why"\ncovariates = ["{column}"]\n{more}'
    build(ready_made(folder, lives, block, '[report]\nlang = "en"'), "report")
    return words_of(folder).partition("Input files")[0]


@pytest.mark.parametrize("name", ["ST", long("serviced")])
def test_a_strangers_column_is_only_a_column(tmp_path, name):
    """One called "context" is the exception, since it is taken for a social group in any fleet."""
    plain = report_of(tmp_path / "plain", "zzz")
    assert "higher in “TX”" in plain
    assert report_of(tmp_path / "named", name) == plain.replace("_zzz", f"_{name.lower()}").replace("zzz", name)
    terms = [stored(tmp_path / folder, "fit/cause_cox_terms").drop("variable") for folder in ("plain", "named")]
    assert terms[0].equals(terms[1])


def test_any_covariate_can_be_declared_as_known_only_at_the_end(tmp_path):
    words = report_of(tmp_path, "opened", 'known_at_end = ["opened"]')
    assert "higher in “TX”" not in words
    assert "known only when" in words


def test_no_generic_module_asks_what_kind_of_fleet_it_has():
    package = ROOT / "src/tablets"
    asking = [
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if re.search(r"fleet\.source|self\.source ==|\bCEIBAL\b", path.read_text(encoding="utf-8"))
    ]
    # The first makes a fleet of the five tables, and the second looks its profile up.
    assert sorted(asking) == ["episodes/stage.py", "pipeline/tables.py", "records/profiles.py"]
