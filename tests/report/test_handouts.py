"""What each reader is handed: a department's page, the Word file, the flat table, a subset's report and the lists."""

import re
import shutil
from datetime import date, timedelta

import docx
import numpy as np
import openpyxl
import polars as pl
import pytest

from tablets.analyses.alarms.tables import ALARMS
from tablets.config.report import ReportSettings
from tablets.report.fitted import Fitted
from tablets.report.privacy import MASK
from tablets.report.privacy.flat import pooled_months
from tablets.report.report import Report
from tablets.report.summary.changes import what_changed
from tests.children import END, Children, Setting
from tests.report.reading import everything_written, page_of, words_of
from tests.support import build, close, edit, fit_only, made_once, stored, tablets, tablets_here, write_study

CONFIG = f"""
[study]
end = {END}
[tables.ventas]
covariates = ["Lote"]
[prices]
labour = 10
parts = {{ board = 50, screen = 30 }}
warranty = {{ days = 365, causes = ["board"] }}
[prices.models.Sirio]
parts = {{ board = 40 }}
[fit.spare_parts]
deliveries = [{{ devices = 500, month = 2, like = "Sirio" }}]
[report]
lang = "en"
"""
ANALYSES = "descriptive curves working alarms changes spare_parts units rates places fleet_months downtime"
FORMULA = '=HYPERLINK("x")'
RENAMED = {"Artigas": "../../<b>x", "Rocha": "CON", "Salto": FORMULA}


def raw_tables():
    """A department of three children, and names that mean something to a disk, a page or a spreadsheet."""
    tables = Children(Setting(children=2000, schools=48), 3).raw_tables()
    serial = "SER-" + pl.col("Serie").str.strip_prefix("S").str.zfill(6)
    tables = {
        name: rows.with_columns(Serie=serial) if "Serie" in rows else rows
        for name, rows in tables.items()
        if name != "medidas"
    }
    lot = pl.when(pl.col("Serie").str.ends_with("7")).then(pl.lit(FORMULA)).otherwise("Modelo")
    tables["ventas"] = tables["ventas"].with_columns(Lote=lot, Persona="NIÑO-" + pl.col("Persona"))
    tables["ot"] = tables["ot"].with_columns(OT=pl.int_range(pl.len()) + 700_000)
    in_a_tiny_school = pl.when(pl.int_range(pl.len()) < 3).then(pl.lit("Tiny")).otherwise("Empresa")
    relations = tables["relacion_extendida"]
    tables["relacion_extendida"] = relations.with_columns(Empresa=in_a_tiny_school, Persona="NIÑO-" + pl.col("Persona"))
    tiny = pl.DataFrame({"Empresa": ["Tiny"], "Departamento": "Flores", "Contexto": "Quintil 1"})
    tables["empresas"] = pl.concat([tables["empresas"], tiny]).with_columns(
        Zona2=pl.col("Departamento").replace(RENAMED)
    )
    tables["stock"] = pl.DataFrame({"Repuesto": ["Placa Madre"], "Modelo": "Aurora", "Cantidad": 3})
    return tables


def make(folder):
    config = CONFIG + '[tables.empresas]\ncovariates = ["Zona2"]\n[fit.units]\nby = ["Zona2"]\n'
    fit_only(write_study(folder, config, **raw_tables()), *ANALYSES.split())


@pytest.fixture
def study(tmp_path, tmp_path_factory):
    return shutil.copytree(made_once(tmp_path_factory, "handouts", make), tmp_path / "study")


def report_of(folder, *by):
    """From the stored results alone, so that the analyses which were left out are not run."""
    for name in ("raw", "ingested", "curated", "episodes"):
        shutil.rmtree(folder / "data" / name, ignore_errors=True)
    return tablets_here("report", "-C", folder, *(word for column in by for word in ("--by", column))).stdout


def cells_of(page):
    rows = re.findall(r"(?s)<tr.*?</tr>", page)
    return [[re.sub("<[^>]*>", "", cell) for cell in re.findall(r"(?s)<td.*?</td>", row)] for row in rows]


