"""Repair or replace: what each policy needs over a horizon, the break-even cost of a repair, and the costs."""

from typing import Any

import numpy as np
import polars as pl

from tablets.config import CONFIG_FILE
from tablets.config.decisions import Prices
from tablets.errors import UserError, did_you_mean
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.stats.arrays import Floats, ratio
from tablets.stats.errors import CannotFit
from tablets.stats.renewal import death_masses, expected_deaths

_LEAST_DEATHS = 10
_TABLE_CAUSES = ("board", "module", "module_board", "substitution")


def analyse(study: Study) -> Results:
    results = Results()
    settings = study.config.fit.repair
    year = 365.25 / study.days_per_unit
    if not {1, 2} <= set(study.by_life) or np.isnan(year) or (study.lives["count"] > 1).any():
        return results.skip("no_later_lives", "it needs first and second lives, one row each, in a unit of time")
    policies, horizon = _usable_lives(study, settings.horizon_years * year)
    lives = study.lives.select("duration", "event", "life", "device").filter(pl.col("life") <= policies)
    columns = (
        lives["duration"],
        lives["event"],
        lives["life"].cast(pl.Int64) - 1,
        lives["device"].rle_id().cast(pl.Int64),
    )
    duration, event, life, device = (column.to_numpy() for column in columns)
    masses = death_masses(
        duration, event, life, device, horizon=horizon, replicates=settings.bootstrap, rng=study.rng()
    )
    deaths = [expected_deaths(masses[:, :policy]) for policy in range(1, policies + 1)]

    prices = study.config.prices
    costs = _repair_costs(results, study, prices, policies) if prices else None
    always_new = deaths[0][:, 0]
    for policy, own in enumerate(deaths, 1):
        replacements = own[:, -1]
        repairs = own[:, :-1].sum(axis=1)
        row: dict[str, Any] = {
            "replace_at": policy,
            "horizon_years": horizon / year,
            "replacements": replacements[0],
            "repairs": repairs[0],
        }
        row |= _with_interval("break_even", ratio(always_new - replacements, repairs, np.nan))
        if prices and costs is not None:
            yearly = (prices.device * (1 + replacements) + own[:, :-1] @ costs[: policy - 1]) / (horizon / year)
            row |= _with_interval("cost_per_year", yearly)
            row |= _with_interval("saving", prices.device * (1 + always_new) / (horizon / year) - yearly)
        results.add("repair_policies", **row)
        if policy == 2:
            results.summary.append(
                ("A first repair breaks even at", f"{row['break_even']:.0%} of a new device's price")
            )
    if not prices:
        results.skip("no_prices", "its costs need [prices] in the config")
    return results


def _usable_lives(study: Study, horizon: float) -> tuple[int, float]:
    """How many lives have enough to go on, and the horizon cut to their follow-up."""
    usable = 0
    for life in range(1, study.config.fit.repair.replace_by + 1):
        lives = study.by_life.get(life)
        if (
            lives is None
            or lives["event"].sum() < _LEAST_DEATHS
            or (life > 2 and lives["duration"][-1] < 0.8 * horizon)
        ):
            break
        usable = life
        horizon = min(horizon, lives["duration"][-1])
    if usable < 2:
        raise CannotFit("too_few_deaths")
    return usable, horizon


def _with_interval(name: str, draws: Floats) -> dict[str, float]:
    """The first draw is the estimate; the percentiles of the rest are its 95% interval."""
    finite = draws[1:][np.isfinite(draws[1:])]
    lower, upper = np.quantile(finite, [0.025, 0.975]) if len(finite) else (np.nan, np.nan)
    return {name: draws[0], f"{name}_lower": lower, f"{name}_upper": upper}


def _repair_costs(results: Results, study: Study, prices: Prices, policies: int) -> Floats:
    """The mean cost of mending each life's death. A substitution costs a new device, unless it is given a price."""
    known = _TABLE_CAUSES if study.fleet.source == "tables" else study.causes or ["all"]
    for cause in (cause for cause in prices.parts if cause not in known):
        raise UserError(f'{CONFIG_FILE}: prices.parts: there is no cause "{cause}". {did_you_mean(cause, known)}')
    by_cause = {"substitution": prices.device} | {cause: part + prices.labour for cause, part in prices.parts.items()}
    causes = study.causes or ["all"]
    for cause in (cause for cause in causes if cause not in by_cause):
        raise UserError(f'{CONFIG_FILE}: prices.parts has no price for the cause "{cause}". Add one.')
    each = np.array([by_cause[cause] for cause in causes])
    codes = [study.cause_codes(study.by_life[life]) for life in range(1, policies)]
    shares = np.array([np.bincount(code[code >= 0], minlength=len(causes)) / np.sum(code >= 0) for code in codes])
    terms = {"device": prices.device, "currency": prices.currency, "invented": prices.invented}
    results.add("repair_prices", cause=causes, cost=each, share=shares[0], **terms)
    return shares @ each
