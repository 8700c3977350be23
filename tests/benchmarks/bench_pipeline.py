"""Whole processes on the default fleet, against one lifelines Cox fit of model D."""

from itertools import count
from statistics import median

from tests.benchmarks.harness import Ratio, best_of, clear, command, fleet
from tests.benchmarks.lives import DEFAULT, lifelines_fit, model_d

THESIS = [f"--only={name}" for name in ("curves", "cox", "hazard", "descriptive")]
ROUNDS = 5


def measure():
    peer = lifelines_fit(model_d(DEFAULT))
    with fleet(DEFAULT) as folder:
        config = folder / "config/study.toml"
        as_simulated = config.read_text(encoding="utf-8")
        assert "labour = 12\n" in as_simulated
        numbers = count(13)

        def change_a_price():
            config.write_text(as_simulated.replace("labour = 12\n", f"labour = {next(numbers)}\n"), encoding="utf-8")

        def change_a_plan():
            before = config.read_text(encoding="utf-8")
            plan = f"[fit.spare_parts]\ndeliveries = [{{ date = 2018-04-15, devices = {1000 * next(numbers)} }}]\n"
            config.write_text(f"{before}\n{plan}", encoding="utf-8")

        def timed(before, *arguments):
            return best_of(lambda: command(*arguments, "-C", folder), 1, before)

        def one_round():
            config.write_text(as_simulated, encoding="utf-8")
            return {
                "peer": best_of(peer, 1),
                "cold": timed(lambda: clear(folder), "run"),
                "idle": timed(lambda: None, "run"),
                "price": timed(change_a_price, "run"),
                "plan": timed(change_a_plan, "run"),
                "thesis": timed(lambda: clear(folder, "data/fit"), "fit", *THESIS),
                "fit": timed(lambda: clear(folder, "data/fit"), "fit"),
            }

        # Turn about, since the machine's speed drifts.
        rounds = [one_round() for _ in range(ROUNDS)]
    seconds = {name: median(own[name] for own in rounds) for name in rounds[0]}
    lifelines = ("lifelines Cox fit", seconds["peer"])
    yield Ratio("cold `run`, every default analysis", seconds["cold"], *lifelines, 2)
    yield Ratio("`run` with nothing changed", seconds["idle"], *lifelines, 0.1)
    yield Ratio("`run` after a change of a price", seconds["price"], *lifelines, 0.7)
    yield Ratio("`run` after a change of a plan", seconds["plan"], *lifelines, 0.7)
    yield Ratio("`fit`, the thesis's analyses", seconds["thesis"], *lifelines, 1)
    yield Ratio("`fit`, every default analysis", seconds["fit"], *lifelines, 1.5)
