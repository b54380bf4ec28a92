from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from memwalk import theory
from memwalk.theory._numerics import gauss_panels
from memwalk.theory._zone import amplitude, epsilon

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _thirty_digits():
    with mp.workdps(30):
        yield


@cache
def series(mu):
    """K and the coefficients of k², k⁴, … in ε, with digits to spare for their cancellation."""
    mu = mp.mpf(mu)
    norm = mp.zeta(1 + mu)
    even = [-((-1) ** m) * mp.zeta(1 + mu - 2 * m) / mp.factorial(2 * m) / norm for m in range(1, 26)]
    return mp.pi / (2 * mp.gamma(1 + mu) * mp.sinpi(mu / 2) * norm), even


def mp_epsilon(k, mu):
    leading, even = series(mu)
    return leading * k**mu + mp.fsum(c * k ** (2 * m) for m, c in enumerate(even[: 25 if k > 0.01 else 4], 1))


def mp_green(s, mu):
    """The one-dimensional G(s); below k = e^−40 s^(1/μ) the integrand is 1/s."""
    knee = float(mp.log(s)) / mu
    cuts = {knee + side * 2.0**j / 2 for j in range(8) for side in (-1, 1)} | {-(2.0**j) for j in range(12)}
    edges = [*sorted(x for x in cuts if knee - 64 <= x < 0), 0, np.log(np.pi)]
    nodes = zip(*gauss_panels(edges, 20), strict=True)
    return mp.fsum(w * mp.exp(x) / (mp_epsilon(mp.exp(x), mu) + s) for x, w in nodes) / mp.pi


def point_with(s, green, gamma):
    """The q at which q*/(1−q) = s, and its P0: this way round the condition needs no root search."""
    r = s + (1 - mp.mpf(gamma)) / gamma / green
    return float(r / (1 + r)), float(s / (r * gamma))


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.05, 0.5, 1 - 1e-9, 1, 1.5, 2 - 1e-9])
def test_dispersion_is_the_transform_of_the_zeta_law(mu):
    k = np.array([1e-4, 0.7, 3.1])
    with mp.workdps(45):
        order = 1 + mp.mpf(mu)
        exact = [float(1 - mp.clcos(order, mp.mpf(x)) / mp.zeta(order)) for x in k]
    assert_allclose(epsilon(np.log(k), mu), exact, rtol=1e-13)


@pytest.mark.parametrize(
    ("mu", "s"),
    [
        (0.05, 1e-5),
        (0.5, 1e-6),
        (0.9, 1e-30),
        (0.999, 1e-200),
        (1 - 1e-12, 1e-40),
        (1, 1e-250),
        (1 + 1e-12, 1e-40),
        (1.001, 1e-200),
        (1.5, 0.3),
        (1.999, 1e-100),
        (2 - 1e-12, 1e-3),
        (2 - 1e-12, 1e-300),
    ],
)
def test_p0_against_mpmath(mu, s):
    q, expected = point_with(mp.mpf(s), mp_green(mp.mpf(s), mu), 0.5)
    assert_allclose(theory.p0(q, 0.5, mu, 1), expected, rtol=1e-9)


@pytest.mark.parametrize("mu", [0.05, 0.91, 0.999, 1 - 1e-10])
def test_p_no_return_against_mpmath(mu):
    # Below k = e^−64 only K k^μ is left of ε, and the integral is elementary.
    nodes = zip(*gauss_panels([-64, -32, -16, -8, -4, -2, 0, np.log(np.pi)], 20), strict=True)
    total = mp.fsum(w * mp.exp(x) / mp_epsilon(mp.exp(x), mu) for x, w in nodes)
    total += mp.exp(-64 * (1 - mp.mpf(mu))) / (1 - mp.mpf(mu)) / series(mu)[0]
    assert_allclose(theory.p_no_return(mu, 1), float(mp.pi / total), rtol=1e-13)


@pytest.mark.parametrize("mu", [0.7, 1.9, 1.999, 2 - 1e-8])
def test_p_no_return_in_the_plane_against_a_double_integral(mu):
    # Over the triangle k2 = v k1, with ln k1 and ln v as variables.
    x, wx = gauss_panels(np.log(np.pi) - np.append(0, 0.25 * 2.0 ** np.arange(38)))
    y, wy = gauss_panels(-np.append(0, 0.25 * 2.0 ** np.arange(9)))
    scaled = amplitude(x, mu)[:, None] + np.exp(mu * y) * amplitude(x[:, None] + y, mu)
    green = 4 / np.pi**2 * (wx * np.exp((2 - mu) * x)) @ (1 / scaled) @ (wy * np.exp(y))
    assert_allclose(theory.p_no_return(mu, 2), 1 / green, rtol=1e-12)


