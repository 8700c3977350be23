"""One module a section, each with `write(report)`. A section that has nothing to show is left out of the page."""

# Their findings are listed apart, after the key figure.
DECISIONS = ("comparison", "repair", "spare_parts", "after_repair", "prediction")

ORDER = (
    "findings",
    "curves",
    "causes",
    "contrasts",
    "groups",
    "cox",
    "servicing",
    "hazard",
    "recurrence",
    "parametric",
    *DECISIONS,
    "turnbull",
    "jackknife",
    "descriptive",
    "quality",
    "diagnostics",
    "provenance",
)
