"""The fleet described: who has the devices, how their lives end, and when."""

from dataclasses import replace

import polars as pl

from tablets.analyses.curves.tables import KM_SUMMARY
from tablets.analyses.descriptive import tables
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.quality import FATAL_PARTS
from tablets.records.units import round_step
from tablets.report import row_charts, shapes
from tablets.report.age_axes import time_axis
from tablets.report.charts.spec import Axis, Chart, Styles, noted, ordered_style, subtitled
from tablets.report.count_charts import cause_mosaic, counts_by, duration_histograms, note_groups_cut, outcome_mosaic
from tablets.report.report import Report
from tablets.report.styles import level_styles, outcome_styles, series_styles
from tablets.report.survival_charts import as_curve, by_level, note_levels_cut

TITLE = phrase("The fleet in detail")

_MOST_COHORTS_DRAWN = 6
_STRAYS = 0.005  # of the devices, at each end of the dates of delivery
_LEAST_DEATHS_OF_A_DENSITY = 100
_DENSITY_STEPS = 60
_HOW_TO_READ_MOSAIC = phrase(
    "each row adds up to 100%, and those of large groups are thicker; a gap is a cell too small to show."
)
_HOW_TO_READ_HISTOGRAM = phrase("the height is the number of lives of that duration.")
_ONLY_THE_FAILED = phrase("Only the devices that failed count, so this is not the fleet's life.")
_HOW_TO_READ_DENSITY = phrase("the curve is higher at the ages at which more failed.")


def write(report: Report) -> None:
    """Add the thesis's descriptive figures: the groups, the dates, the lengths of the lives and their causes."""
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        return
    groups = [name for name in report.groups.compared if name not in report.fleet.known_at_end]
    report.add_paragraph(
        "These figures describe the records as they are. They are no way to compare lives, since some devices were "
        "observed for longer than others."
    )
    _composition(report, groups)
    _dates(report)
    for life in fitted.lives[:2]:
        _life(report, life)
        if life == fitted.first_life:
            _fatal_parts(report)
            _ages_by_cause(report)
            counts = counts_by(report, life, groups)
            report.add_figure(
                "causes_by_group",
                note_groups_cut(report, cause_mosaic(report, counts), counts, groups),
                report.say("Causes of failure by group"),
                report.say(_HOW_TO_READ_MOSAIC),
            )
            _densities(report, groups)
    if len(fitted.lives) > 1:
        _between_lives(report)


def _composition(report: Report, groups: list[str]) -> None:
    say = report.say
    life = report.fitted.first_life
    counts = counts_by(report, life, groups)
    sizes = counts.group_by("block", "heading", "name", maintain_order=True).agg(pl.col("n").sum())
    whole = report.groups.size(ALL, ALL) or 1
    labels = [f"{say.percent(n / whole, 1)} ({say.number(n)})" for n in sizes["n"]]
    sizes = sizes.with_columns(value=pl.col("n") / whole, label=pl.Series(labels, dtype=pl.String))
    chart = row_charts.bars(sizes, Axis(say("Share of devices"), scale="percent"))
    report.add_figure(
        "composition",
        note_groups_cut(report, chart, counts, groups),
        say("Make-up of the fleet"),
        say("a variable's bars fall short of 100% if some devices lack it."),
    )
    chart = note_groups_cut(report, outcome_mosaic(report, counts), counts, groups)
    report.add_figure(
        "outcome_by_group",
        chart,
        say("The device's final state, by group{life}", life=report.life_suffix(life)),
        say(_HOW_TO_READ_MOSAIC),
    )


