"""A system's description in words, for the reader who has not seen its file."""

from tablets.language import phrase
from tablets.report.words import printable
from tablets.tools.system.description import GATES, Part, System, in_language
from tablets.tools.system.solved import Solved
from tablets.tools.words import ToolWords

_MOST_CUTS = 12
_MOST_COMPONENTS = 20
_GATES = {
    "series": phrase("A “series” needs all its parts."),
    "parallel": phrase("A “parallel” needs any one."),
    "k_of_n": phrase("A “k_of_n” needs as many as its first number."),
}


def component_names(system: System, say: ToolWords) -> dict[str, str]:
    """Give each component its label, or its name in the file. Those that would read alike have both."""
    names = {}
    for name, part in system.components.items():
        is_a_code = name.isdecimal() or len(name) == 1
        shown = in_language(part.label, say.lang) or (say("Component {name}", name=name) if is_a_code else name)
        names[name] = printable(shown if part.copies == 1 else f"{shown} (×{part.copies})")
    every = list(names.values())
    return {name: shown if every.count(shown) == 1 else f"{shown} [{printable(name)}]" for name, shown in names.items()}


def chance_of_working(solved: Solved, say: ToolWords) -> str:
    """Name the chance by which the components are ranked."""
    if solved.is_static:
        return say("chance of working")
    return say("chance of working after {mission}", mission=say.span(solved.system.mission))


def assumptions(solved: Solved, say: ToolWords) -> list[str]:
    """Word the structure, each component's behaviour, and the number of runs."""
    system = solved.system
    names = component_names(system, say)
    lines = [_structure(system, say)]
    for name, part in list(system.components.items())[:_MOST_COMPONENTS]:
        # The structure speaks of it by its name in the file.
        called = f"{names[name]} [{printable(name)}]" if part.label else names[name]
        lines.append(f"{called}: {_behaviour(part, say)}")
    if len(names) > _MOST_COMPONENTS:
        lines.append(say("The system's file describes all {n} components.", n=len(names)))
    if not solved.is_static:
        lines.append(say("Every component starts new, or in its first state."))
    return [
        *lines,
        say("Monte Carlo simulates the system {n} times (seed {seed}).", n=solved.runs, seed=str(solved.seed)),
    ]


def _structure(system: System, say: ToolWords) -> str:
    if system.structure is not None:
        gates = [gate for gate in GATES if gate in system.structure]
        meanings = [say(_GATES[gate]) for gate in gates]
        return " ".join([say("The structure is {structure}.", structure=printable(system.structure)), *meanings])
    cuts = system.cuts or []
    if len(cuts) > _MOST_CUTS:
        return say(
            "The system is down when all the components of any one of the {n} sets in its file are.", n=len(cuts)
        )
    return say(
        "The system is down when all the components of any one of these sets are: {cuts}.",
        cuts="; ".join(say.listed([printable(str(name)) for name in cut]) for cut in cuts),
    )


def _behaviour(part: Part, say: ToolWords) -> str:
    if part.failure_probability is not None:
        return say("its chance of being down is {chance}.", chance=say.short(100 * part.failure_probability) + "%")
    if part.weibull:
        return say(
            "its life is Weibull, with shape {shape} and scale {scale}, and it is not repaired.",
            shape=say.short(part.weibull.shape),
            scale=say.span(part.weibull.scale),
        )
    if part.fitted:
        if part.fitted.causes:
            return say(
                "it fails as the fleet did in life {life}, of the causes {causes}, and is not repaired.",
                life=part.fitted.life,
                causes=printable(", ".join(part.fitted.causes)),
            )
        return say(
            "it follows the distribution fitted to the fleet's life {life}, even past the ages observed, and is not "
            "repaired."
            if part.fitted.parametric
            else "it fails as the fleet did in life {life}, and is not repaired.",
            life=part.fitted.life,
        )
    if part.states:
        return say(
            "it moves among {states} states at constant rates, and works in {up} of them.",
            states=len(part.states),
            up=len(set(part.up)),
        )
    if not part.rate:
        return say("it never fails.")
    if part.repair_rate:
        return say(
            "it lasts {life} on average, at a constant risk, and a repair takes {repair} on average.",
            life=say.span(1 / part.rate),
            repair=say.span(1 / part.repair_rate),
        )
    return say("it lasts {life} on average, at a constant risk, and is not repaired.", life=say.span(1 / part.rate))
