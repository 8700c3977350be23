"""Has a part or a lot gone bad? The alarms, and how the lots stand against a contract."""

from typing import Any

import polars as pl

from tablets.analyses.alarms.contract import CONTRACT
from tablets.analyses.alarms.tables import ALARM_BASIS, ALARM_MONTHS, ALARMS, FLEET_WATCH, WATCHED_LEVELS
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import ratio_clouds, ratios, row_charts, shapes
from tablets.report.charts.spec import GREY, INK, PALETTE, Axis, Chart
from tablets.report.content import Format, Method
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.shared_phrases import COSTS_IN, VERDICTS
from tablets.report.styles import series_styles
from tablets.report.summary.alerts import current_rises, fleet_alarms, leading_alarms, no_current_rise

TITLE = phrase("Are there alarms?")

_KEYS = ["variable", "level", "cause"]
_COLUMNS: dict[str, Format] = {
    "watched": "text", "cause": "text", "raised": "date", "since": "date", "observed": 0, "expected": 1, "ratio": 2,
    "excess": 0, "excess_after": 0, "in_service": 0,
}  # fmt: skip
_RISE_COLUMNS: dict[str, Format] = {
    "cause": "text", "state": "text", "raised": "date", "since": "date", "until": "date", "observed": 0, "expected": 1,
    "ratio": 2, "excess": 0,
}  # fmt: skip
_STATES = {"current": phrase("Current"), "ended": phrase("Has ended"), "lasting": phrase("Lasted over a year")}
_CONTRACT_COLUMNS: dict[str, Format] = {
    "level": "text", "verdict": "text", "devices": 0, "failures": 0, "failed_so_far": "percent", "running": 0,
    "projected": "percent", "lower_90": "percent", "upper_90": "percent",
}  # fmt: skip
_MOST_TOLD = 2
_MOST_ALARMS_SHOWN = 25
_MOST_PANELS = 6
_MOST_LOTS_DRAWN = 30
_COLOURS = {"past": PALETTE[1], "on_course": PALETTE[4], "unclear": GREY, "within": PALETTE[0]}


def write(report: Report) -> None:
    """Add the alarms, and how the lots stand against the contract if there is one."""
    report.add_worded_finding(current_rises(report))
    for watch in report.fitted(FLEET_WATCH).drop_nulls("first_day").to_dicts():
        _whole_fleet(report, watch)
    for basis in report.fitted(ALARM_BASIS).to_dicts():
        _alarms(report, basis)
    report.add_worded_finding(no_current_rise(report))
    if (contract := report.fitted(CONTRACT)).height:
        _contract(report, contract)


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Alarms"),
        report.say(
            "They are a sequential test of observed against expected failures over windows of 1, 3 and 12 months, "
            "which spreads a fixed chance of a false alarm over groups and months. The whole fleet is tested "
            "over 1 and 3 months against a Poisson regression of its own past on cohort, age and season, with "
            "extra-Poisson noise between months."
        ),
    )


def _whole_fleet(report: Report, watch: dict[str, Any]) -> None:
    say = report.say
    report.add_paragraph(
        "From {first} to {last}, the whole fleet was compared each month with its own last three years, for all "
        "failures and for each cause, allowing for ages and seasons. A model or a year's deliveries counts only once "
        "it has a past of its own. The limits are set for at most one false alarm in {years} years.",
        first=say.month(watch["first_day"]),
        last=say.month(watch["last_day"]),
        years=round(1 / watch["false_alarms"]),
    )
    rises = fleet_alarms(report)
    columns, in_money = _with_cause_and_cost(report, rises, _RISE_COLUMNS)
    report.add_table(
        "fleet_alarms",
        rises.with_columns(state=say.column(_STATES, rises["state"])),
        columns,
        say("Alarms on the whole fleet{in_money}", in_money=in_money),
        note=say("The counts of single causes are part of those of all causes."),
        shown=_MOST_ALARMS_SHOWN,
    )
    drawn = rises.filter("is_leading").head(_MOST_PANELS)
    names = [
        ", ".join([*([] if cause == ALL else [report.cause(cause)]), say.month(since)])
        for cause, since in drawn.select("cause", "since").rows()
    ]
    report.add_figure(
        "fleet_excess",
        _paths(report, drawn, names),
        say("Failures of the whole fleet in each rise, against those expected from its past"),
        say("the gap between the lines is the excess, and the dashed line is the day of the alarm."),
    )