def _dates(report: Report) -> None:
    labels, styles = outcome_styles(report)
    y = Axis(report.say("Devices"))
    for of in ("start", "end"):
        bins = report.fitted(tables.HISTOGRAMS, of=of)
        if bins.is_empty():
            continue
        note = (
            report.say("The devices still in service all end in the last bar, with the study.")
            if of == "end" and "censored" in bins["outcome"]
            else ""
        )
        if of == "start":
            bins, note = _without_strays(report, bins)
        x = shapes.date_axis(min(bins["left"]), max(bins["right"]), report.say)
        if of == "end":
            by_outcome = shapes.labelled(bins, "outcome", labels).with_columns(panel="group")
            chart = shapes.histogram(by_outcome, x, y, styles, across=1)
            chart = chart and replace(chart, free_y=True)
        else:
            chart = shapes.histogram(bins, x, y)
        width = round(max(bins["right"] - bins["left"]))  # the first and last bars of the starts are cut to the records
        chart = subtitled(
            chart, report.say("Each bar is a day." if width == 1 else "Each bar spans {width} days.", width=width)
        )
        title = report.say(
            "Start dates{life}" if of == "start" else "End dates{life}",
            life=report.life_suffix(report.fitted.first_life),
        )
        report.add_figure(
            f"{of}_dates", noted(chart, note), title, report.say("the height is the number of devices on those dates.")
        )


