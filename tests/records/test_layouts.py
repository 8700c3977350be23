"""The layouts of reliability engineers, from `init` to the lives, with no edit of the config."""

import shutil
from datetime import date, timedelta
from math import inf

import polars as pl
import pytest

from tablets.init.command import write_config
from tablets.pipeline.listener import Listener
from tests.records.studies import accept_guesses, drafted, lives_and_deaths, lives_of, ready_made, stop_of, workbook
from tests.support import DATA, build, close, configure, edit, public_file, stored

# Failures at 120, 340 and 560, and survivors at 200, 700 and 900.
SIX_LIVES = [(120, True), (200, False), (340, True), (560, True), (700, False), (900, False)]


def table(header, rows):
    return "\n".join([header, *rows.split()]).replace("_", " ") + "\n"


@pytest.mark.parametrize(
    "files",
    [
        {"a": table("Horas,Rota,Lote", "120,S,A 200,N,B 340,S,B 560,S,A 700,N,A 900,N,B")},
        {"a": table("State End Time (hr),State F or S,Subset ID", "120,F,A 200,S,B 340,F,B 560,F,A 700,S,A 900,S,B")},
        {"a": table("Hours,Code", "120,F 200,C 340,F 560,F 700,C 900,C")},
        {"a": table("unit,hours,suspensions", "a,120,0 b,200,1 c,340,0 d,560,0 e,700,1 f,900,1")},
        {"a": table("Horas,Sigue funcionando", "120,no 200,sí 340,no 560,no 700,sí 900,sí")},
        {"a": table("Hours,Failed", "120,yes 200, 340,yes 560,yes 700, 900,")},
        {"a": table("Hours,Failure mode", "120,Seal 200,Censored 340,Motor 560,Seal 700,Censored 900,Censored")},
        {"a": table("Hours", "120 200+ 340 560 700+ 900+")},
        {"a": table("Pump,Life", "a,120_h b,>200_h c,340h d,560_hours e,>_700_h f,900_h*")},
        {"a": table("Time,Status", "5_days,Failed 200_h,Running 340_h,Failed 560_hrs,Failed 700_h,OK 37.5_d,OK")},
        {"a": table("Time,Unit,Failed", "5,days,1 200,hours,0 340,hours,1 560,hours,1 700,hours,0 900,hours,0")},
        {"a": table("Failures (h),Suspensions (h)", "120,200 340,700 560,900")},
        {"a": table("Unit,Hours to failure,Hours at suspension", "a,120, b,,200 c,340, d,560, e,,700 f,,900")},
        {"a": table("Hours,Failures,Suspensions", "120,1,0 200,0,1 340,1,0 560,1, 700,,1 900,0,1")},
        {"failures": table("Hours", "120 340 560"), "suspensions": table("Hours", "200 700 900")},
        {"a": table("Design life (h),Hours,Failed", "999,120,1 999,200,0 800,340,1 800,560,1 999,700,0 800,900,0")},
        {"a": table("Life (hours),Hours run,Failed", "999,120,1 999,200,0 800,340,1 800,560,1 999,700,0 800,900,0")},
    ],
    ids=lambda files: next(iter(files.values())).split("\n")[0],
)
def test_the_same_six_lives_in_each_layout(tmp_path, files):
    config, _ = drafted(tmp_path, **files)
    assert {block["unit"] for block in config["lifetimes"]} == {"hours"}
    assert lives_of(tmp_path, "duration", "event") == SIX_LIVES


@pytest.mark.parametrize(
    "heading", ["Count", "N", "Freq.", "Number in State", "No. of units", "Cantidad de equipos", "Weight", "#"]
)
def test_counts_under_any_usual_heading(tmp_path, heading):
    drafted(tmp_path, a=table(f"{heading},Hours,Status", "3,120,Failure 40,200,Suspension 1,340,Failure"))
    assert lives_and_deaths(tmp_path) == (44, 4)


