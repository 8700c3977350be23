"""No row or failure is lost without a stop or a warning."""

from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.stats import poisson

from tablets.config.study import Quality
from tablets.errors import UserError
from tablets.pipeline.losses import CHOSEN, Kept, as_lost, guard_losses
from tablets.report.note_phrases import FUNNEL_STEPS
from tests.records.studies import (
    BY_DURATION,
    DAYS,
    DIED,
    OT,
    THREE_FIRST_LIVES,
    first_lives,
    lives_and_deaths,
    median,
    ready_made,
    stop_of,
    three_devices,
)
from tests.support import build, configure, public_file, stored

END = "[study]\nend = 2023-03-01"


def inventory(no_date):
    """30 devices, of which the first 6 fail."""
    installed = [date(2021, 3, 1) + timedelta(days=number) for number in range(30)]
    removed = [str(day + timedelta(days=60 * number)) for number, day in enumerate(installed[:6], 1)]
    return {"alta": installed, "baja": removed + [no_date] * 24, "roto": ["1"] * 6 + ["0", None] * 12}


@pytest.mark.parametrize("no_date", [None, "NULL", "-", "9999-12-31", "00/00/0000", "Sin Dato"])
@pytest.mark.parametrize("keys", ['end = "baja"\nfailed = "baja"', 'failed = "baja"', 'end = "baja"\nevent = "roto"'])
def test_a_life_without_an_end_is_in_service_at_the_studys_end(tmp_path, no_date, keys):
    assert lives_and_deaths(ready_made(tmp_path, inventory(no_date), f'start = "alta"\n{keys}', END)) == (30, 6)
    survivors = stored(tmp_path, "episodes/episodes").filter(~pl.col("event"))
    assert survivors["duration"].to_list() == list(range(724, 700, -1))


def test_the_survivors_of_an_inventory_keep_the_curve_up(tmp_path):
    assert median(ready_made(tmp_path, inventory(None), 'start = "alta"\nfailed = "baja"', END)) is None
    assert stored(tmp_path, "fit/km_curve")["survival"][-1] == pytest.approx(0.8)


def test_without_a_studys_end_the_latest_date_is_taken_and_told(tmp_path):
    warnings = build(ready_made(tmp_path, inventory(None), 'start = "alta"\nfailed = "baja"'), "episodes")
    assert "in service on 2022-03-01, for want of an end: 24 lives" in warnings


def test_a_word_for_no_date_stops_the_run_until_it_is_listed(tmp_path):
    ready_made(tmp_path, inventory("En uso"), 'start = "alta"\nfailed = "baja"', END)
    with pytest.raises(UserError, match=r'(?s)"En uso" is not a date \(24 rows\).*`missing` under \[values\]'):
        build(tmp_path, "episodes")
    configure(tmp_path, '[values]\nmissing = ["En uso"]')
    assert lives_and_deaths(tmp_path) == (30, 6)


@pytest.mark.parametrize("study", ["", "[study]\nend = 2016-03-31"])
def test_backblazes_drives_with_their_end_dates_blanked_have_the_same_lives(tmp_path, study):
    drives = pl.read_csv(public_file("backblaze_2013_2016.csv"), infer_schema=False)
    in_service = (pl.col("end_date") == "2016-03-31") & (pl.col("failed") == "0")
    blanked = drives.with_columns(end_date=pl.when(~in_service).then("end_date"))
    assert blanked["end_date"].null_count() > 50_000
    block = 'id = "serial_number"\nstart = "start_date"\nend = "end_date"\nevent = "failed"\ncovariates = ["model"]'
    for name, rows in (("filled", drives), ("blanked", blanked)):
        build(ready_made(tmp_path / name, rows, block, study), "episodes")
    assert_frame_equal(*(stored(tmp_path / name, "episodes/episodes") for name in ("filled", "blanked")))


def mostly(days, failed, **rare):
    """500 alike, and two rows that differ: under 1% of the rows, and all of their kind."""
    return {"days": [str(days)] * 500 + [rare.get("rare_days", "9")] * 2, "failed": [failed] * 500 + [rare["code"]] * 2}


@pytest.mark.parametrize(
    ("lives", "message"),
    [
        (mostly(300, "1", code="2"), r'up to 2 of 2 survivors.*"2" is neither.*\(2 rows\).*`death` and `censored`'),
        (mostly(300, "0", code="X"), r"up to 2 of 2 failures"),
        (mostly(300, "0", code="1", rare_days=None), r"2 of 2 failures.*column days: the cell is empty"),
        (mostly(300, "0", code="1", rare_days="9 o 10"), r'2 of 2 failures.*"9 o 10" is not a number'),
        (mostly(300, "1", code="0", rare_days="-1"), r"2 of 2 survivors.*end before it starts"),
        (mostly(300, "1", code=None), r'up to 2 of 2 survivors.*censored = \[""\]'),
    ],
)
def test_failures_and_survivors_are_guarded_apart(tmp_path, lives, message):
    with pytest.raises(UserError, match=f"(?s){message}.*max_unreadable"):
        build(ready_made(tmp_path, lives), "episodes")