def _with_cause_and_cost(
    report: Report, alarms: pl.DataFrame, columns: dict[str, Format]
) -> tuple[dict[str, Format], str]:
    """Return the columns that these alarms can fill, and the words for their currency."""
    columns = {name: form for name, form in columns.items() if name != "cause" or report.fitted.causes}
    if not alarms["excess_cost"].count():
        return columns, ""
    return columns | {"excess_cost": 0}, report.say(COSTS_IN, **report.currency_of(alarms))


def _alarms(report: Report, basis: dict[str, Any]) -> None:
    say = report.say
    levels = report.fitted(WATCHED_LEVELS)
    # Each level's alarm of any cause leads those of single causes.
    alarms = report.fitted(ALARMS).sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
    leading = leading_alarms(report)
    alarms = leading.select("variable", "level").join(alarms, on=["variable", "level"], maintain_order="left_right")

    if leading.height:
        told = [_word_alarm(report, alarm) for alarm in leading.head(_MOST_TOLD).to_dicts()]
        report.add_finding(
            "Groups of devices with an alarm: {n}. By their excess: {alarms}.",
            n=basis["alarmed"],
            alarms="; ".join(told),
        )
        latest = _word_alarm(report, leading.sort("raised", descending=True, maintain_order=True).row(0, named=True))
        if latest not in told:
            report.extend_finding("The latest: {alarm}.", alarm=latest)
    elif basis["alarmed"]:
        report.add_finding("Groups of devices with an alarm: {n}. They are not named, for privacy.", n=basis["alarmed"])
    else:
        report.add_finding(
            "Up to {date}, no group that is watched has failed clearly more than the other devices.",
            date=say.date(basis["last_day"]),
        )
    report.add_paragraph(
        "Up to {date}, {n} groups were watched, by {variables}. At the end of each month, each is compared with the "
        "other devices at the same ages and in the same months, using only what was known then; lots and months of "
        "delivery, within their own model; and models, only in the parts that they share. An alarm needs clearly more "
        "than {tolerated} times their failures. The limits are set so that the chance of any false alarm in the whole "
        "study is at most {chance}.",
        n=basis["levels"],
        variables=say.listed([report.variable(name) for name in levels["variable"].unique(maintain_order=True)]),
        date=say.date(basis["last_day"]),
        tolerated=say.ratio(basis["tolerated"]),
        chance=say.given_percent(basis["false_alarms"]),
    )
    if hidden := basis["alarmed"] - leading.height:
        report.add_caution(
            "Groups with an alarm that are not named, for privacy: {n}. Whoever runs the study can look them up.",
            n=hidden,
        )
    columns, in_money = _with_cause_and_cost(report, alarms, _COLUMNS)
    alarms = alarms.with_columns(watched=report.terms(alarms))
    report.add_table(
        "alarms",
        alarms,
        columns,
        say("Alarms{in_money}", in_money=in_money),
        note=say(
            "The counts start with the months that raised the alarm. Those of single causes are part of those of all "
            "causes."
        ),
        shown=_MOST_ALARMS_SHOWN,
    )
    drawn = leading.head(_MOST_PANELS).with_columns(until=basis["last_day"])
    names = [
        ", ".join([report.level(variable, level), *([] if cause == ALL else [report.cause(cause)])])
        for variable, level, cause in drawn.select(_KEYS).rows()
    ]
    chart = report.note_if_cut(
        _paths(report, drawn, names),
        _MOST_PANELS,
        leading.height,
        phrase("The {shown} worst of {n} are drawn."),
    )
    report.add_figure(
        "excess_failures",
        chart,
        say("Failures of the groups with an alarm, against those expected"),
        say(
            "the gap between the lines is the excess, and the dashed line is the day of the alarm. The gap stops "
            "growing when the trouble has passed or the devices are gone."
        ),
    )
    report.add_figure(
        "watched_groups",
        ratio_clouds.watched(report, levels),
        say("Observed over expected failures in all the groups that are watched"),
        say("at 1 a group fails as expected. Small groups, on the left, scatter more by chance."),
    )
    columns = {"variable": "text", "level": "text", "devices": 0, "observed": 0, "expected": 1}
    report.add_table(
        "watched_levels",
        levels,
        columns,
        say("All the groups that are watched"),
        note=say(
            "A group with an alarm for all causes has that alarm's counts. Any other is among the devices from which "
            "its expected failures come."
        ),
        folded=True,
    )


