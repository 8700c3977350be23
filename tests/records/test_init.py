"""What `tablets init` makes of files that are not Ceibal's."""

from datetime import date, timedelta

import polars as pl
import pytest

from tablets.records.dated_names import date_in_name, with_any_date
from tests.records.studies import (
    DAYS,
    DIED,
    OT,
    PERSONAS,
    THREE_FIRST_LIVES,
    VENTAS,
    accept_guesses,
    drafted,
    first_lives,
    lives_and_deaths,
    stop_of,
)
from tests.support import build, edit

FIRST_DAY = date(2020, 1, 15)
SERIALS = [f"K{number}" for number in range(10)]
ENDS = [FIRST_DAY + timedelta(days=days) for days in DAYS]
FAILURES = [end if died else None for end, died in zip(ENDS, DIED, strict=True)]


def worded(death, censored):
    return [death if died else censored for died in DIED]


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (
            {"hours": DAYS, "event": worded("Failure", "Censored")},
            {"duration": "hours", "event": "event", "unit": "hours"},
        ),
        (
            {"Equipo": SERIALS, "Meses de uso": DAYS, "Resultado": worded("Falla", "En servicio")},
            {"id": "Equipo", "duration": "Meses de uso", "event": "Resultado", "unit": "months"},
        ),
        ({"Miles de horas": DAYS, "failed": DIED}, {"duration": "Miles de horas", "event": "failed"}),
        ({"a": SERIALS, "b": DAYS, "c": DIED}, {"id": "a", "duration": "b", "event": "c"}),
        (
            {"Edad inicial": range(10), "Edad final": DAYS, "Falló": worded("sí", "no")},
            {"entry": "Edad inicial", "duration": "Edad final", "event": "Falló"},
        ),
        (
            {"code": SERIALS, "Puesta en marcha": FIRST_DAY, "Día de rotura": FAILURES},
            {"id": "code", "start": "Puesta en marcha", "failed": "Día de rotura"},
        ),
        (
            {"out": ENDS, "in": FIRST_DAY, "broken": DIED},
            {"start": "in", "end": "out", "event": "broken"},
        ),
        (
            {"desde": DAYS, "hasta": [days + 9 if died else None for days, died in zip(DAYS, DIED, strict=True)]},
            {"lower": "desde", "upper": "hasta"},
        ),
    ],
)
def test_a_file_of_lives_is_drafted_so_that_it_runs(tmp_path, rows, keys):
    config, _ = drafted(tmp_path, lives=rows)
    unit = {} if "start" in keys else {"unit": "units"}
    assert config["lifetimes"] == [{"file": "lives.csv", **unit, **keys}]
    assert ("quality" in config) == ("a" in rows or "in" in rows)  # whose headings say nothing
    assert lives_and_deaths(accept_guesses(tmp_path)) == (10, 7)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"Modelo": worded("A", "B")}, "Several models will be pooled"),
        ({"h0": [days - 35 for days in DAYS]}, '"h0" is not used, and may be the `entry`'),
        ({"k": [3, 1, 2, 8, 1, 1, 9, 2, 4, 20]}, '"k" is not used, and may be the `count`'),
    ],
)
def test_whatever_would_change_the_answer_is_marked(tmp_path, more, words):
    rows = {"days": DAYS, "failed": DIED}
    assert drafted(tmp_path / "plain", lives=rows)[1] == ""
    assert "CHECK" not in (tmp_path / "plain/config/study.toml").read_text(encoding="utf-8")
    config, questions = drafted(tmp_path, lives=rows | more)
    assert words in questions
    assert ("quality" in config) == ("not used" in words)


def test_what_is_no_table_of_lives_gets_a_block_to_fill_in(tmp_path):
    config, questions = drafted(tmp_path, rows={"colour": ["red", "blue"], "size": ["S", "M"]})
    assert "Its columns are: colour, size" in questions and "lifetimes" not in config
    assert '# [[lifetimes]]\n# file = "rows.csv"' in (tmp_path / "config/study.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("asset", "since", "named", "when"),
    [
        ("asset", "installed", "asset", "date"),
        ("Equipo", "Fecha", "Equipo", "Fecha"),
        ("Tag", "Go-live", "Obj", "Raised"),
    ],
)
def test_an_asset_list_and_a_failure_log_whatever_their_headings(tmp_path, asset, since, named, when):
    failures = [(serial, day) for serial, day in zip(SERIALS, FAILURES, strict=True) if day] + [("K0", ENDS[-1])]
    log = pl.DataFrame(failures, [named, when], orient="row")
    config, _ = drafted(tmp_path, a=log, b={since: FIRST_DAY, asset: SERIALS})
    assert config["tables"]["ventas"] == {"file": "b.csv", "columns": {"Serie": asset, "FechaVenta": since}}
    assert "every order is a failure" in build(tmp_path, "curate")
    assert lives_and_deaths(tmp_path) == (10, 7)


def test_a_log_with_a_start_an_end_and_a_failure_is_no_file_of_lives_beside_an_asset_list(tmp_path):
    log = {"asset": SERIALS[:3], "start": ENDS[:3], "end": ENDS[1:4], "failure": ["seal", "seal", "motor"]}
    drafted(tmp_path, log=log, assets={"asset": SERIALS, "installed": FIRST_DAY})
    assert lives_and_deaths(accept_guesses(tmp_path)) == (10, 3)


def test_the_parts_of_a_failure_log_become_its_causes(tmp_path):
    log = {"asset": SERIALS[:4], "date": ENDS[:4], "component": ["Pump", "motor", "pump", "Minor"]}
    config, _ = drafted(tmp_path, log=log, assets={"asset": SERIALS, "installed": FIRST_DAY})
    assert set(config["causes"]) == {"pump", "motor", "minor_part"}
    assert lives_and_deaths(accept_guesses(tmp_path)) == (10, 4)


