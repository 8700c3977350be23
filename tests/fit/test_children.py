"""The working share and the measures, from the raw files to the summary, in a programme that we did not simulate."""

import shutil
from datetime import date, timedelta
from functools import cache

import openpyxl
import polars as pl
import pytest

from tablets.config import load_config
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.stage import write_sections
from tablets.report.words import plain
from tests.children import END, Children, Setting, analysed
from tests.records.studies import accept_guesses, drafted, three_devices
from tests.report.reading import everything_written, words_of
from tests.support import (
    assert_reconciled,
    build,
    close,
    configure,
    fit_only,
    made_once,
    stored,
    tablets,
    tablets_here,
    write_study,
)


@cache
def children():
    return Children(Setting(children=6_000, schools=120, ratio=0.6, poorest=1.8, unreported=(0.4, 0.05)), seed=1)


@pytest.fixture
def study(tmp_path, tmp_path_factory):
    def make(folder):
        children().survey(children().write(folder), 80, 20)

    return shutil.copytree(made_once(tmp_path_factory, "children", make), tmp_path / "study")


def raw(folder, name):
    return pl.read_csv(folder / f"data/raw/{name}.csv", try_parse_dates=True)


def rewritten(folder, **tables):
    """Replace those raw tables, or remove them, and give the warnings."""
    for name, rows in tables.items():
        path = folder / f"data/raw/{name}.csv"
        path.unlink() if rows is None else rows.write_csv(path)
    return build(folder, "episodes")


def of_all(tables):
    return {row["source"]: row for row in tables["working"].filter(variable="all").to_dicts()}


def reported(folder, *analyses):
    fit_only(folder, "descriptive", *analyses)
    settings = load_config(folder).report.model_copy(update={"lang": "en"})
    sections = write_sections(Report(Fitted(folder / "data/fit", settings.min_cell), settings))
    return plain(" ".join(text for section in sections if section.name in analyses for text in section.findings))


def test_each_source_holds_the_truth(study):
    tables = analysed(study, "working")
    truth = children().true_share()
    survey, contacts, records = (of_all(tables)[source] for source in ("survey", "contacts", "records"))
    assert survey["least"] < survey["lower"] < truth < survey["upper"] < survey["lower"] + 0.05
    assert 0.75 * truth < contacts["lower"] < truth < contacts["upper"] == records["upper"]
    assert (records["share"], records["lower"], records["n"]) == (None, None, 6_000)
    close(records["upper"], 1 - raw(study, "ot").filter(pl.col("FechaFin").is_null())["Serie"].n_unique() / 6_000, 1e-3)
    for quintile in (1, 5):
        row = tables["working"].filter(source="survey", variable="context", level=f"q{quintile}").row(0, named=True)
        assert row["lower"] < children().true_share(quintile) < row["upper"]
    assert set(tables["working"]["variable"]) == {"all", "department", "context", "cohort", "model"}
    assert tables["findings"]["measure"].to_list() == ["working_by_survey"]


def test_the_survey_turns_the_quintiles_the_right_way_round(study):
    def poorest():
        findings = analysed(study, "curves", "contrasts")["findings"]
        return findings.filter(topic="group", variable="context", level="q1").row(0, named=True)

    corrected = poorest()
    assert (corrected["verdict"], corrected["source"]) == ("higher", "corrected_contrasts")
    assert corrected["lower"] < 1.8 < corrected["upper"]
    rewritten(study, encuesta=None)
    recorded = poorest()
    assert recorded["upper"] < 1.3
    assert recorded["verdict"] != "lower"


def test_the_cases_are_found_and_priced(study):
    rows = analysed(study, "interventions")["interventions"]
    assert dict(rows.select("cause", "verdict").rows()) | {"all": ""} == {
        "all": "",
        "board": "unclear",
        "module": "lower",
    }
    screens = rows.filter(cause="module").row(0, named=True)
    assert screens["lower"] < 0.6 < screens["upper"]
    assert screens["placebo_lower"] < 1 < screens["placebo_upper"]
    close(screens["avoided"], children().avoided, rtol=0.4)
    close(screens["saved"], 40 * screens["avoided"], rtol=0.01)  # a few orders take two screens


