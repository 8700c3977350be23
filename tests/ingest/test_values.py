"""The readers of dates, numbers, headings and words."""

from datetime import datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tablets.config import Config
from tablets.ingest.dates import read_dates
from tablets.ingest.headings import find_column
from tablets.ingest.numbers import read_numbers
from tablets.ingest.parsed import Ambiguous
from tablets.records.layout import RAW_TABLES
from tablets.records.vocabulary import level_reader, part_reader
from tests.support import public_file

MOMENTS = st.lists(
    st.datetimes(datetime(1971, 1, 1), datetime(2068, 12, 31)).map(lambda value: value.replace(microsecond=0)),
    min_size=1,
    max_size=6,
)


def texts(*values):
    return pl.Series(values, dtype=pl.String)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("03/04/15", "2015-04-03"), ("3-abr-2015", "2015-04-03"), ("1 set. 2015", "2015-09-01"),
        ("3/4/2015 10:30 a. m.", "2015-04-03 10:30"), ("3/4/2015 12:05:09\u202fa.\xa0m.", "2015-04-03 00:05:09"),
        ("3/4/2015 12:30 PM", "2015-04-03 12:30"), ("3.4.2015 1:30 p.m.", "2015-04-03 13:30"),
        ("42097", "2015-04-03"), ("42097,4375", "2015-04-03 10:30"), ("20150403", "2015-04-03"),
        ("2015-04-03T10:30:00.250-03:00", "2015-04-03 10:30:00.25"), ("2015/4/3", "2015-04-03"),
        ("viernes, 3 de abril de 2015", "2015-04-03"), ("Apr 3, 2015", "2015-04-03"),
        ("03APR2015:10:30:00", "2015-04-03 10:30"),
        ("martes 3 de marzo de 2015", "2015-03-03"), ("Mar 3, 2015", "2015-03-03"),
    ],
)  # fmt: skip
def test_spellings_of_a_date_in_one_column(text, expected):
    read = read_dates(texts("2015-06-25 09:00:00", "25/06/2015", text))
    assert read.values.to_list() == [datetime(2015, 6, 25, 9), datetime(2015, 6, 25), datetime.fromisoformat(expected)]


@pytest.mark.parametrize(
    "text",
    ["1900-01-01", "1753-01-01 00:00:00", "0000-00-00", "9999-12-31", "NULL", "31/12/9999", "01/01/1900", "00/01/1900",
     "0001-01-01", "1899-12-30", "1970-01-01 00:00:00", "0"],
)  # fmt: skip
def test_stand_ins_for_no_date_are_missing_and_counted(text):
    read = read_dates(texts("2015-06-25", text, text, None))
    assert (read.values.null_count(), read.placeholders, read.unreadable) == (3, 2, [])


@pytest.mark.parametrize(
    "text",
    ["31/02/2015", "2015-13-01", "ayer", "25/06/0215", "25/06/2015 25:00", "13/06/2015 14:00 pm", "2015", "06/2015"],
)
def test_what_is_no_date_is_told(text):
    assert read_dates(texts("25/06/2015", text)).unreadable == [text]


@pytest.mark.parametrize(
    "column", [["03/04/2015", "05/06/2015"], ["25/06/2015", "06/25/2015"], ["15-06-25", "15-06-03", "15-07-11"]]
)
def test_an_order_that_the_column_cannot_decide_is_asked_for(column):
    with pytest.raises(Ambiguous) as doubt:
        read_dates(texts(*column))
    assert "date_order" in doubt.value.setting


def test_the_last_row_can_decide_the_order():
    assert read_dates(texts(*["03/04/2015"] * 5000, "06/25/2015")).values[0] == datetime(2015, 3, 4)


