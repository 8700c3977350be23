"""Solves a system both ways, and stores the results side by side."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from tablets.config.reading import read_settings
from tablets.errors import UserError
from tablets.language import _, arranged
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.stats.arrays import Floats
from tablets.stats.errors import CannotFit
from tablets.stats.systems import Markov, Outlook, check_pace, simulate, solve_exactly
from tablets.tools.publishing import publish
from tablets.tools.stored_fit import misfit
from tablets.tools.system.building import build
from tablets.tools.system.description import System
from tablets.tools.system.page import page_of
from tablets.tools.system.solved import Solved
from tablets.tools.words import ToolWords

_MOST_SIMULATED = 100_000_000  # runs x components


def analyse(file: Path, folder: Path, *, runs: int, seed: int, exact: bool, lang: str, listener: Listener) -> Solved:
    """Solve the system that a file describes, and write its results to data/systems."""
    solved = solve(file, folder, runs=runs, seed=seed, exact=exact, listener=listener)
    settings = {
        "system": solved.system.model_dump(exclude_defaults=True),
        "runs": runs,
        "seed": seed,
        "synthetic": solved.synthetic,
    }
    tables = {"curves": solved.curves, "summary": solved.summary, "importance": solved.importance}
    words = ToolWords(lang, solved.system.unit)
    with locked(folder, "systems"):
        publish(solved.folder, settings, tables, page_of(solved, words), words)
    return solved


def solve(file: Path, folder: Path, *, runs: int, seed: int, exact: bool, listener: Listener) -> Solved:
    """Compute a system's reliability, availability and importances by Monte Carlo, and exactly if asked."""
    system = read_settings(file, System)
    built = build(system, file, folder)
    times = np.linspace(0, system.mission, 101)
    size = len(built.names)
    if runs * size > _MOST_SIMULATED:
        most = _MOST_SIMULATED // size
        raise UserError(_("--runs: with {components} components, give at most {most}.", components=size, most=most))
    copies = np.array(built.names)[:, None] == np.array(list(system.components))
    try:
        check_pace(built.components, system.mission)
        listener.step(_("exact"))
        solved = solve_exactly(built.gate, built.components, times, copies) if exact else _unknown(times)
        listener.step("Monte Carlo")
        rng = np.random.default_rng(seed)
        simulated, mean_error = simulate(built.gate, built.components, times, copies, runs, rng)
    except CannotFit as reason:
        raise _refusal(file, reason) from None

    def beside(name: str) -> dict[str, Floats]:
        chance = getattr(simulated, name)
        return {
            "exact": getattr(solved, name),
            "monte_carlo": chance,
            "std_err": np.sqrt(np.abs(chance * (1 - chance)) / runs),
        }

    curves = pl.concat(
        pl.DataFrame({"measure": name, "time": times, **beside(name)}) for name in ("availability", "reliability")
    )
    whole = [
        ("mean_availability", solved.mean_availability, simulated.mean_availability, mean_error),
        ("steady_state", solved.steady_state, np.nan, np.nan),
    ]
    at_end = curves.filter(time=times[-1]).drop("time")
    summary = pl.concat([at_end, pl.DataFrame(whole, at_end.schema, orient="row")]).fill_nan(None)
    best = solved if exact else simulated
    importance = pl.DataFrame(
        {
            "component": built.names,
            "up": best.component_up,
            "birnbaum": best.birnbaum,
            "criticality": best.criticality,
            "birnbaum_monte_carlo": simulated.birnbaum,
        }
    )
    importance = (
        importance.group_by("component", maintain_order=True)
        .mean()
        .with_columns(gain=best.gain)
        .sort("birnbaum", descending=True, maintain_order=True)
    )
    return Solved(
        system,
        file.stem,
        folder / "data" / "systems" / (re.sub(r"\W", "_", file.stem) or "system"),
        runs,
        seed,
        synthetic=built.synthetic,
        has_repairs=any(isinstance(part, Markov) and part.is_repaired for part in built.components),
        misfit=_worst_misfit(system, folder),
        curves=curves.fill_nan(None),
        summary=summary,
        importance=importance.fill_nan(None),
    )


def _refusal(file: Path, reason: CannotFit) -> UserError:
    if reason.code == "too_many_states":
        return UserError(_("{file}: {reason} Use --no-exact for Monte Carlo alone.", file=file, reason=reason.message))
    return UserError(arranged("{file}: {reason}", file=file, reason=reason.message))


def _unknown(times: Floats) -> Outlook:
    by_time = np.full(len(times), np.nan)
    nothing = np.empty(0)
    return Outlook(by_time, by_time, np.nan, np.nan, nothing, nothing, nothing)


def _worst_misfit(system: System, folder: Path) -> float | None:
    lives = {part.fitted.life for part in system.components.values() if part.fitted and part.fitted.parametric}
    return max(filter(None, (misfit(folder, life) for life in lives)), default=None)