@pytest.mark.usefixtures("undrawn", "rough")
def test_the_summary_opens_with_the_survey_and_names_nobody(study):
    name = pl.lit("<b>Fundas</b> =1+1 S4321")
    rewritten(study, medidas=raw(study, "medidas").with_columns(Medida=name))
    configure(study, '[report]\nlang = "en"')
    build(study, "report")
    summary = " ".join(words_of(study, "summary.html").split())
    assert summary.index("How many children have a working device?") < summary.index("The study covers")
    assert "by the survey of November 2025" in summary
    assert "With “<b>Fundas</b> =1+1 [id]”, devices are brought in" in summary
    assert "With those that the survey found broken, devices in schools of quintile 1" in summary
    assert "S4321" not in everything_written(study)


def test_without_a_survey_the_next_best_source_is_named(study):
    rewritten(study, encuesta=None)
    assert "by the contacts with the network up to 30 November 2025" in reported(study, "working")
    rewritten(study, contactos=None)
    assert reported(study, "working").startswith("The records alone give only an upper bound")


def only_schools(study, condition):
    schools = raw(study, "empresas").filter(condition)["Empresa"].implode()
    serials = raw(study, "relacion_extendida").filter(pl.col("Empresa").is_in(schools))["Persona"].str.replace("P", "S")
    return raw(study, "encuesta").filter(pl.col("Serie").is_in(serials.implode()))


FUNCIONA = pl.col("Funciona")
EVERY_TENTH = pl.int_range(pl.len()) % 10 == 0
SPOILED_SURVEYS = {
    "answers from": lambda study: only_schools(study, pl.int_range(pl.len()) < 9),
    "only some levels of": lambda study: only_schools(study, pl.col("Contexto").is_in(["Quintil 1", "Quintil 2"])),
    "serials are not among": lambda study: raw(study, "encuesta").with_columns(
        Serie=pl.when(EVERY_TENTH).then("X" + pl.col("Serie")).otherwise("Serie")
    ),
    "neither a yes nor a no": lambda study: raw(study, "encuesta").with_columns(FUNCIONA.replace("No", "2")),
    "rows have an answer": lambda study: raw(study, "encuesta").with_columns(FUNCIONA.replace("Sí", None)),
    "no answer with a date": lambda study: raw(study, "encuesta").with_columns(Fecha=date(2026, 6, 1)),
    "only silent devices": lambda study: raw(study, "encuesta").join(raw(study, "contactos"), on="Serie", how="anti"),
}


@pytest.mark.parametrize("reason", SPOILED_SURVEYS)
def test_a_survey_that_cannot_stand_for_the_fleet_is_withheld(study, reason):
    rewritten(study, encuesta=SPOILED_SURVEYS[reason](study))
    assert_reconciled(study)
    text = reported(study, "working")
    assert reason in text.partition("Withheld")[2]
    assert "by the survey" not in text
    assert text.startswith("Between")


def test_a_survey_as_people_type_it_gives_the_same_share(study):
    clean = of_all(analysed(study, "working"))["survey"]
    survey = raw(study, "encuesta")
    typed = survey.with_columns(
        pl.col("Serie").str.replace("S", "s-"),
        Fecha=pl.when(FUNCIONA.is_not_null()).then("Fecha"),
        Funciona=FUNCIONA.replace({"Sí": " SI ", "No": "No enciende"}).fill_null("ausente"),
    )
    last_year = survey.with_columns(Fecha=date(2024, 11, 5), Funciona=pl.lit("no"))
    assert "differ only in leading zeros" in rewritten(study, encuesta=pl.concat([typed, last_year, typed.head(5)]))
    assert_reconciled(study)
    assert of_all(analysed(study, "working"))["survey"] == clean


