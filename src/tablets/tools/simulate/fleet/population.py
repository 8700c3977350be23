"""Schools and the people who hold the devices."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tablets.records.vocabulary import DEPARTMENTS
from tablets.tools.simulate.fleet import calibration as c

Integers = NDArray[np.int64]


class Population:
    """A school's number and a person's are their rows in `schools` and `people`."""

    def __init__(self, rng: np.random.Generator, devices: int) -> None:
        self._rng = rng
        shares = np.outer(c.SCHOOL_SHARES, c.shares(c.CONTEXTS)).ravel()
        self._per_cell = np.maximum(1, np.round(shares * devices * c.SCHOOLS_PER_DEVICE)).astype(np.int64)
        area, context = np.divmod(np.repeat(np.arange(len(shares)), self._per_cell), len(c.CONTEXTS))
        interior = [name for name in DEPARTMENTS if name != "Montevideo"]
        effect = (
            c.effects(c.AREAS)[area] + c.effects(c.CONTEXTS)[context] + rng.normal(0, c.SCHOOL_EFFECT_SD, len(area))
        )
        self.schools = pl.DataFrame(
            {
                "area": pl.Series(list(c.AREAS))[area],
                "context": pl.Series(list(c.CONTEXTS))[context],
                "context_known": rng.random(len(area)) > 0.003,
                "department": pl.Series(interior)[rng.integers(len(interior), size=len(area))],
                "effect": effect,
            }
        ).with_columns(department=pl.when(area="montevideo").then(pl.lit("Montevideo")).otherwise("department"))
        self.people = pl.DataFrame()

    def enrol(self, at: Integers, role: str = "pupil") -> Integers:
        """Add a person for each moment of delivery, and return their numbers."""
        rng = self._rng
        size = len(at)
        cell = rng.choice(len(self._per_cell), size, p=np.outer(c.shares(c.AREAS), c.shares(c.CONTEXTS)).ravel())
        school = (np.cumsum(self._per_cell) - self._per_cell)[cell] + rng.integers(self._per_cell[cell])
        sex = rng.choice(len(c.SEXES), size, p=c.shares(c.SEXES))
        new = pl.DataFrame(
            {
                "sex": sex,
                "sex_known": rng.random(size) > 0.003,
                "school": school,
                "grade": rng.choice([1, 2], size, p=[0.85, 0.15]),
                "enrolled": at,
                "risk": np.exp(c.effects(c.SEXES)[sex] + self.schools["effect"].to_numpy()[school]),
            }
        ).with_columns(role=pl.lit(role))
        self.people = pl.concat([self.people, new]) if self.people.width else new
        return np.arange(self.people.height - size, self.people.height)

    def risk(self, person: Integers) -> NDArray[np.float64]:
        """Return each person's hazard ratio."""
        return self.people["risk"].gather(person).to_numpy()
