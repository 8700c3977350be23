"""Watching a fleet.

The analyses `rates`, `alarms`, `units` and `downtime` write these. [Watching a fleet](watching.md) explains them.
"""

from tablets.schema.columns import (
    LEVEL,
    LOWER,
    UPPER,
    N,
    P,
    cause,
    count,
    day,
    flag,
    level,
    life,
    name,
    number,
    share,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

DELIVERY_MONTH = "delivery_month"  # a variable, whose levels are written 2014-09

_FIRST_LIFE = life("The first life that can have the variable: 2 for a column of the orders")
_HOLDERS = count("The pupils who held them, or the devices again if those are fewer or the holders are no pupils")
_RATE = {
    "devices": count("The devices in service at some time in it"),
    "device_years": number("Their time in service", "years"),
    "failures": count("The deaths, in any life"),
    "rate": number("Failures over device-years", "per year"),
}
_OF_A_LEVEL = {
    "life": _FIRST_LIFE,
    "variable": name("The model's factor, `delivery_month`, or a column under `by`"),
    "level": level("Its level; a month is written `2014-09`"),
}

FAILURE_RATES = TableSpec(
    "failure_rates",
    "Annual failure rates by calendar month, by quarter and over all time, of the fleet and of each model.",
    columns={
        "span": word("The kind of period", "month", "quarter", "all"),
        "period": day("Its first day; null for all time"),
        "last_day": day("Its last day, or the study's if that is earlier"),
        "variable": name("The model's factor, or `all`"),
        "level": LEVEL,
        **_RATE,
        "lower": number("The lower end of its 95% interval: Poisson's, or clustered where schools are known"),
        "upper": UPPER,
    },
    keys=("span", "period", "variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

RATE_BY_SEASON = TableSpec(
    "rate_by_season",
    "The fleet's rate in each month of the year, over all the years. It needs twelve whole months.",
    columns={
        "month": count("From 1, January"),
        "years": count("How many such months there were"),
        **_RATE,
        "devices": count("The most devices in service in one of them"),
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("month",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

RATE_BY_YEAR = TableSpec(
    "rate_by_year",
    "The fleet's rate in its last twelve whole months, or as many as there are, and in the twelve before.",
    columns={
        "period": day("The first day"),
        "last_day": day("The last day"),
        **_RATE,
        "lower": number("The lower end of its 95% interval, clustered by school, holder or device"),
        "upper": UPPER,
        "ratio": number("Of the last twelve months, each against the same month of the year before"),
        "ratio_lower": LOWER,
        "ratio_upper": UPPER,
        "p": P,
    },
    keys=("period",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

RECENT_RATE = TableSpec(
    "recent_rate",
    "One row on the fleet's last three whole months, against the same months of the year before.",
    columns={
        "period": day("The first day"),
        "last_day": day("The last day"),
        **_RATE,
        "lower": LOWER,
        "upper": UPPER,
        "ratio": number("Each of those months against the same month of the year before"),
        "ratio_lower": LOWER,
        "ratio_upper": UPPER,
        "p": P,
    },
    keys=(),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

DELIVERY_BY_FAILURE = TableSpec(
    "delivery_by_failure",
    "The devices first delivered in each month, by the months in which they failed.",
    columns={
        "delivered": day("The first day of the month of delivery"),
        "period": day("The first day of the month of service"),
        **_RATE,
    },
    keys=("delivered", "period"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

ALARMS = TableSpec(
    "alarms",
    "Each level that has failed clearly more than the other devices, with the day on which that could first be said.",
    columns={
        **_OF_A_LEVEL,
        "cause": cause("The cause, or `all`"),
        "raised": day("The last day of the month whose records raised it"),
        "since": day("The first day of the months that raised it"),
        "devices": N,
        "holders": _HOLDERS,
        "in_service": count("Those in service at the study's end"),
        "observed": count("Its failures from `since` to the last whole month, while it had others to be compared with"),
        "expected": number("Those expected from the other devices, at the same ages and in the same months"),
        "ratio": number("Observed over expected"),
        "excess": number("Observed less expected"),
        "excess_after": number("The part of that which came after `raised`"),
        "observed_then": count("Its failures from `since` to `raised`"),
        "expected_then": number("Those expected, by what was known then"),
        "excess_cost": number("The excess at the mean cost of those repairs; null without prices", "currency"),
        "currency": name("The currency"),
        "invented": flag("Whether the prices are made up"),
    },
    keys=("variable", "level", "cause"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

ALARM_MONTHS = TableSpec(
    "alarm_months",
    "The `observed` and `expected` of each alarm, month by month.",
    columns={
        **_OF_A_LEVEL,
        "cause": cause("The cause, or `all`"),
        "period": day("The month's first day"),
        "holders": _HOLDERS,
        "observed": count("The failures"),
        "expected": number("Those expected from the other devices"),
    },
    keys=("variable", "level", "cause", "period"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

WATCHED_LEVELS = TableSpec(
    "watched_levels",
    "Every level that was watched, whether or not it has an alarm.",
    columns={
        **_OF_A_LEVEL,
        "devices": N,
        "holders": _HOLDERS,
        "observed": count("Its failures of any cause; with an alarm for those, that alarm's"),
        "expected": number("Those expected from all the devices that it is compared with, its own among them"),
        "has_alarm": flag("Whether it has one, of any cause"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

ALARM_BASIS = TableSpec(
    "alarm_basis",
    "One row on the watch as a whole.",
    columns={
        "last_day": day("The end of the last whole month"),
        "false_alarms": share("As set"),
        "tolerated": number("The ratio that a level must clearly pass"),
        "devices": N,
        "levels": count("The levels that were watched"),
        "alarmed": count("Those that have an alarm"),
    },
    keys=(),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

CONTRACT = TableSpec(
    "contract",
    "With a `contract`, how each lot, month of delivery and model stands against it.",
    columns={
        "variable": _OF_A_LEVEL["variable"],
        "level": _OF_A_LEVEL["level"],
        "is_lot": flag("Whether the finding is of this variable: the first under `by`, or else `delivery_month`"),
        "threshold": share("The contract's share"),
        "days": count("Its term", "days"),
        "devices": count("The devices observed from their delivery"),
        "failures": count("Those that have failed within the term"),
        "share": share("The same, of the devices"),
        "running": count("Those still working and within the term"),
        "projected": share("The share expected to have failed when the term is over for all; null if withheld"),
        "lower": share("The lower end of its 90% interval"),
        "upper": share("The upper end"),
        "is_extrapolated": flag("Whether it rests on ages that the fleet has hardly reached"),
        "verdict": word(
            "`past` if `share` is over the threshold; else `on_course` if `lower` is, and `within` if `upper` is not",
            "past",
            "on_course",
            "unclear",
            "within",
        ),
        "least_share": share("The lower limit of its chance of failing, from the failures so far, among all the lots"),
        "has_evidence": flag(
            "Whether `past` or `on_course` rests on enough to be put to a vendor; see [Watching a fleet](watching.md)"
        ),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

UNIT_RATIOS = TableSpec(
    "unit_ratios",
    "Each school, department and workshop against what its devices would lead one to expect.",
    columns={
        "life": _FIRST_LIFE,
        "variable": name("The school's or the department's factor, or a column under `by`"),
        "level": level("The unit"),
        "devices": N,
        "holders": _HOLDERS,
        "observed": count("Its deaths; for a workshop, in the lives after its repairs"),
        "expected": number("Those expected for its models, ages and covariates"),
        "ratio": number("Observed over expected"),
        "shrunken": number("The same drawn towards 1, the more so the less evidence it has"),
        "lower": LOWER,
        "upper": UPPER,
        "flag": word("Whether it lies outside the funnel's outer limits", "high", "low"),
        "effective": number("`expected` over the design effect: its place along the funnel"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

UNIT_SPREAD = TableSpec(
    "unit_spread",
    "One row for each kind of unit.",
    columns={
        "variable": name("The factor"),
        "devices": N,
        "units": count("How many were compared"),
        "variance": number("v, the variance of their true ratios"),
        "centre": number("The ratio of an ordinary unit, at the middle of the funnel"),
        "flagged": count("The units outside the funnel"),
        "adjusted_for": name("What is held equal besides age, joined by `+`"),
    },
    keys=("variable",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

FUNNEL_LIMITS = TableSpec(
    "funnel_limits",
    "The lines of each funnel plot.",
    columns={
        "variable": name("The factor"),
        "kind": word("`inner` holds 95% of the ordinary units; `outer` decides the flags", "inner", "outer"),
        "effective": number("As in `unit_ratios`"),
        "lower": number("The lower limit of the ratio"),
        "upper": number("The upper limit"),
    },
    keys=("variable", "kind", "effective"),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

WORKLOAD = TableSpec(
    "workload",
    "The failures of the last twelve whole months, or as many as there are, by department.",
    columns={
        "variable": name("The department's factor; without one, the first under `by` that is no workshop"),
        "level": level("The department"),
        "rank": count("From 1, that with most failures"),
        "period": day("The first day"),
        "last_day": day("The last day"),
        **_RATE,
        "in_service": count("The devices in service at the study's end"),
        "schools": count("The schools that have any, if schools are known"),
        "share": share("Of all the failures, with those of no known department"),
        "per_month": number("The mean failures in a month"),
        "busiest": count("The most in one month"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

DOWNTIME = TableSpec(
    "downtime",
    "Days without a device, by month and over all time: for the fleet, and by department, context and workshop.",
    columns={
        "period": day("The month's first day; null for all time"),
        "life": _FIRST_LIFE,
        "variable": name("The factor, or `all`"),
        "level": LEVEL,
        "devices": count("The holdings in it; for a workshop, those in which it repaired something"),
        "repairs": count("The waits that began in it, for a repair or a substitute"),
        "median_days": number("Their median length, by Kaplan-Meier; null if too many are open", "days"),
        "p90_days": number("Their 90th percentile", "days"),
        "days_out": number("The days of waiting that fell in it", "days"),
        "days_held": number("The days of those holdings that did", "days"),
        "working": share("1 - days_out / days_held. It is an upper bound"),
        "backlog": count("The waits still open at its end"),
        "stale": count("Over all time, the waits of more than 180 days that no repair or substitute ended"),
        "stale_days": number("Their part of `days_out`", "days"),
    },
    keys=("period", "variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)
