"""The forecast, and what to order."""

from tablets.schema.columns import UPPER, cause, code, count, day, flag, free_text, name, number, share, word
from tablets.schema.spec import Counted, OwnCount, TableSpec

ALL_MONTHS = 0  # as a month of `spare_parts`
# As parts of `stock`.
SUBSTITUTE = "substitute"
LOAN = "loan"
RISING_PARTS = "rising_parts"  # as the subject of the note that withholds their figures

_IN_SERVICE = count("The devices in service at the start")
_LOWER_90 = number("The lower end of its 90% interval")

SPARE_PARTS = TableSpec(
    "spare_parts",
    "The fleet's repairs and replacements in the coming months, and of the last ones as they would have been forecast.",
    columns={
        "kind": word("Which of the two", "forecast", "backtest"),
        "cause": cause("The cause, or `all`"),
        "month": count("The month, from 1; 0 for all of them together"),
        "first_day": day("Its first day; null for lives without dates"),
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
    of_the_fleet=True,
)

FORECAST_BASIS = TableSpec(
    "forecast_basis",
    "What the forecast rests on, in one row.",
    columns={
        "hazard": code("`learnt`, or the family of the fitted life"),
        "in_service": _IN_SERVICE,
        "months_of_history": count("The months that it learnt from; null for a fitted life"),
        "seasons": word("Whether it has any", "found", "none", "too_short"),
        "confounded": flag(
            "Whether the devices' ages give the time of year away, so that the two cannot be told apart"
        ),
        "origins": count("The past origins whose errors set the width of its intervals"),
        "is_tested": flag("Whether those are at least six"),
        "planned_devices": count("The devices to be delivered within `months`"),
        "planned_exchanges": count("The exchanges that begin within `months`"),
    },
    keys=(),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)

SEASONS = TableSpec(
    "seasons",
    "Where there are seasons: the hazard in each month, over that of the whole year.",
    columns={
        "month": count("The month of the year in which the forecast's month has its middle, from 1"),
        "ratio": number("The ratio"),
    },
    keys=("month",),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

PAST_EXCHANGES = TableSpec(
    "past_exchanges",
    "The months in which so many devices left that it is taken for an exchange, which is not expected to happen again.",
    columns={
        "first_day": day("The month's first day"),
        "last_day": day("Its last day"),
        "devices": count("The devices that left in it"),
    },
    keys=("first_day",),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

FORECAST_BACKTESTS = TableSpec(
    "forecast_backtests",
    "The forecast of all deaths as it would have been made at the end of each past month, for the months since seen.",
    columns={
        "origin": day("The last day that was known"),
        "month": count("The month after it, from 1"),
        "in_service": _IN_SERVICE,
        "expected": number("The deaths expected"),
        "lower": _LOWER_90,
        "upper": UPPER,
        "actual": number("The deaths of the devices delivered by the origin, and of their substitutes"),
        "naive": number("The mean of the three months up to the origin"),
        "last_year": number("The deaths of the same month in the last year known; null if that was not on record"),
    },
    keys=("origin", "month"),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)

FORECAST_RECORD = TableSpec(
    "forecast_record",
    "The scores of those backtests, and of the two naive forecasts.",
    columns={
        "method": word("Whose", "forecast", "naive", "last_year"),
        "origins": count("The origins"),
        "months": count("The monthly forecasts that it made from them"),
        "error": share("Σ |forecast − actual| / Σ actual, which may pass 1"),
        "own_error": share("The forecast's error in those same months"),
        "coverage": share("The share of the months within the 90% interval"),
        "interval_score": number("Σ (width + 20 × the distance by which the actual falls outside) / Σ actual"),
    },
    keys=("method",),
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

STOCK = TableSpec(
    "stock",
    "What to have on hand or on order at the study's end.",
    columns={
        "part": free_text(
            "A part; `substitute` or `loan` for whole devices; `all`, one for each death, without causes"
        ),
        "seen": count("The devices that have taken it"),
        "lead_days": count("The days that it must last", "days"),
        "service_level": share("The chance that it does"),
        "expected": number(
            "The demand expected in those days; for `loan`, the devices under repair in their busiest month"
        ),
        "stock": count("The least stock that meets the demand with that chance; null if `at_recent_pace` is not"),
        "cost": number("The price of that stock, without labour; null without one", "currency"),
        "at_recent_pace": number(
            "Only for a part whose use has risen clearly above the forecast: what the last 90 days' pace would take"
        ),
        "is_loan": flag("Whether the row is of the loan devices, and not of a cause with that name"),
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
        "expected": number("The parts expected"),
        "lower": _LOWER_90,
        "upper": UPPER,
    },
    keys=("part", "month"),
    min_cell=OwnCount("seen"),
    of_the_fleet=True,
)

BUDGET = TableSpec(
    "budget",
    "With prices or a warranty: the deaths of the next twelve months, and their cost, labour included.",
    columns={
        "payer": word("Who bears them; the last two only with a warranty", "all", "vendor", "owner"),
        "cause": cause("The cause, or `all`"),
        "in_service": _IN_SERVICE,
        "deaths": number("The deaths expected"),
        "share": share("The payer's share of those of the cause"),
        "cost": number("Their expected cost; null without prices, and for a minor part that has none", "currency"),
        "lower": number("The lower end of its 90% interval", "currency"),
        "upper": number("The upper end", "currency"),
        "warranty_days": count("The warranty's length", "days"),
        "currency": name("The currency"),
        "invented": flag("Whether the prices are"),
    },
    keys=("payer", "cause"),
    min_cell=OwnCount("in_service"),
    of_the_fleet=True,
)
