"""Counts and bins.

These come from the analysis `descriptive`.
"""

import polars as pl

from tablets.schema.columns import (
    AGE,
    ALL,
    EVENTS,
    LEVEL,
    LIFE,
    TIME,
    VARIABLE,
    N,
    cause,
    flag,
    level,
    life,
    name,
    number,
    private,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

TALLY_LEVELS = ("0", "1", "2", "3+")  # of a count such as the visits, in `densities`

OUTCOMES = TableSpec(
    "outcomes",
    "How the lives of every level end. The report learns here which groups are too small to show.",
    columns={
        "is_group": flag("Whether lives are compared by this factor"),
        "life": life(dtype=pl.Int32),
        "variable": VARIABLE,
        "level": LEVEL,
        "event": flag("Whether they ended in death"),
        "cause": cause("Its cause", pooled=True),
        "n": N,
    },
    keys=("life", "variable", "level", "event", "cause"),
    min_cell=Counted.BY_GROUP,
)

FLEET_OUTCOMES = TableSpec(
    "fleet_outcomes",
    "The same for the spells of [the whole fleet](episodes.md#the-study-and-the-fleet), where that is not the study.",
    columns=OUTCOMES.columns,
    keys=OUTCOMES.keys,
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

HISTOGRAMS = TableSpec(
    "histograms",
    "The durations of the first two lives, and the dates of the first.",
    columns={
        "of": word("What is counted", "duration", "start", "end"),
        "life": LIFE,
        "cohort": level("The cohort, or `all`", of="cohort"),
        "outcome": word("How the lives ended", ALL, "death", "censored"),
        "left": time("Where the bin starts; a date is in days since 1970"),
        "right": time("Where it ends"),
        "n": N,
    },
    keys=("of", "life", "cohort", "outcome", "left"),
    min_cell=OwnCount("n", over=("left",)),
)

DENSITIES = TableSpec(
    "densities",
    "The density of the age at a first death.",
    columns={
        "variable": name("A factor, or a count such as the visits"),
        "level": level("Its level"),
        "n": private("The deaths in that level", pl.Int64),
        "time": AGE,
        "density": number("The density", f"per {TIME}"),
    },
    keys=("variable", "level", "time"),
    min_cell=OwnCount("n"),
)

TALLIES = TableSpec(
    "tallies",
    "The first lives by their number of minor visits, and of minor parts.",
    columns={
        "variable": name("`visits` or `parts`"),
        "tally": word("How many", *TALLY_LEVELS),
        "n": N,
        "events": EVENTS,
    },
    keys=("variable", "tally"),
    min_cell=OwnCount("n"),
)

VISIT_SHARES = TableSpec(
    "visit_shares",
    "One row on the first lives without a minor visit, if any life has one.",
    columns={
        "n": N,
        "events": EVENTS,
        "never_seen": share("The share of the lives with neither a visit nor a death"),
        "without_a_visit": share("The share of the deaths with no visit before them"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)

CAUSE_AGES = TableSpec(
    "cause_ages",
    "The first deaths by cause.",
    columns={
        "cause": cause("The cause"),
        "n": EVENTS,
        "mean": time("Their mean age"),
        "median": time("Their median age"),
    },
    derived={
        "p": share("For the commonest cause, the p-value of its being no commoner than the next"),
    },
    keys=("cause",),
    min_cell=OwnCount("n"),
)

DEATH_AGES = TableSpec(
    "death_ages",
    "The deaths by band of age.",
    columns={
        "life": LIFE,
        "left": time("Where the band starts"),
        "right": time("Where it ends; null for the last"),
        "n": EVENTS,
    },
    keys=("life", "left"),
    min_cell=OwnCount("n"),
)

CAUSE_TRANSITIONS = TableSpec(
    "cause_transitions",
    "The cause of the second death by that of the first.",
    columns={
        "first": cause("The first", pooled=True),
        "second": cause("The second", pooled=True),
        "n": N,
    },
    keys=("first", "second"),
    min_cell=Counted.BY_GROUP,
)
