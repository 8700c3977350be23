"""The hazard ratios of the findings as sentences, a figure and a table. All three are made from the same rows."""

from typing import Any

import polars as pl

from tablets.analyses.contrasts import CORRECTED_CONTRASTS
from tablets.analyses.periods import RATIOS_BY_PERIOD
from tablets.records.spelling import natural_key
from tablets.report import row_charts
from tablets.report.charts.spec import GREY, INK, PALETTE, Axis, Chart
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.shared_phrases import VERDICTS, WHY_NOT

_MOST_NAMED = 4
_COLUMNS: dict[str, Format] = {
    "term": "text", "reference": "text", "events": 0, "hazard_ratio": "ratio", "lower": "ratio", "upper": "ratio",
    "p_adjusted": "p", "verdict": "text",
}  # fmt: skip
IS_CLEAR = pl.col("verdict").is_in(["higher", "lower"])
IS_CORRECTED = pl.col("source") == CORRECTED_CONTRASTS.name  # by the survey, for the failures never brought in


def ratio_and_interval(report: Report, finding: dict[str, Any]) -> dict[str, str]:
    """Word the `ratio` and the `interval` that a phrase on this finding has blanks for."""
    lower, upper = finding["lower"], finding["upper"]
    interval = report.ratio_interval(lower, upper)
    excludes_one = (lower is not None and lower > 1) or (upper is not None and upper < 1)
    if excludes_one and finding["verdict"] == "unclear":
        interval = report.say(
            "{interval}; it excludes 1 only before allowing for the many comparisons made, or for few failures",
            interval=interval,
        )
    return {"ratio": report.say.ratio(finding["estimate"]), "interval": interval}


def ratio_label(report: Report, estimate: float | None, lower: float | None, upper: float | None) -> str:
    """Write a ratio with its interval, as in "1.23 (1.21–1.26)"."""
    say = report.say
    return f"{say.ratio(estimate)} ({say.ratio(lower)}–{say.ratio(upper)})"


def rescale_ratios(terms: pl.DataFrame) -> pl.DataFrame:
    """Rescale the hazard ratio of each numeric covariate, and its limits, to an increase of `per` units."""
    return terms.with_columns(pl.col("hazard_ratio", "lower", "upper") ** pl.col("per").fill_null(1))


def listed(report: Report, names: list[str]) -> str:
    """List a few names in a sentence, and count the rest."""
    return report.some_of(names, _MOST_NAMED)


def levels_named(report: Report, findings: pl.DataFrame) -> str:
    """List the levels of these findings in a sentence, each in quotation marks."""
    return listed(report, [report.quoted(level) for level in report.levels(findings)])


def clear_differences(report: Report, findings: pl.DataFrame) -> str:
    """Word one variable's clear differences: "lower in … than in …; higher in …", the widest gaps first."""
    clauses = []
    for verdict in ("lower", "higher"):
        rows = findings.filter(verdict=verdict).sort("estimate", descending=verdict == "higher", maintain_order=True)
        for against in rows.partition_by("reference"):
            first = against.row(0, named=True)
            if not first["level"]:
                clauses.append(
                    report.say(
                        "lower as it rises ({ratio} times for each {per} more; {interval})"
                        if verdict == "lower"
                        else "higher as it rises ({ratio} times for each {per} more; {interval})",
                        per=first["per"],
                        **ratio_and_interval(report, first),
                    )
                )
                continue
            levels = listed(report, [_with_its_ratio(report, row) for row in against.iter_rows(named=True)])
            reference = report.level(first["variable"], first["reference"])
            clauses.append(
                report.say(
                    "lower in {levels} than in “{reference}”"
                    if verdict == "lower"
                    else "higher in {levels} than in “{reference}”",
                    levels=levels,
                    reference=reference,
                )
            )
    return "; ".join(clauses)


def _with_its_ratio(report: Report, finding: dict[str, Any]) -> str:
    level = report.level(finding["variable"], finding["level"])
    if finding["events"] == 0:
        return report.say(
            "“{level}” (no failures among {n}; at most {most} times)",
            level=level,
            n=finding["n"],
            most=report.say.ratio(finding["upper"]),
        )
    return report.say("“{level}” ({ratio} times; {interval})", level=level, **ratio_and_interval(report, finding))


