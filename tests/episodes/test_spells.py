"""Ready-made lives with late entry, or with several rows a device."""

import re
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tablets.config import Config
from tablets.episodes.from_lifetimes import from_lifetimes
from tablets.errors import UserError
from tests.records.studies import BY_DURATION, ready_made
from tests.support import assert_reconciled, build, stored

BY_DATES = 'id = "id"\nstart = "from"\nend = "to"\nevent = "failed"\n'
BY_AGES = f'id = "id"\nentry = "entry"\n{BY_DURATION}'
FIRST_DAY = date(2020, 1, 1)


def dated(*spells):
    """Each is an id, its first and last day counted from FIRST_DAY, and whether it failed."""

    def day(number):
        return None if number is None else FIRST_DAY + timedelta(days=number)

    rows = [(device, day(first), day(last), failed) for device, first, last, failed in spells]
    return pl.DataFrame(rows, ["id", "from", "to", "failed"], orient="row")


def lives_of(folder):
    assert_reconciled(folder)
    return stored(folder, "episodes/episodes").select("serial", "life", "entry", "duration", "event").rows()


def test_time_in_service_adds_up_and_a_death_ends_the_life(tmp_path):
    spells = dated(
        ("moved", 0, 100, 0), ("moved", 110, 140, 1),
        ("overlap", 0, 60, 0), ("overlap", 10, 20, 0), ("overlap", 50, 90, 1),
        ("repaired", 45, None, 0), ("repaired", 0, 30, 1),
        ("single", 0, 200, 0),
    )  # fmt: skip
    assert "Spells that start before an earlier one" in build(ready_made(tmp_path, spells, BY_DATES), "episodes")
    assert lives_of(tmp_path) == [
        ("moved", 1, 0, 130, True),
        ("overlap", 1, 0, 90, True),
        ("repaired", 1, 0, 30, True),
        ("repaired", 2, 0, 155, False),
        ("single", 1, 0, 200, False),
    ]


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(1, 12), st.booleans()), min_size=2, max_size=7),
    st.integers(0, 30),
)
def test_spells_equal_a_count_of_the_days_in_service(spells, records_from):
    days = {day for first, length, _ in spells for day in range(first, first + length)}
    deaths = sorted({first + length for first, length, failed in spells if failed})
    expected = []
    for begin, end in zip([0, *deaths], [*deaths, 99], strict=True):
        own = [day for day in days if begin <= day < end]
        if any(day >= records_from for day in own):
            expected.append((sum(day < records_from for day in own), len(own), end != 99))

    rows = dated(*(("a", first, first + length, failed) for first, length, failed in spells))
    rows = rows.select("id", start="from", end="to", event="failed").cast({pl.Date: pl.Datetime("us")})
    rows = rows.with_row_index("row").with_columns(file=pl.lit("f"), block=1, life=pl.lit(1, pl.Int32))
    config = Config.model_validate({"lifetimes": [{"file": "f", "start": "from", "end": "to", "event": "failed"}]})
    cutoff = pl.Series([FIRST_DAY + timedelta(days=records_from)]).cast(pl.Datetime("us")).item()
    episodes = from_lifetimes(rows, config, None, cutoff).episodes
    assert episodes.select("entry", "duration", "event").rows() == expected


def test_rows_of_ages_are_joined_and_a_later_life_starts_at_zero(tmp_path):
    rows = "id,entry,days,failed,site\na,5,20,0,x\na,20,50,1,y\na,50,80,1,z\na,85,90,0,z\nb,0,10,0,x\n"
    warnings = build(ready_made(tmp_path, rows, BY_AGES + 'covariates = ["site"]'), "episodes")
    assert lives_of(tmp_path) == [
        ("a", 1, 5, 50, True), ("a", 2, 0, 30, True), ("a", 3, 0, 5, False), ("b", 1, 0, 10, False),
    ]  # fmt: skip
    assert stored(tmp_path, "episodes/episodes")["site"].to_list() == ["x", "z", "z", "x"]
    assert "site changes between spells in 1 life" in warnings


