"""The hazard of each life: smoothed by kernels, and piecewise constant."""

from collections.abc import Iterator

import numpy as np

from tablets.config import CONFIG_FILE
from tablets.config.fit import HazardSettings
from tablets.errors import UserError
from tablets.fleet.seasons import time_of_year
from tablets.fleet.service import day_of, has_dates
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.arrays import Floats, Integers
from tablets.stats.calendar_lives import month_of
from tablets.stats.curves import RiskTable
from tablets.stats.hazard import Hazard, HazardSmoother, Piecewise, piecewise_hazard
from tablets.stats.hazard_shape import Shape, classify_shape, seasons_could_give
from tablets.stats.kernels import KERNELS
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import Population

HAZARD = TableSpec(
    "hazard",
    "The hazard smoothed by each kernel.",
    columns={
        "life": col.LIFE,
        "method": col.word("How the bandwidth was chosen", "global", "local"),
        "kernel": col.word(
            "The kernel; the configured one comes first", "epanechnikov", "rectangle", "biquadratic", "triquadratic"
        ),
        "time": col.AGE,
        "bandwidth": col.time("The bandwidth at that age"),
        "hazard": col.number("The hazard", f"per {col.TIME}"),
        "lower": col.number("The lower end of its 95% band; null for a local bandwidth", f"per {col.TIME}"),
        "upper": col.UPPER,
    },
    keys=("life", "method", "kernel", "time"),
    min_cell=Counted.BY_GROUP,
)

PIECEWISE_HAZARD = TableSpec(
    "piecewise_hazard",
    "Deaths over time lived, in bins of age.",
    columns={
        "life": col.LIFE,
        "left": col.time("Where the bin starts"),
        "right": col.time("Where it ends"),
        "events": col.EVENTS,
        "hazard": col.number("The hazard", f"per {col.TIME}"),
    },
    keys=("life", "left"),
    min_cell=Counted.BY_GROUP,
)

