"""The findings, in worlds that were made to mislead them."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from tablets.pipeline.listener import Listener
from tablets.stats.inference import holm
from tablets.study.sample import ENTRY
from tablets.tools.simulate.files import write_fleet
from tablets.tools.simulate.fleet.model import SyntheticFleet
from tablets.tools.simulate.programme.model import Programme
from tests.support import close, edit, fit_only, fitted, results_of, stored, study_of, synthetic_study
from tests.worlds import claims, concluded, plain_world, study_of_programme

FRAIL = {"variance": 0.5}
HOLIDAYS = {"use": 0.4, "held_back": 0.92}
BAD_REPAIRS = {"once": 1.5, "twice": 1.5}
OF_REPAIRS = ["descriptive", "contrasts", "frailty", "repair", "after_repair"]
PRICES = {"device": 100, "labour": 12, "parts": {"board": 38, "module": 30, "module_board": 68}}


def programme(size=10_000, seed=1, **parts):
    return Programme(plain_world(**parts), size, seed)


def row(rows, **equal):
    (found,) = rows.filter(**equal).to_dicts()
    return found


def covers(found, truth, prefix=""):
    return found[f"{prefix}lower"] < truth < found[f"{prefix}upper"]


def test_a_frail_holder_is_not_a_bad_repair():
    tables = concluded(study_of_programme(programme(pupils=FRAIL)), OF_REPAIRS)
    assert covers(row(tables["frailty"], term="holder_variance"), 0.5)
    assert covers(row(tables["frailty"], term="repaired"), 1)
    assert not tables["frailty"]["disagrees"].any()
    policy = row(tables["repair_policies"], replace_at=2)
    assert covers(policy, 1, "break_even_") and policy["break_even_observed"] == pytest.approx(0.864, abs=0.02)
    assert row(tables["repair_policies"], replace_at=1)["replacements"] == pytest.approx(2.07, abs=0.05)
    after = tables["after_repair_summary"].row(0, named=True)
    assert after["lower"] > 1.5 and covers(after, 1, "same_hands_")
    assert claims(tables["findings"]).is_empty()


def test_bad_repairs_among_frail_holders_in_unequal_schools():
    fleet = programme(seed=2, pupils=FRAIL, repairs=BAD_REPAIRS, schools={"sd": 0.3})
    tables = concluded(study_of_programme(fleet), OF_REPAIRS)
    truths = {"holder_variance": 0.5, "school_variance": np.expm1(0.09), "repaired": 1.5, "repaired_twice": 1.5}
    for term, truth in truths.items():
        assert covers(row(tables["frailty"], term=term), truth), term
    policies = tables["repair_policies"]
    assert covers(row(policies, replace_at=2), fleet.true_break_even(), "break_even_")
    assert covers(policies.row(-1, named=True), fleet.true_break_even(replace_at=None), "break_even_")
    after = row(tables["findings"], topic="after_repair")
    assert after["verdict"] == "higher" and covers(after, 1.5) and after["time"] > 300


@pytest.mark.parametrize(
    ("parts", "codes"),
    [
        ({"pupils": FRAIL, "substitutions": {"by_frailty": True}}, ["break_even_chosen_substitutes"]),
        ({"devices": FRAIL, "substitutions": {"share": 0}}, ["break_even_holder_or_device"]),
        ({"substitutions": {"share": 0}}, []),
    ],
)
def test_the_break_even_point_is_withheld_where_it_is_known_to_be_off(parts, codes):
    prices = {"device": 100, "parts": {"board": 20, "module": 90, "module_board": 90}}
    results = results_of(["repair"], study_of_programme(programme(**parts), prices=prices))["repair"]
    tables = {table.name: rows for table, rows in results.tables()}
    assert [note.code for note in results.notes if note.kind == "withheld"] == codes
    for figures in (tables["repair_policies"]["saving"], tables["repair_by_cause"]["break_even"], results.summary):
        assert any(figures) == (not codes)
    causes = dict(tables["repair_by_cause"].select("cause", "verdict").rows())
    assert (causes["board"], causes["module"]) == ("pays", None if codes else "pays")


def test_weak_devices_holidays_and_unreported_failures_together():
    fleet = programme(pupils=FRAIL, devices=FRAIL, holidays=HOLIDAYS, unreported={"share": 0.1})
    tables = concluded(study_of_programme(fleet), ["frailty", "repair"])
    for term, truth in {"holder_variance": 0.5, "device_variance": 0.5, "unreported": 0.1, "repaired": 1}.items():
        assert covers(row(tables["frailty"], term=term), truth), term
    policy = row(tables["repair_policies"], replace_at=2)
    assert policy["counts_unreported"] and covers(policy, fleet.true_break_even(), "break_even_")


def test_a_falling_hazard_is_not_taken_for_unreported_failures():
    lives = SyntheticFleet(10_000, 1).true_lives().with_columns(holder=pl.col("serial").rle_id().cast(pl.Int64))
    tables = concluded(synthetic_study(0, lives=lives), ["frailty", "repair"])
    policy = row(tables["repair_policies"], replace_at=2)
    assert "unreported" not in tables["frailty"]["term"] and not policy["counts_unreported"]
    assert policy["allows_for_holder"] and covers(policy, policy["break_even_observed"], "break_even_")


def test_substitutes_that_are_unlike_new_devices_withhold_the_break_even_point():
    lives = programme(5000, pupils=FRAIL, substitutions={"share": 0.2}).recorded_lives()
    is_substitute = (pl.col("life") == 1) & (pl.col("start") > pl.col("start").min().over("holder"))
    lives = lives.filter(~is_substitute.any().over("serial") | (pl.col("life") == 1))
    lives = lives.with_columns(event=pl.col("event") & ~(is_substitute & (pl.int_range(pl.len()) % 2 == 0)))
    notes = fitted("repair", study_of_programme(programme(10), lives=lives))["notes"]
    assert [note.code for note in notes if note.kind == "withheld"] == ["break_even_contradicted"]


def test_a_sample_of_the_holders_stands_for_a_large_fleet(monkeypatch):
    monkeypatch.setattr("tablets.fleet.holder_model._MOST_HOLDERS", 3000)
    study = study_of_programme(programme(6000, pupils=FRAIL))
    tables = concluded(study, ["frailty", "after_repair"])
    assert row(tables["frailty"], term="holder_variance")["n"] == pytest.approx(study.lives.height / 2, rel=0.05)
    after = row(tables["after_repair_summary"], n=study.lives.filter(pl.col("life") > 1).height)
    assert after["lower"] > 1.5 and covers(after, 1, "same_hands_")


def test_a_fit_that_does_not_converge_says_so_and_the_rest_runs(monkeypatch):
    monkeypatch.setattr("tablets.stats.fleet_model.fit._MOST_ITERATIONS", 1)
    results = results_of(["frailty", "repair", "after_repair"], study_of_programme(programme(1000, pupils=FRAIL)))
    tables = {table.name: rows for own in results.values() for table, rows in own.tables()}
    assert [note.code for note in results["frailty"].notes] == ["no_convergence"]
    assert not tables["repair_policies"]["allows_for_holder"].any() and tables["after_repair"]["psi"].count()


def test_each_cause_is_judged_by_the_lives_that_follow_its_repair():
    study = study_of_programme(programme(pupils=FRAIL, repairs={"board": 4}), prices=PRICES)
    causes = fitted("repair", study)["repair_by_cause"]
    truth = programme(pupils=FRAIL, repairs={"once": 4}).true_break_even()
    assert covers(row(causes, cause="board"), truth, "break_even_")
    assert covers(row(causes, cause="module"), 1, "break_even_")
    assert dict(causes.select("cause", "verdict").rows()) == {
        "board": "does_not_pay", "module": "pays", "module_board": "pays",
    }  # fmt: skip


def test_always_repair_and_the_last_policy_tried():
    def policies(twice, **repair):
        study = study_of_programme(programme(4000, repairs={"twice": twice}), prices=PRICES, fit={"repair": repair})
        tables = fitted("repair", study)
        return tables["repair_policies"], [note.code for note in tables["notes"] if note.kind == "warning"]

    rows, _ = policies(1)
    assert rows["replace_at"].to_list() == [1, 2, 3, None]
    assert rows.drop_nulls("verdict").select("replace_at", "is_last_tried").row(0) == (None, False)
    cheapest, _ = policies(4, replace_by=2)
    assert cheapest.drop_nulls("verdict").select("replace_at", "is_last_tried").row(0) == (2, True)
    # Asking for more policies changes none of those that were there.
    more, warnings = policies(1, replace_by=8)
    kept = more.filter(pl.col("replace_at").is_null() | (pl.col("replace_at") <= 3))
    close(kept["cost_per_year"], rows["cost_per_year"])
    assert more.height < 9 and warnings == ["policies_cut"]
    assert policies(1, horizon_years=10)[1][0] == "horizon_cut"


def test_without_holders_the_observed_figure_stands():
    lives = programme(4000, pupils=FRAIL).recorded_lives().with_columns(holder=pl.lit(None, pl.Int64))
    tables = concluded(study_of_programme(programme(10), lives=lives), OF_REPAIRS)
    policy = row(tables["repair_policies"], replace_at=2)
    assert "frailty" not in tables and not policy["allows_for_holder"]
    close(policy["break_even"], policy["break_even_observed"])


def test_substitutes_of_later_years_reach_the_frailty_model_and_nothing_else(tmp_path):
    write_fleet(tmp_path, 2000, 1, Listener(), plain_world(pupils=FRAIL, substitutions={"share": 0.3}))
    edit(tmp_path / "config/study.toml", 'covariates = ["Lote"]', "")
    fit_only(tmp_path, "frailty")
    whole = stored(tmp_path, "fit/frailty")
    edit(tmp_path / "config/study.toml", "[study]", "[study]\ncohorts = [2014, 2015]")
    fit_only(tmp_path, "frailty")
    assert stored(tmp_path, "episodes/episodes")["cohort"].max() == 2015
    assert stored(tmp_path, "episodes/later_substitutes").height > 500
    close(stored(tmp_path, "fit/frailty")["estimate"], whole["estimate"], atol=0.005)


def test_the_last_bin_of_the_default_fleet_is_near_its_truth():
    """By the generator's own hazards, ψ is 1.50 from day 327 on."""
    bins = fitted("after_repair", synthetic_study(80_500))["after_repair"]
    assert bins["left"][-1] == pytest.approx(327, abs=2) and covers(bins.row(-1, named=True), 1.5)


