"""The tables of the alarms."""

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec

_FIRST_LIFE = col.life("The first life that can have the variable: 2 for a column of the orders")
_HOLDERS = col.count("The pupils who held them, or the devices again if those are fewer or the holders are no pupils")
_OF_A_LEVEL = {
    "life": _FIRST_LIFE,
    "variable": col.name("The model's factor, `delivery_month`, a column under `by`, or `all` for the whole fleet"),
    "level": col.level("Its level; a month is written `2014-09`"),
}

ALARMS = TableSpec(
    "alarms",
    "Each level that has failed clearly more than the other devices, with the day on which that could first be said. "
    "Where `variable` and `level` are `all`, the whole fleet has failed more than in its own past, from which its "
    "`expected` come, and the counts stop at `until` in `fleet_rises`.",
    columns={
        **_OF_A_LEVEL,
        "cause": col.cause("The cause, or `all`"),
        "raised": col.day("The last day of the month whose records raised it"),
        "since": col.day("The first day of the months that raised it"),
        "devices": col.N,
        "holders": _HOLDERS,
        "in_service": col.count("Those in service at the study's end"),
        "observed": col.count(
            "Its failures from `since` to the last whole month, while it had others to be compared with"
        ),
        "expected": col.number("Those expected from the other devices, at the same ages and in the same months"),
        "ratio": col.number("Observed over expected"),
        "excess": col.number("Observed less expected"),
        "excess_after": col.number("The part of that which came after `raised`"),
        "observed_then": col.count("Its failures from `since` to `raised`"),
        "expected_then": col.number("Those expected, by what was known then"),
        "excess_cost": col.number("The excess at the mean cost of those repairs; null without prices", "currency"),
        "currency": col.name("The currency"),
        "invented": col.flag("Whether the prices are made up"),
    },
    keys=("variable", "level", "cause", "raised"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

ALARM_MONTHS = TableSpec(
    "alarm_months",
    "The `observed` and `expected` of each alarm, month by month.",
    columns={
        **_OF_A_LEVEL,
        "cause": col.cause("The cause, or `all`"),
        "period": col.day("The month's first day"),
        "holders": _HOLDERS,
        "observed": col.count("The failures"),
        "expected": col.number("Those expected from the other devices"),
    },
    keys=("variable", "level", "cause", "period"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

WATCHED_LEVELS = TableSpec(
    "watched_levels",
    "Every level that was watched, whether or not it has an alarm.",
    columns={
        **_OF_A_LEVEL,
        "devices": col.N,
        "holders": _HOLDERS,
        "observed": col.count("Its failures of any cause; with an alarm for those, that alarm's"),
        "expected": col.number("Those expected from all the devices that it is compared with, its own among them"),
        "has_alarm": col.flag("Whether it has one, of any cause"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

ALARM_BASIS = TableSpec(
    "alarm_basis",
    "One row on the watch as a whole.",
    columns={
        "last_day": col.day("The end of the last whole month"),
        "false_alarms": col.share("As set"),
        "tolerated": col.number("The ratio that a level must clearly pass"),
        "devices": col.N,
        "levels": col.count("The levels that were watched"),
        "alarmed": col.count("Those that have an alarm"),
    },
    keys=(),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

FLEET_RISES = TableSpec(
    "fleet_rises",
    "What has become of each of the `alarms` on the whole fleet.",
    columns={
        "cause": col.cause("The cause, or `all`"),
        "raised": col.day("As in `alarms`"),
        "until": col.day("The last day of the months that the alarm counts"),
        "state": col.word(
            "`ended` if the rate came back down; `lasting` if it had not a year later, and is now taken as usual",
            "current",
            "ended",
            "lasting",
        ),
        "is_leading": col.flag("False if another alarm tells of the same rise: that of one cause, or that of all"),
        "holders": _HOLDERS,
    },
    keys=("cause", "raised"),
    min_cell=OwnCount("holders"),
    of_the_fleet=True,
)

FLEET_WATCH = TableSpec(
    "fleet_watch",
    "One row on the watch of the whole fleet against its own past.",
    columns={
        "first_day": col.day("The start of the first month that could be tested; null if the record is too short"),
        "last_day": col.day("The end of the last such month"),
        "false_alarms": col.number("The most that are to be expected", "a year"),
        "devices": col.N,
        "current": col.count("The leading alarms that are current"),
    },
    keys=(),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)
