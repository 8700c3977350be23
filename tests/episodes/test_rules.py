"""The episode rules as small tables. A moment is a day of 2015 counted from 0, with its time as a fraction."""

from datetime import datetime, timedelta

import polars as pl
import pytest

from tablets.errors import UserError
from tests.support import (
    EXAMPLE_WARNINGS,
    assert_example_episodes,
    assert_reconciled,
    build,
    configure,
    edit,
    example_tables,
    stored,
    write_study,
)

ORIGIN = datetime(2015, 1, 1)
STATUS = {"kept": "Entregado", "back": "Devuelto", "pending": "Pendiente de devolución"}
PARTS = {
    "board": "Placa Madre",
    "module": "Módulo Completo",
    "screen": "Pantalla",
    "touch": "Touchscreen",
    "cable": "Cable",
    "-": None,
}


def moment(day):
    return None if day == "-" else str(ORIGIN + timedelta(days=float(day)))


def table(text):
    return [line.split() for line in text.strip().splitlines()]


def episodes_of(folder, deliveries, orders="", relations="", study=""):
    """deliveries: serial, person, day, status, its day, and maybe "sust". orders: serial, opened, closed, part.
    relations, of the person ana: school, role, since, until. The study ends on day 300."""
    sales = [
        (serial, person, moment(day), STATUS[status], moment(changed), "Sustitucion" if flag else None)
        for serial, person, day, status, changed, *flag in table(deliveries)
    ]
    # A table must have a row; this one, after the study's end, is set aside.
    repairs = [
        (serial, moment(opened), moment(closed), PARTS[part])
        for serial, opened, closed, part in table(orders.strip() + "\nA 999 999 cable")
    ]
    ties = [
        ("ana", school, role, moment(since), moment(until))
        for school, role, since, until in table(relations or "north Estudiante - -")
    ]
    write_study(
        folder,
        f"[study]\nend = {(ORIGIN + timedelta(days=300)).date()}\n{study}",
        ventas=pl.DataFrame(
            sales, ["Serie", "Persona", "FechaVenta", "Estado", "FechaCambioEstado", "Sust"], orient="row"
        ),
        ot=pl.DataFrame(repairs, ["Serie", "FechaInicio", "FechaFin", "Repuesto"], orient="row"),
        personas="Persona,Sexo\nana,F\nbo,M\n",
        relacion_extendida=pl.DataFrame(
            [*ties, ("bo", "south", "Estudiante", None, None)],
            ["Persona", "Empresa", "Rol", "FechaDesde", "FechaHasta"],
            orient="row",
        ),
    )
    build(folder, "episodes")
    assert_reconciled(folder)
    return stored(folder, "episodes/episodes").filter(serial="A")


