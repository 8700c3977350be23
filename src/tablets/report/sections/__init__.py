"""One module a section, each with `write(report)`. A section that has nothing to show is left out of the page."""

WATCHING = ("alarms", "units", "rates", "downtime")
OF_THE_FLEET = ("spare_parts", "warranty", *WATCHING)  # the others are of the study
# The reader's questions: first what was found of the lives, then the decisions, then what explains them.
QUESTIONS = (
    "curves",
    "turnbull",
    "comparison",
    "repair",
    *OF_THE_FLEET,
    "causes",
    "hazard",
    "contrasts",
    "recurrence",
    "after_repair",
    "servicing",
    "prediction",
)
# These are run only on request, so they get no section just to say that they are withheld.
ON_REQUEST = ("turnbull", "prediction", "jackknife")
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
