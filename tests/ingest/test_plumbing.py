"""Encodings, separators, quotes, archives, workbooks and R files give the cells that their author saw."""

import re
import shutil
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.raw_files import files_matching, with_archives_opened
from tablets.ingest.sources import read_sheets
from tests.records.studies import BY_DURATION, stop_of, workbook
from tests.support import DATA, build, stored, write_study

BY_DATES = 'start = "alta"\nfailed = "baja"\n'
TYPOGRAPHIC = ["Lot A – 2019", "O’Higgins"]


def read(folder, content, name="table.csv", **settings):
    if content is not None:
        (folder / name).write_bytes(content)
    return read_sheets(folder, name, Source(**settings), ["a", "b", "c"], None)[0]


def study_of(folder, name, block):
    write_study(folder, f'[[lifetimes]]\nfile = "{name}"\n{block}')
    (folder / "data/raw").mkdir(parents=True, exist_ok=True)
    return folder / "data/raw" / name


def lives(folder, column):
    build(folder, "episodes")
    return stored(folder, "episodes/episodes")[column].to_list()


def test_the_dash_and_apostrophe_of_windows_stay_as_typed(tmp_path):
    text = "days,failed,lot\n" + "".join(f"10,1,{lot}\n" for lot in TYPOGRAPHIC)
    study_of(tmp_path, "lives.csv", BY_DURATION + 'covariates = ["lot"]').write_bytes(text.encode("cp1252"))
    assert lives(tmp_path, "lot") == TYPOGRAPHIC


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
@pytest.mark.parametrize("rows", [1, 300_000])
@pytest.mark.parametrize("word", ["±", "1º", "ÁREA"])
def test_short_and_long_files_in_each_encoding(tmp_path, encoding, rows, word):
    sheet = read(tmp_path, ("a;b\r\n" + f"{word};2\r\n" * rows).encode(encoding))
    assert sheet.headings == ["a", "b"]
    assert sheet.column(0).value_counts().rows() == [(word, rows)]


def test_a_late_change_of_encoding_is_refused_by_row(tmp_path):
    content = ("a,b\n" + "x,Año\n" * 200_000).encode() + "x,Año\n".encode("cp1252")
    with pytest.raises(UserError, match=r"table.csv, row 200002: the text is not utf_8"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("windows-1252", "cp1252"), ("ISO-8859-1", "cp1252"), ("macintosh", "mac_roman"), ("utf-8", "cp1252")],
)
def test_a_web_page_is_read_in_its_declared_charset(tmp_path, declared, encoding):
    rows = "".join(f"<tr><td>{lot}<td>00417" for lot in TYPOGRAPHIC)
    page = f'<meta charset="{declared}"><table><tr><th>a<th>b{rows}</table>'
    assert read(tmp_path, page.encode(encoding), "page.xls").cells.rows() == [
        (2, TYPOGRAPHIC[0], "00417"),
        (3, TYPOGRAPHIC[1], "00417"),
    ]


def test_a_web_page_keeps_line_breaks_and_rows_with_open_tags(tmp_path):
    page = b"<table><tr><td>a<td>b<tr><td><div>1,5<td><b>Cargador<br>Placa<tr><td>2<td>NA</table>"
    assert read(tmp_path, page, "page.xls").cells.rows() == [(2, "1,5", "Cargador\nPlaca"), (3, "2", "NA")]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("a;b\n1,5;2,5\n3,5;4,5\n", (3, "3,5", "4,5")),
        ("Informe, Plan Ceibal\n\na;b\n1,5;0\n3,5;1\n", (5, "3,5", "1")),
        ("sep=:\na:b\n1,2,3:4\n", (3, "1,2,3", "4")),
        ("a\n10\n20\n", (3, "20")),
        ('a,b\n1,"x\n\ny"\n2,z\n', (5, "2", "z")),
        ('"a","b","c"\n"1","Tapa 7"","x, y"\n', (2, "1", 'Tapa 7"', "x, y")),
        ('a,b,c,d\n"1","2","x, y\nz, w","1,5"\n', (2, "1", "2", "x, y\nz, w", "1,5")),
        ('a,b,c\n1,2,"x\n3,Tapa 7",\n', (3, "3", 'Tapa 7"', None)),
    ],
)
def test_separators_and_quotes(tmp_path, text, last):
    assert read(tmp_path, text.encode()).cells.row(-1) == last


def test_names_in_a_zip_made_by_windows(tmp_path):
    path = tmp_path / "export.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("Xrdenes.csv", "a,b\n1,2\n")
    path.write_bytes(path.read_bytes().replace(b"Xrdenes", "Órdenes".encode("cp850")))
    present = with_archives_opened(tmp_path, ["export.zip"])
    assert present == ["export.zip/Órdenes.csv"]
    assert files_matching(["export.zip/αrdenes.csv"], present, "file") == present
    assert read(tmp_path, None, present[0]).cells.rows() == [(2, "1", "2")]


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"])
def test_an_error_cell_is_read_as_its_text(tmp_path, error):
    workbook(tmp_path / "table.xlsx", one=[["a", "b"], [1, error]])
    assert read(tmp_path, None, "table.xlsx").cells.rows() == [(2, "1", error)]