# Each rule: deliveries, orders, and the lives of device A (number, start, end, cause).
RULES = {
    "a holding without a return runs to the study's end": ("A ana 10 kept -", "", "1 10 300 -"),
    "a change of status counts only for a return": ("A ana 10 kept 50", "", "1 10 300 -"),
    "a pending return ends the holding": ("A ana 10 pending 50", "", "1 10 50 -"),
    "a return on the last day counts": ("A ana 10 back 300.5", "", "1 10 300.5 -"),
    "a delivery on the last day still ends a holding": ("A ana 10 kept -\nA bo 300.5 kept -", "", "1 10 300.5 -"),
    "an order on the last day is a death": ("A ana 10 kept -", "A 300.5 - board", "1 10 300.5 board"),
    "a return after the last day does not": ("A ana 10 back 301", "", "1 10 300 -"),
    "the next delivery ends a holding, and the follow-up": (
        "A ana 10 back 90\nA bo 40 kept -",
        "A 60 61 board",
        "1 10 40 -",
    ),
    "of two deliveries on a day the later is kept": ("A ana 10.5 back 50\nA bo 10.25 back 90", "", "1 10.5 50 -"),
    "of two at one moment the longer is kept": ("A ana 10 kept -\nA bo 10 back 90", "", "1 10 300 -"),
    "an order at the moment of delivery belongs to it": (
        "A ana 10 back 20\nA bo 30 kept -\nB ana 20 kept - sust",
        "A 30 32 board",
        "1 10 20 substitution\n3 32 300 -",
    ),
    "an order before the delivery is workshop work": ("A ana 10.5 kept -", "A 10.25 11 board", "1 10.5 300 -"),
    "an order on the day of the return is a death": ("A ana 10 back 50", "A 50.75 52 board", "1 10 50.75 board"),
    "an order on the day after is not": ("A ana 10 back 50.75", "A 51 52 board", "1 10 50.75 -"),
    "a day's fatal parts are one death": (
        "A ana 10 kept -",
        "A 20.5 22 board\nA 20.25 21 module\nA 20 30 cable",
        "1 10 20.25 module_board\n2 22 300 -",
    ),
    "a screen with a board is a board": (
        "A ana 10 kept -",
        "A 20 21 screen\nA 20 21 board",
        "1 10 20 board\n2 21 300 -",
    ),
    "screen and touchscreen are a module": (
        "A ana 10 kept -",
        "A 20 21 screen\nA 40 41 touch",
        "1 10 20 module\n2 21 40 module\n3 41 300 -",
    ),
    "a life waits for every repair so far": (
        "A ana 10 kept -",
        "A 20 40 board\nA 25 26 board\nA 30 31 board",
        "1 10 20 board\n4 40 300 -",
    ),
    "a repair that never closes ends the follow-up": (
        "A ana 10 back 50\nA bo 60 kept -",
        "A 20 - board\nA 20 21 module",
        "1 10 20 module_board",
    ),
    "a repair closed at the holding's end waits for a delivery": (
        "A ana 10 back 50\nA bo 60 kept -",
        "A 20 50 board",
        "1 10 20 board\n2 60 300 -",
    ),
    "an order that closes before it opens is closed at once": (
        "A ana 10 kept -",
        "A 20.5 20 board",
        "1 10 20.5 board\n2 20.5 300 -",
    ),
    "a substitution is a death": (
        "A ana 10 back 50.25\nB ana 50.75 kept - sust\nA bo 70 kept -",
        "",
        "1 10 50.25 substitution\n2 70 300 -",
    ),
    "but not without its flag": ("A ana 10 back 50\nB ana 50 kept -\nA bo 70 kept -", "", "1 10 50 -"),
    "nor once another holds the device": ("A ana 10 back 50\nA bo 30 kept -\nB ana 50 kept - sust", "", "1 10 30 -"),
    "nor on another day": ("A ana 10 back 50\nB ana 51 kept - sust", "", "1 10 50 -"),
    "nor to another person": ("A ana 10 back 50\nB bo 50 kept - sust", "", "1 10 50 -"),
    "nor by the same serial": ("A ana 10 back 50\nA ana 50.5 kept - sust", "", "1 10 50 -"),
    "nor of a device already in the workshop": (
        "A ana 10 back 50\nB ana 50 kept - sust\nA bo 70 kept -",
        "A 45 60 board",
        "1 10 45 board\n2 70 300 -",
    ),
    "a life of exactly one day stays, and a shorter one goes": (
        "A ana 10 kept -",
        "A 11 12 board\nA 12.75 14 board",
        "1 10 11 board\n3 14 300 -",
    ),
    "a short first life takes the device with it": ("A ana 10 kept -\nB bo 10 kept -", "A 10.75 12 board", ""),
}


@pytest.mark.parametrize("rule", RULES)
def test_rule(tmp_path, rule):
    deliveries, orders, expected = RULES[rule]
    lives = episodes_of(tmp_path, deliveries, orders).select("life", "start", "end", "cause").rows()
    assert [(life, str(start), str(end), cause or "-") for life, start, end, cause in lives] == [
        (int(life), moment(start), moment(end), cause) for life, start, end, cause in table(expected)
    ]


def test_visits_are_days_without_a_fatal_part_within_the_life(tmp_path):
    orders = """
        A 15.25 16 cable
        A 15.5  16 cable
        A 18    19 -
        A 20.25 21 cable
        A 20.5  30 board
        A 25    26 cable
        A 30    31 cable
        A 50    51 cable
    """
    lives = episodes_of(tmp_path, "A ana 10 back 50", orders)
    assert lives.select("visits", "parts", "serviced", "first_visit").rows() == [(2, 2, True, 5.25), (1, 1, True, 0)]


def test_a_tie_in_length_goes_to_the_greater_person(tmp_path):
    assert episodes_of(tmp_path, "A bo 10 back 80\nA ana 10 back 90\nA ana 70 kept -")["sex"].to_list() == ["male"]


def test_a_later_life_has_its_own_holder(tmp_path):
    lives = episodes_of(tmp_path, "A ana 10 back 50\nA bo 60 kept -", "A 20 21 board\nA 40 55 board")
    assert lives.select("sex", "school").rows() == [("female", "north")] * 2 + [("male", "south")]


@pytest.mark.parametrize(
    ("relations", "school"),
    [
        ("old Estudiante - -\nnew Estudiante 5 -", "new"),
        ("old Estudiante - -\nnew Estudiante 10.75 -", "new"),
        ("old Estudiante - -\nnew Estudiante 11 -", "old"),
        ("old Estudiante - -\nnew Estudiante 5 10", "new"),
        ("old Estudiante - -\nnew Estudiante 5 9", "old"),
        ("old Docente - 9\nnew Estudiante 5 -", "new"),
        ("old Docente - -\nnew Estudiante 5 -", None),
        ("old Estudiante 11 -", None),
    ],
)
def test_the_school_is_that_in_force_on_the_day(tmp_path, relations, school):
    lives = episodes_of(tmp_path, "A ana 10.5 kept -\nB bo 10 kept -", relations=relations)
    assert lives["school"].to_list() == ([school] if school else [])