SNAPSHOTS = [(device, day, day, int(day == 3 and device == "a")) for device in "ab" for day in range(4)]


@pytest.mark.parametrize(
    ("rows", "block", "words"),
    [
        (dated(*SNAPSHOTS), BY_DATES, "that day's column as `seen`"),
        (dated(*SNAPSHOTS), BY_DATES.replace('"to"', '"from"'), "that day's column as `seen`"),
        (
            "id,days,failed\na,50,1\na,150,1\na,800,0\nb,800,0\n",
            f'id = "id"\n{BY_DURATION}',
            "but as `age`",
        ),
        (dated(("a", 0, 50, 1), ("a", 0, 150, 1), ("b", 0, 9, 0)), BY_DATES, "has its own `start`"),
        ("id,entry,days,failed\na,0,10,0\na,20,30,1\nb,0,5,0\n", BY_AGES, "leave `id` out"),
        ("id,entry,days,failed\na,20,10,1\nb,0,5,0\n", BY_AGES, "row 2"),
        ("id,entry,days,failed\na,,10,1\nb,0,5,0\n", BY_AGES, "row 2, column entry: the cell is empty"),
        (dated(("a", 0, 5, 1)), BY_DATES + 'entry = "age"', "goes with `duration`"),
    ],
)
def test_what_cannot_be_made_into_lives_stops_with_what_to_do(tmp_path, rows, block, words):
    with pytest.raises(UserError, match=re.escape(words)):
        build(ready_made(tmp_path, rows, block), "episodes")


def test_a_failure_at_the_age_of_entry_is_left_out_and_counted(tmp_path):
    rows = "id,entry,days,failed\na,10,10,1\nb,0,5,0\nc,2,7,1\n"
    assert "leave out 1 failure" in build(ready_made(tmp_path, rows, BY_AGES), "episodes")
    assert [life[0] for life in lives_of(tmp_path)] == ["b", "c"]


def test_from_age_starts_the_curve_later(tmp_path):
    rows = "id,entry,days,failed\na,0,3,1\nb,0,9,0\nc,7,12,1\n"
    build(ready_made(tmp_path, rows, BY_AGES, "[study]\nfrom_age = 5"), "episodes")
    assert lives_of(tmp_path) == [("b", 1, 5, 9, False), ("c", 1, 7, 12, True)]
    assert stored(tmp_path, "episodes/excluded").rows() == [("a", 1, "too_young")]


def test_an_unused_entry_or_repeated_id_stops_the_run(tmp_path):
    rows = {"serial": [*"abcdee"], "entry age": 1, "days": range(2, 8), "failed": [0, 1] * 3}
    with pytest.raises(UserError, match='write id = "serial"'):
        build(ready_made(tmp_path, rows), "episodes")
    with pytest.raises(UserError, match='write entry = "entry age"'):
        build(ready_made(tmp_path, rows, BY_DURATION + '[quality]\nconfirmed = ["unused serial"]'), "episodes")


def test_a_covariate_called_entry_or_holder_is_still_only_a_covariate(tmp_path):
    rows = {"entry": [4, 1, 1, 3], "holder": [*"xyxy"], "days": [5, 2, 3, 6], "failed": [1, 1, 1, 0]}
    block = BY_DURATION + 'numeric = ["entry"]\ncovariates = ["holder"]'
    build(ready_made(tmp_path, rows, block), "fit", only=("curves", "cox"))
    assert stored(tmp_path, "episodes/episodes")["holder"].to_list() == [*"xyxy"]
    assert stored(tmp_path, "fit/km_curve").filter(variable="all")["at_risk"].to_list() == [4, 3, 2, 1]


def test_a_device_found_failed_at_its_one_inspection_failed_before_it(tmp_path):
    block = 'lower = "hours"\nupper = "hours"\nevent = "found"'
    build(ready_made(tmp_path, "hours,found\n10,Left\n10,Right\n20,Exact\n", block), "episodes")
    assert stored(tmp_path, "episodes/episodes").select("lower", "upper").rows() == [
        (0, 10),
        (10, float("inf")),
        (20, 20),
    ]
