"""The hazard of each life: smoothed by kernels, and piecewise constant."""

from tablets.config import CONFIG_FILE
from tablets.config.fit import HazardSettings
from tablets.errors import UserError
from tablets.fit.results import Results
from tablets.fit.study import Sample, Study
from tablets.schema.curves import HAZARD, PIECEWISE_HAZARD
from tablets.stats.curves import RiskTable
from tablets.stats.hazard import HazardSmoother, piecewise_hazard
from tablets.stats.kernels import KERNELS

TAKES_LATE_ENTRY = True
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
        results.add(
            PIECEWISE_HAZARD,
            life=life,
            left=pieces.cuts[:-1],
            right=pieces.cuts[1:],
            events=pieces.events.astype(int),
            hazard=pieces.hazard,
        )
        # Every fleet's last lives are too few; only for the first two is that worth a warning.
        with results.attempt(f"life {life}", warn=life <= 2):
            _add_smooth(results, life, table, settings)
    return results


def _add_smooth(results: Results, life: int, table: RiskTable, settings: HazardSettings) -> None:
    configured_first = sorted(KERNELS, key=lambda kernel: kernel != settings.kernel)
    for kernel in configured_first:
        smoother = HazardSmoother(table, kernel)
        chosen = smoother.search(fine=settings.search == "fine")
        for method, bandwidth in (("global", settings.bandwidth or chosen.best), ("local", chosen.local)):
            results.add(HAZARD, life=life, method=method, kernel=kernel, **vars(smoother.estimate(bandwidth)))


def _check_bandwidth(bandwidth: float, study: Study) -> None:
    longest = study.longest
    least = float(f"{_NARROWEST * longest:.1g}")
    most = float(f"{_WIDEST * longest:.1g}")
    if not least <= bandwidth <= most:
        raise UserError(
            f"{CONFIG_FILE}: fit.hazard.bandwidth is {bandwidth:g} {study.fleet.unit}. For these lives it must be at "
            f"least {least:g} and at most {most:g}. Change it, or leave it out."
        )
