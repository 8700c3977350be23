"""Whatever is stored can be put into words. That each phrase has its Spanish is tested in tests/terminal."""

import ast
import sys
from types import SimpleNamespace
from typing import get_args

import polars as pl
import pytest

from tablets.analyses import ANALYSES
from tablets.config.report import ReportSettings
from tablets.episodes import from_tables
from tablets.pipeline.schema.findings import FINDINGS
from tablets.report import content, shared_phrases
from tablets.report.fitted import Fitted
from tablets.report.headings import COMMON_HEADINGS
from tablets.report.note_phrases import FUNNEL_STEPS
from tablets.report.notes import _WITHHELD_SUBJECTS, _label, note_phrases
from tablets.report.privacy.masking import Masks
from tablets.report.report import Report
from tablets.report.section_modules import declared_by, declared_by_all
from tablets.report.sections import ORDER
from tablets.report.stage import write_sections
from tablets.report.words import BOLD, Words
from tests.support import ROOT, stored

NAMED_FORMATS = get_args(get_args(content.Format)[1])


def columns_given_a_format(path):
    def is_a_format(node):
        return isinstance(node, ast.Constant) and (node.value in NAMED_FORMATS or type(node.value) is int)

    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Dict(keys=keys, values=values):
                pairs = zip(keys, values, strict=True)
                yield from (key.value for key, value in pairs if isinstance(key, ast.Constant) and is_a_format(value))
            case ast.Assign(targets=[ast.Subscript(slice=ast.Constant(value=column))]) if is_a_format(node.value):
                yield column


def test_every_column_of_a_section_has_a_heading():
    columns = {
        (name, column)
        for name in ORDER
        for column in columns_given_a_format(ROOT / f"src/tablets/report/sections/{name}.py")
    }
    assert len(columns) > 300
    without = {pair for pair in columns if pair[1] not in COMMON_HEADINGS | declared_by(pair[0], "HEADINGS")}
    assert not without


def test_every_topic_measure_and_verdict_of_a_finding_can_be_worded(demo):
    findings = stored(demo, f"fit/{FINDINGS.name}")
    assert set(findings["topic"]) <= set(declared_by_all("TOPICS"))
    assert set(findings["measure"]) <= set(shared_phrases.MEASURES | declared_by_all("MEASURES"))
    assert set(findings["verdict"]) <= set(shared_phrases.VERDICTS | declared_by_all("VERDICTS"))


def codes_in_the_source():
    """The codes that are written out where a note is made, and the files in which one is a variable."""
    codes = set()
    variable_in = set()
    for path in (ROOT / "src/tablets").rglob("*.py"):
        if path.name == "systems.py":  # `tablets system` has no report
            continue
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(call, ast.Call) or ast.unparse(call.func).split(".")[-1] not in (
                "Note",
                "CannotFit",
                "skip",
            ):
                continue
            if path.name == "rollout.py":  # whose reasons go to a column of `interventions`
                continue
            if isinstance(call.args[0], ast.Constant):
                codes.add(call.args[0].value)
            else:
                variable_in.add(path.relative_to(ROOT / "src/tablets").as_posix())
    return codes, variable_in


# A file that chooses a note's code as it runs must list here all that it may choose.
CHOSEN_CODES = {
    "episodes/from_tables.py": [f"no_{name}" for name in from_tables._WITHOUT],
    "study/coefficients.py": ["aliased", "unbounded"],
    "pipeline/results.py": [],  # only hands on those of `skip` and `CannotFit`
    "analyses/working.py": [],  # likewise
    "curate/survey.py": ["no_dated_answers", "unknown_in_survey", "unclear_answers"],
    "pipeline/losses.py": ["unreadable_rows", "lost_rows"],
}


def test_every_note_in_the_source_can_be_worded():
    codes, variable_in = codes_in_the_source()
    assert len(codes) > 70
    assert variable_in == set(CHOSEN_CODES)
    assert codes.union(*CHOSEN_CODES.values()) - set(note_phrases()) == set()


def test_no_two_sections_word_the_same_note():
    codes = [code for name in ORDER for code in declared_by(name, "NOTES")]
    assert len(codes) == len(set(codes)) > 20


def test_a_note_of_an_analysis_without_a_label_opens_with_its_title(finished, monkeypatch):
    monkeypatch.setitem(ANALYSES, "new", ANALYSES["repair"])
    report = Report(Fitted(finished / "data/fit", 5), ReportSettings(lang="es"))
    assert _label(report, "new") == "Reparar o reemplazar"


def test_a_new_section_brings_all_its_own_words(finished, monkeypatch):
    def write(report):
        report.add_finding("The rate is **{rate}**.", rate=1234.5)
        report.add_table("crude", pl.DataFrame({"n": [9], "crude": [0.5]}), {"n": 0, "crude": 1}, "Crude rates")

    section = SimpleNamespace(
        TITLE="How often?",
        HEADINGS={"crude": "Per {unit}"},
        GLOSSARY={"Crude rate": "Failures over time."},
        write=write,
        method=lambda report: content.Method("Crude", "It is D / T.", ["Zeta (2000)."]),
    )
    monkeypatch.setitem(sys.modules, "tablets.report.sections.crude", section)
    monkeypatch.setattr("tablets.report.stage.ORDER", ("crude", "methods", "glossary"))
    report = Report(Fitted(finished / "data/fit", 5), ReportSettings(lang="en"))
    own, methods, glossary = write_sections(report)
    assert (own.title, own.findings) == ("How often?", [f"The rate is {BOLD}1,234{BOLD}."])
    assert own.blocks[0].headings == ["Devices", "Per days"]
    assert content.Text("It is D / T.", term="Crude") in methods.blocks
    assert methods.blocks[-1].text == "Zeta (2000)."
    assert content.Text("Failures over time.", term="Crude rate") in glossary.blocks


def test_every_step_of_the_funnel_can_be_worded(demo):
    assert set(stored(demo, "fit/funnel")["step"]) <= set(FUNNEL_STEPS)


@pytest.mark.parametrize(("lang", "expected"), [("en", "1,500 others"), ("es", "otros 1.500")])
def test_the_language_is_the_reports_own_whatever_the_terminals(lang, expected):
    assert Words(lang)("{n} others", n=1500) == expected


def test_the_users_braces_and_asterisks_stay_text():
    said = Words("en", unit="{days}")("**{level}** in {unit}", level="**{0.__class__}**")
    assert said == f"{BOLD}**{{0.__class__}}**{BOLD} in {{days}}"


def test_the_subjects_that_the_report_has_words_for_are_not_masked():
    subjects = [*_WITHHELD_SUBJECTS, *declared_by_all("NOTE_SUBJECTS")]
    assert [subject for subject in subjects if Masks([], []).text(subject) != subject] == []
