"""Hazard ratios between levels of which one has many more repairs of unknown part.

Many workshops write the part only when they close an order. The open orders are few among an old cohort's repairs, but
many among a new one's, which would therefore look better than it is.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from tablets.pipeline.problems import MATERIAL_SHARE
from tablets.records.profiles import CAUSES_WITHOUT_PARTS
from tablets.stats.clustered import Ratio
from tablets.stats.inference import Z95, normal_p
from tablets.study.population import Population
from tablets.study.ratios import Contrast


def shares_recognised(study: Population, variable: str) -> dict[str, float]:
    """Estimate the share of each level's failures that are recognised as such: F / (F + U · f).

    F are its failures, and U its repairs of unknown part. f is the share of fatal ones among those of a known part.
    """
    if study.parts_used is None or not study.causes or study.fleet_spells is None:
        return {}
    spells = study.spells_with_known_causes()
    if variable not in spells.collect_schema():
        return {}
    cause = pl.col("cause").cast(pl.String)
    is_fatal = cause.is_in(study.causes)
    fatal_share = is_fatal.filter(~cause.is_in(CAUSES_WITHOUT_PARTS)).mean()
    recognised = is_fatal.sum() / (is_fatal.sum() + cause.null_count() * fatal_share)
    by_level = spells.filter("event").group_by(pl.col(variable).cast(pl.String)).agg(share=recognised)
    return dict(by_level.filter(pl.col("share") > 0, pl.col("share").is_finite()).collect().rows())


def allowing_for_unknown_parts(contrast: Contrast, recognised: Mapping[str, float]) -> Contrast:
    """Multiply a ratio by the reference's recognised share over the level's, if those differ materially.

    The shares are taken as known, so the correction may weaken a finding but never makes one clearer.
    """
    factor = recognised.get(contrast.reference, 1) / recognised.get(contrast.level, 1)
    plain = contrast.ratio
    if abs(np.log(factor)) < MATERIAL_SHARE or not 0 < plain.lower < plain.upper:
        return contrast
    std_err = np.log(plain.upper / plain.lower) / (2 * Z95)
    p = float(normal_p(np.log(factor * plain.estimate) / std_err))
    corrected = Ratio(factor * plain.estimate, factor * plain.lower, factor * plain.upper, max(plain.p, p))
    return replace(contrast, ratio=corrected)
