"""How many children have a working device?"""

import polars as pl

from tablets.analyses.working import WORKING, best_source
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.summary.children import by_source, question_on_working, working_share

TITLE = phrase("How many devices work?")

_SOURCES = {"survey": phrase("Survey"), "contacts": phrase("Network"), "records": phrase("Records")}


def write(report: Report) -> None:
    """Add the best source's answer and figure, and one table of all the sources."""
    say = report.say
    report.sections[-1].title = question_on_working(report)
    rows = report.fitted(WORKING)
    report.add_worded_finding(working_share(report))
    best = best_source(rows)
    others = rows.filter(pl.col("source") != "records", variable=ALL).join(best, on="source", how="anti")
    for row in others.drop_nulls("lower").to_dicts():
        report.add_worded_finding([by_source(report, row)])
    # Upper bounds by group would look alike whatever the groups have.
    rows = rows.filter(pl.col("source") != "records")
    if rows.is_empty():
        if best.height:
            report.add_paragraph("The command `sample` draws the devices for a survey.")
        return

    report.add_paragraph(
        "These shares are of those who hold a device by the records, or wait for its substitute. Whoever never got "
        "one, or lost it and got no other, is not counted."
    )
    is_of_a_survey = "survey" in best["source"]
    report.add_figure(
        "working_by_group",
        _chart(report, best),
        say(
            "Share with a working device, by the survey"
            if is_of_a_survey
            else "Share with a working device, by the network"
        ),
        say(
            "each line is a 95% interval, so two groups whose lines overlap much may well be alike."
            if is_of_a_survey
            else "the truth is somewhere on each line. A line that starts further left has more silent devices, which "
            "may be broken or only unused."
        ),
    )
    columns: dict[str, Format] = {"source": "text", "variable": "text", "level": "text", "n": 0}
    shares = ("share", "lower", "upper", "least", "most") if "survey" in rows["source"] else ("lower", "upper")
    report.add_table(
        "working",
        rows.with_columns(source=say.column(_SOURCES, rows["source"])).rename({"lower": "from", "upper": "to"}),
        columns | {{"lower": "from", "upper": "to"}.get(name, name): "percent" for name in shares},
        say("Share with a working device"),
        note=say("“From” and “to” are a survey's 95% interval, or the network's bounds."),
        dash=say("The network gives no estimate, and neither does a survey of under three schools."),
        folded=True,
        headings={"n": say("Answers or devices")},
    )


def _chart(report: Report, rows: pl.DataFrame) -> Chart | None:
    say = report.say
    known = rows.drop_nulls("lower").sort(pl.col("variable") == "department", maintain_order=True)
    drawn = known.head(row_charts.MOST_ROWS)
    labels = [
        f"{say.number(100 * lower, 0)}–{say.percent(upper, 0)}" if share is None else say.percent(share, 0)
        for share, lower, upper in drawn.select("share", "lower", "upper").rows()
    ]
    points = report.under_headings(drawn).with_columns(
        pl.col("lower", "upper") * 100, x=100 * pl.col("share"), label=pl.Series(labels, dtype=pl.String)
    )
    chart = row_charts.intervals(points, Axis(say("With a working device (%)")))
    return report.note_if_cut(chart, drawn.height, known.height, phrase("The first {shown} of {n} rows are drawn."))


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "source": phrase("Source"),
    "from": phrase("From"),
    "to": phrase("To"),
    "least": phrase("If no absent one works"),
    "most": phrase("If all of them do"),
}
TOPICS = {"working": phrase("Working devices")}
MEASURES = {
    "working_by_survey": phrase("Share, by the survey"),
    "working_by_contacts": phrase("Bounds, by the network"),
    "working_by_records": phrase("Upper bound, by the records"),
}
NOTE_LABELS = {"working": phrase("Working devices")}
NOTE_SUBJECTS = {"survey": phrase("Survey")}
NOTES = {
    "no_register": phrase("skipped; it needs the tables of deliveries and orders."),
    "nobody_holds": phrase("skipped; nobody holds a device when the records end."),
    "few_answers": phrase("the survey has {n} answers of devices that somebody holds, and needs {least}."),
    "survey_of_few_schools": phrase(
        "the survey has answers from {n} schools, and needs {least}. Draw a sample with `tablets sample`."
    ),
    "low_response": phrase("only {n} of the survey's {total} rows have an answer. Fill in every device that was seen."),
    "survey_of_the_silent": phrase(
        "the survey has only silent devices, or none, and so is not a random sample. Draw one with `tablets sample`."
    ),
    "confined_survey": phrase(
        "the survey has only some levels of {variable}, and so does not stand for the whole fleet. Draw a sample with "
        "`tablets sample`."
    ),
}
