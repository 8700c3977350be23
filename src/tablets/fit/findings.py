"""Gathers each analysis's findings, and judges all their claims together."""

import polars as pl

from tablets.analyses import ANALYSES, analysis_named
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.stats.inference import SIGNIFICANCE, holm
from tablets.study.findings import StoredTables
from tablets.study.social import MOST_UNREPORTED


def findings_of(stored: StoredTables) -> pl.DataFrame:
    """Return the table `findings`, in the order of the analyses."""
    rows = []
    for name in ANALYSES:
        if findings := analysis_named(name).findings:
            rows += [{"variable": ALL, "level": ALL} | finding for finding in findings(stored)]
    return FINDINGS.checked(_judged(pl.DataFrame(rows, FINDINGS.schema)))


def _judged(findings: pl.DataFrame) -> pl.DataFrame:
    """Give each finding its verdict.

    A row with a p is a claim. By Holm's correction, a fleet without effects gets any in at most 5% of reports.
    """
    is_refused = pl.col("why_not").is_not_null()
    findings = findings.with_columns(p=pl.when(~is_refused).then("p"))
    findings = findings.with_columns(p_adjusted=pl.Series(holm(findings["p"].to_numpy())).fill_nan(None))
    is_a_ratio = pl.col("measure").is_in(["hazard_ratio", "rate_ratio", "recent_rate_ratio"])
    verdict = (
        pl.when(is_refused).then(pl.lit("not_comparable"))
        .when((pl.col("p_adjusted") >= SIGNIFICANCE) | (is_a_ratio & pl.col("p").is_null())).then(pl.lit("unclear"))
        .when(~is_a_ratio).then(pl.col("verdict").fill_null("stated"))
        # Against a level without deaths there is no estimate, but there is a lower end.
        .when(pl.coalesce("estimate", "lower") > 1).then(pl.lit("higher"))
        .otherwise(pl.lit("lower"))
    )  # fmt: skip
    is_clear = pl.col("verdict").is_in(["higher", "lower"])
    # These are refused only now, since to take the smallest p-values out of the correction would ease it for the rest.
    may_be_unreported = is_clear & (pl.col("least_unreported") <= MOST_UNREPORTED)
    findings = findings.with_columns(verdict=verdict).with_columns(
        verdict=pl.when(may_be_unreported).then(pl.lit("not_comparable")).otherwise("verdict"),
        why_not=pl.when(may_be_unreported).then(pl.lit("unreported")).otherwise("why_not"),
    )
    return findings.with_columns(clear_levels=is_clear.sum().over("topic", "variable"))