def test_a_column_that_numbers_the_rows_is_no_count(tmp_path):
    drafted(tmp_path, a=table("N,Hours,Status", "1,120,Failure 2,200,Suspension 3,340,Failure"))
    assert lives_and_deaths(tmp_path) == (3, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("Repair count,Hours,Status", "3,120,Failure 1,120,Failure 2,120,Failure 1,9,OK"), "looks like count"),
        (table("Hours,x", "120,1 200,0 340,1 560,1 700,0"), 'by their values alone, these columns were taken: "x"'),
        (table("y,Failed", "1,1 2,0 3,1 5,1 7,0 8,0 9,1 11,0 12,1"), 'taken: "y" for duration'),
        (table("Hours,Cycles,Failed", "120,9,1 200,80,0 340,11,1 560,5,1"), 'but "Cycles" could tell that'),
        (table("120,1", "200,0 340,1 560,1 700,0 900,0"), "No file looks like"),
        (table("Hours,Failures", "120,2 200,0 340,3 560,1"), "No file looks like"),
        (table("Hours,Event", "120,Failure 200,Replacement 340,Running"), '"Replacement" is neither'),
        (table("Hours,Cens", "120,1 200,0 340,1"), "a 1 may mean a survivor"),
        (table("Time,Failed", "120_h,1 200_h,0 3_km,1 340_h,1 9_h,0 8_h,1 7_h,1 6_h,1 5_h,1 4_h,1"), '"3 km" is not a'),
        (table("Unit,Hours,Event", "a,9,F a,3,S b,8,F b,2,F b,1,S c,5,S d,6,S e,7,S"), "is also in a row that differs"),
    ],
)
def test_what_only_its_shape_suggests_stops_the_run(tmp_path, text, words):
    drafted(tmp_path, a=text)
    assert words in stop_of(tmp_path)


INSPECTED = [(0, 400, 1), (0, 1000, 4), (400, inf, 39), (1000, inf, 46)]


@pytest.mark.parametrize(
    "text",
    [
        table("hours,event,n", "400,left-censored,1 400,right-censored,39 1000,left-censored,4 1000,right-censored,46"),
        table("hours,censoring,n", "400,L,1 400,R,39 1000,L,4 1000,R,46"),
        table("Horas,Cantidad", "<400,1 >400,39 <1000,4 1000+,46"),
        table("Start,End,Freq", "*,400,1 400,*,39 *,1000,4 1000,*,46"),
        table("lower,upper,n", "0,400,1 400,Inf,39 ,1000,4 1000,-,46"),
        table(
            "Number in State,Last Inspected,State F or S,State End Time",
            "1,0,F,400 39,400,S,400 4,0,F,1000 46,0,S,1000",
        ),
    ],
    ids=lambda text: text.split("\n")[1],
)
def test_a_device_found_failed_is_no_exact_failure(tmp_path, text):
    drafted(tmp_path, a=text)
    assert lives_of(tmp_path, "lower", "upper", "count") == INSPECTED


def test_left_censored_words_listed_as_deaths_are_still_left_censored(tmp_path):
    text = table("h,e,k", "400,left-censored,1 400,right-censored,39 1000,left-censored,4 1000,right-censored,46")
    words = '[values]\ndeath = ["left-censored"]\ncensored = ["right-censored"]'
    build(ready_made(tmp_path, text, 'duration = "h"\nevent = "e"\ncount = "k"', words), "fit", only=("turnbull",))
    # Inspected once, the shares found failed are the estimate, since they rise with age: 1 of 40 and 4 of 50.
    close(stored(tmp_path, "fit/turnbull")["survival"], [39 / 40, 46 / 50, 0])


def test_a_table_of_readouts(tmp_path):
    drafted(tmp_path, a=table("From (h),To (h),Failed,Suspended", "0,100,2,0 100,200,3,5 200,300,0,10"))
    assert lives_of(tmp_path, "lower", "upper", "count") == [(0, 100, 2), (100, 200, 3), (200, inf, 5), (300, inf, 10)]


def test_inspections_from_an_age_at_entry(tmp_path):
    rows = "a,0,1,2 b,0,2,3 c,0,3, d,0,3, e,2,2,3 f,2,3, g,2,3, h,2,3,"
    drafted(tmp_path, a=table("id,first seen,lower,upper", rows))
    build(tmp_path, "fit", only=("turnbull",))
    # One of the four at risk fails in (1, 2], and two of the seven in (2, 3].
    close(stored(tmp_path, "fit/turnbull")["survival"], [3 / 4, 3 / 4 * 5 / 7, 0])


