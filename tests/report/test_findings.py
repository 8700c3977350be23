"""Every finding changes when the data says the opposite, or says nothing."""

import json
import re
from datetime import date, datetime
from unittest import mock

import numpy as np
import polars as pl
import pytest

from tablets.config.report import ReportSettings
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import NOTES
from tablets.pipeline.tables import write_table
from tablets.report.content import show_cell
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.sections import ORDER
from tablets.report.stage import write_sections
from tablets.report.words import BOLD, Words
from tablets.tools.simulate.programme.model import Programme
from tests.support import findings_in, results_of, study_of
from tests.worlds import plain_world, study_of_programme

SIZE = 3000


def findings(folder, section, analyses, lives, **study):
    return said(folder, section, analyses, study_of(lives, **study))


def store(folder, analyses, study):
    """Write what `tablets fit` would of those analyses."""
    study.kind.write(folder)
    every = results_of(["descriptive", "curves", *analyses], study)
    tables = {table: rows for results in every.values() for table, rows in results.tables()}
    tables[FINDINGS] = findings_in(tables, study)
    withheld = [
        {**vars(note), "origin": name, "details": json.dumps(note.details), "doubts": []}
        for name, results in every.items()
        for note in results.notes
        if note.kind == "withheld"
    ]
    tables[NOTES] = pl.DataFrame(withheld, NOTES.schema)
    for table, rows in tables.items():
        write_table(folder, table.name, rows)


def said(folder, section, analyses, study):
    store(folder, analyses, study)
    report = Report(Fitted(folder, 5), ReportSettings(lang="en"))
    with mock.patch("tablets.report.stage.ORDER", ORDER[: ORDER.index(section) + 1]):
        return " ".join(write_sections(report)[-1].findings).replace(BOLD, "")


def lives_of(risk=1.0, until=np.inf, seed=0, **columns):
    """Exponential lives of mean 300 days over their risk."""
    life = np.random.default_rng(seed).exponential(300, SIZE) / risk
    return pl.DataFrame({"duration": np.minimum(life, until), "event": life < until, **columns})


HALF = np.arange(SIZE) % 2


def two_lives(risk):
    return pl.concat(
        lives_of(own, seed=life, serial=np.arange(SIZE), life=life) for life, own in ((1, 1.0), (2, risk))
    ).with_columns(cause=pl.lit("all"))


@pytest.mark.parametrize(
    ("lives", "words"),
    [
        (lives_of(), "Half of the devices fail within 210 days (95% CI: 199 to 223)"),
        (lives_of(0.1), "fail within 2,100 days"),
        (lives_of(until=100), "Most devices outlast the period observed: by 100 days, 2"),
        (lives_of(until=1e-6), "No failure was seen among 3,000 devices"),
        (lives_of().head(4), "fewer than 5 devices"),
    ],
)
def test_how_long_they_live(tmp_path, lives, words):
    assert words in findings(tmp_path, "curves", [], lives)


@pytest.mark.parametrize(("risk", "words"), [(2, "is shorter"), (0.5, "is longer"), (1, "not clearly different")])
def test_the_second_life(tmp_path, risk, words):
    assert words in findings(tmp_path, "curves", ["contrasts"], two_lives(risk))


@pytest.mark.parametrize(
    ("share", "words"), [(0.7, "“disk”, with 70%"), (0.2, "“fan”, with 80%"), (0.5, "No one cause")]
)
def test_the_leading_cause(tmp_path, share, words):
    assert words in findings(
        tmp_path, "causes", ["causes"], lives_of(cause=np.where(np.arange(SIZE) < share * SIZE, "disk", "fan"))
    )


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(2, "higher in “1” (2."), (0.5, "lower in “1”"), (1, "no clear difference in risk by rack")],
)
def test_groups(tmp_path, ratio, words):
    assert words in findings(tmp_path, "contrasts", ["contrasts"], lives_of(ratio**HALF, rack=HALF), factors=["rack"])


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(2, "is associated with a higher"), (0.5, "is associated with a lower"), (1, "not clearly associated")],
)
def test_servicing(tmp_path, ratio, words):
    visit = np.where(HALF, 100.0, np.inf)
    life = lives_of()["duration"].to_numpy()
    life = np.where(life > visit, 100 + (life - 100) / ratio, life)
    lives = pl.DataFrame(
        {"duration": life, "event": True, "serviced": life > visit, "first_visit": np.where(life > visit, 100, np.nan)}
    ).fill_nan(None)
    models = {"D": "serviced", "time_varying": "serviced_yet"}
    assert words in findings(
        tmp_path, "servicing", ["cox", "contrasts"], lives, factors=["serviced"], fit={"models": models}
    )


@pytest.mark.parametrize(
    ("ratio", "words"), [(2, "is higher in “1”"), (0.5, "is lower in “1”"), (1, "no clear difference in life")]
)
def test_models(tmp_path, ratio, words):
    assert words in findings(
        tmp_path, "comparison", ["comparison"], lives_of(ratio**HALF, model=HALF), factors=["model"]
    )


@pytest.mark.parametrize(
    ("cost", "words"),
    [(20, "is “always repair”: it saves"), (90, "always replacing is cheapest"), (56, "no policy is clearly cheaper")],
)
def test_repair(tmp_path, cost, words):
    found = findings(
        tmp_path, "repair", ["repair"], two_lives(2), prices={"device": 100, "parts": {"all": cost}, "invented": True}
    )
    # For these rates and three years the break-even point is 56.5%, in closed form.
    assert words in found and "(invented)" in found and "under 56%" in found
    assert "Over 3 years" in found and "may understate what repairs are worth" in found
    assert "if every reported failure is met at once" in found


