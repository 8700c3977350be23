"""Runs the analyses in an order that keeps little in memory, and two at a time where the fleet's size allows."""

from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType

from tablets import analyses
from tablets.fit.needs import OF_THE_FLEET, needs_of
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.stats.threads import run_through
from tablets.study.study import Study
from tablets.tuning import release_freed_memory

# What `Study.once` keeps from one analysis to another, and for which.
_SHARED_BY = {
    "holder_model": ("frailty", "repair", "after_repair"),
    "check_against_substitutes": ("frailty", "repair"),
    "timeline": ("after_repair", "clustered_intervals", "descriptive", "recurrence"),
    "whole_fleet": ("descriptive", *OF_THE_FLEET),
    # Where the study is its own fleet, these three are kept with it.
    "service": ("rates", "alarms", "units", "comparison"),
    "watches": ("alarms", "comparison"),
    "substitutes": ("alarms", "comparison", "spare_parts"),
    "estimates_of_the_groups": ("contrasts", "periods"),
}
# Those that share a result stand together. Short ones come last, so that two threads end at about the same time; and
# the curves need little memory, so they come when the other thread is in `after_repair`, which needs the most.
_ORDER = (
    *("frailty", "repair", "after_repair", "clustered_intervals", "descriptive", "recurrence"),
    *("rates", "alarms", "spare_parts", "units", "downtime", "warranty", "comparison"),
    *("curves", "contrasts", "periods", "cox", "causes", "hazard"),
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

    def finish(name: str) -> Iterator[None]:
        if rest := results[name].finish:
            rest()
            if when_done:
                when_done(name, results[name])
        yield

    # Those that hand work to a worker start first and finish last.
    with_workers = [name for name in names if getattr(modules[name], "USES_A_WORKER", False)]
    others = [name for name in names if name not in with_workers]
    rows = study.first_lives.height
    run_through([run_in_turn(with_workers)], rows=rows)
    run_through([*map(run_in_turn, _chains(others)), *map(finish, with_workers)], rows=rows)
    return {name: results[name] for name in names}


def _chains(names: list[str]) -> list[list[str]]:
    """The analyses of a chain run one after another. An analysis joins the last chain if it shares a result with it."""
    chains: list[list[str]] = []
    for name in sorted(names, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)):
        partners = {user for users in _SHARED_BY.values() if name in users for user in users}
        if chains and partners.intersection(chains[-1]):
            chains[-1].append(name)
        else:
            chains.append([name])
    return chains


def _run(name: str, module: ModuleType, study: Study) -> Results:
    results = Results()
    if study.fleet.interval_censored and not getattr(module, "TAKES_INTERVALS", False):
        return results.skip("needs_durations", _("it needs exact durations, not intervals"))
    if study.fleet.late_entry and not getattr(module, "TAKES_LATE_ENTRY", False):
        return results.skip("needs_whole_lives", _("it cannot take lives that enter late"))
    if doubts := study.doubts & needs_of(name):
        message = _("for the problems in the records that the warnings above name")
        results.notes.append(Note("withheld", message, kind="skipped", doubts=tuple(sorted(doubts))))
        return results
    with results.attempt(name):
        return module.analyse(study.whole_fleet if name in OF_THE_FLEET else study)
    return results
