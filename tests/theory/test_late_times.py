"""Times up to 1e300, past the handover from the recursion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from memwalk import theory
from memwalk.theory._curves import Mesh, PointGroup, long_curve, short_curve, value_at
from memwalk.theory._numerics import gauss_panels

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.slow
def test_without_a_trap_against_the_power_law_of_each_mode():
    # At γ = 0 a mode ends up as ((1−λ)t)^(b−1) / Γ(b), with b = q/(1−λ).
    q, t = 0.3, np.array([1e15, 1.1e16, 1e40, 1e300])
    k, weights = gauss_panels(np.append(0, np.geomspace(0.01, np.pi, 12)))
    loss = 1 - (1 - q) * np.cos(k)
    power = q / loss - 1
    modes = (loss * t[:, None]) ** power / special.gamma(1 + power)
    assert_allclose(theory.p0_t(t, q, 0, 2, 1), modes @ weights / np.pi, rtol=1e-9)
    second_half = (2 - 2**-power) / (1 + power)
    expected = (modes * second_half) @ weights / np.pi
    assert_allclose(theory.p0_late(t, q, 0, 2, 1, fast=True), expected, rtol=0, atol=2e-7)


def test_without_resets_against_the_peak_of_the_stable_law():
    t, mu = np.array([1e30, 1e300]), 1.5
    scale = np.pi / (2 * special.gamma(1 + mu) * np.sin(np.pi * mu / 2) * special.zeta(1 + mu))
    peak = special.gamma(1 + 1 / mu) / np.pi * (scale * t) ** (-1 / mu)
    assert_allclose(theory.p0_t(t, 0, 0.5, mu, 1, fast=True), 2 * peak, rtol=1e-5)


def test_without_resets_a_depleting_trap_holds_one_visit_in_h():
    # H = Σ (1−τ)^n P(home after n jumps) visits go with each one that finds the trap full.
    gamma, tau, t = 0.6, 0.1, np.array([1e40, 1e300])
    waits = gamma / (1 - gamma) * np.sqrt(1 - (1 - tau) ** 2)
    expected = (1 + waits) / np.sqrt(2 * np.pi * t)
    assert_allclose(theory.p0_t(t, 0, gamma, 2, 1, tau=tau, fast=True), expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("tau", [[1, 1, 1, 1], [0, 0.002, 0.1, 0.9]])
def test_the_slow_flow_continues_the_recursion(tau):
    points = PointGroup(
        np.array([0.5, 0.9, 0.19, 0.002]), np.full(4, 0.8), np.array(tau, dtype=float), 0.5, 1
    )
    t, point = np.repeat([1e16, 2e16, 1e19, 1e22], 4), np.tile(np.arange(4), 4)
    mesh = Mesh(30, 5, 1 / 8)
    expected = value_at(short_curve(points, 1e22, mesh), t, point)
    assert_allclose(value_at(long_curve(points, 1e22, mesh, 1e3), t, point), expected, rtol=1e-7)


@pytest.mark.parametrize(("mu", "d"), [(2, 1), (0.5, 1), (2, 3)])
def test_the_curve_ends_on_the_stationary_line(mu, d):
    q, tau = np.array([0.6, 0.9]), np.array([[1], [0.3], [0.01]])
    expected = theory.p0(q, 0.9, mu, d, tau=tau)
    assert_allclose(theory.p0_late(1e300, q, 0.9, mu, d, tau=tau, fast=True), expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("q", "gamma", "tau"), [(1e-17, 0.9, 1), (0.5, 1 - 1e-15, 1e-17)])
def test_a_slow_rate_delays_the_handover(q, gamma, tau):
    t, points = (
        np.array([1e17, 1e21, 1e36]),
        PointGroup(np.array([q]), np.array([gamma]), np.array([tau]), 2, 1),
    )
    expected = value_at(short_curve(points, 1e36, Mesh(14, 4, 1)), t, np.zeros(3, dtype=int))
    assert_allclose(theory.p0_t(t, q, gamma, 2, 1, tau=tau, fast=True), expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "d", "power"), [(0.25, 1, 1), (2, 3, 0.5)])
def test_at_the_threshold_p0_falls_like_one_over_ln_t(mu, d, power):
    # For τ = 1 the flow is linear up to a change of clock, and a Laplace transform gives γP0 → 1/(β ln t).
    # The slope of 1/P0 nears its limit like (ln t)^−power, which two slopes can eliminate.
    tau, t = np.array([[1], [0.1]]), np.array([1e200, 1e250, 1e300])
    curves = theory.p0_t(t, theory.q_c(0.8, mu, d, tau=tau), 0.8, mu, d, tau=tau, fast=True)
    slopes = np.diff(1 / curves) / np.diff(np.log(t))
    weights = np.log([1e225, 1e275]) ** power
    limit = np.diff(weights * slopes[0]) / np.diff(weights)
    assert_allclose(limit, 0.8 * theory.beta(mu, d), rtol=2e-4)
    assert slopes[1, 0] > 0.5
    assert_allclose(slopes[1, 1], slopes[1, 0], rtol=0.01)


def test_a_result_does_not_depend_on_later_times_or_on_other_points():
    early = theory.p0_t([1e3, 1e12], 0.2, 0.8, 0.5, 1, fast=True)
    late = theory.p0_t(1e40, 0.2, 0.8, 0.5, 1, fast=True)
    assert (theory.p0_t([1e3, 1e12, 1e40], 0.2, 0.8, 0.5, 1, fast=True)[:2] == early).all()
    assert_allclose(theory.p0_t([1e40, 1e80], [0.2, 0.002], 0.8, 0.5, 1, fast=True)[0], late, rtol=1e-12)


def test_large_integers_and_floats_are_the_same_times():
    values = theory.p0_late([10**30, 1e30, np.float64(1e300), 10**300], 0.1, 0.8, 0.5, 1, fast=True)
    assert values[0] == values[1] > values[2] == values[3] > 0
    for t in (10**301, 10**400, [10**30, True]):
        with pytest.raises(ValueError, match="t must be an integer from 0 to 1e300"):
            theory.msd(t, 0.5)
