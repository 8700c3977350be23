"""The tables of the measures."""

from dataclasses import replace

import polars as pl

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.inference import SIGNIFICANCE, holm

ONLY_DESCRIBED = ("no_other_school", "whole_quintiles")  # no like school was without the measure

_NAME = col.level("The measure", of="measure")
_CAUSE = col.cause("The cause of the repairs, or `all`")
_DEVICES = replace(
    col.count("The devices of its schools, or of the others if those are fewer and there are any"),
    role=col.Role.PRIVATE,
)


def _with_verdicts(rows: pl.DataFrame) -> pl.DataFrame:
    """Judge all the measures and causes together, so that useless ones get any verdict in at most 5% of reports."""
    rows = rows.with_columns(p_adjusted=pl.Series(holm(rows["p"].to_numpy())).fill_nan(None))
    verdict = (
        pl.when(pl.col("why_not").is_in(ONLY_DESCRIBED)).then(pl.lit("described"))
        .when(pl.col("why_not").is_not_null()).then(pl.lit("not_comparable"))
        .when(pl.col("p_adjusted") >= SIGNIFICANCE).then(pl.lit("unclear"))
        .when(pl.col("ratio") > 1).then(pl.lit("higher"))
        .otherwise(pl.lit("lower"))
    )  # fmt: skip
    return rows.with_columns(verdict=verdict)


INTERVENTIONS = TableSpec(
    "interventions",
    "What each [measure](decisions.md#did-a-measure-help) did to the repairs, by cause and in all.",
    columns={
        "name": _NAME,
        "cause": _CAUSE,
        "ratio": col.number("The repairs with it over those without it, in schools with a like past"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.P,
        "why_not": col.word(
            "Why there is no ratio",
            *ONLY_DESCRIBED,
            *("no_period_before", "no_period_after", "few_schools", "few_repairs"),
        ),
        "placebo_ratio": col.number("The same for the year before, when it could have no effect"),
        "placebo_lower": col.LOWER,
        "placebo_upper": col.UPPER,
        "avoided": col.number("The repairs that it has avoided so far; negative if it has added some"),
        "saved": col.number("What those would have cost; for `all`, the sum over the causes", "money"),
        "first_day": col.day("When the first school got it"),
        "schools": col.count("The schools that have had it"),
        "rate_before": col.number("Their repairs in the same months a year before those of `rate_after`", "per year"),
        "rate_after": col.number("Their repairs in the whole months of its first year", "per year"),
        "devices": _DEVICES,
        **col.IN_MONEY,
    },
    keys=("name", "cause"),
    min_cell=OwnCount("devices"),
    derived={
        "p_adjusted": col.share("The p-value after Holm's correction over this table"),
        "verdict": col.word(
            "`described` is for a measure that every school got at once, or every school of some quintiles",
            *("lower", "higher", "unclear", "described", "not_comparable"),
        ),
    },
    derive=_with_verdicts,
    of_the_fleet=True,
)

INTERVENTION_RATES = TableSpec(
    "intervention_rates",
    "The rate of repairs by quarter around each measure's first month, in its schools and in the others.",
    columns={
        "name": _NAME,
        "cause": _CAUSE,
        "period": col.day("The quarter's first day"),
        "last_day": col.day("Its last"),
        "is_treated": col.flag("Whether these are the schools that get it; or, if all do, the first half to get it"),
        "rate": col.number("The repairs of a device", "per year"),
        "devices": replace(_DEVICES, about="The mean devices in service, on the side that has fewer"),
    },
    keys=("name", "cause", "period", "is_treated"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)
