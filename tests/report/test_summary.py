"""The summary says what the findings support, and changes when they do."""

import json
import re
from datetime import datetime

import numpy as np
import polars as pl
import pytest

from tablets.config.report import ReportSettings
from tablets.pipeline.schema.quality import PROVENANCE
from tablets.pipeline.tables import write_table
from tablets.report.fitted import Fitted
from tablets.report.layout import tables_of
from tablets.report.report import Report
from tablets.report.stage import write_sections
from tablets.report.summary.questions import summarise
from tablets.report.summary.reliability import slow_places
from tablets.report.words import BOLD
from tablets.tools.simulate.programme.model import Programme
from tests.fit.test_watching import END, dated, repairs_of
from tests.records.studies import forty_devices
from tests.report.reading import page_of, words_of
from tests.report.test_findings import HALF, SIZE, lives_of, store, two_lives
from tests.support import build, stored, study_of
from tests.worlds import plain_world, study_of_programme

THIRD = np.arange(SIZE) % 3


def answers(folder, analyses, study, prices=None):
    store(folder, analyses, study)
    if prices:
        row = ("fit", "config", "prices", json.dumps(prices))
        write_table(folder, PROVENANCE.name, pl.DataFrame([row], PROVENANCE.schema, orient="row"))
    summary = summarise(Report(Fitted(folder, 5), ReportSettings(lang="en")))
    every = [*summary.actions, *(answer for panel in summary.panels for answer in panel.answers)]
    return {answer.question: answer.text.replace(BOLD, "*") for answer in every}


@pytest.mark.parametrize(
    ("risks", "words"),
    [
        (
            [1, 0.6, 0.3],
            r"\*“2”\* fails \*7\d% less\* than “0”. Next is “1”, with \*[34]\d% less",
        ),
        ([1, 0.5, 0.5], r"less\* than “0”. The data cannot distinguish it from “[12]”"),
        ([1, 2, 5], r"\*“0”\* fails least. “1” fails"),
        ([1, 1, 5], r"None fails clearly less than \*“0”\*. “2” fails \*[45].\d times more"),
        ([1, 1, 1e-9], r"\*“2”\* has no failure on record among 1,000 devices"),
        ([1, 1, 1], r"^No model fails clearly more or less than “0”\.$"),
    ],
)
def test_which_model_fails_least(tmp_path, risks, words):
    study = study_of(lives_of(np.array(risks)[THIRD], until=900, model=THIRD), ["model"])
    answer = answers(tmp_path, ["comparison"], study)["Which model fails least?"]
    assert re.search(words, answer)
    assert answer.startswith("No model") or answer.endswith("this is no advice to buy.")


def test_a_hazard_that_is_highest_at_the_start_is_given_no_age(tmp_path):
    ages = np.arange(0, 2000)
    hazard = 0.004 * np.exp(-ages / 900) * (1 + 0.8 * np.cos(2 * np.pi * ages / 200))
    life = np.interp(np.random.default_rng(0).exponential(size=30_000), hazard.cumsum(), ages + 1.5)
    study = study_of(pl.DataFrame({"duration": np.minimum(life, 700), "event": life < 700}))
    answer = answers(tmp_path, ["hazard"], study)["How long do they last?"]
    assert answer.endswith("highest when a device is new, and then goes up and down.")


@pytest.mark.parametrize(
    ("cost", "words"), [(20, "*Always repair*: it saves USD"), (90, "*Replace*"), (56, "neither is clearly cheaper")]
)
def test_repair_or_replace(tmp_path, cost, words):
    study = study_of(two_lives(2), prices={"device": 100, "parts": {"all": cost}})
    answer = answers(tmp_path, ["repair"], study)["Repair or replace?"]
    assert words in answer and "under *56%* of a new device" in answer


@pytest.mark.parametrize(
    ("ratio", "words"),
    [
        (1.5, r"Devices with rack “1” fail \*[45]\d% more\* than those with rack “0”\.$"),
        (0.5, r"fail \*[45]\d% less\*"),
        (1, "no clear difference"),
    ],
)
def test_which_fail_more(tmp_path, ratio, words):
    study = study_of(lives_of(ratio**HALF, rack=HALF), ["rack"])
    assert re.search(words, answers(tmp_path, ["contrasts", "periods"], study)["Which fail more?"])


def test_a_difference_that_reverses_with_age_says_so(tmp_path):
    total = lives_of()["duration"].to_numpy()
    life = np.where(HALF, np.where(total < 300, total / 4, 75 + 2 * (total - 300)), total)
    study = study_of({"duration": np.minimum(life, 600), "event": life < 600, "rack": HALF}, ["rack"])
    assert (
        "at some ages it is the other way round"
        in answers(tmp_path, ["contrasts", "periods"], study)["Which fail more?"]
    )


