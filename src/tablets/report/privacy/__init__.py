"""What the report may not show. `fitted` reads every table through here, so no section has to remember it."""

MASK = "…"