def _word_alarm(report: Report, alarm: dict[str, Any]) -> str:
    say = report.say
    return say(
        "{variable} “{level}”, alarm of {raised}: {observed} failures{cause} since {since} where {expected} were "
        "expected, an excess of {excess}",
        variable=report.variable(alarm["variable"]),
        level=report.level(alarm["variable"], alarm["level"]),
        cause="" if alarm["cause"] == ALL else say(" of “{cause}”", cause=report.cause(alarm["cause"])),
        raised=say.date(alarm["raised"]),
        since=say.month(alarm["since"]),
        observed=alarm["observed"],
        expected=say.number(alarm["expected"], 0 if alarm["expected"] >= 10 else 1),
        excess=round(alarm["excess"]),
    )


def _paths(report: Report, alarms: pl.DataFrame, names: list[str]) -> Chart | None:
    if alarms.is_empty():
        return None
    alarms = alarms.select(*_KEYS, "raised", "since", "until", panel=pl.Series(short_labels(names)))
    months = alarms.join(report.fitted(ALARM_MONTHS), on=_KEYS, maintain_order="left_right")
    months = months.filter(pl.col("period").is_between("since", "until"))
    totals = months.select(
        "panel", pl.col("observed", "expected").cum_sum().over("panel"), x=pl.col("period").dt.month_end()
    )
    starts = months.unique("panel", keep="first", maintain_order=True).select(
        "panel", observed=0, expected=0.0, x="period"
    )
    totals = pl.concat([starts, totals], how="vertical_relaxed").with_columns(pl.col("x").cast(pl.Int64))
    labels, _ = series_styles(report, {"observed": phrase("Observed"), "expected": phrase("Expected")})
    styles = {labels["observed"]: (PALETTE[1], "solid"), labels["expected"]: (INK, "solid")}
    lines = pl.concat(
        totals.select("panel", "x", y=pl.col(name).cast(pl.Float64), group=pl.lit(label))
        for name, label in labels.items()
    )
    first_day, last_day = lines.select(first=pl.min("x"), last=pl.max("x")).row(0)
    x = shapes.date_axis(first_day, last_day, report.say, in_panels=True)
    raised = shapes.layer("rule", alarms.with_columns(x=pl.col("raised").cast(pl.Int64)), "x")
    return shapes.curves(lines, x, Axis(report.say("Failures so far")), styles, over=[raised], free_y=True)


def _contract(report: Report, contract: pl.DataFrame) -> None:
    say = report.say
    threshold, days = contract.select("threshold", "days").row(0)
    terms = {"share": say.given_percent(threshold), "days": days}
    report.add_heading("Against the contract")
    report.add_paragraph(
        "The contract is broken if more than {share} of a lot fail within {days} days of delivery. Each device counts "
        "once. “Past it” is a count of failures on record; “on course” is a projection whose whole 90% interval lies "
        "above the limit.",
        **terms,
    )
    contract = contract.sort(
        pl.col("verdict").cast(pl.Enum(list(_COLOURS))),
        ~pl.col("has_evidence").fill_null(False),
        -pl.when(verdict="past").then("least_share"),
        -pl.coalesce("projected", "share"),
        maintain_order=True,
    )
    if (lots := contract.filter("is_lot")).height:
        _contract_finding(report, lots, terms)
    if (drawn := lots.drop_nulls("projected")).height:
        chart = _contract_chart(report, drawn.head(_MOST_LOTS_DRAWN), threshold)
        report.add_figure(
            "contract",
            report.note_if_cut(chart, _MOST_LOTS_DRAWN, drawn.height, phrase("The {shown} worst of {n} are drawn.")),
            say("Share that fails within {days} days, against the contract's {share}", **terms),
            say(
                "the dot is the share expected by the end of the term, the line its 90% interval, and the dashed line "
                "the limit."
            ),
        )
    if contract.drop_nulls("projected")["is_extrapolated"].any():
        report.add_caution(
            "Few devices have reached the end of the term. The projections take the rate so far to hold at the ages "
            "not yet seen, and are too high if early failures die down, or too low if the devices wear out."
        )
    for rows in contract.sort(~pl.col("is_lot"), maintain_order=True).partition_by("variable"):
        variable, is_lot = rows.select("variable", "is_lot").row(0)
        rows = rows.with_columns(
            verdict=say.column(VERDICTS, rows["verdict"]),
            failed_so_far="share",
            lower_90="lower",
            upper_90="upper",
        )
        name = report.variable(variable)
        headings = {"level": name}
        report.add_table(
            "contract",
            rows,
            _CONTRACT_COLUMNS,
            say("{variable}: against the contract", variable=name),
            of=variable,
            note=say("A device that left service before the term ended, without failing, counts as not failed."),
            folded=not is_lot,
            headings=headings,
        )