def test_min_days_is_a_setting(tmp_path):
    assert episodes_of(tmp_path, "A ana 10 back 10.5", study="min_days = 0.25")["duration"].to_list() == [0.5]


def test_the_worked_example(example):
    assert assert_example_episodes(example) == EXAMPLE_WARNINGS
    assert stored(example, "episodes/excluded").rows() == [
        ("0006", None, "not_a_pupil"), ("0007", None, "other_model"), ("0009", None, "short_life"),
        ("0010", 2, "negative_life"), ("0012", None, "not_primary"), ("0013", None, "other_cohort"),
        ("0014", None, "no_role"), ("0015", None, "no_role"),
    ]  # fmt: skip
    assert stored(example, "curated/rejected").select("file", "row", "reason").rows() == [
        ("ventas.csv", 12, "duplicate"), ("ventas.csv", 15, "same_day"), ("ventas.csv", 23, "no_serial"),
        ("ot.csv", 16, "not_a_repair"), ("ot.csv", 20, "unknown_serial"), ("ot.csv", 21, "after_end"),
    ]  # fmt: skip
    assert set(stored(example, "episodes/episodes")["grade"]) == {"1"}
    assert stored(example, "episodes/fatal_parts").sort("parts").rows() == [
        ("", "substitution", 1), ("board", "board", 2), ("board+module", "module_board", 1),
        ("board+touchscreen", "board", 1), ("module", "module", 1),
    ]  # fmt: skip


def test_three_tables_are_enough(example):
    tables = example_tables()
    people = tables["personas"].join(tables["relacion_extendida"], on="Persona").join(tables["empresas"], on="Empresa")
    people.write_csv(example / "data/raw/personas.csv")
    for name in ("relacion_extendida", "empresas"):
        (example / f"data/raw/{name}.csv").unlink()
    assert assert_example_episodes(example) == EXAMPLE_WARNINGS


def test_a_filter_whose_column_is_absent_is_skipped_with_a_notice(example):
    example_tables()["empresas"].drop("Ciclo", "Contexto").write_csv(example / "data/raw/empresas.csv")
    warnings = build(example, "episodes")
    episodes = stored(example, "episodes/episodes")
    assert "no column Ciclo" in warnings and "no column Contexto" in warnings
    assert "0012" in episodes["serial"] and episodes["context"].is_null().all()


def test_without_any_covariate_there_is_still_a_report(example, undrawn, rough):
    example_tables()["personas"].select("Persona").write_csv(example / "data/raw/personas.csv")
    for name in ("relacion_extendida", "empresas"):
        (example / f"data/raw/{name}.csv").unlink()
    assert "no column Rol" in build(example, "report")
    assert stored(example, "fit/km_summary")["n"][0] == 14


def test_rows_that_disagree_on_a_person_leave_the_sex_unknown(example):
    edit(example / "data/raw/personas.csv", "P01,Femenino", "P01,Femenino\nP01,Masculino\nP02,Sin Dato")
    assert "2 keys" in build(example, "episodes")
    assert stored(example, "episodes/episodes")["sex"].head(2).to_list() == [None, "male"]
    assert_reconciled(example)


def test_a_school_with_infant_classes_too_and_one_without_a_department(example):
    edit(example / "data/raw/empresas.csv", "E2,Primaria,Salto", "E2,Inicial,,Urbana,Quintil Urbano 1\nE2,Primaria,")
    build(example, "episodes")
    assert stored(example, "episodes/episodes").filter(serial="0008").select("area", "context").rows() == [(None, "q1")]


def test_the_end_defaults_to_the_latest_record(example):
    edit(example / "config/study.toml", "end = 2017-12-31", "")
    build(example, "episodes")
    assert stored(example, "episodes/fleet")["end"][0] == datetime(2018, 2, 1)


def test_spellings_and_parts_are_settings(example):
    edit(example / "data/raw/ot.csv", "Touchscreen", "Digitalizador")
    edit(example / "data/raw/ventas.csv", "Devuelto", "Baja")
    with pytest.raises(UserError, match=r'(?s)Estado is not understood.*"Baja" \(10\).*row 2.*\[values\]'):
        build(example, "episodes")
    configure(example, '[values]\nreturned = ["baja"]')
    assert '"Digitalizador" (1)' in build(example, "episodes")
    configure(example, '[parts.names]\nDigitalizador = "touchscreen"')
    assert assert_example_episodes(example) == EXAMPLE_WARNINGS


def test_no_device_left_says_which_filters_took_them(example):
    edit(example / "config/study.toml", "[2014, 2015]", "[2009]")
    with pytest.raises(UserError, match=r"(?s)No device is left.*16 are of another cohort \(`cohorts`"):
        build(example, "episodes")
