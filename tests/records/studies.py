"""Small studies as text, for the tests of how records are read."""

import io
import re
import tomllib
from datetime import date, timedelta

import openpyxl
import polars as pl
import pytest

from tablets.errors import UserError
from tablets.init.command import write_config
from tablets.pipeline.listener import Listener
from tests.support import assert_reconciled, build, stored, write_study

VENTAS = """\
Serie,Modelo,Persona,FechaVenta,Estado,FechaCambioEstado,Sust
TB01,Tablet A,41111111,2015-01-15 10:00:00,Devuelto,2016-02-20 10:00:00,
TB02,Tablet A,42222222,2015-01-15 10:00:00,Entregado,,
TB03,Tablet A,43333333,2015-01-15 10:00:00,Entregado,,
"""
OT = """\
OT,Serie,Tipo,FechaInicio,FechaFin,Repuesto,Cantidad
1,TB02,Reparación,2015-03-10 09:00:00,2015-03-20 09:00:00,Cargador,1
1,TB02,Reparación,2015-03-10 09:00:00,2015-03-20 09:00:00,Placa Madre,1
2,TB03,Reparación,2016-01-25 09:00:00,2016-02-15 09:00:00,Pantalla,1
"""
PERSONAS = """\
Persona,Sexo,Rol,Ciclo,Departamento,Zona,Contexto
41111111,F,Estudiante,Primaria,Salto,Urbana,Quintil 1
42222222,M,Estudiante,Primaria,Salto,Urbana,Quintil 1
43333333,F,Estudiante,Primaria,Salto,Urbana,Quintil 1
"""
THREE_FIRST_LIVES = [("TB01", "2016-02-20", None), ("TB02", "2015-03-10", "board"), ("TB03", "2016-01-25", "module")]

# R: survfit(Surv(DAYS, DIED) ~ 1) has 7 events and the median 240.
DAYS = [40, 75, 110, 150, 190, 240, 300, 360, 420, 500]
DIED = [1, 1, 1, 0, 1, 1, 0, 1, 1, 0]
BY_DURATION = 'duration = "days"\nevent = "failed"\n'


def three_devices(folder, config="", **files):
    """Each of `files` takes the place of a table's CSV file; None leaves that out."""
    files = {"ventas": VENTAS, "ot": OT, "personas": PERSONAS} | files
    given = {name: text for name, text in files.items() if text is not None}
    return write_study(folder, f"[study]\nend = 2016-12-31\n{config}", **given)


def first_lives(folder):
    assert_reconciled(folder)
    lives = stored(folder, "episodes/episodes").filter(life=1)
    return lives.select("serial", pl.col("end").dt.date().cast(pl.String), "cause").rows()


def forty_devices(folder, orders, config="", **files):
    """All delivered on 15 March 2021. `orders` has a type and a part for each of the first devices, a month apart."""
    numbers = range(1, 41)
    days = [date(2021, 3, 15) + timedelta(days=30 * number) for number in numbers]
    tables = {
        "ventas": pl.DataFrame({"Serie": [f"S{number}" for number in numbers], "Persona": numbers}).with_columns(
            FechaVenta=date(2021, 3, 15), Estado=pl.lit("Entregado"), FechaCambioEstado=None
        ),
        "ot": pl.DataFrame(
            [(f"S{number}", day, day, *order) for number, day, order in zip(numbers, days, orders, strict=False)],
            ["Serie", "FechaInicio", "FechaFin", "Tipo", "Repuesto"],
            orient="row",
        ),
        "personas": pl.DataFrame({"Persona": numbers, "Sexo": "F"}),
    }
    return write_study(folder, config, **tables | files)


def ready_made(folder, lives, block=BY_DURATION, config=""):
    lives = lives if isinstance(lives, str) else pl.DataFrame(lives)
    return write_study(folder, f'{config}\n[[lifetimes]]\nfile = "lives*"\n{block}', lives=lives)


def lives_and_deaths(folder):
    """Of the first life, after a run whose warnings are not of interest."""
    build(folder, "episodes")
    assert_reconciled(folder)
    lives = stored(folder, "episodes/episodes").filter(life=1)
    count = lives["count"] if "count" in lives.columns else pl.repeat(1, lives.height, eager=True)
    return count.sum(), count.filter(lives["event"]).sum()


def stop_of(folder):
    """The message with which the run stops."""
    with pytest.raises(UserError) as stop:
        build(folder, "episodes")
    return str(stop.value)


def accept_guesses(folder):
    """Empty the list of guesses in a drafted config, as a user who agrees with them does."""
    config = folder / "config/study.toml"
    text = re.sub(r"(?ms)^unsettled = \[$.*?^\]$", "", config.read_text(encoding="utf-8"))
    config.write_text(text, encoding="utf-8")
    return folder


def median(folder):
    build(folder, "fit", only=("curves",))
    return stored(folder, "fit/km_summary").filter(life=1, variable="all")["median"][0]


def rows_of(text):
    """With its header, and with dates and numbers as such."""
    table = pl.read_csv(io.StringIO(text), try_parse_dates=True)
    return [table.columns, *map(list, table.rows())]


def workbook(path, merges=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for merge in merges:
            sheet.merge_cells(merge)
    path.parent.mkdir(parents=True, exist_ok=True)
    book.save(path)


def drafted(folder, **files):
    """Run `init` on the files, and give the config as it is read, and the questions as one text."""
    write_study(folder, **{name: rows if isinstance(rows, str) else pl.DataFrame(rows) for name, rows in files.items()})
    config = folder / "config/study.toml"
    config.unlink()
    _, draft = write_config(folder, Listener())
    return tomllib.loads(config.read_text(encoding="utf-8")), "\n".join(draft.to_check)


def lives_of(folder, *columns):
    """Every life, in the order of these columns."""
    build(folder, "episodes")
    assert_reconciled(folder)
    return stored(folder, "episodes/episodes").select(columns).sort(pl.all()).rows()
