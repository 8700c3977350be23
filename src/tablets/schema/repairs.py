"""Repairs.

These come from the analyses `frailty`, `repair` and `after_repair`.
"""

from tablets.schema.columns import (
    CHISQ,
    DF,
    EVENTS,
    LOWER,
    UPPER,
    P,
    cause,
    count,
    flag,
    life,
    name,
    number,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

AGAINST_SUBSTITUTES = "repaired_against_substitutes"
BREAK_EVEN = "break_even"  # as the subject of a note that withholds it
_YEARLY = "currency a year"
_OF_PRICE = "of a device's price"
_DESPITE_BIAS = word(
    "Where the break-even point is withheld: the verdict on a first repair, if its bias could not reverse that",
    "pays",
    "does_not_pay",
)

FRAILTY = TableSpec(
    "frailty",
    "How much holders and schools differ, and the hazard ratios of repaired devices in the same hands.",
    columns={
        "term": word(
            "A variance of frailty; the ratio of a device repaired once, or twice or more, to a new one; or that of "
            "one repaired once to a substitute",
            "holder_variance",
            "school_variance",
            "repaired",
            "repaired_twice",
            AGAINST_SUBSTITUTES,
        ),
        "estimate": number("The variance or the hazard ratio"),
        "lower": LOWER,
        "upper": UPPER,
        "p": share("For a ratio, the p-value of its being 1"),
        "n": count("The lives that it is of; for the last term, the substitutes"),
        "events": EVENTS,
        "disagrees": flag("For the last term: whether it is clearly, and over a tenth, away from `repaired`"),
    },
    keys=("term",),
    min_cell=OwnCount("n"),
)

REPAIR_POLICIES = TableSpec(
    "repair_policies",
    "What it takes to keep one device working under each policy. Break-even points and costs are null if withheld.",
    columns={
        "replace_at": life(
            'The death at which the device is replaced; 1 is always, and null is never: "always repair"'
        ),
        "horizon_years": number("For how long", "years"),
        "replacements": number("The new devices expected, after the first"),
        "repairs": number("The repairs expected"),
        "break_even": number("The cost of a repair at which it equals always replacing", _OF_PRICE),
        "break_even_lower": LOWER,
        "break_even_upper": UPPER,
        "cost_per_year": number("Its cost; null without prices", _YEARLY),
        "cost_per_year_lower": LOWER,
        "cost_per_year_upper": UPPER,
        "saving": number("What it saves against always replacing", _YEARLY),
        "saving_lower": LOWER,
        "saving_upper": UPPER,
        "break_even_observed": number("The break-even point by each life's own curve, whoever held it", _OF_PRICE),
        "allows_for_holder": flag("Whether all the other figures are by the frailty model"),
        "horizon_asked": number("The setting `horizon_years`, which the follow-up may have cut", "years"),
        "replace_by": count("The setting of that name; the rows stop sooner if later lives are too few"),
        "despite_bias": _DESPITE_BIAS,
    },
    derived={
        "verdict": word(
            "For the cheapest policy that repairs, what its saving's interval says", "saves", "costs", "even"
        ),
        "is_last_tried": flag("For that policy: whether it replaces later than any other that does"),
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

REPAIR_BY_CAUSE = TableSpec(
    "repair_by_cause",
    "Whether the repair of a first death pays, by its cause.",
    columns={
        "cause": cause("The cause"),
        "n": count("The first deaths of that cause"),
        "break_even": number("The cost at which its repair equals replacing", _OF_PRICE),
        "break_even_lower": LOWER,
        "break_even_upper": UPPER,
        "own_curve": flag("Whether it rests on the second lives after this cause; if those are few, it is on all"),
        "cost_share": number("What its repair costs; null without prices", _OF_PRICE),
        "despite_bias": _DESPITE_BIAS,
    },
    derived={
        "verdict": word("Where that cost lies against the interval", "pays", "does_not_pay", "even"),
    },
    keys=("cause",),
    min_cell=OwnCount("n"),
)

_IN_THE_SAME_HANDS = {
    "same_hands": number("The same between devices whose holders are alike; null without holders"),
    "same_hands_lower": LOWER,
    "same_hands_upper": UPPER,
}

AFTER_REPAIR = TableSpec(
    "after_repair",
    "ψ, the risk of a repaired device against that of one of the same age and model that never failed.",
    columns={
        "left": time("Where the bin of time since the repair starts"),
        "right": time("Where it ends"),
        "centre": time("The mean time of its deaths"),
        "events": EVENTS,
        "raw": number("ψ without a prior"),
        "psi": number("ψ smoothed"),
        "lower": LOWER,
        "upper": UPPER,
        **_IN_THE_SAME_HANDS,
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
    keys=(),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_BASELINE = TableSpec(
    "after_repair_baseline",
    "The cumulative hazard of the devices never repaired, and of all.",
    columns={
        "time": time("The age since the first life began"),
        "baseline": number("That of a device never repaired"),
        "nelson_aalen": number("That of all devices"),
    },
    keys=("time",),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_SUMMARY = TableSpec(
    "after_repair_summary",
    "One row on ψ from a repair up to some time after it.",
    columns={
        "until": time("For how long ψ stays clearly on one side of 1; null if that is not known"),
        "to_the_end": flag("Whether the row is of all the bins; if so, `until` is where the last one starts"),
        "n": count("The lives that began with a repair"),
        "psi": number("ψ over those bins together"),
        "lower": LOWER,
        "upper": UPPER,
        **_IN_THE_SAME_HANDS,
        "of_holders": number("psi / same_hands: the ratio that the holders and their groups would give alone"),
        "p": share("The p-value of ψ = 1, in the same hands where holders are known"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)
