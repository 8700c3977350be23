"""A problem in the records is mended or stops the run, unless it can change no answer."""

import ast
import re
from datetime import date, timedelta

import polars as pl
import pytest

from tests.records.studies import (
    BY_DURATION,
    DAYS,
    DIED,
    OT,
    PERSONAS,
    VENTAS,
    forty_devices,
    lives_and_deaths,
    ready_made,
    stop_of,
    three_devices,
)
from tests.support import ROOT, build, configure, stored, write_study

# The notes that never stop a run and mend nothing, each with the reason why it changes no answer.
HARMLESS = {
    "changes_between_spells": "A life's covariates are by definition those with which it starts.",
    "joined_spells": "Rows that cannot be spells of one device are lost, which the guard on losses counts.",
    "closed_at_once": "No column looks like FechaFin, and the waits, which need it, are skipped.",
    "dates_are_returns": "No column looks like Estado, or the run has stopped for it.",
    "empty_column": "An empty Estado, Tipo or Rol is judged by its own rule, and any other only omits a comparison.",
    "every_device_failed": "They may be a complete sample. If their dates say otherwise, the run has stopped.",
    "failures_left_out": "The study is defined by those rules, and the whole fleet has the failures.",
    "no_device_failed": "The records show no failure, and no rate or forecast can be fitted to them.",
    "no_people": "Every holder is studied, and the summary speaks of no pupils.",
    "substitutes_of_nobody": "Nothing in the records says which device a substitute replaced.",
    "heavy_losses": "The user has raised `max_unreadable`, which is their confirmation.",
    "in_service": "The user has set the study's end.",
    "joined_identifiers": "The user has set `join_identifiers`.",
    "local_time_zone": "It moves a time by hours, and lives are counted in days.",
    "lost_rows": "They are within `max_unreadable`, or the guard on losses has stopped the run.",
    "near_keys": "They are within `max_unreadable`, or the run has stopped.",
    "not_read": "Neither their names nor their columns are those of a table that is read.",
    "twin_serials": "They are within `max_unreadable`, or the run has stopped.",
    "undated_write_offs": "They are within `max_unreadable`, or the run has stopped.",
    "unreadable_rows": "They are within `max_unreadable`, or the guard on losses has stopped the run.",
    "unused_causes": "A part that a misspelt cause misses is in no class, which stops the run.",
}


def plain_codes():
    """A note that is declared a stop becomes a warning only through `stop_if`, when it is too small to matter."""
    package = ROOT / "src/tablets"
    codes = set()
    for path in [
        *package.glob("ingest/**/*.py"),
        *package.glob("curate/**/*.py"),
        *package.glob("episodes/*.py"),
        package / "pipeline/losses.py",
    ]:
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
            if name == "note_losses":
                codes.add(call.args[2].value)
            elif name == "Note" and isinstance(call.args[0], ast.Constant):
                kinds = [*call.args[4:5], *(keyword.value for keyword in call.keywords if keyword.arg == "kind")]
                if not kinds or ast.literal_eval(kinds[0]) not in ("mended", "withheld", "stop"):
                    codes.add(ast.literal_eval(call.args[0]))
    return codes


def test_every_plain_warning_has_a_reason_why_it_changes_no_answer():
    assert plain_codes() == set(HARMLESS)


def follow(folder, section, line):
    """Copy into the config the first line of the stop's message that matches."""
    configure(folder, f"[{section}]\n{re.search(line, stop_of(folder))[0]}")
    return folder


def test_a_warranty_order_is_a_repair(tmp_path):
    orders = [("Reparación", "Placa madre"), ("Garantía", "Pantalla"), ("Reparación en garantía", "Placa madre")] * 4
    assert lives_and_deaths(forty_devices(tmp_path, orders)) == (40, 12)


@pytest.mark.parametrize("kind", ["Taller externo", None, "#N/D", "Inspección"])
@pytest.mark.parametrize(("key", "deaths"), [("repair", 12), ("not_repair", 8)])
def test_a_type_that_the_user_has_not_classed_stops_the_run_with_a_line_for_each_reading(tmp_path, kind, key, deaths):
    forty_devices(tmp_path, [("Reparación", "Placa madre")] * 8 + [(kind, "Pantalla")] * 4)
    assert lives_and_deaths(follow(tmp_path, "values", rf"\b{key} = \[.*?\]")) == (40, deaths)


def test_an_unclassed_type_with_only_minor_parts_stops_the_run_too(tmp_path):
    forty_devices(tmp_path, [("Reparación", "Placa madre")] * 8 + [("Canje", "Batería")] * 4)
    assert 'Tipo is "Canje" (4); first in ot.csv, row 10' in stop_of(tmp_path)


