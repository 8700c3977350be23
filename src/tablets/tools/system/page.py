"""The page of a system: whether it will be working, and which component most keeps it from that."""

from tablets.language import phrase
from tablets.report.words import NO_VALUE, bold, printable
from tablets.tools.page import PageFigure, PageTable, ToolPage
from tablets.tools.system import charts
from tablets.tools.system.assumptions import assumptions, chance_of_working, component_names
from tablets.tools.system.description import in_language
from tablets.tools.system.solved import Solved
from tablets.tools.words import ToolWords

_MOST_NAMED = 4
_MEASURES = {
    "availability": phrase("Working after {mission}"),
    "reliability": phrase("No outage in {mission}"),
    "mean_availability": phrase("Share of that time working"),
    "steady_state": phrase("Working in the long run"),
}


def page_of(solved: Solved, say: ToolWords) -> ToolPage:
    """Word the page of a solved system."""
    name = printable(in_language(solved.system.name, say.lang) or solved.stem)
    limits = [
        say("The figures are only as good as the rates and lives assumed, whose own uncertainty is not included."),
        say(
            "The components fail independently. A cause that strikes several at once, such as a power surge or a bad "
            "batch, makes spares and backups help less than they do here."
        ),
    ]
    if solved.has_repairs:
        limits += [
            say(
                "Each component is repaired without waiting for the others, as if there were always a technician and a "
                "spare part."
            ),
            say(
                "The components are ranked by the chance of working at the end. One with many brief outages counts for "
                "little there."
            ),
        ]
    return ToolPage(
        title=say("Will the system “{name}” be working?", name=name),
        banner=say(
            "A model from synthetic data: no figure on this page describes real devices."
            if solved.synthetic
            else "A model: the figures follow from the assumptions, and were not measured on the system."
        ),
        label=say("Synthetic data" if solved.synthetic else "A model, not a measurement"),
        answer=[_outlook(solved, say), *_what_to_improve(solved, say)],
        cautions=_cautions(solved, say),
        assumed=assumptions(solved, say),
        figures=_figures(solved, name, say),
        tables=[_table(solved, say)],
        limits=limits,
    )


def measure_names(solved: Solved, say: ToolWords) -> dict[str, str]:
    """Name the measures that say something. Without time there is one, and without repairs no outage ends."""
    if solved.is_static:
        return {"availability": say("Works when needed")}
    shown = ["availability", "reliability", "mean_availability", "steady_state"]
    if not solved.has_repairs:
        shown = ["reliability", "mean_availability"]
    return {name: say(_MEASURES[name], mission=say.span(solved.system.mission)) for name in shown}


def _chance(solved: Solved, measure: str, say: ToolWords) -> str:
    found = solved.measure(measure)
    if found["exact"] is None:
        return say.chance(found["monte_carlo"], solved.resolution)
    return say.chance(found["exact"])


def _outlook(solved: Solved, say: ToolWords) -> str:
    if solved.is_static:
        return say(
            "The chance that the system works when it is needed is {chance}.",
            chance=bold(_chance(solved, "availability", say)),
        )
    mission = say.span(solved.system.mission)
    unbroken = _chance(solved, "reliability", say)
    if solved.has_repairs:
        share = bold(_chance(solved, "mean_availability", say))
        return say(
            "Over {mission}, the system's expected share of time working is {share}, and its chance of having no "
            "outage at all is {chance}.",
            mission=mission,
            share=share,
            chance=unbroken,
        )
    return say(
        "The chance that the system works for {mission} without an outage is {chance}.",
        mission=mission,
        chance=bold(unbroken),
    )


