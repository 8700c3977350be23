"""The summary says what the findings support, and changes when they do."""

import re

import numpy as np
import polars as pl
import pytest

from tablets.config.report import ReportSettings
from tablets.pipeline.tables import write_table
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.summary.results import slow_places
from tablets.report.summary.whole import summarise
from tablets.report.words import BOLD
from tablets.simulate.programme.model import Programme
from tests.records.studies import forty_devices
from tests.report.reading import page_of, words_of
from tests.report.test_findings import HALF, SIZE, lives_of, two_lives
from tests.support import build, stored, study_of
from tests.worlds import concluded, plain_world, study_of_programme

THIRD = np.arange(SIZE) % 3


def answers(folder, analyses, study):
    study.fleet.write(folder)
    for table, rows in concluded(study, ["descriptive", "curves", *analyses]).items():
        write_table(folder, table, rows)
    summary = summarise(Report(Fitted(folder, 5), ReportSettings(lang="en")))
    every = [*summary.actions, *(answer for panel in summary.panels for answer in panel.answers)]
    return {answer.question: answer.text.replace(BOLD, "*") for answer in every}


@pytest.mark.parametrize(
    ("risks", "words"),
    [
        (
            [1, 0.6, 0.3],
            r"\*“2”\* is the most reliable: it fails \*7\d% less\* than “0”. Next is “1”, with \*[34]\d% less",
        ),
        ([1, 0.5, 0.5], r"is the most reliable.* The data cannot distinguish it from “[12]”"),
        ([1, 2, 5], r"\*“0”\* is the most reliable. Avoid “1”"),
        ([1, 1, 5], r"None fails clearly less than \*“0”\*. Avoid “2”, which fails \*[45].\d times more"),
        ([1, 1, 1e-9], r"\*“2”\* had no failure among 1,000 devices"),
        ([1, 1, 1], r"^No model fails clearly more or less than “0”\.$"),
    ],
)
def test_which_model_to_buy(tmp_path, risks, words):
    study = study_of(lives_of(np.array(risks)[THIRD], until=900, model=THIRD), ["model"])
    assert re.search(words, answers(tmp_path, ["comparison"], study)["Which model to buy?"])


def test_a_hazard_that_is_highest_at_the_start_is_given_no_age(tmp_path):
    ages = np.arange(0, 2000)
    hazard = 0.004 * np.exp(-ages / 900) * (1 + 0.8 * np.cos(2 * np.pi * ages / 200))
    life = np.interp(np.random.default_rng(0).exponential(size=30_000), hazard.cumsum(), ages + 1.5)
    study = study_of(pl.DataFrame({"duration": np.minimum(life, 700), "event": life < 700}))
    answer = answers(tmp_path, ["hazard"], study)["How long do they last, and why do they fail?"]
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


def test_a_warranty_and_more_deliveries_are_of_the_model_to_buy(tmp_path):
    """A mean life of 1,500 days gives 1 - exp(-365.25 / 1500) = 21.6% in a year, and 38.6% in two."""
    study = study_of(lives_of(0.2**HALF, until=900, model=HALF), ["model"])
    found = answers(tmp_path, ["comparison", "warranty"], study)
    assert re.search(
        r"\*2[0-3] failures for every 100 devices\* of model “1”. A two-year one would cover (3[6-9]|4[01])\.$",
        found["What warranty to ask for?"],
    )
    assert re.search(
        r"Every 1,000 devices of model “1” add about \*2[0-3]0 failures", found["What if more are delivered?"]
    )


def test_what_the_data_cannot_answer_takes_a_line(tmp_path):
    found = answers(tmp_path, [], study_of(lives_of()))
    assert found.pop("How long do they last, and why do they fail?") == "Half of the devices fail within *7 months*."
    assert len(found) == 11
    assert all(re.fullmatch(r"Not known: [^.]{20,85}\.", answer) for answer in found.values())


def test_a_bad_lot_and_a_bad_workshop_are_named_and_a_sound_programme_has_neither(tmp_path):
    def said(name, world):
        (tmp_path / name).mkdir()
        study = study_of_programme(Programme(world, 8000, 1), own=["Lote", "Taller"])
        found = answers(tmp_path / name, ["alarms", "units"], study)
        return found["Are there alarms?"], found["Where to send technicians?"]

    alarms, places = said("sound", plain_world())
    assert alarms.startswith("*None*") and "No place fails clearly more" in places
    alarms, places = said("bad", plain_world(lots={"bad": 3}, workshops={"worst": 2}))
    assert "*Lote “Tablet A 2015-1”*" in alarms and "“Taller 1”, whose repairs fail again" in places


def test_a_slow_workshop_is_named(programme):
    """The simulator's repairs take a median of 4 days, and of 12 in the second workshop."""
    (sentence,) = slow_places(Report(Fitted(programme / "data/fit", 5), ReportSettings(lang="en")))
    assert re.search(r"at “Taller 2” \(1[123] days\)\.$", sentence.replace(BOLD, ""))


def test_few_failures_give_no_figure_for_a_warranty(tmp_path):
    study = study_of(lives_of(0.2, until=400).head(50))
    assert answers(tmp_path, ["warranty"], study)["What warranty to ask for?"].startswith("Not known")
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
    assert f"de los varones fallan {round(100 * male['estimate'] - 100)}% más que los de las niñas" in words

    opening = " ".join(words_of(demo).split())
    assert all(" ".join(re.sub("</?b>", "", answer).split()) in opening for answer in re.findall("<dd>(.*)</dd>", page))


@pytest.mark.usefixtures("undrawn", "two_families")
def test_a_part_in_no_class_is_told_of_without_its_name(tmp_path):
    orders = [("Reparación", "Placa madre")] * 10 + [("Reparación", "Tarjeta lógica")] * 3
    build(forty_devices(tmp_path, orders, '[report]\nlang = "en"'), "report")
    summary = (tmp_path / "reports/summary.html").read_text(encoding="utf-8")
    assert "has not been classed, and counts as a minor repair: <b>3</b>" in summary
    assert "Tarjeta" not in summary