def thousand_failures(folder, column, value, among):
    """The devices fail on successive days, and the first nine are of model B. The orders `among` get the value."""
    number = pl.int_range(1_000)
    start = pl.lit(date(2020, 1, 1))
    devices = pl.select(
        Serie=pl.format("S{}", number), Modelo=pl.when(number < 9).then(pl.lit("B")).otherwise(pl.lit("A"))
    )
    ot = devices.select("Serie", FechaInicio=start + pl.duration(days=number + 2), Tipo=pl.lit("Reparación"))
    ot = ot.with_columns(Repuesto=pl.lit("Pantalla"))
    ot = ot.with_columns(pl.when(number.is_in(list(among))).then(pl.lit(value)).otherwise(column).alias(column))
    return write_study(folder, ventas=devices.with_columns(FechaVenta=start), ot=ot)


@pytest.mark.parametrize(
    ("column", "value", "among", "words"),
    [
        ("Tipo", "Canje", range(9), '9 of 9 among the rows of "B"'),
        ("Repuesto", "Vidrio", range(991, 1_000), "9 of 51 among the latest rows"),
        ("Serie", "X1", range(991, 1_000), "9 of 51 among the latest rows"),
    ],
)
def test_a_few_rows_stop_the_run_only_if_they_are_much_of_a_model_or_of_the_latest(
    tmp_path, column, value, among, words
):
    assert words in stop_of(thousand_failures(tmp_path, column, value, among))
    thousand_failures(tmp_path, column, value, range(50, 950, 100))
    assert lives_and_deaths(tmp_path) == (1_000, 1_000 if column == "Tipo" else 991)


@pytest.mark.parametrize("part", ["Placa principal", "Cargador Placa madre"])
@pytest.mark.parametrize(("part_class", "deaths"), [("board", 12), ("minor", 8)])
def test_a_part_that_may_be_fatal_stops_the_run_until_it_is_classed(tmp_path, part, part_class, deaths):
    forty_devices(tmp_path, [("Reparación", "Placa madre")] * 8 + [("Reparación", part)] * 4)
    assert lives_and_deaths(follow(tmp_path, "parts.names", f'"{part}" = "{part_class}"')) == (40, deaths)


def test_an_accessory_of_a_fatal_part_is_minor(tmp_path):
    orders = [("Reparación", part) for part in ("Placa madre", "Protector pantalla", "Cable flex LCD")] * 4
    assert lives_and_deaths(forty_devices(tmp_path, orders)) == (40, 4)


def test_many_orders_without_one_fatal_part_stop_the_run(tmp_path):
    assert lives_and_deaths(forty_devices(tmp_path, [("Reparación", "Batería")] * 5)) == (40, 0)
    assert "No order uses a fatal part" in stop_of(forty_devices(tmp_path, [("Reparación", "Batería")] * 30))


@pytest.mark.parametrize(("config", "closed"), [("", None), ('[parts.names]\n"" = "minor"', "minor")])
def test_an_error_value_is_no_part_and_the_user_may_call_closed_orders_without_one_minor(tmp_path, config, closed):
    cells = ["", "#N/A", "#¡REF!", "#VALUE!"]
    ot = OT + "".join(f"{n},TB01,Reparación,2015-0{n}-20,2015-0{n}-21,{cell},\n" for n, cell in enumerate(cells, 3))
    build(three_devices(tmp_path, config, ot=ot + "9,TB01,Reparación,2015-09-20,,,\n"), "curate")
    assert stored(tmp_path, "curated/orders").filter(serial="TB01")["part_class"].to_list() == [*[closed] * 4, None]


def test_error_values_are_missing_and_dashes_are_alike_in_the_users_columns(tmp_path):
    lots = ["2020-1", "2020–1", "2020-1", "#N/D", "#¡REF!", "#¿NOMBRE?", "#DIV/0!", "ND", "Ref", "Ref"]
    lives = {"days": DAYS, "failed": DIED, "lot": lots, "load": ["#¡VALOR!", *"123456789"]}
    build(ready_made(tmp_path, lives, BY_DURATION + 'covariates = ["lot"]\nnumeric = ["load"]'), "episodes")
    episodes = stored(tmp_path, "episodes/episodes")
    assert dict(episodes["lot"].value_counts().rows()) == {"2020-1": 3, None: 4, "ND": 1, "Ref": 2}
    assert episodes["load"].null_count() == 1


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("Devuelto,", "1 return has no date"),
        ("Devuelto,2014-02-20", "1 return is dated before its delivery"),
        ("#N/D,2016-02-20", "no Estado to say whether it is a return"),
    ],
)
def test_returns_that_cannot_be_dated_stop_the_run(tmp_path, new, words):
    stop = stop_of(three_devices(tmp_path, ventas=VENTAS.replace("Devuelto,2016-02-20 10:00:00", new)))
    assert words in stop and "ventas.csv, row 2" in stop


