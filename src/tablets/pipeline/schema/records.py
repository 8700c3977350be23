"""Records and lives."""

import polars as pl

from tablets.pipeline.schema.columns import (
    ColumnSpec,
    Role,
    code,
    count,
    day,
    flag,
    life,
    moment,
    name,
    number,
    private,
    time,
    word,
)
from tablets.pipeline.schema.spec import Counted, TableSpec

# As parts of `stock`.
SUBSTITUTE = "substitute"
LOAN = "loan"


REJECTED = TableSpec(
    "rejected",
    "Each row that was set aside, with its reason.",
    columns={
        "table": code("The raw table"),
        "file": private("Its file"),
        "row": ColumnSpec(pl.UInt32, "Its row there, as a spreadsheet numbers it"),
        "reason": code("Why it was set aside"),
        "column": name("The heading of the cell at fault, if one is"),
        "value": private("What that cell holds"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    folder="curated",
)

SPELLINGS = TableSpec(
    "spellings",
    "How each value was read: event codes, Ceibal's words, parts, and your own levels that were respelled.",
    columns={
        "column": name("The heading"),
        "value": private("The value as it is written"),
        "level": private("What it was read as; null if it was not understood"),
        "rows": count("The rows that have it"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    folder="curated",
)

_OF_ANY_LIFE = {
    "serial": private("The device; for ready-made lives without an `id`, the file and row"),
    "life": life(dtype=pl.Int32),
    "start": moment("When the life began"),
    "end": moment("When it ended"),
    "duration": time("The age at its end"),
    "event": flag("Whether it ended in death"),
    "cause": private("The cause of the death"),
}

EPISODES = TableSpec(
    "episodes",
    "The lives of the five tables, by the [episode rules](records.md#from-records-to-lives).",
    columns={
        **_OF_ANY_LIFE,
        "cohort": ColumnSpec(pl.Int32, "The year of the device's first delivery"),
        "model": private("The device's model"),
        "sex": private("The holder's sex"),
        "area": private("The school's area"),
        "context": private("The school's sociocultural quintile"),
        "grade": private("The holder's grade"),
        "department": private("The school's department"),
        "school": private("The school"),
        "visits": count("The minor visits during the life"),
        "parts": count("The parts used in them"),
        "serviced": flag("Whether there was any"),
        "first_visit": time("The age at the first"),
        "entry": time("The age from which the life is observed; 0 unless it began before `records_from`"),
        "holder": private("A number for the person who had the device when the life began", pl.Int64),
        "is_substitute": flag("Whether it is a first life that began when its holder's last device had failed"),
    },
    keys=("serial", "life"),
    min_cell=Counted.NEVER_SHOWN,
    more="Then come the tables' own covariates, under their own names.",
    folder="episodes",
)

READY_MADE_EPISODES = TableSpec(
    "episodes",
    "The same file, for ready-made lives.",
    columns={
        **_OF_ANY_LIFE,
    },
    keys=("serial", "life"),
    min_cell=Counted.NEVER_SHOWN,
    more=(
        "Then come `lower`, `upper` and `count` if they were given, the covariates under their own names, `entry` as "
        "above, and a `holder` that is null. A covariate called `entry` or `holder` takes that column's place."
    ),
    folder="episodes",
)

LATER_SUBSTITUTES = TableSpec(
    "later_substitutes",
    "The lives of substitutes that the study's holders received in a year that `cohorts` leaves out, if there are any. "
    "Only the frailty model and its check use them.",
    columns={name: column for name, column in EPISODES.columns.items() if name in (*_OF_ANY_LIFE, "holder")},
    keys=("serial", "life"),
    min_cell=Counted.NEVER_SHOWN,
    more="The other columns of `episodes` follow.",
    folder="episodes",
)

_OF_THE_STUDY_ALONE = ("visits", "parts", "serviced", "first_visit", "is_substitute")

FLEET_SPELLS = TableSpec(
    "fleet_spells",
    "The service of [the whole fleet](first-report.md#read-it): each holding, cut at every repair. "
    "Ready-made lives have it, in the columns of their `episodes`, only if some failed too soon to be studied.",
    columns={name: column for name, column in EPISODES.columns.items() if name not in _OF_THE_STUDY_ALONE}
    | {
        "life": life("The spell's number within its holding, from 1", pl.Int32),
        "event": flag("Whether it ended in a repair, a substitution or a write-off"),
        "cause": private("The cause as in `episodes`; or else a minor part, or `unknown`"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    more=EPISODES.more,
    folder="episodes",
)

PARTS_USED = TableSpec(
    "parts_used",
    "Each known part that the fleet has taken. Ready-made lives have no such table.",
    columns={
        "serial": private("The device"),
        "model": private("Its model"),
        "day": day("When its order was opened"),
        "cause": private("The cause of that repair; null for work on a device that nobody held"),
        "part": private("The part's class, or the word that makes it minor; `substitute` for a whole device"),
        "quantity": count("How many"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    folder="episodes",
)

STORE = TableSpec(
    "store",
    "The rows of the optional table `stock`. One that names several parts is here once for each.",
    columns={
        "file": private("Its file"),
        "row": ColumnSpec(pl.UInt32, "Its row there, as a spreadsheet numbers it"),
        "name": private("The part as it is written"),
        "part": private("Its class, or the word that makes it minor; null if it has neither"),
        "model": private("The model as it is written"),
        "used_on": private("The models whose orders call a part by that very name", pl.List(pl.String)),
        "on_hand": count("How many are in the store"),
        "on_order": count("How many are on their way"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    folder="episodes",
)

MEASURES_GIVEN = TableSpec(
    "measures",
    "The rows of the optional table `medidas` that can be used.",
    columns={
        "measure": private("The measure, in its commonest spelling"),
        "school": private("The school that got it; null for all"),
        "given": day("When"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    folder="episodes",
)

REGISTER = TableSpec(
    "register",
    "Each pupil who has a device, on the day of each "
    "[source](decisions.md#how-many-children-have-a-working-device) of the working share. Without "
    "pupils, each device that somebody holds. Ready-made lives have no such table.",
    columns={
        "source": word("The source whose day it is", "records", "contacts", "survey"),
        "day": day("The records' last day, the contacts', or the middle one of the survey"),
        "serial": private("The device; a pupil's latest"),
        **{name: EPISODES.columns[name] for name in ("cohort", "model", "school", "department", "context", "area")},
        "is_waiting": flag("Whether it had been brought in, and was not yet back"),
        "last_sign": day("With contacts, its last one, or its delivery or repair if that is later"),
        "is_sampled": flag("Whether the survey lists it"),
        "works": flag("What the survey found; null without an answer"),
        "age": number("For a survey, the time since the holder's last delivery that was no substitute", "days"),
        "failed_at": number("That time at the first recorded failure; null without one", "days"),
    },
    keys=("source", "serial"),
    min_cell=Counted.NEVER_SHOWN,
    folder="episodes",
)

_HOLDING = ColumnSpec(pl.UInt32, "A number for the holding")

HOLDINGS = TableSpec(
    "holdings",
    "Each stretch of time for which someone held one of the fleet's devices. Ready-made lives have no such table.",
    columns={
        "holding": _HOLDING,
        "start": moment("Its delivery, or `records_from` if that is later"),
        "end": moment("Its end, or that of a wait for a substitute that outlasts it"),
        **{name: EPISODES.columns[name] for name in ("department", "context", "school", "area", "grade", "sex")},
    },
    keys=("holding",),
    min_cell=Counted.NEVER_SHOWN,
    more="Then come the own covariates of every table but the orders.",
    folder="episodes",
)

WAITS = TableSpec(
    "waits",
    "Each time that a holder waited for a repair or a substitute, by "
    "[these rules](methods.md#rates-alarms-and-places).",
    columns={
        "holding": _HOLDING,
        "start": moment("When the device was brought in"),
        "end": moment("When the wait ended, or was last known to go on"),
        "outcome": word("How; the last two are censored", "repaired", "substituted", "open", "unknown"),
    },
    keys=("holding", "start"),
    min_cell=Counted.NEVER_SHOWN,
    more="Then come the own covariates of the orders.",
    folder="episodes",
)

EXCLUDED = TableSpec(
    "excluded",
    "The devices and lives that were left out.",
    columns={
        "serial": private("The device"),
        "life": life("The life; null for a whole device", pl.Int32),
        "reason": code("Why"),
    },
    keys=(),
    min_cell=Counted.NEVER_SHOWN,
    folder="episodes",
)

FLEET = TableSpec(
    "fleet",
    "One row on the fleet as a whole. `data/episodes` has it too.",
    columns={
        "source": word("What the lives were made from", "tables", "lifetimes"),
        "unit": name("The unit of every time"),
        "synthetic": flag("Whether the fleet was simulated"),
        "end": moment("The end of observation, if the lives have dates"),
        "factors": ColumnSpec(pl.List(pl.String), "The factors that have a value somewhere", role=Role.NAME),
        "numeric": ColumnSpec(pl.List(pl.String), "The numeric covariates", role=Role.NAME),
        "interval_censored": flag("Whether the lives have bounds in place of a duration"),
        "known_at_end": ColumnSpec(
            pl.List(pl.String), "The covariates known only when a life has ended", role=Role.NAME
        ),
        "late_entry": flag("Whether some lives are observed only from an `entry` above zero"),
        "records_from": day("The day from which failures are on record, if one was given"),
        "min_days": number("The duration under which lives were left out", "days"),
        "holders": word("Who has the devices", "pupils", "others", "none"),
        "own_causes": ColumnSpec(
            pl.List(pl.String), "Those under `[causes]`; null for Ceibal's, and empty without parts", role=Role.NAME
        ),
        "own_covariates": ColumnSpec(pl.List(pl.String), "The five tables' extra columns", role=Role.NAME),
        "of_repairs": ColumnSpec(pl.List(pl.String), "Those of them that come from the orders", role=Role.NAME),
        "minor_parts": ColumnSpec(pl.List(pl.String), "The parts taken that stop no device", role=Role.NAME),
        "subset": private(
            "Each `level` of a `variable` that a `setting` under `[study]` chooses, with its `holders`",
            pl.List(pl.Struct({"setting": pl.String, "variable": pl.String, "level": pl.String, "holders": pl.Int64})),
        ),
        "models_left_out": private("The models of which `where` keeps no device", pl.List(pl.String)),
    },
    keys=(),
    min_cell=Counted.NOT_DEVICES,
)

TABLES_OF_ANALYSES = TableSpec(
    "analyses",
    "Which analysis wrote each table.",
    columns={
        "analysis": code("Its name, as `tablets fit --only` takes it"),
        "table": code("The table"),
    },
    keys=("table",),
    min_cell=Counted.NOT_DEVICES,
)


RECORD_TABLES = (
    REJECTED,
    SPELLINGS,
    EPISODES,
    READY_MADE_EPISODES,
    LATER_SUBSTITUTES,
    FLEET_SPELLS,
    PARTS_USED,
    STORE,
    MEASURES_GIVEN,
    REGISTER,
    HOLDINGS,
    WAITS,
    EXCLUDED,
    FLEET,
    TABLES_OF_ANALYSES,
)
