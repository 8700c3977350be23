"""How far along a curve there are enough devices to speak of. The fit, the findings and the report must agree."""

from collections.abc import Sequence


def rests_on_few(at_risk_at_median: int | None, lives: float) -> bool:
    """Tell whether a median is only that of the last stragglers: under ten devices, and under a hundredth of all."""
    return at_risk_at_median is not None and at_risk_at_median < min(10, lives / 100)


def landmark(unit: str, ages: Sequence[float]) -> float:
    """Return the age at which the findings quote a curve: 365 days if `ages` reach it, or else their middle.

    In any other unit than days it is always their middle.
    """
    year = 365.0
    if not ages or (unit == "days" and ages[-1] >= year):
        return year
    return ages[len(ages) // 2]


def least_at_risk(most_at_risk: float) -> float:
    """Return how many must be at risk for a curve to be drawn: ten, a fifth of a small group, or 1 in 200."""
    return max(min(10, most_at_risk / 5), most_at_risk / 200)


def last_well_observed(ages: Sequence[float], at_risk: Sequence[float]) -> float:
    """Return the last of a life table's ages at which a tenth of the most that are ever at risk still are."""
    return max(age for age, count in zip(ages, at_risk, strict=True) if count >= max(at_risk) / 10)
