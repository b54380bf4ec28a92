import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from memwalk import theory
from memwalk.theory._numerics import gauss_panels
from memwalk.theory._zone import epsilon

pytestmark = pytest.mark.filterwarnings("error")

Q = np.array([0, 0, 0, 1e-4, 1e-3, 0.02, 0.1, 0.3, 0.9, 0.999])
GAMMA = np.array([0, 0.5, 0.99, 0.9, 0, 0.99, 0.5, 0, 0.1, 0.9999])


def on_the_lattice(steps, q, gamma, d):
    """The decorrelated master equation for nearest neighbours, site by site, on a torus too wide to wrap."""
    origin = (0,) * d
    p = np.zeros((steps + 1,) * d)
    p[origin] = 1
    past, curve = p.copy(), [1.0]
    for t in range(steps):
        held = gamma * p[origin]
        p[origin] -= held
        jumps = sum(np.roll(p, side, axis) for side in (-1, 1) for axis in range(d)) / (2 * d)
        p = (1 - q) * jumps + q * (1 - held) * past / (t + 1)
        p[origin] += held
        past += p
        curve.append(p[origin])
    return np.array(curve)


def step_by_step(steps, eps, weights):
    """The recursion in Fourier space for the points Q, GAMMA."""
    p = np.ones((eps.size, Q.size))
    past, curve, hop = p.copy(), [weights @ p], (1 - Q) * (1 - eps[:, None])
    for t in range(steps):
        held = GAMMA * curve[-1]
        p = hop * (p - held) + held + Q * (1 - held) / (t + 1) * past
        past += p
        curve.append(weights @ p)
    return np.array(curve)


def levy_nodes(mu, depth, order):
    log_k, weights = gauss_panels(np.log(np.pi) - np.linspace(0, np.sqrt(depth), 24) ** 2, order)
    return epsilon(log_k, mu), weights * np.exp(log_k) / np.pi


@pytest.mark.parametrize(("d", "steps"), [(1, 3000), (2, 230), (3, 30), (5, 7)])
@pytest.mark.parametrize(("q", "gamma"), [(0, 0.4), (0.002, 0), (0.2, 0.8)])
def test_against_the_recursion_on_a_lattice(q, gamma, d, steps):
    expected, t = on_the_lattice(steps, q, gamma, d), np.arange(steps + 1)
    assert_allclose(theory.p0_t(t, q, gamma, 2, d), expected, rtol=1e-8)
    assert_allclose(theory.p0_t(t, q, gamma, 2, d, fast=True), expected, rtol=0, atol=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.5, 1, 1.99])
def test_levy_flights_against_the_recursion(mu):
    expected, t = step_by_step(5000, *levy_nodes(mu, 50, 12)), np.arange(5001)[:, None]
    assert_allclose(theory.p0_t(t, Q, GAMMA, mu, 1), expected, rtol=1e-8, atol=1e-15)
    assert_allclose(theory.p0_t(t, Q, GAMMA, mu, 1, fast=True), expected, rtol=0, atol=2e-6)


@pytest.mark.parametrize("mu", [0.05, 1.5])
def test_levy_flights_in_the_plane_against_a_product_rule(mu):
    eps, weights = levy_nodes(mu, 36, 7)
    expected = step_by_step(60, np.add.outer(eps, eps).ravel() / 2, np.outer(weights, weights).ravel())
    assert_allclose(theory.p0_t(np.arange(61)[:, None], Q, GAMMA, mu, 2), expected, rtol=1e-8, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_the_plain_walk_alternates_for_ever(d):
    t = np.array([2, 1000, 10**6, 10**12])
    central_binomial = special.poch(t / 2 + 1, -0.5) / np.sqrt(np.pi)
    values = theory.p0_t([t, t + 1], 0, 0, 2, d)
    assert_allclose(values[0], central_binomial**d, rtol=1e-9)
    assert (values[1] == 0).all()


@pytest.mark.slow
def test_a_trap_without_resets_multiplies_the_gaussian_peak():
    t = np.array([1e14, 1e30, 1e300])
    assert_allclose(theory.p0_t(t, 0, 0.5, 2, 1), 2 / np.sqrt(2 * np.pi * t), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("t", [10**6, 10**12])
def test_late_times_without_a_trap_against_the_hypergeometric_solution(t):
    # At γ = 0 a mode's generating function is (1−z)^−b (1−λz)^(b−1) with b = q/(1−λ); expand it about z = 1.
    q = 0.3
    k, weights = gauss_panels(np.linspace(0, np.pi, 9))
    lam = (1 - q) * np.cos(k)
    b = q / (1 - lam)
    first, second = (
        special.poch(t + 1.0, b - 1) / special.gamma(b),
        (b - 1) ** 2 * lam / (1 - lam) / (t + b - 1),
    )
    expected = weights @ ((1 - lam) ** (b - 1) * first * (1 + second)) / np.pi
    assert_allclose(theory.p0_t(t, q, 0, 2, 1), expected, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "d"), [(2, 1), (2, 8), (0.05, 8), (0.5, 1), (1.5, 3)])
def test_the_curve_ends_on_the_stationary_line(mu, d):
    assert_allclose(theory.p0_t(1e20, 0.6, 0.9, mu, d), theory.p0(0.6, 0.9, mu, d), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "d"), [(2, 1), (2, 3), (0.5, 1)])
def test_late_is_the_mean_over_the_second_half(mu, d):
    curve = theory.p0_t(np.arange(4004)[:, None], Q, GAMMA, mu, d)
    t = np.array([1, 2, 3, 10, 255, 256, 257, 258, 259, 1000, 4003])
    expected = np.array([curve[end // 2 + 1 : end + 1].mean(axis=0) for end in t])
    assert_allclose(theory.p0_late(t[:, None], Q, GAMMA, mu, d), expected, rtol=1e-9)
    assert_allclose(theory.p0_late(t[:, None], Q, GAMMA, mu, d, fast=True), expected, rtol=0, atol=2e-6)


@pytest.mark.slow
def test_a_point_does_not_depend_on_its_company():
    rng = np.random.default_rng(0)
    t, q, gamma = rng.integers(0, 10**4, 300), rng.random(300), rng.random(300)
    together = theory.p0_late(t, q, gamma, 2, 1)
    alone = [theory.p0_late(t[i], q[i], gamma[i], 2, 1) for i in range(0, 300, 50)]
    assert_allclose(together[::50], alone, rtol=1e-10)


@pytest.mark.parametrize("q", [1e-15, 1e-4, 0.3, 0.999])
def test_msd_against_the_sum(q):
    k = np.arange(1, 20001)
    assert_allclose(theory.msd(k, q), (1 - q) / q * np.cumsum(-np.expm1(k * np.log1p(-q)) / k), rtol=1e-11)


def test_msd_grows_logarithmically():
    assert_allclose(theory.msd(1e15, 0.2), 4 * float(mp.harmonic(1e15) + mp.log(0.2)), rtol=1e-13)
    assert_allclose(theory.msd(10**300, 0.2), 4 * float(mp.harmonic(1e300) + mp.log(0.2)), rtol=1e-13)
    assert_allclose(theory.msd(1e300, 1e-316), 1e300, rtol=1e-13)
    assert theory.msd([0, 7, 7], [0.5, 0, 1]).tolist() == [0, 7, 0]
