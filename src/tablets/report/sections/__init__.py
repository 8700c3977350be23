"""One module a section, each with `write(report)`. A section that has nothing to show is left out of the page."""

# Their findings are listed apart, after the key figure.
DECISIONS = ("comparison", "repair", "spare_parts", "after_repair", "prediction")
WATCHING = ("rates", "alarms", "units", "downtime")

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
    *WATCHING,
    "turnbull",
    "jackknife",
    "descriptive",
    "quality",
    "diagnostics",
    "provenance",
)
