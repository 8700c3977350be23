"""Whether a system of independent components works: exactly, and by Monte Carlo."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from tablets.language import _
from tablets.stats.arrays import Flags, Floats, ratio
from tablets.stats.distributions import LifeDistribution
from tablets.stats.errors import CannotFit

MAX_SHARED = 14
MAX_STATES = 20_000
MAX_CHANGES = 20_000


@dataclass(frozen=True)
class Gate:
    """A k-out-of-n gate, which works when `needed` of its inputs do: all for a series, one for a parallel.

    A number is a component.
    """

    needed: int
    inputs: tuple["Gate | int", ...]

    def leaves(self) -> Iterator[int]:
        """Yield the components under the gate, each as often as it stands there."""
        for part in self.inputs:
            if isinstance(part, Gate):
                yield from part.leaves()
            else:
                yield part

    def chance(self, up: Sequence[np.ndarray]) -> Floats:
        """Compute the chance that the gate works, from each component's chance of being `up`.

        It is right if no component stands twice in it, or if those that do are each surely up or surely down.
        """
        parts = [part.chance(up) if isinstance(part, Gate) else up[part] for part in self.inputs]
        if self.needed == len(parts):
            return np.asarray(prod(parts))
        # exactly[j] is the chance that just j of the inputs so far work, for each j short of what is needed.
        never = np.array(0.0)
        exactly = [np.array(1.0), *(never for _count in range(self.needed - 1))]
        for part in parts:
            one_fewer = [never, *exactly[:-1]]
            exactly = [same * (1 - part) + fewer * part for same, fewer in zip(exactly, one_fewer, strict=True)]
        return np.asarray(1 - sum(exactly))

    def works(self, up: Flags) -> Flags:
        """Say whether the gate works in each case, given `up` of shape (n_components, n_cases)."""
        inputs = [part.works(up) if isinstance(part, Gate) else up[part] for part in self.inputs]
        return np.sum(inputs, axis=0) >= self.needed


@dataclass(frozen=True)
class Markov:
    """A component that is a Markov chain in continuous time.

    Attributes
    ----------
    rates : array, shape (n_states, n_states)
        The rate from each row's state to each column's.
    up, initial : array, shape (n_states,)
        Whether it works in each state, and the chance that it starts there.
    """

    rates: Floats
    up: Flags
    initial: Floats

    @property
    def generator(self) -> Floats:
        """Return the generator Q, whose rows add up to zero."""
        return self.rates - np.diag(self.rates.sum(axis=1))

    @property
    def is_repaired(self) -> bool:
        """Say whether it can go from a failed state to a working one."""
        return bool(self.rates[~self.up][:, self.up].any())


Component = Markov | LifeDistribution


@dataclass(frozen=True)
class Outlook:
    """How likely a system is to work over its mission.

    Attributes
    ----------
    availability, reliability : array, shape (n_times,)
        The chance of working at each time, and that of no outage until then.
    component_up, birnbaum : array, shape (n_components,)
    gain : array, shape (n_groups,)
    """

    availability: Floats
    reliability: Floats
    mean_availability: float
    steady_state: float
    component_up: Floats  # at the mission's end, like the importances
    birnbaum: Floats  # how much likelier the system is to work with the component up than with it down
    gain: Floats  # for each group of components, how much likelier it would be to work if they never failed

    @property
    def criticality(self) -> Floats:
        """Compute the chance, given that the system is down, that mending each component alone brings it up."""
        return ratio(self.birnbaum * (1 - self.component_up), 1 - self.availability[-1], np.nan)


def solve_exactly(gate: Gate, components: Sequence[Component], times: Floats, groups: Flags) -> Outlook:
    """Compute a system's availability, reliability and importances without simulation.

    Availability is the structure function's mean over independent components (Barlow and Proschan, 1975).

    A component is up with chance S(t), or p(0)' exp(Q t) summed over its working states. One that stands in several
    places is conditioned on. Reliability is the same chance in the joint chain of all, with outages made absorbing;
    it is NaN when repairs meet lives that age, as no chain holds both. `times` are evenly spaced from zero, and
    `groups` is components by groups.
    """
    shared = [number for number, count in Counter(gate.leaves()).items() if count > 1]
    if len(shared) > MAX_SHARED:
        raise _too_many(2 ** len(shared), 2**MAX_SHARED)
    cases = (np.arange(2 ** len(shared))[:, None] >> np.arange(len(shared))) & 1

    def system(up: Floats) -> Floats:
        given = list(up)
        weight = np.ones((len(cases), 1))
        for state, number in zip(cases.T[:, :, None], shared, strict=True):
            given[number] = state
            weight = weight * np.where(state, up[number], 1 - up[number])
        return np.sum(weight * gate.chance(given), axis=0)

    up = np.array([_chance_up(component, times) for component in components])
    availability = system(up)
    chains = [component for component in components if isinstance(component, Markov)]
    if not any(chain.is_repaired for chain in chains):
        reliability = availability
    elif len(chains) == len(components):
        reliability = _no_outage(gate, chains, times)
    else:
        reliability = np.full(len(times), np.nan)
    # The panels shrink towards zero, where fast rates and young lives change most.
    edges = np.union1d(times, times[1] * 0.5 ** np.arange(1, 20))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    inside = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    values = system(np.array([_chance_up(component, inside.ravel()) for component in components])).reshape(inside.shape)
    alone = np.eye(len(up), dtype=bool)
    last = up[:, -1:]
    return Outlook(
        availability,
        reliability,
        mean_availability=float(values @ weights @ np.diff(edges) / 2 / times[-1]),
        steady_state=float(system(np.array([[_long_run(component)] for component in components]))[0]),
        component_up=up[:, -1],
        birnbaum=system(np.where(alone, 1, last)) - system(np.where(alone, 0, last)),
        gain=np.maximum(system(np.where(groups, 1, last)) - availability[-1], 0),
    )


def _too_many(states: int, limit: int) -> CannotFit:
    message = _("the exact method would need {states:,} states, and its limit is {limit}.", states=states, limit=limit)
    return CannotFit("too_many_states", message)


def _too_fast() -> CannotFit:
    return CannotFit("too_many_changes", _("its rates are too fast for so long a mission. Check their unit."))


def _chance_up(component: Component, times: Floats) -> Floats:
    if isinstance(component, LifeDistribution):
        return component.survival(times)
    return component.initial @ expm(component.generator * times[:, None, None]) @ component.up


def _long_run(component: Component) -> float:
    if isinstance(component, LifeDistribution):
        return 0.0
    step = np.eye(len(component.up)) + ratio(component.generator, 2 * component.rates.sum(axis=1).max())
    for _squaring in range(80):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    return float(component.initial @ step @ component.up)


def _no_outage(gate: Gate, chains: list[Markov], times: Floats) -> Floats:
    """The joint chain of all the components, in which a state of outage is never left."""
    sizes = [len(chain.up) for chain in chains]
    if prod(sizes) > MAX_STATES:
        raise _too_many(prod(sizes), MAX_STATES)
    generator = sparse.csr_array((1, 1))
    initial: Floats = np.ones(1)
    for chain in chains:
        generator = sparse.kronsum(sparse.csr_array(chain.generator), generator, format="csr")
        initial = np.kron(initial, chain.initial)
    states = np.indices(sizes).reshape(len(chains), -1)
    working = np.flatnonzero(
        gate.works(np.array([chain.up[state] for chain, state in zip(chains, states, strict=True)]))
    )
    if not len(working):
        return np.zeros(len(times))
    return expm_multiply(generator[working][:, working].T, initial[working], 0, times[-1], len(times)).sum(axis=1)


def check_pace(components: Sequence[Component], mission: float) -> None:
    """Refuse a mission of too many changes of state. Both methods step through each, and would never end."""
    fastest = [np.sort(chain.rates.sum(axis=1))[-1] for chain in components if isinstance(chain, Markov)]
    if sum(fastest) * mission > 20 * MAX_CHANGES:
        raise _too_fast()


def simulate(
    gate: Gate, components: Sequence[Component], times: Floats, groups: Flags, runs: int, rng: np.random.Generator
) -> tuple[Outlook, float]:
    """Estimate what `solve_exactly` computes, as shares of `runs` simulated missions.

    The second result is the standard error of the mean availability, sd / sqrt(runs).

    A chain stays in state i for an exponential time of rate Σ_j q_ij, and moves to j with chance in proportion to
    q_ij (Gillespie, 1977). All runs advance together, one change of state at a time.
    """
    state = np.array([_first_state(component, runs, rng) for component in components])
    up = np.array([_is_up(component, states) for component, states in zip(components, state, strict=True)])
    due = np.array([_holding_time(component, states, rng) for component, states in zip(components, state, strict=True)])
    now = np.zeros(runs)
    active = np.arange(runs)
    uptime = np.zeros(runs)
    first_outage = np.full(runs, np.inf)
    changes = np.zeros(len(times) + 1)
    for _change in range(MAX_CHANGES):
        which = due[:, active].argmin(axis=0)
        since = now[active]
        until = due[which, active]
        works = gate.works(up[:, active])
        uptime[active] += works * (np.minimum(until, times[-1]) - since)
        first_outage[active] = np.minimum(first_outage[active], np.where(works, np.inf, since))
        for sign, moment in ((1, since), (-1, until)):
            changes += sign * np.bincount(np.searchsorted(times, moment[works]), minlength=len(changes))
        now[active] = until
        active = active[until <= times[-1]]
        which = which[until <= times[-1]]
        if not len(active):
            break
        for number, component in enumerate(components):
            moved = active[which == number]
            if isinstance(component, Markov):
                ladder = np.cumsum(component.rates, axis=1)[state[number, moved]]
                state[number, moved] = np.sum(rng.random((len(moved), 1)) * ladder[:, -1:] >= ladder, axis=1)
                up[number, moved] = component.up[state[number, moved]]
                due[number, moved] += _holding_time(component, state[number, moved], rng)
            else:
                up[number, moved] = False
                due[number, moved] = np.inf
    else:
        raise _too_fast()
    alone = np.eye(len(components), dtype=bool)[:, :, None]
    birnbaum = np.array([np.mean(gate.works(up | one) & ~gate.works(up & ~one)) for one in alone])
    is_down = ~gate.works(up)
    gain = np.array([np.mean(gate.works(up | group[:, None]) & is_down) for group in groups.T])
    reliability = 1 - np.searchsorted(np.sort(first_outage), times, side="right") / runs
    outlook = Outlook(
        np.cumsum(changes)[:-1] / runs,
        reliability,
        float(uptime.mean() / times[-1]),
        np.nan,
        up.mean(axis=1),
        birnbaum,
        gain,
    )
    return outlook, float(uptime.std() / times[-1] / np.sqrt(runs))


def _first_state(component: Component, runs: int, rng: np.random.Generator) -> np.ndarray:
    if isinstance(component, LifeDistribution):
        return np.zeros(runs, int)
    return rng.choice(len(component.up), runs, p=component.initial)


def _is_up(component: Component, state: np.ndarray) -> Flags:
    return state == 0 if isinstance(component, LifeDistribution) else component.up[state]


def _holding_time(component: Component, state: np.ndarray, rng: np.random.Generator) -> Floats:
    if isinstance(component, LifeDistribution):
        return component.time_at(rng.uniform(1e-300, 1, len(state)))
    return ratio(rng.exponential(size=len(state)), component.rates.sum(axis=1)[state], np.inf)
