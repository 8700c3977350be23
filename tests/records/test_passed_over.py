"""Whatever holds data and is not read is named or stops the run, and so is one device under two spellings."""

import shutil

import polars as pl
import pytest

from tablets.errors import UserError
from tests.records.studies import (
    BY_DURATION,
    DAYS,
    DIED,
    OT,
    PERSONAS,
    THREE_FIRST_LIVES,
    VENTAS,
    first_lives,
    lives_and_deaths,
    ready_made,
    rows_of,
    stop_of,
    three_devices,
    workbook,
)
from tests.support import build, configure, stored, tablets_here


def test_a_clean_study_has_no_warning(tmp_path):
    assert build(three_devices(tmp_path), "episodes") == ""
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_files_that_are_not_read_are_named_on_every_run(tmp_path):
    three_devices(tmp_path, compras="a,b\n1,2\n", opiniones="Serie,Funciona\nTB01,Sí\n")
    (tmp_path / "data/raw/vacío.csv").touch()
    assert "Not read (2):\n  compras.csv\n  opiniones.csv\n" in build(tmp_path, "episodes")
    again = tablets_here("episodes", "-C", tmp_path)
    assert again.stdout.count("skipped") == 3 and "compras.csv" in again.stderr
    assert "compras" not in str(stored(tmp_path, "episodes/notes").rows())


def test_a_file_that_may_be_more_of_a_table_stops_the_run_until_it_is_listed_or_ignored(tmp_path):
    header, *rows = OT.splitlines(keepends=True)
    files = {"ot": header + rows[0] + rows[1], "taller": header + rows[2]}
    (three_devices(tmp_path, **files) / "data/raw/ot_2016.dta").write_bytes(b"<stata_dta>")
    stop = stop_of(tmp_path)
    assert 'file = ["ot.csv", "taller.csv"]' in stop and 'ignore = ["ot_2016.dta", "taller.csv"]' in stop
    three_devices(tmp_path, '[ingest]\nignore = ["*.dta", "taller.csv"]', **files)
    assert lives_and_deaths(tmp_path) == (3, 1)
    three_devices(tmp_path, '[ingest]\nignore = "*.dta"\n[tables.ot]\nfile = ["ot.csv", "taller.csv"]', **files)
    assert lives_and_deaths(tmp_path) == (3, 2)


def test_a_file_like_the_ready_made_lives_stops_the_run(tmp_path):
    ready_made(tmp_path, {"days": DAYS, "failed": DIED})
    shutil.copy(tmp_path / "data/raw/lives.csv", tmp_path / "data/raw/more.csv")
    assert "more.csv looks like lifetimes" in stop_of(tmp_path)


@pytest.mark.parametrize("config", ["", '[tables.ot]\nsheet = "2016"'])
def test_a_sheet_that_is_not_read_is_named_and_can_be_added(tmp_path, config):
    header, *rows = rows_of(OT)
    sheets = {
        "Norte": [row[:-1] for row in [header, *rows[:2]]],
        "2016": [header, rows[2]],
        "Notas": [["x"]],
        "Hoja3": [],
    }
    workbook(three_devices(tmp_path, config, ot=None) / "data/raw/ot.xlsx", **sheets)
    assert 'write ignore = ["ot.xlsx [Norte]"] under [ingest]' in stop_of(tmp_path)
    configure(tmp_path, '[ingest]\nignore = ["ot.xlsx [Norte]"]')
    assert "Not read (1):\n  ot.xlsx [Notas]\n" in build(tmp_path, "episodes")
    three_devices(tmp_path, '[tables.ot]\nsheet = ["Norte", "2016"]', ot=None)
    assert 'has no column "Cantidad"' in build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_a_sheet_that_another_table_reads_is_not_named(tmp_path):
    tables = {"ventas": VENTAS, "ot": OT, "personas": PERSONAS}
    config = "".join(f'[tables.{name}]\nfile = "todo.xlsx"\n' for name in tables)
    three_devices(tmp_path, config, **dict.fromkeys(tables))
    workbook(tmp_path / "data/raw/todo.xlsx", **{name: rows_of(text) for name, text in tables.items()})
    assert build(tmp_path, "episodes") == ""


RELATIONS = """\
Persona,Empresa,Rol,Departamento,Zona,Vigencia desde,Vigencia hasta
41111111,E1,Estudiante,Salto,Urbana,2014-03-01,2015-12-31
42222222,E1,Estudiante,Salto,Urbana,2014-03-01,2015-12-31
43333333,E1,Estudiante,Salto,Urbana,2014-03-01,2015-12-31
42222222,E2,Estudiante,Montevideo,Urbana,2016-03-01,
"""


