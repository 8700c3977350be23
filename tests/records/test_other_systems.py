"""The exports of asset managers, help desks and forms, from `init` to the lives, with no edit of the config."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.records.studies import drafted, lives_and_deaths, lives_of, stop_of
from tests.support import build, configure, edit, stored, write_study

DEVICES = "Serial Number,Model,Delivery Date\n" + "".join(f"SN-{n}0{n},Aula 10,2022-03-15\n" for n in range(1, 7))
# Each export below has these failures, and no other.
FAILURES = [("SN-101", date(2022, 6, 20)), ("SN-202", date(2022, 9, 14)), ("SN-303", date(2022, 9, 14))]


def failures(folder):
    return [life[1:] for life in lives_of(folder, "event", "serial", pl.col("end").dt.date().name.keep()) if life[0]]


ORDERS = {
    "a status": """Repair Reference,Serial Number,Date,Status,Part
RO/1,SN-101,2022-06-20,Repaired,Screen
RO/2,SN-404,2022-07-20,Cancelled,Screen
RO/3,SN-202,2022-09-14,Under Repair,Motherboard
RO/4,SN-303,2022-09-14,Repaired,Logic board
RO/5,SN-505,2022-10-14,Closed (duplicate),Screen
RO/6,SN-606,2022-10-15,Repaired,Screen protector
RO/7,SN-606,2022-10-16,Repaired,Keyboard
""",
    "a flag": """Nro. de serie;Fecha;Anulada
SN-101;20/06/2022;No
SN-404;20/07/2022;Sí
SN-202;14/09/2022;No
SN-303;14/09/2022;
""",
    "a type": """Subjects,Equipment/Serial Number,Request Date,Close Date,Maintenance Type,Stage
Does not work,SN-101,2022-06-20,2022-06-21,Corrective,Repaired
Yearly cleaning,SN-404,2022-07-20,2022-07-20,Preventive,Repaired
Cracked screen,SN-202,2022-09-14,2022-09-20,Corrective,Scrap
No power,SN-303,2022-09-14,,Corrective,In Progress
""",
    "devices in a cell": """ID;Título;Tipo;Estado;Fecha de apertura;Fecha de resolución;Elementos asociados
1 001;No enciende;Incidencia;Cerrado;20-06-2022 10:30;21-06-2022 10:30;Computadora - SN-101
1 002;Instalar programa;Solicitud;Cerrado;20-07-2022 10:30;20-07-2022 10:30;Computadora - SN-404
1 003;No enciende;Incidencia;Cerrado;14-09-2022 10:30;15-09-2022 10:30;Computadora - SN-202<br>Computadora - SN-303
1 004;Nueva cuenta;Solicitud;Cerrado;20-09-2022 10:30;20-09-2022 10:30;
""",
    "serials and parts in a cell": """OT,Serie,FechaInicio,Repuesto
1,SN-101,2022-06-20,Cargador<br />Placa madre
2,"SN-202, SN-303",2022-09-14,Teclado y pantalla
""",
    "parts on later lines": """Reference,Serial Number,Date,Parts/Product,Parts/Quantity
RO/1,SN-101,2022-06-20,Charger,1
,,,Cable,2
,,,Motherboard,1
RO/2,SN-202,2022-09-14,Keyboard,1
RO/2,,,Screen,1
RO/3,SN-303,2022-09-14,Screen,1
RO/4,SN-404,2022-09-15,Keyboard,1
,,,Total,8
""",
    "devices on later lines": """Ticket,Opened,Asset,Part
1,2022-06-20,SN-101,Screen
2,2022-09-14,SN-202,Screen
,,SN-303,
""",
    "a form": """"Marca temporal","Número de serie del equipo","¿Qué se rompió?"
"2022/06/20 11:15:49 p. m. GMT-3","SN-101","Pantalla"
"2022/09/14 4:57:12 a. m. GMT-3","SN-202","Placa"
"2022/09/14 12:00:00 p. m. GMT-3","SN-303","Teclado;Pantalla"
"2022/09/15 12:00:00 p. m. GMT-3","SN-404","Teclado"
""",
}


@pytest.mark.parametrize("export", ORDERS)
def test_each_export_gives_the_same_failures(tmp_path, export):
    drafted(tmp_path, inventory=DEVICES, export=ORDERS[export])
    assert failures(tmp_path) == FAILURES


def test_assets_are_joined_by_the_column_that_the_orders_use_and_start_at_their_checkout(tmp_path):
    assets = """Asset Tag,Serial,Status,Purchase Date,EOL date,Warranty Expires,Last Checkout,Updated At