def sheets_of(path):
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "d"}
    rows = {sheet.title: list(sheet.iter_rows(min_row=3, values_only=True)) for sheet in book}
    return {
        name: pl.DataFrame([row for row in own if any(row[1:])], headings, orient="row", infer_schema_length=None)
        for name, (headings, *own) in rows.items()
    }


def orders_with_places():
    tables = raw_tables()
    joined = tables["ot"].join(tables["ventas"], on="Serie").join(tables["relacion_extendida"], on="Persona")
    return joined.join(tables["empresas"], on="Empresa")


def test_the_reports_files(study, undrawn):
    report_of(study, "Departamento", "zona2")
    reports = study / "reports"
    assert not re.search("SER-|NIÑO|Tiny|Flores", everything_written(study))
    names = {path.name for path in (reports / "by_zona2").iterdir()}
    assert {"b_x.html", "CON_.html", "HYPERLINK_x.html", "Rivera.html"} <= names
    assert "<b>x" not in page_of(study, "by_zona2/b_x.html")

    # Each page's counts, from the raw rows.
    repairs = (
        orders_with_places().group_by("Serie", "FechaInicio", "Departamento").agg(open=pl.col("FechaFin").has_nulls())
    )
    repairs = repairs.filter(pl.col("FechaInicio") >= date(2024, 12, 1))
    withheld = []
    left_over = 2000
    for path in (reports / "by_department").iterdir():
        page = page_of(study, f"by_department/{path.name}")
        assert f"<title>Department: {path.stem}</title>" in page
        if "Its figures are not shown" in page:
            withheld.append(path.stem)
            assert not cells_of(page)
            continue
        figures = {row[0]: [cell.replace(",", "") for cell in row[1:]] for row in cells_of(page) if len(row) == 3}
        own = repairs.filter(Departamento=path.stem)
        assert figures["Repairs from December 2024 to November 2025"] == [str(own.height), str(repairs.height)]
        assert figures["At the workshop at the end"][0] == str(own.filter("open")["Serie"].n_unique())
        devices = int(figures["Devices in service at the end"][0])
        in_schools = [int(row[1]) for row in cells_of(page) if len(row) == 7]
        assert min(in_schools) >= 5
        assert devices - sum(in_schools) not in range(1, 5)
        left_over -= devices
    assert len(withheld) == 1
    assert left_over > 3 + 5

    document = docx.Document(reports / "summary.docx")
    headings = [paragraph.text for paragraph in document.paragraphs if paragraph.style.name.startswith("Heading")]
    assert headings[:2] == ["What changed in the last month?", "How many children have a working device?"]
    summary = " ".join(words_of(study, "summary.html").split())
    assert re.search("runs out|There is no “", summary.split("How many children")[0])
    assert all(" ".join(own.text.split()) in summary for own in document.paragraphs[3:6])
    assert len(document.inline_shapes) >= 2
    assert [cell.text for cell in document.tables[-1].rows[0].cells][:3] == ["Part", "Model", "To order"]

    book = openpyxl.load_workbook(reports / "tables/tables.xlsx", read_only=True)
    main = [name.partition(" ")[2] for name in book.sheetnames[1 : book.sheetnames.index("Appendix")]]
    assert {"changes", "order_list", "budget"} <= set(main)
    assert len(main) <= 12
    answers = re.findall(r'(?s)<section id="(?!summary).*?</section>', page_of(study, "index.html"))
    assert max(section.count("<figure") for section in answers) == 1
    figures = re.findall('id="figure_(.*?)"', page_of(study))
    assert len(figures) == len(set(figures))

    sheet = openpyxl.load_workbook(reports / "tables/fleet_months.xlsx").active
    flat = pl.read_csv(reports / "tables/fleet_months.csv", infer_schema_length=None)
    assert [cell.value for cell in sheet[1]] == flat.columns
    assert sheet.tables["fleet_months"].ref == f"A1:I{flat.height + 1}"
    whole = stored(study, "fit/failure_rates").filter(span="all", variable="all")
    close(flat.select(pl.sum("Device-years", "Repairs")).row(0), whole.select("device_years", "failures").row(0))
    assert set(flat["Department"]).isdisjoint(withheld)

    assert 'Did you mean "school"' in tablets_here("report", "-C", study, "--by", "schol", expect=2).stderr
    assert (reports / "by_department").exists()