def extend_with_what_is_unknown(report: Report, findings: pl.DataFrame) -> None:
    """Name the levels that cannot be compared, and those without deaths of which too little has been seen."""
    for refused in findings.filter(verdict="not_comparable").partition_by("why_not"):
        report.extend_finding(
            "No comparison is possible for {levels}: {why}.",
            levels=levels_named(report, refused),
            why=why_not(report, refused),
        )
    if (untried := findings.filter(verdict="unclear", events=0)).height:
        report.extend_finding(
            "No failure is recorded in {levels}, but too little has been seen to be sure.",
            levels=levels_named(report, untried),
        )


def why_not(report: Report, refused: pl.DataFrame) -> str:
    """Word the reason why the first of these findings cannot be compared."""
    return report.say(WHY_NOT[refused["why_not"][0]])


def reversing(report: Report, findings: pl.DataFrame) -> pl.DataFrame:
    """Keep the findings on groups whose ratio points the other way in some period of age."""
    periods = report.fitted(RATIOS_BY_PERIOD, "reverses")
    return findings.filter(~IS_CORRECTED).join(
        periods, on=["variable", "level", "reference"], how="semi", maintain_order="left"
    )


def with_reference_row(levels: pl.DataFrame) -> pl.DataFrame:
    """Add a row for the reference, marked `is_reference`, to one variable's rows, and sort them by level."""
    first = levels.row(0, named=True)
    rows = levels.with_columns(is_reference=False)
    if first["reference_n"] is None:
        return rows
    kept = [name for name in ("model", "variable", "reference") if name in rows.columns]
    reference = rows.head(1).select(*kept, level="reference", n="reference_n", is_reference=True)
    rows = pl.concat([rows, reference], how="diagonal_relaxed")
    return rows[sorted(range(rows.height), key=lambda row: natural_key(rows["level"][row]))]


def ratio_chart(report: Report, findings: pl.DataFrame) -> Chart | None:
    """Draw the findings' hazard ratios as a forest plot, with the clear ones in colour."""
    say = report.say
    largest = findings.filter(pl.col("n").rank("ordinal", descending=True) <= row_charts.MOST_ROWS)
    blocks = [with_reference_row(levels) for levels in largest.partition_by("variable", "reference")]
    rows = report.under_headings(pl.concat(blocks)).with_columns(block=pl.format("{} {}", "variable", "reference"))
    # A ratio that unreported failures could account for is still that of the recorded ones, and is drawn as not clear.
    rows = rows.with_columns(
        is_refused=(pl.col("verdict") == "not_comparable") & pl.col("why_not").ne_missing("unreported")
    )
    labels = []
    for row in rows.to_dicts():
        if row["is_reference"] or row["is_refused"]:
            labels.append(say("reference" if row["is_reference"] else "Not comparable"))
        else:
            labels.append(ratio_label(report, row["estimate"], row["lower"], row["upper"]))
    # A ratio of 0 has no place on a log scale, so it has only its label.
    is_drawn = ~pl.col("is_refused") & (pl.col("estimate") > 0) & pl.col("upper").is_not_null()
    styles = {say("Clear difference"): (PALETTE[0], "solid"), say("No clear difference"): (GREY, "solid")}
    styles[say("reference").capitalize()] = (INK, "solid")
    clear, not_clear, reference = (pl.lit(label) for label in styles)
    rows = rows.with_columns(
        pl.when(is_drawn).then("lower").alias("lower"),
        pl.when(is_drawn).then("upper").alias("upper"),
        x=pl.when("is_reference").then(1.0).when(is_drawn).then("estimate"),
        label=pl.Series(labels),
        group=pl.when("is_reference").then(reference).when(IS_CLEAR).then(clear).otherwise(not_clear),
    )
    if not rows["lower"].count():
        return None
    styles = {label: style for label, style in styles.items() if label in rows["group"]}
    chart = row_charts.intervals(rows, Axis(say("Hazard ratio (log scale)"), scale="log"), styles, mark=1)
    return report.note_if_cut(chart, largest.height, findings.height)


def ratio_table(report: Report, name: str, findings: pl.DataFrame, title: str, **options: Any) -> None:
    """Add a table of the findings' hazard ratios. `options` are those of `Report.add_table`."""
    columns = dict(_COLUMNS)
    if findings["unreported"].count():
        columns["unreported"] = "percent"
    rows = findings.with_columns(
        term=report.terms(findings), hazard_ratio="estimate", verdict=report.say.column(VERDICTS, findings["verdict"])
    )
    report.add_table(name, rows, columns, title, **options)
