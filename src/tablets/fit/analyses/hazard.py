"""The hazard of each life: smoothed by kernels, and piecewise constant."""

from tablets.fit.results import Results
from tablets.fit.study import Sample, Study
from tablets.stats.hazard import HazardSmoother, piecewise_hazard
from tablets.stats.kernels import KERNELS


def analyse(study: Study) -> Results:
    results, settings = Results(), study.config.fit.hazard
    for life, lives in study.by_life.items():
        table = Sample.of(lives).risk_table()
        pieces = piecewise_hazard(table)
        bins = {"left": pieces.cuts[:-1], "right": pieces.cuts[1:], "events": pieces.events.astype(int)}
        results.add("piecewise_hazard", life=life, **bins, hazard=pieces.hazard)
        # Every fleet's last lives are too few; only for the first two is that worth a warning.
        with results.attempt(f"life {life}", tell=life <= 2):
            for kernel in (settings.kernel, *(kernel for kernel in KERNELS if kernel != settings.kernel)):
                smoother = HazardSmoother(table, kernel)
                widths = smoother.search(fine=settings.search == "fine")
                for method, width in (("global", settings.bandwidth or widths.best), ("local", widths.local)):
                    results.add("hazard", life=life, method=method, kernel=kernel, **vars(smoother.estimate(width)))
    return results
