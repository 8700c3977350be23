"""The page of a system: whether it will be working, and which component most keeps it from that."""

from tablets.report.study_page import PageFigure, PageTable, StudyPage
from tablets.report.study_words import StudyWords
from tablets.report.words import NO_VALUE, bold, printable
from tablets.tools.system import charts
from tablets.tools.system.assumptions import assumptions, chance_of_working, component_names
from tablets.tools.system.description import in_language
from tablets.tools.system.solved import Solved

_MOST_NAMED = 4


def page_of(solved: Solved, say: StudyWords) -> StudyPage:
    name = printable(in_language(solved.system.name, say.lang) or solved.stem)
    limits = ["inputs", "independent"]
    if solved.has_repairs:
        limits += ["repairs", "gain"]
    return StudyPage(
        title=say("system.title", name=name),
        banner=say("system.banner_synthetic" if solved.synthetic else "system.banner"),
        label=say("study_page.synthetic_short" if solved.synthetic else "system.label"),
        answer=[_outlook(solved, say), *_what_to_improve(solved, say)],
        cautions=_cautions(solved, say),
        assumed=assumptions(solved, say),
        figures=_figures(solved, name, say),
        tables=[_table(solved, say)],
        limits=[say(f"system.limit_{limit}") for limit in limits],
    )


def measure_names(solved: Solved, say: StudyWords) -> dict[str, str]:
    """Of the measures that say something. Without time there is one, and without repairs no outage ever ends."""
    if solved.is_static:
        return {"availability": say("system.measure_on_demand")}
    shown = ["availability", "reliability", "mean_availability", "steady_state"]
    if not solved.has_repairs:
        shown = ["reliability", "mean_availability"]
    return {name: say(f"system.measure_{name}", mission=say.span(solved.system.mission)) for name in shown}


def _chance(solved: Solved, measure: str, say: StudyWords) -> str:
    found = solved.measure(measure)
    if found["exact"] is None:
        return say.chance(found["monte_carlo"], solved.resolution)
    return say.chance(found["exact"])


def _outlook(solved: Solved, say: StudyWords) -> str:
    if solved.is_static:
        return say("system.answer_on_demand", chance=bold(_chance(solved, "availability", say)))
    mission = say.span(solved.system.mission)
    unbroken = _chance(solved, "reliability", say)
    if solved.has_repairs:
        share = bold(_chance(solved, "mean_availability", say))
        return say("system.answer_with_repairs", mission=mission, share=share, chance=unbroken)
    return say("system.answer", mission=mission, chance=bold(unbroken))


def _what_to_improve(solved: Solved, say: StudyWords) -> list[str]:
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
    sentence = "system.improve"
    if len(leaders) > 1:
        sentence = "system.improve_any" if solved.is_exact else "system.improve_tied"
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


def _cautions(solved: Solved, say: StudyWords) -> list[str]:
    cautions = []
    if solved.misfit is not None:
        cautions.append(say("system.misfit", points=say.points(solved.misfit)))
    if solved.measure("reliability")["exact"] is None:
        reason = "system.mixed" if solved.is_exact else "system.simulated_only"
        cautions.append(say(reason, runs=solved.runs, interval=say.between(*solved.interval("reliability"))))
    return cautions


def _figures(solved: Solved, name: str, say: StudyWords) -> list[PageFigure]:
    if solved.is_static:
        curves = charts.on_demand(solved, name, say)
        how_to_read = say("system.how_on_demand")
    else:
        curves = charts.over_time(solved, name, say)
        how_to_read = say("system.how_with_repairs" if solved.has_repairs else "system.how_without_repairs")
        if charts.shows_failure(solved):
            how_to_read += " " + say("system.how_failing")
    return [
        PageFigure("curves", curves, how_to_read),
        PageFigure("gain", charts.by_component(solved, "gain", name, say), say("system.how_gain")),
        PageFigure("importance", charts.by_component(solved, "birnbaum", name, say), say("system.how_birnbaum")),
    ]


def _table(solved: Solved, say: StudyWords) -> PageTable:
    rows = []
    for measure, name in measure_names(solved, say).items():
        found = solved.measure(measure)
        exact = NO_VALUE if found["exact"] is None else say.chance(found["exact"])
        if found["monte_carlo"] is not None:
            error = say.points(found["std_err"]) if found["std_err"] > 0 else NO_VALUE
            rows.append([name, exact, say.chance(found["monte_carlo"], solved.resolution), error])
        elif found["exact"] is not None:
            rows.append([name, exact, NO_VALUE, NO_VALUE])
    headings = [say(f"system.column_{name}") for name in ("measure", "exact", "monte_carlo", "std_err")]
    return PageTable(say("system.table"), headings, rows, say("system.table_note"))
