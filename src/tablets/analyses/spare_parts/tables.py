"""The tables of the analysis `spare_parts`."""

import polars as pl

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.fleet_model.fit import LEAST_MONTHS

ALL_MONTHS = 0  # as a month of `spare_parts`
MONTHS_FOR_SEASONS = LEAST_MONTHS  # with fewer, `forecast_basis` says `too_short`

_IN_SERVICE = col.count("The devices in service at the start")
_LOWER_90 = col.number("The lower end of its 90% interval")


def _with_backtest_outcomes(months: pl.DataFrame) -> pl.DataFrame:
    actual = pl.col("actual")
    return months.with_columns(
        inside=actual.is_between("lower", "upper"),
        beats_naive=(pl.col("expected") - actual).abs() < (pl.col("naive") - actual).abs(),
    )


SPARE_PARTS = TableSpec(
    "spare_parts",
    "The fleet's repairs and replacements in the coming months, and of the last ones as they would have been forecast.",
    columns={
        "kind": col.word("Which of the two", "forecast", "backtest"),
        "cause": col.cause("The cause, or `all`"),
        "month": col.count("The month, from 1; 0 for all of them together"),
        "first_day": col.day("Its first day; null for lives without dates"),
        "last_day": col.day("Its last day"),
        "in_service": col.count("The devices in service at the start"),
        "expected": col.number("The deaths expected"),
        "lower": col.number("The lower end of their 90% interval"),
        "upper": col.UPPER,
        "actual": col.number("In a backtest, the deaths that there were"),
        "naive": col.number("The forecast that repeats the mean of the three months before"),
    },
    derived={
        "inside": col.flag("Whether the actual deaths are within the interval"),
        "beats_naive": col.flag("Whether they are nearer to the expected than to the naive forecast"),
    },
    derive=_with_backtest_outcomes,
    keys=("kind", "cause", "month"),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)

FORECAST_BASIS = TableSpec(
    "forecast_basis",
    "What the forecast rests on, in one row.",
    columns={
        "hazard": col.code("`learnt`, or the family of the fitted life"),
        "in_service": _IN_SERVICE,
        "months_of_history": col.count("The months that it learnt from; null for a fitted life"),
        "seasons": col.word("Whether it has any", "found", "none", "too_short"),
        "confounded": col.flag(
            "Whether the devices' ages give the time of year away, so that the two cannot be told apart"
        ),
        "beyond_ages_seen": col.share(
            "The share of the next twelve months' failures that are at ages which their model has hardly reached"
        ),
        "origins": col.count("The past origins whose errors set the width of its intervals"),
        "is_tested": col.flag("Whether those are at least six"),
        "planned_devices": col.count("The devices to be delivered within `months`"),
        "planned_exchanges": col.count("The exchanges that begin within `months`"),
    },
    keys=(),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)

