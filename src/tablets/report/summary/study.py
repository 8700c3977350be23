"""What was studied, and how much of the records could not be used."""

import json

import polars as pl

from tablets.analyses.curves.tables import KM_SUMMARY
from tablets.analyses.descriptive.tables import HISTOGRAMS
from tablets.analyses.turnbull import TURNBULL_SUMMARY
from tablets.config.study import MINOR
from tablets.pipeline.losses import CHOSEN
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.quality import FUNNEL, NOTES, PART_NAMES
from tablets.records.vocabulary import UNKNOWN_PART
from tablets.report.labels import short_labels
from tablets.report.report import Report
from tablets.report.shapes import date_of
from tablets.report.summary.amounts import LONGEST_NAME

_MOST_MODELS_NAMED = 3
_FEW_FAILURES = 30
_FEW_UNCLASSED = 0.01  # of the rows with a fatal part
_TOTALS = ["read", "further_devices", "kept"]


def what_was_studied(report: Report) -> list[str]:
    say = report.say
    devices = report.groups.size(ALL, ALL)
    if devices is None:
        return [say("finding.too_few")]
    models = report.groups.levels(report.model) if report.model else []
    named = sum(report.groups.size(str(report.model), model) or 0 for model in models)
    if not models or (len(models) <= _MOST_MODELS_NAMED and named < devices):  # the rest would pass for those named
        of_models = ""
    elif len(models) > _MOST_MODELS_NAMED:
        of_models = say("summary.of_many_models", n=len(models))
    else:
        names = short_labels((report.level(str(report.model), model) for model in models), LONGEST_NAME)
        of_models = f" ({report.some_of(names, _MOST_MODELS_NAMED)})"
    # Without roles, the holders need not be the profile's.
    has_no_roles = report.fitted(NOTES, code="no_role").height > 0
    sentences = [say("summary.studied_of_anyone" if has_no_roles else "summary.studied", n=devices, models=of_models)]

    starts = report.fitted(HISTOGRAMS, of="start")
    if starts.height and report.fleet.end:
        first, last = (date_of(day).year for day in (min(starts["left"]), max(starts["left"])))
        years = say("summary.in_year" if first == last else "summary.in_years", first=str(first), last=str(last))
        sentences.append(say("summary.dates", years=years, end=say.date(report.fleet.end.date())))
    for forecast in report.fitted.findings("forecast"):
        sentences.append(say("summary.still_in_service", n=forecast["n"]))
    for finding in report.fitted.findings("median", pl.col("events").is_between(1, _FEW_FAILURES - 1)):
        sentences.append(say("summary.few_failures", n=finding["events"]))
    return [*sentences, *late_entry(report)]


def late_entry(report: Report) -> list[str]:
    say = report.say
    fleet = report.fleet
    if not fleet.late_entry:
        return []
    if fleet.records_from:
        sentences = [say("finding.records_from", date=say.date(fleet.records_from))]
    else:
        sentences = [say("finding.late_entry")]
    summary = TURNBULL_SUMMARY if fleet.interval_censored else KM_SUMMARY
    origins = report.fitted(summary, life=report.fitted.first_life, variable=ALL)["observed_from"]
    return sentences + [say("finding.observed_from", time=origin) for origin in origins if origin]


def what_was_lost(report: Report) -> list[str]:
    """First the rows that could not be used, and then what the study leaves out by choice."""
    say = report.say
    funnel = report.fitted(FUNNEL)
    of_rows = funnel.filter(pl.col("stage") != "episodes")
    read = sum(of_rows.filter(stage="ingest", step="read")["count"])
    if not read:
        return []
    # An order of a device that was never delivered leaves by a rule, but to a reader it is a loss like any other.
    is_lost = ~pl.col("step").is_in([*_TOTALS, *CHOSEN]) | (pl.col("step") == "unknown_serial")
    sentences = []
    if lost := sum(of_rows.filter(is_lost)["count"]):
        sentences.append(say("summary.rows_lost", read=read, n=lost, share=say.percent(lost / read)))
    if filtered := of_rows.filter(step="not_selected")["count"].sum():
        sentences.append(say("summary.rows_filtered", n=filtered))

    subject = "devices" if "devices" in funnel["subject"] else "lives"
    steps = funnel.filter(stage="episodes", subject=subject)
    reasons = steps.filter(~pl.col("step").is_in([*_TOTALS, "same_life"])).sort("count", descending=True)
    if left_out := sum(reasons["count"]):
        whole = sum(steps.filter(step="read")["count"])
        reason = say(f"step.{reasons['step'][0]}").removeprefix("− ")
        share = say.percent(left_out / whole)
        sentences.append(say(f"summary.{subject}_left_out", n=left_out, of=whole, share=share, reason=reason))
    for details in report.fitted(NOTES, code="failures_left_out")["details"]:
        sentences.append(say("summary.failures_left_out", n=json.loads(details)["n"]))
    return [*sentences, *_unclassed_parts(report)]


def _unclassed_parts(report: Report) -> list[str]:
    """A new name for the board would pass for a fall in the failures."""
    parts = report.fitted(PART_NAMES)
    unclassed = sum(parts.filter(pl.col("class") == UNKNOWN_PART)["rows"])
    fatal = sum(parts.filter(~pl.col("class").is_in([UNKNOWN_PART, MINOR]))["rows"])
    return [report.say("summary.unclassed_parts", n=unclassed)] if unclassed > _FEW_UNCLASSED * fatal else []
