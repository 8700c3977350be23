"""Ready-made lives: each [[lifetimes]] block into the same columns."""

from collections import Counter
from dataclasses import replace

import polars as pl

from tablets.config.inputs import Lifetimes
from tablets.errors import UserError
from tablets.ingest.lengths import FOUND_FAILED, OPEN_END
from tablets.ingest.nevada import as_rows_of_returns, columns_of_returns
from tablets.ingest.reader import TableReader, Wanted
from tablets.ingest.records import Typed
from tablets.ingest.selection import with_selection
from tablets.language import _, arranged
from tablets.records.event_codes import is_left_censored, question_about
from tablets.records.layout import THESIS_COLUMNS, Column, Kind, covariate_columns
from tablets.records.readings import ValueReading

_KINDS: dict[str, Kind] = {
    "id": "key", "duration": "time", "age": "time", "between": "time", "inspected": "time",
    "start": "date", "end": "date", "failed": "date", "seen": "date",
    "cover_end": "date", "lower": "time", "upper": "bound", "entry": "time", "cause": "text", "count": "whole",
    "shipped": "whole", "unit_column": "text",
}  # fmt: skip
_STORED_AS = {"age": "duration", "between": "duration", "inspected": "duration", "shipped": "count"}
_ESSENTIAL = ("id", "duration", "age", "between", "inspected", "start", "seen")


def read_block(reader: TableReader, number: int, files: list[str]) -> Typed:
    """Read a block, counting from one. `selected` says whether a row is one of its lives."""
    config = reader.job.config
    block = config.lifetimes[number - 1]
    setting = _("[[lifetimes]] block {number}", number=number) if len(config.lifetimes) > 1 else "[[lifetimes]]"
    columns = _columns(block, takes_months=any(other.shipped for other in config.lifetimes))
    # Blocks may share a file, and then each passes over the columns of the others.
    of_its_file = [column for other in config.lifetimes if other.file == block.file for column in _columns(other)]
    further = columns_of_returns if block.shipped else None
    wanted = Wanted("lifetimes", files, block, columns, setting, block.unit, _unnamed(block), (), of_its_file, further)
    table = with_selection(reader.read(wanted), block, config, setting)
    codes = _summed(table)
    if codes and (question := question_about(codes[0][0], [reading for _heading, reading in codes], config)):
        raise UserError(arranged("{files}: {question}", files=", ".join(files), question=question))

    def labelled(rows: pl.DataFrame) -> pl.DataFrame:
        rows = _with_events(rows, block).drop("unit_column", strict=False)
        return rows.with_columns(block=pl.lit(number, pl.Int32), life=pl.lit(block.life, pl.Int32))

    rows = as_rows_of_returns(labelled(table.rows)) if block.shipped else labelled(table.rows)
    return replace(table, rows=rows, unreadable=labelled(table.unreadable), event_codes=codes)


def _columns(block: Lifetimes, *, takes_months: bool = False) -> list[Column]:
    kinds: dict[str, Kind] = {**_KINDS, "start": "period", "failed": "period"} if takes_months else _KINDS
    columns = [
        Column(getattr(block, key), _STORED_AS.get(key, key), kind, required=True, essential=key in _ESSENTIAL)
        for key, kind in kinds.items()
        if getattr(block, key)
    ]
    if block.event_column:
        columns.append(Column(block.event_column, "censoring", "text", required=True))
    if block.event_column not in (None, block.duration):
        columns.append(Column(block.event_column or "", "event", "event", required=True))
    named = [column for column in THESIS_COLUMNS if column.heading in block.columns]
    columns += [replace(column, heading=block.columns[column.heading], required=True) for column in named]
    return columns + covariate_columns(block.covariates, block.numeric)


def _with_events(rows: pl.DataFrame, block: Lifetimes) -> pl.DataFrame:
    """Give `event` where no column of codes does, and say which devices were found failed at an inspection."""
    if isinstance(block.event, bool):
        return rows.with_columns(event=block.event)
    if not block.event:
        return rows
    if block.event == block.duration:
        found_failed = rows["censoring"].str.contains(FOUND_FAILED).fill_null(False)
        rows = rows.with_columns(event=~pl.col("censoring").str.contains(OPEN_END))
    else:
        found_failed = is_left_censored(rows["censoring"])
    if block.upper:
        # A device that was inspected once has one age, in either bound or in both.
        age = pl.coalesce("upper", "lower")
        has_one_age = found_failed & (age == pl.col("lower"))
        rows = rows.with_columns(
            lower=pl.when(has_one_age).then(0.0).otherwise("lower"),
            upper=pl.when(has_one_age).then(age).otherwise("upper"),
        )
    elif found_failed.any():
        rows = rows.with_columns(found_failed=found_failed)
    return rows.drop("censoring")


def _unnamed(block: Lifetimes) -> dict[str, str]:
    """Return the keys that the block could have too, and that would change its lives."""
    of_its_form = {"dates": ["end", "cover_end"], "duration": ["entry", "unit_column"], "intervals": ["entry"]}
    keys = ["count", "event", *of_its_form[block.form], "cause", "id"]
    if block.shipped or block.seen or block.of_several_rows:
        keys = ["cause"]
    takes_failures_as_exact = block.duration and block.event_column
    return {key: key for key in keys if getattr(block, key) is None} | (
        {"found_failed": ""} if takes_failures_as_exact else {}
    )


def _summed(table: Typed) -> list[tuple[str, ValueReading]]:
    """Return the codes of all the block's files, under the first one's heading."""
    counts: Counter[tuple[str, str | None]] = Counter()
    for _heading, (code, meaning, rows) in table.event_codes:
        counts[code, meaning] += rows
    commonest = sorted(counts.items(), key=lambda item: (-item[1], item[0][0]))
    return [(table.event_codes[0][0], (code, meaning, rows)) for (code, meaning), rows in commonest]