def _contract_finding(report: Report, lots: pl.DataFrame, terms: dict[str, Any]) -> None:
    report.add_finding(
        "{variable}: the contract allows {share} to fail within {days} days.",
        variable=report.variable(lots["variable"][0]),
        **terms,
    )
    for verdict in ("past", "on_course"):
        if (rows := lots.filter(verdict=verdict)).height:
            report.extend_finding(
                "Already past it: {levels}." if verdict == "past" else "On course to pass it: {levels}.",
                levels=ratios.levels_named(report, rows),
            )
    if lots.filter("is_extrapolated", verdict="on_course").height:
        report.extend_finding("That assumes the same rate at ages not yet reached.")
    if (weak := lots.filter(pl.col("verdict").is_in(["past", "on_course"]), has_evidence=False)).height:
        report.extend_finding("Not evidence enough for a claim: {levels}.", levels=ratios.levels_named(report, weak))
    if not lots["verdict"].is_in(["past", "on_course"]).any():
        report.extend_finding("None of those shown is past it, or clearly on course to be.")
    if unclear := lots.filter(verdict="unclear").height:
        report.extend_finding("Too early to tell: {n}.", n=unclear)


def _contract_chart(report: Report, lots: pl.DataFrame, threshold: float) -> Chart | None:
    labels = {verdict: report.say(VERDICTS[verdict]) for verdict in _COLOURS if verdict in lots["verdict"]}
    styles = {label: (_COLOURS[verdict], "solid") for verdict, label in labels.items()}
    names = report.levels(lots)
    rows = shapes.labelled(lots.with_columns(name=names, block="verdict", x="projected"), "verdict", labels)
    return row_charts.intervals(
        rows, Axis(report.say("Devices that fail within the term"), scale="percent"), styles, mark=threshold
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "watched": phrase("Group"),
    "raised": phrase("Alarm"),
    "since": phrase("Counted from"),
    "until": phrase("Counted to"),
    "state": phrase("State of the rise"),
    "excess": phrase("Excess"),
    "excess_after": phrase("Excess after the alarm"),
    "running": phrase("Still within the term"),
    "projected": phrase("Projected"),
    "failed_so_far": phrase("Failed so far"),
    "excess_cost": phrase("Cost of the excess"),
}
TOPICS = {
    "alarm": phrase("Alarms"),
    "fleet_alarm": phrase("Current alarms on the whole fleet"),
    "contract": phrase("Contract"),
}
GLOSSARY = {
    phrase("Alarm"): phrase(
        "A warning that a model, lot or month of delivery fails clearly more than the other devices of its age, or "
        "that the whole fleet fails clearly more than in its own past."
    )
}
NOTE_LABELS = {"alarms": phrase("Alarms")}
NOTE_SUBJECTS = {"contract": phrase("Contract")}
NOTES = {
    "nothing_to_watch": phrase("no groups are compared; that needs several models, lots or months of delivery."),
    "none_from_delivery": phrase("not judged: no device is observed from its delivery."),
    "contract_leaves_out": phrase(
        "the contract is judged without {n} devices whose first failures may not be on record."
    ),
}
