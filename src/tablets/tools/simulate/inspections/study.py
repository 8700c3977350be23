"""Runs the study of inspections, and stores its tables, figures and page."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import polars as pl

from tablets.pipeline.disk import explaining_disk_errors
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.manifest import Manifest
from tablets.tools.publishing import publish
from tablets.tools.simulate.inspections.page import page_of
from tablets.tools.simulate.inspections.question import Question
from tablets.tools.simulate.inspections.running import SimulationSettings, run_all
from tablets.tools.simulate.inspections.tables import tabulate
from tablets.tools.words import ToolWords

FOLDER = "data/inspections"
_KEPT = "data/.inspections.batches"


def run_study(
    folder: Path, question: Question, simulation: SimulationSettings, lang: str, listener: Listener
) -> dict[str, pl.DataFrame]:
    """Simulate every plan, write the results to data/inspections, and return their tables by name."""
    # This refuses results of a newer format now, and not after the simulation.
    Manifest.read(folder / FOLDER)
    design = question.design
    plans = {scenario.unscaled(): design.simulated(scenario) for scenario in question.scenarios}
    with locked(folder, "inspections"), explaining_disk_errors(folder / FOLDER):
        replicates, files = run_all(plans, simulation, folder / _KEPT, listener)
        tables = tabulate({scenario: replicates[scenario.unscaled()] for scenario in question.scenarios}, design)
        settings = {name: value for name, value in asdict(simulation).items() if name not in ("workers", "dask")}
        settings |= asdict(design) | {"unit": question.unit, "oldest_quantile": question.scenarios[0].oldest_quantile}
        words = ToolWords(lang, question.unit)
        publish(folder / FOLDER, settings, tables, page_of(question, tables, simulation, words), words)
        for path in files:
            path.unlink()
        with suppress(OSError):  # another study's batches may be waiting there
            (folder / _KEPT).rmdir()
    return tables