@given(
    MOMENTS,
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S", "dmy"),
            ("%m/%d/%y %I:%M:%S %p", "mdy"),
            ("%y.%m.%d %H:%M:%S", "ymd"),
            ("%d-%b-%Y %H:%M:%S", None),
            ("%Y-%m-%dT%H:%M:%SZ", None),
        ]
    ),
)
def test_a_date_is_read_right_or_asked_about(moments, form):
    pattern, order = form
    column = texts(*(moment.strftime(pattern) for moment in moments))
    assert read_dates(column, order).values.to_list() == moments
    if "%Y" in pattern:
        try:
            assert read_dates(column).values.to_list() == moments
        except Ambiguous:
            assert all(moment.day <= 12 for moment in moments)


@given(st.lists(st.text(max_size=25) | st.text("0123456789/-:., e٣", max_size=22), max_size=8))
def test_any_text_is_read_or_told_and_never_crashes(column):
    for read in (read_dates(texts(*column), "dmy"), read_numbers(texts(*column), ",")):
        assert len(read.values) == len(column)
        assert all(read.values[column.index(text)] is None for text in read.unreadable)


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=6),
    st.sampled_from([".,", ",.", ", "]),
    st.booleans(),
    st.integers(0, 4),
)
def test_a_number_is_read_right_or_asked_about(integers, marks, grouped, decimals):
    numbers = [integer / 10**decimals for integer in integers]
    column = texts(
        *(f"{number:{',' * grouped}.{decimals}f}".translate(str.maketrans(".,", marks)) for number in numbers)
    )
    assert read_numbers(column, marks[0]).values.to_list() == numbers
    try:
        assert read_numbers(column).values.to_list() == numbers
    except Ambiguous:
        assert decimals in (0, 3)


@given(
    st.sampled_from(RAW_TABLES),
    st.sampled_from([str.upper, str.lower, str.title]),
    st.sampled_from(["", " ", "_", "  ", ". "]),
    st.randoms(),
)
def test_headings_match_whatever_their_case_accents_and_spacing(table, case, gap, random):
    ours = [column.heading for column in table.columns]
    random.shuffle(ours)
    theirs = [
        " " + case("".join(gap * letter.isupper() + letter for letter in heading).replace("e", "é")) for heading in ours
    ]
    assert [find_column(heading, theirs, "") for heading in ours] == list(range(len(ours)))


def test_filler_words_in_headings():
    theirs = ["Nro. Serie", "Fecha de venta", "N° de OT", "Fecha"]
    assert [find_column(name, theirs, "") for name in ("Serie", "FechaVenta", "OT", "FechaFin")] == [0, 1, 2, None]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("PLACA  MADRE laptop", "board"), ("Módulo Completo (pantalla + touchscreen)", "module"), ("MÃ³dulo", "module"),
        ('Pantalla 7" con marco', "screen"), ("Pantalla táctil", "touchscreen"), ("Protector de pantalla", "minor"),
        ("Cable flex pantalla", "minor"), ("Módulo WiFi", "minor"), ("Placa de sonido", "unknown"),
    ],
)  # fmt: skip
def test_part_classes(name, kind):
    assert part_reader(Config())(name) == kind


def test_every_real_spelling_is_understood():
    columns = {
        "Sexo": "sex",
        "Rol": "role",
        "Departamento": "department",
        "Ciclo": "cycle",
        "Grado": "grade",
        "Zona": "zone",
        "Contexto": "context",
    }
    rows = pl.read_csv(public_file("ceibal_spellings.csv")).filter(pl.col("columna").is_in(list(columns)))
    levels = {(heading, value): level_reader(columns[heading], Config())(value) for value, _, heading in rows.rows()}
    assert None not in levels.values()
    assert {value for (_, value), level in levels.items() if level == "missing"} == {
        "Sin Dato",
        "Sin Datos",
        "Sin clasificar",
    }
    assert [value for (_, value), level in levels.items() if level == "primary"] == ["Primaria"]
    assert {value for (_, value), level in levels.items() if level == "1"} == {"1", "1º", "1ero."}
