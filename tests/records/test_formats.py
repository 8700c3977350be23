"""Archives, workbooks, web pages, database text and R files give the lives of the plain CSV files."""

import re
import shutil
import time
import unicodedata
import zipfile
from datetime import datetime, timedelta

import polars as pl
import pytest
import xlwt

from tablets.errors import UserError
from tablets.ingest.dates import read_dates
from tests.records.studies import (
    BY_DURATION,
    OT,
    PERSONAS,
    THREE_FIRST_LIVES,
    VENTAS,
    first_lives,
    ready_made,
    rows_of,
    stop_of,
    three_devices,
    workbook,
)
from tests.support import DATA, build, configure, stored, tablets, tablets_here, write_study

CELLS = [line.split(",") for line in OT.splitlines()]
MERGED_COLUMNS = 5  # of the two rows of the first order


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def ods(path, rows):
    table = "urn:oasis:names:tc:opendocument:xmlns:table:1.0"
    content = (
        f'<office:document-content xmlns:office="{table.replace("table:", "office:")}" xmlns:table="{table}" '
        f'xmlns:text="{table.replace("table:", "text:")}"><office:body><office:spreadsheet>'
        f'<table:table table:name="Hoja1">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    zipped(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def ods_cell(text, attributes=""):
    return f'<table:table-cell office:value-type="string" {attributes}><text:p>{text}</text:p></table:table-cell>'


def merged_ods(path):
    rows = [[ods_cell(text) for text in row] for row in CELLS]
    rows[1][:MERGED_COLUMNS] = [ods_cell(text, 'table:number-rows-spanned="2"') for text in CELLS[1][:MERGED_COLUMNS]]
    rows[2][:MERGED_COLUMNS] = [f'<table:covered-table-cell table:number-columns-repeated="{MERGED_COLUMNS}"/>']
    blank = '<table:table-row table:number-rows-repeated="{}"><table:table-cell/></table:table-row>'
    body = "".join(f"<table:table-row><table:table-cell/>{''.join(row)}</table:table-row>" for row in rows)
    ods(path, blank.format(2) + body + blank.format(1_000_000))


def merged_xlsx(path):
    rows = [[], ["Órdenes de trabajo"], *rows_of(OT)]
    workbook(path, ["B2:H2", *(f"{letter}4:{letter}5" for letter in "BCDEF")], ot=[[None, *row] for row in rows])


def merged_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("ot")
    for row, texts in enumerate(CELLS):
        for column, text in enumerate(texts):
            if row == 1 and column < MERGED_COLUMNS:
                sheet.write_merge(row + 2, row + 3, column + 1, column + 1, text)
            elif row != 2 or column >= MERGED_COLUMNS:
                sheet.write(row + 2, column + 1, text)
    book.save(str(path))


def web_page(path, opening="<div>", encoding="utf-8"):
    rows = [[f"<td>{text}</td>" for text in row] for row in CELLS]
    rows[1][:MERGED_COLUMNS] = [f"<td rowspan=2>&nbsp;<b>{text}</b>" for text in CELLS[1][:MERGED_COLUMNS]]
    rows[2][:MERGED_COLUMNS] = []
    body = "".join(f"<tr>\n{''.join(row)}</tr>" for row in rows).replace("ó", "&#243;", 1)
    path.write_text(f"{opening}\n<table border='1'>{body}</table></div>", encoding=encoding)


def sqlcmd(path, separator, *, is_padded):
    widths = [
        max(len(text) for text in column) + 3 if is_padded else len(column[0]) for column in zip(*CELLS, strict=True)
    ]
    rows = [CELLS[0], ["-" * width for width in widths], *CELLS[1:]]
    lines = [separator.join(text.ljust(width) for text, width in zip(row, widths, strict=True)) for row in rows]
    path.write_bytes(
        "\r\n".join(["Changed database context to 'taller'.", *lines, "", "(3 rows affected)", ""]).encode()
    )


def rewritten_xlsx(path, change):
    workbook(path, ot=rows_of(OT))
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert change(members[sheet]) != members[sheet]
    zipped(path, members | {sheet: change(members[sheet])})


def declaring(extent, extra=""):
    dimension = f'<dimension ref="{extent}"/>' if extent else ""
    return lambda xml: re.sub("<dimension .*?>", dimension, xml).replace("</sheetData>", f"{extra}</sheetData>")


ORDERS = {
    "merged.xlsx": merged_xlsx,
    "merged.xls": merged_xls,
    "merged.ods": merged_ods,
    "gridview.xls": web_page,
    "titled.xls": lambda path: web_page(path, "Órdenes al 31/12", "cp1252"),
    "wide.html": lambda path: web_page(path, "<!DOCTYPE html>", "utf-16"),
    "trimmed.csv": lambda path: sqlcmd(path, ",", is_padded=False),
    "padded.csv": lambda path: sqlcmd(path, ";", is_padded=True),
    "aligned.rpt": lambda path: sqlcmd(path, " ", is_padded=True),
    "wrapped heading.csv": lambda path: path.write_text(
        OT.replace("FechaInicio", '"Fecha de\ninicio"'), encoding="utf-8"
    ),
    "folder.zip": lambda path: zipped(path, {"export/datos.csv": OT, "__MACOSX/._datos.csv": "x"}),
    "overdeclared.xlsx": lambda path: rewritten_xlsx(path, declaring("A1:AMJ1048576")),
    "styled.xlsx": lambda path: rewritten_xlsx(path, declaring("", '<row r="1048576"><c r="XFD1048576" s="1"/></row>')),
    "placeless.xlsx": lambda path: rewritten_xlsx(path, lambda xml: re.sub(r' r="[A-Z]+\d+"', "", xml)),
}


@pytest.mark.parametrize("way", ORDERS)
def test_orders_saved_in_another_way(tmp_path, way):
    three_devices(tmp_path, ot=None)
    ORDERS[way](tmp_path / "data/raw" / f"ot.{way.rpartition('.')[2]}")
    assert "Not read" not in build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_a_month_that_came_zipped_and_a_zip_of_everything(tmp_path):
    header, *rows = OT.splitlines(keepends=True)
    raw = three_devices(tmp_path, ventas=None, personas=None, ot=None, ot_2015=header + rows[0] + rows[1]) / "data/raw"
    zipped(raw / "ot_2016.zip", {"ot_2016.csv": header + rows[2]})
    zipped(raw / "todo.zip", {"ventas.csv": VENTAS, "personas.csv": PERSONAS, "léame.pdf": "x"})
    assert build(tmp_path, "episodes").startswith("Not read (1):\n  todo.zip/léame.pdf")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES

    (tmp_path / "config/study.toml").unlink()
    assert "léame.pdf" not in tablets_here("init", "-C", tmp_path).stderr
    assert "léame.pdf" in build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_the_archive_or_ods_that_a_file_came_from_is_only_named(tmp_path):
    raw = three_devices(tmp_path) / "data/raw"
    zipped(raw / "ot.zip", {"ot.csv": OT})
    merged_ods(raw / "ot.ods")
    assert "Not read (2):\n  ot.ods\n  ot.zip/ot.csv" in build(tmp_path, "episodes")
    zipped(raw / "ot.zip", {"ot.csv": OT + "3,TB01,Reparación,2015-07-20 09:00:00,,Pantalla,1\n"})
    assert "ot.zip/ot.csv looks like ot" in stop_of(tmp_path)


def test_a_file_whose_name_macos_decomposed(tmp_path):
    three_devices(
        tmp_path, '[tables.ot]\nfile = "órdenes.csv"', ot=None, **{unicodedata.normalize("NFD", "órdenes"): OT}
    )
    assert build(tmp_path, "episodes") == ""


FAR_CELL = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
REFUSED = {
    "no extent.xlsx": (lambda path: rewritten_xlsx(path, declaring("", FAR_CELL)), "cell XFD1048576"),
    "false extent.xlsx": (lambda path: rewritten_xlsx(path, declaring("A1", FAR_CELL)), "cell XFD1048576"),
    "placeless.xlsx": (
        lambda path: rewritten_xlsx(path, declaring("", f'<row r="1048576">{"<c/>" * 999}<c><v>1</v></c></row>')),
        "cell ALL1048576",
    ),
    "wide and long.xlsx": (
        lambda path: rewritten_xlsx(path, declaring("", '<row r="99999"><c r="ZZ99999"><v>1</v></c></row>')),
        "cell ZZ99999",
    ),
    "repeated.ods": (
        lambda path: ods(
            path,
            '<table:table-row table:number-rows-repeated="1000000">'
            + ods_cell("x", 'table:number-columns-repeated="1000"')
            + "</table:table-row>",
        ),
        "50,000,000 cells",
    ),
    "spanned.xls": (lambda path: path.write_text("<table><tr><td colspan=999999999>x"), "columns; the limit"),
    "bomb.zip": (lambda path: zipped(path, {"ot.csv": b"\n" * (100 << 20)}), "unpacks past the limit"),
    "cut.zip": (lambda path: path.write_bytes(b"PK\x03\x04 and nothing"), "damaged or cut short"),
    "stata.dta": (lambda path: path.write_bytes(b"<stata_dta>"), "Save it as CSV"),
}


@pytest.mark.parametrize("way", REFUSED)
def test_limits_are_refused_under_a_memory_cap(tmp_path, way):
    resource = pytest.importorskip("resource")
    write, message = REFUSED[way]
    write(three_devices(tmp_path, ot=None) / "data/raw" / f"ot.{way.rpartition('.')[2]}")
    done = tablets(
        "ingest", "-C", tmp_path, expect=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 30,) * 2)
    )
    assert message in done.stderr