def _without_strays(report: Report, bins: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """A few deliveries long before or after the rest would leave much of the figure empty."""
    before = (pl.col("n").cum_sum() - pl.col("n")) / pl.sum("n")
    usual = bins.filter(before + pl.col("n") / pl.sum("n") > _STRAYS, before < 1 - _STRAYS)
    if usual.height > 0.85 * bins.height:
        return bins, ""
    return usual, report.say(
        "Devices off the axis, on the first and the last dates: {n}.", n=sum(bins["n"]) - sum(usual["n"])
    )


def _life(report: Report, life: int) -> None:
    in_title = report.life_suffix(life)
    in_file = f"life {life}"
    if len(report.fitted.lives) > 1:
        report.add_heading("{life}", life=report.life(life))
    by_cohort = counts_by(report, life, [report.fleet.profile.cohort]).with_columns(heading=pl.lit(""))
    report.add_figure(
        "outcome_by_cohort",
        outcome_mosaic(report, by_cohort),
        report.say("The device's final state, by cohort{life}", life=in_title),
        report.say(_HOW_TO_READ_MOSAIC),
        of=in_file,
    )
    report.add_figure(
        "durations",
        _durations(report, life, [ALL]),
        report.say("Observed durations{life}", life=in_title),
        report.say(_HOW_TO_READ_HISTOGRAM),
        of=in_file,
    )
    if life == report.fitted.first_life:
        by_outcome = _durations(report, life, ["death", "censored"])
        report.add_figure(
            "durations_by_outcome",
            by_outcome,
            report.say("Observed durations, with and without failure{life}", life=in_title),
            report.say(_HOW_TO_READ_HISTOGRAM),
        )
    report.add_figure(
        "causes_by_cohort",
        cause_mosaic(report, by_cohort, by_size=False),
        report.say("Causes of failure by cohort{life}", life=in_title),
        report.say("each row splits 100% of the failures among their causes."),
        of=in_file,
    )


def _durations(report: Report, life: int, outcomes: list[str]) -> Chart | None:
    """Draw histograms of the lives' lengths, by cohort if there are any to show."""
    bins = report.fitted(tables.HISTOGRAMS, pl.col("outcome").is_in(outcomes), of="duration", life=life)
    cohorts = report.groups.levels(report.fleet.profile.cohort, _MOST_COHORTS_DRAWN)
    by_cohort = bins.filter(pl.col("cohort").is_in(cohorts))
    if by_cohort.height:
        chart = duration_histograms(report, by_cohort, pl.col("cohort"))
        return report.note_if_cut(chart, len(cohorts), len(report.groups.levels(report.fleet.profile.cohort)))
    return duration_histograms(report, bins.filter(cohort=ALL), pl.lit(""))


def _fatal_parts(report: Report) -> None:
    say = report.say
    combinations = report.fitted(FATAL_PARTS)
    if combinations.is_empty():
        return
    rows = []
    for parts, cause, deaths in combinations.rows():
        if parts is None:
            name = say("Other combinations")
        else:
            name = " + ".join(report.part_class(part) for part in parts.split("+") if part) or say("(none)")
        rows.append({"parts": name, "cause": cause, "events": deaths})
    total = combinations["deaths"].sum()
    rows.append({"parts": say("Total"), "cause": "", "events": total})
    table = pl.DataFrame(rows).with_columns(share=pl.col("events") / total)
    report.add_table(
        "fatal_parts",
        table,
        {"parts": "text", "cause": "text", "events": 0, "share": "percent"},
        say("Parts of the first failure, and its grouped cause"),
    )


def _ages_by_cause(report: Report) -> None:
    ages = report.fitted(tables.CAUSE_AGES)
    _, styles = series_styles(report, {"mean": phrase("Mean"), "median": phrase("Median")})
    rows = pl.DataFrame(
        [
            (cause, report.cause(cause), name, name, value, report.say.number(value))
            for cause, *values in ages.select("cause", "mean", "median").rows()
            for name, value in zip(styles, values, strict=True)
        ],
        ["block", "heading", "name", "group", "value", "label"],
        orient="row",
    )
    chart = row_charts.bars(rows, Axis(report.say("{title} ({unit})", title=report.say("Age at failure"))), styles)
    chart = noted(chart and replace(chart, legend=False), report.say(_ONLY_THE_FAILED))
    report.add_figure(
        "age_by_cause",
        chart,
        report.say("Age at failure, by cause"),
        report.say("if the bars are alike, no cause strikes earlier than another."),
    )


def _density_chart(report: Report, rows: pl.DataFrame, styles: Styles) -> Chart | None:
    """Draw densities whose height is the share of the deaths in a round span of ages."""
    if rows.is_empty():
        return None
    longest = max(rows["x"])
    step = round_step(longest, _DENSITY_STEPS)
    x = time_axis(report, longest, report.say("Age at failure"), narrow="panel" in rows.columns)
    y = Axis(report.say("Of the failures, per {step} {unit}", step=step), scale="percent")
    return noted(shapes.curves(rows.with_columns(pl.col("y") * step), x, y, styles), report.say(_ONLY_THE_FAILED))


def _densities(report: Report, groups: list[str]) -> None:
    for variable in groups:
        densities = report.fitted(tables.DENSITIES, variable=variable)
        rows, styles = by_level(report, as_curve(densities, "density"), variable)
        if "path" in rows.columns:  # the small groups' bumps would set the scale
            styles.popitem()
            rows = rows.filter(pl.col("group").is_in(list(styles))).drop("path")
        chart = note_levels_cut(report, _density_chart(report, rows, styles), densities, rows)
        report.add_figure(
            "density_by",
            chart,
            report.say("Age at failure by {variable}", variable=report.in_a_sentence(variable)),
            report.say(_HOW_TO_READ_DENSITY),
            of=variable,
        )

    tallies = report.fitted(tables.DENSITIES, pl.col("variable").is_in(report.fleet.profile.tallies))
    few = report.fitted(tables.TALLIES, pl.col("events") < _LEAST_DEATHS_OF_A_DENSITY, pl.col("tally") != "0")
    drawn = tallies.join(
        few, left_on=["variable", "level"], right_on=["variable", "tally"], how="anti", maintain_order="left"
    )
    panels = pl.Series(map(report.variable, drawn["variable"]), dtype=pl.String)
    rows = as_curve(drawn, "density").with_columns(group="level", panel=panels)
    levels = tables.TALLY_LEVELS
    styles = {
        level: ordered_style(number, len(levels)) for number, level in enumerate(levels) if level in rows["group"]
    }
    chart = _density_chart(report, rows, styles)
    chart = noted(
        chart and replace(chart, legend_title=report.say("Count"), legend=True),
        report.say("A device must last to gather visits: the shift to the right is no effect of theirs."),
        report.say("Groups with fewer than {n} failures are left out.", n=_LEAST_DEATHS_OF_A_DENSITY)
        if drawn.height < tallies.height
        else "",
    )
    report.add_figure(
        "density_by_visits",
        chart,
        report.say("Age at failure by earlier minor repairs and parts"),
        report.say(_HOW_TO_READ_DENSITY),
    )


def _between_lives(report: Report) -> None:
    fitted = report.fitted
    report.add_heading("One life against another")
    name_of_life = pl.col("life").replace_strict({life: report.life(life) for life in fitted.lives})
    first_two = pl.col("life").is_in(fitted.lives[:2])
    counts = fitted(tables.OUTCOMES, first_two, variable=ALL)
    chart = outcome_mosaic(report, counts.with_columns(block=pl.lit(""), heading=pl.lit(""), name=name_of_life))
    report.add_figure(
        "outcome_by_life",
        report.note_if_cut(chart, 2, len(fitted.lives), phrase("The first {shown} of {n} lives are drawn.")),
        report.say("The device's final state in each life"),
        report.say(_HOW_TO_READ_MOSAIC),
    )

    report.add_figure(
        "deaths_by_age",
        _deaths_by_age(report, fitted(tables.DEATH_AGES, first_two)),
        report.say("Failures by band of time, since delivery or since the repair"),
        report.say("the bands are of different lengths, so each bar is its failures over that length."),
    )
    bins = fitted(tables.HISTOGRAMS, first_two, pl.col("outcome") != ALL, of="duration", cohort=ALL)
    report.add_figure(
        "durations_by_life",
        duration_histograms(report, bins, name_of_life),
        report.say("Durations of each life, with and without failure"),
        report.say(_HOW_TO_READ_HISTOGRAM),
    )

    pairs = fitted(tables.CAUSE_TRANSITIONS)
    first_causes = pl.Series(map(report.cause, pairs["first"]), dtype=pl.String)
    heading = pl.lit(report.say("First failure"))
    chart = cause_mosaic(
        report, pairs.with_columns(block=pl.lit(""), heading=heading, name=first_causes, cause="second")
    )
    chart = chart and replace(chart, legend_title=report.say("Second failure"))
    report.add_figure(
        "cause_transitions",
        chart,
        report.say("Cause of the second failure by that of the first"),
        report.say("each row is the cause of the first failure, and the colours are that of the second."),
    )


def _deaths_by_age(report: Report, bands: pl.DataFrame) -> Chart | None:
    """The bands are of different widths, so a bar is the deaths over its band's."""
    if bands.is_empty():
        return None
    say = report.say
    labels, styles = level_styles(report, "life", map(str, report.fitted.lives[:2]))
    longest = report.fitted(KM_SUMMARY, variable=ALL).select("life", "rmean_limit")
    bands = shapes.labelled(bands.join(longest, on="life").sort("left", "life"), "life", labels)
    width = (pl.coalesce("right", "rmean_limit") - pl.col("left")) / report.fleet.profile.age_band_unit
    rows = bands.filter(width > 0).with_columns(value=pl.col("n") / width, block="left", name="group")
    rows = rows.with_columns(
        heading=pl.Series([_age_band(report, *ends) for ends in rows.select("left", "right").rows()], dtype=pl.String),
        label=pl.Series(
            [say("{value} ({n} in all)", value=value, n=n) for value, n in rows.select("value", "n").rows()],
            dtype=pl.String,
        ),
    )
    chart = row_charts.bars(
        rows,
        Axis(
            say(
                "Failures for each month of the band"
                if report.counts_repairs
                else "Failures over the band's length ({unit})"
            )
        ),
        styles,
    )
    return noted(
        chart and replace(chart, legend=False), say("These are counts, not risks: fewer devices reach the later bands.")
    )


def _age_band(report: Report, left: float, right: float | None) -> str:
    unit = report.fleet.profile.age_band_unit
    if right is None:
        return report.say(
            "Over {left} months" if report.counts_repairs else "Over {left} {unit}", left=round(left / unit, 6)
        )
    return report.say(
        "{left} to {right} months" if report.counts_repairs else "{left} to {right} {unit}",
        left=round(left / unit, 6),
        right=round(right / unit, 6),
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {"parts": phrase("Parts")}
NOTE_LABELS = {"descriptive": phrase("Description")}