HAZARD_SHAPE = TableSpec(
    "hazard_shape",
    "One row on where the first life's hazard is highest, among the ages that many reach.",
    columns={
        "shape": col.word(
            "How it changes with age; see [Methods](methods.md#curves)",
            "peak",
            "bathtub",
            "waves",
            "falls",
            "rises",
            "unclear",
        ),
        "n": col.N,
        "time": col.time("The age: that of the smoothed hazard's greatest value, in or beside the highest bin"),
        "hazard": col.number("The hazard there", f"per {col.TIME}"),
        "until": col.time("The last age that was looked at"),
        "may_be_seasons": col.flag("Whether the time of year could give that shape, which is then no finding"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)


# Bandwidths as shares of the longest life. Below the first, hardly a window holds a death; above the second, all do.
_NARROWEST = 1e-5
_WIDEST = 1e5
# The shape is judged while this share of the most that are ever at risk still are. The last few are a select lot.
_LEAST_SHARE_AT_RISK = 0.05
_LIVES_SAMPLED = 20_000  # to learn in which months each age is passed
# Seasons that are not yet known are taken to be able to set one half of the year at twice the rate of the other.
_POSSIBLE_SEASONS = [np.roll(np.repeat([1.0, 2.0], 6), shift) for shift in range(12)]


def analyse(inputs: Inputs) -> Results:
    """Estimate each life's hazard as R's `muhaz` and `pehaz` do, and judge the shape of the first life's."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit.hazard
    if settings.bandwidth:
        _check_bandwidth(settings.bandwidth, study.longest, study.kind.unit)

    def add(results: Results, life: int) -> None:
        table = study.sample(life).risk_table()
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
            smooth = _add_smooth(results, life, table, settings)
            if life == study.first_life:
                _add_shape(results, study, table, pieces, smooth)

    results.add_each(add, study.by_life, rows=study.first_lives.height)
    return results


def _add_smooth(results: Results, life: int, table: RiskTable, settings: HazardSettings) -> Hazard:
    """Store the estimate of every kernel, and return that of the configured kernel with a global bandwidth."""
    estimates = []
    configured_first = sorted(KERNELS, key=lambda kernel: kernel != settings.kernel)
    for kernel in configured_first:
        smoother = HazardSmoother(table, kernel)
        chosen = smoother.search(fine=settings.search == "fine")
        estimates.append(smoother.estimate(settings.bandwidth or chosen.best))
        results.add(HAZARD, life=life, method="global", kernel=kernel, **vars(estimates[-1]))
        # A bandwidth chosen at each point follows that point's noise, so the band's formula would be too narrow.
        local = vars(smoother.estimate(chosen.local)) | {"lower": None, "upper": None}
        results.add(HAZARD, life=life, method="local", kernel=kernel, **local)
    return estimates[0]


def _add_shape(results: Results, study: Population, table: RiskTable, pieces: Piecewise, smooth: Hazard) -> None:
    left, right = pieces.cuts[:-1], pieces.cuts[1:]
    at_risk = table.at_risk_at((left + right) / 2)
    bins = np.flatnonzero((at_risk >= _LEAST_SHARE_AT_RISK * table.at_risk.max()) & (pieces.exposure > 0))
    if not len(bins):
        return
    shape = classify_shape(pieces.events[bins], pieces.exposure[bins])
    highest = bins[shape.highest]
    width = right[highest] - left[highest]
    is_near = (smooth.time >= left[highest] - width) & (smooth.time <= min(right[highest] + width, right[bins[-1]]))
    is_near &= np.isfinite(smooth.hazard)
    time, hazard = (left[highest] + right[highest]) / 2, pieces.hazard[highest]
    if is_near.any():
        top = np.where(is_near, smooth.hazard, -np.inf).argmax()
        time, hazard = smooth.time[top], smooth.hazard[top]
    results.add(
        HAZARD_SHAPE,
        shape=shape.kind,
        n=int(table.size),
        time=time,
        hazard=hazard,
        until=right[bins[-1]],
        may_be_seasons=_may_be_seasons(study, shape, pieces, bins),
    )


def _may_be_seasons(study: Population, shape: Shape, pieces: Piecewise, bins: Integers) -> bool:
    """Tell whether seasons could give that shape: devices delivered together pass each age in one season."""
    if not has_dates(study) or np.isnan(study.days_per_unit):
        return False
    seasons = time_of_year(study)
    if not seasons.matters and (seasons.is_known or not shape.turns):
        return False
    months = _months_of_ages(study, pieces.cuts[bins], pieces.cuts[bins + 1])
    possible = [seasons.ratio] if seasons.is_known else _POSSIBLE_SEASONS
    return any(seasons_could_give(shape, pieces.events[bins], pieces.exposure[bins], months @ own) for own in possible)


def _months_of_ages(study: Population, left: Floats, right: Floats) -> Floats:
    """Return, for each bin of age, the share of the lives that reach it whose time in it falls in each month."""
    lives = study.first_lives.select("start", "duration", "count")
    lives = lives.gather_every(1 + lives.height // _LIVES_SAMPLED)
    start = day_of(lives["start"])
    counts = np.zeros((len(left), 12))
    for number, ends in enumerate(zip(left, right, strict=True)):
        weight = lives["count"].to_numpy() * (lives["duration"].to_numpy() >= ends[0])
        for age in np.linspace(*ends, 7)[1::2]:
            month = month_of(start + round(age * study.days_per_unit)) % 12
            counts[number] += np.bincount(month, weight, 12)
    return counts / counts.sum(axis=1, keepdims=True)


def _check_bandwidth(bandwidth: float, longest: float, unit: str) -> None:
    least = float(f"{_NARROWEST * longest:.1g}")
    most = float(f"{_WIDEST * longest:.1g}")
    if not least <= bandwidth <= most:
        # As the config would have them, whatever the terminal's language.
        figures = {"bandwidth": f"{bandwidth:g}", "least": f"{least:g}", "most": f"{most:g}"}
        raise UserError(
            _(
                "{file}: fit.hazard.bandwidth is {bandwidth} {unit}. For these lives it must be at least {least} and "
                "at most {most}. Change it, or leave it out.",
                file=CONFIG_FILE,
                unit=unit,
                **figures,
            )
        )


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the highest hazard and its age. The hazard's shape is decided under an error rate of its own."""
    for row in stored.read(HAZARD_SHAPE).to_dicts():
        verdict = "unclear" if row["shape"] == "unclear" else "stated"
        why_not = "seasons" if row["may_be_seasons"] else None
        highest = finding("peak", "hazard", HAZARD_SHAPE, row, "hazard")
        yield highest | {"verdict": verdict, "why_not": why_not, "n": row["n"], "time": row["time"]}


ANALYSIS = Analysis(
    analyse,
    tables=(HAZARD, PIECEWISE_HAZARD, HAZARD_SHAPE),
    findings=findings,
    settings=("fit.hazard",),
    takes_late_entry=True,
)