41000,NXA,Deployed,2021-12-26,2026-12-26,2022-12-26,2022-03-01 00:00:00,2024-12-20 08:00:00
41001,NXB,Deployed,2021-12-26,2026-12-26,2022-12-26,2022-03-11 00:00:00,2024-12-20 08:00:00
41002,NXC,Ready to Deploy,2021-12-26,2026-12-26,2022-12-26,,2024-12-20 08:00:00
"""
    maintenances = """Asset Tag,Supplier,Asset Maintenance Type,Title,Start Date,Completion Date,Cost,Warranty
41000,Depot,Configuration Change,Re-enrol,2022-03-04,2022-03-04,,No
41000,Depot,Repair,Does not start,2022-03-21,2022-03-31,,Yes
41001,Depot,Upgrade,More memory,2022-04-10,2022-04-10,,No
"""
    drafted(tmp_path, assets=assets, maintenances=maintenances)
    expected = [("41000", 1, 20, True), ("41000", 2, 10, False), ("41001", 1, 30, False)]
    assert lives_of(tmp_path, "serial", "life", "duration", "event") == expected


@pytest.mark.parametrize(
    ("column", "values", "line"),
    [
        ("Estado", ["Cerrada", "Anulada", "Cerrada", "Abierta"], 'leave_out = { "Estado" = ["Anulada"] }'),
        ("Status", ["Done", "Rejected", "Done", "Done"], 'leave_out = { "Status" = ["Rejected"] }'),
        ("Clase", ["Hardware", "Software", "Hardware", "Hardware"], 'leave_out = { "Clase" = ["Software"] }'),
        ("Preventive", ["0", "1", "0", "0"], 'leave_out = { "Preventive" = ["1"] }'),
    ],
)
def test_without_init_such_a_column_stops_the_run_with_the_line_that_settles_it(tmp_path, column, values, line):
    days = [day for _serial, day in FAILURES]
    ot = {"Serie": ["SN-101", "SN-404", "SN-202", "SN-303"], "FechaInicio": [days[0], days[0], *days[1:]]}
    ventas = DEVICES.replace("Serial Number,Model,Delivery Date", "Serie,Modelo,FechaVenta")
    write_study(tmp_path, ventas=ventas, ot=pl.DataFrame(ot | {column: values}))
    assert f"write {line} in [tables.ot]" in stop_of(tmp_path)
    configure(tmp_path, f"[tables.ot]\n{line}")
    assert failures(tmp_path) == FAILURES


def test_an_order_that_is_cancelled_in_a_later_export_does_not_count_and_a_new_word_is_asked_about(tmp_path):
    header = "Ticket,Serial Number,Date,Status\n"
    july = header + "1,SN-101,2022-06-20,Closed\n2,SN-404,2022-06-29,Open\n"
    october = header + "2,SN-404,2022-06-29,Cancelled\n3,SN-202,2022-09-14,Closed\n4,SN-303,2022-09-14,Open\n"
    drafted(tmp_path, **{"inventory": DEVICES, "tickets 2022-07": july, "tickets 2022-10": october})
    assert failures(tmp_path) == FAILURES
    (tmp_path / "data/raw/tickets 2022-11.csv").write_text(header + "5,SN-505,2022-10-20,Void\n", encoding="utf-8")
    assert 'leave_out = { "Status" = ["Cancelled", "Void"] }' in stop_of(tmp_path)


def test_a_serial_in_a_list_that_was_never_delivered_is_not_lost_in_silence(tmp_path):
    drafted(tmp_path, inventory=DEVICES, ot=ORDERS["serials and parts in a cell"])
    edit(tmp_path / "data/raw/ot.csv", "SN-303", "SN-909")
    assert '"SN-909" (1)' in stop_of(tmp_path)


def test_a_line_with_a_serial_and_no_date_continues_nothing_where_orders_have_no_numbers(tmp_path):
    drafted(tmp_path, inventory=DEVICES, ot="Serie,FechaInicio,Repuesto\nSN-101,2022-06-20,Cable\nSN-202,,Pantalla\n")
    assert "ot.csv, row 3, column FechaInicio: the cell is empty" in stop_of(tmp_path)


def test_parts_that_no_list_knows_become_causes_that_the_user_settles(tmp_path):
    rows = zip(range(1, 6), ["Impeller", "Impeller", "Seal", "Screen", "Cable"], strict=True)
    orders = "Serie,FechaInicio,Repuesto\n" + "".join(f"SN-{n}0{n},2022-06-20,{part}\n" for n, part in rows)
    config, _ = drafted(tmp_path, inventory=DEVICES, ot=orders)
    assert set(config["causes"]) == {"impeller", "seal", "screen"}
    assert "Each part is taken as a cause" in stop_of(tmp_path)


def sales_and_claims(recorded_after, shape=1.0, devices=600):
    """Four years of sales. That share of the failures past a year's warranty is on record."""
    rng = np.random.default_rng(27)
    sold = [date(2020, 1, 1) + timedelta(int(day)) for day in rng.integers(0, 1400, devices)]
    lives = np.ceil(1100 * rng.weibull(shape, devices))
    rows = pl.DataFrame({"Serial": [f"W{n}" for n in range(devices)], "Sale Date": sold, "life": lives})
    rows = rows.with_columns(claim=pl.col("Sale Date") + pl.duration(days="life"), chance=rng.random(devices))
    is_recorded = (pl.col("life") <= 365) | (pl.col("chance") < recorded_after)
    is_recorded &= pl.col("claim") <= date(2023, 12, 31)
    return rows.with_columns(pl.when(is_recorded).then("claim").alias("Claim Date"))


