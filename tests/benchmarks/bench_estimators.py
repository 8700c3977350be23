"""The Cox engine and the kernel hazard against lifelines, the `survival` package on PyPI, and R's survival."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from tablets.stats.cox import residuals
from tablets.stats.cox.concordance import concordance
from tablets.stats.cox.data import CoxData, TimeTerm, distinct_rows
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.proportional import score_tests
from tablets.stats.curves import risk_table
from tablets.stats.hazard import HazardSmoother
from tests.benchmarks.harness import Ratio, best_of
from tests.benchmarks.lives import COLUMNS, DEFAULT, TENFOLD, lifelines_seconds, model_d

LABELS = {
    "fit": "Cox model D with concordance",
    "late": "the same with late entry",
    "residuals": "four kinds of residuals",
    "ph": "proportional-hazards test",
    "cluster": "fit with errors by school",
    "times_t": "serviced x t",
    "search": "kernel bandwidth search",
}


def ours(lives):
    """Like the peers, each fit starts from unsorted columns of numbers."""
    time, event, school = lives["duration"].to_numpy(), lives["event"].to_numpy() == 1, lives["school"].to_numpy()

    entry = lives["entry"].to_numpy()

    def data(columns=COLUMNS):
        return CoxData(time, event, *distinct_rows(lives.select(columns).to_numpy()))

    def times_t():
        serviced = data(COLUMNS[-1:])
        fit_cox(replace(serviced, time_terms=(TimeTerm(serviced.patterns[:, 0], lambda t: t),)))

    fit = fit_cox(data())

    def dfbetas(fit):
        return residuals.dfbetas(fit, residuals.dfbeta(fit, residuals.score(fit)))

    kinds = (residuals.martingale, residuals.deviance, dfbetas, residuals.schoenfeld)
    work = {
        "fit": lambda: concordance(fit_cox(data())),
        "late": lambda: concordance(fit_cox(replace(data(), start=entry))),
        "residuals": lambda: [kind(fit) for kind in kinds],
        "ph": lambda: score_tests(fit, [*([number] for number in range(8)), range(8)]),
        "cluster": lambda: residuals.robust_variance(fit_cox(data()), school),
        "times_t": times_t,
        "search": lambda: HazardSmoother(risk_table(time, event), "epanechnikov").search(),
    }
    return {name: best_of(task, 5) for name, task in work.items()}


def pypi_survival(lives):
    if not find_spec("survival"):
        return {}
    from survival import r

    table, formula = lives.to_pandas(), "Surv(duration, event) ~ " + " + ".join(COLUMNS)
    fit = r.coxph(formula, table)
    work = {
        "fit": lambda: r.coxph(formula, table),
        "late": lambda: r.coxph(formula.replace("Surv(", "Surv(entry, "), table),
        "residuals": lambda: [
            r.residuals(fit, type=kind) for kind in ("martingale", "deviance", "dfbetas", "scaledsch")
        ],
        "ph": lambda: r.cox_zph(fit, terms=False),
        "cluster": lambda: r.coxph(formula + " + cluster(school)", table),
    }
    return {name: best_of(task, 2) for name, task in work.items()}


def r_survival(lives, slow):
    if not shutil.which("Rscript"):
        return {}
    with tempfile.TemporaryDirectory() as folder:
        lives.write_csv(file := Path(folder) / "lives.csv")
        script = Path(__file__).with_name("cox_peers.R")
        done = subprocess.run(
            ["Rscript", script, file, "slow" if slow else "quick"], capture_output=True, text=True, check=True
        )
    return {name: float(seconds) for name, seconds in map(str.split, done.stdout.splitlines())}


def measure():
    for whole_days in (False, True):
        times = "whole days" if whole_days else "distinct times"
        own = {size: ours(model_d(size, whole_days)) for size in (DEFAULT, TENFOLD)}
        for size in own:
            lives, lifelines = model_d(size, whole_days), lifelines_seconds(size, whole_days)
            peers = {
                "survival (PyPI)": pypi_survival(lives),
                "R survival": r_survival(lives, not whole_days),
                "lifelines": {"fit": lifelines},
            }
            for name, label in LABELS.items():
                label = f"{label}, {size:,} lives, {times}"
                timed = sorted((seconds[name], peer) for peer, seconds in peers.items() if name in seconds)
                for place, (seconds, peer) in enumerate(timed):
                    target = 1 / 30 if peer == "lifelines" else None if place else 1 / 3 if name == "fit" else 1
                    yield Ratio(label, own[size][name], peer, seconds, target)
                if not timed and size == DEFAULT:
                    yield Ratio(label, own[size][name], "lifelines Cox fit", lifelines, 0.1)
        for name, label in LABELS.items():
            yield Ratio(
                f"{label}, {TENFOLD:,} lives, {times}",
                own[TENFOLD][name],
                f"ours at {DEFAULT:,}",
                own[DEFAULT][name],
                13,
            )
