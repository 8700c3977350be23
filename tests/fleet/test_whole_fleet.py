"""A manager's answers are of every holding, order and part, however the records are kept."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.errors import UserError
from tests import spoiled
from tests.support import build, close, configure, stored, write_study

VENTAS = """\
Serie,Modelo,Persona,FechaVenta,Estado,FechaCambioEstado,Sust
A,M,pupil,2021-01-01,Devuelto,2021-03-02,
A,M,next,2021-04-01,Entregado,,
B,M,teacher,2021-01-01,Entregado,,
C,M,other,2021-01-01,Devuelto,2021-02-10,
D,M,other,2021-02-10,Entregado,,Sustitucion
"""
OT = """\
Serie,FechaInicio,FechaFin,Repuesto,Cantidad
A,2021-03-10,2021-03-11,Pantalla,1
A,2021-05-01,2021-05-11,Placa Madre,1
A,2021-05-01,2021-05-11,Botones del frente,2
B,2021-01-01,2021-01-05,Placa Madre,1
B,2021-06-10,2021-06-12,Batería 3000 mAh,1
B,2021-06-20,,,
C,2021-01-31,2021-02-20,Touchscreen,1
"""
ROLES = "Persona,Empresa,Rol\npupil,1,Estudiante\nnext,1,Estudiante\nteacher,1,Docente\nother,1,Estudiante\n"


def four_devices(folder, study=""):
    people = "Persona,Sexo\npupil,F\nnext,M\nteacher,F\nother,M\n"
    config = f"[study]\nend = 2021-06-30\n{study}"
    return write_study(folder, config, ventas=VENTAS, ot=OT, personas=people, relacion_extendida=ROLES)


def test_the_spells_and_parts_of_four_devices(tmp_path):
    build(four_devices(tmp_path), "fit", only=("rates", "downtime"))
    spells = stored(tmp_path, "episodes/fleet_spells")
    assert spells.select("serial", "life", pl.col("duration").round(), "cause").rows() == [
        ("A", 1, 60, None),  # handed on, after a month in the store
        ("A", 1, 30, "board"),
        ("A", 2, 60, None),
        ("B", 1, 0, "board"),  # a teacher's, which fails on arrival
        ("B", 2, 160, "batería"),
        ("B", 3, 10, "unknown"),
        ("B", 4, 10, None),
        ("C", 1, 30, "module"),  # replaced while at the workshop, which is one breakage
        ("D", 1, 140, None),
    ]
    assert sorted(stored(tmp_path, "episodes/parts_used").select("serial", "part", "quantity", "cause").rows()) == [
        ("A", "board", 1, "board"),
        ("A", "botón", 2, "board"),
        ("A", "screen", 1, None),
        ("B", "batería", 1, "batería"),
        ("B", "board", 1, "board"),
        ("C", "substitute", 1, "module"),
        ("C", "touchscreen", 1, "module"),
    ]
    rate = stored(tmp_path, "fit/failure_rates").filter(span="all").row(0, named=True)
    assert (rate["devices"], rate["failures"]) == (4, 5)
    # The three that are still in service have their last day too.
    close(rate["device_years"], (500 + 3) / 365.25)
    assert stored(tmp_path, "fit/downtime").filter(pl.col("period").is_null(), variable="all")["backlog"].item() == 1
    assert stored(tmp_path, "episodes/episodes")["serial"].to_list() == ["A", "C", "D"]


def test_a_filter_that_the_user_wrote_is_the_fleets_too(tmp_path):
    build(four_devices(tmp_path, 'roles = ["Estudiante"]'), "episodes")
    assert "B" not in stored(tmp_path, "episodes/fleet_spells")["serial"]


def test_no_time_counts_before_the_records_begin(tmp_path):
    build(four_devices(tmp_path, "records_from = 2021-03-15"), "fit", only=("rates",))
    rate = stored(tmp_path, "fit/failure_rates").filter(span="all").row(0, named=True)
    close([rate["failures"], rate["device_years"]], [3, (91 + 108 + 108) / 365.25])
    assert stored(tmp_path, "episodes/fleet_spells")["start"].dt.date()[0] == date(2021, 1, 1)


def demand(records, folder):
    build(records.write(folder), "fit", only=("spare_parts",))
    budget = stored(folder, "fit/budget").filter(cause="all")
    return dict(stored(folder, "fit/stock").select("part", "expected").rows()) | {"budget": budget["cost"].item()}


@pytest.fixture(scope="module")
def plain():
    return spoiled.clean_fleet(1, devices=3000, days=700)


@pytest.fixture(scope="module")
def plain_demand(plain, tmp_path_factory):
    return demand(plain, tmp_path_factory.mktemp("plain"))


def test_every_part_is_ordered_in_its_true_share(plain_demand):
    shares = {"board": 0.45, "screen": 0.25, "batería": 0.2, "cargador": 0.1}
    assert plain_demand.keys() == {*shares, "budget"}
    parts = np.array([plain_demand[part] for part in shares])
    close(parts / parts.sum(), list(shares.values()), rtol=0.1)
    # A screen is priced as a module. A charger has no price, and so no cost.
    close(plain_demand["budget"], parts @ [38 + 12, 30 + 12, 15 + 12, 0] * 365 / 90, rtol=0.05)


@pytest.mark.parametrize("way", [spoiled.handed_on, spoiled.teachers, spoiled.open_orders, spoiled.unclosed_repairs])
def test_the_same_repairs_give_the_same_demand(way, plain, plain_demand, tmp_path):
    """At this size 40% are handed on, a quarter are teachers', or the orders of the last 45 days are open."""
    other = demand(way(plain, np.random.default_rng(0), 0.5), tmp_path)
    close([other[name] for name in plain_demand], list(plain_demand.values()), rtol=0.05)


