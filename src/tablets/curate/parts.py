"""The class of each order's parts, and the names that cannot be classed."""

import json
from dataclasses import replace

import polars as pl

from tablets.config import Config
from tablets.curate.part_names import count_part_names
from tablets.curate.records import Records
from tablets.curate.spellings import Recoder, as_levels, count_spellings
from tablets.curate.tolerance import first_place, judge_share
from tablets.language import _, ngettext
from tablets.pipeline.losses import stop_if
from tablets.pipeline.problems import Note
from tablets.records.part_lists import PartLists
from tablets.records.readings import listed_spellings
from tablets.records.vocabulary import MISSING, UNKNOWN_PART

# A fleet with fewer orders may well have had no failure yet.
_LEAST_ORDERS_FOR_A_FAILURE = 30


def class_parts(orders: Records, recoder: Recoder, identifiers: list[pl.Series]) -> None:
    """Add `fatal`, `listed` (how many parts the cell names), and `part_class`: their classes, joined by "+".

    `identifiers` are the serials and the persons, which are never shown.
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
    may_be_a_repair = pl.col("type").cast(pl.String).ne_missing("not_repair") if orders.has("type") else pl.lit(True)
    of_repairs = orders.rows.lazy().filter(may_be_a_repair).select("part", "serial")
    recoder.part_names = count_part_names(of_repairs.collect(), lists, identifiers)

    several = {cell: number for cell, number in listed.items() if number > 1}
    orders.rows = orders.rows.with_columns(part_class=as_levels("part", classes))
    one_or_none = pl.col("part_class").is_not_null().cast(pl.Int64)
    orders.rows = orders.rows.with_columns(
        fatal=pl.col("part").is_in(fatal_cells).fill_null(False),
        listed=pl.col("part").replace_strict(several, default=one_or_none) if several else one_or_none,
    )
    recoder.unify(orders, "part")
    if part_class := recoder.config.parts.names.get(""):
        _class_orders_without_parts(orders, part_class, is_fatal=part_class in lists.fatal_classes)


def _class_orders_without_parts(orders: Records, part_class: str, *, is_fatal: bool) -> None:
    """Leave an open order's part unknown, since many workshops write it only when they close the order."""
    has_none = pl.col("part_class").is_null() & pl.col("closed").is_not_null()
    classes = pl.Enum(sorted({*orders.rows["part_class"].drop_nulls().unique(), part_class}))
    orders.rows = orders.rows.with_columns(
        part_class=pl.when(has_none).then(pl.lit(part_class)).otherwise(pl.col("part_class").cast(pl.String)),
        fatal=pl.when(has_none).then(is_fatal).otherwise("fatal"),
    ).cast({"part_class": classes})


def take_all_as_fatal(orders: Records) -> None:
    """Mark every order as fatal, where they name no parts. It adds the same columns as `class_parts`."""
    orders.rows = orders.rows.with_columns(
        part_class=pl.lit(None, pl.Enum([])), fatal=pl.lit(True), listed=pl.lit(0, pl.Int64)
    )


def judge_parts(repairs: pl.DataFrame, config: Config) -> list[Note]:
    """Judge the rows that end no life, but might if their part's name were understood."""
    lists = PartLists(config)
    cells = count_spellings(repairs.filter(~pl.col("fatal"))["part"])
    rows_of = lists.count(cells)
    notes = []

    def judged(note: Note, names: list[tuple[str, int]]) -> Note:
        wanted = {name for name, _rows in names}
        doubtful = [cell for cell, _rows in cells if any(name in wanted for name, _class in lists.parts(cell))]
        is_doubtful = pl.col("part").is_in(doubtful)
        message = _(
            '{finding}\n  {spellings}; {place}.\n  Class each under [parts.names], as in {name} = "minor" if the '
            'device works without it, or {name} = "{fatal}" if it does not. The fatal classes are {classes}.',
            finding=note.message,
            spellings=listed_spellings(names, 10),
            place=first_place(repairs.filter(is_doubtful)),
            name=json.dumps(max(names, key=lambda count: count[1])[0], ensure_ascii=False),
            fatal=lists.fatal_classes[0],
            classes=", ".join(lists.fatal_classes),
        )
        may_be_failures = repairs.filter(pl.col("fatal") | is_doubtful)
        return judge_share(replace(note, message=message), may_be_failures, is_doubtful, config.quality)

    if unknown := [(name, rows) for (name, part_class), rows in rows_of.items() if part_class == UNKNOWN_PART]:
        finding = ngettext(
            "ot: {n} part name is in no class, so nothing says whether it is a failure:",
            "ot: {n} part names are in no class, so nothing says whether they are failures:",
            len(unknown),
        )
        notes.append(judged(Note("unknown_parts", finding, {"n": len(unknown)}, kind="stop"), unknown))
    if hiding := [(name, rows) for (name, _class), rows in rows_of.items() if lists.hides_a_fatal_part(name)]:
        finding = ngettext(
            "ot: {n} part name is minor by its first word, but has a fatal word after it:",
            "ot: {n} part names are minor by their first word, but have a fatal word after it:",
            len(hiding),
        )
        notes.append(judged(Note("doubtful_parts", finding, {"n": len(hiding)}, kind="stop"), hiding))
    return [*notes, *_judge_unused_classes(repairs, config)]


def _judge_unused_classes(repairs: pl.DataFrame, config: Config) -> list[Note]:
    if not repairs["fatal"].any():
        message = _(
            "No order uses a fatal part, so no life ends by one. Check Repuesto, and the words under [parts]; or list "
            "your own fatal parts under [causes]."
        )
        note = Note("no_fatal_part", message, kind="stop", confirmation="no fatal part")
        return [stop_if(repairs.height >= _LEAST_ORDERS_FOR_A_FAILURE, note)]
    used = {name for classes in repairs["part_class"].drop_nulls().unique() for name in classes.split("+")}
    unused = [cause for cause in config.causes if cause not in used]
    if not unused:
        return []
    message = ngettext(
        "No order has a part of {n} cause:\n  {unused}. Check [causes].",
        "No order has a part of {n} causes:\n  {unused}. Check [causes].",
        len(unused),
        unused=", ".join(unused),
    )
    return [Note("unused_causes", message, {"n": len(unused)}, kind="warning")]