@pytest.mark.parametrize("days_before", [0, 20])
def test_devices_that_connect_because_they_are_visited_do_not_bias_the_share(study, days_before):
    day = END - timedelta(days=days_before)
    survey = raw(study, "encuesta").with_columns(Fecha=day)
    woken = survey.filter(Funciona="Sí").select("Serie", "Fecha")
    rewritten(study, encuesta=survey, contactos=pl.concat([raw(study, "contactos"), woken]))
    assert abs(of_all(analysed(study, "working"))["survey"]["share"] - children().true_share()) < 0.035


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_long_log_of_contacts_is_read_in_parts(study, monkeypatch, suffix):
    expected = stored(study, "curated/contacts").select("serial", "last_contact")
    last = raw(study, "contactos")
    log = pl.concat(last.with_columns(pl.col("Fecha") - timedelta(days=days)) for days in (40, 0, 7))
    log = log.sample(fraction=1, shuffle=True, seed=0).with_columns(pl.col("Fecha").dt.strftime("%d/%m/%Y"))
    log = pl.concat([log, pl.DataFrame({"Serie": ["S1", "S2"], "Fecha": ["ayer", "01/01/2036"]})])
    (study / "data/raw/contactos.csv").unlink()
    if suffix == "csv":
        text = "Conexiones de la red\n\n" + log.write_csv(separator=";")
        (study / "data/raw/contactos.csv").write_text(text, encoding="cp1252")
    else:
        log.write_parquet(study / "data/raw/contactos.parquet")
    monkeypatch.setattr("tablets.ingest.formats.delimited.PART_BYTES", 60_000)
    monkeypatch.setattr("tablets.ingest.sources.PART_ROWS", 4_000)
    row = log.height - 1 + 3 * (suffix == "csv")
    assert f'row {row}, column Fecha: "ayer" is not a date' in build(study, "curate")
    assert (
        stored(study, "curated/contacts")
        .select("serial", "last_contact")
        .equals(expected.filter(pl.col("serial") != "S2"))
    )
    steps = stored(study, "curated/funnel").filter(subject="contactos")["count"]
    assert steps[0] == log.height == steps[1:].sum()


@pytest.mark.parametrize(
    ("spoiled", "reason"),
    [
        ({"Serie": "MAC" + pl.col("Serie")}, "are among the deliveries"),
        ({"Fecha": date(2026, 5, 1)}, "the contacts run to"),
    ],
)
def test_contacts_that_do_not_tell_are_withheld(study, spoiled, reason):
    rewritten(study, encuesta=None, contactos=raw(study, "contactos").with_columns(**spoiled))
    text = reported(study, "working")
    assert text.startswith("The records alone")
    assert reason in text


def test_measures_without_a_comparison_get_no_verdict_and_the_others_do(study):
    cases = raw(study, "medidas")
    poorest = raw(study, "empresas").filter(Contexto="Quintil 1").select("Empresa", Fecha=date(2024, 3, 1))
    others = [
        pl.DataFrame({"Medida": "Curso", "Fecha": date(2024, 8, 1)}),
        cases.with_columns(Medida=pl.lit("Mochilas"), Fecha=date(2021, 1, 1)),
        cases.head(3).with_columns(Medida=pl.lit("Piloto")),
        poorest.with_columns(Medida=pl.lit("Visitas")),
        cases.with_columns(Empresa="Escuela " + pl.col("Empresa"), Medida=pl.lit("Folletos")),
    ]
    warnings = rewritten(study, medidas=pl.concat([cases, *others], how="diagonal"))
    assert "medidas.csv, row" in warnings
    assert_reconciled(study)
    text = reported(study, "interventions")
    rows = stored(study, "fit/interventions").filter(cause="all")
    assert dict(rows.select("name", "why_not").rows()) == {
        "Curso": "no_other_school",
        "Fundas": None,
        "Mochilas": "no_period_before",
        "Piloto": "few_schools",
        "Visitas": "whole_quintiles",
    }
    assert rows["ratio"].count() == 1
    assert "“Curso” went to every school at once, so its effect cannot be known. There were" in text
    assert "name a school that is not on record" in text


def test_the_drawn_sheet_is_filled_in_and_read_back(study):
    (study / "data/raw/encuesta.csv").unlink()
    assert "Margin" in tablets("sample", "-C", study, "--margin", 4).stdout
    path = study / f"data/lists/encuesta_{END}.xlsx"
    book = openpyxl.load_workbook(path)
    rows = list(book.active.iter_rows(min_row=5))
    answers = children().answers(pl.Series([row[3].value for row in rows]))
    assert all(row[2].value == row[3].value.replace("S", "P") for row in rows)
    for row, works in zip(rows, answers["Funciona"], strict=True):
        row[5].value, row[6].value = (END + timedelta(days=9), works) if works else (None, None)
    book.save(path)
    filled_in = path.read_bytes()
    shutil.copy(path, study / "data/raw")

    assert "encuesta" not in tablets_here("sample", "-C", study).stderr
    assert path.read_bytes() == filled_in
    assert len(list(path.parent.iterdir())) == 2
    survey = of_all(analysed(study, "working"))["survey"]
    assert survey["n"] == answers["Funciona"].count()
    assert 0.03 < (survey["upper"] - survey["lower"]) / 2 < 0.05


