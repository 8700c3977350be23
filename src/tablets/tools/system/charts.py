"""The figures of a system."""

from dataclasses import replace

import polars as pl

from tablets.language import phrase
from tablets.report import row_charts, shapes
from tablets.report.charts.spec import WIDTH_INCHES, Axis, Chart, style_of
from tablets.tools.page import PHONE_INCHES
from tablets.tools.system.assumptions import chance_of_working, component_names
from tablets.tools.system.solved import Solved
from tablets.tools.words import ToolWords

_MOST_COMPONENTS = 20
# A curve that stays above this would be a flat line on a whole axis, so the chance of failing is drawn in its place.
_NEARLY_SURE = 0.9
_STEPS_BETWEEN_DOTS = 5
_HEADROOM = 1.04
_LEAST_WITH_TICKS = 0.002  # the ticks of shorter bars have too many decimals to fit, and each bar has its label
_WORKING = {"availability": phrase("Working at that moment"), "reliability": phrase("No outage so far")}
_FAILING = {"availability": phrase("Down at that moment"), "reliability": phrase("Some outage so far")}
_KEYS = {
    "exact": phrase("The lines are exact, and the dots are by Monte Carlo."),
    "mixed": phrase(
        "The line with dots is exact, and its dots are by Monte Carlo. The other line is by Monte Carlo only."
    ),
    "simulated": phrase("By Monte Carlo only."),
}
_TITLES = {
    "working": phrase("Chance of working, over time"),
    "failing": phrase("Chance of failing, over time"),
    "gain": phrase("The gain if a component never failed"),
    "birnbaum": phrase("The system's dependence on each component (Birnbaum)"),
}


def shows_failure(solved: Solved) -> bool:
    """Tell whether the system is so nearly sure to work that its chance of failing is drawn instead."""
    chances = solved.curves.select(pl.coalesce("exact", "monte_carlo")).to_series()
    return _NEARLY_SURE < min(chances) < 1


def over_time(solved: Solved, name: str, say: ToolWords) -> Chart:
    """Draw exact curves as lines, with Monte Carlo's dots on them. Without repairs the two measures are one curve."""
    measures = ["availability", "reliability"] if solved.has_repairs else ["reliability"]
    kind = "failing" if shows_failure(solved) else "working"
    rows = solved.curves.filter(pl.col("measure").is_in(measures))
    if kind == "failing":
        rows = rows.with_columns(exact=1 - pl.col("exact"), monte_carlo=1 - pl.col("monte_carlo"))
    labels = {measure: say((_FAILING if kind == "failing" else _WORKING)[measure]) for measure in measures}
    rows = shapes.labelled(rows, "measure", labels).with_columns(x="time", y=pl.coalesce("exact", "monte_carlo"))
    is_spaced = pl.int_range(pl.len()).over("measure") % _STEPS_BETWEEN_DOTS == 0
    dots = rows.filter(is_spaced, pl.col("exact").is_not_null()).with_columns(y="monte_carlo")

    exact = rows["exact"].is_not_null()
    key = "exact" if exact.all() else "mixed" if exact.any() else "simulated"
    top = max(*rows["y"], *dots["y"]) if kind == "failing" else 1
    return Chart(
        [shapes.layer("line", rows, "x", "y"), shapes.layer("point", dots, "x", "y")],
        Axis(say("Time ({unit})")),
        Axis(say("Chance"), limits=(0, _HEADROOM * top), scale="percent"),
        height=3.1,
        styles={label: style_of(number) for number, label in enumerate(labels.values())},
        title=say(_TITLES[kind]),
        subtitle=say("System: {name}.", name=name),
        notes=(say(_KEYS[key]),),
    )


def on_demand(solved: Solved, name: str, say: ToolWords) -> Chart:
    """Draw the chance of failing, exact and by Monte Carlo, where nothing changes with time."""
    found = solved.measure("availability")
    bars = []
    if found["exact"] is not None:
        bars.append((say("Exact"), 1 - found["exact"], say.chance(1 - found["exact"])))
    failing = 1 - found["monte_carlo"]
    bars.append((say("Monte Carlo"), failing, say.chance(failing, solved.resolution)))
    lowest, highest = solved.interval("availability")
    return replace(
        _bars(bars, Axis(say("Chance of failing"), scale="percent")),
        title=say("Chance of failing when needed"),
        subtitle=say("System: {name}.", name=name),
        notes=(say("Monte Carlo's 95% interval is {interval}.", interval=say.between(1 - highest, 1 - lowest)),),
    )


def by_component(solved: Solved, column: str, name: str, say: ToolWords) -> Chart:
    """Draw a column of the table `importance`, in percentage points, the largest first."""
    names = component_names(solved.system, say)
    rows = solved.importance.sort(column, descending=True, maintain_order=True).select("component", column)
    bars = [(names[part], 100 * value, say.points(value)) for part, value in rows.head(_MOST_COMPONENTS).rows()]
    return replace(
        _bars(bars, Axis(say("Percentage points"))),
        title=say(_TITLES[column]),
        subtitle=say("System: {name}. Change in the {chance}.", name=name, chance=chance_of_working(solved, say)),
        notes=(say("Only the {n} largest are shown.", n=len(bars)),) if len(bars) < rows.height else (),
    )


def _bars(bars: list[tuple[str, float, str]], x: Axis) -> Chart:
    """Laid out for a phone, so that the labels have room at either width."""
    rows = pl.DataFrame(bars, ["name", "value", "label"], orient="row").with_columns(block=pl.lit(""))
    if max(rows["value"]) < _LEAST_WITH_TICKS:
        x = replace(x, ticks=[(0, "0")])
    chart = row_charts.bars(rows, x, width=PHONE_INCHES)
    assert chart is not None
    return replace(chart, width=WIDTH_INCHES)
