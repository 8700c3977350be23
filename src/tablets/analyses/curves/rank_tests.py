"""The log-rank and Peto-Peto tests of a factor, and of each pair of its levels, as stored rows."""

from itertools import combinations
from typing import Any

import numpy as np

from tablets.analyses.curves.tables import RANK_GROUPS, RANK_PAIRS, RANK_TESTS
from tablets.pipeline.results import Results
from tablets.stats.arrays import ratio
from tablets.stats.errors import CannotFit
from tablets.stats.inference import holm
from tablets.stats.rank_tests import GroupTable, rank_test
from tablets.study.factors import Factor
from tablets.study.sample import Sample

_RHO_OF_TEST = {"logrank": 0, "peto": 1}
_MAX_LEVELS_IN_PAIRS = 30


def add_rank_tests(
    results: Results, sample: Sample, factor: Factor, *, life: int | None, variable: str, of_first_two: bool = False
) -> None:
    """Store the tests of all the levels, or of the first two, and those of every pair with Holm's correction."""
    code = factor.code
    if code.min() < 0:
        sample = sample[code >= 0]
        code = code.compress(code >= 0)
    table = sample.group_table(code, len(factor.levels))
    tested = table.pair(0, 1) if of_first_two else table
    sizes = np.bincount(code, sample.weight).astype(np.int64)
    keys = {"life": life, "variable": variable}

    for name, rho in _RHO_OF_TEST.items():
        test = rank_test(tested, rho)
        results.add(RANK_TESTS, **keys, test=name, chisq=test.chisq, df=test.df, p=test.p)
        groups = len(test.observed)
        squared = (test.observed - test.expected) ** 2
        results.add(
            RANK_GROUPS,
            **keys,
            test=name,
            level=factor.levels[:groups],
            n=sizes[:groups],
            observed=test.observed,
            expected=test.expected,
            squared_over_expected=ratio(squared, test.expected, np.nan),
            squared_over_variance=ratio(squared, test.variance, np.nan),
        )

    # Of very many levels, the pairs are those of the largest.
    largest = sorted(np.argsort(-sizes, kind="stable")[:_MAX_LEVELS_IN_PAIRS])
    _add_pairs(results, table, {int(code): factor.levels[code] for code in largest}, keys)


def _add_pairs(results: Results, table: GroupTable, levels: dict[int, str], keys: dict[str, Any]) -> None:
    rows = []
    for first, second in combinations(levels, 2):
        pair = table.pair(first, second)
        for name, rho in _RHO_OF_TEST.items():
            try:
                test = rank_test(pair, rho)
                rows.append((name, levels[second], levels[first], test.chisq, test.p))
            except CannotFit:
                rows.append((name, levels[second], levels[first], np.nan, np.nan))
    tests, level, reference, chisq, p = map(np.array, zip(*rows, strict=True))
    p_holm = np.empty(len(p))
    for name in _RHO_OF_TEST:
        p_holm[tests == name] = holm(p[tests == name])
    results.add(RANK_PAIRS, **keys, test=tests, level=level, reference=reference, chisq=chisq, p=p, p_holm=p_holm)
