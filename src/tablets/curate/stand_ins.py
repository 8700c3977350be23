"""What is typed where an identifier is not known, such as "S/N" or "0". It would make one device of many."""

import re
from collections.abc import Sequence

import polars as pl

from tablets.config import Config
from tablets.curate.records import Records
from tablets.curate.tolerance import first_place
from tablets.language import ngettext
from tablets.pipeline.losses import is_too_many
from tablets.pipeline.problems import Note
from tablets.records.readings import as_setting, listed_spellings

_WORDS = (
    r"(?i)^(?:[\W_]+|x{3,}|s\W*[/.]\W*[nse]\W*|sn|n[/.]?[dn]\W*|sin[ _]\D+|no[ _]\D+|ningun[oa]|desconocid[oa]|"
    r"ilegible|pendiente|none|unknown|missing|tbd)$"
)
_FILLER_DIGITS = r"^(?:0+|9{4,})$"
# A device may be handed on without a return, but seldom so often, and so much more often than the others.
_LEAST_UNRETURNED = 5
_TIMES_THE_USUAL = 5
_SHARED_SERIALS = "serials delivered many times"


def find_stand_ins(record_tables: Sequence[Records], key: str, config: Config) -> list[str]:
    """List the values of `key`, in any of the tables, that identify nothing."""
    columns = [records.rows[key] for records in record_tables if records.has(key)]
    suspects = [column.filter(column.str.contains(f"{_WORDS}|{_FILLER_DIGITS}")) for column in columns]
    stand_ins = []
    for text in sorted({text for column in suspects for text in column.unique()} - set(config.values.as_written)):
        if re.fullmatch(_FILLER_DIGITS, text):
            # Identifiers that are counted out include 0 or 9999, and then the number beside it too.
            beside = str(abs(int(text) - 1)).zfill(len(text))
            if (columns[0] == text).sum() < 2 or any((column == beside).any() for column in columns):
                continue
        stand_ins.append(text)
    return stand_ins


def is_no_key(key: str, stand_ins: list[str]) -> pl.Expr:
    """Mark the rows whose key is empty, or is one of the stand-ins."""
    return pl.col(key).is_in(stand_ins).fill_null(True)


def blank_stand_ins(records: Records, key: str, heading: str, stand_ins: list[str]) -> list[Note]:
    """Empty them in a column that only points to another table, so that the rest of each row is still used."""
    if not stand_ins or not records.has(key):
        return []
    found = records.rows.filter(pl.col(key).is_in(stand_ins))[key]
    if found.is_empty():
        return []
    records.rows = records.rows.with_columns(pl.when(~is_no_key(key, stand_ins)).then(key))
    message = ngettext(
        "{table}: {heading} identifies nothing in {n} row, and is read as empty:\n  {spellings}. If one is real, list "
        "it as `as_written` under [values].",
        "{table}: {heading} identifies nothing in {n} rows, and is read as empty:\n  {spellings}. If one is real, "
        "list it as `as_written` under [values].",
        len(found),
        table=records.table,
        heading=heading,
        spellings=listed_spellings(found.value_counts().rows(), 5),
    )
    return [Note("stand_ins", message, {"column": heading, "n": len(found)}, records.table, "mended")]


def judge_shared_serials(deliveries: Records, has_left: pl.Expr, config: Config) -> tuple[list[str], list[Note]]:
    """Find the serials that are delivered so often, without coming back, that each must be many devices.

    They are stand-ins, unless the user has confirmed them.
    """
    held = deliveries.rows.lazy().filter(~has_left.fill_null(False), pl.col("serial").is_duplicated())
    by_serial = held.group_by("serial").agg(times=pl.struct("person", pl.col("delivered").dt.date()).n_unique())
    often = by_serial.filter(pl.col("times") >= _LEAST_UNRETURNED).collect()
    if often.is_empty() or _SHARED_SERIALS in config.quality.confirmed:
        return [], []
    usual = deliveries.rows.group_by("serial").agg(pl.col("delivered").dt.date().n_unique())["delivered"].median()
    shared = often.filter(pl.col("times") >= _TIMES_THE_USUAL * pl.lit(usual))
    if shared.is_empty():
        return [], []
    serials = shared["serial"].sort().to_list()
    rows = deliveries.rows.filter(pl.col("serial").is_in(serials))
    if not is_too_many(rows.height, deliveries.rows.height, config.quality.max_unreadable):
        return serials, []
    message = ngettext(
        "ventas: {n} serial is delivered again and again without a return, as if it were many devices:\n  {serials}; "
        "{place}. Give each device its own serial. If it stands for no serial, write {setting} under [values].",
        "ventas: {n} serials are delivered again and again without a return, as if each were many devices:\n  "
        "{serials}; {place}. Give each device its own serial. If they stand for no serial, write {setting} under "
        "[values].",
        len(serials),
        serials=listed_spellings(shared.rows(), 5),
        place=first_place(rows),
        setting=as_setting("missing", [*config.values.missing, *serials]),
    )
    return [], [Note("shared_serials", message, {"n": len(serials)}, "ventas", "stop", confirmation=_SHARED_SERIALS)]
