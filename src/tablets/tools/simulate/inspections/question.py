"""The options of `simulate inspections`, checked and put together."""

import re
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path

import numpy as np

from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.records.units import DAYS_PER_UNIT
from tablets.tools.simulate.inspections.plans import QUANTILES, Costs, Design, reaches_the_last_age
from tablets.tools.simulate.inspections.scenarios import OLDEST_QUANTILE, Scenario, default_parameters, one_scenario
from tablets.tools.stored_fit import fitted_fleet, misfit
from tablets.tools.words import known_unit

_DEFAULT_UNIT = "months"
_MOST_GAPS = 4
_SHORTEST_GAP = 1e-6  # as a share of the longest
_OLDEST_QUANTILES = (1e-10, 0.9999)  # beyond these, the age cannot be had back from its quantile


@dataclass(frozen=True)
class Question:
    """The lives to simulate and the plans to compare."""

    scenarios: list[Scenario]  # one, or those of a grid
    design: Design
    unit: str = _DEFAULT_UNIT
    defaulted: tuple[str, ...] = ()  # the life's parameters that the user did not give
    is_fitted: bool = False
    synthetic: bool = False  # fitted to a synthetic fleet
    misfit: float | None = None


def build_question(
    folder: Path,
    family: str,
    given: dict[str, float],
    devices: int,
    design: Design,
    *,
    unit: str | None = None,
    oldest: float | None = None,
) -> Question:
    """Check the command's options for a single life, and put them together."""
    if unit is not None and not unit.strip():
        raise UserError(_("--unit is empty. Name one, as in --unit months."))
    scenario = one_scenario(folder, family, given, devices)
    fleet = fitted_fleet(folder) if family == "fitted" else None
    unit = known_unit(unit or (fleet.unit if fleet else _DEFAULT_UNIT))
    if fleet:
        scenario = scenario.stretched(_units_in_one(known_unit(fleet.unit), unit))
    _check_gaps(design.gaps, scenario)
    if oldest is not None:
        scenario = _aged_up_to(oldest, scenario)
        _check_reach(design, scenario)
    if fleet:
        return Question(
            [scenario], design, unit, is_fitted=True, synthetic=fleet.synthetic, misfit=misfit(folder, life=1)
        )
    return Question([scenario], design, unit, tuple(name for name in default_parameters(family) if name not in given))


def costs_of(inspection: str | None, device: str | None, currency: str) -> Costs | None:
    """Read the two prices, which go together: to take a missing one as zero would decide the answer unasked."""
    if inspection is None and device is None:
        return None
    if inspection is None or device is None:
        raise UserError(_("--inspection-cost and --device-cost go together. Give both; one of them may be 0."))
    costs = Costs(_price("--inspection-cost", inspection), _price("--device-cost", device), currency)
    if costs.inspection == costs.device == 0:
        raise UserError(_("--inspection-cost and --device-cost are both 0. Give a price, or leave both out."))
    return costs


def _price(option: str, written: str) -> float:
    """Read a price with a decimal point or comma. 1.200 is refused, since Uruguay and England read it differently."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", written):
        raise UserError(
            _(
                "{option} {written} is ambiguous. Write it without a thousands mark, and with at most two decimals.",
                option=option,
                written=written,
            )
        )
    if not re.fullmatch(r"\d{1,12}([.,]\d{1,9})?", written):
        raise UserError(
            _("{option} cannot be {written}. Give a price, as in 1200 or 4.50.", option=option, written=written)
        )
    return float(written.replace(",", "."))


def _units_in_one(fitted: str, wanted: str) -> float:
    if fitted == wanted:
        return 1.0
    if fitted not in DAYS_PER_UNIT:
        raise UserError(_("--unit: data/fit is in {unit}, which cannot be converted. Leave --unit out.", unit=fitted))
    if wanted not in DAYS_PER_UNIT:
        hint = did_you_mean(wanted, DAYS_PER_UNIT)
        raise UserError(_('--unit: the life in data/fit cannot be put in "{unit}". {hint}', unit=wanted, hint=hint))
    return DAYS_PER_UNIT[fitted] / DAYS_PER_UNIT[wanted]


def _aged_up_to(oldest: float, scenario: Scenario) -> Scenario:
    if not isfinite(oldest) or oldest <= 0:
        raise UserError(_("{option} cannot be {time:g}. Give a positive time.", option="--oldest", time=oldest))
    quantile = 1 - float(scenario.life.survival(np.array(oldest)))
    if not _OLDEST_QUANTILES[0] <= quantile <= _OLDEST_QUANTILES[1]:
        raise _out_of_scale("--oldest", oldest, scenario)
    return replace(scenario, oldest_quantile=quantile)


def _check_reach(design: Design, scenario: Scenario) -> None:
    if not any(reaches_the_last_age(scenario, plan) for plan in design.plans(scenario)):
        raise UserError(
            _(
                "No plan would see a device as old as {age}, by when {share:.0%} have failed, so none could estimate "
                "the curve that far. Give a longer --gap, or a higher --max-inspections.",
                age=_rounded_age(scenario, max(QUANTILES)),
                share=max(QUANTILES),
            )
        )


def _check_gaps(gaps: tuple[float, ...], scenario: Scenario) -> None:
    if len(set(gaps)) > _MOST_GAPS:
        raise UserError(_("--gap: at most {most} gaps can be compared at a time. Leave some out.", most=_MOST_GAPS))
    longest = scenario.time_of(OLDEST_QUANTILE)
    for gap in gaps:
        if not isfinite(gap) or gap <= 0:
            raise UserError(_("{option} cannot be {time:g}. Give a positive time.", option="--gap", time=gap))
        if not _SHORTEST_GAP * longest <= gap <= longest:
            raise _out_of_scale("--gap", gap, scenario)


def _out_of_scale(option: str, time: float, scenario: Scenario) -> UserError:
    return UserError(
        _(
            "{option} {time:g} is out of scale with this life, in which {share:.0%} have failed by age {age}. "
            "Give it and the life in the same unit, that of --unit.",
            option=option,
            time=time,
            share=OLDEST_QUANTILE,
            age=_rounded_age(scenario, OLDEST_QUANTILE),
        )
    )


def _rounded_age(scenario: Scenario, quantile: float) -> float:
    return float(f"{scenario.time_of(quantile):.3g}")
