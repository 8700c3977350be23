"""The optional tables that tell of no life. Few answers rest on each, so a fault withholds those and stops no run."""

from collections.abc import Callable
from datetime import date

import polars as pl

from tablets.config import Config
from tablets.curate import devices
from tablets.curate.contacts import curate_contacts
from tablets.curate.measures import curate_measures
from tablets.curate.records import Records
from tablets.curate.store import curate_store
from tablets.curate.survey import curate_survey
from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.schema.records import MEASURES_GIVEN, STORE
from tablets.pipeline.scope import Scope
from tablets.pipeline.tables import write_declared, write_table
from tablets.records.layout import (
    CONTACTS_TABLE,
    COVARIATE,
    DELIVERIES,
    MEASURES_TABLE,
    ORDERS,
    STOCK_TABLE,
    SURVEY_TABLE,
    RawTable,
)
from tablets.records.profiles import Profile

_IDENTIFIERS = ("serial", "person", "id")
_OF_DEVICES: dict[RawTable, tuple[Callable[[Records, pl.Series, date, Config], list[Note]], Doubt]] = {
    CONTACTS_TABLE: (curate_contacts, Doubt.CONTACTS),
    SURVEY_TABLE: (curate_survey, Doubt.SURVEY),
}


def curate_side_table(job: Job, table: RawTable, side: Records, main: dict[str, Records]) -> list[Note]:
    """Match one of them to the `main` tables, which are by their keys, and store it."""
    if side.has("selected"):
        side.set_aside(not_selected=~pl.col("selected"))
    if table is STOCK_TABLE:
        rows, notes = curate_store(side, _orders_with_models(main), job.config)
        write_declared(job.target, STORE, rows)
        return notes
    if table is MEASURES_TABLE:
        identifiers = [records.rows[key] for records in main.values() for key in filter(records.has, _IDENTIFIERS)]
        notes = curate_measures(side, _schools_on_record(main), identifiers, job.config)
        write_declared(job.target, MEASURES_GIVEN, side.rows.select(*MEASURES_GIVEN.columns))
        return notes

    curate, doubt = _OF_DEVICES[table]
    end = Scope.read(job.target).end
    if DELIVERIES.key in main and end:
        notes = curate(side, main[DELIVERIES.key].rows["serial"], end, job.config)
    else:
        message = _(
            "{table} is not used, as it needs deliveries and orders, and not ready-made lives.", table=table.key
        )
        notes = [Note("needs_deliveries", message, {"table": table.key}, table.key, "withheld", (doubt,))]
    if any(note.kind == "withheld" for note in notes):
        side.set_aside(in_doubt=pl.lit(True))
    if side.rows.height:
        write_table(job.target, table.name, side.rows)
    return notes


def _orders_with_models(main: dict[str, Records]) -> pl.DataFrame | None:
    if ORDERS.key not in main or not main[DELIVERIES.key].has("model"):
        return None
    return devices.with_models(main[ORDERS.key].rows.select("device", "part"), main[DELIVERIES.key])


def _schools_on_record(main: dict[str, Records]) -> pl.Series:
    columns = [
        column.cast(pl.String).unique()
        for records in main.values()
        for column in records.rows
        if column.name.removeprefix(COVARIATE).lower() in Profile().school
    ]
    return pl.concat([pl.Series(dtype=pl.String), *columns])
