"""A fitted life, read back from data/fit by the commands that stand beside the pipeline."""

from pathlib import Path

import numpy as np
import polars as pl

from tablets.analyses.causes import INCIDENCE
from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.parametric import PARAMETRIC_MODELS, PARAMETRIC_TERMS, PLAIN_FAMILIES
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.pipeline.manifest import Manifest
from tablets.pipeline.schema.spec import TableSpec
from tablets.pipeline.stages import FIT_FOLDER
from tablets.pipeline.tables import Fleet, has_table, read_table, scan_declared
from tablets.stats.arrays import Floats, step_at

_POINTS = 2_001


def _table(folder: Path, table: TableSpec, life: int) -> pl.DataFrame:
    fit_folder = folder / FIT_FOLDER
    name = table.name
    manifest = Manifest.read(fit_folder)
    if manifest is None or not has_table(fit_folder, name) or manifest.damage(fit_folder):
        raise UserError(
            _(
                "{folder} has no usable {name}.parquet. Run `tablets fit` first, or choose the study with -C.",
                folder=fit_folder,
                name=name,
            )
        )
    rows = read_table(fit_folder, name).filter(life=life)
    if rows.is_empty():
        raise UserError(
            _(
                "{folder}: {name}.parquet has nothing for life {life}. Choose another life.",
                folder=fit_folder,
                name=name,
                life=life,
            )
        )
    return rows


def fitted_fleet(folder: Path) -> Fleet:
    """Read the description of the fleet that was fitted."""
    return Fleet.read(folder / FIT_FOLDER)


def best_family(folder: Path, life: int) -> tuple[str, dict[str, float]]:
    """Return the name and parameters of the best plain family.

    The flexible ones are passed over, since a life is wanted for every age, and for every device to fail at last.
    """
    models = _table(folder, PARAMETRIC_MODELS, life).filter(pl.col("family").is_in(PLAIN_FAMILIES))
    family = models.sort("rank")["family"][0]
    terms = _table(folder, PARAMETRIC_TERMS, life).filter(family=family)
    return family, dict(terms.select("parameter", "estimate").rows())


def cumulative_hazard(folder: Path, life: int, causes: list[str]) -> tuple[Floats, Floats]:
    """Return even times up to the longest follow-up, and Nelson-Aalen's estimate at each.

    It is of the given causes, or else of all.
    """
    whole = _table(folder, KM_CURVE, life).filter(variable="all")
    curves = [whole]
    if causes:
        by_cause = _table(folder, INCIDENCE, life).filter(variable="all")
        if unknown := [cause for cause in causes if cause not in by_cause["cause"]]:
            hint = did_you_mean(unknown[0], by_cause["cause"].unique(maintain_order=True))
            raise UserError(
                _('{folder} has no cause "{cause}". {hint}', folder=folder / FIT_FOLDER, cause=unknown[0], hint=hint)
            )
        curves = [by_cause.filter(cause=cause) for cause in dict.fromkeys(causes)]
    times = np.linspace(0, whole["time"][-1], _POINTS)
    return times, np.sum(
        [step_at(rows["time"].to_numpy(), rows["cumulative_hazard"].to_numpy(), times, 0) for rows in curves], axis=0
    )


def misfit(folder: Path, life: int) -> float | None:
    """Return the best plain family's largest distance from the observed curve, if it fits poorly.

    `tablets fit` warns only when every family fits poorly, the flexible ones included, so it may have said nothing.
    """
    family, _ = best_family(folder, life)
    models = scan_declared(folder / FIT_FOLDER, PARAMETRIC_MODELS).collect()
    model = models.filter(life=life, family=family).row(0, named=True)
    return model["largest_gap"] if model["fits_poorly"] else None
