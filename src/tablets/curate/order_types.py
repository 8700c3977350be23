"""The orders whose Tipo the user has not classed. Each row has `type_written`, which is its Tipo as in the file."""

import polars as pl

from tablets.config import Config
from tablets.curate.spellings import count_spellings
from tablets.curate.tolerance import first_place, judge_share
from tablets.language import _, ngettext
from tablets.pipeline.losses import stop_if
from tablets.pipeline.problems import Note
from tablets.records.readings import as_setting, listed_spellings
from tablets.records.spelling import is_error_value

_IS_REPAIR = pl.col("type").cast(pl.String).eq_missing("repair")
_MOST_FATAL_IN_INSPECTIONS = 1 / 5


def judge_types(repairs: pl.DataFrame, others: pl.DataFrame, config: Config, *, has_parts: bool) -> list[Note]:
    """Judge the types of the rows that are kept as repairs, and of the `others`, which are set aside as none."""
    if "type" not in repairs.columns:
        return []
    of_others = _judge_fatal_parts_of_others(repairs, others, config) if has_parts else []
    return [*_judge_unclassed(repairs, others, config), *of_others]


def _judge_unclassed(repairs: pl.DataFrame, others: pl.DataFrame, config: Config) -> list[Note]:
    unclassed = repairs.filter(~_IS_REPAIR)
    if unclassed.is_empty():
        return []
    message = ngettext(
        "ot: {n} row is of a type that is in no list, and so would count as a repair:\n  {remedy}",
        "ot: {n} rows are of a type that is in no list, and so would count as repairs:\n  {remedy}",
        unclassed.height,
        remedy=_word_both_readings(unclassed, repairs, others),
    )
    note = Note("unclassed_types", message, {"n": unclassed.height}, "ot", "stop")
    # A type may be rare among all the orders, and yet common among the failures.
    among_all = judge_share(note, repairs, ~_IS_REPAIR, config.quality)
    if among_all.kind == "stop":
        return [among_all]
    return [judge_share(note, repairs.filter("fatal"), ~_IS_REPAIR, config.quality)]


def _judge_fatal_parts_of_others(repairs: pl.DataFrame, others: pl.DataFrame, config: Config) -> list[Note]:
    """An inspection is no repair by default; but if many replace a fatal part, the word may be used for repairs."""
    fatal_rows = others.filter("fatal")
    if fatal_rows.is_empty() or "not_repair" in config.values.model_fields_set:
        return []
    message = ngettext(
        "ot: {n} row has a fatal part, but is of a type that is no repair, and so ends no life:\n  {remedy}",
        "ot: {n} rows have a fatal part, but are of a type that is no repair, and so end no life:\n  {remedy}",
        fatal_rows.height,
        remedy=_word_both_readings(fatal_rows, repairs, others),
    )
    note = Note("fatal_parts_in_other_types", message, {"n": fatal_rows.height}, "ot", "stop")
    fatal = fatal_rows.height + int(repairs["fatal"].sum())
    return [stop_if(fatal_rows.height > _MOST_FATAL_IN_INSPECTIONS * fatal, note)]


def _word_both_readings(rows: pl.DataFrame, repairs: pl.DataFrame, others: pl.DataFrame) -> str:
    """Each line has the words that are already read so, since a list in the config replaces its default."""
    counts = count_spellings(rows["type_written"].fill_null(""))
    types = ["" if is_error_value(spelling) else spelling for spelling, _rows in counts]
    known = [spelling for spelling, _rows in count_spellings(repairs.filter(_IS_REPAIR)["type_written"])]
    return _(
        "Tipo is {types}; {place}.\n  Under [values], write {as_repairs} if they are repairs, or {as_others} if they "
        "are not. List as `lost` a type which says that the device left service.",
        types=listed_spellings(counts, 10),
        place=first_place(rows),
        as_repairs=as_setting("repair", [*known, *types]),
        as_others=as_setting("not_repair", [*others["type_written"].drop_nulls().unique().sort(), *types]),
    )
