"""Records that are implausible as a whole are mended, withhold answers or stop the run. Plausible ones do not."""

import html
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tablets.config import Config
from tablets.curate.coverage import coverage_of_orders
from tests import spoiled
from tests.records.studies import DAYS, OT, VENTAS, forty_devices, ready_made, rows_of, stop_of, three_devices, workbook
from tests.support import build, configure, stored

DEVICES = 2_000
START, END = date(2015, 1, 1), date(2018, 1, 1)


def test_a_doubt_about_the_whole_opens_the_report(tmp_path, undrawn, rough):
    assert "Every device failed" in build(ready_made(tmp_path, {"days": DAYS, "failed": [1] * 10}), "report")
    page = html.unescape((tmp_path / "reports/index.html").read_text(encoding="utf-8"))
    assert page.index("Fallaron todos los equipos.") < page.index('<section id="summary"')


@pytest.mark.parametrize("has_its_survivors", [True, False])
def test_dates_tell_a_complete_sample_from_one_without_its_survivors(tmp_path, has_its_survivors):
    rng = np.random.default_rng(0)
    starts = rng.integers(700, size=300)
    ends = starts + 1 + rng.exponential(300, 300).astype(int)
    kept = ends < (np.inf if has_its_survivors else 750)
    lives = {"start": spoiled.dates(starts[kept]), "failed": spoiled.dates(ends[kept])}
    ready_made(tmp_path, lives, 'start = "start"\nfailed = "failed"')
    told = build(tmp_path, "episodes") if has_its_survivors else stop_of(tmp_path)
    assert ('confirmed = ["every device failed"]' in told) != has_its_survivors


def dated_failures(folder, days):
    """Lives from the start, which fail on those days; a hundred more last until the latest of them."""
    ends = [*days, *[max(days)] * 100]
    lives = {"start": [START] * len(ends), "end": ends, "failed": [1] * len(days) + [0] * 100}
    return ready_made(folder, lives, 'start = "start"\nend = "end"\nevent = "failed"')