@pytest.mark.parametrize(("risk", "words"), [(3, "risk is higher"), (0.3, "risk is lower"), (1, "no clear evidence")])
def test_risk_after_a_repair(tmp_path, risk, words):
    assert words in findings(tmp_path, "after_repair", ["after_repair"], two_lives(risk))


def test_deaths_per_device(tmp_path):
    assert findings(tmp_path, "recurrence", ["recurrence"], two_lives(3)) != findings(
        tmp_path, "recurrence", ["recurrence"], two_lives(0.1)
    )


@pytest.mark.parametrize(
    ("ratio", "words"), [(9, "can partly be predicted"), (1.6, "only slightly"), (1, "No model beats guessing")]
)
def test_prediction(tmp_path, ratio, words):
    lives = lives_of(ratio**HALF, rack=HALF)
    assert words in findings(
        tmp_path, "prediction", ["prediction"], lives, factors=["rack"], fit={"prediction": {"enabled": True}}
    )


@pytest.mark.parametrize(("surge", "doubted"), [(1, False), (3, True)])
def test_a_forecast_whose_backtest_missed_says_so(tmp_path, surge, doubted):
    life = lives_of(0.2)["duration"].to_numpy()
    life = np.where(life > 546, 546 + (life - 546) / surge, life)
    lives = pl.DataFrame({"duration": np.minimum(life, 730), "event": life < 730, "start": datetime(2016, 1, 1)})
    lives = lives.with_columns(end=pl.col("start") + pl.duration(seconds=(pl.col("duration") * 86_400).cast(pl.Int64)))
    found = findings(tmp_path, "spare_parts", ["spare_parts"], lives, end=datetime(2017, 12, 31))
    assert "expected by 30 June 2018" in found and ("Take it with care" in found) == doubted


def test_no_break_even_point_when_nothing_fails_within_the_horizon(tmp_path):
    assert findings(tmp_path, "repair", ["repair"], two_lives(1).with_columns(pl.col("duration") + 2000)) == ""


@pytest.mark.parametrize(
    ("parts", "section", "words"),
    [
        ({"pupils": {"variance": 0.5}}, "repair", "This allows for some holders"),
        ({"devices": {"variance": 1}}, "repair", "if every failure is met at once"),
        ({"devices": {"variance": 1}, "substitutions": {"share": 0}}, "repair", "withheld: the records cannot tell"),
        ({"repairs": {"twice": 4}}, "repair", "That is the latest replacement that was tried"),
        ({"end": date(2016, 12, 31)}, "repair", "not been followed for the 3 years"),
        ({"pupils": {"variance": 0.5}}, "after_repair", "1.87 times; who holds the repaired devices would alone make"),
        ({"pupils": {"variance": 0.5}}, "curves", "in the same hands, is not clearly different"),
        ({"unreported": {"rural": 0.3}}, "contrasts", "would vanish if the poorer group left up to 30% more"),
        ({"groups": {"male": 1.5}}, "contrasts", "of the safer group’s failures were never brought in"),
    ],
)
def test_what_a_finding_rests_on_is_in_the_finding(tmp_path, rough, parts, section, words):
    # The policies take longer than all the rest, and only their own section tells of them.
    analyses = ["contrasts", "frailty", "after_repair", *(["repair"] if section == "repair" else [])]
    prices = {"device": 100, "parts": dict.fromkeys(("board", "module", "module_board"), 60)}
    study = study_of_programme(
        Programme(plain_world(**parts), 8000, 1), prices=prices, fit={"repair": {"replace_by": 2}}
    )
    assert words in said(tmp_path, section, analyses, study)


def test_a_model_without_failures_is_named_first(tmp_path):
    model = np.arange(SIZE) % 10
    lives = lives_of(np.select([model == 0, model == 1], [1e-9, 0.5], 1), until=500, model=np.minimum(model, 2))
    found = findings(tmp_path, "comparison", ["comparison"], lives, factors=["model"])
    assert "is lower in “0” (no failures among 300; at most 0.00" in found and "“0” works 500 days" in found


@pytest.mark.parametrize(
    ("is_known", "words"),
    [
        (
            lambda lives: lives["event"] | pl.Series(np.arange(SIZE) % 10 == 0),
            "whether it is on record depends on whether",
        ),
        (lambda lives: pl.Series(np.arange(SIZE) % 10 < 3), "This leaves out 2,100 of the 3,000 devices"),
    ],
)
def test_a_sparse_column_does_not_hide_a_difference_in_another(tmp_path, is_known, words):
    lives = lives_of(3.0**HALF, until=60, brand=HALF)
    lives = lives.with_columns(workshop=pl.when(is_known(lives)).then(pl.Series(np.arange(SIZE) // 2 % 3)))
    found = findings(tmp_path, "contrasts", ["contrasts"], lives, factors=["brand", "workshop"])
    assert "brand: the risk of a recorded failure is higher in “1”" in found and words in found


def test_a_ratio_for_each_kilometre_is_told_for_many(tmp_path):
    km = np.linspace(0, 200_000, SIZE)
    found = findings(tmp_path, "contrasts", ["contrasts"], lives_of(np.exp(km * 1.5e-5), km=km), numeric=["km"])
    assert re.search(r"1\.1[56] times for each 10,000 more", found)


@pytest.mark.parametrize(
    ("value", "form", "shown"),
    [
        (0.024, "time", "0.0240"),
        (365.24, "time", "365.2"),
        (1.0000153, "ratio", "1.000015"),
        (1.2344, "ratio", "1.234"),
        (0.00003, "percent", "0.003%"),
    ],
)
def test_no_figure_is_rounded_to_nothing(value, form, shown):
    assert show_cell(value, form, Words("en")) == shown
