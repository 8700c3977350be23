"""The order, the costs and the plans of a programme whose future is known."""

import re
import tomllib
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import polars as pl
import pytest

from tablets.errors import UserError
from tablets.init.command import write_config
from tablets.pipeline.listener import Listener
from tests.futures import MODELS, WEARING, Model, Programme, Setting, true_costs
from tests.support import build, close, results_of, stored, write_study

SETTING = Setting(WEARING, range(2021, 2026), date(2025, 11, 14))
RENEW = {"intake": {"devices": 1_600, "like": "Aurora", "month": 1}, "leave_after_years": 5, "exchange_at_years": 3}
MONEY = ("descriptive", "spare_parts", "model_costs", "plans")


def tables_of(study, analyses=MONEY[1:]):
    every = results_of(analyses, study).values()
    notes = [note for results in every for note in results.notes]
    return {table.name: rows for results in every for table, rows in results.tables()} | {"notes": notes}


@pytest.mark.long
def test_wearing_models_against_their_own_continuation():
    programme = Programme(SETTING, 8_000, 0)
    offers = [{"name": "Igual", "like": "aurora"}, {"name": "Barata", "like": "Ceibo", "device": 60, "labour": 0}]
    plan = {"years": 3, "scenarios": {"renew": RENEW}}
    tables = tables_of(programme.study(offers=offers, plan=plan, fit={"spare_parts": {"lead_days": 365}}))

    demand = programme.demand(365)
    lines = tables["order_list"].filter(pl.col("expected") > 200)
    close(lines["expected"], [demand[line] for line in lines.select("model", "part").rows()], rtol=0.1)
    assert tables["order_list"].filter(part="keyboard")["model"].to_list() == ["Ceibo"]
    sums = tables["order_list"].group_by("part").agg(pl.sum("stock"))
    assert sorted(sums.rows()) == sorted(tables["stock"].select("part", "stock").rows())

    costs = {row["model"]: row for row in tables["model_costs"].to_dicts()}
    truth = [true_costs(SETTING, name, 4, 5_000)[-1] for name in MODELS]
    close([costs[name]["cost_per_year"] for name in MODELS], truth, rtol=0.03)
    assert costs["Igual"]["cost_per_year"] == costs["Aurora"]["cost_per_year"]
    verdicts = {name: (row["verdict"], row["among_offers"]) for name, row in costs.items()}
    assert verdicts["Barata"] == ("cheapest", "cheapest") and verdicts["Ceibo"] == ("dearer", None)
    assert tables["exchange_ages"]["best_age"].count() == 0

    futures = {"base": programme.future(3), "renew": programme.future(3, **RENEW)}
    for name, future in futures.items():
        plans = tables["plans"].filter(scenario=name)
        assert (
            plans.select("year", "devices_bought", "purchases").rows()
            == future.select("year", "devices_bought", "purchases").rows()
        )
        assert plans["is_whole"].to_list() == [False, True, True, True]
        close(plans["repairs"][1:2], future["expected"][1:2], rtol=0.06)
        close(plans["total"], plans["purchases"] + plans["repairs"] - plans["vendor"])
    close(plans["vendor"][1:], future["vendor"][1:], rtol=0.2)
    assert tables["plans"].filter(scenario="base")["is_extrapolated"][-1]


def test_an_age_of_exchange_is_found_where_failures_leap():
    leaping = Model((0.2, 0.2, 0.1, 0, 0.01), 110, (45, 30, 14, 0), knee_at=3, knee=6)
    setting = Setting({"Sirio": leaping}, seasons=False)
    tables = tables_of(Programme(setting, 4_000, 0).study(), ["model_costs"])
    truth = (true_costs(setting, "Sirio", 5, 3_000).argmin() + 1) / 12
    assert tables["exchange_ages"]["best_age"].item() == pytest.approx(truth, abs=0.34)


@pytest.fixture(scope="module")
def small():
    young = replace(MODELS["Ceibo"], years=range(2025, 2026))
    return Programme(Setting(MODELS | {"Ceibo": young}, range(2024, 2026)), 1_500, 0)


def test_without_prices_there_are_quantities_and_no_money(small):
    deliveries = [{"month": 2, "devices": 300}]
    tables = tables_of(small.study(prices={}, plan={"years": 1}, fit={"spare_parts": {"deliveries": deliveries}}))
    for name, quantity, money in [
        ("order_list", "order", ["price", "cost"]),
        ("model_costs", "failures_per_year", ["cost_per_year", "tie_price", "verdict"]),
        ("exchange_ages", "last_rate", ["best_age", "tipping_rate"]),
        ("plans", "devices_bought", ["purchases", "repairs", "vendor", "total"]),
        ("budget_purchases", "devices", ["cost"]),
    ]:
        assert tables[name][quantity].sum() > 0 and tables[name].select(money).count().row(0) == (0,) * len(money)
    assert "budget" not in tables


