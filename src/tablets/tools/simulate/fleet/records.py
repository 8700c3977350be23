"""The deliveries and work orders that the true histories leave, with the dirt of a real export around them.

Devices and people are numbers here, and moments are seconds; `export` spells them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from tablets.tools.simulate.fleet import calibration as c
from tablets.tools.simulate.fleet.calibration import DAY, END
from tablets.tools.simulate.fleet.histories import SUBSTITUTION, Histories
from tablets.tools.simulate.fleet.population import Population
from tablets.tools.simulate.true_lives import NO_CAUSE

TABLET = "Tablet A"
LAPTOP = "Laptop B"
OTHER_TABLET = "Tablet C"
_BOARDS = {"Placa Madre": 0.96, "PLACA MADRE": 0.035, "Placa Madre Laptop B": 0.005}
_MODULES = {"Módulo Completo (pantalla + touchscreen)": 0.9, "Modulo Completo": 0.1}
_SCREENS = {**{name: 0.99 * share for name, share in _MODULES.items()}, "Pantalla": 0.007, "Touchscreen": 0.003}
_MINOR = {
    "Carcasa": 0.25, "Cargador": 0.25, "Botones": 0.15, "Cámara": 0.08, "Parlantes": 0.08, "Antena": 0.05,
    "Micrófono": 0.04, "Cable flex": 0.05, "Protector de pantalla": 0.05,
}  # fmt: skip
_PART = pl.Enum(list({**_BOARDS, **_SCREENS, **_MINOR}))
_DELIVERY: dict[str, Any] = {
    "device": pl.Int64, "model": pl.Enum([TABLET, LAPTOP, OTHER_TABLET]), "person": pl.Int64, "delivered": pl.Int64,
    "returned": pl.Int64, "flagged": pl.Boolean,
}  # fmt: skip
_ORDER: dict[str, Any] = {
    "device": pl.Int64, "opened": pl.Int64, "closed": pl.Int64, "part": _PART, "quantity": pl.Int64,
    "is_repair": pl.Boolean,
}  # fmt: skip


@dataclass(frozen=True)
class FleetRecords:
    """The rows of deliveries and of work orders."""

    deliveries: pl.DataFrame
    orders: pl.DataFrame


def make_records(rng: np.random.Generator, population: Population, histories: Histories) -> FleetRecords:
    """Record the histories, and add the devices that the rules leave out and the rows that curation sets aside."""
    clerk = _Clerk(rng, population, histories.lives["device"].n_unique())
    holdings = clerk.record_holdings(histories.lives)
    clerk.record_repairs(histories)
    clerk.record_outsiders()
    clerk.record_slips(holdings)
    return FleetRecords(pl.concat(clerk.deliveries), pl.concat(clerk.orders))


class _Clerk:
    def __init__(self, rng: np.random.Generator, population: Population, devices: int) -> None:
        self.rng = rng
        self.population = population
        self.devices = self.serials = devices
        self.deliveries: list[pl.DataFrame] = []
        self.orders: list[pl.DataFrame] = []

    def deliver(self, rows: pl.DataFrame, **columns: Any) -> pl.DataFrame:
        defaults = {"model": pl.lit(TABLET), "returned": None, "flagged": False}
        self.deliveries.append(_shaped(rows, _DELIVERY, defaults, columns))
        return self.deliveries[-1]

    def order(self, rows: pl.DataFrame, parts: dict[str, float], **columns: Any) -> None:
        part = pl.Series(list(parts), dtype=_PART)[self.rng.choice(len(parts), rows.height, p=list(parts.values()))]
        defaults = {"closed": pl.col("opened") + 3600, "quantity": 1, "is_repair": True}
        self.orders.append(_shaped(rows.with_columns(part=part), _ORDER, defaults, columns))

    def some(self, rows: pl.DataFrame, share: float) -> pl.DataFrame:
        return rows.filter(self.rng.random(rows.height) < share)

    def new_serials(self, count: int) -> pl.Series:
        self.serials += count
        return pl.Series(np.arange(self.serials - count, self.serials))

    def days(self, rows: pl.DataFrame, low: int, high: int) -> pl.Series:
        return pl.Series(self.rng.integers(low * DAY, high * DAY, rows.height))

    def record_holdings(self, lives: pl.DataFrame) -> pl.DataFrame:
        holdings = lives.group_by("device", "delivered", maintain_order=True).agg(
            pl.col("person", "exchange", "end", "cause").last(), flagged=pl.col("is_substitute").first()
        )
        substituted = pl.col("cause") == SUBSTITUTION
        holdings = holdings.with_columns(
            returned=pl.when(substituted).then("end").when(pl.col("exchange") < END).then("exchange")
        )
        self.deliver(holdings)
        replaced = holdings.filter(substituted).join(
            holdings.filter("flagged"),
            left_on=["person", "end"],
            right_on=["person", "delivered"],
            how="anti",
            maintain_order="left",
        )
        new = {"delivered": pl.col("returned"), "returned": None}
        self.deliver(
            replaced, device=self.new_serials(replaced.height), model=pl.lit(OTHER_TABLET), flagged=True, **new
        )
        exchanged = self.some(holdings.filter(~substituted).drop_nulls("returned"), 0.2)
        laptops = self.deliver(
            exchanged, device=self.new_serials(exchanged.height), model=pl.lit(LAPTOP), flagged=False, **new
        )
        broken = self.some(laptops, 0.1)
        self.order(
            broken.with_columns(opened=pl.col("delivered") + self.days(broken, 1, 60)), {"Placa Madre Laptop B": 1}
        )
        return holdings

    def record_repairs(self, histories: Histories) -> None:
        deaths = histories.lives.filter(pl.col("cause") != NO_CAUSE).select("device", "cause", "closed", opened="end")
        by_cause = {name: deaths.filter(cause=number) for number, name in enumerate(c.CAUSES)}
        self.order(by_cause["board"], _BOARDS)
        self.order(by_cause["module"], _SCREENS)
        self.order(by_cause["module_board"], _BOARDS)
        self.order(by_cause["module_board"], _MODULES)
        self.order(self.some(deaths.filter(pl.col("cause") != SUBSTITUTION), 0.1), _MINOR)
        # Substituted devices are repaired later, in batches, while nobody holds them.
        batch = (
            by_cause["substitution"]
            .drop("closed")
            .with_columns(opened=(pl.col("opened") // (14 * DAY) + 2) * 14 * DAY + 9 * 3600)
        )
        self.order(batch, _BOARDS)
        used = pl.col("quantity") > 0
        self.order(histories.visits, _MINOR, part=pl.when(used).then("part"), quantity=pl.when(used).then("quantity"))

    def record_outsiders(self) -> None:
        """Devices that the rules leave out."""
        shares = {
            "teacher": 0.02,
            "secondary": 0.01,
            "both": 0.001,
            "unknown": 0.002,
            "late": 0.02,
            "dead": 0.004,
            "returned": 0.001,
        }
        for kind, share in shares.items():
            delivered = c.draw_deliveries(self.rng, round(share * self.devices)) + (728 * DAY if kind == "late" else 0)
            role = "pupil" if kind in ("late", "dead", "returned") else kind
            rows = pl.DataFrame({"delivered": delivered, "person": self.population.enrol(delivered, role)})
            returned = pl.col("delivered") - 3 * DAY if kind == "returned" else None
            rows = self.deliver(rows, device=self.new_serials(rows.height), returned=returned)
            if kind == "dead":
                self.order(rows.with_columns(opened=pl.col("delivered") + self.days(rows, 0, 1)), _BOARDS)
            else:
                rows = self.some(rows, 0.3)
                self.order(rows.with_columns(opened=pl.col("delivered") + self.days(rows, 1, 150)), _BOARDS)

    def record_slips(self, holdings: pl.DataFrame) -> None:
        """Rows that curation sets aside."""
        holdings = holdings.select("device", "person", "delivered")
        mistaken = self.some(holdings.filter(pl.col("delivered") % DAY > 3600), 0.002)
        self.deliver(mistaken, delivered=pl.col("delivered") - 1800, returned=pl.col("delivered") - 900)
        self.deliver(self.some(holdings, 0.001), device=None)
        self.deliver(self.some(holdings, 0.001), delivered=None)
        orders = holdings.select("device", opened=pl.col("delivered") + self.days(holdings, 1, 200))
        self.order(self.some(orders, 0.01), _BOARDS, is_repair=False)
        self.order(self.some(orders, 0.001), _BOARDS, device=None)
        strays = self.some(orders, 0.002)
        self.order(strays, _BOARDS, device=self.new_serials(strays.height))
        late = self.some(orders, 0.001)
        self.order(late.with_columns(opened=END + self.days(late, 2, 60)), _BOARDS)


def _shaped(
    rows: pl.DataFrame, schema: dict[str, Any], defaults: dict[str, Any], columns: dict[str, Any]
) -> pl.DataFrame:
    absent = {name: value for name, value in defaults.items() if name not in rows.columns}
    return rows.with_columns(**(absent | columns)).select(list(schema)).cast(pl.Schema(schema))
