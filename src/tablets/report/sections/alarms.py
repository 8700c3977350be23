"""Has a lot gone bad? The alarms, and how the lots stand against a contract."""

from typing import Any

import polars as pl

from tablets.analyses.alarms import ALARM_BASIS, ALARM_MONTHS, ALARMS, CONTRACT, WATCHED_LEVELS
from tablets.pipeline.schema.columns import ALL
from tablets.report import ratio_clouds, ratios, row_charts, shapes
from tablets.report.charts.spec import GREY, INK, PALETTE, Axis, Chart
from tablets.report.content import Format
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.styles import series_styles
from tablets.report.summary.trouble import leading_alarms

_KEYS = ["variable", "level", "cause"]
_COLUMNS: dict[str, Format] = {
    "watched": "text", "cause": "text", "raised": "date", "since": "date", "observed": 0, "expected": 1, "ratio": 2,
    "excess": 0, "excess_after": 0, "in_service": 0,
}  # fmt: skip
_CONTRACT_COLUMNS: dict[str, Format] = {
    "level": "text", "verdict": "text", "devices": 0, "failures": 0, "failed_so_far": "percent", "running": 0,
    "projected": "percent", "lower_90": "percent", "upper_90": "percent",
}  # fmt: skip
_MOST_TOLD = 2
_MOST_ALARMS_SHOWN = 25
_MOST_PANELS = 6
_MOST_LOTS_DRAWN = 30
_VERDICTS = {"past": PALETTE[1], "on_course": PALETTE[4], "unclear": GREY, "within": PALETTE[0]}


def write(report: Report) -> None:
    for basis in report.fitted(ALARM_BASIS).to_dicts():
        _alarms(report, basis)
    if (contract := report.fitted(CONTRACT)).height:
        _contract(report, contract)


def _alarms(report: Report, basis: dict[str, Any]) -> None:
    say = report.say
    levels = report.fitted(WATCHED_LEVELS)
    # Each level's alarm of any cause leads those of single causes.
    alarms = report.fitted(ALARMS).sort(pl.col("cause") != ALL, -pl.col("excess"), maintain_order=True)
    leading = leading_alarms(report)
    alarms = leading.select("variable", "level").join(alarms, on=["variable", "level"], maintain_order="left_right")

    if leading.height:
        told = [_told(report, alarm) for alarm in leading.head(_MOST_TOLD).to_dicts()]
        report.finding("alarms", n=basis["alarmed"], alarms="; ".join(told))
        latest = _told(report, leading.sort("raised", descending=True, maintain_order=True).row(0, named=True))
        if latest not in told:
            report.extend_finding("latest_alarm", alarm=latest)
    elif basis["alarmed"]:
        report.finding("hidden_alarms", n=basis["alarmed"])
    else:
        report.finding("no_alarm", date=say.date(basis["last_day"]))
    report.text(
        "alarms",
        n=basis["levels"],
        variables=say.listed([report.variable(name) for name in levels["variable"].unique(maintain_order=True)]),
        date=say.date(basis["last_day"]),
        tolerated=say.ratio(basis["tolerated"]),
        chance=say.given_percent(basis["false_alarms"]),
    )
    if hidden := basis["alarmed"] - leading.height:
        report.text("hidden_alarms", "caution", n=hidden)
    columns = {name: form for name, form in _COLUMNS.items() if name != "cause" or report.fitted.causes}
    in_money = ""
    if alarms["excess_cost"].count():
        columns["excess_cost"] = 0
        in_money = say("text.costs_in", **report.currency_of(alarms))
    alarms = alarms.with_columns(watched=report.terms(alarms))
    report.table("alarms", alarms, columns, shown=_MOST_ALARMS_SHOWN, in_money=in_money)
    chart = report.marked(_paths(report, leading.head(_MOST_PANELS)), _MOST_PANELS, leading.height, "worst")
    report.figure("excess_failures", chart, "alarms")
    report.figure("watched_groups", ratio_clouds.watched(report, levels), "watched_levels")
    columns = {"variable": "text", "level": "text", "devices": 0, "observed": 0, "expected": 1}
    report.table("watched_levels", levels, columns, folded=True)


def _told(report: Report, alarm: dict[str, Any]) -> str:
    say = report.say
    return say(
        "finding.alarm",
        variable=report.variable(alarm["variable"]),
        level=report.level(alarm["variable"], alarm["level"]),
        cause="" if alarm["cause"] == ALL else say("finding.of_cause", cause=report.cause(alarm["cause"])),
        raised=say.date(alarm["raised"]),
        since=say.month(alarm["since"]),
        observed=alarm["observed"],
        expected=say.number(alarm["expected"], 0 if alarm["expected"] >= 10 else 1),
        excess=round(alarm["excess"]),
    )