@pytest.mark.long
def test_schools_that_differ_make_no_claims():
    """The benchmark has the rates. By the plain test, many of these fleets have a cohort that differs."""
    analyses = ["contrasts", "comparison", "frailty", "after_repair"]
    with_a_claim = by_the_plain_test = 0
    for seed in range(20):
        fleet = programme(2500, seed, schools={"sd": 0.3}, cohorts={"by_school": True})
        tables = concluded(study_of_programme(fleet), analyses)
        with_a_claim += claims(tables["findings"]).height > 0
        by_the_plain_test += tables["comparison"]["logrank_p"][0] < 0.05
    assert with_a_claim <= 3 and by_the_plain_test >= 6


def test_the_findings_are_corrected_together_and_equal_their_sources(demo):
    findings = stored(demo, "fit/findings")
    close(findings["p_adjusted"].fill_null(-1), np.nan_to_num(holm(findings["p"].to_numpy()), nan=-1))
    assert (claims(findings)["p_adjusted"] < 0.05).all() and claims(findings).height >= 3
    assert set(findings["topic"]) >= {"median", "cause", "group", "second_life", "servicing", "comparison", "repair"}
    for finding in findings.iter_rows(named=True):
        numbers = stored(demo, f"fit/{finding['source']}").select(pl.selectors.numeric()).to_numpy().astype(float)
        figures = [finding[name] for name in ("estimate", "lower", "upper") if finding[name] is not None]
        assert any(all(np.isclose(source, figure).any() for figure in figures) for source in numbers), finding


