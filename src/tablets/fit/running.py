"""Runs the analyses in an order that keeps little in memory at any time."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

from tablets.fit import analyses
from tablets.fit.results import Results
from tablets.fit.study import Study
from tablets.language import _
from tablets.tuning import release_freed_memory

# What `Study.once` keeps from one analysis to another, and for which. They run in this order, before the rest.
_SHARED_BY = {
    "holder_model": ("frailty", "repair", "after_repair"),
    "timeline": ("after_repair", "clustered_intervals", "descriptive", "recurrence", "warranty"),
    "service": ("rates", "alarms"),
    "watches": ("alarms", "comparison"),
    "substitutes": ("alarms", "comparison", "spare_parts"),
}


def run_analyses(names: list[str], study: Study) -> Iterator[tuple[str, Results]]:
    """Those that hand work to a worker start first and finish last."""
    modules = {name: import_module(f"{analyses.__name__}.{name}") for name in names}
    sharing = [name for users in _SHARED_BY.values() for name in users if name in names]
    remaining = list(dict.fromkeys([*sharing, *names]))
    remaining.sort(key=lambda name: -getattr(modules[name], "WORKER_SECONDS", 0))
    waiting = []
    while remaining:
        name = remaining.pop(0)
        results = _run(name, modules[name], study)
        for shared in list(study.shared):
            if not any(user in remaining for user in _SHARED_BY.get(shared, ())):
                del study.shared[shared]
        if results.finish:
            waiting.append((name, results, results.finish))
        else:
            yield name, results
        del results
        release_freed_memory()
    for name, results, finish in reversed(waiting):
        finish()
        yield name, results


def _run(name: str, module: ModuleType, study: Study) -> Results:
    results = Results()
    if study.fleet.interval_censored and not getattr(module, "TAKES_INTERVALS", False):
        return results.skip("needs_durations", _("it needs exact durations, not intervals"))
    if study.fleet.late_entry and not getattr(module, "TAKES_LATE_ENTRY", False):
        return results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
    with results.attempt(name):
        return module.analyse(study)
    return results
