"""Where is the trouble? The workload by department, and each kind of unit on its funnel plot."""

from typing import Any

import polars as pl

from tablets.analyses.units.tables import FUNNEL_LIMITS, UNIT_RATIOS, UNIT_SPREAD, WORKLOAD
from tablets.language import phrase
from tablets.report import ratio_clouds, ratios, row_charts
from tablets.report.charts.spec import Axis
from tablets.report.content import Format, Method
from tablets.report.report import Report
from tablets.report.shared_phrases import MOST_FAILING_ARE_DRAWN

TITLE = phrase("Where to send technicians?")

_COLUMNS: dict[str, Format] = {
    "level": "text", "flag": "text", "devices": 0, "observed": 0, "expected": 1, "ratio": 2, "shrunken": 2, "lower": 2,
    "upper": 2,
}  # fmt: skip
_WORKLOAD: dict[str, Format] = {
    "level": "text", "failures": 0, "share": "percent", "per_month": 1, "busiest": 0, "in_service": 0, "schools": 0,
    "rate": 1,
}  # fmt: skip
_MOST_UNFOLDED = 25
_MOST_BARS = 25
_FLAGS = {"high": phrase("High"), "low": phrase("Low")}


def write(report: Report) -> None:
    """Add the workload of each place, and a funnel plot for each kind of unit."""
    _workload(report, report.fitted(WORKLOAD))
    spreads = report.fitted(UNIT_SPREAD)
    if spreads.is_empty():
        return
    _finding(report, spreads)
    report.add_heading("Observed against expected")
    report.add_paragraph(
        "The ratio is a place's failures over those expected for its devices. With few devices it is mostly chance, so "
        "the shrunken ratio draws it towards 1 and is the better guess. A place is flagged only if it lies beyond the "
        "differences that are usual among its kind."
    )
    report.add_caution(
        "A low rate may mean that broken devices are not brought in, and a high one that they all are. These figures "
        "say where to look, not who is to blame."
    )
    for spread in spreads.to_dicts():
        _funnel_and_table(report, spread)


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Places"),
        report.say(
            "The ratios of observed to expected are shrunken by a Poisson-gamma model and drawn on a funnel plot "
            "(Spiegelhalter, 2005)."
        ),
        [
            "Spiegelhalter, D. J. (2005). Funnel plots for comparing institutional performance. Statistics in Medicine "
            "24, 1185–1202."
        ],
    )


def _workload(report: Report, rows: pl.DataFrame) -> None:
    if rows.is_empty():
        return
    say = report.say
    first = rows.row(0, named=True)
    terms: dict[str, Any] = {
        "variable": report.variable(first["variable"]),
        "first": say.month(first["period"]),
        "last": say.month(first["last_day"]),
    }
    names = pl.Series([report.level(first["variable"], level) for level in rows["level"]])
    if report.fitted.findings("workload"):
        report.add_finding(
            "{variable} **“{level}”** had most failures from {first} to {last}: {n} a month, {share} of them all.",
            level=names[0],
            n=first["per_month"],
            share=say.percent(first["share"]),
            **terms,
        )
    labels = [
        f"{say.number(mean, 1)} ({say.percent(share, 0)})" for mean, share in rows.select("per_month", "share").rows()
    ]
    bars = rows.select(name=names, block=0, value="per_month", label=pl.Series(labels)).head(_MOST_BARS)
    chart = row_charts.bars(bars, Axis(say("Failures per month")))
    report.add_figure(
        "failures_by_place",
        report.note_if_cut(chart, bars.height, rows.height, MOST_FAILING_ARE_DRAWN),
        say("{variable}: failures a month, {first} to {last}", **terms),
        say("each bar has the mean failures in a month, and their share of the fleet's."),
    )
    columns = {name: form for name, form in _WORKLOAD.items() if rows[name].count()}
    report.add_table(
        "workload",
        rows.with_columns(pl.col("rate") * 100),
        columns,
        say("{variable}: workload from {first} to {last}", **terms),
        note=say("Minor visits are not counted. Failures of no known place are in the total of the shares."),
        headings={"level": terms["variable"]},
    )


