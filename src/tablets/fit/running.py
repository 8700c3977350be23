"""Runs the analyses in an order that keeps little in memory, and two at a time where the fleet's size allows."""

from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType

from tablets.fit import analyses
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _
from tablets.stats.threads import run_through
from tablets.tuning import release_freed_memory

# What `Study.once` keeps from one analysis to another, and for which.
_SHARED_BY = {
    "holder_model": ("frailty", "repair", "after_repair"),
    "timeline": ("after_repair", "clustered_intervals", "descriptive", "recurrence", "warranty"),
    "service": ("rates", "alarms"),
    "watches": ("alarms", "comparison"),
    "substitutes": ("alarms", "comparison", "spare_parts"),
}
# The analyses of a chain run one after another, so all that share a result must be in the same one. The longest chains
# come first, so that the two threads end together.
_CHAINS = (
    ("frailty", "repair", "after_repair", "clustered_intervals", "descriptive", "recurrence", "warranty"),
    ("rates", "alarms", "comparison", "spare_parts"),
    ("cox",),
    ("curves",),
)

WhenDone = Callable[[str, Results], None]


def run_analyses(names: list[str], study: Study, when_done: WhenDone | None = None) -> dict[str, Results]:
    """`when_done` may take an analysis's tables, to free their memory. Two calls of it may overlap."""
    modules = {name: import_module(f"{analyses.__name__}.{name}") for name in names}
    results: dict[str, Results] = {}

    def run_in_turn(chain: list[str]) -> Iterator[None]:
        for name in chain:
            results[name] = _run(name, modules[name], study)
            for shared in list(study.shared):
                if all(user in results for user in _SHARED_BY.get(shared, ()) if user in names):
                    study.shared.pop(shared, None)
            if when_done and not results[name].finish:
                when_done(name, results[name])
            release_freed_memory()
            yield

    # Those that hand work to a worker start first and finish last.
    with_workers = [name for name in names if getattr(modules[name], "USES_A_WORKER", False)]
    others = [name for name in names if name not in with_workers]
    for chains in ([with_workers], _chains(others)):
        run_through(list(map(run_in_turn, chains)), rows=study.first_lives.height)
    for name in names:
        if finish := results[name].finish:
            finish()
            if when_done:
                when_done(name, results[name])
    return {name: results[name] for name in names}


def _chains(names: list[str]) -> list[list[str]]:
    """Analyses that share a result are in one chain, and any other is a chain by itself."""
    chained = [[name for name in chain if name in names] for chain in _CHAINS]
    alone = [[name] for name in names if not any(name in chain for chain in chained)]
    return [chain for chain in (*chained, *alone) if chain]


def _run(name: str, module: ModuleType, study: Study) -> Results:
    results = Results()
    if study.fleet.interval_censored and not getattr(module, "TAKES_INTERVALS", False):
        return results.skip("needs_durations", _("it needs exact durations, not intervals"))
    if study.fleet.late_entry and not getattr(module, "TAKES_LATE_ENTRY", False):
        return results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
    with results.attempt(name):
        return module.analyse(study)
    return results