def test_a_warranty_is_of_the_model_to_buy(tmp_path):
    """A mean life of 1,500 days gives 1 - exp(-365.25 / 1500) = 21.6% in a year, and 38.6% in two."""
    study = study_of(lives_of(0.2**HALF, until=900, model=HALF), ["model"])
    found = answers(tmp_path, ["comparison", "warranty"], study)
    assert re.search(
        r"\*2[0-3] failures for every 100 devices\* of model “1”. A two-year one would cover (3[6-9]|4[01])\.$",
        found["What would a warranty cover?"],
    )


@pytest.mark.parametrize(("price", "cheapest"), [(40, "flimsy"), (100, "sturdy")])
def test_a_cheapest_model_that_fails_more_is_said_to(tmp_path, price, cheapest):
    is_flimsy = np.arange(4000) % 2
    lives = repairs_of(4000, screen=0.02 * (1 + is_flimsy)[:, None])
    lives = lives.with_columns(model=pl.Series(["sturdy", "flimsy"]).gather(lives["serial"] % 2))
    prices = {"device": 100, "parts": {"screen": 5}, "years": 2, "models": {"flimsy": {"device": price}}}
    said = answers(tmp_path, ["model_costs"], study_of(lives, ["model"], end=END, prices=prices), prices)[
        "What to buy?"
    ]
    assert said.startswith(f"*“{cheapest}” costs least*")
    twice = re.search(r"But “flimsy” fails \*(\d+% more|2\S* times more)\* than “sturdy”", said)
    assert bool(twice) == (cheapest == "flimsy")


@pytest.mark.parametrize("warranty", [{"days": 365}, {"days": 365, "causes": ["screen"]}])
def test_models_with_other_causes_under_warranty_are_not_to_be_compared(tmp_path, warranty):
    lives = repairs_of(400, screen=0.02, board=0.02).with_columns(model=pl.col("serial") % 2)
    prices = {"models": {"1": {"warranty": warranty}}}
    answers(tmp_path, ["warranty"], study_of(lives, ["model"], end=END, prices=prices), prices)
    sections = write_sections(Report(Fitted(tmp_path, 5), ReportSettings(lang="en")))
    (by_model,) = (table for table in tables_of(sections) if table.name == "warranty_by_model")
    assert ("does not show which model fails less" in by_model.note) == ("causes" in warranty)


def test_what_the_data_cannot_answer_takes_a_line(tmp_path):
    found = answers(tmp_path, [], study_of(lives_of()))
    assert found.pop("How long do they last?") == "Half of the devices fail within *7 months*."
    assert len(found) == 10
    assert all(re.fullmatch(r"Not known: [^.]{20,85}\.", answer) for answer in found.values())


def test_a_bad_lot_and_a_bad_workshop_are_named_and_a_sound_programme_has_neither(tmp_path):
    def said(name, world):
        (tmp_path / name).mkdir()
        study = study_of_programme(Programme(world, 8000, 1), own=["Lote", "Taller"])
        found = answers(tmp_path / name, ["alarms", "units"], study)
        return found["Are there alarms?"], found["Where to send technicians?"]

    alarms, places = said("sound", plain_world())
    assert alarms.startswith("*None*") and "No place brings in clearly more" in places
    alarms, places = said("bad", plain_world(lots={"bad": 3}, workshops={"worst": 2}))
    assert "*Lote “Tablet A 2015-1”*" in alarms and "“Taller 1”, whose repairs come back" in places


def test_a_slow_workshop_is_named(programme):
    """The simulator's repairs take a median of 4 days, and of 12 in the second workshop."""
    (sentence,) = slow_places(Report(Fitted(programme / "data/fit", 5), ReportSettings(lang="en")))
    assert re.search(r"at “Taller 2” \(1[123] days\)\.$", sentence.replace(BOLD, ""))


def test_few_failures_give_no_figure_for_a_warranty(tmp_path):
    study = study_of(lives_of(0.2, until=400).head(50))
    assert answers(tmp_path, ["warranty"], study)["What would a warranty cover?"].startswith("Not known")
    summary = summarise(Report(Fitted(tmp_path, 5), ReportSettings(lang="en")))
    assert "every figure is very uncertain" in summary.studied