def test_an_absurd_duration_is_refused_by_file_and_row(tmp_path):
    with pytest.raises(UserError, match=r'lives.csv, row 3, column days: "1e300"'):
        build(ready_made(tmp_path, "days,failed\n10,0\n1e300,1\n"), "ingest")


@pytest.mark.parametrize(
    "text",
    [
        "20150115133005", "20150115 133005", "20150115T133005Z", "15-JAN-15 01.30.05.000000 PM",
        "15-ENE-15 01.30.05,000000000 PM -03:00", "15/01/2015 13.30.05", "2015-01-15-13.30.05.000000",
        "15-JAN-15 01.30.05.000000 PM AMERICA/MONTEVIDEO",
    ],
)  # fmt: skip
def test_timestamps_of_sap_oracle_and_db2(text):
    assert read_dates(pl.Series([text, "15.01.15"])).values.to_list() == [
        datetime(2015, 1, 15, 13, 30, 5),
        datetime(2015, 1, 15),
    ]


def from_workbook(folder, rows, block=BY_DURATION, config="", merges=()):
    write_study(folder, f'{config}\n[[lifetimes]]\nfile = "lives.xlsx"\n{block}')
    workbook(folder / "data/raw/lives.xlsx", merges, lives=rows)
    build(folder, "episodes")
    return stored(folder, "episodes/episodes")