def test_init_recognises_the_three_tables_under_other_names(study, tmp_path):
    expected = analysed(study, "working", "interventions")
    tables = {name: raw(study, name) for name in ("ventas", "ot", "relacion_extendida", "empresas")}
    tables |= {
        "red_noviembre": raw(study, "contactos").rename({"Serie": "Nº de serie", "Fecha": "Última conexión"}),
        "visitas": raw(study, "encuesta").rename({"Fecha": "Día", "Funciona": "¿Funciona?"}),
        "acciones": raw(study, "medidas").rename({"Medida": "Acción", "Empresa": "Escuela", "Fecha": "Desde"}),
    }
    folder = tmp_path / "drafted"
    config, _questions = drafted(folder, **tables)
    files = {name: config["tables"][name]["file"] for name in ("contactos", "encuesta", "medidas")}
    assert files == {"contactos": "red_noviembre.csv", "encuesta": "visitas.csv", "medidas": "acciones.csv"}
    build(accept_guesses(folder), "episodes")
    found = analysed(folder, "working", "interventions")
    assert found["working"].filter(source="survey")["n"].equals(expected["working"].filter(source="survey")["n"])
    close(found["interventions"]["ratio"], expected["interventions"]["ratio"], rtol=0.01)


def test_the_register_has_each_pupil_once_with_the_school_and_the_device_of_the_day(tmp_path):
    ventas = """\
Serie,Persona,FechaVenta,Estado,FechaCambioEstado,Sust
old,moved,2015-01-15,Entregado,,
new,moved,2016-03-01,Entregado,,
first,unlucky,2016-01-01,Devuelto,2016-01-31,
second,unlucky,2016-01-31,Entregado,,Sustitucion
third,unlucky,2016-12-20,Entregado,,Sustitucion
taught,teacher,2015-01-15,Entregado,,
gone,left,2015-01-15,Devuelto,2016-06-01,
"""
    relations = """\
Persona,Empresa,Rol,FechaDesde,FechaHasta
moved,E1,Estudiante,2015-01-01,2016-06-30
moved,E2,Estudiante,2016-07-01,
unlucky,E1,Estudiante,2015-01-01,2016-10-31
teacher,E1,Docente,2015-01-01,
left,E1,Estudiante,2015-01-01,
"""
    orders = "Serie,FechaInicio,FechaFin,Repuesto\nnew,2016-12-28,,Pantalla\nold,2015-05-05,2015-05-09,Pantalla\n"
    survey = "Serie,Fecha,Funciona\nsecond,2016-12-15,No\ntaught,2016-12-15,Sí\n"
    three_devices(tmp_path, ventas=ventas, ot=orders, personas=None, relacion_extendida=relations, encuesta=survey)
    build(tmp_path, "episodes")
    register = stored(tmp_path, "episodes/register").sort("source", "serial")
    assert register.select("source", "serial", "school", "is_waiting", "works", "age", "failed_at").rows() == [
        ("records", "new", "E2", True, None, None, None),
        ("records", "third", "E1", False, None, None, None),
        ("survey", "new", "E2", False, None, 289, None),
        ("survey", "second", "E1", False, False, 349, 30),
    ]


def test_ready_made_lives_take_measures_and_say_why_not_a_survey(tmp_path):
    tables = children().raw_tables()
    failed = tables["ot"].group_by("Serie").agg(Falla=pl.min("FechaInicio"))
    lives = (
        tables["ventas"]
        .hstack(tables["relacion_extendida"].select(Escuela="Empresa"))
        .join(failed, on="Serie", how="left")
    )
    block = '[[lifetimes]]\nfile = "lives.csv"\nid = "Serie"\nstart = "FechaVenta"\nfailed = "Falla"'
    block += '\ncovariates = ["Escuela"]'
    survey = children().answers(lives["Serie"].head(100))
    write_study(tmp_path, f"[study]\nend = {END}\n{block}", lives=lives, medidas=tables["medidas"], encuesta=survey)
    assert "encuesta is not used, as it needs deliveries and orders" in build(tmp_path, "episodes")
    (row,) = analysed(tmp_path, "interventions")["interventions"].to_dicts()
    assert row["lower"] < 0.8 < row["upper"]
