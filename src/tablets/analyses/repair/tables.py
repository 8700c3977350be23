"""The tables of the analysis `repair`."""

import polars as pl

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec

BREAK_EVEN = "break_even"  # as the subject of a note that withholds it
_YEARLY = "currency a year"
_OF_PRICE = "of a device's price"
_DESPITE_BIAS = col.word(
    "Where the break-even point is withheld: the verdict on a first repair, if its bias could not reverse that",
    "pays",
    "does_not_pay",
)


def _with_cheapest_policy(policies: pl.DataFrame) -> pl.DataFrame:
    priced = policies.with_row_index().filter(pl.col("replace_at").ne_missing(1))
    priced = priced.drop_nulls(["cost_per_year", "saving_lower"])
    if priced.is_empty():
        return policies.with_columns(verdict=None, is_last_tried=None)
    cheapest = priced.sort("cost_per_year").row(0, named=True)
    if cheapest["saving_lower"] > 0:
        verdict = "saves"
    elif cheapest["saving_upper"] < 0:
        verdict = "costs"
    else:
        verdict = "even"
    is_last = pl.col("replace_at").eq_missing(pl.col("replace_at").max())
    policies = policies.with_columns(verdict=pl.when(pl.int_range(pl.len()) == cheapest["index"]).then(pl.lit(verdict)))
    return policies.with_columns(is_last_tried=pl.when(pl.col("verdict").is_not_null()).then(is_last))


REPAIR_POLICIES = TableSpec(
    "repair_policies",
    "What it takes to keep one device working under each policy, if every failure is met at once. Break-even points "
    "and costs are null if withheld.",
    columns={
        "replace_at": col.life(
            'The death at which the device is replaced; 1 is always, and null is never: "always repair"'
        ),
        "horizon_years": col.number("For how long", "years"),
        "replacements": col.number("The new devices expected, after the first"),
        "repairs": col.number("The repairs expected"),
        "break_even": col.number("The cost of a repair at which it equals always replacing", _OF_PRICE),
        "break_even_lower": col.LOWER,
        "break_even_upper": col.UPPER,
        "cost_per_year": col.number("Its cost; null without prices", _YEARLY),
        "cost_per_year_lower": col.LOWER,
        "cost_per_year_upper": col.UPPER,
        "saving": col.number("What it saves against always replacing", _YEARLY),
        "saving_lower": col.LOWER,
        "saving_upper": col.UPPER,
        "break_even_observed": col.number("The break-even point by each life's own curve, whoever held it", _OF_PRICE),
        "allows_for_holder": col.flag("Whether all the other figures are by the fleet model"),
        "counts_unreported": col.flag(
            "Whether those figures meet the failures that are never reported too; `break_even_observed` never does"
        ),
        "horizon_asked": col.number("The setting `horizon_years`, which the follow-up may have cut", "years"),
        "replace_by": col.count("The setting of that name; the rows stop sooner if later lives are too few"),
        "despite_bias": _DESPITE_BIAS,
    },
    derived={
        "verdict": col.word(
            "For the cheapest policy that repairs, what its saving's interval says", "saves", "costs", "even"
        ),
        "is_last_tried": col.flag("For that policy: whether it replaces later than any other that does"),
    },
    derive=_with_cheapest_policy,
    keys=("replace_at",),
    min_cell=Counted.BY_GROUP,
)

REPAIR_PRICES = TableSpec(
    "repair_prices",
    "The prices that were used.",
    columns={
        "cause": col.cause("The cause, or `all`", pooled=True),
        "cost": col.number("The cost of mending it", "currency"),
        "share": col.share("Its share of the first deaths"),
        "device": col.number("The price of a new device", "currency"),
        "currency": col.name("The currency"),
        "invented": col.flag("Whether the prices are made up"),
    },
    keys=("cause",),
    min_cell=Counted.BY_GROUP,
)


def _with_verdict_by_cause(causes: pl.DataFrame) -> pl.DataFrame:
    cost = pl.col("cost_share")
    verdict = (
        pl.when(cost < pl.col("break_even_lower")).then(pl.lit("pays"))
        .when(cost > pl.col("break_even_upper")).then(pl.lit("does_not_pay"))
        .when(cost.is_not_null() & pl.col("break_even").is_not_null()).then(pl.lit("even"))
        .otherwise("despite_bias")
    )  # fmt: skip
    return causes.with_columns(verdict=verdict)


REPAIR_BY_CAUSE = TableSpec(
    "repair_by_cause",
    "Whether the repair of a first death pays, by its cause, if every failure is met at once as in `repair_policies`.",
    columns={
        "cause": col.cause("The cause"),
        "n": col.count("The first deaths of that cause"),
        "break_even": col.number("The cost at which its repair equals replacing", _OF_PRICE),
        "break_even_lower": col.LOWER,
        "break_even_upper": col.UPPER,
        "own_curve": col.flag("Whether it rests on the second lives after this cause; if those are few, it is on all"),
        "cost_share": col.number("What its repair costs; null without prices", _OF_PRICE),
        "despite_bias": _DESPITE_BIAS,
    },
    derived={
        "verdict": col.word("Where that cost lies against the interval", "pays", "does_not_pay", "even"),
    },
    derive=_with_verdict_by_cause,
    keys=("cause",),
    min_cell=OwnCount("n"),
)


TABLES = (REPAIR_POLICIES, REPAIR_PRICES, REPAIR_BY_CAUSE)
