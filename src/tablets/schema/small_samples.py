"""Few devices, uncertain dates and checks.

These come from the analyses `jackknife`, `turnbull` and `cross_check`.
"""

from tablets.schema.columns import (
    AGE,
    BY_GROUP,
    EVENTS,
    LIFE,
    LOWER,
    STD_ERR,
    SURVIVAL,
    UPPER,
    N,
    code,
    count,
    number,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

JACKKNIFE = TableSpec(
    "jackknife",
    "Survival with the errors of the delete-d jackknife.",
    columns={
        "life": LIFE,
        "estimator": word("Kaplan-Meier, or exp(−Nelson-Aalen)", "km", "na"),
        "delete": count("d"),
        "transform": word("The scale of the interval", "log", "log-log", "plain"),
        "time": AGE,
        "estimate": SURVIVAL,
        "std_err": STD_ERR,
        "lower": LOWER,
        "upper": UPPER,
        "scaling": word("`paper` leaves the factor 1/d out of the variance", "standard", "paper"),
    },
    keys=("life", "estimator", "transform", "time"),
    min_cell=Counted.BY_GROUP,
)

TURNBULL = TableSpec(
    "turnbull",
    "The intervals that carry mass in Turnbull's estimate.",
    columns={
        **BY_GROUP,
        "left": time("Where the interval starts"),
        "right": time("Where it ends; infinite for those who outlive every inspection"),
        "mass": share("The chance of dying in it"),
        "survival": share("The share alive at its end"),
    },
    keys=("life", "variable", "level", "left", "right"),
    min_cell=Counted.BY_GROUP,
)

TURNBULL_CURVE = TableSpec(
    "turnbull_curve",
    "That estimate at even steps, with its bootstrap band.",
    columns={
        **BY_GROUP,
        "time": AGE,
        "survival": SURVIVAL,
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("life", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

TURNBULL_SUMMARY = TableSpec(
    "turnbull_summary",
    "Its median.",
    columns={
        **BY_GROUP,
        "n": N,
        "events": EVENTS,
        "median": time("The median life"),
        "last_age": time("The greatest age at which a tenth of the lives were seen working"),
        "share_failed": number("The share that has failed by that age"),
        "observed_from": time("The least age at which any of its lives is observed; it is of those that reach that"),
    },
    keys=("life", "variable", "level"),
    min_cell=OwnCount("n"),
)

REPORTING_DELAY = TableSpec(
    "reporting_delay",
    "What changes if deaths are recorded late.",
    columns={
        "life": LIFE,
        "delay": time("The longest delay"),
        "median_recorded": time("The median as recorded"),
        "median_delayed": time("The median with the delay"),
        "largest_shift": number("The largest change in survival"),
        "at": time("The age at which it is"),
    },
    keys=("life",),
    min_cell=Counted.BY_GROUP,
)

CROSS_CHECK = TableSpec(
    "cross_check",
    "Our estimates against those of other libraries.",
    columns={
        "library": word("The library", "lifelines", "statsmodels"),
        "quantity": code("What is compared"),
        "n": count("The first lives that both fitted"),
        "largest_difference": number("The largest absolute difference"),
    },
    keys=("library", "quantity"),
    min_cell=Counted.BY_GROUP,
)