def test_the_openings_intervals_widen_with_the_schools():
    def widths(sd):
        study = study_of_programme(programme(5000, schools={"sd": sd}))
        findings = concluded(study, ["descriptive", "curves", "causes", "recurrence", "clustered_intervals"])[
            "findings"
        ]
        findings = findings.drop_nulls("lower")
        assert set(findings["source"]) == {"clustered_intervals"} and findings.height == 4
        return ((findings["upper"] - findings["lower"]) / findings["estimate"]).to_numpy()

    assert np.all(widths(0.5) > 1.5 * widths(0))


def test_one_school_is_no_sample_of_schools():
    tables = fitted("clustered_intervals", study_of_programme(programme(300, schools={"pupils": 100})))
    assert [note.code for note in tables.pop("notes")] == ["few_schools"] and not tables


def test_a_group_finding_has_the_unreported_share_that_would_cancel_it():
    fleet = programme(30_000, unreported={"rural": 0.2})
    rural = row(concluded(study_of_programme(fleet), ["contrasts"])["findings"], level="interior_rural")
    assert rural["why_not"] == "unreported" and rural["unreported"] == pytest.approx(0.2, abs=0.04)
    assert 0 < rural["least_unreported"] < rural["unreported"]


@pytest.mark.parametrize(
    ("poorest", "reference", "verdict"),
    [
        (1.4, "q5", "higher"),
        (1.4, "q1", "lower"),
        (0.7, "q5", "not_comparable"),
        (0.7, "q1", "not_comparable"),
        (0.25, "q5", "lower"),
    ],
)
def test_only_a_poorer_group_that_is_a_little_safer_gets_no_verdict(poorest, reference, verdict):
    quintile = np.where(np.arange(4000) % 2, "q1", "q5")
    life = np.random.default_rng(0).exponential(1000 / np.where(quintile == "q1", poorest, 1))
    lives = {"duration": np.minimum(life, 500), "event": life < 500, "context": quintile}
    study = study_of(lives, ["context"], fit={"reference": {"context": reference}})
    assert concluded(study, ["contrasts"])["findings"].select("reference", "verdict").rows() == [(reference, verdict)]


