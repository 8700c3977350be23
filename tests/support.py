"""What tests of every part share."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from io import StringIO
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import pytest
from filelock import FileLock

from tablets.cli import execute
from tablets.config import Config, load_config
from tablets.fit.findings import findings_of
from tablets.fit.running import run_analyses
from tablets.pipeline import runner
from tablets.pipeline.listener import Listener
from tablets.pipeline.tables import Fleet
from tablets.study.covariates import NamedCovariates
from tablets.study.findings import StoredTables
from tablets.study.population import Population
from tablets.tools.simulate.fleet.model import SyntheticFleet

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def tablets(*arguments, expect=0, **options):
    """Run the real command in a process of its own."""
    command = [sys.executable, "-m", "tablets", *map(str, arguments)]
    environment = {**os.environ, "COLUMNS": "200", "PYTHONIOENCODING": "utf-8", "PYTHONWARNDEFAULTENCODING": "1"}
    environment.pop("POLARS_MAX_THREADS", None)
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, **options)
    assert done.returncode == expect, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    # A file opened without an encoding works here, and is misread on Windows.
    assert not re.search(r"tablets[\\/].*EncodingWarning", done.stderr)
    return done


def tablets_here(*arguments, expect=0):
    """Run a command line in this process, without workers, which spares the seconds that loading the libraries takes.

    Each command also has tests through `tablets`.
    """
    arguments, out, err = list(map(str, arguments)), StringIO(), StringIO()
    with mock.patch.dict(os.environ, COLUMNS="200", LOKY_MAX_CPU_COUNT="1"), redirect_stdout(out), redirect_stderr(err):
        code = execute(arguments)
    assert code == expect, out.getvalue() + err.getvalue()
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def long(*values):
    """Arguments of a test that `make test` leaves out."""
    return pytest.param(*values, marks=pytest.mark.long)


def seeds(quick, in_all):
    return [*range(quick), *map(long, range(quick, in_all))]


def made_once(factory, name, make):
    """Shared between the processes of a parallel run."""
    base = factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            make(folder)
    return folder


def public_file(name):
    """Other people's data, which the repository does not hold; docs/validation.md says where it comes from."""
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


def entering_late():
    """In R: d <- transform(lives, entry = id %% 4 * 8, load = 1 + id %% 7); d <- d[d$week > d$entry, ]"""
    lives = reference_lives().with_columns(
        duration=pl.col("week").cast(pl.Float64),
        entry=pl.col("id") % 4 * 8.0,
        event=pl.col("event") == 1,
        load=1.0 + pl.col("id") % 7,
    )
    return lives.filter(pl.col("duration") > pl.col("entry"))


@dataclass(frozen=True)
class Configured(Population):
    """Some lives, with the config under which a test fits them."""

    config: Config = field(default_factory=Config)


def configured(lives, kind, config):
    config = Config.model_validate(config)
    study = Configured.from_episodes(lives.lazy(), kind, NamedCovariates.from_config(config))
    return replace(study, config=config)


def results_of(names, study):
    return dict(run_analyses(names, study, study.config))


def findings_in(tables, study):
    return findings_of(StoredTables(lambda table: tables.get(table, table.schema.to_frame()), study.kind.unit))


def study_of(lives, factors=(), numeric=(), source="lifetimes", end: datetime | None = None, **config):
    """A study of lives given as columns; without `serial` and `life`, each row is a device's first life."""
    lives = pl.DataFrame(lives)
    defaults = {"serial": pl.int_range(pl.len()), "life": pl.lit(1), "cause": pl.lit(None, pl.String)}
    defaults |= dict.fromkeys(("start", "end"), pl.lit(None, pl.Datetime("us")))
    lives = lives.with_columns(**{name: value for name, value in defaults.items() if name not in lives.columns})
    known_at_end = ["serviced"] if "serviced" in factors else []
    fleet = Fleet(source, "days", True, end, list(factors), list(numeric), "lower" in lives.columns, known_at_end)
    fleet = replace(fleet, holders="pupils" if source == "tables" else "none")
    fleet = replace(fleet, late_entry="entry" in lives.columns and bool(lives["entry"].max()))
    return configured(lives.sort("serial", "life"), fleet, config)


def reference_times(scale):
    return reference_lives()[scale].cast(pl.Float64).to_numpy(), reference_lives()["event"].to_numpy() == 1


def close(actual, expected, rtol=1e-6, atol=1e-12, *, equal_nan=False):
    """Require values, none of them missing, in the shape expected. One number may be expected of them all."""
    actual = np.asarray(actual, dtype=float)
    expected = np.asarray(expected, dtype=float)
    assert actual.size, "There is nothing to compare."
    assert expected.ndim == 0 or actual.shape == expected.shape, f"The shape is {actual.shape}, not {expected.shape}."
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=equal_nan)


def synthetic_study(devices, seed=2019, lives=None, end=datetime(2017, 12, 31), **config):
    """The study of a synthetic fleet's true lives, without going through its files."""
    lives = SyntheticFleet(devices, seed).true_lives() if lives is None else lives
    factors = ["cohort", "model", "sex", "area", "context", "grade", "department", "school", "serviced"]
    return study_of(lives, factors, ["visits", "parts"], "tables", end, **config)