def _finding(report: Report, spreads: pl.DataFrame) -> None:
    say = report.say
    flagged = report.fitted(UNIT_RATIOS).drop_nulls("flag").sort((pl.col("shrunken") - 1).abs(), descending=True)
    flags = int(spreads["flagged"].sum())
    if not flags:
        report.add_finding(
            "{variables}: none lies further from its expected failures than is usual for its kind.",
            variables=say.listed([report.variable(name) for name in spreads["variable"]]),
        )
        return
    report.add_finding("Some places stand out from what their devices would lead one to expect.")
    for flag in ("high", "low"):
        kinds = [
            say(
                "{variable} {levels}",
                variable=report.variable(rows["variable"][0]),
                levels=ratios.listed(report, _with_ratios(report, rows)),
            )
            for rows in flagged.filter(flag=flag).partition_by("variable")
        ]
        if kinds:
            report.extend_finding(
                "More failures: {units}."
                if flag == "high"
                else "Fewer failures: {units}. A low rate may mean that devices are not brought in.",
                units="; ".join(kinds),
            )
    if hidden := flags - flagged.height:
        report.extend_finding("Not named, for privacy: {n}.", n=hidden)


def _with_ratios(report: Report, rows: pl.DataFrame) -> list[str]:
    return [
        report.say("“{level}” ({ratio} times)", level=report.level(variable, level), ratio=report.say.ratio(ratio))
        for variable, level, ratio in rows.select("variable", "level", "ratio").rows()
    ]


def _funnel_and_table(report: Report, spread: dict[str, Any]) -> None:
    say = report.say
    variable = spread["variable"]
    name = report.variable(variable)
    rows = report.fitted(UNIT_RATIOS, variable=variable).sort("shrunken", descending=True, maintain_order=True)
    chart = ratio_clouds.funnel(report, rows, report.fitted(FUNNEL_LIMITS, variable=variable), spread["centre"])
    chart = report.note_if_cut(
        chart, rows.height, spread["units"], phrase("{shown} of {n} are drawn; the rest are left out for privacy.")
    )
    report.add_figure(
        "funnel_plot",
        chart,
        say("{variable}: observed over expected failures", variable=name),
        say(
            "each dot is one place, and the dashed line an ordinary one. The dotted limits hold 95% of the ordinary "
            "places. Only those beyond the solid ones are flagged: orange above, blue below. A very small place may be "
            "drawn at the top edge."
        ),
        of=variable,
    )
    held_equal = [say("Age"), *map(report.variable, filter(None, spread["adjusted_for"].split(" + ")))]
    report.add_paragraph(
        "{variable}: {n} are compared, and their true ratios are estimated to differ from 1 by about {sd} (one "
        "standard deviation). Held equal: {held_equal}.",
        variable=name,
        n=spread["units"],
        sd=say.percent(spread["variance"] ** 0.5, 0),
        held_equal=say.listed(held_equal),
    )
    if variable in report.fleet.of_repairs:
        report.add_note(
            "Each is judged by the lives that follow its repairs, among devices that were repaired equally often. That "
            "understates the differences, since a poor repair also makes a device one of those repaired more often."
        )
    if hidden := spread["units"] - rows.height:
        report.add_note("Not shown, for privacy: {n}.", n=hidden)
    flags = say.column(_FLAGS, rows["flag"])
    columns = {column: form for column, form in _COLUMNS.items() if column != "flag" or flags.count()}
    is_long = rows.height > _MOST_UNFOLDED
    report.add_table(
        "unit_ratios",
        rows.with_columns(flag=flags),
        columns,
        say("{variable}: observed and expected failures", variable=name),
        of=variable,
        note=say("The interval is that of the shrunken ratio."),
        folded=is_long,
        headings={"level": name},
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "shrunken": phrase("Shrunken ratio"),
    "flag": phrase("Flag"),
    "per_month": phrase("A month"),
    "busiest": phrase("In the busiest month"),
}
TOPICS = {"unit": phrase("Places"), "workload": phrase("Workload")}
NOTE_LABELS = {"units": phrase("Places")}
NOTES = {
    "no_units": phrase("skipped; it needs places to compare."),
    "too_few_units": phrase("not fitted: it needs two places or more, each with more than one holder and device."),
    "units_not_scored": phrase("not scored, for having one holder or device, or no failure to expect: {n}."),
}
