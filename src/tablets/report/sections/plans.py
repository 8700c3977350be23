"""The scenarios side by side, by budget year."""

import polars as pl

from tablets.analyses.plans import PLANS
from tablets.language import phrase
from tablets.report import row_charts
from tablets.report.charts.spec import PALETTE, Axis
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.shared_phrases import COSTS_IN
from tablets.report.summary.spending import plans, span_of_years, totals_of_plans, unpriced_parts, year_name
from tablets.report.words import printable

TITLE = phrase("What would each plan cost?")


def write(report: Report) -> None:
    """Add one figure and one table of every scenario's years."""
    say = report.say
    rows = report.fitted(PLANS)
    if rows.is_empty():
        return
    report.add_worded_finding(plans(report))
    years = [
        year_name(row) if row["is_whole"] else say("Rest of {year}", year=year_name(row)) for row in rows.to_dicts()
    ]
    rows = rows.with_columns(
        scenario=pl.Series(map(printable, rows["scenario"])),
        budget_year=pl.Series(years),
        mark=pl.when("is_extrapolated").then(pl.lit(" *")).otherwise(pl.lit("")),
    )
    has_costs = rows["total"].count() > 0
    _figure(report, rows, has_costs=has_costs)

    columns: dict[str, Format] = {
        "scenario": "text",
        "budget_year": "text",
        "in_service": 0,
        "devices_bought": 0,
        "failures": 0,
    }
    notes = [say("The plan “base” has only the deliveries and exchanges that the forecast takes as decided.")]
    in_money = ""
    if has_costs:
        columns |= {"purchases": 0, "repairs": 0, "vendor": 0, "total": 0}
        rows = rows.with_columns(lower_90="lower", upper_90="upper")
        in_money = say(COSTS_IN, **report.currency_of(rows))
        notes.append(
            say(
                "The total is the devices bought, and the parts, labour and substitutes of all repairs, less what the "
                "vendor covers. It has no inflation, discount, loan devices or stock."
            )
        )
        notes += unpriced_parts(report)
    else:
        rows = rows.with_columns(lower_90="failures_lower", upper_90="failures_upper")
    if rows["is_extrapolated"].any():
        notes.append(
            say(
                "A year with a * is extrapolated, to ages not yet seen or from too short a record, and its interval "
                "may not hold."
            )
        )
    rows = rows.with_columns(pl.col("budget_year") + pl.col("mark"))
    totals = totals_of_plans(rows).with_columns(budget_year=pl.lit(span_of_years(report, rows)))
    if rows.filter("is_whole")["year"].n_unique() > 1:
        in_order = pl.Enum(totals["scenario"])
        rows = pl.concat([rows, totals], how="diagonal_relaxed").sort(
            pl.col("scenario").cast(in_order), maintain_order=True
        )
    report.add_table(
        "plans",
        rows,
        columns | {"lower_90": 0, "upper_90": 0},
        say("The plans by budget year{in_money}", in_money=in_money),
        note=" ".join(notes),
        headings={"failures": say("Repairs" if report.counts_repairs else "Failures")},
    )


def _figure(report: Report, rows: pl.DataFrame, *, has_costs: bool) -> None:
    say = report.say
    if has_costs:
        bars = rows.drop_nulls("total").with_columns(own=pl.col("repairs") - pl.col("vendor"), value="total")
        parts = {"purchases": (say("Purchases"), PALETTE[0]), "own": (say("Repairs, less the vendor's"), PALETTE[4])}
        axis = Axis(say("{currency}{invented}", **report.currency_of(rows)))
    else:
        bars = rows.with_columns(value="failures", lower="failures_lower", upper="failures_upper")
        parts = {"failures": (say("Repairs" if report.counts_repairs else "Failures"), PALETTE[4])}
        axis = Axis()
    bars = bars.sort("year", maintain_order=True)
    labels = pl.Series([say.rounded(round(value)) for value in bars["value"]])
    bars = bars.with_columns(block="year", heading="budget_year", name="scenario", label=labels + pl.col("mark"))
    drawn = bars.head(row_charts.MOST_ROWS)
    chart = row_charts.stacked(drawn, parts, axis)
    report.add_figure(
        "plans_by_year",
        report.note_if_cut(chart, drawn.height, bars.height, phrase("The first {shown} of {n} rows are drawn.")),
        say("Each plan's cost, by budget year" if has_costs else "Each plan's failures, by budget year"),
        say(
            "the line is the 90% interval, and a * marks a year that is extrapolated. A plan with fewer devices in "
            "service costs less for that alone."
        ),
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "scenario": phrase("Plan"),
    "budget_year": phrase("Year"),
    "devices_bought": phrase("Devices bought"),
    "purchases": phrase("Purchases"),
    "repairs": phrase("Cost of the repairs"),
    "vendor": phrase("Vendor's share"),
    "total": phrase("Total"),
}
NOTES = {"no_plan": phrase("skipped; no plan was given.")}