def test_the_flat_table_sums_to_the_rates_and_to_the_orders_at_their_prices(study):
    flat = stored(study, "fit/fleet_months")
    rates = stored(study, "fit/failure_rates").filter(span="month", variable="model").sort("period", "level")
    sums = flat.group_by("month", "model").agg(pl.sum("device_years", "repairs")).sort("month", "model")
    close(sums.select("device_years", "repairs"), rates.select("device_years", "failures"))

    orders = orders_with_places()
    board = pl.when(pl.col("Modelo") == "Sirio").then(40).otherwise(50)
    parts = orders.select(pl.when(pl.col("Repuesto") == "Pantalla").then(30).otherwise(board).sum()).item()
    close(flat["cost"].sum(), parts + 10 * orders.n_unique(["Serie", "FechaInicio"]), rtol=0.002)
    by_place = orders.group_by("Departamento", pl.col("Contexto").str.replace("Quintil ", "q"))
    counted = by_place.agg(pl.struct("Serie", "FechaInicio").n_unique())
    summed = flat.group_by("department", "context").agg(pl.sum("repairs")).filter(pl.col("repairs") > 0)
    assert sorted(summed.rows()) == sorted(counted.rows())


@pytest.mark.parametrize("seed", range(5))
def test_no_row_of_the_flat_table_is_of_few_devices_nor_is_any_levels_remainder(study, seed):
    rng = np.random.default_rng(seed)
    levels = {"model": "AB", "cohort": "123", "department": "WXYZ", "context": "pqr"}
    devices = pl.DataFrame(
        {key: rng.choice(list(own), 700, p=rng.dirichlet([1] * len(own))) for key, own in levels.items()}
    )
    month = date(2025, 4, 1)
    rows = devices.group_by(*levels, maintain_order=True).len()
    rows = rows.with_columns(month=month, part=pl.lit(None, pl.String), repairs="len", cost=1.0)
    rows = rows.with_columns(device_years=pl.col("len") * 30 / 365.25)
    shown = pooled_months(rows, dict.fromkeys(levels), Fitted(study / "data/fit", 5).fleet_groups, END)
    # Here `repairs` counts the devices.
    assert rows["repairs"].min() < 5 <= shown["repairs"].min()
    assert shown["repairs"].sum() == 700
    assert shown.filter(pl.col("context") != MASK)["repairs"].sum() > 700 / 2
    for key in levels:
        for level, total in devices[key].value_counts().rows():
            assert total < 5 or total - shown.filter(pl.col(key) == level)["repairs"].sum() not in range(1, 5)


def test_the_summary_names_the_new_alarm_and_the_reasons(study):
    path = study / "data/fit/changes.parquet"
    rows = pl.read_parquet(path).filter(~pl.col("topic").is_in(["reason", "budget", "alarm"]))
    planted = [
        ("budget", "all", "all", "all", 121_000, 140_000),
        ("reason", "fleet", "devices", "all", 121_000, 130_000),
        ("reason", "fleet", "ages", "all", 130_000, 128_000),
        ("reason", "cause", "board", "board", 128_000, 128_100),
        ("reason", "cause", "module", "module", 128_100, 140_000),
    ]
    planted = pl.DataFrame([(*row, rows["since"][0], 900) for row in planted], rows.schema, orient="row")
    pl.concat([rows, planted]).write_parquet(path)
    alarm = {"life": 1, "variable": "model", "cause": "board", "holders": 900, "excess": 50.0}
    alarms = [alarm | {"level": "Sirio", "raised": END}, alarm | {"level": "Aurora", "raised": rows["since"][0]}]
    alarms.append(alarm | {"level": "Aurora", "cause": "module", "raised": date(2025, 9, 30), "excess": 99.0})
    pl.DataFrame(alarms, ALARMS.schema).write_parquet(study / "data/fit/alarms.parquet")
    sentences = what_changed(Report(Fitted(study / "data/fit", 5), ReportSettings(lang="en")))
    assert " ".join(" ".join(sentences).replace("\x02", "").split()) == (
        "New alarm: model “Sirio” (Board). From the month before: model “Aurora” (Board). "
        "The cost of the next twelve months' repairs rose from USD 121,000 to USD "
        "140,000: 12,000 more for the rate of “Module”, 9,000 more for the number of devices and 2,000 less for "
        "the ages and models. The earlier figure is worked out anew from today's files."
    )