@pytest.mark.parametrize(
    ("decimal", "cells", "durations"),
    [
        ("", [1.125, 2.375, 30, 1 / 3], [1.125, 2.375, 30, 1 / 3]),
        ('decimal = ","', [1.125, 12.5, "1.125", "2,5"], [1.125, 12.5, 1125, 2.5]),
        ("", [1.125, "2,5", timedelta(hours=30), 7], [1.125, 2.5, 1.25, 7]),
    ],
)
def test_the_decimal_mark_is_for_a_workbooks_text_alone(tmp_path, decimal, cells, durations):
    rows = [["days", "failed"], *zip(cells, [True, False, 1, 0], strict=True)]
    assert from_workbook(tmp_path, rows, config=f"[ingest]\n{decimal}")["duration"].to_list() == durations


def test_a_serial_that_a_workbook_rounded_is_caught_and_one_in_text_is_not(tmp_path):
    rows = [["id", "days", "failed"], ["123456789012345678", 5, 1], [123456789012345, 6, 0]]
    assert from_workbook(tmp_path, rows, BY_DURATION + 'id = "id"').height == 2
    with pytest.raises(UserError, match=r"row 4, column id: .* a spreadsheet has rounded"):
        from_workbook(tmp_path, [*rows, [123456789012345000, 7, 0]], BY_DURATION + 'id = "id"')


def test_merged_numbers_stay_numbers_and_a_row_that_adds_nothing_is_no_device(tmp_path):
    rows = [["days", "failed", "note"], [1.125, 1, "a"], [None, 0, "b"], [9, 1, "c"], [None, None, "c, continued"]]
    lives = from_workbook(tmp_path, rows, config='[ingest]\ndecimal = ","', merges=["A2:A3", "A4:A5", "B4:B5"])
    assert lives.select("duration", "event").rows() == [(1.125, True), (1.125, False), (9, True)]


R_BLOCK = (
    '[study]\nend = 2016-12-31\n[[lifetimes]]\nfile = "classes.rds"\nid = "id"\nstart = "start"\nfailed = "failed"\n'
)
R_LIVES = [("123456789012345678", datetime(2014, 12, 31, 23, 30), False), ("417", datetime(2015, 12, 31, 23), True)]


def from_r(folder, keys):
    shutil.copy(DATA / "classes.rds", write_study(folder, R_BLOCK + keys) / "data/raw")
    warnings = build(folder, "episodes")
    return stored(folder, "episodes/episodes").select("serial", "start", "event").rows(), warnings


def test_rs_long_integers_far_dates_and_times_without_a_zone(tmp_path):
    assert from_r(tmp_path, 'time_zone = "America/Montevideo"')[0] == R_LIVES
    configure(tmp_path, 'numeric = ["hours"]')
    assert "column hours is of a class that is not known, and is read as bare numbers:\n  units" in stop_of(tmp_path)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the computer's zone cannot be changed")
def test_without_the_setting_rs_times_are_in_the_computers_zone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "<-03>3")
        time.tzset()
        lives, warnings = from_r(tmp_path, "")
    time.tzset()
    assert lives[1] == R_LIVES[1]
    assert "read in this computer's" in warnings
