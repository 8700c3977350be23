"""The class of each order's parts, and the orders of other types that use fatal ones."""

from collections import Counter
from collections.abc import Callable

import polars as pl

from tablets.curate.part_names import count_part_names
from tablets.curate.records import Records
from tablets.curate.spellings import Recoder, as_levels, count_spellings
from tablets.errors import UserError
from tablets.language import _, joined, ngettext
from tablets.part_lists import PartLists
from tablets.pipeline.tables import Note
from tablets.readings import listed_spellings
from tablets.vocabulary import MISSING, OTHER, UNKNOWN_PART

_MOST_FATAL_UNCLASSED = 1 / 5


def class_parts(orders: Records, recoder: Recoder, identifiers: Callable[[set[str]], set[str]]) -> list[Note]:
    """Add `fatal`, `listed` (how many parts the cell names), and `part_class`: their classes, joined by "+".

    `identifiers` picks out the words that are a serial or a person, which are never shown.
    """
    lists = PartLists(recoder.config)
    cells = count_spellings(orders.rows["part"])
    rows_of = lists.count(cells)
    classes: dict[str, str | None] = {}
    listed = {}
    fatal_cells = []
    for cell, _rows in cells:
        named = [part_class for _, part_class in lists.parts(cell) if part_class != MISSING]
        classes[cell] = "+".join(sorted(set(named))) or None
        listed[cell] = max(sum(part_class != UNKNOWN_PART for part_class in named), min(len(named), 1))
        if not set(lists.fatal_classes).isdisjoint(named):
            fatal_cells.append(cell)
    recoder.record("Repuesto", [(name, part_class, rows) for (name, part_class), rows in rows_of.items()], show=True)
    recoder.part_names = count_part_names(orders.rows, lists, identifiers)

    several = {cell: number for cell, number in listed.items() if number > 1}
    orders.rows = orders.rows.with_columns(part_class=as_levels("part", classes))
    one_or_none = pl.col("part_class").is_not_null().cast(pl.Int64)
    orders.rows = orders.rows.with_columns(
        fatal=pl.col("part").is_in(fatal_cells).fill_null(False),
        listed=pl.col("part").replace_strict(several, default=one_or_none) if several else one_or_none,
    )
    recoder.unify(orders, "part")
    return _notes(rows_of, lists, list(recoder.config.causes))


def take_all_as_fatal(orders: Records) -> None:
    """For orders that name no parts: the same columns as `class_parts` adds."""
    orders.rows = orders.rows.with_columns(
        part_class=pl.lit(None, pl.Enum([])), fatal=pl.lit(True), listed=pl.lit(0, pl.Int64)
    )


def _notes(rows_of: Counter[tuple[str, str]], lists: PartLists, own_causes: list[str]) -> list[Note]:
    notes = []
    if unknown := [(name, rows) for (name, part_class), rows in rows_of.items() if part_class == UNKNOWN_PART]:
        message = ngettext(
            "In no class, and so counted as minor: {n} part name:\n  {spellings}. Class them under {sections}.",
            "In no class, and so counted as minor: {n} part names:\n  {spellings}. Class them under {sections}.",
            len(unknown),
            spellings=listed_spellings(unknown, 5),
            sections="[causes], [parts.names]" if own_causes else "[parts.names]",
        )
        notes.append(Note("unknown_parts", message, {"n": len(unknown)}, kind="warning"))
    if doubtful := [(name, rows) for (name, _), rows in rows_of.items() if lists.hides_a_fatal_part(name)]:
        message = ngettext(
            "Minor by the first word, but with a fatal word after it: {n} part name:\n  {spellings}. Class each under "
            "[parts.names], or put a comma between two parts.",
            "Minor by the first word, but with a fatal word after it: {n} part names:\n  {spellings}. Class each "
            "under [parts.names], or put a comma between two parts.",
            len(doubtful),
            spellings=listed_spellings(doubtful, 5),
        )
        notes.append(Note("doubtful_parts", message, {"n": len(doubtful)}, kind="warning"))
    used = {part_class for _, part_class in rows_of}
    if used.isdisjoint(lists.fatal_classes):
        message = _(
            "No order uses a fatal part, so no life ends by one. Check Repuesto, and the words under [parts]; or list "
            "your own fatal parts under [causes]."
        )
        notes.append(Note("no_fatal_part", message, kind="warning"))
    elif unused := [cause for cause in own_causes if cause not in used]:
        message = ngettext(
            "No order has a part of {n} cause:\n  {unused}. Check [causes].",
            "No order has a part of {n} causes:\n  {unused}. Check [causes].",
            len(unused),
            unused=", ".join(unused),
        )
        notes.append(Note("unused_causes", message, {"n": len(unused)}, kind="warning"))
    return notes


def judge_other_types(orders: Records, others: pl.DataFrame) -> list[Note]:
    """`others` are the rows set aside as no repair, with `type_written`. A warranty order may well be a failure."""
    others = others.filter("fatal")
    if others.is_empty():
        return []
    every = others.height + int(orders.rows["fatal"].sum())
    unclassed = others.filter(pl.col("type").cast(pl.String).fill_null(OTHER) == OTHER)

    def describe(rows: pl.DataFrame) -> str:
        types = listed_spellings(count_spellings(rows["type_written"].fill_null("")))
        return _(
            "{table}: orders that are not read as repairs, and so end no life, have {rows} of the {every} rows with a "
            "fatal part:\n  Tipo is {types}; first in {file}, row {row:d}.",
            table=orders.table,
            rows=rows.height,
            every=every,
            types=types,
            file=rows["file"][0],
            row=rows["row"][0],
        )

    remedy = _(
        'Under [values], list each type as `repair`, beside those already read so, or as `not_repair`; "" is empty.'
    )
    if unclassed.height > _MOST_FATAL_UNCLASSED * every:
        raise UserError(joined("\n", [describe(unclassed.sort("file", "row")), remedy]))
    message = describe(others.sort("file", "row"))
    if unclassed.height:
        message = joined(" ", [message, remedy])
    return [Note("fatal_parts_in_other_types", message, {"n": others.height}, orders.table, "warning")]