WARRANTY_END = (pl.col("Sale Date") + pl.duration(days=365)).alias("Warranty End")


@pytest.mark.parametrize("layout", ["an end", "months", "one table"])
def test_claims_that_end_with_the_warranty_censor_each_device_then(tmp_path, layout):
    rows = sales_and_claims(recorded_after=0)
    cover = pl.lit("12 months").alias("Warranty") if layout == "months" else WARRANTY_END
    claims = rows.select("Serial", "Claim Date").drop_nulls()
    if layout == "one table":
        drafted(tmp_path, sales=rows.select("Serial", "Sale Date", cover, "Claim Date"))
    else:
        drafted(tmp_path, sales=rows.select("Serial", "Sale Date", cover), claims=claims)
    assert lives_and_deaths(tmp_path) == (600, claims.height)
    build(tmp_path, "fit", only=("curves", "warranty", "spare_parts"))
    curve = stored(tmp_path, "fit/km_curve").filter(life=1, variable="all")
    assert 365 <= curve["time"].max() <= 365.25
    assert curve["lower"][-1] < np.exp(-365 / 1100) < curve["upper"][-1]
    assert stored(tmp_path, "fit/warranty")["months"].to_list() == [6, 12]
    assert not (tmp_path / "data/fit/stock.parquet").exists()


@pytest.mark.parametrize(
    ("recorded_after", "columns", "words", "line"),
    [
        (0.2, [WARRANTY_END], "far fewer failures are on record", "ends_with_cover = true"),
        (0, [], "and none is later, although many devices are older", "cover_days = 365"),
    ],
)
def test_claims_that_may_end_with_the_warranty_stop_the_run(tmp_path, recorded_after, columns, words, line):
    rows = sales_and_claims(recorded_after, devices=2000)
    claims = rows.select("Serial", "Claim Date").drop_nulls()
    drafted(tmp_path, sales=rows.select("Serial", "Sale Date", *columns), claims=claims)
    assert words in stop_of(tmp_path)
    edit(tmp_path / "config/study.toml", "\n[study]\n", f"\n[study]\n{line}\n")
    assert lives_and_deaths(tmp_path) == (2000, rows.filter(pl.col("life") <= 365)["Claim Date"].count())
    assert stored(tmp_path, "episodes/episodes")["duration"].max() == 365


@pytest.mark.parametrize("shape", [0.4, 1, 3])
@pytest.mark.parametrize("columns", [[], [WARRANTY_END]])
def test_failures_that_go_on_after_the_warranty_are_all_used_even_if_they_thin_out(tmp_path, shape, columns):
    rows = sales_and_claims(1, shape, devices=2000)
    claims = rows.select("Serial", "Claim Date").drop_nulls()
    drafted(tmp_path, sales=rows.select("Serial", "Sale Date", *columns), claims=claims)
    build(tmp_path, "curate")
    assert stored(tmp_path, "curated/orders").height == claims.height
    assert stored(tmp_path, "curated/deliveries")["returned"].count() == 0


@pytest.mark.parametrize("name", ["repairs", "claims"])
def test_failures_that_dwindle_to_none_near_a_usual_length_of_warranty_do_not_stop_the_run(tmp_path, name):
    rng = np.random.default_rng(3)
    sold = [date(2020, 1, 1) + timedelta(int(day)) for day in rng.integers(0, 300, 4000)]
    # The density of the failures falls as the square of the time left to 1,150 days.
    ages = np.ceil(1150 * (1 - np.linspace(1, 0, 1500, endpoint=False) ** (1 / 3))) + 1
    assert 0.9 * 1096 < ages.max() < 1096
    sales = pl.DataFrame({"Serial": [f"W{n}" for n in range(4000)], "Sale Date": sold})
    failed = (pl.col("Sale Date") + pl.duration(days=pl.Series(ages))).alias("Repair Date")
    drafted(tmp_path, sales=sales, **{name: sales.head(1500).select("Serial", failed)})
    edit(tmp_path / "config/study.toml", "\n[study]\n", "\n[study]\nend = 2023-09-30\n")
    build(tmp_path, "curate")
    assert stored(tmp_path, "curated/orders").height > 1490


