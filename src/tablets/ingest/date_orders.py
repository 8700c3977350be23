"""The order of day and month in a column that cannot tell it, from the columns and files that can."""

from dataclasses import dataclass, field

from tablets.errors import UserError, some_files
from tablets.language import _
from tablets.pipeline.tables import Note

_READINGS = {
    "dmy": _("some dates fit either order, and are read day first"),
    "mdy": _("some dates fit either order, and are read month first"),
    "ymd": _("some dates fit either order, and are read year first"),
}


@dataclass
class DateOrders:
    """A table with a doubt is read twice: once to hear from all the files, and again after `settle`."""

    shown: dict[str, set[str]] = field(default_factory=dict)  # by sheet: the orders of its columns
    doubts: list[tuple[str, UserError]] = field(default_factory=list)  # a sheet, and the stop if nothing settles it
    settled: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def see(self, sheet: str, order: str | None) -> None:
        if order:
            self.shown.setdefault(sheet, set()).add(order)

    def settle(self) -> None:
        """A sheet's own columns have the first word. Those that speak must all agree."""
        for sheet, stop in self.doubts:
            if sheet in self.settled:
                continue
            witnesses = [sheet] if sheet in self.shown else list(self.shown)
            orders = {order for witness in witnesses for order in self.shown[witness]}
            if len(orders) != 1:
                raise stop
            self.settled[sheet] = orders.pop()
            if sheet in self.shown:
                source = _("as in its other columns")
            else:
                source = _("as in {files}", files=some_files(witnesses))
            message = _(
                "{sheet}: {reading}:\n  {source}. If that is wrong, give the file its order with `date_order_of` "
                "under [ingest].",
                sheet=sheet,
                reading=_READINGS[self.settled[sheet]],
                source=source,
            )
            self.notes.append(Note("date_order_taken", message, subject=sheet, kind="mended"))
