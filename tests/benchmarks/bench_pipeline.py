"""Whole processes on the default fleet, against one lifelines Cox fit of model D."""

from tests.benchmarks.harness import Ratio, best_of, clear, command, fleet
from tests.benchmarks.lives import DEFAULT, lifelines_fit, model_d

THESIS = [f"--only={name}" for name in ("curves", "cox", "hazard", "descriptive")]


def measure():
    peer = lifelines_fit(model_d(DEFAULT))
    with fleet(DEFAULT) as folder:

        def beside(label, at_most, before, *arguments):
            """Turn about with the peer, since the machine's speed drifts."""
            rounds = [
                (best_of(lambda: command(*arguments, "-C", folder), 1, before), best_of(peer, 1)) for _ in range(4)
            ]
            ours, theirs = map(min, zip(*rounds, strict=True))
            return Ratio(label, ours, "lifelines Cox fit", theirs, at_most)

        yield beside("cold `run`, every default analysis", 3, lambda: clear(folder), "run")
        yield beside("`run` with nothing changed", 0.1, lambda: None, "run")
        yield beside("`fit`, the thesis's analyses", 1, lambda: clear(folder, "data/fit"), "fit", *THESIS)
        yield beside("`fit`, every default analysis", 1.5, lambda: clear(folder, "data/fit"), "fit")
