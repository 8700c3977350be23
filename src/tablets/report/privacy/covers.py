"""The large levels that are held back so that a total, less the shown levels, never gives away a few devices."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from enum import IntEnum

import polars as pl

from tablets.pipeline.schema.columns import ALL


class Interest(IntEnum):
    """What the reader would lose with a level. The least interesting one is taken as cover."""

    NONE = 0
    STANDS_OUT = 1  # a flagged place, the best cohort, or a model with an alarm, which its hazard ratio tells too
    BEST_MODEL = 2
    BAD_LOT = 3


def interests(findings: pl.DataFrame, model_names: Sequence[str]) -> dict[tuple[str, str], Interest]:
    """Rank the levels that the findings single out, by their variable and level."""
    found: dict[tuple[str, str], Interest] = {}

    def rank(levels: Iterable[tuple[str, ...]], interest: Interest) -> None:
        for variable, level in levels:
            found[variable, level] = max(interest, found.get((variable, level), Interest.NONE))

    def levels_of(*conditions: pl.Expr) -> list[tuple[str, ...]]:
        return findings.filter(pl.col("level") != ALL, *conditions).select("variable", "level").rows()

    topic = pl.col("topic")
    is_of_a_model = pl.col("variable").str.to_lowercase().is_in(model_names)
    rank(levels_of(topic.is_in(["unit", "workload", "downtime", "alarm", "contract"])), Interest.STANDS_OUT)
    rank(levels_of(topic.is_in(["alarm", "contract"]), ~is_of_a_model), Interest.BAD_LOT)
    for compared in findings.filter(topic="comparison").partition_by("variable"):
        interest = Interest.BEST_MODEL if compared["variable"][0].lower() in model_names else Interest.STANDS_OUT
        if (better := compared.filter(verdict="lower")).height:
            rank(better.sort("upper", "level").head(1).select("variable", "level").rows(), interest)
        elif "higher" in compared["verdict"]:
            rank(compared.head(1).select("variable", "reference").rows(), interest)
    return found


def choose_covers(
    sizes: Mapping[str, int],
    small: Set[str],
    interest: Mapping[str, Interest],
    min_cell: int,
    outer: Sequence[Mapping[str, str | None]] = (),
) -> set[str]:
    """Choose the levels of one factor that are hidden along with the `small` ones (complementary suppression).

    A total less its shown levels is its hidden levels together, so these must be none, or else several levels with
    `min_cell` devices between them. That goes for the whole, and for each level of each factor that this one
    subdivides: each of `outer` maps these levels to those of such a factor, with None for all its hidden ones.
    """
    if not small:
        return set()
    blocks: list[list[str]] = []
    for outer_level in outer:
        members = defaultdict(list)
        for level in sizes:
            if level in outer_level:
                members[outer_level[level]].append(level)
        blocks += members.values()
    # Two tables must be combined to subtract within a block. That is not worth the best model or a bad lot.
    totals = [(block, Interest.STANDS_OUT) for block in sorted(blocks, key=len)]
    totals.append((list(sizes), max(Interest)))

    hidden = set(small)

    def cover_for(levels: list[str], dearest: Interest) -> str | None:
        unseen = [level for level in levels if level in hidden]
        if not unseen or (len(unseen) > 1 and sum(sizes[level] for level in unseen) >= min_cell):
            return None

        def cost(level: str) -> tuple[Interest, int, int, str]:
            # One from another outer level would be alone there, and need a cover of its own.
            apart = sum(outer_level.get(level) != outer_level.get(unseen[0]) for outer_level in outer)
            return interest.get(level, Interest.NONE), apart, sizes[level], level

        candidates = [level for level in levels if level not in hidden and cost(level)[0] <= dearest]
        return min(candidates, key=cost, default=None)

    is_settled = False
    while not is_settled:
        is_settled = True
        for levels, dearest in totals:
            if (cover := cover_for(levels, dearest)) is not None:
                hidden.add(cover)
                is_settled = False
    return hidden - small