# Of 100 shipped in January, 1, 2 and 3 come back in the next three months; of February's 80, 0 and 4; of March's 90, 1.
RETURNED = [(0, 1, 1), (0, 1, 1), (1, 2, 2), (1, 2, 4), (1, inf, 89), (2, 3, 3), (2, inf, 76), (3, inf, 94)]
SALES = table("Mes de venta,Unidades vendidas", "ene-2023,100 feb-2023,80 mar-2023,90")
RETURNS = "01/2023,02/2023,1 01/2023,03/2023,2 01/2023,04/2023,3 02/2023,04/2023,4 03/2023,04/2023,1"


@pytest.mark.parametrize(
    "files",
    [
        {"a": table("Ship month,Shipped,2023-02,2023-03,2023-04", "2023-01,100,1,2,3 2023-02,80,,0,4 2023-03,90,,,1")},
        {
            "a": "Returns by month\n"
            + table(
                "Month,Qty,Feb-23,Mar-23,Apr-23,Total",
                "Jan-23,100,1,2,3,6 Feb-23,80,0,0,4,4 Mar-23,90,0,0,1,1 Total,270,1,2,8,11",
            )
        },
        {"a": table("Sold in,Sold,Month 1,Month 2,Month 3", "2023-01,100,1,2,3 2023-02,80,0,4, 2023-03,90,1,,")},
        {"ventas": SALES, "devoluciones": table("Mes de venta,Mes de devolución,Cantidad", RETURNS)},
        {
            "a": table(
                "Ship month,Units shipped,Return month,Units returned",
                "2023-01,100,2023-02,1 2023-01,100,2023-03,2 2023-01,100,2023-04,3 2023-02,80,2023-04,4 "
                "2023-03,90,2023-04,1",
            )
        },
    ],
    ids=["nevada", "with totals and zeros", "by age", "two files", "long"],
)
def test_shipments_and_returns_by_month(tmp_path, files):
    drafted(tmp_path, **files)
    assert lives_of(tmp_path, "lower", "upper", "count") == RETURNED


def test_returns_in_the_month_of_shipment_make_it_the_first(tmp_path):
    drafted(tmp_path, a=table("Ship month,Shipped,2023-01,2023-02", "2023-01,100,1,2 2023-02,80,,3"))
    expected = [(0, 1, 1), (0, 1, 3), (1, 2, 2), (1, inf, 77), (2, inf, 97)]
    assert lives_of(tmp_path, "lower", "upper", "count") == expected


def test_sales_and_returns_by_day(tmp_path):
    sales = table("Quantity In-Service,Date In-Service", "30,2023-01-01 50,2023-02-01")
    returns = table(
        "Quantity Returned,Date of Return,Date In-Service",
        "1,2023-01-26,2023-01-01 2,2023-02-10,2023-01-01 1,2023-02-11,2023-02-01",
    )
    drafted(tmp_path, sales=sales, returns=returns)
    expected = [(10, False, 49), (10, True, 1), (25, True, 1), (40, True, 2), (41, False, 27)]
    assert lives_of(tmp_path, "duration", "event", "count") == expected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a": table("Ship month,Shipped,2023-02,2023-03", "2023-01,5,4,3 2023-02,9,,1")}, "7 devices that began"),
        ({"ventas": SALES, "r": table("Mes de venta,Mes de devolución", "12/2022,02/2023")}, "but 0 were shipped"),
        ({"ventas": SALES, "r": table("Mes de devolución,Devoluciones", "02/2023,4 03/2023,6")}, "No file looks like"),
        (
            {"a": table("Ship month,Shipped,1,2,3,4,5,6,7", "2023-01,99,1,2,3,4,5,6,7 2023-02,99,1,2,3,4,5,6,")},
            "running totals",
        ),
    ],
)
def test_returns_that_cannot_be_placed_stop_the_run(tmp_path, files, words):
    drafted(tmp_path, **files)
    assert words in stop_of(tmp_path)


def snapshots(**columns):
    """Six drives on ten days. D1 fails on the fourth, D2 on the sixth and is repaired by the ninth; D3 comes late."""
    rows = []
    for day in range(10):
        for drive in range(6):
            is_failed = (drive == 1 and day >= 3) or (drive == 2 and 5 <= day < 8)
            if drive != 3 or day >= 4:
                row = {"date": date(2023, 1, 1) + timedelta(day), "serial": f"D{drive}"}
                row["status"] = "Broken" if is_failed else "Active"
                rows.append(row | {name: value(day, drive) for name, value in columns.items()})
    return pl.DataFrame(rows)