def _what_to_improve(solved: Solved, say: ToolWords) -> list[str]:
    leaders = solved.most_worth_improving()
    if not leaders or len(leaders) > _MOST_NAMED or len(solved.system.components) == 1:
        return []
    end = solved.measure("availability")
    gain = solved.importance.filter(component=leaders[0])["gain"].item()
    if solved.is_exact:
        improved = say.chance(end["exact"] + gain)
    else:
        improved = say.chance(end["monte_carlo"] + gain, solved.resolution)
    now = _chance(solved, "availability", say)
    if improved == now:
        return []
    names = component_names(solved.system, say)
    sentence = phrase(
        "The weakest point is {components}: if that never failed, the {chance}, which is {now}, would be {improved}."
    )
    if len(leaders) > 1:
        sentence = phrase(
            "The weakest points are {components}, equally: if any one of them never failed, the {chance}, which is "
            "{now}, would be {improved}."
            if solved.is_exact
            else "The weakest points are {components}, which the simulation cannot tell apart: if {first} never "
            "failed, the {chance}, which is {now}, would be {improved}."
        )
    return [
        say(
            sentence,
            components=say.listed([bold(names[leader]) for leader in leaders]),
            first=names[leaders[0]],
            chance=chance_of_working(solved, say),
            now=now,
            improved=improved,
        )
    ]


def _cautions(solved: Solved, say: ToolWords) -> list[str]:
    cautions = []
    if solved.misfit is not None:
        cautions.append(
            say(
                "A life taken from the fleet fits it poorly: it is up to {points} percentage points from the observed "
                "curve, and these figures inherit that error.",
                points=say.points(solved.misfit),
            )
        )
    if solved.measure("reliability")["exact"] is None:
        reason = phrase(
            "With both repairs and components that age, the chance of no outage is by Monte Carlo only. From {runs} "
            "runs, its 95% interval is {interval}."
            if solved.is_exact
            else "Every figure is by Monte Carlo only. From {runs} runs, the 95% interval of the chance of no outage "
            "is {interval}."
        )
        cautions.append(say(reason, runs=solved.runs, interval=say.between(*solved.interval("reliability"))))
    return cautions


def _figures(solved: Solved, name: str, say: ToolWords) -> list[PageFigure]:
    if solved.is_static:
        curves = charts.on_demand(solved, name, say)
        how_to_read = say(
            "Nothing in this system changes with time. The simulation agrees with the exact value if its interval "
            "holds it."
        )
    else:
        curves = charts.over_time(solved, name, say)
        how_to_read = say(
            "The blue line is about that moment alone, so a repaired outage no longer counts. The orange one counts "
            "any outage since the start, however brief."
            if solved.has_repairs
            else "Nothing is repaired, so the first outage is final."
        )
        if charts.shows_failure(solved):
            how_to_read += " " + say(
                "Failures are rare, so the chance of failing is drawn and not that of working. The rarer they are, the "
                "less the simulation can say."
            )
    return [
        PageFigure("curves", curves, how_to_read),
        PageFigure(
            "gain",
            charts.by_component(solved, "gain", name, say),
            say(
                "Each bar is the most that improving that component, with all its copies, could give. The bars do not "
                "add up."
            ),
        ),
        PageFigure(
            "importance",
            charts.by_component(solved, "birnbaum", name, say),
            say(
                "Each bar is how much likelier the system is to work with that component up than with it down; for "
                "copies, just one of them. A component that seldom fails can have a long bar here and little to gain."
            ),
        ),
    ]


def _table(solved: Solved, say: ToolWords) -> PageTable:
    rows = []
    for measure, name in measure_names(solved, say).items():
        found = solved.measure(measure)
        exact = NO_VALUE if found["exact"] is None else say.chance(found["exact"])
        if found["monte_carlo"] is not None:
            error = say.points(found["std_err"]) if found["std_err"] > 0 else NO_VALUE
            rows.append([name, exact, say.chance(found["monte_carlo"], solved.resolution), error])
        elif found["exact"] is not None:
            rows.append([name, exact, NO_VALUE, NO_VALUE])
    headings = [say("Measure"), say("Exact"), say("Monte Carlo"), say("Standard error (points)")]
    return PageTable(
        say("The exact figures, and the simulation's"),
        headings,
        rows,
        say("The standard error is that of the simulation alone, in percentage points."),
    )
