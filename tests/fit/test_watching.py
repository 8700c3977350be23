"""Rates, alarms and units on fleets whose truth is known, and on Backblaze's drives."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.errors import UserError
from tablets.fit.settings import check_named_covariates
from tablets.tools.simulate.programme.model import Programme
from tests.forecasts import known_at
from tests.support import close, fitted, public_file, study_of
from tests.watching import BAD_LOT, alarms_of, read_drives, true_ratios, world_of_lots
from tests.worlds import concluded, study_of_programme

END = datetime(2021, 12, 31)
TOGETHER = {"schools": {"sd": 0.3}, "deliveries": {"by_school": True}}


def dated(start, life, end=END, **columns):
    """Lives that begin `start` days after 1 January 2020, as a study with those columns as factors."""
    first = datetime(2020, 1, 1)
    lives = pl.DataFrame({"serial": np.arange(len(life)), "event": True, **columns}).with_columns(
        start=first + pl.duration(days=pl.Series(start).cast(pl.Int64)),
        end=first + pl.duration(days=pl.Series(start + np.ceil(np.minimum(life, 9_999))).cast(pl.Int64)),
    )
    return known_at(lives, end.date())


def repairs_of(devices, **rates):
    """Devices held through 2020 and 2021 and repaired at once. Each cause has a rate a month, by device and month."""
    rng = np.random.default_rng(0)
    first = datetime(2020, 1, 1)
    events = [
        pl.DataFrame({"serial": np.arange(devices), "day": 730.0, "cause": pl.Series([None] * devices, dtype=str)})
    ]
    for cause, rate in rates.items():
        serial, month = np.nonzero(rng.random((devices, 24)) < rate)
        day = (month + rng.random(len(month))) * 730 / 24
        events.append(pl.DataFrame({"serial": serial, "day": day, "cause": cause}))
    since = pl.col("day").shift(fill_value=0).over("serial")
    return (
        pl.concat(events)
        .sort("serial", "day")
        .select(
            "serial",
            "cause",
            life=pl.int_range(1, pl.len() + 1).over("serial"),
            event=pl.col("cause").is_not_null(),
            duration=pl.col("day") - since,
            start=first + pl.duration(seconds=(86_400 * since).cast(pl.Int64)),
            end=first + pl.duration(seconds=(86_400 * pl.col("day")).cast(pl.Int64)),
        )
    )


def watched(lives, end=END, **alarms):
    factors = [name for name in ("model", "lot") if name in lives.columns]
    return fitted("alarms", study_of(lives, factors, end=end, fit={"alarms": alarms}))


def named(tables, cause="all"):
    return alarms_of(tables).filter(cause=cause)["level"].to_list()


def programme(pupils=6_000, until=None, seed=0, **parts):
    return study_of_programme(Programme(world_of_lots(**parts), pupils, seed), until, own=["Lote", "Taller"])


def test_rates_by_hand():
    """One device fails on 10 February and is back on the 20th. The other is on record from 1 February, aged 31 days."""
    starts = [datetime(2020, 1, 16), datetime(2020, 2, 20), datetime(2020, 1, 1)]
    ends = [datetime(2020, 2, 10), datetime(2020, 4, 11), datetime(2020, 3, 1)]
    lives = {"serial": [1, 1, 2], "life": [1, 2, 1], "start": starts, "end": ends, "event": [True, False, True]}
    lives |= {"duration": [25.0, 51, 60], "entry": [0.0, 0, 31]}
    rows = fitted("rates", study_of(lives, end=ends[1]))["failure_rates"]
    rows = rows.select("span", "period", "devices", (pl.col("device_years") * 365.25).round(6), "failures")
    assert rows.rows() == [
        ("all", None, 2, 106, 2),
        ("quarter", date(2020, 1, 1), 2, 95, 2),
        ("quarter", date(2020, 4, 1), 1, 11, 0),
        ("month", date(2020, 1, 1), 1, 16, 0),
        ("month", date(2020, 2, 1), 2, 9 + 10 + 29, 1),
        ("month", date(2020, 3, 1), 2, 31, 1),
        ("month", date(2020, 4, 1), 1, 11, 0),
    ]


def test_rates_add_up_and_find_the_true_rate_and_the_holidays():
    study = programme(holidays={"use": 0.5, "held_back": 0.9})
    tables = fitted("rates", study)
    last_day = (study.lives["end"] == study.kind.end).sum()
    totals = [study.lives["event"].sum(), (study.lives["duration"].sum() + last_day) / 365.25]
    for rows in (*tables["failure_rates"].partition_by("span"), tables["delivery_by_failure"]):
        close(rows.select(pl.col("failures", "device_years").sum()).row(0), totals)
    seasons = dict(tables["rate_by_season"].select("month", "rate").rows())
    assert np.mean([seasons[month] for month in range(4, 12)]) == pytest.approx(np.log(2) * 365.25 / 367, rel=0.04)
    assert seasons[1] < 0.1 * seasons[6] and seasons[3] > 1.6 * seasons[6]
    assert tables["rate_by_year"]["ratio_lower"][-1] < 1 < tables["rate_by_year"]["ratio_upper"][-1]


def test_a_fleet_that_wears_out_is_said_to_get_worse():
    lives = dated(np.zeros(2000), 900 * np.random.default_rng(0).weibull(2, 2000))
    findings = concluded(study_of(lives, end=END), ["rates"])["findings"]
    assert findings.filter(measure="rate_ratio")["verdict"].to_list() == ["higher"]


@pytest.mark.parametrize("parts", [{}, TOGETHER], ids=["alike", "schools differ, and get one lot each"])
def test_a_bad_lot_is_named_and_nothing_else(parts):
    assert alarms_of(fitted("alarms", programme(**parts))).is_empty()
    alarms = fitted("alarms", programme(lot=3, **parts))["alarms"]
    assert set(alarms["level"]) == {BAD_LOT}
    alarm = alarms.filter(cause="all").row(0, named=True)
    assert alarm["raised"] <= date(2016, 3, 31) and alarm["ratio"] == pytest.approx(3, rel=0.2)
    assert alarm["excess"] == pytest.approx(
        alarm["excess_after"] + alarm["observed_then"] - alarm["expected_then"], rel=0.03
    )


def test_a_bad_month_is_named_and_not_its_lots():
    alarms = fitted("alarms", programme(month=2))["alarms"]
    assert set(alarms.select("variable", "level").rows()) == {("delivery_month", "2014-09")}


def test_a_later_run_keeps_every_earlier_alarm_and_its_evidence():
    def alarms(until):
        # The simulator's records stop when a day begins, so the last day's come from a study that ends a day later.
        fleet = Programme(world_of_lots(lot=3, month=2, **TOGETHER), 6_000, 0)
        lives = fleet.recorded_lives(until + timedelta(days=1))
        rows = alarms_of(fitted("alarms", study_of_programme(fleet, until, own=["Lote"], lives=lives)))
        return rows.sort("raised", "level", "cause")

    last = alarms(date(2017, 11, 30))
    assert last["raised"].n_unique() > 2
    for until in (date(2015, 9, 30), date(2015, 10, 14), date(2016, 6, 30)):
        then, so_far = alarms(until), last.filter(pl.col("raised") <= until)
        keys = ("level", "cause", "raised", "since", "observed_then")
        assert then.height and then.select(keys).rows() == so_far.select(keys).rows()
        close(then["expected_then"], so_far["expected_then"])


@pytest.mark.parametrize("shape", [0.4, 4])
@pytest.mark.parametrize(("size", "struck"), [(60_000, 0), (6_000, 0.2)])
def test_a_steep_hazard_by_age_and_a_storm_that_strikes_all_ages_raise_no_alarm(shape, size, struck):
    rng = np.random.default_rng(0)
    start = rng.integers(500, size=size)
    life = 600 * rng.weibull(shape, size)
    life = np.where((rng.random(size) < struck) & (start < 410), np.minimum(life, 410 - start), life)
    assert alarms_of(watched(dated(start, life, lot=(start // 20).astype(str)))).is_empty()


@pytest.mark.parametrize("bad", [0, 2])
def test_of_three_months_of_delivery_the_right_one_is_named(bad):
    rng = np.random.default_rng(0)
    month = np.arange(9_000) % 3
    life = rng.exponential(np.where(month == bad, 500, 1000))
    assert named(watched(dated(31 * month + rng.integers(28, size=9_000), life))) == [f"2020-0{bad + 1}"]


def test_a_lot_that_is_a_month_has_both_named_and_one_cause_can_raise_an_alarm_alone():
    rng = np.random.default_rng(0)
    month = np.arange(12_000) % 6
    board, fan = rng.exponential(700, 12_000), rng.exponential(np.where(month == 2, 8_000, 40_000))
    cause = np.where(fan < board, "fan", "board")
    tables = watched(dated(31 * month, np.minimum(board, fan), lot=month.astype(str), cause=cause))
    assert (sorted(named(tables, "fan")), named(tables), named(tables, "board")) == (["2", "2020-03"], [], [])


@pytest.mark.parametrize(
    ("keyboards_of_a_lot", "boards_of_laptops", "alarmed"),
    [
        (1, 1, set()),
        (4, 1, {("5", "keyboard"), ("5", "all")}),
        (1, 3, {("laptop", "board"), ("laptop", "all")}),
    ],
)
def test_a_model_is_not_alarmed_for_a_part_that_only_it_has(keyboards_of_a_lot, boards_of_laptops, alarmed):
    """Lots 4 and 5 are the laptops. A few orders give a tablet a keyboard by mistake."""
    lot = np.arange(6000)[:, None] % 6
    keyboard = np.select([lot == 5, lot == 4], [0.02 * keyboards_of_a_lot, 0.02], 0.00003)
    lives = repairs_of(6000, board=np.where(lot >= 4, boards_of_laptops, 1) / 100, keyboard=keyboard)
    own_lot = pl.col("serial") % 6
    lives = lives.with_columns(lot=own_lot, model=pl.when(own_lot >= 4).then(pl.lit("laptop")).otherwise(pl.lit("tab")))
    alarms = alarms_of(watched(lives))
    assert set(alarms.select("level", "cause").rows()) == alarmed
    for alarm in alarms.filter(level="laptop").to_dicts():
        assert alarm["ratio"] == pytest.approx(3, rel=0.15)

    end = datetime(2020, 9, 30)
    keys = ("level", "cause", "raised")
    then = alarms_of(watched(known_at(lives, end.date()), end))
    assert then.select(keys).rows() == alarms.filter(pl.col("raised") <= end.date()).select(keys).rows()


def test_a_lot_that_goes_bad_late_is_dated_then():
    rng = np.random.default_rng(0)
    lot = np.arange(10_000) % 10
    life = np.minimum(rng.exponential(4000, 10_000), np.where(lot == 3, 456 + rng.exponential(800, 10_000), np.inf))
    alarm = watched(dated(np.zeros(10_000), life, lot=lot.astype(str)))["alarms"].row(0, named=True)
    assert (alarm["level"], alarm["since"], alarm["raised"]) == ("3", date(2021, 4, 1), date(2021, 4, 30))
    assert alarm["ratio"] == pytest.approx(6, rel=0.2)


def test_a_smaller_chance_of_a_false_alarm_puts_an_alarm_off():
    rng = np.random.default_rng(0)
    lot = np.arange(4_000) % 4
    lives = dated(np.zeros(4_000), rng.exponential(np.where(lot == 0, 1000, 2000)), lot=lot.astype(str))
    early, late = (watched(lives, false_alarms=chance)["alarms"]["raised"].item() for chance in (0.5, 1e-4))
    assert early < late


def test_a_bad_workshop_has_an_alarm_if_it_is_watched():
    fleet = Programme(world_of_lots(workshops={"worst": 2}), 4_000, 0)
    study = study_of_programme(fleet, own=["Taller"], fit={"alarms": {"by": ["Taller"]}})
    assert named(fitted("alarms", study)) == ["Taller 1"]


def test_a_cohort_is_not_blamed_for_its_bad_lot_and_a_bad_cohort_still_is():
    def cohorts(**parts):
        findings = concluded(programme(20_000, substitutions={"share": 0}, **parts), ["comparison"])["findings"]
        return findings.filter(variable="cohort").select("verdict", "why_not").row(0)

    assert cohorts(lot=3) == ("not_comparable", "bad_lot")
    assert cohorts(lot=1.5, lots={"count": 1})[0] in ("higher", "lower")


def test_lots_past_a_contract_and_on_course_to_be():
    rng = np.random.default_rng(0)
    lot = np.repeat(["old good", "old bad", "new good", "new bad"], 3_000)
    start = np.where(np.char.startswith(lot, "new"), 660, 0)
    lives = dated(start, rng.exponential(np.where(np.char.endswith(lot, "bad"), 2_500, 20_000)), lot=lot)
    lots = watched(lives, contract={"share": 0.05, "days": 365})["contract"].filter("is_lot")
    verdicts = {"old good": "within", "old bad": "past", "new good": "within", "new bad": "on_course"}
    assert dict(lots.select("level", "verdict").rows()) == verdicts


def test_a_contract_counts_what_is_past_and_projects_the_rest():
    """Lots 0 and 1 are through their term. Lot 2, at twice their hazard, has had 100 of its 365 days."""
    lot = np.arange(30_000) % 3
    life = np.random.default_rng(0).exponential(np.where(lot == 2, 1000, 2000))
    lives = dated(np.where(lot == 2, 620, 0), life, lot=lot.astype(str))
    lots = watched(lives, contract={"share": 0.2, "days": 365})["contract"].filter("is_lot").sort("level")
    assert lots["projected"][:2].to_list() == lots["share"][:2].to_list() == lots["upper"][:2].to_list()
    assert lots["lower"][2] < 1 - np.exp(-0.365) < lots["upper"][2] < 1.25 * lots["lower"][2]
    assert not lots["is_extrapolated"].any()


def test_a_projection_to_unseen_ages_says_so_and_is_no_evidence():
    life = 500 * np.random.default_rng(0).weibull(3, 20_000)
    lives = dated(np.full(20_000, 620), life, lot=(np.arange(20_000) % 2).astype(str))
    lots = watched(lives, contract={"share": 0.03, "days": 365})["contract"].filter("is_lot")
    assert lots.select("verdict", "is_extrapolated", "has_evidence").rows() == [("on_course", True, False)] * 2


def test_lots_are_projected_under_seasons_and_substitutes_are_no_evidence():
    world = world_of_lots(holidays={"use": 0.4, "held_back": 0.9}, substitutions={"share": 0.3})
    settings = {"alarms": {"contract": {"share": 0.2, "days": 365}}}
    tables = fitted("alarms", study_of_programme(Programme(world, 3000, 0), fit=settings))
    months = tables["contract"].filter("is_lot")
    assert (months["projected"] > months["share"]).to_list() == (months["running"] > 0).to_list()
    past = months.filter(pl.col("least_share") > 0.2, pl.col("failures") >= 10)
    assert set(past.filter(pl.col("level") >= "2016-06")["has_evidence"]) == {False}
    assert past["has_evidence"].any()


def test_a_bad_workshop_is_flagged_and_the_workload_is_the_last_years():
    fleet = Programme(world_of_lots(schools={"sd": 0.2}, workshops={"worst": 1.6}, groups={"male": 2}), 10_000, 0)
    tables = fitted("units", study_of_programme(fleet, own=["Taller"]))
    ratios = tables["unit_ratios"]
    assert ratios.filter(variable="Taller").drop_nulls("flag").select("level", "flag").rows() == [("Taller 1", "high")]
    workload = tables["workload"]
    assert workload["level"][0] == "Montevideo" and workload["failures"].is_sorted(descending=True)
    in_2017 = fleet.recorded_lives().filter("event", pl.col("end").dt.year() == 2017)
    assert dict(workload.select("level", "failures").rows()) == dict(in_2017["department"].value_counts().rows())


def test_schools_ratios_are_near_their_truth_whatever_their_pupils():
    fleet = Programme(world_of_lots(schools={"sd": 0.3}, pupils={"variance": 0.5}, groups={"poorest": 2}), 10_000, 0)
    schools = fitted("units", study_of_programme(fleet))["unit_ratios"].filter(variable="school")
    schools = schools.join(true_ratios(fleet), on="level")
    raw, shrunken = ((schools[name] - schools["truth"]).std() for name in ("ratio", "shrunken"))
    assert shrunken < 0.85 * raw and schools["truth"].is_between(schools["lower"], schools["upper"]).mean() > 0.88


def test_no_pupil_is_scored():
    fleet = Programme(world_of_lots(pupils={"variance": 2}, substitutions={"share": 0.9}), 300, 0)
    lives = fleet.recorded_lives().with_columns(Alumno=pl.col("holder").cast(pl.String))
    settings = {"units": {"by": ["Alumno"]}, "alarms": {"by": ["Alumno"], "contract": {"share": 0.1, "days": 90}}}
    tables = concluded(study_of_programme(fleet, own=["Alumno"], lives=lives, fit=settings), ["units", "alarms"])
    assert lives.group_by("Alumno").agg(pl.col("serial").n_unique())["serial"].max() > 5
    assert not any("Alumno" in rows["variable"] for rows in tables.values() if "level" in rows.columns)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alarms": {"by": ["Lot"]}}, 'fit.alarms.by: there is no factor "Lot".*"Lote"'),
        ({"units": {"by": ["holder"]}}, 'fit.units.by: there is no factor "holder"'),
        ({"units": {"by": ["serviced"]}}, '"serviced" is known only when a life has ended'),
    ],
)
def test_a_column_that_cannot_be_watched_is_refused(settings, message):
    with pytest.raises(UserError, match=message):
        check_named_covariates(study_of_programme(Programme(world_of_lots(), 50, 0), own=["Lote"], fit=settings))


def test_a_workshop_that_is_known_only_at_the_end_is_not_scored_unasked():
    lives = dated(np.zeros(400), np.random.default_rng(0).exponential(700, 400))
    study = study_of(
        lives.with_columns(Taller=pl.when("event").then(pl.lit("A")).otherwise(pl.lit("B"))), ["Taller"], end=END
    )
    assert "unit_ratios" in fitted("units", study)
    declared = replace(study, covariates=replace(study.covariates, known_at_end=["Taller"]))
    assert [note.code for note in fitted("units", declared)["notes"]] == ["no_units"]


def test_backblaze_by_the_end_of_2013():
    lives = known_at(read_drives(public_file("backblaze_2013_2016.csv")), date(2013, 12, 31))
    study = study_of(lives, ["model"], end=datetime(2013, 12, 31))
    assert "ST3000DM001" in named(fitted("alarms", study))
    quarter = fitted("rates", study)["failure_rates"].filter(span="quarter", period=date(2013, 10, 1), variable="model")
    totals = (
        quarter.group_by(pl.col("level") == "ST3000DM001").agg(pl.col("failures", "device_years").sum()).sort("level")
    )
    # Two more of the other drives failed on the day on which they were first seen, and so have no life.
    assert totals["failures"].to_list() == [163 - 2, 162]
    assert (100 * totals["failures"] / totals["device_years"]).round(1).to_list() == [2.9, 14.6]