def test_failures_that_pile_up_on_the_last_day_open_the_summary(tmp_path, undrawn, rough):
    days = [END - timedelta(days=back) for back in range(1, 60)] * 2 + [END] * 25
    told = build(dated_failures(tmp_path, days), "report")
    assert "25 failures are dated on the last day of the records, 2018-01-01, against at most 2" in told
    assert "25 fallas con fecha del último día" in (tmp_path / "reports/summary.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("column", ["end", "start"])
def test_a_stray_date_moves_neither_end_of_ready_made_lives(tmp_path, column):
    folder = dated_failures(tmp_path, [END - timedelta(days=back) for back in range(0, 1000, 50)])
    lives = pl.read_csv(folder / "data/raw/lives.csv", try_parse_dates=True)
    lives[3, column] += timedelta(days=300 if column == "end" else -365)
    lives.write_csv(folder / "data/raw/lives.csv")
    build(folder, "episodes")
    episodes = stored(folder, "episodes/episodes")
    assert (episodes["start"].min().date(), episodes["end"].max().date()) == (START, END)


@pytest.mark.parametrize("step", [1, 30, 365], ids=["daily", "monthly", "yearly"])
def test_failures_dated_in_batches_are_no_pile_up(tmp_path, step):
    dates = [END - timedelta(days=back) for back in range(0, 1000, step)]
    days = np.repeat(dates, np.random.default_rng(0).poisson(25, len(dates))).tolist()
    assert "last day" not in build(dated_failures(tmp_path, days), "episodes")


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


def silences(days, until=None, **config):
    """The problems of orders on these days, in a fleet delivered at the start, with the dates that they name."""
    orders = pl.DataFrame({"opened": days, "closed": days, "is_repair": True})
    holdings = pl.DataFrame({"delivered": [START] * DEVICES, "until": until}).cast(pl.Date)
    settings = Config.model_validate({"study": {"end": END}} | config)
    return [(note.code, *note.details.values()) for note in coverage_of_orders(holdings, orders, settings).notes]


def order_days(rng, per_day, closed=lambda day: False):
    calendar = [START + timedelta(days=number) for number in range((END - START).days)]
    return [day for day in calendar if not closed(day) for _ in range(rng.poisson(per_day))]


@pytest.mark.parametrize("strays", [[], [date(2016, 5, 9), date(2016, 5, 24)]])
def test_a_month_missing_from_the_export_is_named_whatever_strays_it_has(strays):
    days = order_days(np.random.default_rng(1), 8, closed=lambda day: f"{day:%Y-%m}" == "2016-05")
    assert silences(days + strays) == [("gap_in_the_orders", "2016-05-01", "2016-05-31")]


@pytest.mark.parametrize("month", [1, 7, 12])
def test_a_month_that_is_empty_every_year_is_the_season(month):
    assert silences(order_days(np.random.default_rng(2), 2, closed=lambda day: day.month == month)) == []


def test_orders_that_stop_early_matter_only_while_devices_are_held():
    days = order_days(np.random.default_rng(3), 8, closed=lambda day: day.year == 2017)
    assert silences(days) == [("orders_stop_before_the_end", "2016-12-31", "2018-01-01")]
    assert silences(days, until=date(2017, 1, 1)) == []


@pytest.mark.parametrize("strays", [[date(2018, 2, 1)], [date(2018, 12, 20), date(2019, 3, 1), date(2107, 5, 5)]])
def test_orders_typed_late_do_not_move_the_end(strays):
    days = order_days(np.random.default_rng(4), 8)
    assert silences(days + strays, study={}) == [("ended_with_the_records", "2017-12-31", len(strays))]


@pytest.mark.parametrize("strays", [[], [date(2015, 1, 20)]])
def test_orders_that_begin_late_are_observed_from_then_whatever_strays_come_before(strays):
    days = order_days(np.random.default_rng(5), 8, closed=lambda day: day < date(2015, 9, 1))
    assert silences(days + strays) == [("observed_from_the_orders", "2015-09-01", "2015-01-01")]
    assert silences(days, quality={"confirmed": ["no orders before 2015-09-01"]}) == []


@pytest.mark.parametrize(("per_day", "batch"), [(0.02, 1), (0.1, 1), (0.05, 40)])
def test_days_that_are_empty_by_chance_are_no_problem(per_day, batch):
    """With batches, orders are far from Poisson counts."""
    assert [silences(order_days(np.random.default_rng(seed), per_day) * batch) for seed in range(40)] == [[]] * 40


@pytest.mark.parametrize("shape", [2, 4])
def test_devices_that_wear_out_have_no_late_start(shape):
    for seed in range(20):
        ages = 1000 * np.random.default_rng(seed).weibull(shape, DEVICES)
        assert silences([START + timedelta(days=int(age)) for age in ages[ages < (END - START).days]]) == []


def test_a_withheld_answer_leaves_its_reason_and_no_number_until_it_is_confirmed(tmp_path, undrawn, rough):
    clean = spoiled.clean_fleet(0, devices=600, days=700)
    ot = clean.ot.filter(~spoiled.OPENED.is_between(date(2021, 8, 1), date(2021, 10, 31)))
    folder = replace(clean, ot=ot).write(tmp_path)
    build(folder, "report")
    counts = {"outcomes", "fleet_outcomes", "nested_levels", "findings"}
    counts.add("working")  # missing orders can only raise its upper bound
    assert set(stored(folder, "fit/analyses")["table"]) <= counts
    assert stored(folder, "fit/findings")["topic"].to_list() == ["working"]
    configure(folder, '[report]\nlang = "en"')
    pages = {"Respuesta retenida: casi no hay órdenes del 31 de julio": (folder / "reports/summary.html").read_bytes()}
    build(folder, "report")
    pages["Withheld: there are next to no orders from 31 July"] = (folder / "reports/summary.html").read_bytes()
    for reason, page in pages.items():
        assert reason in html.unescape(page.decode())
        assert 'confirmed = ["no orders from 2021-07-31"]' in html.unescape(page.decode())

    configure(folder, '[quality]\nconfirmed = ["no orders from 2021-07-31"]')
    assert {"budget", "median life"} <= spoiled.headlines(folder).keys()


def test_a_serial_with_an_order_every_day_is_set_aside(tmp_path):
    clean = spoiled.clean_fleet(1, devices=200, days=700)
    build(spoiled.one_serial_many_orders(clean, None, 0.2).write(tmp_path), "episodes")
    set_aside = stored(tmp_path, "curated/rejected")
    assert set(set_aside["reason"]) == {"overused_serial"}
    assert stored(tmp_path, "episodes/fleet_spells")["event"].sum() == clean.ot.height + 81 - set_aside.height
    assert set_aside.height < 90


def test_a_sheet_that_excel_half_swapped(tmp_path):
    rows = rows_of(OT)
    for row in rows[1:]:
        for index in (3, 4):
            day = row[index]
            row[index] = datetime(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"
    workbook(three_devices(tmp_path, ot=None) / "data/raw/ot.xlsx", ot=rows)
    assert "the dates of FechaInicio look half swapped" in stop_of(tmp_path)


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
    told = stop_of(tmp_path) if is_swapped else build(tmp_path, "episodes")
    assert ("look half swapped" in told) == is_swapped
