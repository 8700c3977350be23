"""Ready-made lives: each [[lifetimes]] block into the same columns."""

from dataclasses import replace

import polars as pl

from tablets.config.inputs import Lifetimes
from tablets.errors import UserError, did_you_mean
from tablets.ingest.cells import Typed
from tablets.ingest.reader import read_table
from tablets.layout import COVARIATE, Column, Kind
from tablets.pipeline.job import Job
from tablets.vocabulary import level_key

_KINDS: dict[str, Kind] = {
    "id": "key",
    "duration": "number",
    "event": "event",
    "start": "date",
    "end": "date",
    "failed": "date",
    "lower": "number",
    "upper": "bound",
    "cause": "text",
    "count": "whole",
}


def read_block(job: Job, number: int, block: Lifetimes, files: list[str]) -> Typed:
    """`selected` says whether a row meets the block's `where`."""
    columns = [Column(getattr(block, key), key, kind, True) for key, kind in _KINDS.items() if getattr(block, key)]
    columns += [Column(name, COVARIATE + name, "text", True) for name in block.covariates]
    columns += [Column(name, COVARIATE + name, "number", True) for name in block.numeric]
    columns += [Column(name, f"where:{name}", "text", True) for name in block.where]
    setting = "[[lifetimes]]" + (f" block {number}" if len(job.config.lifetimes) > 1 else "")
    table = read_table(job, "lifetimes", files, block, columns, setting, block.unit)

    selected = pl.lit(True)
    for name, values in block.where.items():
        present = {text: level_key(text) for text in sorted(table.rows[f"where:{name}"].drop_nulls().unique())}
        for value in values:
            if level_key(str(value)) not in present.values():
                hint = did_you_mean(str(value), present)
                raise UserError(
                    f'{", ".join(files)}: no row has {name} = "{value}", as `where` in {setting} asks. {hint}'
                )
        keys = {level_key(str(value)) for value in values}
        selected &= (
            pl.col(f"where:{name}").is_in([text for text, key in present.items() if key in keys]).fill_null(False)
        )
    rows = table.rows.with_columns(block=pl.lit(number, pl.Int32), life=pl.lit(block.life, pl.Int32), selected=selected)
    return replace(table, rows=rows.drop([f"where:{name}" for name in block.where]))
