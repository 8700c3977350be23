"""The sections that watch a fleet, on a programme that goes through its files."""

import shutil

import polars as pl
import pytest

from tablets.report.content import Figure
from tablets.report.words import BOLD
from tests.report.figures import faults_of, sections_of
from tests.support import stored


def watching(folder, lang="en", names=("alarms", "units", "rates", "downtime")):
    return {section.name: section for section in sections_of(folder, lang, names)}


def test_each_section_has_its_finding_and_its_figures(programme):
    sections = watching(programme)
    findings = {name: " ".join(section.findings).replace(BOLD, "") for name, section in sections.items()}
    alarm = stored(programme, "fit/alarms").filter(level="Tablet A 2015-1", cause="all").row(0, named=True)
    assert (
        "Lote “Tablet A 2015-1”, alarm of " in findings["alarms"]
        and f"{alarm['observed']:,} failures" in findings["alarms"]
    )
    assert "Already past it: “Tablet A 2015-1”" in findings["alarms"]
    assert "better than the year before" in findings["rates"]
    assert "Department “Montevideo” had most failures" in findings["units"]
    assert "Still waiting at the end" in findings["downtime"]
    assert all(any(isinstance(block, Figure) for block in section.blocks) for section in sections.values())
    assert any("not brought in" in getattr(block, "text", "") for block in sections["units"].blocks)


@pytest.mark.parametrize(("chance", "written"), [(0.025, "2.5%"), (0.05, "5%"), (0.0125, "1.25%"), (0.001, "0.1%")])
def test_the_chance_of_a_false_alarm_is_told_as_it_was_set(programme, tmp_path, chance, written):
    shutil.copytree(programme / "data/fit", tmp_path / "data/fit")
    basis = stored(programme, "fit/alarm_basis").with_columns(false_alarms=chance)
    basis.write_parquet(tmp_path / "data/fit/alarm_basis.parquet")
    blocks = watching(tmp_path, names=["alarms"])["alarms"].blocks
    assert any(f"is at most {written}." in getattr(block, "text", "") for block in blocks)


def test_the_waits_are_those_of_the_workshops(programme):
    """The simulator's repairs have a median of 4 days, and of 12 in the second workshop."""
    workshops = stored(programme, "fit/downtime").filter(pl.col("period").is_null(), variable="Taller")
    assert workshops["median_days"].to_list() == pytest.approx([4, 12, 4, 4, 4, 4], rel=0.1)


def test_no_small_school_is_named(programme):
    schools = stored(programme, "fit/unit_ratios").filter(variable="school")
    blocks = watching(programme, names=["units"])["units"].blocks
    written = repr(blocks) + str([block.rows.rows() for block in blocks if hasattr(block, "rows")])
    small = schools.filter(pl.col("holders") < 5)
    assert small["devices"].max() >= 5  # which the substitutes of a few pupils do not make large
    assert not any(name in written for name in small["level"])
    assert schools.sort("holders")["level"][-1] in written


def test_no_label_is_clipped_or_overlaps(programme):
    blocks = [block for section in watching(programme, "es").values() for block in section.blocks]
    figures = [block for block in blocks if isinstance(block, Figure)]
    assert len(figures) > 10
    assert {figure.name: faults for figure in figures if (faults := list(faults_of(figure.chart))[:3])} == {}
