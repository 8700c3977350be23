"""Solves a system both ways, and stores the results side by side."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from tablets.config.reading import read_settings
from tablets.errors import UserError
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.report import row_charts, shapes
from tablets.report.charts.spec import PALETTE, Axis, Chart, style_of
from tablets.report.standalone import publish
from tablets.report.words import Words, printable
from tablets.stats.arrays import Floats
from tablets.stats.errors import CannotFit
from tablets.stats.systems import Outlook, check_pace, simulate, solve_exactly
from tablets.systems.building import Assembly, build
from tablets.systems.description import System

_MOST_SIMULATED = 100_000_000  # runs x components


@dataclass(frozen=True)
class Solved:
    system: System
    synthetic: bool
    folder: Path
    summary: pl.DataFrame
    importance: pl.DataFrame


def analyse(file: Path, folder: Path, *, runs: int, seed: int, exact: bool, lang: str, listener: Listener) -> Solved:
    system = read_settings(file, System)
    built = build(system, file, folder)
    times = np.linspace(0, system.mission, 101)
    if runs * len(built.names) > _MOST_SIMULATED:
        raise UserError(
            f"--runs: with {len(built.names)} components, give at most {_MOST_SIMULATED // len(built.names):,}."
        )
    try:
        check_pace(built.components, system.mission)
        listener.step("exact")
        solved = solve_exactly(built.gate, built.components, times) if exact else _unknown(built, times)
        listener.step("Monte Carlo")
        simulated, mean_error = simulate(built.gate, built.components, times, runs, np.random.default_rng(seed))
    except CannotFit as reason:
        remedy = " Use --no-exact for Monte Carlo alone." if reason.code == "too_many_states" else ""
        raise UserError(f"{file}: {reason.message}{remedy}") from None
    if exact and np.isnan(solved.reliability).any():
        listener.warn("With both repairs and lives that age, the chance of no outage is by Monte Carlo only.")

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
        .sort("birnbaum", descending=True, maintain_order=True)
    )

    words = Words(lang, unit=Words(lang).get(f"unit.{system.unit}", printable(system.unit)))
    target = folder / "data" / "systems" / (re.sub(r"\W", "_", file.stem) or "system")
    tables = {"curves": curves, "summary": summary, "importance": importance}
    charts = {"curves": _curves(curves.fill_nan(None), words), "importance": _importance(importance, words)}
    with locked(folder, "systems"):
        settings = {
            "system": system.model_dump(exclude_defaults=True),
            "runs": runs,
            "seed": seed,
            "synthetic": built.synthetic,
        }
        caption = words("page.synthetic_short") if built.synthetic else ""
        publish(target, settings, tables, charts, words, caption=caption)
    return Solved(system, built.synthetic, target, summary, importance.fill_nan(None))


def _unknown(built: Assembly, times: Floats) -> Outlook:
    by_time = np.full(len(times), np.nan)
    by_component = np.full(len(built.names), np.nan)
    return Outlook(by_time, by_time, np.nan, np.nan, by_component, by_component)


def _curves(curves: pl.DataFrame, words: Words) -> Chart | None:
    """Without repairs the two measures are one curve."""
    same = (
        curves.filter(measure="availability")["monte_carlo"]
        .round(12)
        .equals(curves.filter(measure="reliability")["monte_carlo"].round(12))
    )
    labels = {name: words(f"study.{name}") for name in ("availability", "reliability")[same:]}
    rows = shapes.labelled(curves, "measure", labels).with_columns(x="time", y=pl.coalesce("exact", "monte_carlo"))
    dots = rows.filter(pl.int_range(pl.len()).over("measure") % 5 == 0).select(
        "x", y="monte_carlo", group=pl.lit(words("study.monte_carlo"))
    )
    styles = {label: style_of(number) for number, label in enumerate(labels.values())} | {
        words("study.monte_carlo"): (PALETTE[6], "dotted")
    }
    return shapes.curves(
        rows, Axis(words("study.time")), Axis(scale="percent"), styles, under=[shapes.layer("point", dots, "x", "y")]
    )


def _importance(importance: pl.DataFrame, words: Words) -> Chart | None:
    rows = importance.head(40)
    names = map(printable, rows["component"])
    labels = [words.number(value, 4) for value in rows["birnbaum"]]
    rows = rows.select(block=pl.lit(""), name=pl.Series(names), value="birnbaum", label=pl.Series(labels))
    return row_charts.bars(rows, Axis(words("study.birnbaum")))
