"""The worked example, saved as people save it, gives the same episodes or a message that names the cause."""

import bz2
import gzip
import re
import shutil
import zipfile

import openpyxl
import polars as pl
import pytest
import xlwt

from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.sources import read_sheets
from tests.support import (
    EXAMPLE_WARNINGS,
    assert_example_episodes,
    build,
    configure,
    edit,
    example_tables,
    public_file,
    stored,
    tablets,
    tablets_here,
)


def typed(rows):
    return rows.with_columns(pl.col("^Fecha.*$").str.to_datetime(), pl.col("^(Cantidad|OT)$").cast(pl.Float64))


def emptied(example):
    raw = example / "data/raw"
    shutil.rmtree(raw)
    raw.mkdir()
    return raw


def dressed(rows):
    blank = ";" * (rows.width - 1)
    header, first, *rest = rows.write_csv(separator=";").splitlines()
    lines = [
        "sep=;",
        f"Informe de tablets, Plan Ceibal{blank}",
        "",
        blank,
        header,
        first,
        "",
        blank,
        header,
        *rest,
        f"Total;{rows.height}",
        "",
        "",
    ]
    return "\r\n".join(lines).encode("cp1252")


def like_r(rows):
    header, *lines = rows.write_csv(separator=" ", quote_style="non_numeric", null_value="NA").splitlines()
    return "\n".join([header, *(f'"{number}" {line}' for number, line in enumerate(lines, 1))]).encode()


SAVERS = {
    **{
        encoding: ("csv", lambda rows, name=encoding: rows.write_csv().encode(name))
        for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252")
    },
    "tabs": ("tsv", lambda rows: rows.write_csv(separator="\t").encode()),
    "bars": ("txt", lambda rows: rows.write_csv(separator="|", line_terminator="\r").encode()),
    "gzip": ("csv.gz", lambda rows: gzip.compress(rows.write_csv().encode("cp1252"))),
    "bzip2 at level 1": ("csv.bz2", lambda rows: bz2.compress(rows.write_csv().encode(), 1)),
    "all quoted": ("csv", lambda rows: rows.write_csv(quote_style="always").encode()),
    "padded": ("csv", lambda rows: rows.write_csv(quote_style="non_numeric").replace(",", " , ").encode()),
    "title, blank rows and totals": ("csv", dressed),
    "R's write.table": ("txt", like_r),
    "upper case": ("CSV", lambda rows: rows.write_csv().upper().encode()),
    "mojibake": ("csv", lambda rows: rows.write_csv().encode().decode("cp1252").encode()),
    "NULL": ("csv", lambda rows: rows.write_csv(null_value="NULL").encode()),
    "no date": (
        "csv",
        lambda rows: rows.with_columns(pl.col("^Fecha.*$").fill_null("1900-01-01")).write_csv().encode(),
    ),
    "guarded zeros": (
        "csv",
        lambda rows: rows.with_columns(pl.col("^Serie$").str.replace("(.+)", '="$1"')).write_csv().encode(),
    ),
    "last cells left off": ("csv", lambda rows: re.sub(",+\n", "\n", pl.concat([rows, rows]).write_csv()).encode()),
    "named months": ("csv", lambda rows: typed(rows).write_csv(datetime_format="%d-%b-%y %I:%M %p").encode()),
}


@pytest.mark.parametrize("way", SAVERS)
def test_text_files(example, way):
    raw, (extension, save) = emptied(example), SAVERS[way]
    for name, rows in example_tables().items():
        (raw / f"{name}.{extension}").write_bytes(save(rows))
    assert_example_episodes(example)


@pytest.mark.parametrize(
    ("encoding", "message"), [("cp850", "Reparaci¢n"), ("mac_roman", "Reparaci—n"), ("utf-16-be", "name its encoding")]
)
def test_a_rare_encoding_needs_the_setting(example, encoding, message):
    raw = emptied(example)
    for name, rows in example_tables().items():
        (raw / f"{name}.csv").write_bytes(rows.write_csv().encode(encoding))
    with pytest.raises(UserError, match=message):
        build(example, "episodes")
    configure(example, f'[ingest]\nencoding = "{encoding}"')
    assert_example_episodes(example)


def test_parquet_and_several_files_for_a_table(example):
    raw = emptied(example)
    for name, rows in example_tables().items():
        typed(rows).head(3).write_parquet(raw / f"{name}_2014.parquet")
        rows.slice(3).select(reversed(rows.columns)).write_csv(raw / f"{name} 2015.csv")
    assert_example_episodes(example)


