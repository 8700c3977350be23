"""Clean fleets as raw tables, and the ways in which real records spoil them. It shares no code with our simulators."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.errors import UserError
from tests.support import build, stored, write_study

START = date(2020, 3, 2)
PRICES = '[prices]\ndevice = 100\nlabour = 12\nparts = { board = 38, module = 30, "batería" = 15 }\n'
PARTS = {"Placa Madre": 0.45, "Pantalla": 0.25, "Batería": 0.2, "Cargador": 0.1}
KINDS = ("plain", "small", "seasonal", "growing", "ending")
# A fleet's repairs in each month of the year, where schools close in January and February.
SEASONS = np.array([0.03, 0.15, 1.8, 1.3, 1.1, 1.1, 0.7, 1.1, 1.1, 1.1, 1.1, 0.6])
ANALYSES = ("descriptive", "curves", "comparison", "rates", "spare_parts", "downtime", "warranty")
OPENED = pl.col("FechaInicio")


@dataclass(frozen=True)
class Records:
    ventas: pl.DataFrame
    ot: pl.DataFrame
    relacion_extendida: pl.DataFrame
    end: date
    config: str = PRICES
    unread: pl.DataFrame | None = None

    def write(self, folder):
        others = {} if self.unread is None else {"reparaciones_taller1": self.unread}
        tables = {"ventas": self.ventas, "ot": self.ot, "relacion_extendida": self.relacion_extendida}
        people = self.relacion_extendida.select("Persona", Sexo=pl.lit("F")).unique(maintain_order=True)
        return write_study(folder, self.config, **tables, personas=people, **others)


def dates(days):
    return pl.Series(np.datetime64(START) + np.asarray(days).astype(int))


def clean_fleet(seed, kind="plain", devices=None, days=None):
    """Two models, of which B fails half as often. Devices differ by a gamma frailty, and workshops shut at weekends."""
    rng = np.random.default_rng(seed)
    devices = devices or int(rng.integers(15, 150) if kind == "small" else rng.integers(1000, 2500))
    days = days or int(rng.integers(650, 1400))
    delivered = rng.uniform(0, 200, devices)
    if kind == "growing":
        delivered = days * (1 + np.log(rng.uniform(np.exp(-4), 1, devices)) / 4)
    if kind == "seasonal":
        delivered = 365 * rng.integers(days // 365, size=devices) + rng.uniform(0, 60, devices)
    delivered = np.floor(delivered)
    returned = np.floor(delivered + 1 + rng.exponential(8000, devices))
    if kind == "ending":
        returned = np.floor(np.minimum(returned, rng.uniform(days - 300, days + rng.choice([0, 30]), devices)))
    is_b = rng.random(devices) < 0.5
    daily = np.where(is_b, 0.5, 1) * rng.gamma(4, 1 / 4, devices) * 1.1 / 365

    calendar = dates(np.arange(days))
    season = SEASONS[calendar.dt.month().to_numpy() - 1] if kind == "seasonal" else np.ones(days)
    use = season * (calendar.dt.weekday().to_numpy() <= 5) * 7 / 5
    day = np.arange(days)
    is_held = (day > delivered[:, None]) & (day < returned[:, None])
    opened, device = np.nonzero(((rng.random((devices, days)) < daily[:, None] * use) & is_held).T)
    closed = opened + 1 + rng.poisson(6, len(opened))

    serial = pl.Series([f"S{number:05}" for number in range(devices)])
    person = pl.Series([f"P{number:05}" for number in range(devices)])
    is_returned = pl.Series(returned < days)
    ventas = pl.select(
        Serie=serial,
        Modelo=pl.Series(np.where(is_b, "B", "A")),
        Persona=person,
        FechaVenta=dates(delivered),
        Estado=pl.when(is_returned).then(pl.lit("Devuelto")).otherwise(pl.lit("Entregado")),
        FechaCambioEstado=pl.when(is_returned).then(dates(returned)),
    )
    ot = pl.select(
        OT=pl.Series(np.arange(len(opened)) + 1),
        Serie=serial.gather(device),
        Tipo=pl.lit("Reparación"),
        FechaInicio=dates(opened),
        FechaFin=pl.when(pl.Series(closed < days)).then(dates(closed)),
        Repuesto=pl.Series(rng.choice(list(PARTS), len(opened), p=list(PARTS.values()))),
    )
    school = pl.Series(rng.integers(1, 41, devices))
    roles = pl.select(Persona=person, Empresa=school, Rol=pl.lit("Estudiante"), FechaDesde=pl.lit(date(2020, 1, 1)))
    return Records(ventas, ot, roles, START + timedelta(days=days - 1))


# Each way of spoiling takes the records, a random generator, and a size from 0 to 1.


def some(rows, rng, share):
    return pl.Series(rng.random(rows.height) < share)


def few(rows, rng, size):
    return pl.Series(np.isin(np.arange(rows.height), rng.choice(rows.height, 1 + int(4 * size))))


def in_the_last(records, days):
    return records.end - timedelta(days=int(days)) < OPENED


def changed(rows, where, **values):
    return rows.with_columns(pl.when(where).then(value).otherwise(name).alias(name) for name, value in values.items())


def with_orders(records, where, **values):
    return replace(records, ot=changed(records.ot, where, **values))


def handed_on(records, rng, size):
    """Each is returned on a random day, and delivered on that day or the next to another child."""
    ventas = records.ventas
    until = pl.col("FechaCambioEstado").fill_null(records.end)
    held_for = (until - pl.col("FechaVenta")).dt.total_days()
    day = pl.col("FechaVenta") + pl.duration(days=(held_for * pl.Series(rng.uniform(0.1, 0.9, ventas.height))).floor())
    ventas = ventas.with_columns(day=day, goes_on=some(ventas, rng, 0.8 * size) & (held_for > 20))
    again = ventas.filter("goes_on").with_columns(
        Persona="N" + pl.col("Persona"), FechaVenta=pl.col("day") + timedelta(days=int(rng.integers(2)))
    )
    first = changed(ventas, pl.col("goes_on"), Estado=pl.lit("Devuelto"), FechaCambioEstado=pl.col("day"))
    roles = records.relacion_extendida
    return replace(
        records,
        ventas=pl.concat([first, again]).drop("day", "goes_on"),
        relacion_extendida=pl.concat([roles, roles.with_columns(Persona="N" + pl.col("Persona"))]),
    )


def teachers(records, rng, size):
    roles = records.relacion_extendida
    return replace(records, relacion_extendida=changed(roles, some(roles, rng, size / 2), Rol=pl.lit("Docente")))


def unknown_roles(records, rng, size):
    roles = records.relacion_extendida
    late = changed(roles, some(roles, rng, size / 2), FechaDesde=pl.lit(records.end))
    return replace(records, relacion_extendida=late)


def open_orders(records, _rng, size):
    return with_orders(records, in_the_last(records, 90 * size), FechaFin=None, Repuesto=None)


def last_months_without_parts(records, _rng, size):
    return with_orders(records, in_the_last(records, 240 * size), Repuesto=None)


def error_cells(records, rng, size):
    return with_orders(records, some(records.ot, rng, size / 2), Repuesto=pl.lit(rng.choice(["#N/A", "#¡REF!"])))


def unclosed_repairs(records, rng, size):
    crosses_a_month = OPENED.dt.month() != pl.col("FechaFin").dt.month()
    return with_orders(records, crosses_a_month & some(records.ot, rng, size), FechaFin=None)


def orders_typed_late(records, rng, size):
    late = timedelta(days=int(rng.choice([30, 61, 365, 730, 3650])))
    latest = few(records.ot.tail(200), rng, size)
    where = pl.concat([pl.repeat(False, records.ot.height - len(latest), eager=True), latest])
    return with_orders(records, where, FechaInicio=OPENED + late, FechaFin=pl.col("FechaFin") + late)


def deliveries_in_a_wrong_year(records, rng, size):
    slip = timedelta(days=365 * int(rng.choice([-10, -1, 4, 10])))
    where = few(records.ventas, rng, size) & pl.col("FechaCambioEstado").is_null()
    return replace(records, ventas=changed(records.ventas, where, FechaVenta=pl.col("FechaVenta") + slip))


def without_orders(records, rng, missing):
    """Half of the time, one of the missing orders is still there."""
    is_missing = records.ot.select(missing).to_series().to_numpy().copy()
    if is_missing.any() and rng.random() < 1 / 2:
        is_missing[rng.choice(np.flatnonzero(is_missing))] = False
    return replace(records, ot=records.ot.filter(~is_missing))


def orders_begin_late(records, rng, size):
    return without_orders(records, rng, START + timedelta(days=int(500 * size)) > OPENED)


def orders_stop_early(records, rng, size):
    records = without_orders(records, rng, in_the_last(records, 150 * size))
    return replace(records, config=records.config + rng.choice(["", f"[study]\nend = {records.end}\n"]))


def missing_months(records, rng, size):
    first = (records.end - timedelta(days=int(rng.integers(150, 500)))).replace(day=1)
    return without_orders(records, rng, OPENED.is_between(first, first + timedelta(days=30 * (1 + int(3 * size)))))


def one_serial_many_orders(records, _rng, size):
    days = pl.date_range(records.end - timedelta(days=int(400 * size)), records.end, eager=True)
    serial = records.ventas.filter(Estado="Entregado").sort("FechaVenta")["Serie"][0]
    more = pl.select(OT=10**6 + pl.int_range(len(days)), Serie=pl.lit(serial), FechaInicio=days, FechaFin=days)
    more = more.with_columns(Tipo=pl.lit("Reparación"), Repuesto=pl.lit("Placa Madre"))
    return replace(records, ot=pl.concat([records.ot, more], how="diagonal"))


def warranty_orders(records, rng, size):
    of_a = pl.col("Serie").is_in(records.ventas.filter(Modelo="A")["Serie"].implode())
    word = rng.choice(["Garantía", "RMA"])
    return with_orders(records, of_a & some(records.ot, rng, size), Tipo=pl.lit(word))


def renamed_part(records, _rng, size):
    is_renamed = in_the_last(records, 300 * size) & (pl.col("Repuesto") == "Placa Madre")
    return with_orders(records, is_renamed, Repuesto=pl.lit("Placa principal"))


def undated_returns(records, rng, size):
    return replace(records, ventas=changed(records.ventas, some(records.ventas, rng, size), FechaCambioEstado=None))


def unread_file(records, rng, size):
    elsewhere = some(records.ot, rng, size / 2)
    return replace(records, ot=records.ot.filter(~elsewhere), unread=records.ot.filter(elsewhere))


def missing_deliveries(records, rng, size):
    return replace(records, ventas=records.ventas.filter(~some(records.ventas, rng, size / 3)))


def placeholder_serials(records, rng, size):
    serials = records.ventas.filter(some(records.ventas, rng, size / 3))["Serie"].implode()
    where = pl.col("Serie").is_in(serials)
    word = pl.lit(rng.choice(["S/N", "SIN SERIE", "0"]))
    return replace(with_orders(records, where, Serie=word), ventas=changed(records.ventas, where, Serie=word))


def half_swapped_dates(records, _rng, size):
    def swapped(name):
        day = pl.col(name).dt
        return pl.coalesce(pl.date(day.year(), pl.when(day.day() <= 12).then(day.day()), day.month()), name)

    where = in_the_last(records, 100 + 1400 * size)
    return with_orders(records, where, FechaInicio=swapped("FechaInicio"), FechaFin=swapped("FechaFin"))


def prices_with_a_point(records, _rng, _size):
    return replace(records, config=PRICES.replace("38", "38.000"))


SPOILERS = (
    handed_on, teachers, unknown_roles, open_orders, last_months_without_parts, error_cells, unclosed_repairs,
    orders_typed_late, deliveries_in_a_wrong_year, orders_begin_late, orders_stop_early, missing_months,
    one_serial_many_orders, warranty_orders, renamed_part, undated_returns, unread_file, missing_deliveries,
    placeholder_serials, half_swapped_dates, prices_with_a_point,
)  # fmt: skip


def headlines(folder, analyses=ANALYSES):
    """The figures with which the summary answers, by name. A withheld one is absent."""
    build(folder, "fit", only=analyses)
    findings = stored(folder, "fit/findings").drop_nulls("estimate")
    wanted = {
        "median life": {"topic": "median", "measure": "median"},
        "ratio of the models": {"topic": "comparison", "variable": "model"},
        "rate": {"topic": "rate", "measure": "rate"},
        "forecast": {"topic": "forecast"},
        "budget": {"topic": "budget"},
        "boards": {"topic": "stock", "level": "board"},
        "batteries": {"topic": "stock", "level": "batería"},
        "wait": {"topic": "downtime", "measure": "median_wait"},
        "warranty": {"topic": "warranty", "measure": "deaths_per_device", "variable": "all", "time": 365.25},
    }
    figures = {}
    for name, keys in wanted.items():
        for row in findings.filter(**keys).head(1).to_dicts():
            is_reversed = name == "ratio of the models" and row["level"] == "A"
            figures[name] = 1 / row["estimate"] if is_reversed else row["estimate"]
    return figures


def outcomes(folder, stage="fit"):
    """The codes of the problems that were mended, or that withhold an answer."""
    return stored(folder, f"{stage}/notes").filter(pl.col("kind").is_in(["mended", "withheld"]))["code"].to_list()


_OF_CLEAN_FLEETS = {}


def clean_headlines(clean, folder):
    key = (clean.ot.height, clean.ventas.height, clean.end, clean.config)
    if key not in _OF_CLEAN_FLEETS:
        _OF_CLEAN_FLEETS[key] = headlines(clean.write(folder))
    return _OF_CLEAN_FLEETS[key]


def trial(folder, seed, spoiler, clean=None):
    """Spoil a clean fleet. Return "stopped", "withheld" or "right", and each answer that is over a tenth off.

    Where the study is made to end earlier, its forecast is of other months, so the clean one ends then too.
    """
    rng = np.random.default_rng([seed, 1])
    clean = clean or clean_fleet(seed, rng.choice(["plain", "seasonal", "growing"]))
    right = clean_headlines(clean, folder / "clean")
    try:
        spoiled = headlines(spoiler(clean, rng, rng.random()).write(folder / "spoiled"))
    except UserError as stop:
        return "stopped", {} if any(name in str(stop) for name in (".csv", ".toml")) else {"no place": str(stop)}
    if "ended_with_the_records" in outcomes(folder / "spoiled"):
        end = stored(folder / "spoiled", "fit/fleet")["end"][0].date()
        clean = replace(clean, config=f"{PRICES}[study]\nend = {min(end, clean.end)}\n")
        right = clean_headlines(clean, folder / "clean")
    if spoiler in (handed_on, teachers, unknown_roles):
        # The study's own rules leave those devices out, so its two answers are of a smaller sample.
        right = {name: figure for name, figure in right.items() if name not in ("median life", "ratio of the models")}
    if spoiler is open_orders:
        # An order that is still open is a longer wait, whatever else it leaves the same.
        right = {name: figure for name, figure in right.items() if name != "wait"}
    off = {name: spoiled[name] / right[name] for name in right.keys() & spoiled.keys()}
    wrong = {name: round(ratio, 3) for name, ratio in off.items() if abs(ratio - 1) > 0.1}
    if right.keys() <= spoiled.keys():
        return "right", wrong
    notes = stored(folder / "spoiled", "fit/notes")
    has_a_reason = "withheld" in notes["kind"] or "needs_whole_lives" in notes["code"]
    return ("withheld" if has_a_reason else "unanswered"), wrong
