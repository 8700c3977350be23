"""Whether the family that a side command takes from data/fit describes the fleet."""

from pathlib import Path

from tablets.pipeline.stored_fit import best_family
from tablets.pipeline.tables import scan_declared
from tablets.schema.parametric import PARAMETRIC_MODELS


def misfit(folder: Path, life: int) -> float | None:
    """The best plain family's largest distance from the observed curve, if it fits poorly.

    `tablets fit` warns only when every family fits poorly, the flexible ones included, so it may have said nothing.
    """
    family, _ = best_family(folder, life)
    models = scan_declared(folder / "data/fit", PARAMETRIC_MODELS).collect()
    model = models.filter(life=life, family=family).row(0, named=True)
    return model["largest_gap"] if model["fits_poorly"] else None