@pytest.mark.parametrize(("of_schools", "verdict"), [(True, "not_comparable"), (False, "higher")])
def test_either_side_of_an_unknown_trait_of_schools_may_be_the_poorer(of_schools, verdict):
    school = np.arange(4000) // 40
    kind = (school if of_schools else np.arange(4000)) % 2
    life = np.random.default_rng(0).exponential(1000 / 1.4**kind)
    lives = {"duration": np.minimum(life, 500), "event": life < 500, "kind": kind, "school": school}
    study = study_of(lives, ["kind", "school"], fit={"models": {"only": "kind"}})
    assert row(concluded(study, ["contrasts"])["findings"], variable="kind")["verdict"] == verdict


@pytest.mark.parametrize(("records_from", "is_withheld"), [(date(2014, 6, 3), False), (date(2015, 1, 1), True)])
def test_the_median_is_withheld_if_many_devices_may_have_failed_before_the_records(records_from, is_withheld):
    study = study_of_programme(programme(1000))
    entry = (pl.lit(records_from) - pl.col("start").dt.date()).dt.total_days().clip(0).cast(pl.Float64)
    lives = study.lives.with_columns(entry.alias(ENTRY)).filter(pl.col(ENTRY) < pl.col("duration"))
    fleet = replace(study.kind, late_entry=True, records_from=records_from)
    study = replace(study, lives=lives, kind=fleet, holdings=pl.LazyFrame())
    tables = concluded(study, ["curves"])
    assert tables["km_summary"].filter(life=1)["median"].is_null().all() == is_withheld
    assert row(tables["findings"], topic="median")["measure"] == ("deaths" if is_withheld else "median")
    assert tables["km_curve"].filter(life=1).height


def test_a_lot_is_compared_with_one_of_its_own_model():
    models = [
        {"name": "B", "median_days": 900, "last_year": 2014},
        {"name": "Z", "median_days": 300, "first_year": 2015},
    ]
    study = study_of_programme(programme(models=models, lots={"bad": 3}, substitutions={"share": 0}), own=["Lote"])
    findings = concluded(study, ["contrasts", "comparison"])["findings"]
    assert findings.filter(variable="Lote").select("level", "reference", "verdict").rows() == [
        ("B 2014-2", "B 2014-1", "unclear"),
        ("Z 2015-2", "Z 2015-1", "lower"),
    ]
    # The lots are not held equal between models, and each model is one cohort.
    assert claims(findings).filter(variable="model").height == 1
    assert row(findings, variable="cohort")["verdict"] == "not_comparable"


def comparison(study):
    tables = concluded(study, ["comparison"])
    return tables["findings"], tables["comparison"]


def test_cohorts_are_compared_within_model():
    models = [{"name": "A", "median_days": 367}, {"name": "B", "median_days": 900, "first_year": 2015}]
    findings, levels = comparison(study_of_programme(programme(models=models)))
    cohorts = levels.filter(pl.col("level").is_in(["2014", "2015"]))
    assert claims(findings).select("variable", "level", "verdict").rows() == [("model", "B", "lower")]
    assert cohorts["logrank_p"][0] < 1e-6 and cohorts["rmean"][0] == pytest.approx(cohorts["rmean"][1], rel=0.04)


