"""The fleet described: who has the devices, how their lives end, and when."""

import polars as pl

from tablets.report import row_charts, shapes
from tablets.report.charts.spec import Axis, Chart, style_of
from tablets.report.count_charts import cause_mosaic, counts_by, duration_histograms, outcome_mosaic
from tablets.report.report import Report
from tablets.report.sections.curves import MOST_LIVES_SHOWN
from tablets.report.survival_charts import as_curve, curves_by_level
from tablets.schema import descriptive as tables
from tablets.schema.columns import ALL
from tablets.schema.quality import FATAL_PARTS

_MOST_COHORTS_DRAWN = 6


def write(report: Report) -> None:
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        return
    groups = [name for name in report.groups.compared if name not in report.fleet.known_at_end]
    _composition(report, groups)
    _dates(report)
    for life in fitted.lives[:2]:
        _life(report, life)
        if life == fitted.first_life:
            _fatal_parts(report)
            _ages_by_cause(report)
            report.figure("causes_by_group", cause_mosaic(report, counts_by(report, life, groups)), "mosaic")
            _densities(report, groups)
    if len(fitted.lives) > 1:
        _between_lives(report)


def _composition(report: Report, groups: list[str]) -> None:
    say = report.say
    life = report.fitted.first_life
    counts = counts_by(report, life, groups)
    sizes = counts.group_by("block", "name", maintain_order=True).agg(pl.col("n").sum())
    whole = report.groups.size(ALL, ALL) or 1
    labels = [f"{say.percent(n / whole, 1)} ({say.number(n)})" for n in sizes["n"]]
    sizes = sizes.with_columns(value=pl.col("n") / whole, label=pl.Series(labels, dtype=pl.String))
    report.figure("composition", row_charts.bars(sizes, Axis(say("axis.share_of_devices"), scale="percent")), "bars")
    report.figure("outcome_by_group", outcome_mosaic(report, counts), "mosaic", life=report.of_life(life))


def _dates(report: Report) -> None:
    labels, styles = report.outcome_styles()
    y = Axis(report.say("axis.devices"))
    for of in ("start", "end"):
        bins = report.fitted(tables.HISTOGRAMS, of=of)
        if bins.is_empty():
            continue
        x = shapes.date_axis(min(bins["left"]), max(bins["right"]), report.say)
        if of == "end":
            by_outcome = shapes.labelled(bins, "outcome", labels).with_columns(panel="group")
            chart = shapes.histogram(by_outcome, x, y, styles, across=1)
        else:
            chart = shapes.histogram(bins, x, y)
        report.figure(f"{of}_dates", chart, "dates", life=report.of_life(report.fitted.first_life))


def _life(report: Report, life: int) -> None:
    in_title = report.of_life(life)
    in_file = f"life {life}"
    if len(report.fitted.lives) > 1:
        report.text("life_heading", "heading", life=report.life(life))
    by_cohort = counts_by(report, life, [report.fleet.profile.cohort])
    report.figure("outcome_by_cohort", outcome_mosaic(report, by_cohort), "mosaic", in_file, life=in_title)
    report.figure("durations", _durations(report, life, [ALL]), "histogram", in_file, life=in_title)
    if life == report.fitted.first_life:
        by_outcome = _durations(report, life, ["death", "censored"])
        report.figure("durations_by_outcome", by_outcome, "histogram", life=in_title)
    report.figure("causes_by_cohort", cause_mosaic(report, by_cohort, by_size=False), "shares", in_file, life=in_title)


def _durations(report: Report, life: int, outcomes: list[str]) -> Chart | None:
    """By cohort, if there are any to show."""
    bins = report.fitted(tables.HISTOGRAMS, pl.col("outcome").is_in(outcomes), of="duration", life=life)
    cohorts = report.groups.levels(report.fleet.profile.cohort, _MOST_COHORTS_DRAWN)
    by_cohort = bins.filter(pl.col("cohort").is_in(cohorts))
    if by_cohort.height:
        return duration_histograms(report, by_cohort, pl.col("cohort"))
    return duration_histograms(report, bins.filter(cohort=ALL), pl.lit(""))


