"""Findings.

`contrasts` and `clustered_intervals` come from the analyses of those names. `findings` is gathered from the other
tables at the end of every `tablets fit`.
"""

from tablets.schema.columns import (
    EVENTS,
    LIFE,
    LOWER,
    UPPER,
    P,
    cause,
    code,
    count,
    flag,
    level,
    name,
    number,
    reference,
    reference_size,
    share,
    time,
    word,
)
from tablets.schema.spec import OwnCount, TableSpec

WHY_NOT_COMPARABLE = word(
    "Why no finding can be drawn from it, if none can; see [Conclusions](methods.md#conclusions)",
    "confounded",
    "few_schools",
    "substitutes",
    "known_by_outcome",
    "curves_disagree",
    "bad_lot",
    "unreported",
    "seasons",
)
_CONTRASTED = {
    "variable": name("The factor or number; `life` for the second life, `cause` for a cause, or else `all`"),
    "level": level("Its level; empty for a number"),
    "reference": reference("The level that it is compared with"),
}
_PER = number("For a number, the step that the ratio is of: a power of ten near its spread")
_UNREPORTED = share("The share of the safer group's deaths that would cancel the ratio, if they went unrecorded")
_REFERENCE_N = reference_size("The lives in the reference")

FINDINGS = TableSpec(
    "findings",
    "All that the summary and each section's answer say, and all that was tested for them.",
    columns={
        "topic": word(
            "The question",
            "median",
            "second_life",
            "between_failures",
            "cause",
            "group",
            "servicing",
            "recurrence",
            "comparison",
            "repair",
            "forecast",
            "budget",
            "after_repair",
            "prediction",
            "delay",
            "rate",
            "alarm",
            "contract",
            "unit",
            "workload",
            "downtime",
            "peak",
            "visits",
            "warranty",
            "stock",
        ),
        **_CONTRASTED,
        "verdict": word(
            "`stated` is a description; `higher` and `lower` are of the risk, and need `p_adjusted` < 0.05",
            "stated",
            "higher",
            "lower",
            "unclear",
            "not_comparable",
        ),
        "estimate": number("The value of `measure`"),
        "lower": number("The lower end of its 95% interval; of a forecast or a contract, 90%"),
        "upper": UPPER,
        "p": share("The p-value, where a claim is tested"),
        "p_adjusted": share("The same after Holm's correction over the whole table"),
        "n": count("The devices or lives of the level; for a cause, its first deaths"),
        "source": code("The stored table that the figures come from"),
        "measure": word(
            "What is estimated; `levels` is how many have an alarm or a flag",
            "median",
            "share_failed",
            "deaths",
            "incidence",
            "deaths_per_device",
            "hazard_ratio",
            "break_even",
            "saving",
            "cost",
            "auc",
            "rate",
            "rate_ratio",
            "levels",
            "observed_over_expected",
            "median_wait",
            "p90_wait",
            "working",
            "hazard",
            "never_seen",
            "without_a_visit",
            "units",
            "slow_wait",
            "recent_rate_ratio",
        ),
        "time": time("The age that it is taken at; after a repair, for how long it holds"),
        "events": EVENTS,
        "reference_n": _REFERENCE_N,
        "per": _PER,
        "unreported": _UNREPORTED,
        "why_not": WHY_NOT_COMPARABLE,
        "adjusted_for": name("What is held equal, joined by `+`"),
        "left_out": count("The lives that a group's model lacks a variable for; in a comparison, the substitutes"),
        "clear_levels": count("How many levels of its variable are `higher` or `lower`"),
        "poorer": word("Of social groups, which side is the poorer", "level", "reference", "either"),
        "least_unreported": share(
            "Where the poorer side may be the safer: the share of its deaths that, unrecorded, brings the interval to 1"
        ),
    },
    keys=("topic", "measure", "variable", "level", "time"),
    min_cell=OwnCount("n"),
)

CONTRASTS = TableSpec(
    "contrasts",
    "The hazard ratios of groups, of servicing and of the second life, clustered by school where schools are known.",
    columns={
        "topic": word("The question", "group", "servicing", "second_life"),
        **_CONTRASTED,
        "reference_n": _REFERENCE_N,
        "n": count("The lives in this level"),
        "events": EVENTS,
        "hazard_ratio": number("The hazard ratio; 0 without deaths"),
        "lower": LOWER,
        "upper": UPPER,
        "p": P,
        "per": _PER,
        "unreported": _UNREPORTED,
        "why_not": WHY_NOT_COMPARABLE,
        "lives": count("The lives in its model"),
        "left_out": count("Those that lack one of the model's variables"),
        "adjusted_for": name("What is held equal, joined by `+`"),
        "is_of_schools": flag(
            "Whether the variable is a trait of the school or place, and not of the device or holder"
        ),
    },
    keys=("topic", "variable", "level"),
    min_cell=OwnCount("n"),
)

CLUSTERED_INTERVALS = TableSpec(
    "clustered_intervals",
    "The figures of the opening that are read off a curve, with intervals clustered by school.",
    columns={
        "measure": word("What is estimated", "median", "share_failed", "incidence", "deaths_per_device"),
        "life": LIFE,
        "cause": cause("For an incidence, the cause"),
        "time": time("The age that it is taken at"),
        "n": count("The devices"),
        "estimate": number("Its value"),
        "lower": LOWER,
        "upper": UPPER,
        "p": share("For the commonest cause, the p-value of its being no commoner than the next"),
        "clusters": count("The number of schools"),
    },
    keys=("measure", "life", "cause"),
    min_cell=OwnCount("n"),
)
