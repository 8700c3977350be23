"""Did the measure help?"""

import polars as pl

from tablets.analyses.interventions.tables import INTERVENTION_RATES, INTERVENTIONS
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import shapes
from tablets.report.charts.spec import GREY, PALETTE, Axis, Chart
from tablets.report.content import Format
from tablets.report.ratios import IS_CLEAR
from tablets.report.report import Report
from tablets.report.shared_phrases import COSTS_IN
from tablets.report.summary.children import effect_of, measure_name
from tablets.report.words import printable

TITLE = phrase("Did the measure help?")

_MOST_DRAWN = 6
_VERDICTS = {
    "lower": phrase("Fewer repairs"),
    "higher": phrase("More repairs"),
    "unclear": phrase("No clear effect"),
    "described": phrase("Only described"),
    "not_comparable": phrase("Cannot be judged"),
}


def write(report: Report) -> None:
    """Add each measure's verdict and figure, and one table of them all."""
    say = report.say
    rows = report.fitted(INTERVENTIONS)
    if rows.is_empty():
        return
    if rows["ratio"].count():
        report.add_paragraph(
            "The schools that got a measure are compared, month by month, with those of their quintile that had a like "
            "record in the two years before. That allows for choosing the worst schools, which would have done better "
            "anyway. It does not allow for a choice on grounds that the records lack, or for a measure that changes "
            "what is brought in."
        )
    for number, own in enumerate(rows.partition_by("name")):
        report.add_worded_finding(effect_of(report, own))
        shown = pl.concat([own.filter(IS_CLEAR, pl.col("cause") != ALL).sort("p"), own.filter(cause=ALL)]).head(1)
        if shown["ratio"].count():
            report.extend_worded_finding([_placebo(report, shown)])
        if number < _MOST_DRAWN:
            _figure(report, shown)

    columns: dict[str, Format] = {"measure": "text", "cause": "text", "verdict": "text"}
    if rows["ratio"].count():
        columns |= {"ratio": "ratio", "lower": "ratio", "upper": "ratio", "placebo_ratio": "ratio", "avoided": 0}
    if rows["saved"].count():
        columns["saved"] = 0
    if "described" in rows["verdict"]:
        columns |= {"rate_before": 1, "rate_after": 1}
    in_money = say(COSTS_IN, **report.currency_of(rows)) if "saved" in columns else ""
    report.add_table(
        "interventions",
        rows.with_columns(
            pl.col("rate_before", "rate_after") * 100,
            measure=pl.Series(map(printable, rows["name"])),
            cause=pl.when(pl.col("cause") != ALL).then("cause").otherwise(pl.lit(say("All the repairs"))),
            verdict=say.column(_VERDICTS, rows["verdict"]),
        ),
        columns,
        say("The repairs with each measure, over those without it{in_money}", in_money=in_money),
        note=say(
            "A verdict allows for all the rows that are tested. Without a clear effect, what is avoided or saved may "
            "be chance. The saving is before the measure's own cost, and includes what a vendor would have paid."
        )
        if "ratio" in columns
        else "",
    )


def _placebo(report: Report, shown: pl.DataFrame) -> str:
    row = shown.row(0, named=True)
    if row["placebo_ratio"] is None:
        return report.say("The records before it are too short for the placebo check.")
    return report.say(
        "In the year before it, the same comparison gives {ratio} ({interval}): those schools were like the others."
        if row["placebo_lower"] <= 1 <= row["placebo_upper"]
        else "In the year before it, the same comparison gives {ratio} ({interval}): those schools already differed, "
        "which is allowed for if they were chosen by their repairs.",
        ratio=report.say.ratio(row["placebo_ratio"]),
        interval=report.ratio_interval(row["placebo_lower"], row["placebo_upper"]),
    )


def _figure(report: Report, shown: pl.DataFrame) -> None:
    say = report.say
    name, cause = shown.select("name", "cause").row(0)
    rates = report.fitted(INTERVENTION_RATES, name=name, cause=cause)
    report.add_figure(
        "measure",
        _chart(report, rates, shown["first_day"].cast(pl.Int64)[0]) if rates.height > 2 else None,
        say(
            "All the repairs, before and after {name}"
            if cause == ALL
            else "Repairs for “{cause}”, before and after {name}",
            name=measure_name(report, name),
            cause=report.cause(cause),
        ),
        say(
            "the dashed line is the day on which the first school got it. Each point is a quarter, with no adjustment."
        ),
        of=name,
    )


def _chart(report: Report, rates: pl.DataFrame, first_day: int) -> Chart | None:
    say = report.say
    first, last = (pl.col(name).cast(pl.Int64) for name in ("period", "last_day"))
    treated, others = say("Schools that got it"), say("Schools that got it later, or never")
    group = pl.when("is_treated").then(pl.lit(treated)).otherwise(pl.lit(others))
    lines = rates.with_columns(x=(first + last) / 2, y=100 * pl.col("rate"), group=group)
    styles = {treated: (PALETTE[0], "solid"), others: (GREY, "solid")}
    start, stop = rates.select(first.min(), last.max()).row(0)
    return shapes.curves(
        lines,
        shapes.date_axis(start, stop, say),
        Axis(say("Repairs a year per 100 devices")),
        {label: style for label, style in styles.items() if label in lines["group"]},
        under=[shapes.layer("blank", lines.with_columns(y=0.0), "x", "y"), shapes.rule(x=first_day)],
        over=[shapes.layer("point", lines, "x", "y")],
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "measure": phrase("Measure", context="intervention"),
    "placebo_ratio": phrase("Placebo"),
    "avoided": phrase("Repairs avoided"),
    "saved": phrase("Saved"),
    "rate_before": phrase("A year per 100, before"),
    "rate_after": phrase("A year per 100, after"),
}
NOTE_LABELS = {"interventions": phrase("Measures")}
NOTES = {"no_measures": phrase("skipped; there is no table medidas.")}