def test_daily_snapshots_in_one_file_or_in_a_file_a_day(tmp_path):
    by_day = snapshots().partition_by("date", as_dict=True)
    layouts = {
        "one": {"drives": snapshots()},
        "a day": {f"{day}": rows for (day,), rows in by_day.items()},
        "named": {f"parque {day:%d-%m-%Y}": rows.drop("date") for (day,), rows in by_day.items()},
    }
    for name, files in layouts.items():
        drafted(tmp_path / name, **files)
        assert lives_of(tmp_path / name, "serial", "life", "duration", "event") == [
            ("D0", 1, 9, False), ("D1", 1, 3, True), ("D2", 1, 5, True), ("D2", 2, 1, False), ("D3", 1, 5, False),
            ("D4", 1, 9, False), ("D5", 1, 9, False),
        ]  # fmt: skip


@pytest.mark.parametrize(
    ("more", "first_two"),
    [
        ({"enrolled": lambda day, drive: date(2022, 12, 22 + drive)}, [(10, 19, False), (9, 12, True)]),
        ({"power on hours": lambda day, drive: 100 + 24 * day + drive}, [(100, 316, False), (101, 173, True)]),
    ],
)
def test_devices_that_are_older_than_their_first_snapshot_enter_late(tmp_path, more, first_two):
    drafted(tmp_path, drives=snapshots(**more))
    assert [life[1:] for life in lives_of(tmp_path, "serial", "entry", "duration", "event")[:2]] == first_two


@pytest.mark.parametrize(
    "text",
    [
        table(
            "engine,days,event", "a,600,End b,101,Replacement b,601,End c,602,End c,202,Replacement c,112,Replacement"
        )
        + "d,50,Replacement\nd,50,End\ne,9,End\n",
        table("Bomba,Días,Falla", "a,600,0 b,101,1 b,601,0 c,112,1 c,202,1 c,602,0 d,50,1 d,50,0 e,9,0"),
        table("System,Failure 1,Failure 2,Current age", "a,,,600 b,101,,601 c,112,202,602 d,50,,50 e,,,9"),
    ],
    ids=["in words", "in codes", "in columns"],
)
def test_repeated_failures_given_as_ages(tmp_path, text):
    drafted(tmp_path, a=text)
    assert lives_of(tmp_path, "serial", "life", "duration", "event") == [
        ("a", 1, 600, False), ("b", 1, 101, True), ("b", 2, 500, False), ("c", 1, 112, True), ("c", 2, 90, True),
        ("c", 3, 400, False), ("d", 1, 50, True), ("e", 1, 9, False),
    ]  # fmt: skip


def test_ages_without_an_end_of_observation_stop_the_run(tmp_path):
    ready_made(tmp_path, table("unit,km", "a,5 a,9 b,4"), 'id = "unit"\nage = "km"\nevent = true')
    assert "nothing says how long each device was observed" in stop_of(tmp_path)


@pytest.mark.parametrize(
    ("name", "lives"),
    [("valveseat", (41, 24)), ("turbine", (432, 106)), ("transformers", (1650, 318)), ("compressors", (12_000, 69))],
)
def test_public_files_need_no_edit(tmp_path, name, lives):
    (tmp_path / "data/raw").mkdir(parents=True)
    shutil.copy(public_file(f"{name}.csv"), tmp_path / "data/raw")
    write_config(tmp_path, Listener())
    assert lives_and_deaths(tmp_path) == lives


def test_times_in_several_zones_are_brought_to_one(tmp_path):
    rows = "a,2024-03-11T05:00:00-03:00,2024-03-11T20:00:00Z,1 b,2024-03-11_09:00_GMT+1,2024-03-12T08:00Z,0"
    drafted(tmp_path, a=table("serial,start,end,failed", rows))
    assert lives_of(tmp_path, "duration", "event") == [(0.5, True), (1, False)]


def test_short_lives_with_a_zone_at_one_end_only_stop_until_the_other_is_given(tmp_path):
    rows = "a,2024-03-11_05:00,2024-03-11T20:00:00Z,1 b,2024-03-11_05:00,2024-03-12T08:00Z,0"
    drafted(tmp_path, a=table("serial,start,end,failed", rows))
    assert "a.csv: start has no time zone" in stop_of(tmp_path)
    configure(tmp_path, '[ingest]\ntime_zone = "America/Montevideo"')
    assert lives_of(tmp_path, "duration", "event") == [(0.5, True), (1, False)]