def test_p_no_return_is_watsons_integral():
    green = mp.sqrt(6) / (32 * mp.pi**3) * mp.fprod(mp.gamma(mp.mpf(j) / 24) for j in (1, 5, 7, 11))
    assert_allclose(theory.p_no_return(2, 3), float(1 / green), rtol=2e-15)


@pytest.mark.parametrize("s", [10, 1e-3, 1e-40, 1e-290])
def test_square_lattice_against_the_elliptic_integral(s):
    s = mp.mpf(s)
    q, expected = point_with(s, 1 / mp.agm(1 + s, mp.sqrt(s * (2 + s))), 0.7)
    assert_allclose(theory.p0(q, 0.7, 2, 2), expected, rtol=1e-9)


def test_chain_against_the_closed_form():
    values = np.array([1e-100, 1e-9, 0.01, 0.3, 0.5, 0.5 + 1e-12, 0.9, 1 - 1e-9, 1 - 2e-16])
    q, gamma = values[:, None], values
    a = (1 - q) * (1 - gamma) ** 2 + q * gamma**2
    # A² + (qγ)²(1 − 2γ), rearranged into positive terms.
    root = (1 - gamma) * np.sqrt((1 - q) ** 2 * (1 - gamma) ** 2 + q * (2 - q) * gamma**2)
    assert_allclose(theory.p0(q, gamma, 2, 1), q * gamma / (a + root), rtol=1e-11)


@pytest.mark.parametrize(
    ("mu", "d"), [(2, 1), (1.5, 1), (0.8, 1), (0.25, 1), (2, 3), (1.5, 2), (2, 5), (0.05, 8)]
)
def test_exponents_are_the_slopes_at_the_threshold(mu, d):
    q = theory.q_c(0.6, mu, d) + np.array([1e-8, 2e-8])
    assert_allclose(np.diff(np.log2(theory.p0(q, 0.6, mu, d))), theory.beta(mu, d), rtol=1e-3)
    width = theory.xi(q, 0.6, d) if mu == 2 else theory.q_star(q, 0.6, mu, d) ** (-1 / mu)
    assert_allclose(-np.diff(np.log2(width)), theory.nu(mu, d), rtol=1e-3)


def test_exponents_at_the_critical_dimensions():
    assert theory.beta([1, 2, 0.5, 2], [1, 2, 1, 4]).tolist() == [np.inf, np.inf, 1, 1]
    assert theory.nu(2, [1, 2, 3, 4]).tolist() == [1, np.inf, 1, 0.5]


@pytest.mark.parametrize(("mu", "d"), [(0.05, 1), (0.5, 1), (2, 3), (2, 4), (2, 8)])
def test_p0_turns_on_at_the_first_double_above_the_threshold(mu, d):
    gamma = np.linspace(0.05, 0.95, 19)
    threshold = theory.q_c(gamma, mu, d)
    assert (theory.p0(threshold, gamma, mu, d) == 0).all()
    above = theory.p0(np.nextafter(threshold, 1), gamma, mu, d)
    assert ((above > 0) & (above < 1e-12)).all()


def test_p0_underflows_quietly_and_monotonically():
    curve = theory.p0(np.geomspace(1e-5, 0.5, 400), 0.5, 2, 2)
    assert curve[0] == 0
    assert 0 < curve[curve > 0].min() < 1e-290
    assert (np.diff(curve) >= 0).all()


def test_xi_is_the_decay_length_of_a_wide_profile():
    for q, d in [(1e-4, 1), (0.08, 2), (theory.q_c(0.5, 2, 3) + 1e-4, 3)]:
        length = theory.xi(q, 0.5, d)
        near, far = theory.profile([1, 1 + round(length)], q, 0.5, 2, d)
        assert_allclose(round(length) / np.log(near / far), length, rtol=1e-7)


@pytest.mark.parametrize(("mu", "s"), [(0.25, 1e-6), (0.5, 1e-7), (0.5, 1e-12), (0.75, 1e-20)])
def test_next_to_the_threshold_the_error_is_that_of_rounding_q(mu, s):
    q, expected = point_with(mp.mpf(s), mp_green(mp.mpf(s), mu), 0.5)
    sensitivity = theory.beta(mu, 1) * q / (q - theory.q_c(0.5, mu, 1))
    assert_allclose(theory.p0(q, 0.5, mu, 1), expected, rtol=1e-15 * sensitivity)
