"""The tables of the analysis `curves`."""

import polars as pl

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.inference import wald_interval

_STEP = {
    **col.BY_GROUP,
    "time": col.AGE,
    "at_risk": col.AT_RISK,
    "events": col.count("The deaths since the row before"),
    "censored": col.count("The lives censored since the row before"),
    "survival": col.SURVIVAL,
    "std_err": col.STD_ERR,
    "lower": col.LOWER,
    "upper": col.UPPER,
}
_OF_A_TEST = {
    "life": col.life("The life; null in a comparison between lives"),
    "variable": col.name("The factor, or `life`"),
    "test": col.word("The test", "logrank", "peto"),
}


def _with_hazard_band(curves: pl.DataFrame) -> pl.DataFrame:
    hazard = curves["cumulative_hazard"].to_numpy()
    lower, upper = wald_interval(hazard, curves["cumulative_hazard_se"].to_numpy(), least=0)
    return curves.with_columns(cumulative_hazard_lower=lower, cumulative_hazard_upper=upper)


KM_CURVE = TableSpec(
    "km_curve",
    "Kaplan-Meier and Nelson-Aalen at each distinct time. A curve of more than 100,000 is stored at about 100,000 of "
    "them, where its values are exact.",
    columns={
        **_STEP,
        "cumulative_hazard": col.number("Nelson-Aalen's cumulative hazard"),
        "cumulative_hazard_se": col.STD_ERR,
    },
    derived={
        "cumulative_hazard_lower": col.LOWER,
        "cumulative_hazard_upper": col.UPPER,
    },
    derive=_with_hazard_band,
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
        **col.BY_GROUP,
        "n": col.N,
        "events": col.EVENTS,
        "median": col.time("The median life; null if the curve never falls to one half"),
        "median_lower": col.time("The lower end of its 95% interval"),
        "median_upper": col.time("The upper end"),
        "rmean": col.time("The restricted mean life"),
        "rmean_se": col.time("Its standard error"),
        "rmean_limit": col.time(
            "The age up to which it is taken: the end of the curve's follow-up, unless all have died"
        ),
        "observed_from": col.time(
            "The least age at which any of its lives is observed; it is of those that reach that"
        ),
        "at_risk_at_median": col.count("The devices at risk at the median"),
        "is_withheld": col.flag("Whether the median is null because the records leave it in doubt; `notes` says why"),
    },
    keys=("life", "variable", "level"),
    min_cell=OwnCount("n"),
)


RMEAN_DIFFERENCES = TableSpec(
    "rmean_differences",
    "Each level's restricted mean life against its reference's.",
    columns={
        **col.BY_GROUP,
        "reference": col.level("The level that it is compared with"),
        "limit": col.time("The age up to which both means are taken: the last at which both curves are known"),
        "difference": col.time("The level's mean less the reference's"),
        "std_err": col.STD_ERR,
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("life", "variable", "level"),
    min_cell=Counted.BY_GROUP,
)

LOG_LOG = TableSpec(
    "log_log",
    "The first life's curves on the scale on which proportional hazards are parallel.",
    columns={
        **col.BY_GROUP,
        "time": col.AGE,
        "log_log": col.number("log(−log S)"),
    },
    keys=("life", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

RANK_TESTS = TableSpec(
    "rank_tests",
    "Whether the curves of a factor's levels differ. Between lives, the first is tested against the second.",
    columns={
        **_OF_A_TEST,
        "chisq": col.CHISQ,
        "df": col.DF,
        "p": col.P,
    },
    keys=("life", "variable", "test"),
    min_cell=Counted.BY_GROUP,
)

RANK_GROUPS = TableSpec(
    "rank_groups",
    "Each level's part in those tests.",
    columns={
        **_OF_A_TEST,
        "level": col.level("The level, or the life"),
        "n": col.N,
        "observed": col.number("The weighted deaths, O"),
        "expected": col.number("Those expected under equal hazards, E"),
        "squared_over_expected": col.number("(O − E)² / E"),
        "squared_over_variance": col.number("(O − E)² / V"),
    },
    keys=("life", "variable", "test", "level"),
    min_cell=Counted.BY_GROUP,
)

RANK_PAIRS = TableSpec(
    "rank_pairs",
    "The same tests for each pair of the 30 largest levels, and of the first four lives.",
    columns={
        **_OF_A_TEST,
        "level": col.level("One level, or life"),
        "reference": col.level("The other"),
        "chisq": col.CHISQ,
        "p": col.P,
        "p_holm": col.share("The p-value corrected by Holm's method, over the pairs of that factor"),
    },
    keys=("life", "variable", "test", "level", "reference"),
    min_cell=Counted.BY_GROUP,
)

BETWEEN_FAILURES = TableSpec(
    "between_failures",
    "The time from a repair to the next failure, over all lives after the first. A device counts once for each life, "
    "so those that fail often weigh more.",
    columns={
        "n": col.count("The devices that have such a life"),
        "lives": col.count("The lives"),
        "events": col.EVENTS,
        "first_quartile": col.time("The age by which a quarter have ended in death, by Kaplan-Meier"),
        "median": col.time("That by which half have"),
        "third_quartile": col.time("That by which three quarters have"),
        "mean": col.time("The time observed over the deaths: the mean time between failures"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)


TABLES = (
    KM_CURVE,
    LIFE_TABLE,
    KM_SUMMARY,
    RMEAN_DIFFERENCES,
    LOG_LOG,
    RANK_TESTS,
    RANK_GROUPS,
    RANK_PAIRS,
    BETWEEN_FAILURES,
)
