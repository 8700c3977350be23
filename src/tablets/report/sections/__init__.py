"""One module a section, each with `write(report)`. A section that has nothing to show is left out of the page."""

ORDER = (
    "findings",
    "curves",
    "causes",
    "groups",
    "cox",
    "servicing",
    "hazard",
    "recurrence",
    "parametric",
    "comparison",
    "repair",
    "spare_parts",
    "after_repair",
    "prediction",
    "turnbull",
    "jackknife",
    "descriptive",
    "quality",
    "diagnostics",
    "provenance",
)