def checking_in(last_seen):
    """A hundred devices from the first day of 2022. Thirty fail, one every 25 days."""
    start = date(2022, 1, 1)
    failed = [start + timedelta(25 * number + 20) if number < 30 else None for number in range(100)]
    seen = [day or date(2024, 6, 30) - timedelta(last_seen(number)) for number, day in enumerate(failed)]
    return {"serial": [f"T{n}" for n in range(100)], "enrolled": start, "last seen": seen, "failure date": failed}


@pytest.mark.parametrize(
    ("last_seen", "in_service"),
    [(lambda n: n % 10, 70), (lambda n: 300 if n > 94 else n % 7, 65), (lambda n: 20 * (n > 79), 50)],
    ids=["all check in", "some are gone", "twenty left together"],
)
def test_devices_that_checked_in_lately_are_in_service(tmp_path, last_seen, in_service):
    drafted(tmp_path, a=checking_in(last_seen))
    build(tmp_path, "fit", only=("spare_parts",))
    assert stored(tmp_path, "fit/forecast_basis")["in_service"].item() == in_service
    assert stored(tmp_path, "episodes/episodes").filter(serial="T91")["end"].item().date() == date(
        2024, 6, 30
    ) - timedelta(last_seen(91))


def test_the_thesiss_own_layout_gives_both_lives_with_its_variables(tmp_path):
    first = pl.DataFrame({"n": range(60)}).select(
        Serie=pl.format("X{}", "n"),
        CodCeibal=1100000 + pl.col("n") % 12,
        AnioVenta=2014 + pl.col("n") % 2,
        FechaVenta=pl.date(2014 + pl.col("n") % 2, 7, 15),
        Duracion=10 + 11 * pl.col("n"),
        IndDef=pl.when(pl.col("n") < 40).then(pl.lit("Defunción")).otherwise(pl.lit("Censura")),
        Causa=pl.when(pl.col("n") < 40).then((pl.col("n") % 4).replace_strict([0, 1, 2, 3], [11, 1010, 2002, 555])),
        Sexo=(pl.col("n") % 2).replace_strict([0, 1], ["Femenino", "Masculino"]),
        Area=(pl.col("n") % 3).replace_strict([0, 1, 2], ["I.Urbano", "I.Rural", "Montevideo"]),
        Contexto=pl.format("Quintil {}", 1 + pl.col("n") % 5),
        ST=(pl.col("n") % 7 == 0).cast(pl.Int8),
        Visitas=(pl.col("n") % 7 == 0).cast(pl.Int8) * 2,
    )
    first = first.with_columns(FechaFinal=pl.col("FechaVenta") + pl.duration(days="Duracion"))
    second = first.head(30).with_columns(
        Duracion2=5 + 3 * pl.int_range(30),
        IndDef2=pl.Series(["Defunción", "Defunción", "Censura"] * 10),
        Causa2=pl.Series([1, 10, None] * 10),
    )
    config, _ = drafted(tmp_path, PrimeraVida=first, SegundaVida=second)
    assert "quality" not in config
    build(tmp_path, "fit", only=("descriptive", "cox"))
    lives = stored(tmp_path, "episodes/episodes")
    assert lives.group_by("life", "cause").len().sort("life", "cause").rows() == [
        (1, None, 20), (1, "board", 10), (1, "module", 10), (1, "module_board", 10), (1, "substitution", 10),
        (2, None, 10), (2, "board", 10), (2, "module", 10),
    ]  # fmt: skip
    of_one = lives.filter(serial="X0").select("duration", "sex", "area", "context", "school", "cohort", "serviced")
    assert of_one.rows() == [
        (10, "female", "interior_urban", "q1", "1100000", "2014", "true"),
        (5, "female", "interior_urban", "q1", "1100000", "2014", None),
    ]
    assert lives.filter(life=1)["start"].null_count() == 0
    assert {"A", "B", "C", "D", "by_school"} <= set(stored(tmp_path, "fit/cox_terms")["model"])
    assert stored(tmp_path, "fit/tallies").filter(variable="visits")["n"].to_list() == [51, 9]


