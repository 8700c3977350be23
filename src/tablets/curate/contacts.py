"""Each delivered device's last contact with the network."""

from datetime import date, timedelta

import polars as pl

from tablets.config import Config
from tablets.curate.identifiers import as_on_record
from tablets.curate.records import Records
from tablets.curate.tolerance import first_value
from tablets.language import _, ngettext
from tablets.pipeline.problems import Doubt, Note

# A device's clock may be wrong. Many connect on the day of the export, so hardly any contact is truly later than this.
_NEARLY_ALL = 0.99
_LATER_BY = timedelta(days=7)
# A last contact that is later than this says little of the device on the study's last day.
_MOST_DAYS_PAST_THE_END = 45


def curate_contacts(contacts: Records, serials: pl.Series, end: date, config: Config) -> list[Note]:
    """Leave one row for each of the `serials` that has a contact. A withheld note says why the table cannot serve."""
    contacts.set_aside(no_serial=pl.col("serial").is_null(), no_date=pl.col("last_contact").is_null())
    is_unknown, notes = as_on_record(contacts, "serial", serials, config.quality)
    unknown = contacts.set_aside(unknown_serial=is_unknown)
    found = contacts.rows.height
    # The network also sees devices of other programmes, which do no harm if most of ours are there.
    if found <= unknown.height and 2 * found < serials.n_unique():
        message = _(
            "contactos: only {found} of its {total} devices with a date are in ventas, so it is not used:\n  "
            "{example}. Check that its Serie is the serial of the deliveries.",
            found=found,
            total=found + unknown.height,
            example=first_value(unknown, "serial") if unknown.height else _("no row has a date"),
        )
        details = {"found": found, "total": found + unknown.height}
        return [Note("unknown_contacts", message, details, contacts.table, "withheld", (Doubt.CONTACTS,))]
    if unknown.height:
        message = ngettext(
            "contactos: {n} serial is not in ventas, and is left out:\n  {example}.",
            "contactos: {n} serials are not in ventas, and are left out:\n  {example}.",
            unknown.height,
            example=first_value(unknown, "serial"),
        )
        notes.append(Note("strangers_left_out", message, {"n": unknown.height}, contacts.table, "mended"))

    moment = pl.col("last_contact")
    contacts.set_aside(future_date=moment > moment.quantile(_NEARLY_ALL, "lower") + _LATER_BY)
    contacts.rows = contacts.rows.sort("serial", "last_contact")
    contacts.set_aside(repeated_key=~pl.col("serial").is_last_distinct())
    last = contacts.rows.select(moment.max().dt.date()).item()
    if (last - end).days > _MOST_DAYS_PAST_THE_END:
        message = _(
            "contactos runs to {last}, and so does not tell which devices worked on {end}, when the study ends. Export "
            "it and the orders up to the same day.",
            last=last,
            end=end,
        )
        dates = {"last": last.isoformat(), "end": end.isoformat()}
        notes.append(Note("contacts_after_end", message, dates, contacts.table, "withheld", (Doubt.CONTACTS,)))
    return notes
