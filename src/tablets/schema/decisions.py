"""Fleet decisions.

These come from the analyses `comparison`, `repair`, `spare_parts`, `after_repair` and `prediction`.
"""

from tablets.schema.columns import (
    AGE,
    CHISQ,
    DF,
    EVENTS,
    LOWER,
    SURVIVAL,
    UPPER,
    N,
    P,
    cause,
    code,
    count,
    day,
    flag,
    level,
    life,
    name,
    number,
    reference,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

ALL_MONTHS = 0  # as a month of `spare_parts`
_YEARLY = "currency a year"

COMPARISON = TableSpec(
    "comparison",
    "The first lives of each model and cohort, over a span that they share.",
    columns={
        "variable": name("The factor"),
        "level": level("Its level"),
        "n": N,
        "events": EVENTS,
        "rmean": time("The restricted mean life over the span; null for a level followed for less"),
        "rmean_lower": time("The lower end of its 95% interval"),
        "rmean_upper": time("The upper end"),
        "survival": share("The share that outlives the span"),
        "hazard_ratio": number("The hazard ratio; null for the reference"),
        "lower": LOWER,
        "upper": UPPER,
        "p": P,
        "reference": reference("The level that it is compared with"),
        "span": time("The span"),
        "logrank_p": share("The p-value of the log-rank test of all the levels"),
        "adjusted_for": name("The other factors in the Cox model, joined by `+`"),
    },
    derived={
        "verdict": word(
            "Whether the curves differ, and then whether some level clearly outlasts another",
            "same",
            "unranked",
            "ranked",
        ),
        "standing": word("Where they are ranked, the two levels whose intervals lie furthest apart", "best", "worst"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("n"),
)

COMPARISON_CURVES = TableSpec(
    "comparison_curves",
    "Their Kaplan-Meier curves.",
    columns={
        "variable": name("The factor"),
        "level": level("Its level"),
        "time": AGE,
        "survival": SURVIVAL,
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

REPAIR_POLICIES = TableSpec(
    "repair_policies",
    "What it takes to keep one device working under each policy.",
    columns={
        "replace_at": life("The death at which the device is replaced; 1 is always"),
        "horizon_years": number("For how long", "years"),
        "replacements": number("The new devices expected, after the first"),
        "repairs": number("The repairs expected"),
        "break_even": number("The cost of a repair at which it equals always replacing", "of a device's price"),
        "break_even_lower": LOWER,
        "break_even_upper": UPPER,
        "cost_per_year": number("Its cost; null without prices", _YEARLY),
        "cost_per_year_lower": LOWER,
        "cost_per_year_upper": UPPER,
        "saving": number("What it saves against always replacing", _YEARLY),
        "saving_lower": LOWER,
        "saving_upper": UPPER,
    },
    derived={
        "verdict": word(
            "For the cheapest policy that repairs, what its saving's interval says", "saves", "costs", "even"
        ),
    },
    keys=("replace_at",),
    min_cell=Counted.BY_GROUP,
)

REPAIR_PRICES = TableSpec(
    "repair_prices",
    "The prices that were used.",
    columns={
        "cause": cause("The cause, or `all`", pooled=True),
        "cost": number("The cost of mending it", "currency"),
        "share": share("Its share of the first deaths"),
        "device": number("The price of a new device", "currency"),
        "currency": name("The currency"),
        "invented": flag("Whether the prices are made up"),
    },
    keys=("cause",),
    min_cell=Counted.BY_GROUP,
)

SPARE_PARTS = TableSpec(
    "spare_parts",
    "The deaths of the coming months, and of the last ones as they would have been forecast.",
    columns={
        "kind": word("Which of the two", "forecast", "backtest"),
        "cause": cause("The cause, or `all`"),
        "month": count("The month, from 1; 0 for all of them together"),
        "first_day": day("Its first day"),
        "last_day": day("Its last day"),
        "in_service": count("The devices in service at the start"),
        "expected": number("The deaths expected"),
        "lower": number("The lower end of their 90% interval"),
        "upper": UPPER,
        "actual": number("In a backtest, the deaths that there were"),
        "naive": number("The forecast that repeats the mean of the three months before"),
    },
    derived={
        "inside": flag("Whether the actual deaths are within the interval"),
        "beats_naive": flag("Whether they are nearer to the expected than to the naive forecast"),
    },
    keys=("kind", "cause", "month"),
    min_cell=OwnCount("in_service"),
)

AFTER_REPAIR = TableSpec(
    "after_repair",
    "ψ, the risk of a repaired device against that of one of the same age that never failed.",
    columns={
        "left": time("Where the bin of time since the repair starts"),
        "right": time("Where it ends"),
        "centre": time("The mean time of its deaths"),
        "events": EVENTS,
        "raw": number("ψ without a prior"),
        "psi": number("ψ smoothed"),
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("left",),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_MODEL = TableSpec(
    "after_repair_model",
    "One row on its prior, and on the test of ψ = 1.",
    columns={
        "kernel": word("The prior's kernel", "rbf", "ou"),
        "amplitude": number("Its amplitude; 0 if ψ = 1 predicts best"),
        "length": time("Its length scale"),
        "chisq": CHISQ,
        "df": DF,
        "p": P,
    },
    derived={
        "verdict": word(
            "The risk in the first bin; `later` if only later bins differ", "none", "higher", "lower", "later"
        ),
    },
    keys=(),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_BASELINE = TableSpec(
    "after_repair_baseline",
    "The cumulative hazard with and without allowing for ψ.",
    columns={
        "time": time("The age since the first life began"),
        "baseline": number("That of a device never repaired"),
        "nelson_aalen": number("That of all devices"),
    },
    keys=("time",),
    min_cell=Counted.BY_GROUP,
)

PREDICTION = TableSpec(
    "prediction",
    "How well each model tells, on held-out devices, which will die within the horizon.",
    columns={
        "model": code("A network with its layers, `logistic` or `cox`"),
        "true_positive": number("The deaths foreseen; all four counts are weighted for censoring"),
        "false_negative": number("The deaths missed"),
        "false_positive": number("The false alarms"),
        "true_negative": number("The survivors without an alarm"),
        "sensitivity": share("The share of deaths foreseen"),
        "specificity": share("The share of survivors without an alarm"),
        "accuracy": share("The share told rightly"),
        "majority_accuracy": share("The same for always guessing the commoner outcome"),
        "auc": share("The area under the ROC curve"),
        "auc_lower": LOWER,
        "auc_upper": UPPER,
        "beats_guessing": flag("Whether it is clearly above one half, allowing for the seven models tried"),
        "horizon": time("The horizon"),
        "n": N,
        "predictors": name("The covariates, joined by `+`"),
    },
    derived={
        "verdict": word(
            "For the best model: `good` if it beats guessing with an AUC of at least 0.7", "none", "weak", "good"
        ),
    },
    keys=("model",),
    min_cell=OwnCount("n"),
)
