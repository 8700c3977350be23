"""Exports that overlap, and the date order of a small monthly file."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tablets.errors import UserError
from tablets.tools.simulate.fleet.model import SyntheticFleet
from tests.records.studies import (
    BY_DURATION,
    DAYS,
    DIED,
    OT,
    PERSONAS,
    THREE_FIRST_LIVES,
    VENTAS,
    first_lives,
    lives_and_deaths,
    ready_made,
    stop_of,
    three_devices,
)
from tests.support import assert_reconciled, build, long, seeds, stored, write_study


def exported_on(tables, day):
    """What the database held then. Orders get their parts when they close, and a return is pending for a month."""
    changed = pl.col("FechaCambioEstado")
    is_pending = changed.dt.offset_by("-1mo") <= day
    closed = pl.col("FechaFin") <= day
    return {
        "ventas": tables["ventas"]
        .filter(pl.col("FechaVenta") <= day)
        .with_columns(
            Estado=pl.when(changed <= day)
            .then("Estado")
            .when(is_pending & (pl.col("Estado") == "Devuelto"))
            .then(pl.lit("Pendiente de devolución"))
            .otherwise(pl.lit("Entregado")),
            FechaCambioEstado=pl.when(changed <= day).then(changed).when(is_pending).then(day),
        ),
        "ot": tables["ot"]
        .filter(pl.col("FechaInicio") <= day)
        .with_columns(
            pl.when(closed).then(pl.col("FechaFin", "Cantidad")),
            pl.when(closed | (pl.col("OT") % 2 == 0)).then("Repuesto"),
        ),
        "relacion_extendida": tables["relacion_extendida"]
        .filter(pl.col("FechaDesde") <= day)
        .with_columns(pl.when(pl.col("FechaHasta") <= day).then("FechaHasta")),
    }


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_adding_any_older_export_changes_no_episode(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tables = {name: rows.collect() for name, rows in SyntheticFleet(1_500, seed).raw_tables()}
    numbers = pl.col("OT") if seed % 2 else pl.lit(None).alias("OT")
    older = {}
    # The files' numbers say nothing of their age.
    for number in rng.permutation(3):
        day = datetime(int(rng.integers(2015, 2018)), int(rng.integers(1, 13)), int(rng.integers(1, 29)))
        older |= {f"{name}_{number}": rows for name, rows in exported_on(tables, day).items()}

    def episodes(folder, files):
        files = {name: rows.with_columns(numbers) if "OT" in rows.columns else rows for name, rows in files.items()}
        build(write_study(folder, **files), "episodes")
        assert_reconciled(folder)
        return stored(folder, "episodes/episodes")

    assert_frame_equal(episodes(tmp_path / "all", tables | older), episodes(tmp_path / "latest", tables))
    superseded = stored(tmp_path / "all", "curated/rejected").filter(reason="superseded")
    assert set(superseded["table"]) == {"ventas", "ot", "relacion_extendida"}


STILL_HELD = VENTAS.replace("Devuelto,2016-02-20 10:00:00", "Entregado,")


@pytest.mark.parametrize(
    "older", [STILL_HELD, STILL_HELD.replace(" 10:00:00", ""), STILL_HELD.replace("41111111", "43333333")]
)
@pytest.mark.parametrize("names", [("ventas_201601", "ventas_201612"), ("ventas_2", "ventas_1")])
def test_a_return_in_the_newer_export_wins(tmp_path, older, names):
    three_devices(tmp_path, ventas=None, **dict(zip(names, (older, VENTAS), strict=True)))
    assert "its files overlap" in build(tmp_path, "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_an_order_split_between_files_keeps_all_its_parts(tmp_path):
    header, charger, board, screen = OT.splitlines(keepends=True)
    assert (
        build(three_devices(tmp_path, ot=None, ot_1=header + board, ot_2=header + charger + screen), "episodes") == ""
    )
    assert first_lives(tmp_path) == THREE_FIRST_LIVES


def test_a_relation_that_has_since_ended_is_not_in_force(tmp_path):
    older = "Persona,Empresa,Rol,FechaDesde,FechaHasta\n" + "".join(
        f"4{n * 7},E1,Estudiante,2014-03-01,\n" for n in "123"
    )
    newer = older.replace("2014-03-01,\n", "2014-03-01,2014-12-31\n", 1)
    files = {"personas": None, "relacion_extendida_2": older, "relacion_extendida_1": newer}
    build(three_devices(tmp_path, **files), "episodes")
    assert first_lives(tmp_path) == THREE_FIRST_LIVES[1:]


@pytest.mark.parametrize(("names", "sex"), [(("2015-12", "2016-01"), "male"), (("1", "2"), None)])
def test_of_two_lists_of_people_the_later_is_believed_if_their_names_tell_which(tmp_path, names, sex):
    files = {f"personas_{names[0]}": PERSONAS, f"personas_{names[1]}": PERSONAS.replace("1,F", "1,M")}
    build(three_devices(tmp_path, personas=None, **files), "episodes")
    assert stored(tmp_path, "episodes/episodes")["sex"][0] == sex


def test_an_inventory_exported_twice(tmp_path):
    latest = pl.DataFrame({"id": list("abcdefghij"), "days": DAYS, "failed": DIED})
    earlier = latest.with_columns(
        pl.col("days").clip(upper_bound=200), failed=pl.col("failed") * (pl.col("days") < 200)
    )
    ready_made(tmp_path, latest, BY_DURATION + 'id = "id"')
    earlier.write_csv(tmp_path / "data/raw/lives_old.csv")
    assert lives_and_deaths(tmp_path) == (10, 7)
    assert stored(tmp_path, "episodes/episodes")["duration"].to_list() == DAYS

    latest.with_columns(pl.col("days") + 1).write_csv(tmp_path / "data/raw/lives_old.csv")
    with pytest.raises(UserError, match="is also in a row that differs"):
        build(tmp_path, "episodes")


def test_two_exports_without_an_id_may_count_devices_twice(tmp_path):
    ready_made(tmp_path, {"days": DAYS, "failed": DIED})
    pl.DataFrame({"days": DAYS, "failed": DIED}).head(6).write_csv(tmp_path / "data/raw/lives_old.csv")
    assert "most rows of lives.csv are also in lives_old.csv" in stop_of(tmp_path)


def test_two_files_of_coarse_times_are_not_taken_for_copies(tmp_path):
    rng = np.random.default_rng(0)
    first, second = (pl.DataFrame({"days": rng.integers(1, 9, 200), "failed": rng.integers(2, size=200)}) for _ in "ab")
    second.write_csv(ready_made(tmp_path, first) / "data/raw/lives_2.csv")
    assert lives_and_deaths(tmp_path)[0] == 400


def written(text, pattern):
    return pl.read_csv(text.encode(), try_parse_dates=True).write_csv(datetime_format=pattern)


@pytest.mark.parametrize(("pattern", "order"), [("%d/%m/%Y", "day first"), ("%m/%d/%Y", "month first")])
def test_ambiguous_dates_take_the_order_of_the_other_files(tmp_path, pattern, order):
    header, *rows = OT.replace("03-20", "03-11").splitlines(keepends=True)
    three_devices(
        tmp_path,
        ot=None,
        ot_2015=written(header + rows[0] + rows[1], pattern),
        ot_2016=written(header + rows[2], pattern),
    )
    warnings = build(tmp_path, "episodes")
    assert f"ot_2015.csv: some dates fit either order, and are read {order}:\n  as in ot_2016.csv" in warnings
    assert first_lives(tmp_path) == THREE_FIRST_LIVES

    other = "%m/%d/%Y" if order == "day first" else "%d/%m/%Y"
    (tmp_path / "data/raw/ventas.csv").write_text(written(VENTAS, other), encoding="utf-8")
    with pytest.raises(UserError, match=r"ot_2015.csv, row 2, column FechaInicio.*date_order"):
        build(tmp_path, "episodes")


def test_one_file_may_have_a_date_order_of_its_own(tmp_path):
    header, *rows = OT.replace("03-20", "03-11").splitlines(keepends=True)
    files = {"ot_1": written(header + rows[0] + rows[1], "%m/%d/%Y"), "ot_2": written(header + rows[2], "%d/%m/%Y")}
    three_devices(tmp_path, '[ingest]\ndate_order_of = { "ot_1.csv" = "mdy" }', ot=None, **files)
    assert build(tmp_path, "episodes") == ""
    assert first_lives(tmp_path) == THREE_FIRST_LIVES
    with pytest.raises(UserError, match=r'no file "ot1.csv".*Did you mean "ot_1.csv"'):
        build(three_devices(tmp_path, '[ingest]\ndate_order_of = { "ot1.csv" = "mdy" }', ot=None), "episodes")


@pytest.mark.parametrize(("days", "has_numbers"), [(-3, True), (3, False), long(3, True), long(-3, False)])
def test_dates_that_a_later_export_corrects_count_once(tmp_path, days, has_numbers):
    tables = {name: rows.collect() for name, rows in SyntheticFleet(1_500, 1).raw_tables()}
    is_wrong = pl.col("Serie").str.ends_with("7")
    older = {}
    for year in (2016, 2017):
        then = exported_on(tables, datetime(year, 6, 30))
        for name, column in (("ventas", "FechaVenta"), ("ot", "FechaInicio")):
            is_inside = pl.col(column).is_between(datetime(2015, 1, 1), datetime(2016, 6, 1))
            moved = pl.when(is_wrong & is_inside).then(pl.col(column) + timedelta(days=days)).otherwise(column)
            older[f"{name}_{year}"] = then[name].with_columns(moved.alias(column))

    def episodes(folder, files):
        files = {name: rows if has_numbers else rows.drop("OT", strict=False) for name, rows in files.items()}
        assert "delivered again" not in build(write_study(folder, **files), "episodes")
        return stored(folder, "episodes/episodes")

    assert_frame_equal(episodes(tmp_path / "all", tables | older), episodes(tmp_path / "latest", tables))


def test_a_delivery_under_two_dates_in_files_that_share_nothing_else_stops_the_run(tmp_path):
    three_devices(tmp_path, ventas=None, ventas_1=VENTAS, ventas_2=VENTAS.replace("2015-01-15", "2015-01-18"))
    assert "2 devices are delivered again to the same holder in another file" in stop_of(tmp_path)


REDATED = OT.partition("\n")[0] + "\n2,TB03,Reparación,2016-03-25 09:00:00,2016-03-28 09:00:00,Pantalla,1\n"


def test_an_order_that_a_later_export_redates_counts_once(tmp_path):
    build(three_devices(tmp_path, ot=None, ot_1=OT, ot_2=REDATED), "episodes")
    assert first_lives(tmp_path)[2] == ("TB03", "2016-03-25", "module")
    assert stored(tmp_path, "episodes/episodes")["event"].sum() == 2


@pytest.mark.parametrize(
    "files", [{"ot": None, "ot_2": OT, "ot_1": REDATED}, {"ot": OT + REDATED.partition("\n")[2]}], ids=["two", "one"]
)
def test_a_redated_order_stops_the_run_if_nothing_tells_which_date_is_the_later_word(tmp_path, files):
    assert "repeats the order number, serial and part of another" in stop_of(three_devices(tmp_path, **files))
    build(three_devices(tmp_path, '[quality]\nconfirmed = ["reused order numbers"]', **files), "episodes")
    assert stored(tmp_path, "episodes/episodes")["event"].sum() == 3


def test_files_split_by_workshop_keep_a_part_that_failed_in_both(tmp_path):
    header, charger, board, screen = OT.splitlines(keepends=True)
    again = board.replace("2015-03", "2015-09")
    files = {"ot_1": OT, "ot_2": header + charger + again + screen.replace("TB03", "TB01")}
    files = {name: pl.read_csv(text.encode()).drop("OT") for name, text in files.items()}
    build(three_devices(tmp_path, ot=None, **files), "episodes")
    assert stored(tmp_path, "episodes/episodes").filter(serial="TB02")["event"].sum() == 2