def test_devices_that_never_come_back_from_the_workshop_are_not_in_service(plain, tmp_path):
    """One device in five is left at the workshop with its first order, which stays open."""
    is_left = pl.col("Serie").str.contains("[05]$")
    ot = plain.ot.filter(~is_left | pl.col("Serie").is_first_distinct())
    ot = ot.with_columns(FechaFin=pl.when(~is_left).then("FechaFin"))
    build(replace(plain, ot=ot).write(tmp_path), "fit", only=("spare_parts",))
    left_long_ago = ot.filter(is_left, ~spoiled.in_the_last(plain, 91))["Serie"]
    working = plain.ventas.filter(~pl.col("Serie").is_in(left_long_ago.implode()), Estado="Entregado")
    assert stored(tmp_path, "fit/forecast_basis")["in_service"].item() == working.height


def test_loans_are_stocked_on_request(plain, plain_demand, tmp_path):
    """By Little's law they are the repairs of a day times the seven days that each takes."""
    with_loans = demand(replace(plain, config=plain.config + "[fit.spare_parts]\nloans = true"), tmp_path)
    repairs = sum(expected for part, expected in plain_demand.items() if part != "budget")
    close(with_loans["loan"], 7 * repairs / 90, rtol=0.05)


def test_a_stray_quantity_counts_as_the_usual_one(tmp_path):
    records = spoiled.clean_fleet(2, devices=100)
    ot = records.ot.with_columns(Cantidad=pl.when(pl.col("OT") == 7).then(3800).otherwise(1))
    assert "1 row has a Cantidad over ten times" in build(replace(records, ot=ot).write(tmp_path), "episodes")
    assert stored(tmp_path, "episodes/parts_used")["quantity"].sum() == ot.height


def test_a_warranty_and_a_contract_count_the_covered_causes_from_the_first_day(tmp_path):
    """Of 100 devices, 20 have a board changed on arrival and again later, 30 a screen, and 40 a charger."""
    serials = [f"S{number}" for number in range(100)]
    ventas = pl.DataFrame({"Serie": serials, "Modelo": "M", "FechaVenta": date(2021, 1, 1)})
    orders = [(serials[number], 0, "Placa madre") for number in range(20)]
    orders += [(serials[number], 10 + 17 * number, "Placa madre") for number in range(20)]
    orders += [(serials[number], 1 + 12 * (number - 20), "Pantalla") for number in range(20, 50)]
    orders += [(serials[number], 3 + 9 * (number - 60), "Cargador") for number in range(60, 100)]
    ot = pl.DataFrame(
        [(serial, date(2021, 1, 1) + timedelta(days=day), part) for serial, day, part in orders],
        ["Serie", "FechaInicio", "Repuesto"],
        orient="row",
    )
    config = "[study]\nend = 2022-01-03\n[fit.alarms]\ncontract = { share = 0.3, days = 365 }"
    write_study(tmp_path, config, ventas=ventas, ot=ot)

    def covered():
        build(tmp_path, "fit", only=("warranty", "alarms"))
        year = stored(tmp_path, "fit/warranty").filter(months=12)
        return [year["claims"].item(), year["share_failed"].item(), stored(tmp_path, "fit/contract")["share"][0]]

    close(covered(), [0.7, 0.5, 0.5])
    configure(tmp_path, '[fit.spare_parts]\nwarranty_causes = ["board"]')
    close(covered(), [0.4, 0.2, 0.2])


def test_ready_made_lives_that_fail_on_arrival_count_in_the_rates(tmp_path):
    lives = "start,end,failed\n2021-01-01,2021-01-01,1\n2021-01-01,2021-03-01,1\n2021-01-01,2021-06-30,0\n"
    config = '[[lifetimes]]\nfile = "lives.csv"\nstart = "start"\nend = "end"\nevent = "failed"'
    build(write_study(tmp_path, config, lives=lives), "fit", only=("rates",))
    assert stored(tmp_path, "episodes/episodes")["event"].sum() == 1
    assert stored(tmp_path, "fit/failure_rates").filter(span="all")["failures"].item() == 2


def test_a_model_whose_only_device_fails_on_arrival_does_not_stop_the_alarms(tmp_path):
    rng = np.random.default_rng(0)
    starts = rng.integers(300, size=400)
    ends = np.minimum(starts + 1 + rng.exponential(np.where(starts < 30, 60, 400)).astype(int), 500)
    lives = pl.DataFrame({"start": spoiled.dates([*starts, 45]), "end": spoiled.dates([*ends, 45])})
    lives = lives.with_columns(failed=pl.Series([*(ends < 500), True]), model=pl.Series(["A"] * 400 + ["B"]))
    config = '[[lifetimes]]\nfile = "lives.csv"\nstart = "start"\nend = "end"\nevent = "failed"\ncovariates = ["model"]'
    build(write_study(tmp_path, config, lives=lives), "fit", only=("alarms",))
    assert stored(tmp_path, "fit/alarms")["level"][0] == "2020-03"


def test_a_price_of_no_part_is_refused(tmp_path):
    records = spoiled.clean_fleet(3, devices=300)
    with pytest.raises(UserError, match=r'no part or cause "batteria"\. Did you mean "batería"'):
        build(
            replace(records, config=records.config.replace("batería", "batteria")).write(tmp_path),
            "fit",
            only=("repair",),
        )
