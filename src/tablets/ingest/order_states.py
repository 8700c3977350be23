"""The columns of the orders, other than Tipo, which may say that an order was cancelled or was no repair."""

from collections.abc import Mapping

import polars as pl

from tablets.config import Config
from tablets.config.inputs import SourceWithCovariates
from tablets.ingest.cells import as_text, commonest
from tablets.ingest.selection import FILTER, meets
from tablets.ingest.sheet import Sheet
from tablets.language import _
from tablets.pipeline.losses import is_too_many, stop_if
from tablets.pipeline.problems import Note
from tablets.records.layout import COVARIATE, Column
from tablets.records.order_states import states_in_doubt
from tablets.records.readings import as_inline_table, listed_spellings
from tablets.records.spelling import plain_words


def note_orders_that_are_no_repair(
    sheet: Sheet, places: Mapping[Column, int], source: SourceWithCovariates, config: Config
) -> list[Note]:
    """Stop for such values in rows that would count as repairs."""
    ours = {index for column, index in places.items() if not column.name.startswith((COVARIATE, FILTER))}
    others = [
        index for index in range(len(sheet.headings)) if index not in ours and not sheet.column(index).dtype.is_nested()
    ]
    if not others:
        return []
    counts = pl.repeat(True, sheet.cells.height, eager=True)
    for column, index in places.items():
        cells = as_text(sheet.column(index))
        if column.name == "type":
            counts &= ~meets(cells, config.values.not_repair, config)
        elif column.name.startswith(FILTER):
            counts &= ~meets(cells, source.leave_out.get(column.heading, []), config)
            counts &= meets(cells, source.where[column.heading], config) if column.heading in source.where else True
    tell_failures = any(column.name in ("type", "part") for column in places)
    notes = []
    for index in others:
        heading = sheet.headings[index]
        rows_of = commonest(sheet.column(index).filter(counts))
        rows_of.pop(heading, None)  # of a repeated header
        surely, perhaps = states_in_doubt(heading, list(rows_of), config, tell_failures=tell_failures)
        if heading not in source.where and (values := sorted(surely or perhaps)):
            leave_out = source.leave_out | {heading: [*source.leave_out.get(heading, []), *values]}
            message = _(
                '{label}: some orders may be no repair:\n  "{heading}" holds {values}, and those orders count as '
                "repairs. If they are none, write {setting} in [tables.ot], in place of any `leave_out` there.",
                label=sheet.label,
                heading=heading,
                values=listed_spellings((value, rows_of[value]) for value in values),
                setting=as_inline_table("leave_out", leave_out),
            )
            if len(perhaps) == len(rows_of):
                message = _(
                    '{label}: some orders may be no repair:\n  "{heading}" holds {values}. Write {setting} in '
                    "[tables.ot], with only the values that mean a repair.",
                    label=sheet.label,
                    heading=heading,
                    values=listed_spellings(rows_of.items()),
                    setting=as_inline_table("where", source.where | {heading: values}),
                )
            if perhaps and not surely:
                message = _(
                    "{message}\n  A device that the workshop writes off has failed, so keep its order: list such a "
                    "word as `written_off` under [values].",
                    message=message,
                )
            # The words are those of these values, so that a new one in a later export is asked about too.
            words = f"repairs in {heading}: {plain_words(' '.join(values))}"
            note = Note("likely_columns", message, {"n": 1}, sheet.label, "stop", confirmation=words)
            doubtful = sum(rows_of[value] for value in values)
            notes.append(
                stop_if(bool(surely) or is_too_many(doubtful, len(counts), config.quality.max_unreadable), note)
            )
    return notes
