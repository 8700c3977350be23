import numpy as np
import pytest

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


# For the triquadratic kernel muhaz takes the next candidate; docs/methods.md has the figures.
@pytest.mark.parametrize("kernel", ["epanechnikov", "rectangle", "biquadratic"])
def test_global_choice_equals_muhaz(kernel):
    smoother, expected = smoother_of(kernel)
    close(smoother.search().best, expected["global_bandwidth"])


def test_local_choice_is_near_muhaz():
    smoother, expected = smoother_of("epanechnikov")
    assert smoother.estimate(smoother.search().local).hazard == pytest.approx(
        expected["local"], abs=0.06 * max(expected["local"])
    )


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


@pytest.mark.parametrize("choice", ["best", "local", "fine"])
def test_a_known_hazard_is_recovered_within_its_band(choice):
    rng = np.random.default_rng(1)
    life, censor = rng.weibull(2, 50_000), rng.uniform(0, 2, 50_000)
    smoother = HazardSmoother(risk_table(np.minimum(life, censor), life < censor), "epanechnikov")
    widths = smoother.search(fine=choice == "fine")
    estimate = smoother.estimate(widths.local if choice == "local" else widths.best)
    inner, truth = (estimate.time > 0.1) & (estimate.time < 1.5), 2 * estimate.time
    assert np.mean(estimate.hazard[inner] / truth[inner]) == pytest.approx(1, abs=0.02)
    # One bandwidth for the whole axis follows the noisy tail and is narrow; its band, tested below, says so.
    assert choice != "local" or np.mean(np.abs(estimate.hazard[inner] / truth[inner] - 1)) < 0.04
    assert np.mean((estimate.lower < truth) & (truth < estimate.upper), where=inner) > 0.85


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
