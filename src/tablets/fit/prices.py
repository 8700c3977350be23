"""What each cause of death costs, and which parts it takes."""

import numpy as np

from tablets.config import CONFIG_FILE
from tablets.config.decisions import Prices
from tablets.config.study import FATAL_PARTS
from tablets.errors import UserError, did_you_mean
from tablets.fit.study import Study
from tablets.language import _
from tablets.schema.columns import ALL
from tablets.schema.forecast import SUBSTITUTE
from tablets.stats.arrays import Floats


def fault_of(study: Study, prices: Prices) -> str | None:
    """Why the prices do not fit the study's causes, if they do not."""
    causes = study.causes or [ALL]
    known = [*(study.profile.causes or ()), *causes]
    unknown = [cause for cause in prices.parts if cause not in known]
    if unknown and unknown[0] in FATAL_PARTS and "module" in known:
        return _(
            '{config}: prices.parts: "{part}" is priced as "module", like any change of screen or touchscreen. To '
            "price them apart, list them under [causes].",
            config=CONFIG_FILE,
            part=unknown[0],
        )
    if unknown:
        return _(
            '{config}: prices.parts: there is no cause "{cause}". {hint}',
            config=CONFIG_FILE,
            cause=unknown[0],
            hint=did_you_mean(unknown[0], known),
        )
    priced = [*prices.parts, *study.profile.replacing_causes]
    if unpriced := [cause for cause in causes if cause not in priced]:
        return _(
            '{config}: prices.parts has no price for the cause "{cause}". Add one.',
            config=CONFIG_FILE,
            cause=unpriced[0],
        )
    return None


def costs_by_cause(study: Study, prices: Prices) -> Floats:
    """Parts and labour, in the order of the study's causes."""
    if fault := fault_of(study, prices):
        raise UserError(fault)
    cost_of = dict.fromkeys(study.profile.replacing_causes, prices.device)
    cost_of |= {cause: part + prices.labour for cause, part in prices.parts.items()}
    return np.array([cost_of[cause] for cause in study.causes or [ALL]])


def parts_by_cause(study: Study) -> tuple[list[str], Floats]:
    """The parts, and how many of each a death takes: causes by parts. The substitutes come last."""
    profile = study.profile
    taken = [
        (SUBSTITUTE,) if cause in profile.replacing_causes else profile.parts_of.get(cause, (cause,))
        for cause in study.causes or [ALL]
    ]
    parts = sorted(dict.fromkeys(part for own in taken for part in own), key=lambda part: part == SUBSTITUTE)
    return parts, np.array([[part in own for part in parts] for own in taken], dtype=float)
