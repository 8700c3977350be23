"""Tables with more columns than Ceibal's, or fewer; other causes, holders and ways of leaving service."""

import re
from datetime import datetime

import polars as pl
import pytest

from tablets.errors import UserError
from tablets.pipeline.listener import Listener
from tablets.tools.simulate.files import write_fleet
from tests.records.studies import OT, PERSONAS, THREE_FIRST_LIVES, VENTAS, first_lives, stop_of, three_devices
from tests.support import assert_reconciled, build, close, configure, edit, fit_only, stored, write_study


def table(text):
    return pl.read_csv(text.encode(), infer_schema=False)


def lives(folder, *columns):
    assert_reconciled(folder)
    return stored(folder, "episodes/episodes").select("serial", "life", *columns).rows()


def test_each_tables_own_columns_are_those_of_the_holding_in_which_the_life_starts(tmp_path):
    files = {
        "ventas": "Serie,Persona,FechaVenta,Lote,Horas\nA,p,2015-01-01,L1,1.5\nA,q,2015-06-01,l 2,\n"
        "B,p,2015-01-01,L2,3\nC,q,2015-01-01,L2,4\n",
        "ot": "Serie,FechaInicio,FechaFin,Repuesto,Taller\n"
        "A,2015-02-01,2015-02-03,Pantalla,Sur\nA,2015-02-01,2015-02-09,Placa madre,Norte\n"
        "A,2015-03-01,2015-03-01,Cargador,Este\nA,2015-05-20,2015-06-01,Pantalla,Sur\n",
        "personas": "Persona,Edad\np,8\nq,9\n",
        "relacion_extendida": "Persona,Empresa,Turno,FechaDesde,FechaHasta\n"
        "p,e,AM,,\nq,e,AM,,2015-03-01\nq,f,PM,2015-03-02,\n",
        "empresas": "Empresa,Wifi\ne,no\nf,sí\n",
    }
    config = """[tables]
        ventas = { covariates = "Lote", numeric = "Horas" }
        ot = { covariates = "Taller" }
        personas = { numeric = "Edad" }
        relacion_extendida = { covariates = "Turno" }
        empresas = { covariates = "Wifi" }"""
    build(three_devices(tmp_path, config, **files), "episodes")
    assert lives(tmp_path, "Lote", "Horas", "Taller", "Edad", "Turno", "Wifi", "holder", "entry") == [
        ("A", 1, "L1", 1.5, None, 8, "AM", "no", 0, 0),
        ("A", 2, "L1", 1.5, "Norte", 8, "AM", "no", 0, 0),
        ("A", 3, "L2", None, "Sur", 9, "PM", "sí", 1, 0),
        ("B", 1, "L2", 3.0, None, 8, "AM", "no", 0, 0),
        ("C", 1, "L2", 4.0, None, 9, "AM", "no", 1, 0),
    ]


LAPTOPS = OT.replace("Cargador", "Teclado").replace("Placa Madre", "Batería 3 celdas").replace("Pantalla", "TECLADO")


def test_of_two_own_causes_in_a_day_the_first_listed_counts_and_their_order_is_watched(tmp_path):
    three_devices(tmp_path, '[causes]\nbattery = ["batería"]\nkeyboard = "teclado"', ot=LAPTOPS)
    build(tmp_path, "episodes")
    assert [cause for _, _, cause in first_lives(tmp_path)] == [None, "battery", "keyboard"]
    three_devices(tmp_path, '[causes]\nkeyboard = "teclado"\nbattery = ["batería"]', ot=LAPTOPS)
    build(tmp_path, "episodes")
    assert [cause for _, _, cause in first_lives(tmp_path)] == [None, "keyboard", "keyboard"]


def test_own_causes_take_the_place_of_the_board_and_say_what_they_leave_out(tmp_path):
    three_devices(tmp_path, '[causes]\nscreen = ["pantalla"]\nfan = ["ventilador"]')
    assert '"Placa Madre" (1)' in stop_of(tmp_path)
    configure(tmp_path, '[parts.names]\n"Placa Madre" = "minor"')
    warnings = build(tmp_path, "episodes")
    assert [cause for _, _, cause in first_lives(tmp_path)] == [None, None, "screen"]
    assert "No order has a part of 1 cause:\n  fan" in warnings


LEFT_SERVICE = """\
Serie,Persona,FechaVenta,Estado,FechaCambioEstado,Sust
TB01,41111111,2015-01-15,Baja,2015-06-01,
TB02,42222222,2015-01-15,Baja,2015-03-15,
TB03,43333333,2015-01-15,Robado,2015-07-01,
TB04,43333333,2015-07-01,Entregado,,Sustitución
"""
WRITE_OFFS = '[values]\nwritten_off = ["Baja"]\nlost = ["Robado"]'


