"""The rows that `where` keeps and `leave_out` does not."""

from dataclasses import replace

import polars as pl

from tablets.config import Config
from tablets.config.inputs import SourceWithCovariates
from tablets.errors import UserError, did_you_mean
from tablets.ingest.records import Typed
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.records.layout import Column
from tablets.records.spelling import level_key

FILTER = "where:"


def filter_columns(source: SourceWithCovariates) -> list[Column]:
    """List the columns that `where` and `leave_out` name, which the file must have."""
    return [Column(name, FILTER + name, "text", required=True) for name in source.where | source.leave_out]


def meets(cells: pl.Series, values: list, config: Config) -> pl.Series:
    """Say which cells hold one of the values, in any spelling. An empty cell holds ""."""

    def key_of(text: str) -> tuple[bool, str]:
        as_written = text in config.values.as_written
        return as_written, text if as_written else level_key(text)

    wanted = {key_of(str(value)) for value in values}
    cells = cells.fill_null("")
    return cells.is_in([text for text in cells.unique() if key_of(text) in wanted])


def with_selection(table: Typed, source: SourceWithCovariates, config: Config, setting: str) -> Typed:
    """Put `selected` in place of the columns of the filters."""
    notes = []
    for name, values in source.where.items():
        present = pl.concat([table.rows[FILTER + name], table.unreadable[FILTER + name]]).unique().sort()
        for value in values:
            spellings = present.filter(meets(present, [value], config)).fill_null("")
            if spellings.is_empty():
                raise UserError(
                    _(
                        '{files}: no row has {name} = "{value}", as `where` in {setting} asks. {hint}',
                        files=", ".join(table.rows["file"].unique(maintain_order=True)),
                        name=name,
                        value=str(value),
                        setting=setting,
                        hint=did_you_mean(str(value), present.drop_nulls()),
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

    def marked(rows: pl.DataFrame) -> pl.DataFrame:
        kept = [meets(rows[FILTER + name], values, config) for name, values in source.where.items()]
        kept += [~meets(rows[FILTER + name], values, config) for name, values in source.leave_out.items()]
        return rows.with_columns(selected=pl.all_horizontal(True, *kept)).drop(pl.selectors.starts_with(FILTER))

    return replace(table, rows=marked(table.rows), unreadable=marked(table.unreadable), notes=[*table.notes, *notes])