def test_one_workbook_with_every_table_through_init(example):
    book = openpyxl.Workbook()
    book.active.append(["Exportado el lunes"])
    renamed = {
        "Serie": "Nro. Serie",
        "FechaVenta": "Fecha de entrega",
        "Repuesto": "PIEZA",
        "Empresa": "Escuela",
        "Sexo": "Género",
        "Persona": "Cédula",
    }
    for number, rows in enumerate(example_tables().values()):
        sheet = book.create_sheet(f"Hoja{number}")
        for row in [[], ["Listado"], [renamed.get(name, name) for name in rows.columns], *typed(rows).rows()]:
            sheet.append([None, *row])
    book.save(emptied(example) / "todo.xlsx")
    config = example / "config/study.toml"
    assert "never overwrites" in tablets_here("init", "-C", example, expect=2).stderr
    config.unlink()
    assert "todo.xlsx [Sheet] was not recognised" in tablets_here("init", "-C", example).stderr
    edit(
        config,
        '# models = ["Tablet A", "Laptop B"]\n# cohorts = [2014, 2015]\n# end',
        'models = ["Tablet A"]\ncohorts = [2014, 2015]\nend',
    )
    assert_example_episodes(example)
    assert stored(example, "curated/rejected").row(0)[:4] == ("ventas", "todo.xlsx [Hoja4]", 14, "duplicate")


def test_init_says_what_is_missing_and_what_it_could_not_class(example):
    (example / "config/study.toml").unlink()
    raw = example / "data/raw"
    (raw / "personas.csv").unlink()
    edit(raw / "ot.csv", "Carcasa", '"Chasis\nroto"')
    example_tables()["ventas"].drop("Estado").write_csv(raw / "ventas.csv")
    tablets_here("init", "-C", example)
    text = (example / "config/study.toml").read_text(encoding="utf-8")
    for words in (
        "No file looks like personas",
        '# Estado = "..."',
        r'# "Chasis\nroto" = "minor"',
    ):
        assert words in text
    (raw / "ot.csv").unlink()
    assert '"ot.csv"' in tablets_here("ingest", "-C", example, expect=2).stderr


def test_old_workbooks(example):
    raw, dated = emptied(example), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for name, rows in example_tables().items():
        book = xlwt.Workbook()
        book.add_sheet("Notas").write(0, 0, "Ver la otra hoja")
        sheet = book.add_sheet("Datos")
        for row, values in enumerate([rows.columns, *typed(rows).rows()]):
            for column, value in enumerate(values):
                sheet.write(row, column, value, *([dated] if hasattr(value, "hour") else []))
        book.save(str(raw / f"{name}.xls"))
    assert_example_episodes(example)


def read(folder, content, name="table.csv"):
    if content is not None:
        (folder / name).write_bytes(content)
    return read_sheets(folder, name, Source(), ["a", "b", "c"], None)[0]


def test_a_workbook_column_that_is_empty_until_its_last_row(tmp_path):
    book = openpyxl.Workbook()
    for row in [["a", "b"], *([number] for number in range(3000)), [417, 2.5]]:
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    assert read(tmp_path, None, "table.xlsx").cells.row(-1) == (3002, "417", "2.5")


def test_an_accent_megabytes_into_the_file(tmp_path):
    assert read(tmp_path, b"a,b\n" + b"x,y\n" * 1_000_000 + "x,Año\n".encode("cp1252")).cells.row(-1) == (
        1_000_002,
        "x",
        "Año",
    )


def test_stray_quotes_swallow_no_row(tmp_path):
    lines = [
        "a,b,c",
        '1,Pantalla 7",x',
        '2,"Placa,x',
        "3,Cable,x",
        '4,Pantalla 9",x',
        '5,"dos',
        'líneas, sí",x',
        '6,"Tapa 7"",x',
        "7,de,más,x",
        '8,"a ""b""",x',
        "9,corta",
    ]
    sheet = read(tmp_path, "\n".join([*lines, "10,,"]).encode())
    assert sheet.cells.select("row", "1").rows() == [
        (2, 'Pantalla 7"'), (3, '"Placa'), (4, "Cable"), (5, 'Pantalla 9"'), (6, "dos\nlíneas, sí"),
        (8, 'Tapa 7"'), (10, 'a "b"'), (12, None),
    ]  # fmt: skip
    assert sheet.broken["row"].to_list() == [9, 11]


@pytest.mark.parametrize(
    ("name", "rows", "broken"),
    [("excavator_orders.csv", 5485, 0), ("anep_schools_2024.csv", 2255, 0), ("anep_centres_2020.csv", 2902, 0)],
)
def test_public_files_are_read_whole(name, rows, broken):
    sheet = read(public_file(name).parent, None, name)
    assert (sheet.cells.height, sheet.broken.height) == (rows, broken)
    assert sheet.cells["row"][-1] == len(public_file(name).read_bytes().splitlines())


def test_an_ambiguous_column_asks_for_the_setting(example):
    relations = example_tables()["relacion_extendida"].with_columns(pl.col("FechaHasta").str.replace("-31", "-01"))
    typed(relations).write_csv(example / "data/raw/relacion_extendida.csv", datetime_format="%d/%m/%Y")
    with pytest.raises(UserError, match=r"relacion_extendida.csv, row 2, column FechaDesde.*date_order"):
        build(example, "ingest")
    configure(example, '[ingest]\ndate_order = "dmy"')
    assert_example_episodes(example)


