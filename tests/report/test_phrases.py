"""Whatever is stored can be put into words, in both languages."""

import ast
from string import Formatter

import pytest

from tablets.analyses import declared_tables
from tablets.episodes import from_tables
from tablets.pipeline.schema.columns import Role
from tablets.pipeline.schema.spec import Counted
from tablets.records.profiles import CEIBAL
from tablets.report.sections import ORDER
from tablets.report.words import phrases
from tests.support import ROOT, stored

BOTH_LANGUAGES = pytest.mark.parametrize("lang", ["es", "en"])


@pytest.mark.parametrize("vocabulary", [(), ("tables",), CEIBAL.vocabulary])
def test_both_languages_have_every_phrase_with_the_same_blanks(vocabulary):
    def blanks(lang):
        return {
            key: {name for _, name, _, _ in Formatter().parse(phrase)} - {None}
            for key, phrase in phrases(lang, vocabulary).items()
        }

    assert blanks("es") == blanks("en")


@BOTH_LANGUAGES
def test_every_column_that_the_report_can_read_has_a_heading(lang):
    readable = {
        f"column.{name}"
        for table in declared_tables()
        if table.min_cell is not Counted.NEVER_SHOWN
        for name, column in table.all_columns.items()
        if column.role is not Role.PRIVATE
    }
    assert len(readable) > 150
    assert readable - set(phrases(lang)) == set()


@BOTH_LANGUAGES
def test_every_section_has_a_title(lang):
    assert {f"section.{name}" for name in ORDER} <= set(phrases(lang))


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
            if isinstance(call.args[0], ast.Constant):
                codes.add(call.args[0].value)
            else:
                variable_in.add(path.relative_to(ROOT / "src/tablets").as_posix())
    return codes, variable_in


# A file that chooses a note's code as it runs must list here all that it may choose.
CHOSEN_CODES = {
    "episodes/from_tables.py": [f"no_{name}" for name in from_tables._WITHOUT],
    "fit/coefficients.py": ["aliased", "unbounded"],
    "fit/results.py": [],  # only hands on those of `skip` and `CannotFit`
    "pipeline/losses.py": ["unreadable_rows", "lost_rows"],
}


@BOTH_LANGUAGES
def test_every_note_in_the_source_can_be_worded(lang):
    codes, variable_in = codes_in_the_source()
    assert len(codes) > 70
    assert variable_in == set(CHOSEN_CODES)
    assert {f"note.{code}" for code in codes.union(*CHOSEN_CODES.values())} - set(phrases(lang)) == set()


@BOTH_LANGUAGES
def test_every_step_of_the_funnel_can_be_worded(demo, lang):
    assert {f"step.{step}" for step in stored(demo, "fit/funnel")["step"]} <= set(phrases(lang, CEIBAL.vocabulary))
