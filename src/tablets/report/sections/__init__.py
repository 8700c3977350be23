"""One module a section, each with `write(report)`. A section that has nothing to show is left out of the page."""

WATCHING = ("alarms", "units", "rates", "downtime")
# The reader's questions: first what was found of the lives, then the decisions, then what explains them.
QUESTIONS = (
    "curves",
    "turnbull",
    "comparison",
    "repair",
    "spare_parts",
    "warranty",
    *WATCHING,
    "causes",
    "hazard",
    "contrasts",
    "recurrence",
    "after_repair",
    "servicing",
    "prediction",
)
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
ORDER = (*QUESTIONS, *APPENDICES)
