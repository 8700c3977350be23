"""An axis as plotnine's scale: where its ticks go, and how they are written."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import Any, Literal

import numpy as np
import plotnine as p9
from mizani.breaks import breaks_log

from tablets.records.units import round_step
from tablets.report.charts.spec import Axis

_LOG_TICKS = 7
_RATIOS_ABOVE = (1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e5)
_RATIOS_BELOW = (0.9, 0.8, 0.7, 0.5, 0.3, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5)
_ROOM_OF_A_RATIO = 0.1  # of the axis
_MARGINS = {"x": 0.02, "y": 0.03}
_MARGIN_OF_GIVEN_LIMITS = 0.005
_WIDEST_NEARLY_LINEAR = 5  # the ratio of a log axis's limits, below which its ticks are evenly spaced numbers


def scale(name: Literal["x", "y"], axis: Axis, *, most_ticks: int, decimal_comma: bool) -> Any:
    """Make plotnine's scale for an axis."""
    options: dict[str, Any] = {
        "minor_breaks": [],
        # The limits are the coordinates' and not the scale's, so there is nothing out of bounds to look for.
        "oob": lambda values, _: values,
        "expand": (_MARGINS[name], 0),
    }
    if axis.ticks is None:
        options["breaks"] = partial(_ticks, axis=axis, most=most_ticks)
        options["labels"] = partial(_labels, axis=axis, decimal_comma=decimal_comma)
    else:
        options["breaks"] = [position for position, _ in axis.ticks]
        options["labels"] = [label for _, label in axis.ticks]
    if axis.scale == "log":
        return getattr(p9, f"scale_{name}_log10")(**options)
    if axis.limits:
        options["expand"] = (_MARGIN_OF_GIVEN_LIMITS, 0)
    return getattr(p9, f"scale_{name}_continuous")(**options)


def _ticks(limits: tuple[float, float], *, axis: Axis, most: int) -> list[float]:
    low, high = axis.limits or limits
    if axis.ticks_until is not None:
        high = axis.ticks_until
    if high <= low:
        return [low]
    if axis.scale == "log" and low < 1 < high and (of_ratios := _ratio_ticks(low, high, axis)):
        ticks = np.array(of_ratios)
    elif axis.scale == "log" and high > _WIDEST_NEARLY_LINEAR * low:
        ticks = breaks_log(min(most, _LOG_TICKS))((low, high))
    else:
        # Multiples of one step, so that 0, and a ratio of 1, are among them. mizani's even ticks often pass over both.
        step = round_step(high - low, most)
        ticks = np.arange(np.floor(low / step), high / step + 1) * step
    return [float(tick) for tick in ticks if low - 1e-12 <= tick <= high + 1e-12]


def _ratio_ticks(low: float, high: float, axis: Axis) -> list[float]:
    """1, and outwards from it the round ratios that have room for their labels. None on an axis of other things."""
    if axis.ticks_until is None or axis.limits is None:
        return []
    least_gap = _ROOM_OF_A_RATIO * np.log(axis.limits[1] / axis.limits[0])
    ticks = [1.0]
    for outwards in (_RATIOS_ABOVE, _RATIOS_BELOW):
        last = 1.0
        for ratio in outwards:
            if low <= ratio <= high and abs(np.log(ratio / last)) >= least_gap:
                ticks.append(ratio)
                last = ratio
    return sorted(ticks)


def _labels(ticks: Sequence[float], *, axis: Axis, decimal_comma: bool) -> list[str]:
    if axis.scale == "percent":
        ticks = [100 * tick for tick in ticks]
    rounded = [float(f"{tick:.10g}") + 0.0 for tick in ticks]  # the sum turns −0 into 0
    texts = [f"{Decimal(repr(tick)).normalize():,f}" for tick in rounded]
    if axis.scale != "log":
        decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
        texts = [f"{tick:,.{decimals}f}" for tick in rounded]
    if decimal_comma:
        texts = [text.translate(str.maketrans(",.", ".,")) for text in texts]
    if axis.scale == "percent":
        texts = [f"{text}%" for text in texts]
    return [text.replace("-", "−") for text in texts]