def test_too_many_unreadable_rows_stop_the_stage_unless_allowed(example):
    edit(example / "data/raw/ot.csv", "2018-02-01 09:00:00", "pronto")
    with pytest.raises(
        UserError, match=r'(?s)1 of 20 rows \(5.0%\).*ot.csv, row 21, column FechaInicio: "pronto".*max_unreadable'
    ):
        build(example, "ingest")
    configure(example, "[quality]\nmax_unreadable = 0.08")  # of the 13 rows with a fatal part too
    assert "row 21" in assert_example_episodes(example)
    assert stored(example, "curated/rejected").row(0) == (
        "ot",
        "ot.csv",
        21,
        "unreadable_date",
        "FechaInicio",
        "pronto",
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("ot", ",0002,", ",2,", r'(?s)but for leading zeros.*ot.csv, row 2: "2" here, "0002" in ventas'),
        ("ot", ",0777,", ',"4,17E+11",', '"4,17E\\+11" is an identifier that a spreadsheet has rounded'),
        ("personas", "P", "Q", 'no column "Persona". Did you mean "Qersona"'),
        ("personas", "\nP", "\nX", r"(?s)Persona is found in personas for only 0 of 19 rows.*min_joined"),
        ("ot", "Reparación", "Arreglo", "no order is of a type that means a repair"),
        ("ventas", "Modelo", "SERIE ", None),
        ("ventas", "Modelo", "Serie", 'columns 1 .* and 2 .* could both be "Serie"'),
        ("ot", "Carcasa", "x" * 20_000, "ot.csv, row 8, column Repuesto: a field is longer than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_are_named(example, file, old, new, message):
    edit(example / f"data/raw/{file}.csv", old, new)
    if message is None:
        assert "no column Modelo" in build(example, "episodes")
    else:
        with pytest.raises(UserError, match=message):
            build(example, "episodes")


def bomb(path):
    with gzip.open(path, "wb", compresslevel=4) as packed:
        for _ in range(120):
            packed.write(b"\n" * (1 << 20))


def workbook_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (100 << 20))


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "Serie"
    book.save(path)


REFUSED = {
    "ot.csv.gz": (bomb, "unpacks past the limit"),
    "ot.xlsx": (workbook_bomb, "unpacks past the limit"),
    "ot_1.xlsx": (far_cell, "reaches cell XFD1048576"),
    "ot_2.csv": (lambda path: path.write_bytes(b"Serie,Repuesto\n" + b"x" * (50 << 20)), "row 2: a line is longer"),
    "ot_3.csv": (lambda path: path.write_text("a," * 100_000 + "\n1\n"), "100,001 columns"),
    "ot_4.csv": (lambda path: path.write_text("\n"), "ot_4.csv is empty"),
    "ot_5.csv": (lambda path: path.write_text("Serie,FechaInicio,FechaFin,Repuesto\n"), "no rows below the header"),
    "ot_6.csv": (lambda path: path.write_bytes(bytes(range(256))), "not a text file"),
    "ot_7.csv.gz": (lambda path: path.write_bytes(gzip.compress(b"a,b\n" * 99)[:-9]), "cut short"),
    "ot.parquet": (lambda path: path.write_bytes(b"PAR1 and nothing"), "cannot be read as Parquet"),
    "ot_8.xlsx": (lambda path: path.write_bytes(b"PK\x03\x04 and nothing"), "cannot be read as a workbook"),
    "ot.rds": (lambda path: path.write_bytes(b"nothing"), "cannot be read as an R file"),
    "ot.xls": (lambda path: path.write_text("<html><table>"), "a web page"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_limits_and_broken_files_are_refused_under_a_memory_cap(example, name):
    resource = pytest.importorskip("resource")
    (example / "data/raw/ot.csv").unlink()
    write, message = REFUSED[name]
    write(example / "data/raw" / name)
    done = tablets(
        "ingest", "-C", example, expect=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 30,) * 2)
    )
    assert name in done.stderr and message in done.stderr
    assert not (example / "data/ingested").exists()


def test_a_stray_nul_byte(example):
    edit(example / "data/raw/ot.csv", "Touchscreen", "Touch\0screen")
    assert assert_example_episodes(example) == EXAMPLE_WARNINGS


@pytest.mark.parametrize(
    ("table", "column", "warning"),
    [("personas", "Sexo", "Sexo has no value in any row"), ("ot", "Repuesto", "No order uses a fatal part")],
)
def test_a_column_without_any_value_is_warned_of(example, table, column, warning):
    example_tables()[table].with_columns(pl.lit(None).alias(column)).write_csv(example / f"data/raw/{table}.csv")
    assert warning in build(example, "episodes")