@pytest.mark.parametrize("is_swapped", [True, False])
def test_half_swapped_orders_without_a_closing_show_by_coming_before_the_delivery(tmp_path, is_swapped):
    first = date(2020, 6, 1) if is_swapped else date(2020, 4, 1)
    days = [first + timedelta(days=number) for number in range(200)]
    days = [date(day.year, day.day, day.month) if is_swapped and day.day <= 12 else day for day in days]
    serials = [f"S{number}" for number in range(200)]
    ventas = pl.DataFrame({"Serie": serials, "FechaVenta": date(2020, 5, 30)})
    write_study(tmp_path, ventas=ventas, ot=pl.DataFrame({"Serie": serials, "FechaInicio": days}))
    told = stop_of(tmp_path) if is_swapped else build(tmp_path, "curate")
    assert ("look half swapped" in told) == is_swapped


def test_orders_of_unknown_serials_stop_the_run_until_they_are_confirmed(tmp_path):
    three_devices(tmp_path, ot=OT.replace("TB02", "TB09"))
    assert lives_and_deaths(follow(tmp_path, "quality", r"confirmed = \[.*?\]")) == (3, 1)


def test_yes_marks_a_substitute_and_an_unknown_word_stops_the_run(tmp_path):
    ventas = VENTAS.replace(",\n", ",No\n") + "TB04,Tablet A,41111111,2016-02-20 10:00:00,Entregado,,Sí\n"
    assert lives_and_deaths(three_devices(tmp_path, ventas=ventas)) == (4, 3)
    assert '"Canje" (1)' in stop_of(three_devices(tmp_path, ventas=ventas.replace("Sí", "Canje")))
    configure(tmp_path, '[values]\nnot_substitution = ["No", "Canje"]')
    assert lives_and_deaths(tmp_path) == (4, 2)


@pytest.mark.parametrize(
    ("initials", "sexes"), [("MHM", "female male female"), ("MVM", "female male female"), ("MFM", "male female male")]
)
def test_the_other_initial_tells_what_m_is(tmp_path, initials, sexes):
    personas = pl.read_csv(PERSONAS.encode()).with_columns(Sexo=pl.Series(list(initials)))
    build(three_devices(tmp_path, personas=personas), "episodes")
    assert stored(tmp_path, "episodes/episodes").filter(life=1)["sex"].to_list() == sexes.split()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("43333333,F", "43333333,H", "M may be mujer in some rows"), ("Salto", "Montevido", '"Montevido" (3)')],
)
def test_a_word_that_would_put_holders_in_the_wrong_group_stops_the_run(tmp_path, old, new, words):
    assert words in stop_of(three_devices(tmp_path, personas=PERSONAS.replace(old, new)))


def with_serials(folder, serials):
    days = [date(2020, 3, 1) + timedelta(days=number) for number in range(len(serials))]
    ventas = pl.DataFrame({"Serie": serials, "FechaVenta": days})
    return write_study(folder, ventas=ventas, ot=f"Serie,FechaInicio\n{serials[-1]},2020-06-01\n")


@pytest.mark.parametrize("serial", ["S/N", "SIN SERIE", "0", "000000", "99999999", "-", "xxxx"])
def test_a_stand_in_is_no_serial(tmp_path, serial):
    stop = stop_of(with_serials(tmp_path, [serial] * 3 + [f"S{number}" for number in range(16)]))
    assert f'ventas.csv, row 2, column Serie: "{serial}" identifies nothing (3 rows)' in stop


def test_serials_may_count_from_zero(tmp_path):
    assert lives_and_deaths(with_serials(tmp_path, list("001234"))) == (5, 1)


def test_a_serial_that_is_many_devices_stops_the_run_until_it_is_confirmed(tmp_path):
    with_serials(tmp_path, ["ABC123"] * 8 + [f"S{number}" for number in range(16)])
    assert '"ABC123" (8)' in stop_of(tmp_path)
    assert lives_and_deaths(follow(tmp_path, "quality", r"confirmed = \[.*?\]")) == (17, 1)


def test_a_stand_in_is_no_id_of_ready_made_lives(tmp_path):
    lives = {"id": ["s/n", "s/n", *"abcdefgh"], "days": DAYS, "failed": DIED}
    assert '"s/n" identifies nothing' in stop_of(ready_made(tmp_path, lives, BY_DURATION + 'id = "id"'))


def test_a_stand_in_is_no_person_and_no_school(tmp_path):
    ventas = "Serie,Persona,FechaVenta\nTB01,0,2015-01-15\nTB02,0,2015-01-15\nTB03,P3,2015-01-15\n"
    build(three_devices(tmp_path, ventas=ventas, personas="Persona,Empresa\nP3,Sin escuela\n"), "curate")
    assert stored(tmp_path, "curated/deliveries")["person"].to_list() == [None, None, "P3"]
    assert stored(tmp_path, "curated/relations")["school"].to_list() == [None]
