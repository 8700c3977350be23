"""What tests of every part share."""

import json
import os
import subprocess
import sys
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tablets.config import Config
from tablets.fit.study import Study
from tablets.pipeline.tables import Fleet

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def tablets(*arguments, expect=0):
    """Run the real command in a process of its own."""
    command = [sys.executable, "-m", "tablets", *map(str, arguments)]
    environment = {**os.environ, "COLUMNS": "200", "PYTHONUTF8": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def public_file(name):
    """Other people's data, which the repository does not hold; docs/public-fleets.md says where it comes from."""
    path = Path(os.environ.get("TABLETS_PUBLIC_DATA", ROOT.parent / "shared" / "real")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in the folder that TABLETS_PUBLIC_DATA names")
    return path


@cache
def reference_lives():
    return pl.read_csv(DATA / "reference" / "lives.csv")


@cache
def r_results():
    """R's results for the reference lives; expected.R beside them shows each call."""
    return json.loads((DATA / "reference" / "expected.json").read_text())


def study_of(lives, factors=(), numeric=(), source="lifetimes", end: datetime | None = None, **config):
    """A study of lives given as columns; without `serial` and `life`, each row is a device's first life."""
    lives = pl.DataFrame(lives)
    defaults = {"serial": pl.int_range(pl.len()), "life": pl.lit(1), "cause": pl.lit(None, pl.String)}
    defaults |= dict.fromkeys(("start", "end"), pl.lit(None, pl.Datetime("us")))
    lives = lives.with_columns(**{name: value for name, value in defaults.items() if name not in lives.columns})
    fleet = Fleet(source, "days", True, end, list(factors), list(numeric), "lower" in lives.columns)
    return Study.of(lives.sort("serial", "life").lazy(), fleet, Config.model_validate(config))


def reference_times(scale):
    return reference_lives()[scale].cast(pl.Float64).to_numpy(), reference_lives()["event"].to_numpy() == 1


def close(actual, expected, rtol=1e-6, atol=1e-12):
    np.testing.assert_allclose(np.asarray(actual, dtype=float), np.asarray(expected, dtype=float), rtol=rtol, atol=atol)
