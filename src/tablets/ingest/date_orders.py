"""What one column of dates cannot tell, and the study's other columns can: the order of day and month, and the zone."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from tablets.errors import UserError, some_files
from tablets.ingest.parsed import Parsed
from tablets.language import _
from tablets.pipeline.problems import Note

_READINGS = {
    "dmy": _("some dates fit either order, and are read day first"),
    "mdy": _("some dates fit either order, and are read month first"),
    "ymd": _("some dates fit either order, and are read year first"),
}
_HOURS_MATTER_WITHIN = timedelta(days=180)


@dataclass
class DateOrders:
    """A table with a doubt is read twice: once to hear from all the files, and again after `settle`."""

    shown: dict[str, set[str]] = field(default_factory=dict)  # by sheet: the orders of its columns
    doubts: list[tuple[str, UserError]] = field(default_factory=list)  # a sheet, and the stop if nothing settles it
    settled: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    offsets: Counter[int] = field(default_factory=Counter)  # the times that have each offset from UTC, in minutes
    offset: int | None = None  # to which they are all brought, if they differ
    without_a_zone: str = ""  # a column with times of day and no zone
    extremes: list[datetime] = field(default_factory=list)  # the first and the last time of each column

    def see(self, sheet: str, order: str | None) -> None:
        """Record the order of day and month that one of a sheet's columns shows, if it shows any."""
        if order:
            self.shown.setdefault(sheet, set()).add(order)

    def see_zones(self, column: str, parsed: Parsed) -> None:
        """Record a column's offsets from UTC and its range, and whether it has times without a zone."""
        self.offsets.update(parsed.offsets)
        self.extremes += [time for time in (parsed.values.min(), parsed.values.max()) if isinstance(time, datetime)]
        if not parsed.offsets and parsed.values.head(1000).dt.hour().sum():
            self.without_a_zone = column

    def settle_zones(self) -> bool:
        """Choose one clock for times of several zones, and say whether they must be read again."""
        if self.offsets and self.without_a_zone and max(self.extremes) - min(self.extremes) < _HOURS_MATTER_WITHIN:
            message = _(
                "{column} has no time zone, and other times have one. Give its zone under [ingest], as in time_zone = "
                '"America/Montevideo".',
                column=self.without_a_zone,
            )
            raise UserError(message)
        if len(self.offsets) < 2:
            return False
        # UTC is a server's clock, and not the place's. Under summer time no local midnight falls on the day before.
        local = max(self.offsets, key=lambda offset: (offset != 0, self.offsets[offset], offset))
        self.offset = local + 60 if local + 60 in self.offsets and local != -60 else local
        zone = f"UTC{self.offset / 60:+g}"
        message = _("The times are written in several zones, and are all brought to {zone}.", zone=zone)
        self.notes.append(Note("one_time_zone", message, {"zone": zone}, kind="mended"))
        return True

    def settle(self) -> None:
        """Give each sheet in doubt the order that other columns show, or stop if they show none or several.

        A sheet's own columns have the first word.
        """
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
