"""Parametric lives.

These come from the analysis `parametric`.
"""

from tablets.schema.columns import (
    AGE,
    LIFE,
    LOWER,
    STD_ERR,
    SURVIVAL,
    UPPER,
    count,
    flag,
    number,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

KAPLAN_MEIER = "km"  # in place of a family
PLAIN_FAMILIES = ("exponential", "weibull", "lognormal", "log_logistic", "generalised_gamma")
# They follow a curve that levels off, and say least of what comes after it.
FLEXIBLE_FAMILIES = ("weibull_cure", "spline")
_OF_A_SPLINE = [f"{kind}{number}" for kind in ("gamma", "knot") for number in range(6)]
_OF_A_FAMILY = {
    "life": LIFE,
    "family": word("The family", *PLAIN_FAMILIES, *FLEXIBLE_FAMILIES),
}

PARAMETRIC_MODELS = TableSpec(
    "parametric_models",
    "Each family's fit to the first two lives.",
    columns={
        **_OF_A_FAMILY,
        "loglik": number("The log likelihood"),
        "aic": number("Akaike's criterion"),
        "rank": count("Its place by AIC, from 1"),
        "largest_gap": share("Its largest distance from Kaplan-Meier's curve, or for intervals from Turnbull's"),
        "fits_poorly": flag("Whether it leaves that curve's band by over 3% of all the dying observed"),
        "median": time("Its median life; null where `b_lives` gives none"),
    },
    keys=("life", "family"),
    min_cell=Counted.BY_GROUP,
)

PARAMETRIC_TERMS = TableSpec(
    "parametric_terms",
    "Their parameters. A spline's knots are ages that are placed, not estimated, and have no error.",
    columns={
        **_OF_A_FAMILY,
        "parameter": word("The parameter", "scale", "shape", "mu", "sigma", "q", "cured", *_OF_A_SPLINE),
        "estimate": number("Its estimate"),
        "std_err": STD_ERR,
    },
    keys=("life", "family", "parameter"),
    min_cell=Counted.BY_GROUP,
)

PARAMETRIC_CURVES = TableSpec(
    "parametric_curves",
    "Their curves. Where no life is observed from zero, they are of the lives that reach the first age.",
    columns={
        **_OF_A_FAMILY,
        "time": AGE,
        "survival": SURVIVAL,
    },
    keys=("life", "family", "time"),
    min_cell=Counted.BY_GROUP,
)

B_LIVES = TableSpec(
    "b_lives",
    "The B10 and B50 lives: the ages by which a tenth and a half of the devices have died.",
    columns={
        "life": LIFE,
        "family": word("The family, or `km` for Kaplan-Meier", KAPLAN_MEIER, *PLAIN_FAMILIES, *FLEXIBLE_FAMILIES),
        "share": share("The share that has died"),
        "time": time("The age by which it has"),
        "lower": LOWER,
        "upper": UPPER,
        "why_not": word(
            "Why the age is null: the curve does not fall so far; so many never fail; it is past twice the longest "
            "follow-up; or over half of those deaths would come before any life is observed",
            "not_reached",
            "never",
            "beyond_data",
            "before_data",
        ),
    },
    keys=("life", "family", "share"),
    min_cell=Counted.BY_GROUP,
)

REMAINING_LIFE = TableSpec(
    "remaining_life",
    "The expected life that remains at each age, by Kaplan-Meier and by the best family: the first by AIC of "
    "those that fit well, or of all if none does.",
    columns={
        **_OF_A_FAMILY,
        "age": AGE,
        "at_risk": count("The devices observed just after that age"),
        "limit": time("The longest follow-up"),
        "observed": time("By Kaplan-Meier, up to the limit"),
        "observed_se": time("Its standard error"),
        "fitted": time("By the family, up to the limit"),
        "unlimited": time("By the family, without limit; null if over a tenth of it lies past twice the limit"),
    },
    keys=("life", "age"),
    min_cell=OwnCount("at_risk"),
)
