"""Ready-made lives: each [[lifetimes]] block into the same columns."""

from collections import Counter
from dataclasses import replace

import polars as pl

from tablets.config import Config
from tablets.config.inputs import Lifetimes
from tablets.errors import UserError, did_you_mean
from tablets.ingest.events import LEFT_CENSORED, question_about
from tablets.ingest.reader import TableReader, Wanted
from tablets.ingest.records import Typed
from tablets.language import _, arranged
from tablets.layout import Column, Kind, covariate_columns
from tablets.pipeline.tables import Note
from tablets.readings import ValueReading
from tablets.spelling import level_key, word_key

_KINDS: dict[str, Kind] = {
    "id": "key",
    "duration": "time",
    "event": "event",
    "start": "date",
    "end": "date",
    "failed": "date",
    "lower": "time",
    "upper": "bound",
    "cause": "text",
    "count": "whole",
    "entry": "time",
}
_ESSENTIAL = ("id", "duration", "start")


def read_block(reader: TableReader, number: int, files: list[str]) -> Typed:
    """Blocks count from one. `selected` says whether a row meets the block's `where`."""
    config = reader.job.config
    block = config.lifetimes[number - 1]
    setting = _("[[lifetimes]] block {number}", number=number) if len(config.lifetimes) > 1 else "[[lifetimes]]"
    wanted = Wanted("lifetimes", files, block, _columns(block), setting, block.unit, _unnamed(block))
    table = reader.read(wanted)
    table = replace(table, event_codes=_summed(table))
    if "censoring" in table.rows.columns:
        table = replace(table, rows=_with_left_censoring(table.rows))
    selected, notes = _selection(table, block, config, wanted)

    def labelled(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(block=pl.lit(number, pl.Int32), life=pl.lit(block.life, pl.Int32), selected=selected)
        return rows.drop([f"where:{name}" for name in block.where])

    _refuse_doubtful_codes(table, config, files)
    notes = [*table.notes, *notes]
    return replace(table, rows=labelled(table.rows), unreadable=labelled(table.unreadable), notes=notes)


def _columns(block: Lifetimes) -> list[Column]:
    columns = [
        Column(getattr(block, key), key, kind, required=True, essential=key in _ESSENTIAL)
        for key, kind in _KINDS.items()
        if getattr(block, key)
    ]
    if block.event and block.upper:
        columns.append(Column(block.event, "censoring", "text", required=True))
    columns += covariate_columns(block.covariates, block.numeric)
    columns += [Column(name, f"where:{name}", "text", required=True) for name in block.where]
    return columns


def _with_left_censoring(rows: pl.DataFrame) -> pl.DataFrame:
    """A device inspected once has one age for both bounds. Found failed, it failed at some time before."""
    words = [word for word in rows["censoring"].drop_nulls().unique() if word_key(word) in LEFT_CENSORED]
    found_failed = pl.col("censoring").is_in(words) & (pl.col("lower") == pl.col("upper"))
    return rows.with_columns(lower=pl.when(found_failed).then(0.0).otherwise("lower")).drop("censoring")


def _unnamed(block: Lifetimes) -> dict[str, str]:
    """The keys that the block could have too, and that would change its lives."""
    of_its_form = {"dates": ["end"], "duration": ["entry"], "intervals": []}[block.form]
    keys = ["count", "event", *of_its_form, "cause", "id"]
    return {key: key for key in keys if not getattr(block, key)}


def _summed(table: Typed) -> list[tuple[str, ValueReading]]:
    """The codes of all the block's files, under the first one's heading."""
    counts: Counter[tuple[str, str | None]] = Counter()
    for _heading, (code, meaning, rows) in table.event_codes:
        counts[code, meaning] += rows
    commonest = sorted(counts.items(), key=lambda item: (-item[1], item[0][0]))
    return [(table.event_codes[0][0], (code, meaning, rows)) for (code, meaning), rows in commonest]


def _refuse_doubtful_codes(table: Typed, config: Config, files: list[str]) -> None:
    if not table.event_codes:
        return
    heading = table.event_codes[0][0]
    readings = [reading for _, reading in table.event_codes]
    if question := question_about(heading, readings, config):
        raise UserError(arranged("{files}: {question}", files=", ".join(files), question=question))


def _selection(table: Typed, block: Lifetimes, config: Config, wanted: Wanted) -> tuple[pl.Expr, list[Note]]:
    def key_of(text: str) -> tuple[bool, str]:
        as_written = text in config.values.as_written
        return as_written, text if as_written else level_key(text)

    selected = pl.lit(True)
    notes = []
    for name, values in block.where.items():
        column = f"where:{name}"
        present = sorted(pl.concat([table.rows[column], table.unreadable[column]]).drop_nulls().unique())
        chosen = []
        for value in map(str, values):
            spellings = [text for text in present if key_of(text) == key_of(value)]
            if not spellings:
                raise UserError(
                    _(
                        '{files}: no row has {name} = "{value}", as `where` in {setting} asks. {hint}',
                        files=", ".join(wanted.files),
                        name=name,
                        value=value,
                        setting=wanted.setting,
                        hint=did_you_mean(value, present),
                    )
                )
            if len(spellings) > 1:
                message = _(
                    "{name}: `where` takes {n} spellings for one level:\n  {spellings}. If they differ, list them as "
                    "`as_written` under [values].",
                    name=name,
                    n=len(spellings),
                    spellings=", ".join(spellings),
                )
                notes.append(Note("merged_levels", message, {"column": name, "n": 1}, kind="mended"))
            chosen += spellings
        selected &= pl.col(column).is_in(chosen).fill_null(False)
    return selected, notes