def _fatal_parts(report: Report) -> None:
    say = report.say
    combinations = report.fitted(FATAL_PARTS)
    if combinations.is_empty():
        return
    rows = []
    for parts, cause, deaths in combinations.rows():
        if parts is None:
            name = say("text.rare_combinations")
        else:
            name = " + ".join(report.part_class(part) for part in parts.split("+") if part)
        rows.append({"parts": name, "cause": cause, "events": deaths})
    total = combinations["deaths"].sum()
    rows.append({"parts": say("text.total"), "cause": None, "events": total})
    table = pl.DataFrame(rows).with_columns(share=pl.col("events") / total)
    report.table("fatal_parts", table, {"parts": "text", "cause": "text", "events": 0, "share": "percent"})


def _ages_by_cause(report: Report) -> None:
    ages = report.fitted(tables.CAUSE_AGES)
    labels, styles = report.series_styles(["mean", "median"])
    ages = ages.with_columns(block=pl.lit(""), name=pl.Series(map(report.cause, ages["cause"]), dtype=pl.String))
    dots = pl.concat(ages.select("block", "name", x=name, group=pl.lit(label)) for name, label in labels.items())
    chart = row_charts.intervals(dots, Axis(report.say("axis.age_at_death")), styles, mark=0)
    report.figure("age_by_cause", chart, "dots")


def _densities(report: Report, groups: list[str]) -> None:
    x = Axis(report.say("axis.age_at_death"))
    y = Axis(report.say("axis.density"), ticks=[])
    for variable in groups:
        densities = report.fitted(tables.DENSITIES, variable=variable)
        chart = curves_by_level(report, densities, variable, y, value="density", x=x)
        report.figure("density_by", chart, "density", variable, variable=report.variable(variable))

    tallies = report.fitted(tables.DENSITIES, pl.col("variable").is_in(report.fleet.profile.tallies))
    panels = pl.Series(map(report.variable, tallies["variable"]), dtype=pl.String)
    rows = as_curve(tallies, "density").with_columns(group="level", panel=panels)
    styles = {level: style_of(number) for number, level in enumerate(tables.TALLY_LEVELS) if level in rows["group"]}
    report.figure("density_by_visits", shapes.curves(rows, x, y, styles), "density")


def _between_lives(report: Report) -> None:
    fitted = report.fitted
    report.text("between_lives", "heading")
    name_of_life = pl.col("life").replace_strict({life: report.life(life) for life in fitted.lives})
    is_drawn = pl.col("life").is_in(fitted.lives[:MOST_LIVES_SHOWN])
    counts = fitted(tables.OUTCOMES, is_drawn, variable=ALL).with_columns(block=pl.lit(""), name=name_of_life)
    report.figure("outcome_by_life", outcome_mosaic(report, counts), "mosaic")

    first_two = pl.col("life").is_in(fitted.lives[:2])
    report.figure("deaths_by_age", _deaths_by_age(report, fitted(tables.DEATH_AGES, first_two)), "bars")
    bins = fitted(tables.HISTOGRAMS, first_two, pl.col("outcome") != ALL, of="duration", cohort=ALL)
    report.figure("durations_by_life", duration_histograms(report, bins, name_of_life), "histogram")

    pairs = fitted(tables.CAUSE_TRANSITIONS)
    first_causes = pl.Series(map(report.cause, pairs["first"]), dtype=pl.String)
    pairs = pairs.with_columns(block=pl.lit(""), name=first_causes, cause="second")
    report.figure("cause_transitions", cause_mosaic(report, pairs), "transitions")


def _deaths_by_age(report: Report, bands: pl.DataFrame) -> Chart | None:
    if bands.is_empty():
        return None
    labels, styles = report.level_styles("life", map(str, report.fitted.lives[:2]))
    bands = shapes.labelled(bands.sort("left", "life"), "life", labels)
    rows = bands.with_columns(
        block=pl.Series([_age_band(report, left, right) for left, right in bands.select("left", "right").rows()]),
        value="n",
        label=pl.Series([report.say.number(n) for n in bands["n"]]),
    )
    rows = rows.with_columns(name=pl.format("{} · {}", "block", pl.col("group").str.to_lowercase()))
    return row_charts.bars(rows, Axis(report.say("column.events")), styles)


def _age_band(report: Report, left: float, right: float | None) -> str:
    unit = report.fleet.profile.age_band_unit
    if right is None:
        return report.say("axis.band_over", left=round(left / unit, 6))
    return report.say("axis.band_between", left=round(left / unit, 6), right=round(right / unit, 6))
