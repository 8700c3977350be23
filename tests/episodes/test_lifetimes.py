"""Ready-made lives."""

import shutil

import pandas as pd
import pytest
import rdata

from tablets.errors import UserError
from tests.support import DATA, ROOT, assert_reconciled, build, stored, write_study


def lives_of(folder, text, block, study=""):
    build(write_study(folder, f'{study}\n[[lifetimes]]\nfile = "lives.csv"\n{block}', lives=text), "episodes")
    assert_reconciled(folder)
    return stored(folder, "episodes/episodes")


LENIENT = "[quality]\nmax_unreadable = 1"
BY_DURATION = 'duration = "t"\nevent = "dead"\n'


def test_by_duration(tmp_path):
    text = """id;t;dead;row;x;batch;why
007;0,5;sí;A+;1,5;old;disk
7;2.450,75;Censura;a+;;OLD;disk
8;0;1;A-;2;old;
9;3;TRUE;Sin Dato;2;old;
9;3;TRUE;Sin Dato;2;old;
10;4;0;A-;2;new;
11;;0;A-;2;old;
Total;2.461,25;;;;;
"""
    block = BY_DURATION + 'id = "id"\ncause = "why"\ncovariates = ["row"]\nnumeric = ["x"]\nwhere = { batch = "old" }'
    lives = lives_of(tmp_path, text, block, LENIENT)
    assert lives.select("serial", "duration", "event", "cause", "row", "x").rows() == [
        ("007", 0.5, True, "disk", "A+", 1.5), ("7", 2450.75, False, None, "A+", None),
        ("9", 3, True, "unknown", None, 2),
    ]  # fmt: skip
    assert set(stored(tmp_path, "curated/rejected")["reason"]) == {"duplicate", "not_selected", "no_time", "totals_row"}
    assert stored(tmp_path, "episodes/excluded").rows() == [("8", 1, "short_life")]


def test_without_an_id_identical_rows_are_different_devices(tmp_path):
    assert lives_of(tmp_path, "t,dead\n1,1\n1,1\n", BY_DURATION)["serial"].n_unique() == 2


def test_an_id_with_two_different_lives_is_lost(tmp_path):
    text, block = "id,t,dead\na,1,1\na,2,1\nb,3,0\n", BY_DURATION + 'id = "id"'
    with pytest.raises(UserError, match=r'(?s)2 of 3 rows.*"a" is also in a row that differs.*leave `id` out'):
        lives_of(tmp_path, text, block)
    assert lives_of(tmp_path, text, block, LENIENT)["serial"].to_list() == ["b"]


def test_by_dates_in_weeks_up_to_the_studys_end(tmp_path):
    text = "a,b,f\n2020-01-01,2020-01-29,2020-01-15\n2020-01-01,2020-01-08,\n"
    text += "2020-01-01,,2020-09-09\n2020-06-01,2020-07-01,\n"
    lives = lives_of(
        tmp_path, text, 'start = "a"\nend = "b"\nfailed = "f"\nunit = "weeks"', "[study]\nend = 2020-03-11"
    )
    assert lives.select("duration", "event").rows() == [(2, True), (1, False), (10, False)]


def test_intervals_with_counts(tmp_path):
    lives = lives_of(tmp_path, "l,u,n\n,4,3\n4,Inf,2\n2,,1\n1,2,0\n", 'lower = "l"\nupper = "u"\ncount = "n"')
    assert lives.select("lower", "upper", "count", "event").rows() == [
        (0, 4, 3, True),
        (4, float("inf"), 2, False),
        (2, float("inf"), 1, False),
    ]


@pytest.mark.parametrize(
    ("text", "block", "message"),
    [
        ("l,u\n1,2\n5,3\n", 'lower = "l"\nupper = "u"', "lives.csv, row 3: the lower bound, 5, is above"),
        ("t,dead\n1,2\n", BY_DURATION, 'row 2, column dead: "2" is neither a failure'),
        ("t,dead\n1,-1\n", BY_DURATION, '"-1" is neither'),
        ("t,dead\ninf,1\n", BY_DURATION, '"inf" is not a number'),
        ("t;dead\n1.250;1\n900;0\n", BY_DURATION, 'row 2, column t: "1.250" could have a decimal mark.*Set decimal'),
        ("t,dead\n0,1\n", BY_DURATION, "No device is left"),
        ("t,dead,b\n1,1,old\n", BY_DURATION + 'where = { b = "odl" }', 'no row has b = "odl".*Did you mean "old"'),
        ("t,dead\n1,1\n", 'duration = "t"', "gives duration. Give duration and event"),
        ("t,deed\n1,1\n", BY_DURATION, 'no column "dead". Did you mean "deed"'),
    ],
)
def test_bad_lives_are_refused_with_the_place(tmp_path, text, block, message):
    with pytest.raises(UserError, match=message):
        lives_of(tmp_path, text, block)


def test_the_thesis_own_file(tmp_path):
    write_study(tmp_path)
    shutil.copy(DATA / "thesis_lives.toml", tmp_path / "config/study.toml")
    # Written by R; thesis_lives.R beside it shows how.
    shutil.copy(ROOT / "tests/data/thesis_lives.RData", tmp_path / "data/raw/vidas.RData")
    build(tmp_path, "fit", only=("cox",))
    lives = stored(tmp_path, "episodes/episodes")
    assert lives.head(2).select("serial", "life", "duration", "event", "Sexo", "ST").rows() == [
        ("0001", 1, 7.5, True, "Femenino", "0"),
        ("0001", 2, 5, True, None, None),
    ]
    assert lives.group_by("life").len().sort("life").rows() == [(1, 120), (2, 40)]
    assert stored(tmp_path, "fit/cox_models")["model"].to_list() == ["A", "B", "C", "D", "extended"]


def test_an_rds_file(tmp_path):
    write_study(tmp_path, '[[lifetimes]]\nfile = "lives.rds"\n' + BY_DURATION)
    rdata.write_rds(tmp_path / "data/raw/lives.rds", pd.DataFrame({"t": [1.25, 2.0], "dead": [True, False]}))
    build(tmp_path, "episodes")
    assert stored(tmp_path, "episodes/episodes").select("duration", "event").rows() == [(1.25, True), (2, False)]