SEASONS = TableSpec(
    "seasons",
    "Where there are seasons: the hazard in each month, over that of the whole year.",
    columns={
        "month": col.count("The month of the year in which the forecast's month has its middle, from 1"),
        "ratio": col.number("The ratio"),
    },
    keys=("month",),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

PAST_EXCHANGES = TableSpec(
    "past_exchanges",
    "The months in which so many devices left that it is taken for an exchange, which is not expected to happen again.",
    columns={
        "first_day": col.day("The month's first day"),
        "last_day": col.day("Its last day"),
        "devices": col.count("The devices that left in it"),
    },
    keys=("first_day",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

FORECAST_BACKTESTS = TableSpec(
    "forecast_backtests",
    "The forecast of all deaths as it would have been made at up to thirteen past month ends, for the months since.",
    columns={
        "origin": col.day("The last day that was known"),
        "month": col.count("The month after it, from 1"),
        "in_service": _IN_SERVICE,
        "expected": col.number("The deaths expected"),
        "lower": _LOWER_90,
        "upper": col.UPPER,
        "actual": col.number("The deaths of the devices delivered by the origin, and of their substitutes"),
        "naive": col.number("The mean of the three months up to the origin"),
        "last_year": col.number("The deaths of the same month in the last year known; null if that was not on record"),
    },
    keys=("origin", "month"),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)

FORECAST_RECORD = TableSpec(
    "forecast_record",
    "The scores of those backtests, and of the two naive forecasts.",
    columns={
        "method": col.word("Whose", "forecast", "naive", "last_year"),
        "origins": col.count("The origins"),
        "months": col.count("The monthly forecasts that it made from them"),
        "error": col.share("Σ |forecast − actual| / Σ actual, which may pass 1"),
        "own_error": col.share("The forecast's error in those same months"),
        "coverage": col.share("The share of the months within the 90% interval"),
        "interval_score": col.number("Σ (width + 20 × the distance by which the actual falls outside) / Σ actual"),
    },
    keys=("method",),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

ORDER_LIST = TableSpec(
    "order_list",
    "What to order of each part of each model. The rows of the store that match none come last.",
    columns={
        "part": col.free_text("The part, as in `stock`; or what the store calls one that matches none"),
        "model": col.free_text("The model or offer; `all` for loans, and if the lives name no models"),
        "expected": col.number("The demand expected in the lead time"),
        "stock": col.count("The least stock that meets the demand with the chance `service_level`"),
        "on_hand": col.count("What is in the store; null without its table"),
        "on_order": col.count("What is on its way to it"),
        "order": col.count("What `stock` lacks after those two"),
        "price": col.number("The price of one, without labour; null if none is given", "currency"),
        "cost": col.number("The price of the order", "currency"),
        "runs_out": col.day(
            "When the expected demand will have used what is on hand and on order; null if the forecast's months, "
            "at least twelve, do not reach it"
        ),
        "is_loan": col.flag("Whether the row is of the loan devices"),
        "store_row": col.count("The first row of the store's file that it has any from"),
        "is_unmatched": col.flag("Whether it is a row of the store that matches no part and model"),
        **col.IN_MONEY,
    },
    keys=(),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

STOCK = TableSpec(
    "stock",
    "What to have on hand or on order at the study's end: the sums of `order_list` by part.",
    columns={
        "part": col.free_text(
            "A part; `substitute` or `loan` for whole devices; `all`, one for each death, without causes"
        ),
        "seen": col.count("The devices that have taken it"),
        "lead_days": col.count("The days that it must last", "days"),
        "service_level": col.share("The chance that it does"),
        "expected": col.number(
            "The demand expected in those days; for `loan`, the devices under repair in their busiest month"
        ),
        "stock": col.count("The sum of each model's least stock that meets its demand with that chance"),
        "cost": col.number("The price of that stock, without labour; null without one", "currency"),
        "is_loan": col.flag("Whether the row is of the loan devices, and not of a cause with that name"),
    },
    keys=("part",),
    min_cell=OwnCount("seen"),
    of_the_fleet=True,
)

PARTS_NEEDED = TableSpec(
    "parts_needed",
    "The parts that the deaths of `spare_parts` will take.",
    columns={
        "part": STOCK.columns["part"],
        "month": SPARE_PARTS.columns["month"],
        "first_day": SPARE_PARTS.columns["first_day"],
        "last_day": SPARE_PARTS.columns["last_day"],
        "seen": STOCK.columns["seen"],
        "expected": col.number("The parts expected"),
        "lower": _LOWER_90,
        "upper": col.UPPER,
    },
    keys=("part", "month"),
    min_cell=OwnCount("seen"),
    of_the_fleet=True,
)

BUDGET = TableSpec(
    "budget",
    "With prices or a warranty: the deaths of the next twelve months, and their cost, labour included.",
    columns={
        "payer": col.word("Who bears them; the last two only with a warranty", "all", "vendor", "owner"),
        "cause": col.cause("The cause, or `all`"),
        "in_service": _IN_SERVICE,
        "deaths": col.number("The deaths expected"),
        "share": col.share("The payer's share of those of the cause"),
        "cost": col.number("Their expected cost; null without prices, and for a minor part that has none", "currency"),
        "lower": col.number("The lower end of its 90% interval", "currency"),
        "upper": col.number("The upper end", "currency"),
        "warranty_days": col.count("The warranty's length, if every model has the same", "days"),
        **col.IN_MONEY,
    },
    keys=("payer", "cause"),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)

BUDGET_PURCHASES = TableSpec(
    "budget_purchases",
    "The planned deliveries of the same twelve months, which `budget` does not hold.",
    columns={
        "model": col.free_text("The model or offer"),
        "devices": col.count("How many"),
        "cost": col.number("Their price; null if none is given", "currency"),
        **col.IN_MONEY,
    },
    keys=(),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

TABLES = (
    SPARE_PARTS,
    FORECAST_BASIS,
    SEASONS,
    PAST_EXCHANGES,
    FORECAST_BACKTESTS,
    FORECAST_RECORD,
    ORDER_LIST,
    STOCK,
    PARTS_NEEDED,
    BUDGET,
    BUDGET_PURCHASES,
)
