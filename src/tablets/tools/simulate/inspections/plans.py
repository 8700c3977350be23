"""The plans of inspection that are compared, and what each costs."""

from dataclasses import dataclass
from math import floor
from typing import NamedTuple

import numpy as np

from tablets.errors import UserError
from tablets.language import _
from tablets.tools.simulate.inspections.scenarios import Scenario

# Each plan's errors are measured at the ages by which these shares have failed.
QUANTILES = (0.1, 0.25, 0.5, 0.75)
# The source's spacings, as parts of the interquartile range, and the most inspections that it makes with each.
_PUBLISHED = {5: 5, 10: 10}
_MOST_WITH_OWN_GAP = 10
_FEWEST_DEVICES = 5
_AGES_AVERAGED = 2000


class Plan(NamedTuple):
    """How many devices are inspected, how many times, and how far apart."""

    parts: float  # the life's interquartile range over the gap, which a change of scale leaves as it is
    inspections: int
    devices: int


@dataclass(frozen=True)
class Costs:
    """The prices of a study of inspections."""

    inspection: float  # of one device, once
    device: float  # of having a device in the study, however often it is inspected
    currency: str

    def per_device(self, scenario: Scenario, plan: Plan) -> float:
        """Compute the expected cost of one device under a plan."""
        return self.device + self.inspection * expected_visits(scenario, plan)


@dataclass(frozen=True)
class Design:
    """What the user asks to compare. By default, the source's 14 plans."""

    gaps: tuple[float, ...] = ()
    most_inspections: int | None = None
    costs: Costs | None = None

    def ladders(self, scenario: Scenario) -> dict[float, int]:
        """Return the most inspections with each spacing, from the longest gap to the shortest."""
        if not self.gaps:
            return {parts: self.most_inspections or most for parts, most in _PUBLISHED.items()}
        spacings = sorted(scenario.interquartile_range / gap for gap in self.gaps)
        return dict.fromkeys(spacings, self.most_inspections or _MOST_WITH_OWN_GAP)

    def plans(self, scenario: Scenario) -> list[Plan]:
        """List the plans that inspect every device. A single inspection has no gap, so it is listed once, first."""
        ladders = self.ladders(scenario)
        single = Plan(next(iter(ladders)), 1, scenario.devices)
        repeated = [
            Plan(parts, count, scenario.devices) for parts, most in ladders.items() for count in range(2, most + 1)
        ]
        return [single, *repeated]

    def candidates(self, scenario: Scenario) -> list[Plan]:
        """List the plans to choose among.

        With costs, each has as many devices as the price of the first one pays for.
        """
        plans = self.plans(scenario)
        if self.costs is None:
            return plans
        once = self.costs.per_device(scenario, plans[0])
        shares = [once / self.costs.per_device(scenario, plan) for plan in plans]
        if scenario.devices * min(shares) < _FEWEST_DEVICES:
            raise UserError(
                _(
                    "What it costs to inspect {devices} devices once would pay for fewer than {fewest} in the longest "
                    "plan. Give more --devices, or a lower --max-inspections.",
                    devices=scenario.devices,
                    fewest=_FEWEST_DEVICES,
                )
            )
        return [plan._replace(devices=floor(plan.devices * share)) for plan, share in zip(plans, shares, strict=True)]

    def simulated(self, scenario: Scenario) -> tuple[Plan, ...]:
        """List all the plans that must be simulated, each once."""
        return tuple(dict.fromkeys([*self.plans(scenario), *self.candidates(scenario)]))


def gap_of(scenario: Scenario, plan: Plan) -> float:
    """Return the time between two inspections, rounded so that the user's gap comes back as it was given."""
    return float(f"{scenario.interquartile_range / plan.parts:.14g}")


def reaches_the_last_age(scenario: Scenario, plan: Plan) -> bool:
    """Tell whether a plan ever sees a device as old as the ages at which it is judged.

    One that does not has nothing to estimate them from. It may gain little from each further inspection, and so look
    like a place to stop.
    """
    return scenario.oldest + (plan.inspections - 1) * gap_of(scenario, plan) >= scenario.time_of(max(QUANTILES))


def expected_visits(scenario: Scenario, plan: Plan) -> float:
    """Compute the mean number of times that a device is inspected: 1 + Σ E[S(U + j gap)], for j from 0 to k − 2.

    U is its age at the first inspection. A device is visited again only if it was found working.
    """
    first = scenario.oldest * (np.arange(_AGES_AVERAGED) + 0.5) / _AGES_AVERAGED
    waits = gap_of(scenario, plan) * np.arange(plan.inspections - 1)
    return 1 + float(scenario.life.survival(first + waits[:, None]).mean(axis=1).sum())