def _paths(report: Report, alarms: pl.DataFrame) -> Chart | None:
    if alarms.is_empty():
        return None
    names = (
        ", ".join([report.level(variable, level), *([] if cause == ALL else [report.cause(cause)])])
        for variable, level, cause in alarms.select(_KEYS).rows()
    )
    alarms = alarms.select(*_KEYS, "raised", panel=pl.Series(short_labels(names)))
    months = alarms.join(report.fitted(ALARM_MONTHS), on=_KEYS, maintain_order="left_right")
    totals = months.select(
        "panel", pl.col("observed", "expected").cum_sum().over("panel"), x=pl.col("period").dt.month_end()
    )
    starts = months.unique("panel", keep="first", maintain_order=True).select(
        "panel", observed=0, expected=0.0, x="period"
    )
    totals = pl.concat([starts, totals], how="vertical_relaxed").with_columns(pl.col("x").cast(pl.Int64))
    labels, _ = series_styles(report, ["observed", "expected"])
    styles = {labels["observed"]: (PALETTE[1], "solid"), labels["expected"]: (INK, "solid")}
    lines = pl.concat(
        totals.select("panel", "x", y=pl.col(name).cast(pl.Float64), group=pl.lit(label))
        for name, label in labels.items()
    )
    first_day, last_day = lines.select(first=pl.min("x"), last=pl.max("x")).row(0)
    x = shapes.date_axis(first_day, last_day, report.say, in_panels=True)
    raised = shapes.layer("rule", alarms.with_columns(x=pl.col("raised").cast(pl.Int64)), "x")
    return shapes.curves(lines, x, Axis(report.say("axis.failures_so_far")), styles, over=[raised], free_y=True)


def _contract(report: Report, contract: pl.DataFrame) -> None:
    say = report.say
    threshold, days = contract.select("threshold", "days").row(0)
    terms = {"share": say.given_percent(threshold), "days": days}
    report.text("contract_heading", "heading")
    report.text("contract", **terms)
    contract = contract.sort(
        pl.col("verdict").cast(pl.Enum(list(_VERDICTS))),
        ~pl.col("has_evidence").fill_null(False),
        -pl.when(verdict="past").then("least_share"),
        -pl.coalesce("projected", "share"),
        maintain_order=True,
    )
    if (lots := contract.filter("is_lot")).height:
        _contract_finding(report, lots, terms)
    if (drawn := lots.drop_nulls("projected")).height:
        chart = _contract_chart(report, drawn.head(_MOST_LOTS_DRAWN), threshold)
        report.figure("contract", report.marked(chart, _MOST_LOTS_DRAWN, drawn.height, "worst"), "contract", **terms)
    if contract.drop_nulls("projected")["is_extrapolated"].any():
        report.text("contract_extrapolated", "caution")
    for rows in contract.sort(~pl.col("is_lot"), maintain_order=True).partition_by("variable"):
        variable, is_lot = rows.select("variable", "is_lot").row(0)
        rows = rows.with_columns(
            verdict=report.phrases_for("verdict", rows["verdict"]),
            failed_so_far="share",
            lower_90="lower",
            upper_90="upper",
        )
        name = report.variable(variable)
        headings = {"level": name}
        report.table("contract", rows, _CONTRACT_COLUMNS, variable, folded=not is_lot, headings=headings, variable=name)


def _contract_finding(report: Report, lots: pl.DataFrame, terms: dict[str, Any]) -> None:
    report.finding("contract", variable=report.variable(lots["variable"][0]), **terms)
    for verdict in ("past", "on_course"):
        if (rows := lots.filter(verdict=verdict)).height:
            report.extend_finding(f"contract_{verdict}", levels=ratios.levels_named(report, rows))
    if lots.filter("is_extrapolated", verdict="on_course").height:
        report.extend_finding("contract_extrapolated")
    if (weak := lots.filter(pl.col("verdict").is_in(["past", "on_course"]), has_evidence=False)).height:
        report.extend_finding("contract_no_evidence", levels=ratios.levels_named(report, weak))
    if not lots["verdict"].is_in(["past", "on_course"]).any():
        report.extend_finding("contract_kept")
    if unclear := lots.filter(verdict="unclear").height:
        report.extend_finding("contract_unclear", n=unclear)


def _contract_chart(report: Report, lots: pl.DataFrame, threshold: float) -> Chart | None:
    labels = {verdict: report.say(f"verdict.{verdict}") for verdict in _VERDICTS if verdict in lots["verdict"]}
    styles = {label: (_VERDICTS[verdict], "solid") for verdict, label in labels.items()}
    names = report.levels(lots)
    rows = shapes.labelled(lots.with_columns(name=names, block="verdict", x="projected"), "verdict", labels)
    return row_charts.intervals(rows, Axis(report.say("axis.failed_in_term"), scale="percent"), styles, mark=threshold)
