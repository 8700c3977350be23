"""The tables of the comparison of models and cohorts."""

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.findings import WHY_NOT_COMPARABLE
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.study.r_code import table_of_r_code

COMPARISON = TableSpec(
    "comparison",
    "The first lives of each model and cohort, over a span that they share.",
    columns={
        "variable": col.name("The factor"),
        "level": col.level("Its level"),
        "n": col.N,
        "events": col.EVENTS,
        "rmean": col.time("The restricted mean life over the span; null for a level followed for less"),
        "rmean_lower": col.time("The lower end of its 95% interval"),
        "rmean_upper": col.time("The upper end"),
        "survival": col.share("The share that outlives the span"),
        "hazard_ratio": col.number("The hazard ratio; null for the reference, and 0 without deaths"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.P,
        "reference": col.reference("The level that it is compared with"),
        "span": col.time("The span"),
        "logrank_p": col.share("The p-value of the plain log-rank test of all the levels, on which no finding rests"),
        "adjusted_for": col.name("The other factors in the Cox model, joined by `+`"),
        "pair_span": col.time("For how long both it and the reference were followed"),
        "pair_rmean": col.time("Its restricted mean life over that span"),
        "reference_rmean": col.time("The reference's"),
        "why_not": WHY_NOT_COMPARABLE,
        "left_out": col.count("Its substitutes, which only `n`, `events` and `logrank_p` count"),
        "within": col.free_text("For cohorts of several models: the one model that the means and curves are of"),
        "drawn": col.count("The devices in its curve and means"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("n"),
)

COMPARISON_CURVES = TableSpec(
    "comparison_curves",
    "Their Kaplan-Meier curves.",
    columns={
        "variable": col.name("The factor"),
        "level": col.level("Its level"),
        "time": col.AGE,
        "survival": col.SURVIVAL,
        "lower": col.LOWER,
        "upper": col.UPPER,
        "at_risk": col.AT_RISK,
    },
    keys=("variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

COHORT_CURVES = TableSpec(
    "cohort_curves",
    "Where there are several models: the curves of the cohorts of each model that has more than one.",
    columns={
        **COMPARISON_CURVES.columns,
        "within": col.free_text("The model"),
        "n": col.N,
    },
    keys=("variable", "within", "level", "time"),
    min_cell=OwnCount("n"),
)
COMPARISON_IN_R = table_of_r_code("comparison")