def test_a_subset_takes_one_line_and_every_page_names_it(study, undrawn):
    edit(
        study / "config/study.toml", "[study]", '[study]\nwhere = { Modelo = "aurora", context = ["Quintil 1", "q2"] }'
    )
    fit_only(study, *ANALYSES.split())
    chosen = orders_with_places().filter(pl.col("Contexto").is_in(["Quintil 1", "Quintil 2"]), Modelo="Aurora")
    assert stored(study, "fit/fleet_months")["repairs"].sum() == chosen.n_unique(["Serie", "FechaInicio"])
    assert stored(study, "fit/forecast_basis")["planned_devices"].item() == 0
    assert not stored(study, "fit/order_list")["on_hand"].count()

    report_of(study, "department")
    label = "Subset · Model: Aurora · Sociocultural context: Quintile 1 (most vulnerable) and Quintile 2"
    pages = list((study / "reports").rglob("*.html"))
    assert len(pages) > 6
    assert all(label in page.read_text(encoding="utf-8") for page in pages)
    assert docx.Document(study / "reports/summary.docx").sections[0].header.paragraphs[0].text == label
    assert set(pl.read_csv(study / "reports/tables/fleet_months.csv", infer_schema=False)["Data"]) == {label}


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ('departmnt = "Rivera"', 'study.where: the devices have no column "departmnt". Did you mean "department"'),
        ('department = "Ribera"', 'study.where: department has no level "Ribera". Did you mean "Rivera"'),
        ('department = "Flores", cohort = 2022, model = "Sirio", Lote = "Aurora"', "outside the subset"),
    ],
)
def test_a_subset_of_nothing_is_refused(study, where, message):
    edit(study / "config/study.toml", "[study]", f"[study]\nwhere = {{ {where} }}")
    assert message in tablets_here("episodes", "-C", study, expect=2).stderr


def test_ready_made_lives_have_subsets_too(tmp_path):
    lives = pl.DataFrame({"days": range(1, 61), "failed": [1, 0] * 30, "site": ["north", "south", "east"] * 20})
    config = '[study]\nwhere = { Site = "North" }\n[[lifetimes]]\nfile = "lives.csv"\nduration = "days"\n'
    build(write_study(tmp_path, config + 'event = "failed"\ncovariates = ["site"]', lives=lives), "episodes")
    assert sorted(stored(tmp_path, "episodes/episodes")["duration"]) == list(range(1, 61, 3))
    assert stored(tmp_path, "episodes/excluded").filter(reason="outside_the_subset").height == 40


def test_the_claims_are_the_covered_orders_within_the_term(study, monkeypatch):
    monkeypatch.setattr("tablets.cli.lists.build", lambda *_: None)  # which would run the other analyses
    tablets_here("list", "claims", "-C", study)
    tablets_here("list", "claims", "-C", study, "--by", "lote", "--only", FORMULA, "--days", 200)
    everything, of_a_lot = (sheets_of(study / f"data/lists/claims_{END}{n}.xlsx") for n in ("", "_2"))

    age = (pl.col("FechaInicio") - pl.col("FechaVenta")).dt.total_days()
    boards = orders_with_places().filter(Repuesto="Placa Madre").with_columns(age=age)
    for sheets, covered in (
        (everything, boards.filter(age <= 365)),
        (of_a_lot, boards.filter(age <= 200, Lote=FORMULA)),
    ):
        claims = sheets["Claims"]
        assert sorted(claims.select("Serial", "Days of warranty used").rows()) == sorted(
            set(covered.select("Serie", "age").rows())
        )
        assert set(map(str, covered["OT"])) <= set(", ".join(claims["Order"]).split(", "))
        assert sheets["Evidence"]["Claims"].sum() >= claims.height > 5
    assert set(everything["Claims"].filter(Model="Sirio", Part="Placa Madre")["Cost (USD)"]) == {50}
    assert of_a_lot["Evidence"].select("Lote", "Devices").rows() == [(FORMULA, 200), ("All the others", 1800)]
    assert 'Did you mean "Sirio"' in tablets_here("list", "claims", "-C", study, "--only", "Siro", expect=2).stderr


