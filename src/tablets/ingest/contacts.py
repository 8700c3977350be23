"""A log of contacts with the network, reduced to each device's last one as it is read."""

from dataclasses import replace

from tablets.ingest.records import Typed
from tablets.ingest.selection import FILTER


def last_contacts(table: Typed) -> Typed:
    """Keep each serial's latest row. The filters are applied later, so each of their values keeps its own."""
    keys = ["serial", *(name for name in table.rows.columns if name.startswith(FILTER))]
    latest_first = table.rows.sort("last_contact", descending=True, nulls_last=True, maintain_order=True)
    rows = latest_first.unique(keys, keep="first", maintain_order=True)
    return replace(table, rows=rows, earlier_contacts=table.earlier_contacts + table.rows.height - rows.height)
