"""Lives at risk on (entry, exit]. In R's calls, S is Surv(entry, week, event) of `entering_late`."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.analyses import ANALYSES
from tablets.stats.curves import kaplan_meier, risk_table
from tablets.stats.hazard import HazardSmoother, piecewise_hazard
from tablets.stats.incidence import cumulative_incidence
from tablets.stats.rank_tests import group_table, rank_test
from tablets.study.sample import Sample
from tests.support import close, entering_late, fitted, reference_lives, study_of


def table_of(lives):
    return Sample.from_lives(study_of(lives).lives).risk_table()


def test_the_curve_equals_r():
    tables = fitted("curves", study_of(entering_late(), fit={"life_table_step": 2}))
    # summary(survfit(S ~ 1), times = c(8, 26, 52))
    rows = tables["life_table"].filter(pl.col("time").is_in([8.0, 26.0, 52.0]))
    close(rows["survival"], [0.944, 0.77029243205, 0.52357256091])
    close(rows["std_err"], [0.010282412168, 0.013356188164, 0.013015385771])
    assert rows["at_risk"].to_list() == [477, 1555, 990]
    close(tables["km_curve"].filter(time=52)["cumulative_hazard"], [0.64254622736])
    # summary(survfit(S ~ 1), rmean = max(week))$table
    summary = tables["km_summary"].select("n", "events", "median", "median_lower", "median_upper", "rmean", "rmean_se")
    close(summary.row(0), [1810, 1115, 55, 52, 58, 78.3114239731, 1.6635173887])
    assert not tables["notes"]


def test_the_log_rank_test_equals_rs_score_test():
    def chisq(lives):
        return fitted("curves", study_of(lives, ["area"]))["rank_tests"].filter(test="logrank")["chisq"]

    # With ties: coxph(S ~ area, subset = id <= 120, ties = "exact")$score
    close(chisq(entering_late().filter(pl.col("id") <= 120)), [3.3400171133])
    # Without: coxph(Surv(7 * entry, time, event) ~ area, subset = time > 7 * entry & !duplicated(time))$score
    lives = reference_lives().with_columns(duration="time", entry=pl.col("id") % 4 * 56.0, event=pl.col("event") == 1)
    close(chisq(lives.filter(pl.col("time") > pl.col("entry"), pl.col("time").is_first_distinct())), [18.894567593])


def test_petos_test_by_hand():
    """Deaths at 2 (a; a, a and b at risk) and at 4 (b; a, b and the late b), where S(4-) = 2/3."""
    time, entry = np.array([2.0, 5, 4, 6]), np.array([0.0, 0, 0, 2])
    table = group_table(time, np.array([True, False, True, False]), np.array([0, 0, 1, 1]), 2, entry=entry)
    excess = (1 - 2 / 3) + 2 / 3 * (0 - 1 / 3)
    variance = 2 / 9 + (2 / 3) ** 2 * 2 / 9
    close(rank_test(table, rho=1).chisq, excess**2 / variance)


def test_groups_that_are_never_at_risk_together_are_compared_within_their_sets():
    time, event, group = np.array([1.0, 2, 3, 4]), np.ones(4, bool), np.array([0, 0, 1, 1])
    one_set = rank_test(group_table(time, event, group, 2))
    both = np.r_[time, time + 10], np.r_[event, event], np.r_[group, group + 2]
    two_sets = rank_test(group_table(*both, 4, entry=np.repeat([0.0, 10], 4)))
    close([two_sets.chisq, two_sets.df], [2 * one_set.chisq, 2])


def test_incidence_equals_r():
    # summary(survfit(Surv(entry, week, factor(ifelse(event, cause, "0"))) ~ 1, id = id), times = 52)
    rows = fitted("causes", study_of(entering_late()))["incidence"].filter(pl.col("time") <= 52)
    rows = rows.group_by("cause").last().sort("cause")
    close(rows["incidence"], [0.30372269136, 0.090398622066, 0.052307943373, 0.029998182287])
    close(rows["std_err"], [0.012491217159, 0.0082956787791, 0.0055654035568, 0.0048535996662])


def test_the_two_variances_of_incidence_agree_when_none_enters_late():
    rng = np.random.default_rng(1)
    lives = rng.integers(1, 9, 60).astype(float), rng.integers(-1, 2, 60), 2, rng.integers(1, 4, 60)
    for plain, late in zip(cumulative_incidence(*lives), cumulative_incidence(*lives, np.zeros(60)), strict=True):
        close(late.std_err, plain.std_err)


def test_hazards_equal_r():
    table = table_of(entering_late())
    # with(pyears(Surv(week - entry, event) ~ tcut(entry, c(0, 20.5, 41, 61.5, 1000)), scale = 1), event / pyears)
    # R closes its bins on the right, so only the first is without a death on its edge.
    close(piecewise_hazard(table, 20.5).hazard[0], 0.0096919145937)
    # f <- survfit(S ~ 1, ctype = 2); sum(0.75 * pmax(1 - ((40 - f$time) / 10)^2, 0) * diff(c(0, f$cumhaz))) / 10
    smoother = HazardSmoother(table, "epanechnikov")
    smoother.grid = np.array([40.0])
    close(smoother.estimate(10.0).hazard, [0.015389736761])


def test_cox_equals_r():
    models = {"m": "sex + area + log(load)", "by_school": "sex + area + cluster(school)"}
    tables = fitted("cox", study_of(entering_late(), ["sex", "area", "school"], ["load"], fit={"models": models}))
    # coxph(S ~ sex + area + log(load)), and its cox.zph
    terms = tables["cox_terms"].filter(model="m")
    close(terms["coef"], [0.14791440521, 0.21662315478, -0.053080893898, 0.026446947703])
    close(terms["std_err"], [0.06022774013, 0.13907344829, 0.14389481575, 0.048492155165])
    close(tables["cox_models"].select("concordance", "concordance_se").row(0), [0.54060047898, 0.0090164546361])
    zph = tables["ph_tests"].filter(model="m", method="score", level="all")["chisq"]
    close(zph, [0.13610450434, 0.72279979572, 0.082780826355, 0.89682496401])
    # coxph(S ~ sex + area + cluster(school)); then b %*% solve(vcov, b) over the two areas of each model
    close(tables["cox_terms"].filter(model="by_school")["std_err"], [0.056579661573, 0.14486040618, 0.16284517864])
    close(tables["cox_tests"].filter(variable="area").select("chisq", "df"), [[17.943312668, 2], [15.382542072, 2]])


def test_a_visit_before_entry_counts_from_entry():
    lives = entering_late().with_columns(first_visit=pl.when(serviced=1).then(pl.col("entry") / 2))
    tables = fitted("cox", study_of(lives, ["serviced"], fit={"models": {"a": "serviced", "b": "serviced_yet"}}))
    close(*tables["cox_terms"]["coef"])


def sampled_while_alive(rng, size, *, frail_enter_late=False):
    """Weibull lives of shape 2 and scale 100, of which only those that outlive their entry are ever seen."""
    life = 100 * rng.weibull(2, size)
    entry = life * rng.random(size) if frail_enter_late else rng.uniform(0, 120, size)
    entry[rng.random(size) < 0.2] = 0
    lives = pl.DataFrame({"entry": entry, "duration": np.minimum(life, entry + 80), "event": life < entry + 80})
    return lives.filter(life > entry)


def test_a_known_life_is_recovered_which_ignoring_entry_overstates():
    lives = sampled_while_alive(np.random.default_rng(2), 30_000)
    truth = np.exp(-1)
    table = table_of(lives)
    assert kaplan_meier(table).at(np.array(100.0)) == pytest.approx(truth, abs=0.012)
    assert kaplan_meier(table_of(lives.drop("entry"))).at(np.array(100.0)) > truth + 0.1
    smoother = HazardSmoother(table, "epanechnikov")
    hazard = smoother.estimate(smoother.search().best)
    middle = (hazard.time > 30) & (hazard.time < 150)
    close(hazard.hazard[middle], 2 * hazard.time[middle] / 100**2, rtol=0.1)


def test_entry_that_depends_on_the_life_biases_the_curve():
    """The assumption that the docs name: here a device comes under watch the later the longer it will last."""
    lives = sampled_while_alive(np.random.default_rng(2), 30_000, frail_enter_late=True)
    assert kaplan_meier(table_of(lives)).at(np.array(100.0)) < np.exp(-1) - 0.1


def test_the_band_covers_the_truth():
    rng = np.random.default_rng(3)
    covered = []
    for _ in range(200):
        lives = sampled_while_alive(rng, 300)
        columns = (lives[name].to_numpy() for name in ("duration", "event"))
        curve = kaplan_meier(risk_table(*columns, entry=lives["entry"].to_numpy()))
        covered.append(curve.at(np.array(100.0), "lower") < np.exp(-1) < curve.at(np.array(100.0), "upper"))
    assert 0.91 < np.mean(covered) < 0.99


def test_no_hazard_is_given_at_ages_that_nobody_is_observed_at():
    rng = np.random.default_rng(4)
    lives = pl.DataFrame({"entry": 50.0, "duration": 50 + rng.exponential(20, 3_000), "event": True})
    tables = fitted("hazard", study_of(lives))
    assert tables["hazard"]["time"].min() == 50
    close(tables["hazard"].filter(method="global", kernel="epanechnikov")["hazard"][:20], [1 / 20] * 20, rtol=0.15)
    assert tables["piecewise_hazard"].filter(pl.col("right") <= 50)["hazard"].is_null().all()
    assert fitted("curves", study_of(lives))["km_summary"]["observed_from"].item() == 50


@pytest.mark.parametrize(
    ("early", "age"),
    [({"duration": [3.0, 12.0], "event": [True, False]}, 3), ({"duration": [2.0], "event": [False]}, 10)],
)
def test_a_curve_that_rests_on_a_few_early_lives_or_on_a_gap_is_warned_of(early, age):
    many = pl.DataFrame({"duration": np.arange(11.0, 61), "event": True, "entry": 10.0})
    lives = pl.concat([pl.DataFrame(early).with_columns(entry=0.0), many])
    notes = fitted("curves", study_of(lives))["notes"]
    assert [(note.code, note.details) for note in notes] == [("thin_ages", {"time": age})]


def test_a_model_seen_only_when_old_is_compared_by_its_hazard_and_not_by_its_mean():
    rng = np.random.default_rng(5)
    entry = np.repeat([0.0, 100.0], 4_000)
    lives = {"entry": entry, "duration": entry + rng.exponential(100, 8_000), "event": True}
    study = study_of(lives | {"model": np.repeat(["new", "old"], 4_000)}, ["model"])
    old = fitted("comparison", study)["comparison"].row(1, named=True)
    assert (old["rmean"], old["pair_rmean"]) == (None, None) and old["p"] > 0.05
    assert old["lower"] < 1 < old["upper"]
    assert "rmean_differences" not in fitted("curves", study)


def test_the_forecast_does_not_take_unrecorded_time_for_survival():
    """20,000 devices with a mean life of 1,000 days, whose failures are on record from their 600th."""
    life = 600 + np.random.default_rng(6).exponential(1_000, 20_000)
    start, end = datetime(2020, 1, 1), datetime(2020, 1, 1) + timedelta(days=660)
    lives = pl.DataFrame({"entry": 600.0, "duration": np.minimum(life, 660), "event": life < 660, "start": start})
    lives = lives.with_columns(end=pl.col("start") + pl.duration(seconds=pl.col("duration") * 86_400))
    rows = fitted("spare_parts", study_of(lives, end=end, fit={"spare_parts": {"months": 1}}))["spare_parts"]
    forecast = rows.filter(kind="forecast").row(-1, named=True)
    assert forecast["expected"] == pytest.approx(forecast["in_service"] * (1 - np.exp(-31 / 1_000)), rel=0.08)


def test_every_analysis_allows_for_late_entry_or_says_that_it_cannot():
    study = study_of(entering_late().head(300), ["sex"], fit={"jackknife": {}, "turnbull": {"reporting_delay": 1}})
    allow = {"causes", "comparison", "cox", "curves", "descriptive", "hazard", "parametric", "spare_parts"}
    allow |= {"contrasts", "clustered_intervals", "rates", "alarms", "units", "downtime", "periods"}
    allow |= {"model_costs", "plans", "working", "interventions", "changes", "places", "fleet_months"}
    for name in set(ANALYSES) - allow - {"cross_check"}:
        tables = fitted(name, study)
        assert ([note.code for note in tables.pop("notes")], tables) == (["needs_whole_lives"], {})
