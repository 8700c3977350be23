"""What each policy would truly need. Pupils are followed one by one, with none of the estimators' mathematics."""

import numpy as np
import polars as pl

from tablets.records.units import DAYS_PER_YEAR, SECONDS_PER_DAY
from tablets.tools.simulate.programme import hazards
from tablets.tools.simulate.programme.calendar import SchoolCalendar
from tablets.tools.simulate.programme.population import draw_frailty
from tablets.tools.simulate.programme.world import World


def needs_of_policy(
    rng: np.random.Generator, world: World, holdings: pl.DataFrame, years: float, replace_at: int | None
) -> tuple[float, float]:
    """Simulate the mean repairs and replacements of keeping each of `holdings` working for `years` from its
    delivery.

    A replacement is of the same model and lot. Every failure is met at once; `replace_at` None is always to repair.
    """
    calendar = SchoolCalendar(world.holidays)
    model, risk, workshop, now = (holdings[name].to_numpy() for name in ("model", "risk", "workshop", "delivered"))
    size = holdings.height
    horizon = now + years * DAYS_PER_YEAR * SECONDS_PER_DAY
    now = now.copy()
    times_repaired = np.zeros(size, dtype=np.intp)
    of_repair = np.ones(size)
    of_device = draw_frailty(rng, size, world.devices.variance)
    repairs = replacements = 0
    followed = np.arange(size)
    while len(followed):
        ratio = (risk * of_repair * of_device)[followed]
        now[followed] = calendar.after_use(now[followed], hazards.draw_days_of_use(rng, world, model[followed], ratio))
        followed = followed[now[followed] < horizon[followed]]
        is_replaced = times_repaired[followed] + 1 == replace_at

        replaced = followed[is_replaced]
        replacements += len(replaced)
        times_repaired[replaced] = 0
        of_repair[replaced] = 1
        of_device[replaced] = draw_frailty(rng, len(replaced), world.devices.variance)

        repaired = followed[~is_replaced]
        repairs += len(repaired)
        times_repaired[repaired] += 1
        cause = hazards.draw_repaired_causes(rng, len(repaired))
        of_repair[repaired] = hazards.ratio_after_repair(world, times_repaired[repaired], cause, workshop[repaired])
    return repairs / size, replacements / size


def break_even(
    rng: np.random.Generator, world: World, holdings: pl.DataFrame, years: float, replace_at: int | None
) -> float:
    """Simulate the replacements that the policy saves against always replacing, for each of its repairs."""
    _, if_never_repaired = needs_of_policy(rng, world, holdings, years, 1)
    repairs, replacements = needs_of_policy(rng, world, holdings, years, replace_at)
    return (if_never_repaired - replacements) / repairs if repairs else np.nan