def test_a_guess_that_is_accepted_runs(tmp_path):
    drafted(tmp_path, a=table("Hours,x", "120,1 200,0 340,1 560,1 700,0 900,0"))
    assert lives_of(accept_guesses(tmp_path), "duration", "event") == SIX_LIVES


def test_times_between_failures_are_lives_in_their_order(tmp_path):
    rows = "a,600,Running b,101,Failure b,500,Running c,112,Failure c,90,Failure c,40,Running d,5,Running e,9,Running"
    drafted(tmp_path, a=table("Asset,Hours since last repair,Status", rows))
    assert lives_of(tmp_path, "serial", "life", "duration")[:6] == [
        ("a", 1, 600), ("b", 1, 101), ("b", 2, 500), ("c", 1, 112), ("c", 2, 90), ("c", 3, 40),
    ]  # fmt: skip
    edit(tmp_path / "data/raw/a.csv", "c,112,Failure", "c,112,Running")
    assert "row 5: this time ends in no failure" in stop_of(tmp_path)


def test_a_row_for_each_inspection_gives_the_interval_of_each_failure(tmp_path):
    rows = [
        {"Pieza": f"AL-{part}", "Horas a la inspección": 500 * turn, "Resultado": "Falla" if turn == part else "OK"}
        for part in range(1, 8)
        for turn in range(1, min(part, 5) + 1)
    ]
    drafted(tmp_path, a=rows)
    failed = [(500 * turn, 500 * turn + 500) for turn in range(5)]
    assert lives_of(tmp_path, "lower", "upper") == [*failed, (2500, inf), (2500, inf)]


def test_a_kind_of_censoring_beside_a_flag_is_the_event_and_a_remark_of_one_stops_the_run(tmp_path):
    rows = "400,1,Left,1 400,0,Right,39 1000,1,Left,4 1000,0,Right,46"
    drafted(tmp_path, a=table("Hours,Failed,Censoring,Count", rows))
    assert lives_of(tmp_path, "lower", "upper", "count") == INSPECTED
    drafted(tmp_path, a=table("Hours,Failed,Note", "500,1,failed_before_first_check 700,1, 900,0,"))
    assert '"Note" holds "failed before first check"' in stop_of(tmp_path)


def test_a_return_for_another_reason_is_no_failure(tmp_path):
    returns = table("Mes de venta,Mes de devolución,Motivo", "01/2023,02/2023,Falla 01/2023,03/2023,Arrepentimiento")
    drafted(tmp_path, ventas=table("Mes de venta,Unidades vendidas", "ene-2023,100"), devoluciones=returns)
    assert '"Motivo" looks like event' in stop_of(tmp_path)
    edit(tmp_path / "config/study.toml", "\nfailed =", '\nevent = "Motivo"\nfailed =')
    configure(tmp_path, 'censored = ["Arrepentimiento"]')
    assert lives_and_deaths(tmp_path) == (100, 1)


def test_an_r_file_whose_lives_are_lengths_of_time_is_drafted(tmp_path):
    (tmp_path / "data/raw").mkdir(parents=True)
    shutil.copy(DATA / "thesis_lives.RData", tmp_path / "data/raw")
    write_config(tmp_path, Listener())
    # In R: Duracion = (n * 7) %% 101 + 0.5 days, and 40 second lives.
    lives = lives_of(tmp_path, "life", "serial", "duration")
    assert (lives[0], lives[119], len(lives)) == ((1, "0001", 7.5), (1, "0120", 32.5), 160)


def test_sheets_with_the_same_headings_are_all_read(tmp_path):
    north, south = ([["Hours", "Failed"], *map(list, lives)] for lives in (SIX_LIVES[:3], SIX_LIVES[3:]))
    workbook(tmp_path / "data/raw/pumps.xlsx", Norte=north, Sur=south)
    write_config(tmp_path, Listener())
    assert lives_of(tmp_path, "duration", "event") == SIX_LIVES


def test_a_code_of_cause_cannot_be_in_two_groups(tmp_path):
    block = 'duration = "days"\nevent = "failed"\ncause = "code"'
    ready_made(tmp_path, table("days,failed,code", "5,1,11 9,0,"), block, '[causes]\na = ["11"]\nb = ["11"]')
    assert '"11" is listed under both' in stop_of(tmp_path)
