"""The tables of the analysis `descriptive`."""

import polars as pl

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.inference import equal_counts_p

TALLY_LEVELS = ("0", "1", "2", "3+")  # of a count such as the visits, in `densities`

OUTCOMES = TableSpec(
    "outcomes",
    "How the lives of every level end. The report learns here which groups are too small to show.",
    columns={
        "is_group": col.flag("Whether lives are compared by this factor"),
        "life": col.life(dtype=pl.Int32),
        "variable": col.VARIABLE,
        "level": col.LEVEL,
        "event": col.flag("Whether they ended in death"),
        "cause": col.cause("Its cause", pooled=True),
        "n": col.N,
    },
    keys=("life", "variable", "level", "event", "cause"),
    min_cell=Counted.BY_GROUP,
)

FLEET_OUTCOMES = TableSpec(
    "fleet_outcomes",
    "The same for the spells of [the whole fleet](first-report.md#read-it), where that is not the study.",
    columns=OUTCOMES.columns,
    keys=OUTCOMES.keys,
    min_cell=Counted.BY_GROUP,
    of_the_fleet=True,
)

HISTOGRAMS = TableSpec(
    "histograms",
    "The durations of the first two lives, and the dates of the first.",
    columns={
        "of": col.word("What is counted", "duration", "start", "end"),
        "life": col.LIFE,
        "cohort": col.level("The cohort, or `all`", of="cohort"),
        "outcome": col.word("How the lives ended", ALL, "death", "censored"),
        "left": col.time("Where the bin starts; a date is in days since 1970"),
        "right": col.time("Where it ends"),
        "n": col.N,
    },
    keys=("of", "life", "cohort", "outcome", "left"),
    min_cell=OwnCount("n", over=("left",)),
)

DENSITIES = TableSpec(
    "densities",
    "The density of the age at a first death.",
    columns={
        "variable": col.name("A factor, or a count such as the visits"),
        "level": col.level("Its level"),
        "n": col.private("The deaths in that level", pl.Int64),
        "time": col.AGE,
        "density": col.number("The density", f"per {col.TIME}"),
    },
    keys=("variable", "level", "time"),
    min_cell=OwnCount("n"),
)

TALLIES = TableSpec(
    "tallies",
    "The first lives by their number of minor visits, and of minor parts.",
    columns={
        "variable": col.name("`visits` or `parts`"),
        "tally": col.word("How many", *TALLY_LEVELS),
        "n": col.N,
        "events": col.EVENTS,
    },
    keys=("variable", "tally"),
    min_cell=OwnCount("n"),
)

VISIT_SHARES = TableSpec(
    "visit_shares",
    "One row on the first lives without a minor visit, if any life has one.",
    columns={
        "n": col.N,
        "events": col.EVENTS,
        "never_seen": col.share("The share of the lives with neither a visit nor a death"),
        "without_a_visit": col.share("The share of the deaths with no visit before them"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)


def _with_leading_cause(causes: pl.DataFrame) -> pl.DataFrame:
    ranked = causes.sort("n", "cause", descending=[True, False])
    runner_up = ranked["n"][1] if ranked.height > 1 else 0
    p = equal_counts_p(ranked["n"][0], runner_up)
    return causes.with_columns(p=pl.when(pl.col("cause") == ranked["cause"][0]).then(p))


CAUSE_AGES = TableSpec(
    "cause_ages",
    "The first deaths by cause.",
    columns={
        "cause": col.cause("The cause"),
        "n": col.EVENTS,
        "mean": col.time("Their mean age"),
        "median": col.time("Their median age"),
    },
    derived={
        "p": col.share("For the commonest cause, the p-value of its being no commoner than the next"),
    },
    derive=_with_leading_cause,
    keys=("cause",),
    min_cell=OwnCount("n"),
)

DEATH_AGES = TableSpec(
    "death_ages",
    "The deaths by band of age.",
    columns={
        "life": col.LIFE,
        "left": col.time("Where the band starts"),
        "right": col.time("Where it ends; null for the last"),
        "n": col.EVENTS,
    },
    keys=("life", "left"),
    min_cell=OwnCount("n"),
)

CAUSE_TRANSITIONS = TableSpec(
    "cause_transitions",
    "The cause of the second death by that of the first.",
    columns={
        "first": col.cause("The first", pooled=True),
        "second": col.cause("The second", pooled=True),
        "n": col.N,
    },
    keys=("first", "second"),
    min_cell=Counted.BY_GROUP,
)


NESTED_LEVELS = TableSpec(
    "nested_levels",
    "The cross-table of each factor with those that it subdivides, as schools do departments.",
    columns={
        "variable": col.name("The inner factor"),
        "level": col.private("Its level"),
        "holders": col.count(
            "The pupils who held the inner level's devices, or the devices if those are fewer or no pupils hold them"
        ),
        "outer_variable": col.name("The factor that it subdivides"),
        "outer_level": col.private("A level of that factor; the one with most of the inner level's lives comes first"),
        "lives": col.count("The lives that have both levels"),
    },
    keys=("variable", "level", "outer_variable", "outer_level"),
    min_cell=Counted.NEVER_SHOWN,
)


TABLES = (
    OUTCOMES,
    FLEET_OUTCOMES,
    HISTOGRAMS,
    DENSITIES,
    TALLIES,
    VISIT_SHARES,
    CAUSE_AGES,
    DEATH_AGES,
    CAUSE_TRANSITIONS,
    NESTED_LEVELS,
)
