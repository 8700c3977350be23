"""Records that are implausible as a whole are warned of, and plausible ones are not."""

import html
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.episodes.plausibility import note_missing_orders
from tests.records.studies import DAYS, OT, VENTAS, forty_devices, ready_made, rows_of, three_devices, workbook
from tests.support import build, edit

DEVICES = 2_000
START, END = date(2015, 1, 1), date(2018, 1, 1)


def test_a_doubt_about_the_whole_opens_the_report(tmp_path, undrawn, two_families):
    assert "Every device failed" in build(ready_made(tmp_path, {"days": DAYS, "failed": [1] * 10}), "report")
    page = html.unescape((tmp_path / "reports/index.html").read_text(encoding="utf-8"))
    assert page.index("Fallaron todos los equipos.") < page.index('<section id="findings"')


def dated_failures(folder, days):
    """Lives from the start, which fail on those days; a hundred more last until the latest of them."""
    ends = [*days, *[max(days)] * 100]
    lives = {"start": [START] * len(ends), "end": ends, "failed": [1] * len(days) + [0] * 100}
    return ready_made(folder, lives, 'start = "start"\nend = "end"\nevent = "failed"')


def test_failures_that_pile_up_on_the_last_day_open_the_summary(tmp_path, undrawn, two_families):
    days = [END - timedelta(days=back) for back in range(1, 60)] * 2 + [END] * 25
    told = build(dated_failures(tmp_path, days), "report")
    assert "25 failures are dated on the last day of the records, 2018-01-01, against at most 2" in told
    assert "Hay 25 fallas con fecha del último día" in (tmp_path / "reports/summary.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("step", [1, 30, 365], ids=["daily", "monthly", "yearly"])
def test_failures_dated_in_batches_are_no_pile_up(tmp_path, step):
    dates = [END - timedelta(days=back) for back in range(0, 1000, step)]
    days = np.repeat(dates, np.random.default_rng(0).poisson(25, len(dates))).tolist()
    assert "last day" not in build(dated_failures(tmp_path, days), "episodes")


def test_no_repair_ever_closes(tmp_path):
    ot = pl.read_csv(OT.encode()).with_columns(FechaFin=pl.lit("1900-01-01"))
    assert "no repair with a fatal part ever closes" in build(three_devices(tmp_path, ot=ot), "episodes")


@pytest.mark.parametrize(("left_open", "is_doubted"), [(2, False), (12, True)])
def test_repairs_that_no_later_export_closes(tmp_path, left_open, is_doubted):
    forty_devices(tmp_path, [("Reparación", "Placa madre")] * 30)
    ot = pl.read_csv(tmp_path / "data/raw/ot.csv", try_parse_dates=True)
    again = ot.head(left_open).with_columns(pl.col("FechaInicio", "FechaFin") + timedelta(days=45))
    ot = ot.with_columns(pl.when(pl.int_range(pl.len()) >= left_open).then("FechaFin"))
    pl.concat([ot, again]).write_csv(tmp_path / "data/raw/ot.csv")
    told = build(tmp_path, "episodes")
    assert f"{left_open} after a repair of the same device that never closes" in told
    assert (f"{left_open} of the 38 repairs that are over 90 days old have no FechaFin" in told) == is_doubted


def test_a_failure_after_a_return_and_a_new_delivery_is_told_of(tmp_path):
    ventas = VENTAS + "TB01,Tablet A,42222222,2016-03-01 10:00:00,Entregado,,\n"
    ot = OT + "3,TB01,Reparación,2016-05-02 09:00:00,2016-05-09 09:00:00,Pantalla,1\n"
    told = build(three_devices(tmp_path, ventas=ventas, ot=ot), "episodes")
    assert "1 of devices that were delivered again after a return" in told


def test_orders_that_begin_long_after_the_deliveries(tmp_path):
    forty_devices(tmp_path, [("Reparación", "Placa madre")] * 20)
    assert "orders" not in build(tmp_path, "episodes")
    ot = tmp_path / "data/raw/ot.csv"
    pl.read_csv(ot).slice(9).write_csv(ot)
    assert "The orders begin on 2022-01-09, long after the first delivery, on 2021-03-15" in build(tmp_path, "episodes")


@pytest.mark.parametrize(
    ("changed", "warning"), [("", "1 return without a date"), ("2014-02-20", "1 return dated before the delivery")]
)
def test_returns_with_a_doubtful_date(tmp_path, changed, warning):
    edit(three_devices(tmp_path) / "data/raw/ventas.csv", "2016-02-20 10:00:00", changed)
    assert warning in build(tmp_path, "episodes")


def silences(days, until=END):
    """The warnings for orders on these days, of a fleet delivered at the start."""
    rng = np.random.default_rng(0)
    orders = pl.DataFrame({"device": rng.integers(DEVICES, size=len(days)), "opened": days})
    orders = orders.cast({"opened": pl.Datetime("us")})
    holdings = pl.DataFrame({"delivered": [START] * DEVICES, "until": until}).cast(pl.Datetime("us"))
    return {note.code: note.details for note in note_missing_orders(orders, orders, holdings, None, None)}


def order_days(rng, per_day, closed=lambda day: False):
    calendar = [START + timedelta(days=number) for number in range((END - START).days)]
    return [day for day in calendar if not closed(day) for _ in range(rng.poisson(per_day))]


@pytest.mark.parametrize("months", [["2016-05"], ["2016-01"], ["2015-09", "2015-10", "2017-04"]])
def test_months_missing_from_the_export_are_named(months):
    days = order_days(np.random.default_rng(1), 2, closed=lambda day: f"{day:%Y-%m}" in months)
    assert silences(days) == {"months_without_orders": {"months": ", ".join(months)}}


@pytest.mark.parametrize("month", [1, 7])
def test_a_month_that_is_empty_every_year_is_the_season(month):
    assert silences(order_days(np.random.default_rng(2), 2, closed=lambda day: day.month == month)) == {}


def test_orders_that_stop_early_matter_only_while_devices_are_held():
    days = order_days(np.random.default_rng(3), 2, closed=lambda day: day.year == 2017)
    assert list(silences(days)) == ["orders_stop_early"]
    assert silences(days, until=date(2017, 1, 1)) == {}


@pytest.mark.parametrize("weekdays", [5, 7])
def test_a_forgotten_last_month_is_noticed(weekdays):
    days = order_days(np.random.default_rng(4), 2, lambda day: day >= date(2017, 12, 1) or day.weekday() >= weekdays)
    assert list(silences(days)) == ["orders_stop_early"]


def test_a_last_month_that_is_empty_every_year_is_the_season():
    assert silences(order_days(np.random.default_rng(4), 2, closed=lambda day: day.month == 12)) == {}


@pytest.mark.parametrize(("per_day", "batch"), [(0.02, 1), (0.1, 1), (0.05, 40)])
def test_months_that_are_empty_by_chance_are_seldom_named(per_day, batch):
    """With batches, orders are far from the Poisson counts that the test of months assumes of days."""
    fleets = [silences(order_days(np.random.default_rng(seed), per_day) * batch) for seed in range(40)]
    assert sum("months_without_orders" in found for found in fleets) <= 2
    if batch == 1:
        assert sum("orders_stop_early" in found for found in fleets) <= 2


def test_a_sheet_that_excel_half_swapped(tmp_path):
    rows = rows_of(OT)
    for row in rows[1:]:
        for index in (3, 4):
            day = row[index]
            row[index] = datetime(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"
    workbook(three_devices(tmp_path, ot=None) / "data/raw/ot.xlsx", ot=rows)
    assert "the dates of FechaInicio look half swapped" in build(tmp_path, "episodes")


@pytest.mark.parametrize("is_swapped", [True, False])
def test_half_swapped_dates_that_were_saved_again(tmp_path, is_swapped):
    def saved(day):
        return date(day.year, day.day, day.month) if is_swapped and day.day <= 12 else day

    starts = [START + timedelta(days=3 * number) for number in range(200)]
    # Ten of them end long before they start, as typing slips do.
    ends = [
        start + timedelta(days=-400 if number < 10 and not is_swapped else 20) for number, start in enumerate(starts)
    ]
    lives = {"a": list(map(saved, starts)), "b": list(map(saved, ends)), "c": [0, 1] * 100}
    ready_made(tmp_path, lives, 'start = "a"\nend = "b"\nevent = "c"', "[quality]\nmax_unreadable = 1")
    assert ("look half swapped" in build(tmp_path, "episodes")) == is_swapped