def test_the_page_of_the_demo(demo):
    page, words = page_of(demo, "summary.html"), words_of(demo, "summary.html")
    assert not re.search(r'(src|href)="(?!data:)|url\(|<script', page) and page.count("<img") == 3
    assert not re.search(r"\bp ?[<=]|IC 95|[Rr]azón de riesgo|[a-z]_[a-z]", words)
    assert len(re.findall(r"<li><b>", page)) == 5

    funnel = stored(demo, "fit/funnel")
    lost = funnel.filter(pl.col("step").is_in(["no_serial", "no_date", "unknown_serial"]))["count"].sum()
    assert "El estudio abarca 4.000 tablets de alumnos (Tablet A)" in words and f"% ({lost}), por datos" in words
    boards = stored(demo, "fit/stock").filter(part="board")["stock"][0]
    assert f"{boards} placas madre" in words and "precios inventados" in words
    assert "La carga va a cambiar" in words  # since nearly all of this fleet has been handed back
    male = stored(demo, "fit/findings").filter(level="male").row(0, named=True)
    assert male["verdict"] == "higher"
    assert f"de los varones van al taller {round(100 * male['estimate'] - 100)}% más que los de las niñas" in words

    opening = " ".join(words_of(demo).split())
    assert all(" ".join(re.sub("</?b>", "", answer).split()) in opening for answer in re.findall("<dd>(.*)</dd>", page))


@pytest.mark.usefixtures("undrawn", "rough")
def test_a_part_in_no_class_is_told_of_without_its_name(tmp_path):
    orders = [("Reparación", "Placa madre")] * 30 + [("Reparación", "Tarjeta lógica")]
    build(forty_devices(tmp_path, orders, '[report]\nlang = "en"'), "report")
    summary = (tmp_path / "reports/summary.html").read_text(encoding="utf-8")
    assert "has not been classed, and counts as a minor repair: <b>1</b>" in summary
    assert "Tarjeta" not in summary


def test_the_demo_says_whose_figures_they_are(demo):
    page = page_of(demo, "summary.html")
    assert "¿Qué pedir? <small>flota</small>" in page and "llevarse a reparar? <small>estudio</small>" in page
    assert "en servicio" not in words_of(demo, "summary.html")
    assert words_of(demo, "index.html").count("«Flota» marca") == 1
    assert re.search('¿Hay alarmas\\? <small class="of">flota<', page_of(demo))


def test_a_poorer_group_that_only_reports_less_gets_no_verdict_and_no_chart(tmp_path):
    """In truth the poorest fail a fifth more."""
    world = plain_world(groups={"poorest": 1.2}, unreported={"poorest": 0.3})
    found = answers(tmp_path, ["contrasts"], study_of_programme(Programme(world, 8000, 1)))
    report = Report(Fitted(tmp_path, 5), ReportSettings(lang="en"))
    (poorest,) = report.fitted.findings("group", level="q1")
    assert poorest["upper"] < 1 and poorest["p_adjusted"] < 0.05
    assert found["Which are brought in for repair more?"] == (
        "There is no clear difference by sex. "
        "For area and sociocultural context the records cannot tell: poorer groups may report fewer failures."
    )
    assert "summary_groups" not in [figure.name for figure in summarise(report).figures]


def test_a_rise_in_the_last_months_is_told_although_the_year_has_not_changed(tmp_path):
    months = np.arange(24)
    rate = np.select([months >= 21, months >= 12], [1.6, 0.8], 1) / 60
    found = answers(tmp_path, ["rates"], study_of(repairs_of(3000, board=rate), end=END))["Is it getting better?"]
    assert re.search(r"devices\* in 2021\. Lately, from October to December 2021, the rate was 3\d: \*\d+% more", found)
    assert "no clear change" not in found


@pytest.mark.parametrize("rise", [1, 3])
def test_the_order_of_a_part_follows_its_own_rise_and_no_others(tmp_path, rise):
    battery = np.where(np.arange(24) >= 21, rise, 1) / 100
    study = study_of(repairs_of(3000, board=0.02, battery=battery), end=END)
    found = answers(tmp_path, ["spare_parts"], study)["What to order?"]
    assert "“board”" in found and "“battery”" in found
    expected = dict(pl.read_parquet(tmp_path / "stock.parquet").select("part", "expected").rows())
    assert expected == pytest.approx({"board": 3000 * 0.02 * 3, "battery": 3000 * 0.01 * rise * 3}, rel=0.15)


@pytest.mark.parametrize(("spread", "is_told"), [(30, True), (2500, False)])
def test_a_forecast_beyond_the_ages_seen_says_so(tmp_path, spread, is_told):
    rng = np.random.default_rng(0)
    study = study_of(dated(rng.integers(400 - spread, 400, 3000), rng.exponential(3000, 3000), END), end=END)
    assert ("at ages not yet seen" in " ".join(answers(tmp_path, ["spare_parts"], study).values())) == is_told