def test_substitutes_do_not_make_a_bad_cohort():
    findings, levels = comparison(study_of_programme(programme(pupils=FRAIL)))
    assert row(levels, level="2016")["lower"] > 1.2
    assert row(findings, level="2016")["why_not"] == "substitutes" and claims(findings).is_empty()


@pytest.mark.parametrize(("days", "verdict"), [(120, "lower"), (2, "unclear")])
def test_a_new_model_without_failures_is_the_best_if_enough_of_it_is_seen(days, verdict):
    life = np.random.default_rng(1).exponential(400, 3000)
    old = pl.DataFrame({"duration": np.minimum(life, 1000), "event": life < 1000, "model": "old"})
    new = pl.DataFrame({"duration": np.full(100, float(days)), "event": False, "model": "new"})
    findings, levels = comparison(study_of(pl.concat([old, new]), ["model"]))
    assert findings.select("level", "verdict", "estimate").row(0) == ("new", verdict, 0)
    # It is compared over the span that it has, and does not shorten that of the others.
    found = row(levels, level="new")
    assert (found["span"], found["pair_span"], found["pair_rmean"]) == (1000, days, days)
    assert found["reference_rmean"] == pytest.approx(400 * (1 - np.exp(-days / 400)), rel=0.01)


def test_a_lone_old_device_does_not_set_the_span():
    life = np.random.default_rng(2).exponential(2000, 2000)
    limit = np.where(np.arange(2000) < 1000, 1000, 500)
    limit[-1] = life[-1] = 999
    lives = pl.DataFrame(
        {"duration": np.minimum(life, limit), "event": life < limit, "cohort": np.arange(2000) // 1000}
    )
    assert comparison(study_of(lives, ["cohort"]))[1]["span"][0] == 500


def test_a_ratio_that_the_mean_lives_contradict_is_no_finding():
    """Of one model, 40% die at once and the rest never. Of the other, 80% die, but only near the end."""
    place = np.arange(2000)
    is_early, is_late = place < 400, place >= 1200
    duration = np.select([is_early, is_late], [1 + place / 1000, 900 + place / 100], 1000)
    findings, _ = comparison(
        study_of({"duration": duration, "event": is_early | is_late, "model": place // 1000}, ["model"])
    )
    assert findings["why_not"].to_list() == ["curves_disagree"]


def test_one_death_among_the_few_young_lives_does_not_overturn_a_ratio():
    """The sturdy model is first seen at age 500, but for five devices, of which one dies young."""
    rng = np.random.default_rng(3)
    is_sturdy = np.arange(5000) >= 3000
    entry = np.where(is_sturdy, 500.0, 0.0)
    life = entry + rng.exponential(np.where(is_sturdy, 20_000, 5_000))
    entry[-5:], life[-1] = 0, 10
    lives = {"entry": entry, "duration": np.minimum(life, 1000), "event": life < 1000, "model": is_sturdy.astype(int)}
    findings, levels = comparison(study_of(lives, ["model"]))
    sturdy = levels.filter(level="1").row(0, named=True)
    assert sturdy["pair_rmean"] < sturdy["reference_rmean"]
    assert findings["verdict"].to_list() == ["lower"]


def test_a_lot_without_failures_does_not_let_lots_of_two_models_be_compared():
    rng = np.random.default_rng(0)
    lots = np.repeat(["a1", "a2", "b1", "b2", "b3"], [400, 400, 400, 400, 12])
    models = [lot[0] for lot in lots]
    time = rng.exponential(np.where(np.array(models) == "a", 300, 100))
    lives = {"duration": np.minimum(time, 400), "event": (time < 400) & (lots != "b3"), "model": models, "lot": lots}
    study = study_of(lives, ["model", "lot"])
    compared = fitted("contrasts", study)["contrasts"].filter(pl.col("why_not").is_null(), variable="lot")
    assert compared.select("level", "reference").rows() == [("a2", "a1"), ("b2", "b1"), ("b3", "b1")]
    assert {note.code for note in fitted("cox", study)["notes"]} == {"aliased"}