def test_the_open_orders_and_the_silent_devices(study):
    tablets_here("list", "open", "-C", study)
    (listed,) = sheets_of(study / f"data/lists/open_{END}.xlsx").values()
    still_open = orders_with_places().filter(pl.col("FechaFin").is_null())
    assert set(listed.select("Serial", "School", "Holder").rows()) == set(
        still_open.select("Serie", "Empresa", "Persona").rows()
    )
    waiting = stored(study, "fit/places").filter(variable="all")["open"].item()
    assert listed.filter(pl.col("The holder is waiting") == "Yes").height == waiting > 0

    tablets_here("list", "silent", "-C", study)
    (listed,) = sheets_of(study / f"data/lists/silent_{END}.xlsx").values()
    tables = raw_tables()
    first_day = tables["contactos"]["Fecha"].max() - timedelta(days=29)
    connected = tables["contactos"].filter(pl.col("Fecha") >= first_day)
    at_the_workshop = tables["ot"].filter((pl.col("FechaFin") >= first_day).fill_null(True))
    assert set(listed["Serial"]) == set(tables["ventas"]["Serie"]) - {*connected["Serie"], *at_the_workshop["Serie"]}


def test_a_list_that_the_records_do_not_allow_says_why(finished):
    assert "contactos" in tablets_here("list", "silent", "-C", finished, expect=2).stderr
    assert "No model has a warranty" in tablets_here("list", "claims", "-C", finished, expect=2).stderr
    assert not (finished / "data/lists").exists()


def test_trace_tells_what_became_of_each_row(finished, monkeypatch):
    monkeypatch.setattr("tablets.cli.terminal.out.width", 400)
    rejected = stored(finished, "curated/rejected")
    said = ""
    for table in ("deliveries", "orders"):
        for file, row, serial in (
            stored(finished, f"ingested/{table}").select("file", "row", "serial").drop_nulls().rows()
        ):
            lines = tablets_here("trace", serial, "-C", finished).stdout.splitlines()
            (line,) = (line for line in lines if f"{file}, row {row} " in line)
            assert ("Set aside" in line) == bool(rejected.filter(file=file, row=row).height)
            said += line
    for fate in ("which ends life 2", "which ends no life", "Workshop work", "device never delivered"):
        assert fate in said

    serial, lives = stored(finished, "episodes/episodes").group_by("serial").len().sort("len", "serial").row(-1)
    found = tablets("trace", f" 0{serial.lower()}", "-C", finished, "--lang", "es").stdout
    assert len(re.findall("falló|censurada", found)) == lives
    assert 'has the serial "nobody"' in tablets("trace", "nobody", "-C", finished, expect=2).stderr


def test_a_file_of_one_measure_needs_no_column_for_its_name_nor_a_write_off_a_confirmation(tmp_path):
    tables = raw_tables()
    state = pl.when(pl.int_range(pl.len()) % 10 == 0).then(pl.lit("Baja por rotura")).otherwise(pl.lit("Reparado"))
    tables["ot"] = tables["ot"].with_columns(Estado=state)
    tables["ventas"] = tables["ventas"].with_columns(Estado=pl.lit("Entregado"), FechaCambioEstado=None)
    write_study(tmp_path, **tables, con_funda="Código escuela,Fecha de entrega de fundas\nE1,2024-08-01\n")
    (tmp_path / "config/study.toml").unlink(missing_ok=True)
    tablets_here("init", "-C", tmp_path)
    edit(tmp_path / "config/study.toml", 'name = "the measure"', 'name = "fundas"')
    build(tmp_path, "episodes")
    assert stored(tmp_path, "episodes/measures").rows() == [("fundas", "E1", date(2024, 8, 1))]
    assert stored(tmp_path, "curated/orders").height == tables["ot"].height