def test_the_codes_of_r_are_read_once_they_are_listed(tmp_path):
    codes = '[values]\ndeath = ["2"]\ncensored = ["1"]'
    assert lives_and_deaths(ready_made(tmp_path, mostly(300, "1", code="2"), config=codes)) == (502, 2)


def test_losses_of_different_stages_add_up(tmp_path):
    lives = {"days": ["5"] * 296 + ["x", "x", None, None], "failed": [0, 1] * 150}
    with pytest.raises(UserError, match="4 of 300 rows"):
        build(ready_made(tmp_path, lives), "episodes")


def test_a_few_lost_rows_are_a_warning_and_many_that_are_allowed_open_the_report(tmp_path):
    lives = {"days": ["5"] * 399 + [None], "failed": [0, 1] * 200}
    warnings = build(ready_made(tmp_path, lives), "episodes")
    assert "1 row, with 1 failure, cannot be used" in warnings and "biased" not in warnings
    lives["days"][-9:] = [None] * 9
    assert "biased" in build(ready_made(tmp_path, lives, config="[quality]\nmax_unreadable = 0.1"), "episodes")


def test_a_lost_row_weighs_as_many_devices_as_it_stands_for(tmp_path):
    lives = {"days": ["5"] * 400 + [None], "failed": [0, 1] * 200 + [0], "n": [1] * 400 + [800]}
    with pytest.raises(UserError, match="800 of 1,000 survivors"):
        build(ready_made(tmp_path, lives, BY_DURATION + 'count = "n"'), "episodes")


def test_rows_outside_the_users_filter_are_no_loss(tmp_path):
    lives = {"days": [*DAYS, None, None], "failed": [*DIED, 1, 1], "site": ["a"] * 10 + ["b"] * 2}
    assert lives_and_deaths(ready_made(tmp_path, lives, BY_DURATION + 'where = { site = "a" }')) == (10, 7)


def test_a_repair_log_is_not_taken_for_a_table_of_counts(tmp_path):
    log = {"days": [50, 150, 800, 800], "failed": [1, 1, 0, 0], "count": [1, 1, 0, 0]}
    with pytest.raises(UserError, match=r'(?s)column count: "0".*but as `age`'):
        build(ready_made(tmp_path, log, BY_DURATION + 'count = "count"'), "episodes")
    log["count"] = [3, 0, 0, 7]
    assert lives_and_deaths(ready_made(tmp_path, log, BY_DURATION + 'count = "count"')) == (10, 3)


def test_failures_on_day_zero_are_counted_in_a_warning(tmp_path):
    lives = {"days": [0, 0, 0, 0, *DAYS], "failed": [1, 1, 1, 0, *DIED]}
    assert "leave out 3 failures" in build(ready_made(tmp_path, lives), "episodes")


@pytest.mark.parametrize("level", ["Total rebuild", "Total", "Suma"])
def test_a_level_that_starts_with_total_is_a_level(tmp_path, level):
    lives = {"overhaul": ["Partial rebuild", level] * 5, "days": DAYS, "failed": DIED}
    assert lives_and_deaths(ready_made(tmp_path, lives, BY_DURATION + 'covariates = ["overhaul"]')) == (10, 7)
    assert median(tmp_path) == 240


@pytest.mark.parametrize(
    "last", ["Total,60,1", "TOTAL GENERAL,,", "Total de equipos: 3,,", "Fuente: taller central,,", "FIN,,"]
)
def test_a_totals_row_or_a_footer_is_set_aside_and_named(tmp_path, last):
    warnings = build(ready_made(tmp_path, f"pump,days,failed\nP 1,10,0\nP 2,20,1\nP 3,30,0\n{last}\n"), "episodes")
    assert f'"{last.partition(",")[0]}" (1); first in row 5' in warnings
    assert lives_and_deaths(tmp_path) == (3, 1)


@pytest.mark.parametrize("row", ["P 4,,", "Total loss,,1"])
def test_a_record_with_empty_cells_is_neither(tmp_path, row):
    with pytest.raises(UserError, match="column days: the cell is empty"):
        build(ready_made(tmp_path, f"pump,days,failed\nP 1,10,0\nTotal loss,20,1\n{row}\n"), "episodes")


