"""The log hazard of a life in a calendar month, as a sum of terms with Gaussian priors.

    log h = age(model, kind, months since the life began) + unit + cause last repaired
            + years since delivery, if repaired + month of the year, in a life's first month + month

A unit is a cohort or lot of one model. A life that begins within a month has none of the backlog that the holidays
leave, so its season is its own. Each month's free effect keeps a bad month from being taken for a bad age.
The priors are what makes a sparse cell shrink towards its model, and a sparse model towards the fleet.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from tablets.stats.arrays import Floats, Integers
from tablets.stats.fleet_model.history import KINDS, YEAR

YEARS = 6  # of a device's age; an older one is like the last
# The prior standard deviations of the log hazard.
_SD_OF_MODELS = 1.0
_SD_OF_KINDS = 0.7
_SD_OF_UNITS = 0.3
_SD_OF_CAUSES = 0.2
_SD_OF_YEARS = 0.07  # from one to the next
_SD_OF_MONTHS = 0.5
# An age curve is a broken line in log(1 + age). Each slope is correlated with the one before, so that a hazard which
# is rising at the oldest age seen goes on rising for a while.
_SD_OF_SLOPES = 0.6
_PERSISTENCE = 0.8  # over one unit of log age
_SPACING_OF_REPAIRED = 0.6  # of the knots, in log age
_SPACING_OF_MODELS = 0.9
_SD_OF_MODELS_SLOPES = 0.3
_SD_OF_REPAIRED_SLOPES = 0.3
_FLAT = 0.05  # times those three, in the rival prior by which age hardly matters


@dataclass(frozen=True)
class Cells:
    """The codes that a hazard depends on. The arrays are integers from zero, and broadcast against one another."""

    model: Integers
    unit: Integers
    kind: Integers  # the earlier repairs: none, one, or more
    repaired_for: Integers  # the cause of the last, plus one; zero if there was none
    age: Integers  # calendar months since the life began
    years: Integers  # since the device was delivered, under YEARS
    month: Integers


@dataclass(frozen=True)
class Sizes:
    """How many codes there are of each sort."""

    models: int
    units: int
    causes: int
    ages: int
    months: int  # those on record; no later one has an effect of its own


class Terms:
    """The design matrix and the prior of the log hazard. Its first parameter is the intercept."""

    def __init__(self, sizes: Sizes, knot_spacing: float = 0.3, sd_of_slopes: float = _SD_OF_SLOPES) -> None:
        self.sizes = sizes
        of_age, precision_of_age = _age_curves(sizes, knot_spacing, sd_of_slopes)
        # Each basis has a row for each code of its term, and a column for each parameter.
        self._bases = {
            "age": of_age,
            "unit": sparse.eye_array(sizes.units, format="csr"),
            "repaired_for": sparse.eye_array(sizes.causes + 1, sizes.causes, k=-1, format="csr"),
            "years": sparse.csr_array(np.tri(YEARS, YEARS - 1, k=-1)),
            "new_life": sparse.eye_array(YEAR + 1, YEAR, k=-1, format="csr"),
            "month": sparse.eye_array(sizes.months, format="csr"),
        }
        sds = [_SD_OF_UNITS, _SD_OF_CAUSES, _SD_OF_YEARS, _SD_OF_MONTHS, _SD_OF_MONTHS]
        widths = [basis.shape[1] for basis in self._bases.values()]
        of_others = np.diag(np.repeat(sds, widths[1:]) ** -2.0)
        self.precision = block_diag(precision_of_age, of_others)
        self.precision_if_flat = block_diag(_age_curves(sizes, knot_spacing, sd_of_slopes, _FLAT)[1], of_others)
        self._ends = np.cumsum(widths)

    def design(self, cells: Cells) -> sparse.csr_array:
        """Return the design matrix of cells on record: shape (n_cells, n_parameters)."""
        codes = self._codes(cells) | {"month": cells.month}
        return sparse.hstack([basis[codes[name]] for name, basis in self._bases.items()], format="csr")

    def ratios(self, coef: Floats) -> dict[str, Floats]:
        """Tabulate exp(term) for each code of each term."""
        own = np.split(coef, self._ends[:-1])
        return {name: np.exp(basis @ values) for (name, basis), values in zip(self._bases.items(), own, strict=True)}

    def hazard(self, ratios: dict[str, Floats], cells: Cells) -> Floats:
        """Evaluate the daily hazard from those `ratios`, without the month's own effect."""
        hazard = np.ones(1)
        for name, code in self._codes(cells).items():
            hazard = hazard * ratios[name][code]
        return hazard

    def _codes(self, cells: Cells) -> dict[str, Integers]:
        return {
            "unit": cells.unit,
            "repaired_for": cells.repaired_for,
            "age": (cells.model * KINDS + cells.kind) * self.sizes.ages + cells.age,
            "years": cells.years * (cells.kind > 0),
            "new_life": (cells.age == 0) * (1 + cells.month % YEAR),
        }


def _age_curves(
    sizes: Sizes, knot_spacing: float, sd_of_slopes: float, bend: float = 1.0
) -> tuple[sparse.csr_array, Floats]:
    """Return the basis of every model's and kind's curve, with a row for each (model, kind, age), and its precision.

    A curve is the fleet's, plus a smoother departure of its model, plus one of the repaired devices.
    """
    log_age = np.log1p(np.arange(sizes.ages))
    common, of_common = _broken_line(log_age, knot_spacing, 1.0, bend * sd_of_slopes)
    repaired, of_repaired = _broken_line(log_age, _SPACING_OF_REPAIRED, _SD_OF_KINDS, bend * _SD_OF_REPAIRED_SLOPES)
    own, of_own = _broken_line(log_age, _SPACING_OF_MODELS, _SD_OF_MODELS, bend * _SD_OF_MODELS_SLOPES)
    model, kind, age = np.indices((sizes.models, KINDS, sizes.ages)).reshape(3, -1)
    blocks = [
        sparse.csr_array(common)[age],
        sparse.csr_array(repaired[age] * (kind > 0)[:, None]),
        sparse.csr_array(1.0 * (kind > 1)[:, None]),
    ]
    precisions = [of_common, of_repaired, _SD_OF_KINDS**-2]
    if sizes.models > 1:
        blocks.append(sparse.kron(sparse.eye_array(sizes.models), own, format="csr")[model * sizes.ages + age])
        precisions += [of_own] * sizes.models
    basis = sparse.hstack([sparse.csr_array(np.ones((len(age), 1))), *blocks], format="csr")
    basis.eliminate_zeros()
    return basis, block_diag(100.0**-2, *precisions)


def _broken_line(log_age: Floats, spacing: float, sd_of_level: float, sd_of_slopes: float) -> tuple[Floats, Floats]:
    """Return the basis of a broken line by its values at even knots, and the precision of those values.

    Its slopes are a stationary autoregression, and its mean over the younger knots is normal around zero.
    """
    knots = np.arange(0, log_age[-1] + spacing, spacing)
    basis = np.column_stack([np.interp(log_age, knots, at_knots) for at_knots in np.eye(len(knots))])
    correlation = _PERSISTENCE**spacing
    innovations = np.diff(np.eye(len(knots)), axis=0) / spacing / sd_of_slopes
    innovations[1:] = (innovations[1:] - correlation * innovations[:-1]) / np.sqrt(1 - correlation**2)
    is_young = np.arange(len(knots)) <= len(knots) / 2
    contrasts = np.vstack([innovations, is_young / is_young.sum() / sd_of_level])
    return basis, contrasts.T @ contrasts
