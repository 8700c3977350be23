import numpy as np
import pytest
from scipy.stats import sem

from tablets.stats.curves import risk_table
from tablets.stats.errors import CannotFit
from tablets.stats.hazard import HazardSmoother, piecewise_hazard
from tablets.stats.kernels import KERNELS, kernel_values, smooth, smooth_fixed
from tests.support import close, r_results, reference_times

EVERY_KERNEL = pytest.mark.parametrize("kernel", KERNELS)


def smoother_of(kernel):
    return HazardSmoother(risk_table(*reference_times("time")), kernel), r_results()["hazard"][kernel]


@EVERY_KERNEL
@pytest.mark.parametrize("q", [0, 0.4, 1])
def test_kernels_have_unit_mass_and_no_mean(kernel, q):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    u = (nodes + 1) / 2 * (1 + q) - 1
    values = kernel_values(kernel, np.array(q, float), u) * (1 + q) / 2
    assert [values @ weights, values * u @ weights] == pytest.approx([1, 0], abs=1e-12)


@EVERY_KERNEL
def test_given_bandwidths_equal_muhaz(kernel):
    smoother, expected = smoother_of(kernel)
    close(smoother.grid, expected["time"])
    close(smoother.pilot, expected["pilot"])
    close(smoother.estimate(60).hazard, expected["fixed_60"], atol=1e-14)
    close(smoother.estimate(expected["global_bandwidth"]).hazard, expected["global"], atol=1e-14)
    # muhaz lets a smoothed local bandwidth go negative, and has no estimate there.
    widths = np.array(expected["local_bandwidth"])
    close(smoother.estimate(np.abs(widths)).hazard[widths > 0], np.array(expected["local"])[widths > 0], atol=1e-14)


@pytest.mark.parametrize(
    ("kernel", "candidates_apart"), [("epanechnikov", 0), ("rectangle", 0), ("biquadratic", 0), ("triquadratic", 1)]
)
def test_global_choice_against_muhaz(kernel, candidates_apart):
    """docs/validation.md tells of the one kernel for which muhaz takes the next candidate."""
    smoother, expected = smoother_of(kernel)
    between_candidates = smoother.pilot * (20 - 0.2) / 24
    close(smoother.search().best + candidates_apart * between_candidates, expected["global_bandwidth"])


@EVERY_KERNEL
def test_local_choice_against_muhaz(kernel):
    """muhaz's choice turns on rounding at the boundary, so a minority of the points may part."""
    smoother, expected = smoother_of(kernel)
    hazard = smoother.estimate(smoother.search().local).hazard
    apart = np.abs(hazard - expected["local"]) / max(expected["local"])
    assert np.quantile(apart, 0.75) < 0.01
    if kernel == "rectangle":
        close(hazard, expected["local"], atol=1e-14)
    if kernel == "epanechnikov":
        assert apart.max() < 0.06


@EVERY_KERNEL
def test_running_moments_equal_direct_sums(kernel):
    rng = np.random.default_rng(0)
    time, mass, x = np.sort(rng.uniform(0, 1000, 5000)), rng.random(5000), np.linspace(0, 990, 400)
    close(
        smooth_fixed(kernel, time, mass, x, bandwidth=2.0, limit=990),
        smooth(kernel, time, mass, x, bandwidth=np.full(400, 2.0), limit=990),
        atol=1e-6,
    )


def test_tied_deaths_leave_one_by_one():
    time, event = reference_times("week")
    apart = time + np.where(event, 1, 2) * 1e-3
    tied, order = HazardSmoother(risk_table(time, event), "epanechnikov"), np.argsort(apart, kind="stable")
    mass = event[order] / np.arange(2000, 0, -1)
    direct = smooth("epanechnikov", time[order], mass, tied.grid, bandwidth=np.full(101, 9.5), limit=tied.limit)
    close(tied.estimate(9.5).hazard, np.maximum(direct, 0), atol=1e-14)


