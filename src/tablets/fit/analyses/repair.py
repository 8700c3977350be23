"""Repair or replace: what each policy needs over a horizon, the break-even cost of a repair, and the costs.

Every array here has the estimate first, and then its bootstrap replicates.
"""

import numpy as np
import polars as pl

from tablets.config import CONFIG_FILE
from tablets.config.decisions import Prices
from tablets.errors import UserError, did_you_mean
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.schema.columns import ALL
from tablets.schema.decisions import REPAIR_POLICIES, REPAIR_PRICES
from tablets.stats.arrays import Floats, ratio
from tablets.stats.errors import CannotFit
from tablets.stats.renewal import death_masses, expected_deaths, percentile_interval
from tablets.units import DAYS_PER_YEAR

_LEAST_DEATHS = 10
# A third or later life is used only if it has been followed for this share of the horizon.
_LEAST_FOLLOW_UP = 0.8


def analyse(study: Study) -> Results:
    results = Results()
    settings = study.config.fit.repair
    prices = study.config.prices
    year = DAYS_PER_YEAR / study.days_per_unit
    if not {1, 2} <= set(study.by_life) or np.isnan(year) or study.has_counts:
        return results.skip("no_later_lives", "it needs first and second lives, one row each, in a unit of time")
    usable_lives, horizon = _usable_lives(study, settings.horizon_years * year)
    years = horizon / year
    lives = study.lives.select("duration", "event", "life", "device").filter(pl.col("life") <= usable_lives)
    masses = death_masses(
        lives["duration"].to_numpy(),
        lives["event"].to_numpy(),
        lives["life"].cast(pl.Int64).to_numpy() - 1,
        lives["device"].rle_id().cast(pl.Int64).to_numpy(),
        horizon=horizon,
        replicates=settings.bootstrap,
        rng=study.rng(),
    )
    if prices:
        repair_costs = _repair_costs(results, study, prices, usable_lives)

    replacements_if_never_repaired = expected_deaths(masses[:, :1])[:, 0]
    for replace_at in range(1, usable_lives + 1):
        deaths = expected_deaths(masses[:, :replace_at])
        replacements = deaths[:, -1]
        repairs_by_life = deaths[:, :-1]
        repairs = repairs_by_life.sum(axis=1)
        break_even = ratio(replacements_if_never_repaired - replacements, repairs, np.nan)
        if prices:
            # The first device is bought under every policy.
            cost = (prices.device * (1 + replacements) + repairs_by_life @ repair_costs[: replace_at - 1]) / years
            saving = prices.device * (1 + replacements_if_never_repaired) / years - cost
        else:
            cost = saving = np.array([np.nan])
        results.add(
            REPAIR_POLICIES,
            replace_at=replace_at,
            horizon_years=years,
            replacements=replacements[0],
            repairs=repairs[0],
            **_with_interval("break_even", break_even),
            **_with_interval("cost_per_year", cost),
            **_with_interval("saving", saving),
        )
        if replace_at == 2:
            results.summary.append(("A first repair breaks even at", f"{break_even[0]:.0%} of a new device's price"))
    if not prices:
        results.skip("no_prices", "its costs need [prices] in the config")
    return results


def _usable_lives(study: Study, horizon: float) -> tuple[int, float]:
    """How many lives have enough to go on, and the horizon cut to their follow-up."""
    usable = 0
    for life in range(1, study.config.fit.repair.replace_by + 1):
        lives = study.by_life.get(life)
        if lives is None or lives["event"].sum() < _LEAST_DEATHS:
            break
        follow_up = lives["duration"][-1]
        if life > 2 and follow_up < _LEAST_FOLLOW_UP * horizon:
            break
        usable = life
        horizon = min(horizon, follow_up)
    if usable < 2:
        raise CannotFit("too_few_deaths")
    return usable, horizon


def _with_interval(name: str, values: Floats) -> dict[str, float]:
    lower, upper = percentile_interval(values[1:])
    return {name: values[0], f"{name}_lower": lower, f"{name}_upper": upper}


def _repair_costs(results: Results, study: Study, prices: Prices, usable_lives: int) -> Floats:
    """The mean cost of mending the death of each life that some policy repairs."""
    causes = study.causes or [ALL]
    known = [*(study.profile.causes or ()), *causes]
    if unknown := [cause for cause in prices.parts if cause not in known]:
        hint = did_you_mean(unknown[0], known)
        raise UserError(f'{CONFIG_FILE}: prices.parts: there is no cause "{unknown[0]}". {hint}')
    cost_of = dict.fromkeys(study.profile.replacing_causes, prices.device)
    cost_of |= {cause: part + prices.labour for cause, part in prices.parts.items()}
    if unpriced := [cause for cause in causes if cause not in cost_of]:
        raise UserError(f'{CONFIG_FILE}: prices.parts has no price for the cause "{unpriced[0]}". Add one.')
    costs = np.array([cost_of[cause] for cause in causes])

    shares = []
    for life in range(1, usable_lives):
        code = study.cause_codes(study.by_life[life])
        of_deaths = code[code >= 0]
        shares.append(np.bincount(of_deaths, minlength=len(causes)) / len(of_deaths))
    results.add(
        REPAIR_PRICES,
        cause=causes,
        cost=costs,
        share=shares[0],
        device=prices.device,
        currency=prices.currency,
        invented=prices.invented,
    )
    return np.array(shares) @ costs
