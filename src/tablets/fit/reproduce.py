"""Writes data/fit/reproduce.R: the functions of the file beside this one, and then a block for each stored result."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import polars as pl

from tablets.analyses.causes import CAUSES_IN_R, INCIDENCE
from tablets.analyses.comparison.tables import COMPARISON_IN_R
from tablets.analyses.contrasts import CONTRASTS_IN_R
from tablets.analyses.cox.tables import COX_IN_R
from tablets.analyses.curves.tables import KM_SUMMARY, LIFE_TABLE, RANK_PAIRS, RANK_TESTS
from tablets.pipeline.job import Job
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.pipeline.schema.records import EPISODES
from tablets.pipeline.schema.spec import TableSpec
from tablets.pipeline.tables import scan_table
from tablets.study.population import Population
from tablets.study.r_code import r_check, r_name, r_text, r_vector

_AGES_OF_A_CURVE = 8  # at most
_Read = Callable[[TableSpec], pl.DataFrame]


def write_script(job: Job, study: Population, read: _Read) -> None:
    """Write the script from the stored tables. Lives that are known only to an interval have nothing for it."""
    if study.kind.interval_censored:
        return
    blocks = [files(__package__).joinpath("reproduce.R").read_text(encoding="ascii"), _reading(job.source, study)]
    blocks += _curves(study, read, job.config.fit.interval)
    blocks += _rank_tests(study, read)
    blocks += _incidences(read)
    for table in (COX_IN_R, CAUSES_IN_R, CONTRASTS_IN_R, COMPARISON_IN_R):
        blocks += read(table)["code"].to_list()
    (job.target / "reproduce.R").write_bytes("\n\n".join([*blocks, "conclude()\n"]).encode("ascii"))


def _reading(episodes: Path, study: Population) -> str:
    stored = scan_table(episodes, EPISODES.name).drop("start", "end").collect_schema()
    name = partial(r_name, study.covariates)
    factors = study.kind.factors
    numbers = [column for column, dtype in stored.items() if dtype.is_numeric() and column not in factors]
    return "\n".join(
        [
            *(["# These lives are synthetic."] if study.kind.synthetic else []),
            "lives <- read_lives(",
            f"  columns = {r_vector(map(name, stored))},",
            f"  factors = {r_vector(map(name, factors))},",
            f"  numbers = {r_vector(map(name, numbers))},",
            f"  has_late_entry = {str(study.kind.late_entry).upper()}",
            ")",
        ]
    )


def _some_ages(curves: pl.DataFrame, keys: list[str], *columns: str) -> pl.DataFrame:
    """Give each curve one row, with lists of its values at a few ages from its last."""
    from_the_end = pl.len() - 1 - pl.int_range(pl.len())
    is_kept = from_the_end % (pl.len() // _AGES_OF_A_CURVE + 1) == 0
    return curves.filter(is_kept.over(keys)).group_by(keys, maintain_order=True).agg("time", *columns)


def _curves(study: Population, read: _Read, interval: str) -> Iterator[str]:
    group = ["life", "variable", "level"]
    medians = {tuple(keys): median for *keys, median in read(KM_SUMMARY).select(*group, "median").rows()}
    # Before the first failure R's log-log interval is missing.
    tables = read(LIFE_TABLE).with_columns(pl.when(pl.col("survival") < 1).then(pl.col("lower", "upper")))
    for (life,), of_a_life in (
        _some_ages(tables, group, "survival", "lower", "upper").partition_by("life", as_dict=True).items()
    ):
        lines = []
        for _life, variable, level, ages, survival, lower, upper in of_a_life.rows():
            condition = "" if variable == ALL else f" & {r_name(study.covariates, variable)} == {r_text(level)}"
            stored = [*survival, *lower, *upper, medians[life, variable, level]]
            lines += [
                f"d <- subset(lives, life == {life}{condition})",
                f"stored <- {r_vector(stored)}",
                f'compare("survival and median", stored, kaplan_meier(d, {r_vector(ages)}, "{interval}"))',
            ]
        yield r_check(f"km_curve: life {life}", lines)


def _rank_tests(study: Population, read: _Read) -> Iterator[str]:
    def of_both_tests(table: TableSpec, *keys: str) -> list[tuple[Any, ...]]:
        """The log-rank test comes before Peto and Peto's."""
        rows = read(table).sort("test", maintain_order=True)
        return rows.group_by("life", "variable", *keys, maintain_order=True).agg("chisq").rows()

    lines: dict[int | None, list[str]] = defaultdict(list)
    for life, variable, *pair, chisq in (*of_both_tests(RANK_TESTS), *of_both_tests(RANK_PAIRS, "level", "reference")):
        # The lives themselves are tested only in pairs.
        if (life or pair) and None not in chisq:
            arguments = ["d", f"d${r_name(study.covariates, variable)}", *([r_vector(pair)] if pair else [])]
            lines[life].append(f'compare("chisq", {r_vector(chisq)}, rank_tests({", ".join(arguments)}))')
    for life, own in lines.items():
        if life is None:
            yield r_check("rank_tests: between lives", ["d <- lives", *own])
        else:
            yield r_check(f"rank_tests: life {life}", [f"d <- subset(lives, life == {life})", *own])


def _incidences(read: _Read) -> Iterator[str]:
    curves = _some_ages(read(INCIDENCE).filter(pl.col("cause") != OTHER_CAUSE), ["life", "cause"], "incidence")
    lines = []
    for life, cause, ages, stored in curves.rows():
        refitted = f"incidence(subset(lives, life == {life}), {r_text(cause)}, {r_vector(ages)})"
        lines.append(f'compare("incidence", {r_vector(stored)}, {refitted})')
    if lines:
        yield r_check("incidence", lines)
