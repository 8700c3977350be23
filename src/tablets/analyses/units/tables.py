"""The tables of the analysis `units`."""

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec

_FIRST_LIFE = col.life("The first life that can have the variable: 2 for a column of the orders")
_HOLDERS = col.count("The pupils who held them, or the devices again if those are fewer or the holders are no pupils")
_RATE = {
    "devices": col.count("The devices in service at some time in it"),
    "device_years": col.number("Their time in service", "years"),
    "failures": col.count("The deaths, in any life"),
    "rate": col.number("Failures over device-years", "per year"),
}

UNIT_RATIOS = TableSpec(
    "unit_ratios",
    "Each school, department and workshop against what its devices would lead one to expect.",
    columns={
        "life": _FIRST_LIFE,
        "variable": col.name("The school's or the department's factor, or a column under `by`"),
        "level": col.level("The unit"),
        "devices": col.N,
        "holders": _HOLDERS,
        "observed": col.count("Its deaths; for a workshop, in the lives after its repairs"),
        "expected": col.number("Those expected for its models, ages and covariates"),
        "ratio": col.number("Observed over expected"),
        "shrunken": col.number("The same drawn towards 1, the more so the less evidence it has"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "flag": col.word("Whether it lies outside the funnel's outer limits", "high", "low"),
        "effective": col.number("`expected` over the design effect: its place along the funnel"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

UNIT_SPREAD = TableSpec(
    "unit_spread",
    "One row for each kind of unit.",
    columns={
        "variable": col.name("The factor"),
        "devices": col.N,
        "units": col.count("How many were compared"),
        "variance": col.number("v, the variance of their true ratios"),
        "centre": col.number("The ratio of an ordinary unit, at the middle of the funnel"),
        "flagged": col.count("The units outside the funnel"),
        "adjusted_for": col.name("What is held equal besides age, joined by `+`"),
    },
    keys=("variable",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

FUNNEL_LIMITS = TableSpec(
    "funnel_limits",
    "The lines of each funnel plot.",
    columns={
        "variable": col.name("The factor"),
        "kind": col.word("`inner` holds 95% of the ordinary units; `outer` decides the flags", "inner", "outer"),
        "effective": col.number("As in `unit_ratios`"),
        "lower": col.number("The lower limit of the ratio"),
        "upper": col.number("The upper limit"),
    },
    keys=("variable", "kind", "effective"),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

WORKLOAD = TableSpec(
    "workload",
    "The failures of the last twelve whole months, or as many as there are, by department.",
    columns={
        "variable": col.name("The department's factor; without one, the first under `by` that is no workshop"),
        "level": col.level("The department"),
        "rank": col.count("From 1, that with most failures"),
        "period": col.day("The first day"),
        "last_day": col.day("The last day"),
        **_RATE,
        "in_service": col.count("The devices in service at the study's end"),
        "schools": col.count("The schools that have any, if schools are known"),
        "share": col.share("Of all the failures, with those of no known department"),
        "per_month": col.number("The mean failures in a month"),
        "busiest": col.count("The most in one month"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)


TABLES = (UNIT_RATIOS, UNIT_SPREAD, FUNNEL_LIMITS, WORKLOAD)