def test_a_write_off_is_one_death_and_a_theft_none_although_it_is_replaced(tmp_path):
    build(three_devices(tmp_path, WRITE_OFFS, ventas=LEFT_SERVICE), "episodes")
    assert lives(tmp_path, pl.col("end").dt.date().cast(pl.String), "cause") == [
        ("TB01", 1, "2015-06-01", "written_off"),
        ("TB02", 1, "2015-03-10", "board"),  # and written off in the workshop
        ("TB03", 1, "2015-07-01", None),
        ("TB04", 1, "2016-12-31", None),
    ]


STAFF = PERSONAS.replace("M,Estudiante,Primaria", "M,Maestro,Primaria").replace(
    "43333333,F,Estudiante,Primaria", "43333333,F,Adscripto,Secundaria"
)


@pytest.mark.parametrize(
    ("settings", "serials"),
    [
        ("", ["TB01"]),
        ('roles = ["Docente"]', ["TB02"]),
        ('roles = ["docente", "ADSCRIPTO"]\ncycles = []', ["TB02", "TB03"]),
        ('roles = []\ncycles = ["Secundaria"]', ["TB03"]),
        ("roles = []\ncycles = []", ["TB01", "TB02", "TB03"]),
    ],
)
def test_any_role_and_cycle_may_be_the_population(tmp_path, settings, serials):
    build(three_devices(tmp_path, settings, personas=STAFF), "episodes")
    assert [serial for serial, _, _ in first_lives(tmp_path)] == serials


def test_what_stands_in_for_each_absent_column(tmp_path):
    without = {
        "personas": {"personas": None},
        "Persona": {"personas": None, "ventas": table(VENTAS).drop("Persona")},
        "Estado": {"ventas": table(VENTAS).drop("Estado")},
        "FechaFin": {"ot": table(OT).drop("FechaFin")},
    }
    for name, files in without.items():
        build(three_devices(tmp_path / name, **files), "episodes")
        assert first_lives(tmp_path / name) == THREE_FIRST_LIVES
    assert ("TB02", 2, datetime(2015, 3, 10, 9)) in lives(tmp_path / "FechaFin", "start")

    files = {"ventas": table(VENTAS).select("Serie", "FechaVenta"), "ot": table(OT).select("Serie", "FechaInicio")}
    assert "every order is a failure" in build(three_devices(tmp_path / "bare", personas=None, **files), "episodes")
    assert first_lives(tmp_path / "bare") == [
        ("TB01", "2016-12-31", None), ("TB02", "2015-03-10", None), ("TB03", "2016-01-25", None),
    ]  # fmt: skip
    assert stored(tmp_path / "bare", "episodes/episodes").filter(life=1)["event"].to_list() == [False, True, True]


def test_a_column_that_only_looks_like_an_absent_one_can_be_disowned(tmp_path):
    three_devices(tmp_path, "[tables.ot.columns]\nRepuesto = []", ot=OT.replace("Repuesto", "Pieza"))
    assert "every order is a failure" in build(tmp_path, "episodes")


