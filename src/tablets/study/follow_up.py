"""How far along a curve there are enough devices to speak of. The fit, the findings and the report must agree."""

from collections.abc import Sequence


def rests_on_few(at_risk_at_median: int | None, lives: float) -> bool:
    """Whether a median is only that of a fleet's last stragglers: under ten devices, and under a hundredth of all."""
    return at_risk_at_median is not None and at_risk_at_median < min(10, lives / 100)


def landmark(unit: str, ages: Sequence[float]) -> float:
    """The age at which the findings quote a curve: 365 days if the life table's `ages` reach it, or their middle.

    In any other unit than days it is always their middle.
    """
    year = 365.0
    if not ages or (unit == "days" and ages[-1] >= year):
        return year
    return ages[len(ages) // 2]


def least_at_risk(most_at_risk: float) -> float:
    """A curve is drawn for as long as so many are at risk: ten, or a fifth of a small group, or 1 in 200 of a large."""
    return max(min(10, most_at_risk / 5), most_at_risk / 200)


def last_well_observed(ages: Sequence[float], at_risk: Sequence[float]) -> float:
    """The last of a life table's ages at which a tenth of the most that are ever at risk still are."""
    return max(age for age, count in zip(ages, at_risk, strict=True) if count >= max(at_risk) / 10)
