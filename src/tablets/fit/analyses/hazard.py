"""The hazard of each life: smoothed by kernels, and piecewise constant."""

from tablets.config import CONFIG_FILE
from tablets.errors import UserError
from tablets.fit.results import Results
from tablets.fit.study import Sample, Study
from tablets.stats.hazard import HazardSmoother, piecewise_hazard
from tablets.stats.kernels import KERNELS

# Bandwidths as shares of the longest life. Below the first, hardly a window holds a death; above the second, all do.
_NARROWEST = 1e-5
_WIDEST = 1e5


def analyse(study: Study) -> Results:
    results = Results()
    settings = study.config.fit.hazard
    if settings.bandwidth:
        _check_bandwidth(settings.bandwidth, study)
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


def _check_bandwidth(bandwidth: float, study: Study) -> None:
    longest = study.lives["duration"].to_numpy().max()
    least = float(f"{_NARROWEST * longest:.1g}")
    most = float(f"{_WIDEST * longest:.1g}")
    if not least <= bandwidth <= most:
        raise UserError(
            f"{CONFIG_FILE}: fit.hazard.bandwidth is {bandwidth:g} {study.fleet.unit}. For these lives it must be at "
            f"least {least:g} and at most {most:g}. Change it, or leave it out."
        )
