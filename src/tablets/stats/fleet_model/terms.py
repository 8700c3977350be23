"""The log hazard of a life in a calendar month, as a sum of terms with Gaussian priors.

    log h = age(model, kind, months since the life began) + wear(model, months since delivery) + unit
            + cause last repaired + month of the year, in a life's first month + month

A repair undoes `age` and leaves `wear` as it was, so only the repaired devices tell the two apart.
A unit is a cohort or lot of one model. A life that begins within a month has none of the backlog that the holidays
leave, so its season is its own. Each month's free effect keeps a bad month from being taken for a bad age.
The priors are what makes a sparse cell shrink towards its model, and a sparse model towards the fleet.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from tablets.stats.arrays import Floats, Integers
from tablets.stats.fleet_model.history import KINDS, YEAR

BANDS = 16  # half years of a device's age; an older one is like the last
MONTHS_IN_A_BAND = 6
# The prior standard deviations of the log hazard.
_SD_OF_MODELS = 1.0
_SD_OF_KINDS = 0.7
_SD_OF_UNITS = 0.3
_SD_OF_CAUSES = 0.2
_SD_OF_MONTHS = 0.5
# An age curve is a broken line in log(1 + age). Each slope is correlated with the one before, so that a hazard which
# is rising at the oldest age seen goes on rising for a while.
_SD_OF_SLOPES = 0.6
_PERSISTENCE = 0.8  # over one unit of log age
_SPACING_OF_REPAIRED = 0.6  # of the knots, in log age
_SPACING_OF_MODELS = 0.9
_SD_OF_MODELS_SLOPES = 0.3
_SD_OF_REPAIRED_SLOPES = 0.3
_SPACING_OF_WEAR = 0.45
_SD_OF_WEAR = 0.1  # of its level, which the other curves have already
# These terms have a simpler prior too: the units are alike, the months differ only by season, a life's age hardly
# matters, or wear is a plain trend. That is never flat, because free units and months would then take its place.
SIMPLIFIABLE = ("unit", "month", "age", "wear")
_SD_IF_ALIKE = 0.05
_SD_IF_ABSENT = 0.001
# The last months' effects are a random walk too, so that a fault which has just begun is not carried forward as wear.
_RECENT_MONTHS = 9
_SD_OF_RECENT_STEPS = 0.2
_SCALES_OF_TRENDS = (1, 24)  # months; a plain trend is linear in log(1 + age / scale) for each, so early or late
_FLAT = 0.05  # times the standard deviations of the slopes


@dataclass(frozen=True)
class Cells:
    """The codes that a hazard depends on. The arrays are integers from zero, and broadcast against one another."""

    model: Integers
    unit: Integers
    kind: Integers  # the earlier repairs: none, one, or more
    repaired_for: Integers  # the cause of the last, plus one; zero if there was none
    age: Integers  # calendar months since the life began
    lag: Integers  # the device's age when it began, as `coarse_lag` gives it
    band: Integers  # of the device's age; only the parts' shares depend on it
    month: Integers


def band_of(months: Integers) -> Integers:
    """Find the band of a device that was delivered so many calendar months ago."""
    return np.clip(months // MONTHS_IN_A_BAND, 0, BANDS - 1)


def coarse_lag(months: Integers) -> Integers:
    """Round a device's age at a repair to the middle of its half year, or of its first two quarters, to save cells."""
    return np.where(months < 6, months // 3 * 3 + 1, months // 6 * 6 + 3) * (months > 0)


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

    def __init__(
        self, sizes: Sizes, *, has_repairs: bool, knot_spacing: float = 0.3, sd_of_slopes: float = _SD_OF_SLOPES
    ) -> None:
        self.sizes = sizes
        of_age, priors_of_age = _age_curves(sizes, knot_spacing, sd_of_slopes)
        of_wear, priors_of_wear = _wear_curves(sizes)
        if not has_repairs:
            of_wear = of_wear[:, :0]
            priors_of_wear = [np.zeros((0, 0))]
        # Each basis has a row for each code of its term, and a column for each parameter.
        self._bases = {
            "age": of_age,
            "wear": of_wear,
            "unit": sparse.eye_array(sizes.units, format="csr"),
            "repaired_for": sparse.eye_array(sizes.causes + 1, sizes.causes, k=-1, format="csr"),
            "new_life": sparse.eye_array(YEAR + 1, YEAR, k=-1, format="csr"),
            "month": sparse.eye_array(sizes.months, format="csr"),
        }
        widths = [basis.shape[1] for basis in self._bases.values()]
        self._priors = {
            "age": priors_of_age,
            "wear": priors_of_wear,
            "unit": [np.eye(sizes.units) / sd**2 for sd in (_SD_OF_UNITS, _SD_IF_ALIKE)],
            "repaired_for": [np.eye(sizes.causes) / _SD_OF_CAUSES**2],
            "new_life": [np.eye(YEAR) / _SD_OF_MONTHS**2],
        }
        self._ends = np.cumsum(widths)

    def precision(self, origin: int, simpler: Collection[str] = (), *, has_wear: bool = True) -> Floats:
        """Return the prior's precision for a fit of the months before `origin`, with those terms' simpler priors."""
        chosen = {name: own[-1 if name in simpler else 0] for name, own in self._priors.items()}
        if not has_wear:
            chosen["wear"] = np.eye(len(chosen["wear"])) / _SD_IF_ABSENT**2
        month = np.arange(self.sizes.months)
        covariance = _SD_OF_MONTHS**2 * np.eye(len(month))
        if "month" in simpler:
            of_seasons = _SD_OF_MONTHS**2 * np.equal.outer(month % YEAR, month % YEAR)
            covariance = of_seasons + _SD_IF_ALIKE**2 * np.eye(len(month))
        if has_wear and len(chosen["wear"]):
            steps = np.clip(month - (origin - _RECENT_MONTHS) + 1, 0, _RECENT_MONTHS)
            covariance += _SD_OF_RECENT_STEPS**2 * np.minimum.outer(steps, steps)
        return block_diag(*chosen.values(), np.linalg.inv(covariance))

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

    def device_age(self, cells: Cells) -> Integers:
        """Give the months since the device was delivered."""
        return np.minimum(cells.age + cells.lag, self.sizes.ages - 1)

    def _codes(self, cells: Cells) -> dict[str, Integers]:
        return {
            "unit": cells.unit,
            "repaired_for": cells.repaired_for,
            "age": (cells.model * KINDS + cells.kind) * self.sizes.ages + cells.age,
            "wear": cells.model * self.sizes.ages + self.device_age(cells),
            "new_life": (cells.age == 0) * (1 + cells.month % YEAR),
        }


def _age_curves(sizes: Sizes, knot_spacing: float, sd_of_slopes: float) -> tuple[sparse.csr_array, list[Floats]]:
    """Return the basis of every model's and kind's curve, with a row for each (model, kind, age), and its two priors.

    A curve is the fleet's, plus a smoother departure of its model, plus one of the repaired devices.
    """
    log_age = np.log1p(np.arange(sizes.ages))
    common, of_common = _broken_line(log_age, knot_spacing, 1.0, sd_of_slopes)
    repaired, of_repaired = _broken_line(log_age, _SPACING_OF_REPAIRED, _SD_OF_KINDS, _SD_OF_REPAIRED_SLOPES)
    own, of_own = _broken_line(log_age, _SPACING_OF_MODELS, _SD_OF_MODELS, _SD_OF_MODELS_SLOPES)
    model, kind, age = np.indices((sizes.models, KINDS, sizes.ages)).reshape(3, -1)
    blocks = [
        sparse.csr_array(common)[age],
        sparse.csr_array(repaired[age] * (kind > 0)[:, None]),
        sparse.csr_array(1.0 * (kind > 1)[:, None]),
    ]
    precisions = [of_common, of_repaired, np.full((2, 1, 1), _SD_OF_KINDS**-2)]
    if sizes.models > 1:
        blocks.append(sparse.kron(sparse.eye_array(sizes.models), own, format="csr")[model * sizes.ages + age])
        precisions += [of_own] * sizes.models
    basis = sparse.hstack([sparse.csr_array(np.ones((len(age), 1))), *blocks], format="csr")
    basis.eliminate_zeros()
    return basis, [block_diag(100.0**-2, *prior) for prior in zip(*precisions, strict=True)]


def _wear_curves(sizes: Sizes) -> tuple[sparse.csr_array, list[Floats]]:
    """Return the basis of the fleet's and each model's curve, with a row for each (model, age), and its two priors."""

    def curve(spacing: float, sd_of_slopes: float) -> tuple[Floats, list[Floats]]:
        basis, (bending, flat) = _broken_line(np.log1p(np.arange(sizes.ages)), spacing, _SD_OF_WEAR, sd_of_slopes)
        age = np.expm1(spacing * np.arange(basis.shape[1]))
        trends = sd_of_slopes * np.log((age[:, None] + _SCALES_OF_TRENDS) / np.add(YEAR, _SCALES_OF_TRENDS))
        return basis, [bending, np.linalg.inv(np.linalg.inv(flat) + trends @ trends.T)]

    common, of_common = curve(_SPACING_OF_WEAR, _SD_OF_SLOPES)
    blocks = [sparse.csr_array(np.tile(common, (sizes.models, 1)))]
    precisions = [of_common]
    if sizes.models > 1:
        own, of_own = curve(_SPACING_OF_MODELS, _SD_OF_MODELS_SLOPES)
        blocks.append(sparse.kron(sparse.eye_array(sizes.models), own, format="csr"))
        precisions += [of_own] * sizes.models
    basis = sparse.hstack(blocks, format="csr")
    basis.eliminate_zeros()
    return basis, [block_diag(*prior) for prior in zip(*precisions, strict=True)]


def _broken_line(log_age: Floats, spacing: float, sd_of_level: float, sd_of_slopes: float) -> tuple[Floats, Floats]:
    """Return the basis of a broken line by its values at even knots, and two precisions of those: bending, and flat.

    Its slopes are a stationary autoregression, and its mean over the younger knots is normal around zero.
    """
    knots = np.arange(0, log_age[-1] + spacing, spacing)
    basis = np.column_stack([np.interp(log_age, knots, at_knots) for at_knots in np.eye(len(knots))])
    correlation = _PERSISTENCE**spacing
    innovations = np.diff(np.eye(len(knots)), axis=0) / spacing / sd_of_slopes
    innovations[1:] = (innovations[1:] - correlation * innovations[:-1]) / np.sqrt(1 - correlation**2)
    is_young = np.arange(len(knots)) <= len(knots) / 2
    level = is_young / is_young.sum() / sd_of_level
    return basis, np.array([innovations.T @ innovations / bend**2 + np.outer(level, level) for bend in (1, _FLAT)])
