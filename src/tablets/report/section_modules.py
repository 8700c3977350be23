"""What the report reads from the modules of `report/sections`.

A section's module must have:

    TITLE           its heading, as a `phrase`
    write(report)   adds its findings, paragraphs, figures and tables

It may also have any of these. The dicts hold phrases.

    method(report)  returns its `Method`, for the appendix of methods
    HEADINGS        by column, for the columns of its tables that `report/headings.py` lacks
    GLOSSARY        the meaning of each term that it uses, by the term
    NOTES           by code, the words for the notes that its analyses store
    NOTE_LABELS     by analysis, the name that opens such a note; by default, the analysis's title
    NOTE_SUBJECTS   by subject, the name of what such a note is about; by default, it is taken for a variable
    TOPICS          by topic, the name of its findings in the table of all the findings
    MEASURES        likewise for their measures, and VERDICTS for their verdicts, where the shared ones do not serve
"""

from importlib import import_module
from types import ModuleType

from tablets.report.sections import ORDER


def section_module(name: str) -> ModuleType:
    """Import the module of a section."""
    return import_module(f"tablets.report.sections.{name}")


def declared_by(section: str, name: str) -> dict[str, str]:
    """Return one of a section's optional dicts of phrases, which is empty if the section lacks it."""
    return getattr(section_module(section), name, {})


def declared_by_all(name: str) -> dict[str, str]:
    """Merge the dicts of that name of all the sections."""
    return {key: text for section in ORDER for key, text in declared_by(section, name).items()}