def fitted(name, study):
    """An analysis's tables by name, and its notes under "notes"."""
    results = results_of([name], study)[name]
    return {**{table.name: rows for table, rows in results.tables()}, "notes": results.notes}


class Heard(Listener):
    def __init__(self):
        self.warnings = []

    def warn(self, message):
        self.warnings.append(message)


def build(folder, stage, **request):
    """Run the pipeline up to a stage in this process, and give its warnings as one text.

    It has no workers, each of which would load the libraries anew. The tests of the real command do have them.
    """
    heard = Heard()
    with mock.patch.dict(os.environ, LOKY_MAX_CPU_COUNT="1"):
        list(runner.build(folder, load_config(folder), runner.Request(stage, **request), lambda _: nullcontext(heard)))
    return "\n".join(heard.warnings)


def fit_only(folder, *analyses):
    """Fit those analyses and no others. Beside a fit of other lives, `only` would run every one again."""
    shutil.rmtree(folder / "data" / "fit", ignore_errors=True)
    return build(folder, "fit", only=analyses)


def stored(folder, name):
    """A stored table, as in "episodes/excluded"."""
    return pl.read_parquet(folder / "data" / f"{name}.parquet", glob=False)


def write_study(folder, config="", **files):
    """A study folder with each of `files`, given as text or as a frame, saved as a CSV file."""
    (folder / "data" / "raw").mkdir(parents=True, exist_ok=True)
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config" / "study.toml").write_text(config, encoding="utf-8")
    for name, content in files.items():
        text = content if isinstance(content, str) else content.write_csv()
        (folder / "data" / "raw" / f"{name}.csv").write_text(text, encoding="utf-8", newline="")
    return folder


def configure(folder, text):
    with (folder / "config" / "study.toml").open("a", encoding="utf-8") as config:
        config.write(f"\n{text}\n")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def example_tables():
    return {path.stem: pl.read_csv(path, infer_schema=False) for path in sorted((DATA / "example/data/raw").iterdir())}


# The example has one row or device for each rule that leaves something out.
EXAMPLE_WARNINGS = """\
ventas: 1 row cannot be used:
  ventas.csv, row 23, column Serie: the cell is empty
ot: 1 row has a fatal part, but is of a type that is no repair, and so ends no life:
  Tipo is "Inspección" (1); first in ot.csv, row 16.
  Under [values], write repair = ["Reparación", "Inspección"] if they are repairs, or not_repair = ["Inspección"] \
if they are not. List as `lost` a type which says that the device left service.
ot: 1 row is left out, as its serial is not in ventas:
  "0777" (1); first in ot.csv, row 20. If deliveries are missing, add them to ventas.
The study's rules leave out 4 failures:
  1 while nobody held the device, as workshop work
  1 of devices that were delivered again after a return, which ended their follow-up
  2 in lives that are too short, or after such a first life (`min_days` under [study])
Repairs of unknown part: 1 of 12. They count in the fleet's totals, and are shared among the parts as the other \
repairs of their model are."""


def assert_example_episodes(folder):
    warnings = build(folder, "episodes")
    expected = pl.read_csv(
        DATA / "example/expected_episodes.csv", schema_overrides={"serial": pl.String}, try_parse_dates=True
    )
    assert stored(folder, "episodes/episodes").select(expected.columns).rows() == expected.rows()
    assert_reconciled(folder)
    return warnings


def assert_reconciled(folder):
    """Whatever was read is kept or has a reason, and the lists of what was left out agree with the counts."""
    funnel, rejected = stored(folder, "episodes/funnel"), stored(folder, "curated/rejected")
    for (subject,), steps in funnel.group_by("subject"):
        added = steps.filter(step="further_devices")["count"].sum()
        read, *rest = steps.filter(pl.col("step") != "further_devices")["count"]
        assert (steps["step"][0], steps["step"][-1], read + added) == ("read", "kept", sum(rest))
        if steps["stage"][0] == "ingest":
            assert rejected.filter(table=subject).height == sum(rest[:-1])
    left_out = funnel.filter(pl.col("subject").is_in(["devices", "lives"]), ~pl.col("step").is_in(["read", "kept"]))
    assert stored(folder, "episodes/excluded").height == left_out["count"].sum()
    assert stored(folder, "episodes/episodes").height == funnel.filter(subject="lives", step="kept")["count"].item()


def snapshot(folder):
    """The bytes of every file but the locks."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def interrupted(folder, marker, number, *arguments):
    """Send a signal as soon as `marker` exists: Ctrl-C to the whole group, or a kill to the parent alone."""
    command = [sys.executable, "-m", "tablets", *arguments, "-C", str(folder)]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while not any(folder.glob(marker)):
            assert process.poll() is None
            time.sleep(0.001)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        # The pipe closes only when every worker has ended too.
        try:
            errors = process.communicate(timeout=60)[1]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    return process.returncode, errors


def public_study(folder, name, file):
    write_study(folder, (ROOT / f"config/examples/{name}.toml").read_text(encoding="utf-8"))
    shutil.copy(public_file(file), folder / "data/raw")
    return folder