def test_the_bad_lot_is_named_before_models_that_have_always_been_worse(tmp_path):
    lot = np.arange(12_000) % 24
    risk = np.select([lot == 0, lot < 12, lot < 18], [4, 1, 6], 6)
    life = np.random.default_rng(0).exponential(6000 / risk)
    lives = dated(np.zeros(12_000), life, lot=lot.astype(str), model=np.maximum(lot // 6, 1).astype(str))
    study = study_of(lives, ["model", "lot"], end=END, prices={"device": 100, "parts": {"all": 40}})
    found = answers(tmp_path, ["alarms"], study)["Are there alarms?"]
    alarms = pl.read_parquet(tmp_path / "alarms.parquet").sort("excess_cost")
    assert alarms["variable"].to_list() == ["lot", "model", "model"]
    assert re.match(r"\*lot “0”\*: .*USD.*\*Model “[23]”\*.* Also with an alarm: model “[23]”\. ", found)


def test_a_claim_needs_evidence_and_the_surest_comes_first(tmp_path):
    lots = {"few": (6, 4), "small": (40, 20), "large": (1000, 400), "barely": (1000, 155)}
    lot = np.repeat(list(lots), [size for size, _ in lots.values()])
    life = np.concatenate([np.where(np.arange(size) < failed, 100, 9000) for size, failed in lots.values()])
    contract = {"alarms": {"contract": {"share": 0.15, "days": 365}}}
    study = study_of(dated(np.zeros(len(lot)), life, lot=lot), ["lot"], end=END, fit=contract)
    found = answers(tmp_path, ["alarms"], study)["Are there alarms?"]
    assert found.endswith("15%: “large” (40% of 1,000) and “small” (50% of 40).")


@pytest.mark.parametrize(("days_of_delivery", "has_a_peak"), [(20, False), (365, True)])
def test_a_peak_is_not_told_where_a_season_could_give_it(tmp_path, days_of_delivery, has_a_peak):
    rng = np.random.default_rng(0)
    life = np.minimum(rng.exponential(3000, 6000), np.where(rng.random(6000) < 0.2, rng.normal(200, 20, 6000), np.inf))
    end = datetime(2021, 6, 30)
    study = study_of(dated(rng.integers(days_of_delivery, size=6000), life, end), end=end)
    assert ("has a peak at" in answers(tmp_path, ["hazard"], study)["How long do they last?"]) == has_a_peak


def test_wear_is_not_blamed_on_the_repair(tmp_path):
    """The first two lives are the first two events of one process whose rate rises with the device's age."""
    ages = 400 * np.sqrt(np.random.default_rng(0).exponential(size=(2, SIZE)).cumsum(axis=0))
    lives = pl.concat(
        pl.DataFrame({"serial": np.arange(SIZE), "life": life, "duration": duration, "event": True})
        for life, duration in ((1, ages[0]), (2, ages[1] - ages[0]))
    )
    found = answers(tmp_path, ["contrasts", "after_repair"], study_of(lives))["How long do they last?"]
    assert "higher" in pl.read_parquet(tmp_path / "findings.parquet").filter(topic="second_life")["verdict"]
    assert "repair" not in found
    found = answers(tmp_path, ["after_repair"], study_of(two_lives(3)))["How long do they last?"]
    assert "than others of their age" in found


def test_a_median_that_rests_on_a_few_young_lives_is_withheld(tmp_path):
    entry = np.where(np.arange(SIZE) < 4, 0, 500)
    lives = lives_of(entry=entry).with_columns(pl.col("duration") + pl.col("entry"))
    found = answers(tmp_path, [], study_of(lives))["How long do they last?"]
    assert found.startswith("The median life is withheld") and found.endswith("from_age under [study].")
    assert pl.read_parquet(tmp_path / "km_summary.parquet")["median"].to_list() == [None]
    assert pl.read_parquet(tmp_path / "findings.parquet").filter(topic="median")["measure"].to_list() == ["deaths"]


def test_an_untested_forecast_is_given_without_a_margin(tmp_path):
    life = np.random.default_rng(0).exponential(1000, 2000)
    study = study_of(dated(np.full(2000, 600), life), end=END, prices={"device": 100, "parts": {"all": 40}})
    said = " ".join(answers(tmp_path, ["spare_parts"], study).values())
    assert "No margin can be promised" in said and "likely from" not in said
    findings = pl.read_parquet(tmp_path / "findings.parquet").filter(pl.col("topic").is_in(["forecast", "budget"]))
    assert (findings["estimate"].count(), findings["lower"].count(), findings["upper"].count()) == (2, 0, 0)
