"""What may not reach reports/."""

import csv
import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tablets.analyses.alarms import ALARMS
from tablets.analyses.comparison.tables import COMPARISON
from tablets.analyses.cox.tables import COX_RESIDUALS
from tablets.analyses.curves.tables import KM_SUMMARY
from tablets.analyses.descriptive.tables import FLEET_OUTCOMES, OUTCOMES
from tablets.analyses.rates import FAILURE_RATES
from tablets.analyses.units.tables import UNIT_RATIOS
from tablets.pipeline.schema.columns import N, level
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import PART_NAMES
from tablets.pipeline.schema.spec import Counted, OwnCount, SchemaError, TableSpec
from tablets.pipeline.tables import write_declared
from tablets.report.fitted import Fitted
from tablets.report.privacy.groups import Groups, Standing
from tablets.report.privacy.suppression import suppressed
from tests.records.studies import BY_DURATION, OT, forty_devices, ready_made, rows_of, three_devices, workbook
from tests.report.reading import everything_written, words_of
from tests.support import build, seeds, stored, write_study

pytestmark = pytest.mark.usefixtures("undrawn", "rough")
IN_ENGLISH = '[report]\nlang = "en"\n'
# The analyses that decide which levels are hidden as cover: the counts, and the findings that `interests` ranks.
WITH_FINDINGS_OF_INTEREST = ("descriptive", "comparison", "alarms", "units", "downtime")


