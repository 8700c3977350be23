"""Nested factors.

The report's privacy rules read this table, and show nothing of it.
"""

from tablets.schema.columns import count, name, private
from tablets.schema.spec import Counted, TableSpec

NESTED_LEVELS = TableSpec(
    "nested_levels",
    "The cross-table of each factor with those that it subdivides, as schools do departments.",
    columns={
        "variable": name("The inner factor"),
        "level": private("Its level"),
        "holders": count(
            "The pupils who held the inner level's devices, or the devices if those are fewer or no pupils hold them"
        ),
        "outer_variable": name("The factor that it subdivides"),
        "outer_level": private("A level of that factor; the one with most of the inner level's lives comes first"),
        "lives": count("The lives that have both levels"),
    },
    keys=("variable", "level", "outer_variable", "outer_level"),
    min_cell=Counted.NEVER_SHOWN,
)