def test_a_missing_price_withholds_only_the_costs_that_need_it(small):
    prices = small.setting.prices()
    del prices["models"]["Aurora"]["parts"]["board"]
    tables = tables_of(small.study(prices=prices))
    costed = tables["model_costs"].drop_nulls("cost_per_year")
    assert costed.select("model", "is_extrapolated").rows() == [("Sirio", True)]  # and Ceibo is under a year old
    assert tables["order_list"].filter(pl.col("cost").is_null()).select("part", "model").rows() == [("board", "Aurora")]
    assert tables["budget"]["cost"].count() == 0
    withheld = {note.message for note in tables["notes"] if note.kind == "withheld"}
    assert len(withheld) == 1 and '"board" = … } under [prices.models."Aurora"]' in withheld.pop()


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("[prices.models.Siro]\ndevice = 1", r'prices\.models: the study has no model "Siro"\. Did you mean "Sirio"'),
        ("[prices.models.Sirio]\nparts = { bord = 1 }", r'prices\.models\.Sirio\.parts: .*"bord".*"board"'),
        (
            "[prices.models.Sirio]\nparts = { board = 4.500 }",
            r"line 2: prices\.models\.Sirio\.parts\.board: 4\.500 is ambiguous",
        ),
        ('[prices.models.Sirio]\ndevice = "4.500"', r"prices\.models\.Sirio\.device: 4\.500 is ambiguous"),
        ("[prices]\nparts = { screen = 1, pantalla = 2 }", r'"pantalla" is "screen", which is priced already'),
        ("[prices]\nparts = { board = -1 }", r"prices\.parts\.board cannot be -1"),
        ("[prices]\ndiscount = 5", r"prices\.discount cannot be 5"),
        ('[prices.models.Ceibo]\nwarranty = { causes = ["scren"] }', r'Ceibo\.warranty\.causes: .*"scren".*"screen"'),
        ("[prices.warranty]\ndays = 9\n[fit.spare_parts]\nwarranty_days = 9", "under both"),
        ('[[offers]]\nname = "A"\nlike = "Aurura"', r'offers "A": like: .*"Aurura"\. Did you mean "Aurora"'),
        ('[[offers]]\nname = "A"', r'offers "A": write `like`.*Aurora, Ceibo, Sirio'),
        ('[[offers]]\nname = "sirio"\nlike = "Sirio"', "has that name"),
        ("[plan.scenarios.x]\nintake = { devices = -5 }", r"plan\.scenarios\.x\.intake\.devices cannot be -5"),
        ("[plan.scenarios.x]\nintake = { devices = 8.000 }", r"intake\.devices: 8\.000 is ambiguous"),
        ('[plan.scenarios.x]\nintake = { devices = 5, like = "Seibo" }', r'x\.intake\.like: .*"Seibo".*"Ceibo"'),
        ("[plan.scenarios.base]", '"base" is the name'),
        ("[plan]\nyears = 11", r"plan\.years cannot be 11"),
    ],
)
def test_a_slip_in_the_config_is_refused_by_its_key(tmp_path, small, config, words):
    with pytest.raises(UserError, match=words):
        build(write_study(tmp_path, config, **small.raw_tables()), "fit", only=("plans",))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Pantalla;-3;0", r"stock\.csv, row 3, column Cantidad: a quantity cannot be -3"),
        ("Pantalla;3;-1", r"row 3, column EnCamino: a quantity cannot be -1"),
        ("Pantalla;4.500;0", r'row 3, column Cantidad: "4\.500" could have a decimal mark'),
        ("Pantalla;varias;0", r'row 3, column Cantidad: "varias" is not a whole number'),
        (";7;0", r"row 3, column Repuesto: the cell is empty"),
    ],
)
def test_a_faulty_cell_of_the_store_is_refused(tmp_path, small, rows, words):
    stock = f"Repuesto;Cantidad;EnCamino\nBatería;5;0\n{rows}\nPlaca madre;5;0\n"
    with pytest.raises(UserError, match=words):
        build(write_study(tmp_path, stock=stock, **small.raw_tables()), "ingest")


def test_a_thousand_in_a_file_split_by_commas_is_not_read_as_one(tmp_path, small):
    with pytest.raises(UserError, match=r'"1\.000" could have'):
        build(write_study(tmp_path, stock="Repuesto,Cantidad\nPantalla,1.000\n", **small.raw_tables()), "ingest")