def shown_table(folder, name):
    with (folder / f"reports/tables/{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def groups_of(**sizes):
    """Of first lives, each factor being given as the devices of each level."""
    rows = [(variable, name, n) for variable, levels in sizes.items() for name, n in levels.items()]
    rows.append(("all", "all", max(sum(levels.values()) for levels in sizes.values())))
    outcomes = pl.DataFrame(rows, ["variable", "level", "n"], orient="row")
    outcomes = outcomes.with_columns(is_group=True, life=1, event=False, cause=None)
    return Groups(OUTCOMES.checked(outcomes), 5, {})


def shown_levels(groups, factor, sizes, min_cell):
    """Of a table that the report has never heard of."""
    table = TableSpec("new", "New.", {factor: level("A level", of=factor), "n": N}, keys=(factor,), min_cell=min_cell)
    rows = pl.LazyFrame({factor: list(sizes), "n": list(sizes.values())})
    return suppressed(table, rows, groups).collect()[factor].to_list()


@pytest.mark.parametrize(
    ("sizes", "shown"),
    [
        ({"a": 5, "b": 9, "c": 20}, ["a", "b", "c"]),
        ({"a": 4, "b": 9, "c": 20}, ["c"]),
        ({"a": 2, "b": 3, "c": 20, "d": 6}, ["c", "d"]),
        ({"a": 1, "b": 1, "c": 20, "d": 6}, ["c"]),
        ({"a": 1, "b": 20}, []),
    ],
)
def test_a_new_table_hides_its_small_levels_and_what_would_give_them_away(sizes, shown):
    for min_cell in (Counted.BY_GROUP, OwnCount("n")):
        assert shown_levels(groups_of(context=sizes), "context", sizes, min_cell) == shown
    # A factor of too many levels for `outcomes` is shown only on its own count.
    without_schools = groups_of(sex={"female": 50, "male": 50})
    assert shown_levels(without_schools, "school", sizes, OwnCount("n")) == shown
    assert shown_levels(without_schools, "school", sizes, Counted.BY_GROUP) == []


@given(st.lists(st.integers(1, 12), min_size=1, max_size=6))
def test_the_total_less_the_shown_levels_is_never_one_level_or_a_few_devices(counts):
    sizes = {f"level {number}": n for number, n in enumerate(counts)}
    shown = groups_of(rack=sizes).levels("rack")
    hidden = [n for name, n in sizes.items() if name not in shown]
    assert all(sizes[name] >= 5 for name in shown)
    assert not shown or not hidden or (len(hidden) > 1 and sum(hidden) >= 5)
    assert sum(n >= 5 for n in hidden) <= 1


@pytest.mark.parametrize(
    ("variable", "name", "standing"),
    [
        ("sex:area", "male:12:30", Standing.SHOWN),
        ("sex:area", "male:farm", Standing.SMALL),
        ("area:x", "farm:", Standing.SMALL),
        ("sex:t", "male", Standing.SHOWN),
        ("area:after(90)", "farm", Standing.SMALL),
        ("sex:area:log(t)", "male:town", Standing.COMPANION),
    ],
)
def test_an_interaction_is_as_guarded_as_its_parts(variable, name, standing):
    groups = groups_of(sex={"female": 20, "male": 20}, area={"12:30": 30, "town": 9, "farm": 1})
    assert groups.standing(1, variable, name) is standing


def test_a_table_of_single_lives_cannot_be_read():
    with pytest.raises(SchemaError, match="never shown"):
        suppressed(COX_RESIDUALS, pl.LazyFrame(), groups_of(sex={"male": 9}))


def test_identifiers_in_part_names_settings_and_a_file_name(tmp_path):
    names = ["Cargador TB01", "Cargador tb01", "Cargador_TB01", "Cargador CI 4.111.111-1", "Cargador de Juana Pérez"]
    orders = OT.splitlines()[0] + "\n"
    orders += "".join(f"1{n},TB01,Reparación,2015-05-20,2015-05-20,{name},1\n" for n, name in enumerate(names))
    config = '[tables.ot]\nfile = "ot*.csv"\n[parts.names]\n"Cargador TB01" = "minor"'
    build(three_devices(tmp_path, config, **{"ot reclamo TB01": orders}), "report")
    assert not re.findall(r"(?i)tb01|4\.111|juana|reclamo", everything_written(tmp_path))
    assert "ot reclamo TB01.csv" in stored(tmp_path, "fit/provenance")["name"]


def test_a_part_is_shown_under_its_class_or_a_known_word_however_many_devices_share_its_text(tmp_path):
    cells = ["Placa Madre (Juana Zqx, CI 4.111.111-1)", "Cargador de Juana Zqx", "Pieza de Juana Zqx"]
    orders = [("Reparación", cell) for cell in cells for _ in range(9)] + [("Reparación", "Funda")] * 4
    forty_devices(tmp_path, orders, f'{IN_ENGLISH}[parts.names]\n"Pieza de Juana Zqx" = "minor"')
    build(tmp_path, "report")
    assert not re.findall(r"(?i)juana|zqx|4\.111", everything_written(tmp_path))
    rare = "(other names, not shown)"
    shown = [(row["Part"], row["Rows"]) for row in shown_table(tmp_path, "part_names")]
    assert shown == [("Board", "9"), ("cargador", "9"), ("Minor", "9"), (rare, "4")]


def test_the_part_names_that_are_no_known_words_are_not_shown(finished):
    fit = finished / "data/fit"
    typed = [("Placa Madre (Juana)", "board", 9, 9), ("Cargador", "minor", 7, 7), ("Juana", "unknown", 8, 8)]
    write_declared(fit, PART_NAMES, pl.DataFrame(typed, PART_NAMES.schema, orient="row"))
    shown = Fitted(fit, 5)(PART_NAMES).select("name", "class", "rows").rows()
    assert shown == [("board", "board", 9), ("Cargador", "minor", 7), ("unknown", "unknown", 8)]


def fleet_of(folder, devices, mean_life, config="", only=()):
    """Devices with these columns of ventas and personas, and exponential lives, observed for up to 1,000 days.

    With `only`, those analyses are fitted, and there is no report.
    """
    rng = np.random.default_rng(1)
    devices = pl.DataFrame(devices).with_columns(Serie=pl.format("S{}", pl.int_range(pl.len())))
    devices = devices.with_columns(Persona=pl.format("P{}", "Serie"))
    delivered = rng.integers(0, 200, devices.height)
    failed = delivered[:, None] + np.cumsum(2 + rng.exponential(mean_life, (12, devices.height)).T, axis=1)
    device, _ = np.nonzero(failed < 1000)
    days = days_after(failed[failed < 1000])
    of_people = [name for name in devices.columns if name in ("Empresa", "Departamento")]
    tables = {
        "ventas": devices.drop(of_people).with_columns(FechaVenta=pl.Series(days_after(delivered))),
        "ot": pl.DataFrame({"Serie": devices["Serie"][device], "FechaInicio": days, "FechaFin": days}).with_columns(
            Repuesto=pl.lit("Placa Madre")
        ),
    }
    if of_people:
        tables["personas"] = devices.select("Persona", *of_people)
    build(write_study(folder, IN_ENGLISH + config, **tables), "fit" if only else "report", only=only)
    return Fitted(folder / "data/fit", 5)


def test_a_mistyped_model_and_lot_take_neither_the_best_model_nor_the_bad_lot_with_them(tmp_path):
    lots = np.repeat(["a1", "a2", "bad", "b1", "b2", "Zqx1"], [170, 170, 60, 100, 99, 1])
    models = np.repeat(["A", "B", "Zqx2"], [400, 199, 1])
    mean_life = np.where(lots == "bad", 150, np.where(models == "A", 700, 2800))
    config = '[tables.ventas]\ncovariates = ["Lote"]'
    fitted = fleet_of(tmp_path, {"Modelo": models, "Lote": lots}, mean_life, config)
    assert fitted(FINDINGS, topic="comparison", variable="model", verdict="lower")["level"].to_list() == ["B"]
    assert "bad" in fitted(ALARMS, variable="Lote")["level"]
    assert "“B”" in words_of(tmp_path, "summary.html")
    assert "Zqx" not in everything_written(tmp_path)

    # The reference keeps its row, with the stray device in it, so the rows add up to the fleet.
    compared = fitted(COMPARISON, variable="model")
    whole = fitted(KM_SUMMARY, life=1, variable="all")
    assert compared.select("level", "n").rows() == [("A", 401), ("B", 199)]
    assert compared["events"].sum() == whole["events"].item()
    assert compared["rmean"].is_null().to_list() == [True, False]
    assert fitted(OUTCOMES, life=1, variable="model")["level"].unique().to_list() == ["B"]


def test_a_mistyped_model_in_a_sound_lot_is_not_the_lots_less_their_model(tmp_path):
    lots = np.repeat(["a1", "a2", "a3", "b1", "b2"], [130, 130, 140, 100, 100])
    models = np.repeat(["A", "B", "Zqx"], [400, 199, 1])
    config = '[tables.ventas]\ncovariates = ["Lote"]'
    mean_life = np.where(models == "A", 700, 2800)
    fitted = fleet_of(tmp_path, {"Modelo": models, "Lote": lots}, mean_life, config, only=WITH_FINDINGS_OF_INTEREST)
    assert fitted(FINDINGS, topic="comparison", variable="model", verdict="lower")["level"].to_list() == ["B"]
    shown = fitted(OUTCOMES, life=1, variable="Lote")["level"].unique()
    assert sorted(lot[0] for lot in shown) == ["a", "a", "b"]


@pytest.mark.parametrize(("its_department", "schools"), [("Flores", 8), ("Rocha", 8), ("Rocha", 104)])
def test_a_school_of_two_is_not_a_department_or_the_fleet_less_the_shown_places(tmp_path, its_department, schools):
    departments = ["Salto", "Montevideo", "Rocha", "Rivera"]
    department_of = {f"E{number}": departments[number % 4] for number in range(schools)} | {"E999": its_department}
    school = ["E999"] * 2 + [f"E{number % schools}" for number in range(530)]
    places = {"Empresa": school, "Departamento": [department_of[name] for name in school]}
    fitted = fleet_of(tmp_path, places, 700, only=WITH_FINDINGS_OF_INTEREST)
    shown = dict(fitted(UNIT_RATIOS).select("level", "devices").rows())
    assert len(shown) >= schools + 2
    # Each department that is shown, and then all the others together, less their schools that are shown.
    left = {name: shown[name] for name in departments if name in shown}
    left["others"] = len(school) - sum(left.values())
    for name, department in department_of.items():
        left[department if department in left else "others"] -= shown.get(name, 0)
    assert sum(left.values()) > 0
    assert all(devices == 0 or devices >= 5 for devices in left.values())


def test_the_fleets_tables_and_their_findings_are_judged_by_the_fleets_counts(tmp_path):
    fleet_of(tmp_path, {"Modelo": ["A", "B"] * 150}, 400, only=("descriptive", "comparison", "rates", "warranty"))
    fit = tmp_path / "data/fit"
    # As if only teachers had B.
    outcomes = stored(tmp_path, "fit/outcomes")
    write_declared(fit, OUTCOMES, outcomes.filter(pl.col("level") != "B"))
    (fit / "fleet_outcomes.parquet").unlink(missing_ok=True)

    def models_shown():
        fitted = Fitted(fit, 5)
        tables = (fitted(FAILURE_RATES), fitted(FINDINGS, topic="warranty"), fitted(COMPARISON))
        return ["".join(rows.filter(variable="model")["level"].unique().sort()) for rows in tables]

    assert models_shown() == ["A", "A", "A"]
    write_declared(fit, FLEET_OUTCOMES, outcomes)
    assert models_shown() == ["AB", "AB", "A"]


def test_a_small_alarm_does_not_hide_a_large_one():
    alarms = pl.DataFrame({"level": ["tiny", "bad"], "holders": [3, 60]})
    alarms = alarms.with_columns(life=1, variable=pl.lit("lot"), cause=pl.lit("all"))
    alarms = pl.concat([ALARMS.schema.to_frame(), alarms], how="diagonal_relaxed")
    shown = suppressed(ALARMS, alarms.lazy(), groups_of(sex={"female": 50, "male": 50})).collect()
    assert shown["level"].to_list() == ["bad"]


def test_ready_made_lives_with_one_odd_device(tmp_path):
    lives = {
        "id": [f"TB{1000 + number}" for number in range(31)],
        "days": [10 + 37 * number for number in range(30)] + [5],
        "failed": [1, 1, 0] * 10 + [1],
        "cause": ["placa", "placa", None] * 10 + ["robo de TB1030 a Juana"],
        "g": ["a"] * 9 + ["b"] * 10 + ["c"] * 11 + ["solo"],
    }
    block = f'{BY_DURATION}id = "id"\ncause = "cause"\ncovariates = ["g"]\nwhere = {{ id = {lives["id"]} }}'
    build(ready_made(tmp_path, lives, block, IN_ENGLISH), "report")
    assert not re.findall(r"TB10|Juana|solo", everything_written(tmp_path))
    assert [row["Level"] for row in shown_table(tmp_path, "km_by_group")] == ["b", "c"]
    assert "no curve or counts of their own: g: a." in words_of(tmp_path)
    assert stored(tmp_path, "fit/life_table").filter(variable="all")["at_risk"].min() < 5
    assert min(int(row["At risk"]) for row in shown_table(tmp_path, "life_table")) >= 5


class Planter:
    """Makes identifiers of many shapes. All hold a mark that nothing else in a report can."""

    MARK = r"[Zz][Qq][Xx]|(?<![\d.,])90817|9\.081\.7"

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self._made = 0

    def __call__(self):
        self._made += 1
        n = self._made
        shapes = [f"ZQX{n}", f"zqx-{n}_b", f"Ana Zqx{n} Pérez", f"90817{n:03}", f"9.081.7{n:02}-1", f"zqx{n}@ceibal.uy"]
        return shapes[self.rng.integers(len(shapes))]

    def in_every_column(self, table, *, most=4, but=()):
        """An identifier goes into up to `most` cells of each column, in their place or after their text."""
        columns = {}
        for name, cells in table.cast(pl.String).to_dict(as_series=False).items():
            identifier = self()
            is_added = self.rng.random() < 0.5
            times = 0 if name in but else self.rng.integers(1, most + 1)
            for row in self.rng.choice(len(cells), times, replace=False):
                cells[row] = f"{cells[row] or ''} {identifier}" if is_added else identifier
            columns[name] = cells
        return pl.DataFrame(columns | {self(): [self() for _ in range(table.height)]})


def days_after(days):
    return [date(2021, 3, 15) + timedelta(days=int(day)) for day in days]


def five_tables(folder, plant):
    rng = plant.rng
    size = 120
    serials = [plant() for _ in range(size)]
    people = [plant() for _ in range(size)]
    schools = [f"E{number}" for number in range(size // 4)]
    opened = days_after(rng.integers(5, 700, 2 * size))
    tables = {
        "ventas": {
            "Serie": serials, "Modelo": rng.choice(["A", "B"], size), "Persona": people,
            "FechaVenta": days_after([0] * size), "Estado": "Entregado", "FechaCambioEstado": None, "Sust": None,
        },
        "ot": {
            "OT": [plant() for _ in opened], "Serie": rng.choice(serials, 2 * size), "Tipo": "Reparación",
            "FechaInicio": opened, "FechaFin": opened, "Cantidad": 1,
            "Repuesto": rng.choice(["Placa Madre", "Pantalla", "Cargador"], 2 * size),
        },
        "personas": {"Persona": people, "Sexo": rng.choice(["F", "M"], size)},
        "relacion_extendida": {
            "Persona": people, "Empresa": schools * 4, "Rol": "Estudiante", "Grado": rng.integers(1, 3, size),
            "FechaDesde": days_after([-9] * size), "FechaHasta": None,
        },
        "empresas": {
            "Empresa": schools, "Ciclo": "Primaria", "Departamento": rng.choice(["Salto", "Montevideo"], len(schools)),
            "Zona": "Urbana", "Contexto": rng.choice(["Quintil 1", "Quintil 5"], len(schools)),
        },
    }  # fmt: skip
    files = {}
    for name, rows in tables.items():
        most = 1 if name == "empresas" else 4  # a school's row stands for four devices
        files[f"{name} {plant()}"] = plant.in_every_column(pl.DataFrame(rows), most=most)
    config = "".join(f'[tables.{name}]\nfile = "{file}.csv"\n' for name, file in zip(tables, files, strict=True))
    config += f'[parts]\nminor = ["cargador", "{plant()}"]\n[parts.names]\n"Cable {plant()}" = "minor"\n'
    config += f'[values]\nnot_repair = ["{plant()}"]\n[study]\nmodels = ["A", "B"]\n'
    config += '[fit]\ngroups = ["sex", "area", "context", "model", "grade", "department", "school"]\n'
    ignored = plant()
    files[ignored] = OT
    config += f'[ingest]\nignore = ["{ignored}.csv"]\n'
    return write_study(folder, f"{config}[quality]\nmax_unreadable = 1\n", **files)


def a_workbook_of_lives(folder, plant):
    rng = plant.rng
    size = 120
    lives = {
        "id": [plant() for _ in range(size)],
        "days": rng.integers(1, 900, size),
        "failed": rng.integers(2, size=size),
        "cause": rng.choice(["fan", "disk"], size),
        "model": rng.choice(["A", "B", "C"], size),
        "owner": [plant() for _ in range(size)],
        "site": rng.choice(["north", "south"], size),
    }
    lives = plant.in_every_column(pl.DataFrame(lives), but=["days", "failed"])
    rare_site = next(site for site in lives["site"] if re.search(Planter.MARK, site))
    file = f"{plant()}/{plant()}.xlsx"
    sheet = plant()
    ignored = plant()
    config = f"""
        [[lifetimes]]
        file = "{file}"
        sheet = "{sheet}"
        {BY_DURATION}
        id = "id"
        cause = "cause"
        covariates = ["model", "owner", "site"]
        where = {{ id = {lives["id"].to_list()} }}
        [ingest]
        ignore = ["{file} [{ignored}]"]
        [fit]
        reference = {{ site = "{rare_site}" }}
        models = {{ a = "model * site", b = "site + site:t + cluster(owner)", c = "model + site" }}
        [quality]
        max_unreadable = 1
    """
    write_study(folder, config)
    rows = [lives.columns, *map(list, lives.rows())]
    workbook(folder / "data/raw" / file, **{sheet: rows, ignored: rows_of(OT)})
    return folder


@pytest.mark.usefixtures("rough")
@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("study", [five_tables, a_workbook_of_lives])
def test_no_identifier_planted_anywhere_reaches_the_report(request, tmp_path, study, seed):
    if seed:
        request.getfixturevalue("undrawn")
    build(study(tmp_path, Planter(seed)), "report")
    assert (tmp_path / "reports/tables/km_by_group.csv").exists()
    assert re.search(Planter.MARK, " ".join(stored(tmp_path, "fit/km_summary")["level"]))
    assert re.findall(f".{{0,40}}(?:{Planter.MARK}).{{0,20}}", everything_written(tmp_path)) == []