def test_returns_by_month_that_end_with_the_warranty_stop_until_its_length_is_given(tmp_path):
    months = pl.date_range(date(2021, 1, 1), date(2023, 7, 1), "1mo", eager=True)
    chart = {"Ship month": months[:-1], "Shipped": 500}
    for last, month in enumerate(months[1:], 1):
        chart[f"{month:%Y-%m}"] = [3 + last % 2 if 0 < last - first <= 12 else None for first in range(30)]
    drafted(tmp_path, a=chart)
    assert "write cover_days = 365" in stop_of(tmp_path)
    configure(tmp_path, "[study]\ncover_days = 365")
    returned = sum(count or 0 for name, column in chart.items() if name[0] == "2" for count in column)
    assert lives_and_deaths(tmp_path) == (15_000, returned)
    assert stored(tmp_path, "episodes/episodes")["lower"].max() == 12


def test_a_count_in_the_list_of_devices_is_not_passed_over(tmp_path):
    devices = pl.read_csv(DEVICES.encode()).with_columns(Quantity=pl.Series([30, 1, 25, 12, 1, 8]))
    drafted(tmp_path, inventory=devices, export=ORDERS["a status"])
    assert '"Quantity" looks like a number of devices' in stop_of(tmp_path)


@pytest.mark.parametrize("heading", ["Cl.orden", "Status sistema"])
def test_codes_of_a_kind_or_a_state_stop_the_run_until_those_of_repairs_are_named(tmp_path, heading):
    rows = [f"{serial},{day},PM01" for serial, day in FAILURES] + ["SN-404,2022-07-01,PM02"]
    drafted(tmp_path, inventory=DEVICES, ot="\n".join([f"Serie,Fecha,{heading}", *rows]))
    assert f'Write where = {{ "{heading}" = ["PM01", "PM02"] }} in [tables.ot]' in stop_of(tmp_path)
    edit(tmp_path / "config/study.toml", "[tables.ot]\n", f'[tables.ot]\nwhere = {{ "{heading}" = "PM01" }}\n')
    assert failures(tmp_path) == FAILURES


def test_a_theft_that_is_recorded_as_an_order_ends_the_holding(tmp_path):
    rows = [f"{serial},{day},Reparación" for serial, day in FAILURES] + ["SN-404,2022-03-25,Denuncia de robo"]
    drafted(tmp_path, inventory=DEVICES, ot="\n".join(["Serie,Fecha,Trámite", *rows]))
    assert "List as `lost`" in stop_of(tmp_path)
    configure(tmp_path, 'lost = ["Denuncia de robo"]')
    assert failures(tmp_path) == FAILURES
    assert ("SN-404", 10) in lives_of(tmp_path, "serial", "duration")


def test_the_dates_beside_the_devices_that_left_are_when_they_did(tmp_path):
    inventory = "Serie,Entregado el,Situación,Desde\nA1,2022-03-15,En uso,\nA2,2022-03-15,Hurtado,2022-03-25\n"
    drafted(tmp_path, inventory=inventory, ot="Serie,FechaInicio\nA1,2022-04-14\n")
    assert lives_of(tmp_path, "serial", "duration", "event") == [("A1", 30, True), ("A2", 10, False)]


def test_terms_of_warranty_that_differ_by_device(tmp_path):
    rows = sales_and_claims(recorded_after=1).with_columns(years=1 + pl.int_range(pl.len()) % 2)
    claims = rows.filter(pl.col("life") <= 365 * pl.col("years")).select("Serial", "Claim Date").drop_nulls()
    drafted(
        tmp_path, sales=rows.select("Serial", "Sale Date", Plan=pl.format("{} yr standard", "years")), claims=claims
    )
    assert lives_and_deaths(tmp_path) == (600, claims.height)
    lives = stored(tmp_path, "episodes/episodes").join(rows, left_on="serial", right_on="Serial")
    assert lives.group_by("years").agg(pl.col("duration").max()).sort("years").rows() == [(1, 365.25), (2, 730.5)]


def test_a_device_that_is_left_out_takes_its_orders_with_it(tmp_path):
    drafted(tmp_path, inventory=DEVICES.replace("202,Aula 10", "202,Monitor"), export=ORDERS["devices in a cell"])
    edit(tmp_path / "config/study.toml", "[tables.ventas]\n", '[tables.ventas]\nleave_out = { Model = "Monitor" }\n')
    assert failures(tmp_path) == [FAILURES[0], FAILURES[2]]
