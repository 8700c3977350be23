"""What was studied, and how much of the records could not be used."""

import json

import polars as pl

from tablets.analyses.curves.tables import KM_SUMMARY
from tablets.analyses.descriptive.tables import HISTOGRAMS
from tablets.analyses.turnbull import TURNBULL_SUMMARY
from tablets.config.study import MINOR
from tablets.language import phrase
from tablets.pipeline.losses import CHOSEN
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.quality import FUNNEL, NOTES, PART_NAMES
from tablets.records.layout import SIDE_TABLES
from tablets.records.vocabulary import UNKNOWN_PART
from tablets.report.labels import short_labels
from tablets.report.note_phrases import FUNNEL_STEPS
from tablets.report.report import Report
from tablets.report.shapes import date_of
from tablets.report.shared_phrases import TOO_FEW_DEVICES
from tablets.report.summary.amounts import LONGEST_NAME

_MOST_MODELS_NAMED = 3
_FEW_FAILURES = 30
_FEW_UNCLASSED = 0.01  # of the rows with a fatal part
_TOTALS = ["read", "further_devices", "kept"]


def what_was_studied(report: Report) -> list[str]:
    """Say how many devices were studied, of which models, and over which dates."""
    say = report.say
    devices = report.groups.size(ALL, ALL)
    if devices is None:
        return [say(TOO_FEW_DEVICES)]
    models = report.groups.levels(report.model) if report.model else []
    named = sum(report.groups.size(str(report.model), model) or 0 for model in models)
    if not models or (len(models) <= _MOST_MODELS_NAMED and named < devices):  # the rest would pass for those named
        of_models = ""
    elif len(models) > _MOST_MODELS_NAMED:
        of_models = say(" of {n} models", n=len(models))
    else:
        names = short_labels((report.level(str(report.model), model) for model in models), LONGEST_NAME)
        of_models = f" ({report.some_of(names, _MOST_MODELS_NAMED)})"
    # Without roles, the holders need not be pupils.
    are_pupils = report.is_ceibal and report.fitted(NOTES, code="no_role").is_empty()
    sentences = [
        say(
            "The study covers **{n} {devices}** held by pupils{models}."
            if are_pupils
            else "The study covers **{n} {devices}**{models}.",
            n=devices,
            models=of_models,
        )
    ]

    starts = report.fitted(HISTOGRAMS, of="start")
    if starts.height and report.fleet.end:
        first, last = (date_of(day).year for day in (min(starts["left"]), max(starts["right"]) - 1))
        years = say(
            "in {first}" if first == last else phrase("from {first} to {last}", context="summary"),
            first=str(first),
            last=str(last),
        )
        sentences.append(
            say(
                "They were delivered {years}, and the records run to {end}."
                if report.counts_repairs
                else "They were first observed {years}, and the records run to {end}.",
                years=years,
                end=say.date(report.fleet.end.date()),
            )
        )
    for forecast in report.fitted.findings("forecast"):
        sentences.append(
            say(
                "By the records, the whole fleet then had **{n}** held, working or not."
                if report.counts_repairs
                else "At the end, **{n}** were in service, by the records.",
                n=forecast["n"],
            )
        )
    for finding in report.fitted.findings("median", pl.col("events").is_between(1, _FEW_FAILURES - 1)):
        sentences.append(
            say("**With so few devices that failed ({n}), every figure is very uncertain.**", n=finding["events"])
        )
    if report.fleet.is_a_part:
        sentences.append(
            say("A device is in the subset by its first delivery. The store and the plans are not counted in it.")
        )
    return [*sentences, *late_entry(report)]


def late_entry(report: Report) -> list[str]:
    """Explain the late entry (left truncation) of the lives, if there is any."""
    say = report.say
    fleet = report.fleet
    if not fleet.late_entry:
        return []
    if fleet.records_from:
        sentences = [
            say(
                "Failures are on record only from {date}: a device delivered earlier counts from that day, at its age, "
                "and its first life is to its first recorded failure.",
                date=say.date(fleet.records_from),
            )
        ]
    else:
        sentences = [say("Devices that were already in use when first observed count only from that age.")]
    summary = TURNBULL_SUMMARY if fleet.interval_censored else KM_SUMMARY
    origins = report.fitted(summary, life=report.fitted.first_life, variable=ALL)["observed_from"]
    return sentences + [
        say(
            "None was observed before {time} {unit}, so these figures are of the devices that reach that age.",
            time=origin,
        )
        for origin in origins
        if origin
    ]


def what_was_lost(report: Report) -> list[str]:
    """Count first the rows that could not be used, and then what the study leaves out by choice."""
    say = report.say
    funnel = report.fitted(FUNNEL)
    of_rows = funnel.filter(
        pl.col("stage") != "episodes", ~pl.col("subject").is_in([table.key for table in SIDE_TABLES])
    )
    read = sum(of_rows.filter(stage="ingest", step="read")["count"])
    if not read:
        return []
    # An order of a device that was never delivered leaves by a rule, but to a reader it is a loss like any other.
    is_lost = ~pl.col("step").is_in([*_TOTALS, *CHOSEN]) | (pl.col("step") == "unknown_serial")
    sentences = []
    if lost := sum(of_rows.filter(is_lost)["count"]):
        sentences.append(
            say(
                "Of the {read} rows read, {share} ({n}) could not be used, being unreadable, incomplete or of unknown "
                "devices.",
                read=read,
                n=lost,
                share=say.percent(lost / read),
            )
        )
    if filtered := of_rows.filter(step="not_selected")["count"].sum():
        sentences.append(say("Rows of the files that were left out on request: {n}.", n=filtered))

    subject = "devices" if "devices" in funnel["subject"] else "lives"
    steps = funnel.filter(stage="episodes", subject=subject)
    reasons = steps.filter(~pl.col("step").is_in([*_TOTALS, "same_life"])).sort("count", descending=True)
    if left_out := sum(reasons["count"]):
        whole = sum(steps.filter(step="read")["count"])
        reason = say(FUNNEL_STEPS[reasons["step"][0]]).removeprefix("− ")
        share = say.percent(left_out / whole)
        sentences.append(
            say(
                "The study's rules leave out {n} of {of} devices ({share}; main reason: {reason})."
                if subject == "devices"
                else "The study's rules leave out {n} of {of} records ({share}; main reason: {reason}).",
                n=left_out,
                of=whole,
                share=share,
                reason=reason,
            )
        )
    for details in report.fitted(NOTES, code="failures_left_out")["details"]:
        sentences.append(say("Failures left out of the study: {n}.", n=json.loads(details)["n"]))
    return [*sentences, *_unclassed_parts(report)]


def _unclassed_parts(report: Report) -> list[str]:
    """A new name for the board would pass for a fall in the failures."""
    parts = report.fitted(PART_NAMES)
    unclassed = sum(parts.filter(pl.col("class") == UNKNOWN_PART)["rows"])
    fatal = sum(parts.filter(~pl.col("class").is_in([UNKNOWN_PART, MINOR]))["rows"])
    return (
        [
            report.say(
                "Rows whose part has not been classed, and counts as a minor repair: **{n}**. If that part is fatal, "
                "failures are undercounted.",
                n=unclassed,
            )
        ]
        if unclassed > _FEW_UNCLASSED * fatal
        else []
    )
