"""The hazard by kind of life, age and unit: a Poisson regression that is smooth in age."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from tablets.stats.arrays import Floats, Integers, sum_by
from tablets.stats.forecast.counts import STAGES, Cells
from tablets.stats.regression import posterior_mode

# The prior standard deviations of the logarithms.
_SD_OF_KINDS = 1.0
_SD_OF_MODELS = 1.0
_SD_OF_MONTHS = 0.5
_BANDS_AHEAD = 12  # past the oldest age seen. By then any slope has died away


NO_EFFECT = 1e-3  # as a prior standard deviation


@dataclass(frozen=True)
class Prior:
    """The standard deviations of the differences in log hazard. Age, stage and cohort are hard to tell apart."""

    between_bands: float = NO_EFFECT  # of age, from one to the next
    between_stages: float = NO_EFFECT  # the same
    between_cohorts: float = NO_EFFECT  # of one model
    persistence: float = 0  # the correlation of each slope in age with the one before, which carries it on a while


@dataclass(frozen=True)
class Curves:
    """The fitted factors of the daily hazard: h by age, g by stage and b by unit."""

    by_age: Floats  # h: kinds by bands, a day
    by_stage: Floats  # g: kinds by stages
    by_unit: Floats  # b

    def at(self, unit: Integers, kind: Integers, stage: Integers, band: Integers) -> Floats:
        """Evaluate the daily hazard.

        A kind of life or an age that has not been seen is like the last that has.
        """
        kinds, bands = self.by_age.shape
        kind = np.minimum(kind, kinds - 1)
        return self.by_unit[unit] * self.by_stage[kind, stage] * self.by_age[kind, np.minimum(band, bands - 1)]


class CurveFitter:
    """log hazard = log h(kind, band) + log g(kind, stage) + log b(unit) + c(month); h and g are random walks.

    The months' own effects c keep a bad month from being taken for a bad age. They are then left to the seasons and
    the level.
    """

    def __init__(self, cells: Cells, model_of_unit: Integers, prior: Prior) -> None:
        if prior.between_bands == NO_EFFECT:
            cells = replace(cells, band=np.zeros_like(cells.band))
        if prior.between_stages == NO_EFFECT:
            cells = replace(cells, stage=np.zeros_like(cells.stage))
        cells = cells.added_up()
        kinds = int(cells.kind.max()) + 1
        bands = int(cells.band.max()) + 1 + (_BANDS_AHEAD if prior.persistence else 0)
        months = int(cells.month[-1] - cells.month[0]) + 1
        self.cells = cells
        self._kinds = kinds
        self._sizes = (kinds * bands, kinds * STAGES, len(model_of_unit), months)
        self._codes = (
            cells.kind * bands + cells.band,
            cells.kind * STAGES + cells.stage,
            cells.unit,
            cells.month - cells.month[0],
        )
        self._parameters: Floats | None = None

        # Each row is a contrast over its prior standard deviation. A kind is on average like the one before.
        slopes = np.diff(np.eye(bands), axis=0)
        slopes[1:] = (slopes[1:] - prior.persistence * slopes[:-1]) / np.sqrt(1 - prior.persistence**2)
        between_bands = np.kron(np.eye(kinds), slopes) / prior.between_bands
        between_kinds = np.kron(np.diff(np.eye(kinds), axis=0), np.full((1, bands), 1 / bands)) / _SD_OF_KINDS
        between_stages = np.kron(np.eye(kinds), np.diff(np.eye(STAGES), axis=0, prepend=0)) / prior.between_stages
        is_one_model = model_of_unit[:, None] == model_of_unit
        of_units = _SD_OF_MODELS**2 * is_one_model + prior.between_cohorts**2 * np.eye(len(model_of_unit))
        contrasts = block_diag(
            np.vstack([between_bands, between_kinds]),
            between_stages,
            np.linalg.inv(np.linalg.cholesky(of_units)),
            np.eye(months) / _SD_OF_MONTHS,
        )
        self._precision = contrasts.T @ contrasts

    def fit(self, origin: int) -> Curves:
        """Fit the curves to the months before `origin`.

        Each fit starts from the last.
        """
        known = self.cells.before(origin)
        sizes = self._sizes
        ends = np.cumsum(sizes)
        blocks = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        codes = [code[: len(known.month)] for code in self._codes]
        pairs = {
            (one, other): codes[one] * sizes[other] + codes[other] for one, other in combinations(range(len(codes)), 2)
        }

        def by_parameter(values: Floats) -> Floats:
            return np.concatenate([np.bincount(code, values, size) for code, size in zip(codes, sizes, strict=True)])

        def derivatives(parameters: Floats) -> tuple[Floats, Floats]:
            mean = known.exposure * np.exp(
                sum(parameters[block][code] for block, code in zip(blocks, codes, strict=True))
            )
            expected = by_parameter(mean)
            information = np.diag(expected)
            for (one, other), cell in pairs.items():
                together = np.bincount(cell, mean, sizes[one] * sizes[other]).reshape(sizes[one], sizes[other])
                information[blocks[one], blocks[other]] = together
                information[blocks[other], blocks[one]] = together.T
            return observed - expected, information

        observed = by_parameter(known.events)
        if self._parameters is None:
            crude_rate = known.events.sum() / known.exposure.sum()
            self._parameters = np.repeat([np.log(crude_rate), 0, 0, 0], sizes)
        self._parameters = posterior_mode(derivatives, self._precision, self._parameters)
        by_age, by_stage, by_unit = (np.exp(self._parameters[block]) for block in blocks[:3])
        return Curves(by_age.reshape(self._kinds, -1), by_stage.reshape(self._kinds, -1), by_unit)

    def expected(self, curves: Curves, months: int) -> Floats:
        """Compute the events that those curves give at the ages that there were: shape (n_units, months)."""
        cells = self.cells
        events = cells.exposure * curves.at(cells.unit, cells.kind, cells.stage, cells.band)
        return sum_by((cells.unit, cells.month), (len(curves.by_unit), months), events)