def test_a_workbooks_cells_as_text(tmp_path):
    cells = [417.0, 2.5, True, date(2015, 1, 2), datetime(2015, 1, 2, 3, 4), time(10, 30), timedelta(hours=30)]
    workbook(tmp_path / "table.xlsx", one=[["a"], *([cell] for cell in cells)])
    assert read(tmp_path, None, "table.xlsx").column(0).to_list() == [
        "417", "2.5", "true", "2015-01-02 00:00:00", "2015-01-02 03:04:00", "1899-12-31 10:30:00",
        "1900-01-01 06:00:00",
    ]  # fmt: skip


def test_a_formula_without_a_result_stops_only_in_a_column_that_is_used(tmp_path):
    path = study_of(tmp_path, "lives.xlsx", BY_DATES)
    rows = [[None, "alta", "baja", "nota"], [None, date(2015, 1, 1), date(2015, 1, 21), "=1+1"]]
    workbook(path, one=rows)
    assert lives(tmp_path, "duration") == [20]
    workbook(path, one=[*rows, [None, date(2015, 1, 1), "=B3+10"]])
    assert "lives.xlsx [one], cell C3: its formula has no stored result" in stop_of(tmp_path)


@pytest.mark.parametrize(
    ("cell", "is_in_doubt"),
    [
        ('<c r="B2" t="str"><f>""</f><v></v></c>', False),
        ('<c r="B2"><f t="shared" si="0"/><v>3</v></c>', False),
        ('<c r="B2"><f t="shared" si="0"/></c>', True),
        ('<c r="B2" t="str"><f>A2</f></c>', True),
    ],
)
def test_an_empty_result_is_told_from_none(tmp_path, cell, is_in_doubt):
    workbook(tmp_path / "first.xlsx", one=[["a", "b"], [1, 2]])
    with zipfile.ZipFile(tmp_path / "first.xlsx") as first, zipfile.ZipFile(tmp_path / "table.xlsx", "w") as table:
        for name in first.namelist():
            table.writestr(name, re.sub('<c r="B2".*?</c>', cell, first.read(name).decode()))
    assert (1 in read(tmp_path, None, "table.xlsx").doubts) == is_in_doubt


def mac_xlsx(path, start):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["alta", "baja"])
    book.active.append([start, date(2015, 1, 21)])
    book.save(path)


def mac_xls(path, start):
    book = xlwt.Workbook()
    book.dates_1904 = True
    sheet = book.add_sheet("one")
    sheet.write(0, 0, "alta")
    sheet.write(0, 1, "baja")
    sheet.write(1, 0, start)
    sheet.write(1, 1, date(2015, 1, 21), xlwt.easyxf(num_format_str="dd/mm/yyyy"))
    book.save(str(path))


@pytest.mark.parametrize(("name", "write"), [("lives.xlsx", mac_xlsx), ("lives.xls", mac_xls)])
def test_a_day_number_in_a_1904_workbook_counts_from_1904(tmp_path, name, write):
    write(study_of(tmp_path, name, BY_DATES), (date(2015, 1, 1) - date(1904, 1, 1)).days)
    assert lives(tmp_path, "duration") == [20]


def test_rs_awkward_columns_beside_a_function():
    sheet = read(DATA, None, "awkward.RData", object="lives")
    columns = {heading: sheet.column(index).to_list() for index, heading in enumerate(sheet.headings)}
    times = [datetime(2015, 3, 1, 23, 30), None, datetime(2016, 7, 1, 0, 15)]
    assert columns == {
        "id": ["1", "100000", None],
        "lot": ["Lot A – O’Higgins", "Tacuarembó", None],
        "year": ["2015", "2014", None],
        "zone": ["Rural", None, "Urbana"],
        "east": times,
        "west": times,
        "wait": [timedelta(hours=36), None, timedelta(hours=1)],
        "failed": [True, None, False],
        "clock": [datetime(2015, 3, 1, 23, 30, 5), None, datetime(2016, 12, 31)],
        "scores": [None, None, None],
    }
    assert (sheet.siblings, sheet.doubts) == (("repeated",), {})


def test_a_matrix_column_is_refused_if_it_is_used(tmp_path):
    block = 'object = "lives"\nduration = "scores"\nevent = "failed"'
    shutil.copy(DATA / "awkward.RData", study_of(tmp_path, "lives.RData", block))
    assert "column scores holds lists or bytes" in stop_of(tmp_path)


@pytest.mark.parametrize("name", ["awkward.RData", "zstd.rds"])
def test_repeated_names_in_r_keep_their_columns(name):
    sheet = read(DATA, None, name, object="repeated")
    assert sheet.headings == ["fecha", "fecha", "c"]
    assert sheet.cells.rows() == [(1, 1, 3, 5), (2, 2, 4, 6)]


def test_unmarked_text_in_r_does_not_spoil_the_marked():
    assert read(DATA, None, "unmarked.rds").column(0).to_list() == ["Paysandú", "Tacuarembó"]
