"""What a warranty of each length would cover."""

import polars as pl

from tablets.analyses.warranty import WARRANTY
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Format
from tablets.report.report import Report
from tablets.report.shared_phrases import COSTS_IN, WARRANTY_NOT_KNOWN
from tablets.report.summary.buying import warranty

TITLE = phrase("What would a warranty cover?")

_MOST_UNFOLDED = 25
_NOT_COMPARABLE = phrase("This does not show which model fails less: each counts only the causes of its own warranty.")


def write(report: Report) -> None:
    """Add the claims and the cost under a warranty of each length, overall and by model."""
    rows = report.fitted(WARRANTY)
    if rows.is_empty():
        return
    report.add_worded_finding(warranty(report) or [report.say(WARRANTY_NOT_KNOWN)])
    counts_repeats = len(report.fitted.lives) > 1
    report.add_paragraph(
        "It is what a device that stays in service for the whole term would claim, repeat failures included. The "
        "causes covered are those set for the warranty, or else all that stop a device, accidents too. Future devices "
        "may not be like these."
        if counts_repeats
        else "It is what a device that stays in service for the whole term would claim, for the causes set for the "
        "warranty or else for any. Only its first failure is known. Future devices may not be like these."
    )

    columns: dict[str, Format] = {"warranty_months": 0, "n": 0, "events": 0, "share_failed": "percent"}
    if counts_repeats:
        columns |= {"claims": 1, "lower": 1, "upper": 1}
        rows = rows.with_columns(pl.col("claims", "lower", "upper") * 100)
    else:
        columns |= {"lower": "percent", "upper": "percent"}
    in_money = ""
    if rows["cost"].count():
        columns["cost_per_device"] = 2
        in_money = report.say(COSTS_IN, **report.currency_of(rows))
    rows = rows.with_columns(warranty_months="months", cost_per_device="cost")
    report.add_table(
        "warranty",
        rows.filter(variable=ALL),
        columns,
        report.say("What a warranty of each length would cover{in_money}", in_money=in_money),
        note=report.say("The lengths that too few devices have reached are left out."),
    )
    of_models = rows.filter(pl.col("variable") != ALL).sort("n", "level", descending=[True, False], maintain_order=True)
    report.add_table(
        "warranty_by_model",
        of_models,
        {"level": "text", **columns},
        report.say("What a warranty would cover, by model{in_money}", in_money=in_money),
        note=report.say(_NOT_COMPARABLE) if _has_own_causes(report) else "",
        folded=of_models.height > _MOST_UNFOLDED,
        headings={"level": report.say("Model")},
    )


def _has_own_causes(report: Report) -> bool:
    models = report.fitted.settings("prices").get("models") or {}
    return any("causes" in own.get("warranty", {}) for own in models.values())


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "share_failed": phrase("Devices that fail"),
    "claims": phrase("Failures per 100 devices"),
    "cost_per_device": phrase("Cost per device"),
    "warranty_months": phrase("Length (months)"),
}
TOPICS = {"warranty": phrase("Warranty")}
NOTE_LABELS = {"warranty": phrase("Warranty")}
NOTES = {
    "no_calendar_ages": phrase("skipped; it needs calendar ages from delivery."),
    "too_few_followed": phrase("skipped; it needs twenty devices that were followed for six months."),
}