@pytest.fixture(scope="module")
def replicates():
    """Sixty fleets whose hazard is 2 t. It is straight, so smoothing away from the ends leaves no bias."""
    rng = np.random.default_rng(1)
    smoothers = []
    for _ in range(60):
        life = rng.weibull(2, 5000)
        censor = rng.uniform(0, 2, 5000)
        smoothers.append(HazardSmoother(risk_table(np.minimum(life, censor), life < censor), "epanechnikov"))
    return smoothers


def coverage_and_ratio(estimates):
    """For each replicate, over the inner ages: the share at which the band has the truth, and estimate / truth."""
    found = []
    for estimate in estimates:
        inner = (estimate.time > 0.1) & (estimate.time < 1.5)
        truth = 2 * estimate.time[inner]
        covers = (estimate.lower[inner] < truth) & (truth < estimate.upper[inner])
        found.append((covers.mean(), np.mean(estimate.hazard[inner] / truth)))
    return np.transpose(found)


@pytest.mark.parametrize("fine", [False, True])
def test_the_band_of_the_global_choice_covers_a_known_hazard(replicates, fine):
    coverage, ratio = coverage_and_ratio(each.estimate(each.search(fine=fine).best) for each in replicates)
    assert abs(coverage.mean() - 0.95) < 3 * sem(coverage) < 0.02
    assert abs(ratio.mean() - 1) < 3 * sem(ratio) < 0.02


def test_the_local_choice_is_nearer_the_truth_but_its_band_covers_less(replicates):
    def error(estimate):
        return np.mean(np.abs(estimate.hazard - 2 * estimate.time), where=estimate.time < 1.5)

    widths = [each.search() for each in replicates]
    local = [each.estimate(width.local) for each, width in zip(replicates, widths, strict=True)]
    overall = [each.estimate(width.best) for each, width in zip(replicates, widths, strict=True)]
    assert all(error(one) < error(other) for one, other in zip(local, overall, strict=True))
    inner = [(each.time > 0.1) & (each.time < 1.5) for each in local]
    ratios = np.concatenate([each.hazard[at] / (2 * each.time[at]) for each, at in zip(local, inner, strict=True)])
    assert np.mean(np.abs(ratios - 1)) < 0.04
    coverage, ratio = coverage_and_ratio(local)
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert coverage.mean() == pytest.approx(0.89, abs=0.01)  # the figure in docs/validation.md


def test_the_band_has_its_stated_width():
    smoother, _ = smoother_of("epanechnikov")
    estimate = smoother.estimate(60)
    at_risk = np.sum(reference_times("time")[0] >= estimate.time[30])
    close(estimate.upper[30] - estimate.hazard[30], 1.959964 * np.sqrt(estimate.hazard[30] * 0.6 / (60 * at_risk)))


def test_piecewise_equals_pehaz():
    pieces, expected = piecewise_hazard(risk_table(*reference_times("time"))), r_results()["piecewise"]
    for column in ("cuts", "events", "hazard"):
        close(getattr(pieces, column), expected[column])


def test_too_few_lives_say_so():
    with pytest.raises(CannotFit, match="ten lives"):
        HazardSmoother(risk_table(np.arange(1.0, 6), np.ones(5, bool)), "rectangle")


def test_the_estimated_error_equals_its_definition():
    smoother, _ = smoother_of("epanechnikov")
    (time, event), x, width, u = reference_times("time"), 500.0, 80.0, np.linspace(-1, 1, 33)
    order = np.argsort(time, kind="stable")
    near = np.append(x - width * u, x)
    mass = event[order] / np.arange(2000, 0, -1)
    pilot = smooth("epanechnikov", time[order], mass, near, bandwidth=np.full(34, smoother.pilot), limit=smoother.limit)
    kernel, alive = 0.75 * (1 - u**2), 1 - np.sum(time[event] <= near[:-1, None], axis=1) / 2001
    variance = np.trapezoid(kernel**2 * pilot[:-1] / alive, u) / (2000 * width)
    expected = (np.trapezoid(kernel * pilot[:-1], u) - pilot[-1]) ** 2 + variance
    close(smoother._squared_errors(np.array([x]), np.array([width])), [[expected]], atol=0)
