"""Runs the analyses in turn, and frees what they share once its last reader has ended."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import polars as pl

from tablets.analyses import ANALYSES, analysis_named
from tablets.config import Config
from tablets.fit.price_names import with_names_of_the_records
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.spec import TableSpec
from tablets.study.analysis import Analysis, Inputs, Shared, UndeclaredError, all_shares, no_rows
from tablets.study.population import Population


def run_analyses(
    names: Collection[str],
    study: Population,
    config: Config,
    asked: Collection[str] = (),
    read: Callable[[TableSpec], pl.DataFrame] = no_rows,
) -> Iterator[tuple[str, Results]]:
    """Yield the results of the study's analyses, and then of the fleet's.

    `asked` are named on the command line. `read` gives a table that has been stored so far.
    """
    config = with_names_of_the_records(config, study)
    skipped = {name: _reason_to_skip(analysis_named(name), study) for name in names}
    for of_the_fleet in (False, True):
        waiting = {name: analysis_named(name) for name in ANALYSES if name in names}
        waiting = {name: analysis for name, analysis in waiting.items() if analysis.of_the_fleet == of_the_fleet}
        if of_the_fleet and waiting:
            study = study.whole_fleet  # which frees the study's own lives, unless the caller holds them
        computed: dict[Shared[Any], Any] = {}
        for name in list(waiting):
            analysis = waiting.pop(name)
            inputs = Inputs(study, analysis, config, computed, is_asked_for=name in asked, _read=read)
            results = skipped[name] or _run(name, analysis, inputs)
            still_read = {shared for later in waiting.values() for shared in all_shares(later)}
            for shared in computed.keys() - still_read:
                del computed[shared]
            yield name, results


def _reason_to_skip(analysis: Analysis, study: Population) -> Results | None:
    """Return results that only say why the analysis cannot be run on these lives, or None if it can."""
    if study.kind.interval_censored and not analysis.takes_intervals:
        return Results().skip("needs_durations", _("it needs exact durations, not intervals"))
    if study.kind.late_entry and not analysis.takes_late_entry:
        return Results().skip("needs_whole_lives", _("it cannot take lives that enter late"))
    if doubts := study.doubts.intersection(analysis.needs):
        message = _("for the problems in the records that the warnings above name")
        return Results(notes=[Note("withheld", message, kind="skipped", doubts=tuple(sorted(doubts)))])
    return None


def _run(name: str, analysis: Analysis, inputs: Inputs) -> Results:
    results = Results()
    with results.attempt(name):
        results = analysis.analyse(inputs)
    for table in results.pieces:
        if table not in analysis.tables:
            raise UndeclaredError(f"{name} writes {table.name}, which is not among its `tables`.")
    return results
