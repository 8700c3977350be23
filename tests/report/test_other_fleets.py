"""A maintenance system's export in English, from `init` to the summary."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.support import configure, edit, stored, tablets_here, write_study

PUMPS = 400


@pytest.fixture
def pumps(tmp_path):
    rng = np.random.default_rng(0)
    first, last = date(2020, 1, 1), date(2022, 1, 1)
    began = [first + timedelta(int(days)) for days in np.linspace(0, (last - first).days, PUMPS)]
    assets = pl.DataFrame({"Asset Tag": [f"IP-{number:04}" for number in range(PUMPS)], "In-Service Date": began})
    assets = assets.with_columns(
        pl.Series("Lot Number", rng.choice(["L1", "L2", "L3"], PUMPS)),
        pl.Series("Asset Status", ["Retired"] * 20 + ["In service"] * (PUMPS - 20)),
        pl.Series("Retired On", [date(2022, 12, 1)] * 20 + [None] * (PUMPS - 20)),
    )
    orders = [
        (tag, opened, opened + timedelta(3), kind, rng.choice(codes))
        for tag, day in zip(assets["Asset Tag"], began, strict=True)
        for kind, codes, gap in (("Corrective", ["Battery", "Keypad"], 900), ("Preventive", ["Annual PM"], 300))
        for days in np.cumsum(10 + rng.exponential(gap, 5))
        if (opened := day + timedelta(int(days))) < date(2022, 12, 28)
    ]
    headings = ["Asset Tag", "Date Opened", "Date Closed", "WO Type", "Problem Code"]
    orders = pl.DataFrame(orders, headings, orient="row").with_row_index("WO Number", 1000)
    write_study(tmp_path, assets=assets, workorders=orders)
    (tmp_path / "config/study.toml").unlink(missing_ok=True)
    tablets_here("init", "-C", tmp_path)
    return tmp_path


def test_init_finds_the_codes_and_asks_what_retired_means(pumps):
    draft = (pumps / "config/study.toml").read_text(encoding="utf-8")
    assert 'OT = "WO Number"' in draft
    assert 'Repuesto = "Problem Code"' in draft
    assert re.search('CHECK: Estado is not understood in "Retired"', draft)


def test_the_summary_has_the_right_years_and_no_doubt_about_preventive_visits(pumps, undrawn, rough):
    config = pumps / "config/study.toml"
    edit(config, "[values]", '[values]\nreturned = ["Retired"]')
    edit(config, '# covariates = ["Lot Number"]', 'covariates = ["Lot Number"]')
    configure(pumps, '[report]\nlang = "en"')
    tablets_here("run", "-C", pumps)

    summary = (pumps / "reports/summary.html").read_text(encoding="utf-8")
    assert "delivered from 2020 to 2022" in summary
    assert "has not been classed" not in summary
    assert "Lot Number" in stored(pumps, "fit/watched_levels")["variable"]
