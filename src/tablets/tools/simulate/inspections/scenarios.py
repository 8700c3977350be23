"""The lives and fleet sizes to simulate."""

from dataclasses import dataclass, replace
from itertools import product
from math import isfinite, log
from pathlib import Path

import numpy as np

from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.stats.distributions import FAMILIES, LifeDistribution
from tablets.tools.stored_fit import best_family

OLDEST_QUANTILE = 0.95
# The paper's families, by its names, with ours and the parameters that a single scenario starts from.
_PAPER_FAMILIES = {
    "weibull": ("weibull", {"shape": 1.5, "scale": 50.0}),
    "lognormal": ("lognormal", {"mu": 4.0, "sigma": 1.0}),
    "generalised_gamma": ("gamma_weibull", {"shape": 2.0, "scale": 125.0, "nu": 0.2}),
    "bathtub": (
        "bathtub",
        {"early_shape": 0.5, "flat_from": 5.0, "flat_until": 10.0, "late_shape": 2.0, "scale": 25.0},
    ),
    "exponentiated_weibull": ("exponentiated_weibull", {"shape": 2.0, "scale": 125.0, "power": 0.2}),
}
_BATHTUB_SHAPES = {"shape": (1.5, 2, 3)}
_PAPER_GRID: dict[str, dict[str, tuple[float, ...]]] = {
    "weibull": {"shape": (0.5, 1, 1.5, 2, 3, 4)},
    "lognormal": {"mu": (1, 2, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5), "sigma": (0.5, 1, 2)},
    "generalised_gamma": {**_BATHTUB_SHAPES, "nu": (0.1, 0.2, 0.3)},
}
# The paper planned these too, and had no time to run them.
_PLANNED_GRID: dict[str, dict[str, tuple[float, ...]]] = {
    "bathtub": {"flat_until": (10, 25), "late_shape": (1.5, 2, 3), "scale": (10, 25, 50, 100)},
    "exponentiated_weibull": {**_BATHTUB_SHAPES, "power": (0.1, 0.2, 0.3)},
}


@dataclass(frozen=True)
class Scenario:
    """A distribution of lives, and a fleet to inspect."""

    family: str
    parameters: tuple[tuple[str, float], ...]
    devices: int
    # The first inspection is at an age uniform from zero to this quantile of the life.
    oldest_quantile: float = OLDEST_QUANTILE

    @property
    def life(self) -> LifeDistribution:
        """Build the distribution of the lives."""
        return FAMILIES[self.family](**dict(self.parameters))

    @property
    def name(self) -> str:
        """Name the family with its parameters."""
        return f"{self.family}({', '.join(f'{name}={value:.6g}' for name, value in self.parameters)})"

    @property
    def interquartile_range(self) -> float:
        """Return the time between the ages by which 25% and 75% have failed."""
        return self.time_of(0.75) - self.time_of(0.25)

    @property
    def oldest(self) -> float:
        """Return the greatest age at the first inspection."""
        return self.time_of(self.oldest_quantile)

    def stretched(self, factor: float) -> "Scenario":
        """Multiply every time of a fitted life by `factor`. Each plain family has either `scale` or `mu`."""
        parameters = dict(self.parameters)
        if "scale" in parameters:
            parameters["scale"] *= factor
        else:
            parameters["mu"] += log(factor)
        return replace(self, parameters=tuple(parameters.items()))

    def unscaled(self) -> "Scenario":
        """Set the life's scale to 1, which changes no result except where things happen."""
        unit = {} if self.family == "bathtub" else {"scale": 1.0, "mu": 0.0}
        return replace(self, parameters=tuple((name, unit.get(name, value)) for name, value in self.parameters))

    def time_of(self, quantile: float) -> float:
        """Return the age by which that share have failed."""
        return float(self.life.time_at(np.array(1 - quantile)))


def default_parameters(family: str) -> dict[str, float]:
    """Return the parameters that a family has unless the user gives others."""
    return _PAPER_FAMILIES[family][1]


def one_scenario(folder: Path, family: str, given: dict[str, float], devices: int) -> Scenario:
    """Check a family and its given parameters, or read the fitted life from data/fit."""
    if family == "fitted":
        if given:
            raise UserError(_("--family fitted takes its parameters from data/fit. Leave the others out."))
        name, parameters = best_family(folder, life=1)
        return Scenario(name, tuple(parameters.items()), devices)
    if family not in _PAPER_FAMILIES:
        hint = did_you_mean(family, [*_PAPER_FAMILIES, "fitted"])
        raise UserError(_('--family: there is no family "{family}". {hint}', family=family, hint=hint))
    name, parameters = _PAPER_FAMILIES[family]
    for key, value in given.items():
        if key not in parameters:
            hint = did_you_mean(key, parameters)
            raise UserError(
                _('The family {family} has no parameter "{name}". {hint}', family=family, name=key, hint=hint)
            )
        if not isfinite(value) or (value <= 0 and key != "mu"):
            raise UserError(
                _("The parameter {name} cannot be {value:g}. Give a positive number.", name=key, value=value)
            )
    parameters = parameters | given
    if parameters.get("flat_from", 0) > parameters.get("flat_until", 0):
        raise UserError(_("flat_from is after flat_until. Give them in order."))
    scenario = Scenario(name, tuple((key, float(value)) for key, value in parameters.items()), devices)
    with np.errstate(all="ignore"):
        times = [scenario.time_of(quantile) for quantile in (0.1, 0.25, 0.75, 0.95)]
    if not 0 < times[0] < times[1] < times[2] < times[3] < np.inf:
        raise UserError(_("{life} is too extreme to simulate. Give milder parameters.", life=scenario.name))
    return scenario


def grid(*, planned_too: bool) -> list[Scenario]:
    """List the paper's 141 lives and sizes, which its 14 plans make into 1,974 scenarios."""
    return [
        one_scenario(Path(), family, dict(zip(values, chosen, strict=True)), devices)
        for family, values in (_PAPER_GRID | (_PLANNED_GRID if planned_too else {})).items()
        for chosen in product(*values.values())
        for devices in (100, 400, 1600, 6400)[: 4 if family == "weibull" else 3]
    ]
