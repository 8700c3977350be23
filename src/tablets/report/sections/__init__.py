"""One module a section. `report/section_modules.py` says what each must have.

An analysis's section is the module of the same name, and takes its place from the table of analyses. A section that
has nothing to show is left out of the page.
"""

from importlib.util import find_spec

from tablets.analyses import ANALYSES, analysis_named

APPENDICES = (
    "quality",
    "findings",
    "groups",
    "cox",
    "diagnostics",
    "parametric",
    "jackknife",
    "descriptive",
    # These two tell of whatever the others hold, and so follow them.
    "methods",
    "glossary",
    "provenance",
)
# The reader's questions. That of servicing has no analysis of its own.
QUESTIONS = (*(name for name in ANALYSES if name not in APPENDICES and find_spec(f"{__name__}.{name}")), "servicing")
ORDER = (*QUESTIONS, *APPENDICES)
OF_THE_FLEET = tuple(name for name in ANALYSES if analysis_named(name).of_the_fleet)
ON_REQUEST = tuple(name for name in ANALYSES if analysis_named(name).on_request)
