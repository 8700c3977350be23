"""The report on fleets that are not Ceibal's."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.report.reading import everything_written, words_of
from tests.support import build, close, configure, long, public_study, stored, write_study

pytestmark = pytest.mark.usefixtures("undrawn", "two_families")

FIRST_DAY = date(2020, 1, 1)
COLUMNS = """
[tables.ventas]
covariates = ["Lote"]
numeric = ["Horas"]
[tables.ot]
covariates = ["Taller"]
[causes]
sello = ["sello"]
eje = ["eje"]
zzrara = ["zzrara"]
"""


def pumps(folder, config):
    """Lot q2 fails twice as fast, and a pump from the workshop Sur three times. One pump has odd values throughout."""
    rng = np.random.default_rng(0)
    assets = pl.DataFrame({"Serie": [f"B{number}" for number in range(400)], "Lote": ["q1", "q2"] * 200})
    assets = assets.with_columns(FechaVenta=FIRST_DAY, Horas=rng.uniform(1, 9, 400).round(1))
    orders = []
    for serial, lot in assets.select("Serie", "Lote").rows():
        day, workshop = 0, None
        while (day := day + 1 + int(rng.exponential(900 / (1 + (lot == "q2")) / (1 + 2 * (workshop == "Sur"))))) < 700:
            workshop = str(rng.choice(["Norte", "Sur", "Oeste"], p=[0.45, 0.45, 0.1]))
            orders.append((serial, FIRST_DAY + timedelta(days=day), ["Sello", "Eje"][rng.integers(2)], workshop))
    orders[0] = (*orders[0][:2], "zzrara", "zzTaller")
    assets[0, "Lote"] = "zzLote"
    ot = pl.DataFrame(orders, ["Serie", "FechaInicio", "Repuesto", "Taller"], orient="row")
    return write_study(folder, config + COLUMNS, ventas=assets, ot=ot)


@pytest.mark.parametrize("lang", ["es", long("en")])
def test_an_asset_list_is_reported_in_its_own_words(tmp_path, lang):
    build(
        pumps(tmp_path, f'[report]\nlang = "{lang}"\ndevices = "bombas"\n[fit]\nreference = {{ Lote = "q1" }}'),
        "report",
    )
    written = everything_written(tmp_path)
    assert not re.findall(r"(?i)tablet|pupil|school|alumn|escuel|estudiante|tesis|thesis|quintil|\bzz", written)
    assert all(word in words_of(tmp_path) for word in ("bombas", "sello", "Lote", "Horas", "Taller"))
    assert (tmp_path / "reports/figures/survival_by_taller.svg").exists()

    terms = stored(tmp_path, "fit/cox_terms")
    lot = terms.filter(model="full", life=1, level="q2").row(0, named=True)
    workshop = terms.filter(model="second_life", life=2, level="Sur").row(0, named=True)
    assert 1 < lot["lower"] < 2 < lot["upper"] and 1 < workshop["lower"] < 3 < workshop["upper"]
    assert set(stored(tmp_path, "fit/cause_cox_terms")["variable"]) == {"Lote", "Horas"}


def test_the_report_says_what_late_records_mean_and_what_they_rule_out(tmp_path):
    build(pumps(tmp_path, '[study]\nrecords_from = 2020-04-01\n[report]\nlang = "en"'), "report")
    words = words_of(tmp_path)
    assert "its first life is to its first recorded failure" in words
    assert "None was observed before 91 days" in words
    assert "Repair or replace: skipped; it cannot take lives that are observed only from some age" in words


def weibull_of(folder):
    terms = dict(stored(folder, "fit/parametric_terms").filter(family="weibull").select("parameter", "estimate").rows())
    return [terms["shape"], terms["scale"]]


def test_transformers_equal_r(tmp_path):
    build(public_study(tmp_path, "transformers", "transformers.csv"), "fit", only=("curves", "parametric"))
    # summary(survfit(Surv(entry, time, event) ~ 1), times = c(20, 40, 60))
    rows = stored(tmp_path, "fit/life_table").filter(pl.col("time").is_in([20.0, 40.0, 60.0]))
    close(rows["survival"], [0.9753100547, 0.9106543770, 0.7247951891])
    close(rows["std_err"], [0.00705397997, 0.01110391380, 0.01685931554])
    assert rows["at_risk"].to_list() == [568, 733, 408]
    close(weibull_of(tmp_path), [3.465972, 81.44324])
    close(stored(tmp_path, "fit/parametric_models").filter(family="weibull")["loglik"], [-1698.2428])


def test_compressors_equal_survreg(tmp_path):
    build(public_study(tmp_path, "compressors", "compressors.csv"), "fit", only=("parametric",))
    close(weibull_of(tmp_path), [1.26493695, 398.0620])


def test_drives_by_their_hours_equal_r(tmp_path):
    build(public_study(tmp_path, "backblaze_hours", "backblaze_2013_2016.csv"), "fit", only=("curves", "cox"))
    # summary(survfit(Surv(start_time, end_time, failed > 0) ~ 1), times = c(20000, 40000)), and coxph(... ~ model)
    rows = stored(tmp_path, "fit/life_table").filter(pl.col("time").is_in([20_000.0, 40_000.0]), variable="all")
    close(
        rows.select("at_risk", "survival", "std_err"), [[20008, 0.905055, 0.001699372], [7815, 0.823399, 0.002762469]]
    )
    close(stored(tmp_path, "fit/cox_models").select("loglik", "concordance").row(0), [-43082.21353, 0.7561297979])
    assert stored(tmp_path, "fit/km_summary").select("median", "at_risk_at_median").row(0) == (84_882, 5)


def test_excavators_give_the_time_between_their_orders(tmp_path):
    public_study(tmp_path, "excavators", "excavator_orders.csv")
    listed = re.findall("(?m)^#   (.*)", (tmp_path / "config/study.toml").read_text(encoding="utf-8"))
    (tmp_path / "data/raw/assets.csv").write_text("\n".join(listed), encoding="utf-8")
    assert "The study ends on 2011-10-19" in build(tmp_path, "curate")
    configure(tmp_path, '[study]\nend = 2012-12-13\n[quality]\nconfirmed = ["no orders after 2011-10-19"]')
    build(tmp_path, "fit", only=("curves",))
    # unlist(tapply(as.Date(BscStartDate), Asset, function(x) diff(sort(unique(x))))): its length, median and mean
    close(stored(tmp_path, "fit/between_failures").select("events", "median", "mean").row(0), [3110, 2, 3.844694534])


def test_a_median_of_the_last_stragglers_is_not_the_headline(tmp_path):
    lives = {"days": [50, 100, 900, 950], "failed": [1, 0, 1, 1], "n": [20, 978, 1, 1]}
    config = (
        '[report]\nlang = "en"\n[[lifetimes]]\nfile = "lives.csv"\nduration = "days"\nevent = "failed"\ncount = "n"'
    )
    build(write_study(tmp_path, config, lives=pl.DataFrame(lives)), "report")
    words = words_of(tmp_path)
    assert "Half of the devices fail" not in words and "It tells of those few" in words