def test_merged_cells_saved_as_csv_continue_their_order(tmp_path):
    ot = OT.replace("1,TB02,Reparación,2015-03-10 09:00:00,2015-03-20 09:00:00,Placa", ",,,,,Placa")
    assert "continues the order above" in build(three_devices(tmp_path, ot=ot), "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_an_order_without_a_time_comes_after_that_days_delivery(tmp_path):
    ot = OT.replace(" 09:00:00", "") + "3,TB01,Reparación,2015-01-15,2015-01-16,Placa Madre,1\n"
    assert "leave out 1 failure" in build(three_devices(tmp_path, ot=ot), "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES[1:]


@pytest.mark.parametrize("rows", [20, 100, 1_000, 50_000])
def test_common_slips_stop_a_run_from_the_count_that_chance_would_not_give(rows):
    def guard(count):
        lost = pl.DataFrame({"file": "ot.csv", "row": range(count), "reason": "no_date"})
        guard_losses("ot", as_lost(lost), Kept(rows - count), Quality())

    most = int(poisson.ppf(0.95, 0.01 * rows))
    guard(most)
    with pytest.raises(UserError):
        guard(most + 1)


def test_a_reason_that_nobody_listed_is_a_loss():
    lost = as_lost(pl.DataFrame({"file": "ot.csv", "row": [2, 3], "reason": "added_next_year"}))
    with pytest.raises(UserError, match="2 of 100 rows"):
        guard_losses("ot", lost, Kept(98), Quality())
    assert set(CHOSEN) <= set(FUNNEL_STEPS)


def test_an_unreadable_date_beside_a_date_of_failure_is_one_lost_survivor(tmp_path):
    lives = {"a": ["2020-01-01"] * 400, "b": ["31/02/2021"] + ["2021-01-01"] * 399, "f": [None, "2020-06-01"] * 200}
    assert lives_and_deaths(ready_made(tmp_path, lives, 'start = "a"\nend = "b"\nfailed = "f"')) == (399, 200)


def test_a_word_for_no_date_among_empty_cells_may_be_a_failure(tmp_path):
    lives = inventory(None)
    lives["baja"][-3:] = ["s/d"] * 3
    stop = stop_of(ready_made(tmp_path, lives, 'start = "alta"\nfailed = "baja"', END))
    assert '"s/d" (3). Both are read as not having happened' in stop
    configure(tmp_path, '[quality]\nconfirmed = ["no date in baja"]')
    assert lives_and_deaths(tmp_path) == (30, 6)


def test_an_event_beside_the_date_of_failure_is_named_and_then_honoured(tmp_path):
    lives = inventory(None)
    lives["motivo de baja"] = ["Rotura"] * 4 + ["Hurto"] * 2 + [None] * 24
    block = 'start = "alta"\nfailed = "baja"\n'
    assert 'write event = "motivo de baja"' in stop_of(ready_made(tmp_path, lives, block, END))
    block += 'event = "motivo de baja"\n[values]\ndeath = ["Rotura"]\ncensored = ["Hurto"]'
    assert lives_and_deaths(ready_made(tmp_path, lives, block, END)) == (30, 4)
    lives["motivo de baja"][-1] = "Rotura"
    with pytest.raises(UserError, match="column baja: the cell is empty"):
        build(ready_made(tmp_path, lives, block, END), "episodes")


def test_the_devices_in_service_may_be_a_block_of_their_own(tmp_path):
    rows = pl.DataFrame(inventory(None))
    block = 'start = "alta"\nfailed = "baja"\n[[lifetimes]]\nfile = "active.csv"\nstart = "alta"'
    rows.tail(24).select("alta").write_csv(ready_made(tmp_path, rows.head(6), block, END) / "data/raw/active.csv")
    assert lives_and_deaths(tmp_path) == (30, 6)
    with pytest.raises(UserError, match="says which devices failed"):
        build(ready_made(tmp_path, rows, 'start = "alta"'), "episodes")


def test_group_headings_and_subtotals_labelled_in_the_last_column(tmp_path):
    text = "id,days,failed,make\nEscuela Nº 1,,,\nA1,10,1,Acer\nA2,20,1,Acer\n,30,2,Total Acer\nA3,5,0,Total Co\n"
    assert lives_and_deaths(ready_made(tmp_path, text, BY_DURATION + 'id = "id"')) == (3, 2)
    with pytest.raises(UserError, match="column days: the cell is empty"):
        build(ready_made(tmp_path, text + "A4,,1,Total Co\n", BY_DURATION + 'id = "id"'), "episodes")


def test_many_rows_of_dashes_are_named(tmp_path):
    lives = {"days": ["5", "6", *["--"] * 4], "failed": ["1", "0", *["--"] * 4]}
    assert '"--" (4); first in row 4' in build(ready_made(tmp_path, lives), "episodes")


def test_rows_after_the_end_are_no_loss(example):
    before = build(example, "curate")
    with (example / "data/raw/ot.csv").open("r+", encoding="utf-8", newline="") as file:
        orders = pl.read_csv(file.name, infer_schema=False, glob=False)
        late = orders.filter(pl.col("Repuesto") == "Placa Madre").head(1)
        late = late.with_columns(Serie=None, FechaInicio=pl.lit("2030-01-01 10:00:00"), FechaFin=None)
        file.write(pl.concat([orders, *[late] * 40], how="vertical_relaxed").write_csv())
    assert build(example, "curate") == before
