"""One module a section. `report/section_modules.py` says what each must have.

An analysis's section is the module of the same name. A section that has nothing to show is left out of the pages.
"""

from importlib.util import find_spec

from tablets.analyses import ANALYSES, analysis_named

# The reader's questions, in order. index.html has each one's answer, its first figure, and the tables whose names begin
# as listed here. The rest of the section goes to appendix.html.
QUESTIONS: dict[str, tuple[str, ...]] = {
    "changes": ("changes",),
    "working": ("working",),
    "curves": (),
    "turnbull": (),
    "causes": (),
    "rates": (),
    "alarms": ("alarms",),
    "contrasts": (),
    "comparison": (),
    "model_costs": ("model_costs", "exchange_ages"),
    "repair": (),
    "spare_parts": ("order_list", "budget"),
    "plans": ("plans",),
    "warranty": ("warranty",),
    "interventions": ("interventions",),
    "units": (),
    "downtime": (),
}
_LAST = (
    "servicing",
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
# The section of any other analysis is in the appendix, before those.
_OF_OTHER_ANALYSES = (name for name in ANALYSES if name not in (*QUESTIONS, *_LAST) and find_spec(f"{__name__}.{name}"))
ORDER = (*QUESTIONS, *_OF_OTHER_ANALYSES, *_LAST)
OF_THE_FLEET = tuple(name for name in ANALYSES if analysis_named(name).of_the_fleet)
ON_REQUEST = tuple(name for name in ANALYSES if analysis_named(name).on_request)
