"""The fleet described: who has the devices, how their lives end, and when."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart, style_of
from tablets.report.report import MOST_LEVELS_DRAWN, Report
from tablets.report.survival_charts import age_axis, as_curve, curves_by_level

_MOST_ROWS_DRAWN = 70


def write(report: Report) -> None:
    fitted = report.fitted
    first = report.fitted.first_life
    if first not in fitted.lives:
        return
    groups = [name for name in fitted.groups if name not in report.fleet.known_at_end]
    _composition(report, groups)
    _dates(report)
    for life in fitted.lives[:2]:
        named = {"life": report.of_life(life)}
        of = f"life {life}"
        if len(fitted.lives) > 1:
            report.text("life_heading", "heading", life=report.life(life))
        by_cohort = _counts(report, life, ["cohort"] if "cohort" in report.fleet.factors else [])
        report.figure("outcome_by_cohort", _outcomes(report, by_cohort), "mosaic", of, **named)
        report.figure("durations", _durations(report, life, ["all"]), "histogram", of, **named)
        if life == first:
            report.figure("durations_by_outcome", _durations(report, life, ["death", "censored"]), "histogram", **named)
        report.figure("causes_by_cohort", _causes(report, by_cohort, by_size=False), "shares", of, **named)
        if life == first:
            _first_deaths(report, groups)
    if len(fitted.lives) > 1:
        _between_lives(report)


def _counts(report: Report, life: int, variables: list[str]) -> pl.DataFrame:
    """Outcomes with `block` and `name` for the rows of a figure."""
    every = report.fitted("outcomes", life=life)
    parts = [every.clear()]
    for variable in variables:
        levels = report.fitted.levels(variable, MOST_LEVELS_DRAWN)
        if sum(part["level"].n_unique() for part in parts) + len(levels) <= _MOST_ROWS_DRAWN:
            own = every.filter(pl.col("level").is_in(levels), variable=variable)
            parts.append(own.sort(pl.col("level").cast(pl.Enum(levels)), maintain_order=True))
    rows = pl.concat(parts)
    return rows.with_columns(block="variable", name=report.terms(rows))


def _cells(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    """A cell of too few devices is left blank."""
    cells = rows.group_by("block", "name", "group", maintain_order=True).agg(pl.col("n").sum())
    return cells.with_columns(total=pl.col("n").sum().over("block", "name")).filter(
        pl.col("n") >= report.fitted.min_cell
    )


def _outcomes(report: Report, counts: pl.DataFrame) -> Chart | None:
    labels, styles = report.outcome_styles()
    rows = counts.with_columns(
        group=pl.when("event").then(pl.lit(labels["death"])).otherwise(pl.lit(labels["censored"]))
    )
    return shapes.mosaic(_cells(report, rows), report.say("axis.share_of_lives"), styles, report.say)


def _causes(report: Report, counts: pl.DataFrame, by_size: bool = True) -> Chart | None:
    labels, _ = report.cause_styles(report.fitted.causes)
    cells = _cells(report, shapes.labelled(counts, "cause", labels))
    _, styles = report.cause_styles(cause for cause, label in labels.items() if label in cells["group"])
    return shapes.mosaic(cells, report.say("axis.share_of_deaths"), styles, report.say, by_size)


def _composition(report: Report, groups: list[str]) -> None:
    counts = _counts(report, report.fitted.first_life, groups)
    rows = counts.group_by("block", "name", maintain_order=True).agg(pl.col("n").sum())
    whole = report.fitted.size("all", "all") or 1
    labels = [f"{report.say.percent(n / whole, 1)} ({report.say.number(n)})" for n in rows["n"]]
    rows = rows.with_columns(value=pl.col("n") / whole, label=pl.Series(labels, dtype=pl.String))
    report.figure("composition", shapes.bars(rows, Axis(report.say("axis.share_of_devices"), scale="percent")), "bars")
    report.figure(
        "outcome_by_group", _outcomes(report, counts), "mosaic", life=report.of_life(report.fitted.first_life)
    )


def _dates(report: Report) -> None:
    labels, styles = report.outcome_styles()
    for of in ("start", "end"):
        rows = report.fitted("histograms", of=of)
        if rows.height:
            x = shapes.date_axis("", rows["left"].sort()[0], rows["right"].sort()[-1], report.say)
            y = Axis(report.say("axis.devices"))
            by_outcome = shapes.labelled(rows, "outcome", labels).with_columns(panel="group")
            chart = shapes.histogram(by_outcome, x, y, styles, 1) if of == "end" else shapes.histogram(rows, x, y)
            report.figure(f"{of}_dates", chart, "dates", life=report.of_life(report.fitted.first_life))


def _histograms(report: Report, rows: pl.DataFrame, part: pl.Expr) -> Chart | None:
    """A panel for each `part` and outcome, titled with the width of its bins."""
    labels, styles = report.outcome_styles()
    panels = []
    for own in rows.with_columns(part=part).partition_by("part", "outcome"):
        if own["n"].sum() >= report.fitted.min_cell:
            outcome = labels.get(own["outcome"][0], "")
            width = report.say("axis.bins_of", width=own["right"][0] - own["left"][0])
            title = " · ".join(filter(None, [own["part"][0], outcome.split(" (")[0], width]))
            panels.append(own.with_columns(panel=pl.lit(title), **({"group": pl.lit(outcome)} if outcome else {})))
    if not panels:
        return None
    return shapes.histogram(
        pl.concat(panels),
        age_axis(report),
        Axis(report.say("axis.devices")),
        styles if "group" in panels[0].columns else None,
    )


def _durations(report: Report, life: int, outcomes: list[str]) -> Chart | None:
    rows = report.fitted("histograms", pl.col("outcome").is_in(outcomes), of="duration", life=life)
    if rows.is_empty():
        return None
    cohorts = report.fitted.levels("cohort", 6)
    own = rows.filter(pl.col("cohort").is_in(cohorts))
    return (
        _histograms(report, own, pl.col("cohort"))
        if own.height
        else _histograms(report, rows.filter(cohort="all"), pl.lit(""))
    )


def _first_deaths(report: Report, groups: list[str]) -> None:
    fitted = report.fitted
    say = report.say
    parts = fitted("fatal_parts")
    if parts.height:
        names = [" + ".join(say(f"part.{part}") for part in used.split("+") if part) for used in parts["parts"]]
        parts = parts.with_columns(parts=pl.Series(names), events="deaths")
        rare = parts.filter(pl.col("deaths") < fitted.min_cell)
        rest = (
            [{"parts": say("text.rare_combinations"), "cause": "", "events": rare["events"].sum()}]
            if rare.height
            else []
        )
        total = {"parts": say("text.total"), "cause": "", "events": parts["events"].sum()}
        rows = pl.concat(
            [parts.filter(pl.col("deaths") >= fitted.min_cell), pl.DataFrame([*rest, total])], how="diagonal_relaxed"
        )
        rows = rows.with_columns(share=pl.col("events") / total["events"])
        report.table("fatal_parts", rows, {"parts": "text", "cause": "text", "events": 0, "share": "percent"})
    ages = fitted("cause_ages", pl.col("n") >= fitted.min_cell)
    if ages.height:
        labels, styles = report.series_styles(["mean", "median"])
        ages = ages.with_columns(block=pl.lit(""), name=pl.Series(map(report.cause, ages["cause"])))
        rows = pl.concat(ages.select("block", "name", x=name, group=pl.lit(label)) for name, label in labels.items())
        report.figure("age_by_cause", shapes.intervals(rows, Axis(say("axis.age_at_death")), styles, mark=0), "dots")
    report.figure("causes_by_group", _causes(report, _counts(report, fitted.first_life, groups)), "mosaic")

    axes = Axis(say("axis.age_at_death")), Axis(say("axis.density"), ticks=[])
    for variable in groups:
        chart = curves_by_level(report, fitted("densities", variable=variable), variable, axes[1], "density", axes[0])
        report.figure("density_by", chart, "density", variable, variable=report.variable(variable))
    visits = fitted("densities", pl.col("variable").is_in(["visits", "parts"] if report.is_ceibal else []))
    if visits.height:
        rows = as_curve(visits, "density").with_columns(
            group="level", panel=pl.Series(map(report.variable, visits["variable"]))
        )
        styles = {
            level: style_of(number) for number, level in enumerate(("0", "1", "2", "3+")) if level in rows["group"]
        }
        report.figure("density_by_visits", shapes.curves(rows, *axes, styles), "density")


def _between_lives(report: Report) -> None:
    fitted = report.fitted
    say = report.say
    report.text("between_lives", "heading")
    names = {life: report.life(life) for life in fitted.lives}
    counts = fitted("outcomes", variable="all").with_columns(
        block=pl.lit(""), name=pl.col("life").replace_strict(names)
    )
    report.figure("outcome_by_life", _outcomes(report, counts), "mosaic")

    two = pl.col("life").is_in(fitted.lives[:2])
    ages = fitted("death_ages", two, pl.col("n") >= fitted.min_cell)
    if ages.height:
        labels, styles = report.level_styles("life", map(str, fitted.lives[:2]))
        ages = shapes.labelled(ages.sort("left", "life"), "life", labels)
        bands = [_age_band(report, *band) for band in ages.select("left", "right").rows()]
        rows = ages.with_columns(block=pl.Series(bands), value="n", label=pl.Series([say.number(n) for n in ages["n"]]))
        rows = rows.with_columns(name=pl.format("{} · {}", "block", pl.col("group").str.to_lowercase()))
        report.figure("deaths_by_age", shapes.bars(rows, Axis(say("column.events")), styles), "bars")
    rows = fitted("histograms", two, pl.col("outcome") != "all", of="duration", cohort="all")
    if rows.height:
        report.figure("durations_by_life", _histograms(report, rows, pl.col("life").replace_strict(names)), "histogram")
    pairs = fitted("cause_transitions")
    if pairs.height:
        pairs = pairs.with_columns(block=pl.lit(""), name=pl.Series(map(report.cause, pairs["first"])), cause="second")
        report.figure("cause_transitions", _causes(report, pairs), "transitions")


def _age_band(report: Report, left: float, right: float | None) -> str:
    key, scale = ("months", 365.25 / 12) if report.is_ceibal else ("units", 1)
    return report.say(
        f"axis.{key}_{'between' if right else 'over'}",
        left=report.say.number(round(left / scale, 6)),
        right=report.say.number(round((right or 0) / scale, 6)),
    )