def test_a_column_that_looks_like_a_missing_one_is_named_with_a_remedy_that_works(tmp_path):
    stop = stop_of(three_devices(tmp_path, relacion_extendida=RELATIONS))
    assert 'write FechaDesde = "Vigencia desde" in [tables.relacion_extendida.columns]' in stop
    denied = "[tables.relacion_extendida.columns]\nFechaDesde = []\nFechaHasta = []"
    assert "no column FechaDesde or" in stop_of(
        three_devices(tmp_path / "undated", denied, personas=None, relacion_extendida=RELATIONS)
    )
    configure(
        tmp_path, '[tables.relacion_extendida.columns]\nFechaDesde = "Vigencia desde"\nFechaHasta = "Vigencia hasta"'
    )
    assert "personas: not read, since there is a relacion_extendida: Ciclo, Contexto" in stop_of(tmp_path)
    configure(tmp_path, '[quality]\nconfirmed = ["any holder"]')
    assert "Vigencia" not in build(tmp_path, "episodes")
    assert stored(tmp_path, "episodes/episodes").filter(serial="TB02").select("school", "area").row(0) == (
        "E1",
        "interior_urban",
    )


def test_a_second_column_of_parts_is_named_if_it_has_data(tmp_path):
    ot = pl.read_csv(OT.encode()).with_columns(pl.lit("Pantalla").alias("Repuesto 2"), pl.lit(None).alias("Repuesto 3"))
    assert '"Repuesto 2" looks like a second "Repuesto"' in stop_of(three_devices(tmp_path, ot=ot))
    assert build(three_devices(tmp_path, '[quality]\nconfirmed = ["unused Repuesto 2"]', ot=ot), "episodes") == ""


def test_an_unused_count_or_event_of_ready_made_lives_is_named(tmp_path):
    ready_made(tmp_path, "l,u,event,cantidad\n0,1,Interval,3\n2,2,Right,43\n", 'lower = "l"\nupper = "u"')
    assert 'write event = "event"' in stop_of(tmp_path)
    configure(tmp_path, 'event = "event"')
    assert 'write count = "cantidad"' in stop_of(tmp_path)


@pytest.mark.parametrize(
    "files",
    [
        {"personas": PERSONAS.replace("41111111", "4.111.111-1").replace("42222222", "4.222.222-2")},
        {"ot": OT.replace("TB0", "tb-0")},
        {"ventas": VENTAS + "".join(f"tb 0{n},Tablet A,41111111,2016-06-0{n},Entregado,,\n" for n in (2, 3))},
    ],
    ids=["between people", "between serials", "within a table"],
)
def test_identifiers_spelled_in_two_ways_stop_the_run_until_they_are_joined(tmp_path, files):
    with pytest.raises(UserError, match=r"(?s)leading zeros, case or punctuation.*join_identifiers = true"):
        build(three_devices(tmp_path, **files), "episodes")
    configure(tmp_path, "[quality]\njoin_identifiers = true")
    build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def lives_called(folder, names, config=""):
    lives = {"id": [*names, *"abcdefghij"[len(names) :]], "days": DAYS, "failed": DIED}
    return ready_made(folder, lives, BY_DURATION + 'id = "id"', config)


def test_one_pair_of_twins_is_a_warning_and_twins_can_be_declared_different(tmp_path):
    assert '"007" and "7"' in build(lives_called(tmp_path, ["007", "7"]), "episodes")
    with pytest.raises(UserError, match="2 identifiers written in several ways"):
        build(lives_called(tmp_path, ["007", "7", "x1", "X-1"]), "episodes")
    assert (
        build(lives_called(tmp_path, ["007", "7", "x1", "X-1"], "[quality]\njoin_identifiers = false"), "episodes")
        == ""
    )


@pytest.mark.parametrize("config", ["", "[quality]\njoin_identifiers = true"])
def test_digits_grouped_in_different_places_are_different_devices(tmp_path, config):
    assert build(lives_called(tmp_path, ["1-11", "11-1", "2-12", "21-2"], config), "episodes") == ""
    assert lives_and_deaths(tmp_path) == (10, 7)


def test_a_column_of_parts_is_known_by_its_values(tmp_path):
    ot = pl.read_csv(OT.encode()).with_columns(pl.Series("Material adicional", ["Pantalla", "Pantalla", "Cable"]))
    assert '"Material adicional" names a fatal part in 1 row' in stop_of(three_devices(tmp_path, ot=ot))


def test_init_drafts_files_of_one_table_that_are_headed_differently(tmp_path):
    header, *rows = OT.splitlines(keepends=True)
    renamed = header.replace("OT", "Orden").replace("FechaInicio", "Ingreso")
    three_devices(tmp_path, ot=header + rows[0] + rows[1], taller=renamed + rows[2])
    (tmp_path / "config/study.toml").unlink()
    tablets_here("init", "-C", tmp_path)
    build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES
