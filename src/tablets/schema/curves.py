"""Curves and hazards.

These come from the analyses `curves`, `hazard`, `causes` and `recurrence`.
"""

from tablets.schema.columns import (
    AGE,
    AT_RISK,
    BY_GROUP,
    CHISQ,
    DF,
    EVENTS,
    LIFE,
    LOWER,
    STD_ERR,
    SURVIVAL,
    TIME,
    UPPER,
    N,
    P,
    cause,
    count,
    flag,
    level,
    life,
    name,
    number,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

_STEP = {
    **BY_GROUP,
    "time": AGE,
    "at_risk": AT_RISK,
    "events": count("The deaths since the row before"),
    "censored": count("The lives censored since the row before"),
    "survival": SURVIVAL,
    "std_err": STD_ERR,
    "lower": LOWER,
    "upper": UPPER,
}
_OF_A_TEST = {
    "life": life("The life; null in a comparison between lives"),
    "variable": name("The factor, or `life`"),
    "test": word("The test", "logrank", "peto"),
}

MEDIAN = "median"  # as the subject of a note that withholds it

KM_CURVE = TableSpec(
    "km_curve",
    "Kaplan-Meier and Nelson-Aalen at each distinct time. A curve of more than 100,000 is stored at about 100,000 of "
    "them, where its values are exact.",
    columns={
        **_STEP,
        "cumulative_hazard": number("Nelson-Aalen's cumulative hazard"),
        "cumulative_hazard_se": STD_ERR,
    },
    derived={
        "cumulative_hazard_lower": LOWER,
        "cumulative_hazard_upper": UPPER,
    },
    keys=("life", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

LIFE_TABLE = TableSpec(
    "life_table",
    "The curve at even steps: `life_table_step`, or by default 90 days or a round number. As in R, `at_risk` is that "
    "at the next age at which a life ends.",
    columns={
        **_STEP,
    },
    keys=("life", "variable", "level", "time"),
    min_cell=OwnCount("at_risk", "blank"),
)

KM_SUMMARY = TableSpec(
    "km_summary",
    "The median and the restricted mean of each curve.",
    columns={
        **BY_GROUP,
        "n": N,
        "events": EVENTS,
        "median": time("The median life; null if the curve never falls to one half"),
        "median_lower": time("The lower end of its 95% interval"),
        "median_upper": time("The upper end"),
        "rmean": time("The restricted mean life"),
        "rmean_se": time("Its standard error"),
        "rmean_limit": time("The age up to which it is taken: the end of the curve's follow-up, unless all have died"),
        "observed_from": time("The least age at which any of its lives is observed; it is of those that reach that"),
        "at_risk_at_median": count("The devices at risk at the median"),
        "is_withheld": flag("Whether the median is null because the records leave it in doubt; `notes` says why"),
    },
    keys=("life", "variable", "level"),
    min_cell=OwnCount("n"),
)


RMEAN_DIFFERENCES = TableSpec(
    "rmean_differences",
    "Each level's restricted mean life against its reference's.",
    columns={
        **BY_GROUP,
        "reference": level("The level that it is compared with"),
        "limit": time("The age up to which both means are taken: the last at which both curves are known"),
        "difference": time("The level's mean less the reference's"),
        "std_err": STD_ERR,
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("life", "variable", "level"),
    min_cell=Counted.BY_GROUP,
)

LOG_LOG = TableSpec(
    "log_log",
    "The first life's curves on the scale on which proportional hazards are parallel.",
    columns={
        **BY_GROUP,
        "time": AGE,
        "log_log": number("log(−log S)"),
    },
    keys=("life", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

RANK_TESTS = TableSpec(
    "rank_tests",
    "Whether the curves of a factor's levels differ. Between lives, the first is tested against the second.",
    columns={
        **_OF_A_TEST,
        "chisq": CHISQ,
        "df": DF,
        "p": P,
    },
    keys=("life", "variable", "test"),
    min_cell=Counted.BY_GROUP,
)

RANK_GROUPS = TableSpec(
    "rank_groups",
    "Each level's part in those tests.",
    columns={
        **_OF_A_TEST,
        "level": level("The level, or the life"),
        "n": N,
        "observed": number("The weighted deaths, O"),
        "expected": number("Those expected under equal hazards, E"),
        "squared_over_expected": number("(O − E)² / E"),
        "squared_over_variance": number("(O − E)² / V"),
    },
    keys=("life", "variable", "test", "level"),
    min_cell=Counted.BY_GROUP,
)

RANK_PAIRS = TableSpec(
    "rank_pairs",
    "The same tests for each pair of the 30 largest levels, and of the first four lives.",
    columns={
        **_OF_A_TEST,
        "level": level("One level, or life"),
        "reference": level("The other"),
        "chisq": CHISQ,
        "p": P,
        "p_holm": share("The p-value corrected by Holm's method, over the pairs of that factor"),
    },
    keys=("life", "variable", "test", "level", "reference"),
    min_cell=Counted.BY_GROUP,
)

HAZARD = TableSpec(
    "hazard",
    "The hazard smoothed by each kernel.",
    columns={
        "life": LIFE,
        "method": word("How the bandwidth was chosen", "global", "local"),
        "kernel": word(
            "The kernel; the configured one comes first", "epanechnikov", "rectangle", "biquadratic", "triquadratic"
        ),
        "time": AGE,
        "bandwidth": time("The bandwidth at that age"),
        "hazard": number("The hazard", f"per {TIME}"),
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("life", "method", "kernel", "time"),
    min_cell=Counted.BY_GROUP,
)

PIECEWISE_HAZARD = TableSpec(
    "piecewise_hazard",
    "Deaths over time lived, in bins of age.",
    columns={
        "life": LIFE,
        "left": time("Where the bin starts"),
        "right": time("Where it ends"),
        "events": EVENTS,
        "hazard": number("The hazard", f"per {TIME}"),
    },
    keys=("life", "left"),
    min_cell=Counted.BY_GROUP,
)

HAZARD_SHAPE = TableSpec(
    "hazard_shape",
    "One row on where the first life's hazard is highest, among the ages that many reach.",
    columns={
        "shape": word(
            "How it changes with age; see [Methods](methods.md#the-shape-of-the-hazard)",
            "peak",
            "bathtub",
            "waves",
            "falls",
            "rises",
            "unclear",
        ),
        "n": N,
        "time": time("The age: that of the smoothed hazard's greatest value, in or beside the highest bin"),
        "hazard": number("The hazard there", f"per {TIME}"),
        "until": time("The last age that was looked at"),
        "may_be_seasons": flag("Whether the time of year could give that shape, which is then no finding"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)

INCIDENCE = TableSpec(
    "incidence",
    "The cumulative incidence of each cause; by group for the first two lives.",
    columns={
        **BY_GROUP,
        "cause": cause("The cause"),
        "time": AGE,
        "incidence": share("The share that has died of it"),
        "std_err": STD_ERR,
        "cumulative_hazard": number("Its cumulative hazard, the other causes censoring"),
    },
    derived={
        "lower": number("The lower end of the incidence's 95% interval"),
        "upper": UPPER,
    },
    keys=("life", "variable", "level", "cause", "time"),
    min_cell=Counted.BY_GROUP,
)

MEAN_CUMULATIVE = TableSpec(
    "mean_cumulative",
    "The mean number of deaths per device, over all its lives.",
    columns={
        "time": time("The age since the first life began"),
        "at_risk": AT_RISK,
        "mean": number("The deaths per device by then"),
        "std_err": STD_ERR,
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("time",),
    min_cell=OwnCount("at_risk"),
)

BETWEEN_FAILURES = TableSpec(
    "between_failures",
    "The time from a repair to the next failure, over all lives after the first. A device counts once for each life, "
    "so those that fail often weigh more.",
    columns={
        "n": count("The devices that have such a life"),
        "lives": count("The lives"),
        "events": EVENTS,
        "first_quartile": time("The age by which a quarter have ended in death, by Kaplan-Meier"),
        "median": time("That by which half have"),
        "third_quartile": time("That by which three quarters have"),
        "mean": time("The time observed over the deaths: the mean time between failures"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)
