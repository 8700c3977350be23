"""What becomes of the headline answers when the records are spoiled, and how often clean ones are taken for spoiled."""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from tablets.errors import UserError
from tests.benchmarks.harness import pool, print_table
from tests.spoiled import ANALYSES, KINDS, SPOILERS, clean_fleet, headlines, outcomes, trial

TRIALS = 15 * len(SPOILERS)
CLEAN_FLEETS = 200
ENDINGS = ("right", "withheld", "stopped", "unanswered")


def spoiled(seed):
    spoiler = SPOILERS[seed % len(SPOILERS)]
    with tempfile.TemporaryDirectory() as folder:
        return spoiler.__name__, seed, *trial(Path(folder), seed, spoiler)


def clean(seed):
    kind = KINDS[seed % len(KINDS)]
    with tempfile.TemporaryDirectory() as name:
        folder = clean_fleet(seed, kind).write(Path(name))
        try:
            headlines(folder, (*ANALYSES, "alarms", "units", "frailty", "repair"))
        except UserError as stop:
            return kind, seed, [str(stop)]
        return kind, seed, outcomes(folder)


def measure():
    endings = defaultdict(Counter)
    misses = defaultdict(list)
    for name, seed, ending, wrong in pool().map(spoiled, range(TRIALS)):
        endings[name][ending] += 1
        misses[name] += [f"seed {seed}: {wrong}"] if wrong else []
    rows = [(name, *(str(own[end]) for end in ENDINGS), "; ".join(misses[name])) for name, own in endings.items()]
    print_table(("spoiled by", "answered", *ENDINGS[1:], "over a tenth off"), rows)

    found = defaultdict(list)
    for kind, seed, codes in pool().map(clean, range(CLEAN_FLEETS)):
        found[kind] += [f"seed {seed}: {codes}"] if codes else []
    rows = [(kind, str(CLEAN_FLEETS // len(KINDS)), str(len(own)), "; ".join(own)) for kind, own in found.items()]
    print_table(("clean fleets", "fleets", "with any outcome", "which"), rows)
    return []