@pytest.mark.parametrize(
    ("config", "files", "words"),
    [
        ("", {"ot": OT.replace("Repuesto", "Material")}, 'write Repuesto = "Material"'),
        ("", {"ot": OT.replace("FechaFin", "FechaFn")}, 'write FechaFin = "FechaFn"'),
        ("", {"ventas": table(VENTAS).drop("FechaCambioEstado")}, "some devices have left service"),
        ("", {"ventas": table(VENTAS).drop("Persona")}, 'there is no column "Persona"'),
        (WRITE_OFFS, {"ventas": LEFT_SERVICE.replace("2015-06-01", "")}, "1 write-off without a date"),
        (WRITE_OFFS, {"ventas": table(VENTAS).drop("Estado")}, 'there is no column "Estado"'),
        (
            '[values]\nlost = ["Robado"]',
            {"ventas": table(VENTAS).drop("Estado"), "ot": table(OT).drop("Tipo")},
            'there is no column "Estado"',
        ),
        ("", {"ventas": LEFT_SERVICE}, "`written_off`, which is a failure"),
        ('roles = ["Estudiante", "Docnte"]', {"personas": STAFF}, 'has the Rol "Docnte"'),
        ('cycles = ["Secundaria"]', {"personas": None}, "no table has the column Ciclo"),
        ("records_from = 2017-01-01", {}, "is not before end"),
        ('[causes]\na = ["x"]', {"ot": table(OT).drop("Repuesto")}, 'there is no column "Repuesto"'),
        ('[causes]\na = ["Placa"]\nb = ["placa"]', {}, "listed under both"),
        ('[causes]\nminor = ["x"]', {}, 'cannot be called "minor"'),
        ('[causes]\na = ["x"]\n[parts.names]\ny = "board"', {}, '"y" cannot be "board"'),
        ('[tables.ventas]\ncovariates = ["Lote"]', {}, 'ventas.csv: there is no column "Lote"'),
        ('[tables.ventas]\ncovariates = ["persona"]', {}, "identifies a device or a person"),
        ('[tables.ventas]\ncovariates = ["^a$"]', {}, 'cannot be called "^a$"'),
        ('[tables.ventas]\ncovariates = ["model"]', {}, 'cannot be called "model"'),
        ('[tables.ventas]\ncovariates = ["X"]\n[tables.ot]\nnumeric = ["X"]', {}, "of both ventas and ot"),
        ('[tables.empresas]\ncovariates = ["Wifi"]', {}, "no file for the table empresas"),
        ('[fit.models]\nm = { formula = "sex", lif = 2 }', {}, 'Did you mean "life"'),
    ],
)
def test_a_shape_that_would_be_misread_stops_with_the_remedy(tmp_path, config, files, words):
    with pytest.raises(UserError, match=re.escape(words)):
        build(three_devices(tmp_path, config, **files), "episodes")


def test_a_device_delivered_before_the_records_enters_at_its_age(tmp_path):
    files = {
        "ventas": "Serie,FechaVenta,FechaCambioEstado\nold,2015-01-01,\ngone,2015-01-01,2015-01-20\nnew,2015-03-01,\n",
        "ot": "Serie,FechaInicio\nold,2015-01-10\nold,2015-02-20\n",
    }
    build(write_study(tmp_path, "[study]\nend = 2015-03-31\nrecords_from = 2015-02-01", **files), "episodes")
    assert lives(tmp_path, "entry", "duration", "event") == [
        ("new", 1, 0, 30, False), ("old", 1, 31, 50, True), ("old", 2, 0, 39, False),
    ]  # fmt: skip
    assert stored(tmp_path, "curated/rejected").select("row", "reason").rows() == [(2, "before_records")]
    assert stored(tmp_path, "episodes/excluded").rows() == [("gone", 1, "before_records")]


def test_own_causes_are_priced_and_forecast_as_the_board_and_module_are(tmp_path):
    write_fleet(tmp_path, 800, 1, Listener())
    analyses = ("repair", "spare_parts", "causes")
    fit_only(tmp_path, *analyses)
    before = {name: stored(tmp_path, f"fit/{name}") for name in ("repair_policies", "spare_parts")}

    config = tmp_path / "config/study.toml"
    text = re.sub(r"(?ms)^\[prices.*?(?=^\[(?!prices)|\Z)", "", config.read_text(encoding="utf-8"))
    config.write_text(text, encoding="utf-8")
    configure(
        tmp_path, '[causes]\nplaca = ["placa madre", "motherboard"]\nvidrio = ["pantalla", "touchscreen", "módulo"]'
    )
    configure(tmp_path, "[prices]\ndevice = 100\nparts = { placa = 40, vidrio = 30 }")
    fit_only(tmp_path, *analyses)
    prices = stored(tmp_path, "fit/repair_prices").select("cause", "cost").rows()
    assert prices == [("placa", 40), ("substitution", 100), ("vidrio", 30)]
    for name in ("incidence", "cause_cox_terms"):
        assert set(stored(tmp_path, f"fit/{name}")["cause"]) - {"all"} == {"placa", "substitution", "vidrio"}
    # The forecast has the minor parts too, which stay as they were.
    unchanged = set(before["spare_parts"]["cause"]) - {"board", "module", "module_board"}
    assert set(stored(tmp_path, "fit/spare_parts")["cause"]) == unchanged | {"placa", "vidrio"}
    # The same days are deaths, under other names.
    observed = "break_even_observed"  # the frailty model tells the causes apart, and there is now one fewer
    close(stored(tmp_path, "fit/repair_policies")[observed], before["repair_policies"][observed], equal_nan=True)

    edit(config, "vidrio = 30", "module = 30")
    with pytest.raises(UserError, match='no part or cause "module"'):
        fit_only(tmp_path, *analyses)
