"""Differences between social groups that unreported failures could account for.

A broken device that nobody brings in looks like one that works, and poorer families and places bring in fewer. So a
poorer group that seems to fail less may in truth fail as much, or more. One that seems to fail more surely does.
"""

import re

import numpy as np
import polars as pl

from tablets.records.spelling import plain_words
from tablets.study.findings import Finding

# The share of its failures that a poorer group may leave unreported, beyond what the other does.
MOST_UNREPORTED = 0.3

_OF_QUINTILES = {"context", "contexto", "quintil", "quintile"}
_OF_PLACES = {
    "area", "zona", "zone", "region", "department", "departamento", "localidad", "barrio", "rural", "school", "escuela",
    "nse", "socioeconomico", "socioeconomic", "sociocultural", "income", "ingreso", "ingresos", "poverty", "pobreza",
}  # fmt: skip
_AREAS_FROM_POOREST = ("rural", "urban", "montevideo")


def with_sensitivity(finding: Finding, life_table: pl.DataFrame) -> Finding:
    """Add which side of a ratio is the poorer, and the unreported share that would bring its interval to 1.

    By `unreported_share`, the share u that alone gives a ratio r has u / (1 - u) = (r - 1) / m, where m is the mean of
    1 / S over the riskier side's deaths. Here r is the end of the interval that is nearer to 1.
    """
    poorer = _poorer_side(finding)
    lower, upper = finding["lower"], finding["upper"]
    if poorer and lower is not None and lower > 1:
        safer, nearest = "reference", lower
    elif poorer and upper is not None and 0 < upper < 1:
        safer, nearest = "level", 1 / upper
    else:
        return finding | {"poorer": poorer}
    if poorer not in (safer, "either"):
        return finding | {"poorer": poorer}
    odds = (nearest - 1) / _mean_inverse_survival(finding, life_table)
    return finding | {"poorer": poorer, "least_unreported": odds / (1 + odds)}


def _poorer_side(finding: Finding) -> str | None:
    """Return "level" or "reference"; "either" where the names do not tell; and None if the groups are not social."""
    words = set(re.findall("[a-z]+", plain_words(finding["variable"]).lower()))
    if not (words & (_OF_QUINTILES | _OF_PLACES) or finding.get("is_of_schools")):
        return None
    level, reference = (_standing(words, finding[side] or "") for side in ("level", "reference"))
    if level is None or reference is None or level == reference:
        return "either"
    return "level" if level < reference else "reference"


def _standing(variable: set[str], level: str) -> int | None:
    """Return a number that is the lower the poorer the level, if its name tells."""
    level = plain_words(level).lower()
    if variable & _OF_QUINTILES:
        quintile = re.fullmatch(r"(?:q|quintile?)? ?([1-5])", level)
        return int(quintile[1]) if quintile else None
    if variable & {"area", "zona", "zone"}:
        return next((place for place, word in enumerate(_AREAS_FROM_POOREST) if word in level), None)
    return None


def _mean_inverse_survival(finding: Finding, life_table: pl.DataFrame) -> float:
    """Return m: that behind the finding's own `unreported` if it has one, or else that of all the first lives."""
    if share := finding.get("unreported"):
        ratio = max(finding["estimate"], 1 / finding["estimate"])
        return float((ratio - 1) * (1 - share) / share)
    survival = life_table["survival"].to_numpy()
    deaths = life_table["events"].to_numpy()[1:]
    if not deaths.any():
        return 1.0
    halfway = (survival[:-1] + survival[1:]) / 2
    return float(np.average(1 / halfway[halfway > 0], weights=deaths[halfway > 0]))
