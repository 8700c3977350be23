"""What stands in for the columns that an asset list and a failure log may lack."""

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.curate.devices import HAS_LEFT
from tablets.curate.records import Records
from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.problems import Note

_NO_DATE = pl.lit(None, pl.Datetime("us"))


def complete_deliveries(deliveries: Records, orders: Records, config: Config) -> list[Note]:
    """Give them a person, a status and its date. A status that they have is already one of our levels."""
    notes = []
    if not deliveries.has("person"):
        deliveries.rows = deliveries.rows.with_columns(person=pl.lit(None, pl.String))
    # The words under `lost` may be types of order instead.
    needs_a_status = config.values.own_words(("written_off",) if orders.has("type") else ("written_off", "lost"))
    if not deliveries.has("status") and needs_a_status:
        raise _lacking(
            deliveries, _('there is no column "Estado", but `written_off` and `lost` under [values] are values of it')
        )
    if not deliveries.has("status_changed"):
        if not deliveries.has("status"):
            message = _("There is no column Estado or FechaCambioEstado, so no device is taken to have left service.")
            notes.append(Note("nothing_returned", message, kind="mended"))
        elif deliveries.rows.select(HAS_LEFT.any()).item():
            raise _lacking(
                deliveries,
                _('there is no column "FechaCambioEstado", but Estado says that some devices have left service'),
            )
        deliveries.rows = deliveries.rows.with_columns(status_changed=_NO_DATE)
    elif not deliveries.has("status"):
        notes.append(Note("dates_are_returns", _("There is no column Estado, so each FechaCambioEstado is a return.")))
    if not deliveries.has("status"):
        status = pl.when(pl.col("status_changed").is_null()).then(pl.lit("delivered")).otherwise(pl.lit("returned"))
        deliveries.rows = deliveries.rows.with_columns(status=status.cast(pl.Enum(["delivered", "returned"])))
    return notes


def complete_orders(orders: Records, config: Config) -> list[Note]:
    """Give them a closing and a part."""
    notes = []
    if not orders.has("closed"):
        orders.rows = orders.rows.with_columns(closed="opened")
        notes.append(Note("closed_at_once", _("There is no column FechaFin, so a repair closes when it opens.")))
    if not orders.has("part"):
        if config.causes:
            raise _lacking(orders, _('there is no column "Repuesto", but [causes] gives words of it'))
        orders.rows = orders.rows.with_columns(part=pl.lit(None, pl.String))
        message = _("There is no column Repuesto, so every order is a failure.")
        notes.append(Note("every_order_fatal", message, kind="mended"))
    return notes


def _lacking(records: Records, lack: str) -> UserError:
    return UserError(
        _(
            "{file}: {lack}. Name it under `columns` in [tables.{table}] of {config}.",
            file=records.rows["file"][0],
            lack=lack,
            table=records.table,
            config=CONFIG_FILE,
        )
    )