def test_two_counts_of_the_store_are_never_added_unasked(tmp_path, small):
    counts = {"stock1": "Repuesto;Cantidad\nPantalla;5\n", "stock2": "Repuesto;Cantidad\nPantalla;7\n"}
    with pytest.raises(UserError, match="would be added up"):
        build(write_study(tmp_path / "a", **counts, **small.raw_tables()), "curate")
    dated = dict(zip(["stock_2025-12", "stock_2025-11"], counts.values(), strict=True))
    build(write_study(tmp_path / "b", **dated, **small.raw_tables()), "curate")
    assert stored(tmp_path / "b", "curated/store")["on_hand"].to_list() == [5]


STORE = """\
Artículo;Modelo;Existencias;En tránsito
Pantalla 10.1 Sirio;;10;5
Pantalla aurora HD;;500;
Pantalla Vega;;40;
Placa madre;sirio;0;0
Teclado;;0;0
Placa madre;Aurora / Ceibo;8;0
Batería;Todos;12;0
Equipo Sirio de reposición;;3;0
Lápiz de Zoraida Quintanilla;;9;0
Total;;582;5
"""


def test_from_init_to_the_sheet_for_purchasing(tmp_path, small, undrawn, rough):
    folder = write_study(tmp_path, deposito=STORE, **small.raw_tables())
    config = folder / "config/study.toml"
    config.unlink()
    write_config(folder, Listener())
    before, prices = config.read_text(encoding="utf-8").split("# [prices]")
    prices = "[prices]" + re.sub(r"(?m)^# ?", "", prices).replace('"?"', "50")
    assert set(tomllib.loads(prices)["prices"]["models"]["Sirio"]["parts"]) == {"placa madre", "pantalla", "batería"}
    delivery = '[fit.spare_parts]\ndeliveries = [{ month = 7, devices = 1000, like = "=1+1" }]'
    offer = '[[offers]]\nname = "=1+1"\nlike = "Sirio"\ndevice = 40\n[plan]\nyears = 1\n[report]\nlang = "en"'
    config.write_text("\n".join([before, prices, delivery, offer]), encoding="utf-8")
    warnings = build(folder, "fit", only=MONEY)
    assert 'deposito.csv, row 10: "Lápiz de Zoraida Quintanilla"' in warnings and '"Pantalla Vega"' in warnings

    lines = stored(folder, "fit/order_list")
    of = {(row["part"], row["model"]): row for row in lines.to_dicts()}
    screens = of["screen", "Sirio"]
    assert (screens["on_hand"], screens["on_order"], screens["order"]) == (10, 5, screens["stock"] - 15)
    assert screens["cost"] == 50 * screens["order"] > 0
    assert date(2026, 1, 1) < screens["runs_out"] < date(2026, 4, 1)
    assert (of["screen", "Aurora"]["order"], of["screen", "Aurora"]["runs_out"]) == (0, None)
    assert of["board", "Sirio"]["runs_out"] == date(2026, 1, 1)
    assert of["board", "Aurora"]["on_hand"] + of["board", "Ceibo"]["on_hand"] == 8
    assert lines.filter(part="batería")["on_hand"].sum() == 12 and of["substitute", "Sirio"]["on_hand"] == 3
    assert lines.filter("is_unmatched").select("store_row", "on_hand").rows() == [(4, 40), (10, 9)]
    assert lines["on_hand"].sum() == 582
    assert stored(folder, "curated/store").filter(name="Teclado")["used_on"].to_list() == [["Ceibo"]]

    build(folder, "report")
    book = openpyxl.load_workbook(folder / "reports/tables/tables.xlsx")
    sheet = [list(row) for row in next(own for own in book if own.title.endswith("order_list")).values]
    assert sheet[2][:5] == ["Part", "Model", "To order", "Unit price", "Cost"]
    assert sheet[-1][0] == "Total" and sheet[-1][4] == lines["cost"].sum() == np.sum([row[4] for row in sheet[3:-1]])
    assert [row[1] for row in sheet if row[0] == "Battery"] == ["All the models"]
    page = (folder / "reports/index.html").read_text(encoding="utf-8")
    assert "Zoraida" not in page and "Rows of the store that match no part in use, and are not counted: 2." in page
    assert re.search(r"USD.40,000 to buy the 1,000 planned devices", page)
    assert "for lack of a year of records from delivery: “Ceibo”" in page
    assert "'=1+1" in (folder / "reports/tables/model_costs.csv").read_text(encoding="utf-8")
