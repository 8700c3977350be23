"""Parametric lives.

These come from the analysis `parametric`.
"""

from tablets.schema.columns import (
    AGE,
    LIFE,
    STD_ERR,
    SURVIVAL,
    count,
    flag,
    number,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

_OF_A_FAMILY = {
    "life": LIFE,
    "family": word("The family", "exponential", "weibull", "lognormal", "log_logistic", "generalised_gamma"),
}

PARAMETRIC_MODELS = TableSpec(
    "parametric_models",
    "Each family's fit to the first two lives.",
    columns={
        **_OF_A_FAMILY,
        "loglik": number("The log likelihood"),
        "aic": number("Akaike's criterion"),
        "rank": count("Its place by AIC, from 1"),
        "largest_gap": share("Its largest distance from Kaplan-Meier"),
        "fits_poorly": flag("Whether it leaves Kaplan-Meier's band by over 3% of all the dying observed"),
        "median": time("Its median life"),
    },
    keys=("life", "family"),
    min_cell=Counted.BY_GROUP,
)

PARAMETRIC_TERMS = TableSpec(
    "parametric_terms",
    "Their parameters.",
    columns={
        **_OF_A_FAMILY,
        "parameter": word("The parameter", "scale", "shape", "mu", "sigma", "q"),
        "estimate": number("Its estimate"),
        "std_err": STD_ERR,
    },
    keys=("life", "family", "parameter"),
    min_cell=Counted.BY_GROUP,
)

PARAMETRIC_CURVES = TableSpec(
    "parametric_curves",
    "Their curves.",
    columns={
        **_OF_A_FAMILY,
        "time": AGE,
        "survival": SURVIVAL,
    },
    keys=("life", "family", "time"),
    min_cell=Counted.BY_GROUP,
)

REMAINING_LIFE = TableSpec(
    "remaining_life",
    "The expected life that remains at each age, by Kaplan-Meier and by the best family.",
    columns={
        **_OF_A_FAMILY,
        "age": AGE,
        "at_risk": count("The devices that outlive that age"),
        "limit": time("The longest follow-up"),
        "observed": time("By Kaplan-Meier, up to the limit"),
        "observed_se": time("Its standard error"),
        "fitted": time("By the family, up to the limit"),
        "unlimited": time("By the family, without limit; null if that is infinite"),
    },
    keys=("life", "age"),
    min_cell=OwnCount("at_risk"),
)
