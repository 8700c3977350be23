"""A system's description into gates and components."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tablets.errors import UserError, did_you_mean
from tablets.language import _, arranged, language
from tablets.records.units import DAYS_PER_UNIT
from tablets.stats.distributions import FAMILIES, LifeDistribution, from_cumulative_hazard, weibull
from tablets.stats.systems import Component, Gate, Markov
from tablets.tools.stored_fit import best_family, cumulative_hazard, fitted_fleet
from tablets.tools.system.description import GATES, FittedLife, Part, System
from tablets.tools.words import ToolWords

_MOST_NESTING = 50
_MOST_COMPONENTS = 400


@dataclass(frozen=True)
class Assembly:
    """A system as the solvers take it: its top gate and its numbered components."""

    gate: Gate
    names: list[str]  # of each component; copies share theirs
    components: list[Component]
    synthetic: bool


def build(system: System, file: Path, folder: Path) -> Assembly:
    """Check a system's structure, and make its gates and components."""
    names = [name for name, part in system.components.items() for _copy in range(part.copies)]
    if len(names) > _MOST_COMPONENTS:
        raise UserError(
            _(
                "{file}: there are {components} components; the limit is {limit}. Merge some.",
                file=file,
                components=len(names),
                limit=_MOST_COMPONENTS,
            )
        )
    try:
        gate = _parse(system.structure, names) if system.structure is not None else _of_cuts(system.cuts or [], names)
    except ValueError as problem:
        key = "structure" if system.structure is not None else "cuts"
        raise UserError(arranged("{file}: {key}: {problem}", file=file, key=key, problem=problem.args[0])) from None
    if unused := sorted(set(names) - {names[number] for number in gate.leaves()}):
        raise UserError(
            _(
                '{file}: the component "{name}" is not in the structure. Put it there, or delete it.',
                file=file,
                name=unused[0],
            )
        )
    made = {
        name: _component(part, system, f"{file}: components.{name}", folder) for name, part in system.components.items()
    }
    synthetic = any(part.fitted for part in system.components.values()) and fitted_fleet(folder).synthetic
    return Assembly(gate, names, [made[name] for name in names], synthetic)


def _numbers(name: str, names: list[str]) -> list[int]:
    if name not in names:
        raise ValueError(_('there is no component "{name}". {hint}', name=name, hint=did_you_mean(name, names)))
    return [number for number, component in enumerate(names) if component == name]


def _of_cuts(cuts: list[list[str | int]], names: list[str]) -> Gate:
    """The system is down when every component of some cut is."""
    if not all(cuts):
        raise ValueError(_("a cut is empty. Name its components."))
    return Gate(
        len(cuts),
        tuple(Gate(1, tuple(number for name in cut for number in _numbers(str(name), names))) for cut in cuts),
    )


def _parse(text: str, names: list[str]) -> Gate:
    tokens = [token.strip() for token in re.findall(r"[(),]|[^(),]+", text) if token.strip()][::-1]
    malformed = ValueError(_('its brackets or commas are out of place. Write it as in "parallel(A, series(B, C))".'))

    def inputs(depth: int) -> list[Gate | int]:
        if not tokens or tokens[-1] in "()," or depth > _MOST_NESTING:
            raise malformed
        word = tokens.pop()
        if tokens[-1:] != ["("]:
            return list(_numbers(word, names))
        if word not in GATES:
            raise ValueError(_('there is no gate "{name}". {hint}', name=word, hint=did_you_mean(word, GATES)))
        tokens.pop()
        needed = tokens.pop() if word == "k_of_n" and tokens else ""
        parts = [] if needed else inputs(depth + 1)
        while (mark := tokens.pop() if tokens else "") == ",":
            parts += inputs(depth + 1)
        if mark != ")" or not parts:
            raise malformed
        if needed and not (needed.isdecimal() and 1 <= int(needed) <= len(parts)):
            raise ValueError(
                _(
                    "k_of_n starts with how many must work, from 1 to {most}, not with {given}.",
                    most=len(parts),
                    given=needed,
                )
            )
        if needed:
            return [Gate(int(needed), tuple(parts))]
        if word == "series":
            return [Gate(len(parts), tuple(parts))]
        return [Gate(1, tuple(parts))]

    whole = inputs(0)
    if tokens:
        raise malformed
    return Gate(len(whole), tuple(whole))


def _component(part: Part, system: System, setting: str, folder: Path) -> Component:
    if part.fitted:
        return _fitted(part.fitted, system, setting, folder)
    if part.weibull:
        return weibull(part.weibull.shape, part.weibull.scale)
    if part.states:
        rates = np.array(
            [[part.rates.get(old, {}).get(new, 0.0) * (old != new) for new in part.states] for old in part.states]
        )
        return Markov(rates, np.isin(part.states, part.up), np.eye(len(rates))[0])
    down = part.failure_probability or 0.0
    return Markov(
        np.array([[0, part.rate or 0.0], [part.repair_rate or 0.0, 0]]),
        np.array([True, False]),
        np.array([1 - down, down]),
    )


def _fitted(fitted: FittedLife, system: System, setting: str, folder: Path) -> LifeDistribution:
    if fitted.parametric:
        family, parameters = best_family(folder, fitted.life)
        life = FAMILIES[family](**parameters)
        longest = np.inf
    else:
        times, hazard = cumulative_hazard(folder, fitted.life, fitted.causes)
        life = from_cumulative_hazard(times, hazard)
        longest = times[-1]
    unit = fitted_fleet(folder).unit
    if unit != system.unit and not {unit, system.unit} <= set(DAYS_PER_UNIT):
        raise UserError(
            _(
                '{setting}: data/fit is in {fitted}, and the system in {unit}. Set unit = "{fitted}".',
                setting=setting,
                fitted=unit,
                unit=system.unit,
            )
        )
    stretch = DAYS_PER_UNIT[unit] / DAYS_PER_UNIT[system.unit] if unit != system.unit else 1.0
    if system.mission > longest * stretch:
        raise UserError(
            _(
                "{setting}: the fleet was followed for {span}, less than the mission. "
                "Shorten the mission, or extrapolate with parametric = true.",
                setting=setting,
                span=ToolWords(language(), system.unit).span(longest * stretch),
            )
        )
    return LifeDistribution(lambda time: life.survival(time / stretch), lambda level: life.time_at(level) * stretch)
