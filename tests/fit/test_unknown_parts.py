"""A new cohort whose open orders have no part yet."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.stats.clustered import Ratio
from tablets.study.ratios import Contrast
from tablets.study.unknown_parts import allowing_for_unknown_parts
from tests.support import close, fit_only, stored, write_study

END = date(2024, 6, 30)


def ratio_of_the_old_cohort(folder, days_open):
    """Both cohorts fail alike, and half of the repairs are of a board. The new one has been out for four months."""
    rng = np.random.default_rng(0)
    delivered = [date(2021, 3, 1)] * 6000 + [date(2024, 3, 1)] * 7000
    orders = []
    for device, day in enumerate(delivered):
        while (day := day + timedelta(2 + int(rng.exponential(400)))) <= END:
            part = "Placa madre" if rng.random() < 0.5 else "Cargador"
            is_open = (END - day).days < days_open
            orders.append((f"S{device}", day, None if is_open else day, None if is_open else part))
    ventas = pl.DataFrame({"Serie": [f"S{device}" for device in range(len(delivered))], "FechaVenta": delivered})
    ot = pl.DataFrame(orders, ["Serie", "FechaInicio", "FechaFin", "Repuesto"], orient="row")
    fit_only(write_study(folder, ventas=ventas, ot=ot), "comparison")
    return stored(folder, "fit/comparison").filter(level="2021")["hazard_ratio"].item()


def test_open_orders_do_not_make_the_new_cohort_look_better(tmp_path):
    known = ratio_of_the_old_cohort(tmp_path / "known", days_open=0)
    assert ratio_of_the_old_cohort(tmp_path / "open", days_open=20) == pytest.approx(known, abs=0.04)
    assert "allows_for_unknown_parts" in stored(tmp_path / "open", "fit/notes")["code"]
    assert "allows_for_unknown_parts" not in stored(tmp_path / "known", "fit/notes")["code"]


def test_the_correction_is_by_the_two_shares_and_never_adds_evidence():
    def corrected(ratio, recognised):
        return allowing_for_unknown_parts(Contrast("cohort", "a", "b", 9, 9, 9, ratio, None, 0), recognised).ratio

    explained = corrected(Ratio(1.25, 1.1, 1.42, 0.001), {"a": 1, "b": 0.8})
    close([explained.estimate, explained.lower, explained.p], [1, 0.88, 1])
    assert corrected(Ratio(1.0, 0.9, 1.11, 1.0), {"a": 0.8, "b": 1}).p == 1
    assert corrected(Ratio(1.25, 1.1, 1.42, 0.001), {"a": 1, "b": 0.97}).estimate == 1.25
