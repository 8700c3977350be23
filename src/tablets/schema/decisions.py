"""Fleet decisions.

These come from the analyses `comparison`, `warranty` and `prediction`.
"""

from tablets.schema.columns import (
    AGE,
    AT_RISK,
    EVENTS,
    LOWER,
    SURVIVAL,
    UPPER,
    N,
    P,
    code,
    count,
    flag,
    free_text,
    level,
    name,
    number,
    reference,
    share,
    time,
    word,
)
from tablets.schema.findings import WHY_NOT_COMPARABLE
from tablets.schema.spec import Counted, OwnCount, TableSpec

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
        "hazard_ratio": number("The hazard ratio; null for the reference, and 0 without deaths"),
        "lower": LOWER,
        "upper": UPPER,
        "p": P,
        "reference": reference("The level that it is compared with"),
        "span": time("The span"),
        "logrank_p": share("The p-value of the plain log-rank test of all the levels, on which no finding rests"),
        "adjusted_for": name("The other factors in the Cox model, joined by `+`"),
        "pair_span": time("For how long both it and the reference were followed"),
        "pair_rmean": time("Its restricted mean life over that span"),
        "reference_rmean": time("The reference's"),
        "why_not": WHY_NOT_COMPARABLE,
        "left_out": count("Its substitutes, which only `n`, `events` and `logrank_p` count"),
        "within": free_text("For cohorts of several models: the one model that the means and curves are of"),
        "drawn": count("The devices in its curve and means"),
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
        "at_risk": AT_RISK,
    },
    keys=("variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

COHORT_CURVES = TableSpec(
    "cohort_curves",
    "Where there are several models: the curves of the cohorts of each model that has more than one.",
    columns={
        **COMPARISON_CURVES.columns,
        "within": free_text("The model"),
        "n": N,
    },
    keys=("variable", "within", "level", "time"),
    min_cell=OwnCount("n"),
)

WARRANTY = TableSpec(
    "warranty",
    "What a warranty of 6, 12, 18, 24 or 36 months would cover, where enough devices were followed for so long.",
    columns={
        "variable": name("The model's factor, or `all`"),
        "level": level("The model"),
        "months": count("The warranty's length"),
        "time": time("The same, as an age"),
        "n": count("The devices"),
        "events": count("Their deaths up to that age"),
        "share_failed": share("The share that has a first death by then, by Kaplan-Meier"),
        "claims": number("The deaths of a device that stays in service; with repeats, where later lives are known"),
        "cost": number("Their cost for each device; null without prices", "currency"),
        "currency": name("The currency"),
        "invented": flag("Whether the prices are"),
    },
    keys=("variable", "level", "months"),
    min_cell=OwnCount("n"),
    of_the_fleet=True,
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