def test_a_run_stops_for_a_guess_that_the_file_leaves_open_until_it_is_settled(tmp_path):
    drafted(tmp_path, lives={"days": DAYS, "failed": DIED, "k": [3, 1, 2, 8, 1, 1, 9, 2, 4, 20]})
    assert '"k" is not used, and may be the `count`' in stop_of(tmp_path)
    assert lives_and_deaths(accept_guesses(tmp_path)) == (10, 7)


def test_an_erps_columns_are_told_by_their_values(tmp_path):
    def headed(text, headings):
        return headings + text[text.index("\n") :]

    files = {
        "x": headed(VENTAS, "MATNR,MAKTX,KUNNR,ERDAT,STAT,Fecha devolución,ZZ"),
        "y": headed(OT, "AUFNR,EQUNR,AUART,GSTRP,GLTRP,KTEXT,MENGE"),
        "z": headed(PERSONAS, "Documento,Género,R,C,D,Z,Quintil"),
    }
    config, questions = drafted(tmp_path, **files)
    assert set(config["tables"]["ot"]["columns"].values()) == {"EQUNR", "AUART", "GSTRP", "GLTRP", "KTEXT"}
    assert 'by their values alone, these columns were taken: "EQUNR" for Serie' in questions
    build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_another_date_that_could_be_the_delivery_is_asked_about(tmp_path):
    ventas = pl.read_csv(VENTAS.encode()).rename({"FechaVenta": "Asignado el"})
    config, questions = drafted(
        tmp_path, ventas=ventas.with_columns(pl.lit("2014-06-01").alias("Fecha de alta")), ot=OT
    )
    assert config["tables"]["ventas"]["columns"]["FechaVenta"] == "Asignado el"
    assert 'must be the day on which the device began service. These have dates too: ["Fecha de alta"]' in questions


def test_a_date_in_a_name_becomes_a_pattern_that_takes_next_months_file(tmp_path):
    header, *rows = OT.splitlines(keepends=True)
    files = {"entregas_2015-03": VENTAS, "taller_2015-03": header + rows[0] + rows[1], "personas": PERSONAS}
    config, _ = drafted(tmp_path, **files)
    assert config["tables"]["ot"]["file"] == "taller_*.csv"
    (tmp_path / "data/raw/taller_2016-02.csv").write_text(header + rows[2], encoding="utf-8")
    build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


@pytest.mark.parametrize(
    ("name", "pattern", "date"),
    [
        ("ot_2016-03.csv", "ot_*.csv", "20160300"),
        ("ot20160331.csv", "ot*.csv", "20160331"),
        ("Parque al 31-05-2025.xlsx", "Parque al *.xlsx", "20250531"),
        ("padrón 05.2025.csv", "padrón *.csv", "20250500"),
        ("Service técnico Setiembre 2022.csv", "Service técnico *.csv", "20220900"),
        ("taller_30 de jun de 2025.csv", "taller_*.csv", "20250630"),
        ("taller 2025 mayo.csv", "taller *.csv", "20250500"),
        ("Miramar 2025.csv", "Miramar *.csv", "20250000"),
        ("lote 120163.csv", "lote 120163.csv", ""),
    ],
)
def test_the_date_in_a_name(name, pattern, date):
    assert (with_any_date(name), date_in_name(name)) == (pattern, date)


def test_a_month_with_few_orders_has_the_columns_of_the_others(tmp_path):
    ot = pl.read_csv(OT.encode()).rename({"Repuesto": "Qué se cambió", "Serie": "Identificador"})
    months = {"taller enero 2016": ot.head(1), "taller febrero 2016": ot.slice(1, 1), "taller marzo 2016": ot.tail(1)}
    config, questions = drafted(tmp_path, ventas=VENTAS, **months)
    assert config["tables"]["ot"]["file"] == "taller *.csv"
    assert {"Serie": "Identificador", "Repuesto": "Qué se cambió"}.items() <= config["tables"]["ot"]["columns"].items()
    assert questions.count("by their values alone") == 1


def test_no_pattern_takes_in_the_files_of_another_table(tmp_path):
    config, _ = drafted(tmp_path, datos_2015=VENTAS, datos_2015_taller=OT)
    assert [config["tables"][key]["file"] for key in ("ventas", "ot")] == ["datos_2015.csv", "datos_*_taller.csv"]


def test_init_asks_whether_a_frequent_battery_stops_the_device_and_its_block_works(tmp_path):
    ot = OT + "3,TB01,Reparación,2015-07-20 09:00:00,2015-07-21 09:00:00,Batería 3 celdas,1\n"
    ot += "4,TB01,Reparación,2015-08-20 09:00:00,2015-08-21 09:00:00,,\n5,TB03,Reparación,2016-02-19 09:00:00,,,\n"
    config, questions = drafted(tmp_path, ventas=VENTAS, ot=ot, personas=PERSONAS)
    assert 'when one of these fails: "batería" (1)?' in questions and "closed orders that name no part: 1." in questions
    assert "quality" not in config
    assert lives_and_deaths(tmp_path) == (3, 2)
    for line in ("[causes]", '"placa" =', '"módulo" =', '"batería" ='):
        edit(tmp_path / "config/study.toml", f"\n# {line}", f"\n{line}")
    build(tmp_path, "episodes")
    assert [cause for _serial, _end, cause in first_lives(tmp_path)] == ["batería", "placa", "módulo"]
