"""The tables of the analysis `model_costs`."""

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec

_YEARLY = "currency a year"
_MODEL = col.free_text("The model, or `all` if the lives name none")
_DEVICES = col.count("The devices of that model on record")
_VERDICTS = ("cheapest", "dearer", "unclear")

MODEL_COSTS = TableSpec(
    "model_costs",
    "What each model and offer costs for each holder and year, over one horizon. A cost is null without its prices, "
    "and every figure is null for a model that has not been followed for a year from delivery.",
    columns={
        "model": col.free_text("The model or the offer, or `all` if the lives name no models"),
        "like": col.free_text("For an offer, the model that it is taken to fail like"),
        "devices": _DEVICES,
        "years": col.number("The horizon", "years"),
        "age_seen": col.number("The age up to which the model has been followed", "years"),
        "is_extrapolated": col.flag("Whether the horizon is beyond that"),
        "failures_per_year": col.number("The repairs and replacements, for each holder and year"),
        "failures_lower": col.number("The lower end, as for `lower`"),
        "failures_upper": col.UPPER,
        "price": col.number("The price of a device", "currency"),
        "warranty_days": col.count("The length of its warranty", "days"),
        "purchase": col.number("The part of `cost_per_year` that is that price", _YEARLY),
        "repairs": col.number("The rest: the repairs and substitutes that the warranty does not cover", _YEARLY),
        "cost_per_year": col.number("Their sum", _YEARLY),
        "lower": col.number(
            "The lower end of its 95% interval; if extrapolated, with repairs at 0.8 times the last year's", _YEARLY
        ),
        "upper": col.number("The upper end; if extrapolated, with repairs that double each year", _YEARLY),
        "tie_price": col.number("The price at which it would cost as much as the one that costs least", "currency"),
        "verdict": col.word("Against that one, under both continuations; null without another to compare", *_VERDICTS),
        "among_offers": col.word("The same, among the offers alone", *_VERDICTS),
        "discount": col.share("The yearly discount rate"),
        **col.IN_MONEY,
    },
    keys=("model",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

EXCHANGE_AGES = TableSpec(
    "exchange_ages",
    "The age at which it pays to exchange a device for a new one of its model. Without prices it has only the rates.",
    columns={
        "model": _MODEL,
        "devices": _DEVICES,
        "age_seen": MODEL_COSTS.columns["age_seen"],
        "best_age": col.number("The age of least cost; null unless the cost has clearly risen since", "years"),
        "last_rate": col.number("The repairs for each holder in the last year of age seen"),
        "tipping_rate": col.number("The repairs a year above which keeping a device of `age_seen` does not pay"),
        "is_near": col.flag("Whether `last_rate` reaches that, with half a year more of its rise over the year before"),
        "cost_per_year": col.number("The cost for each holder and year of exchanging at `age_seen`", _YEARLY),
        "lower": col.number("The lower end of its 95% interval", _YEARLY),
        "upper": col.number("The upper end", _YEARLY),
    },
    keys=("model",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

COSTS_BY_AGE = TableSpec(
    "costs_by_age",
    "With prices, the cost for each holder and year of exchanging at each age seen, month by month from one year on.",
    columns={
        "model": _MODEL,
        "devices": _DEVICES,
        "age": col.number("The age", "years"),
        "cost_per_year": col.number("The cost", _YEARLY),
    },
    keys=("model", "age"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

TABLES = (MODEL_COSTS, EXCHANGE_AGES, COSTS_BY_AGE)
