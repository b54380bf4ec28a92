import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from memwalk import theory
from memwalk.theory._zone import epsilon

pytestmark = pytest.mark.filterwarnings("error")

STARTS = np.append(np.arange(1, 32), np.round(2 ** np.arange(5, 24.1, 0.25)))
LO = np.concatenate([[-np.inf], 1 - STARTS[::-1], STARTS])
HI = np.append(LO[1:] - 1, np.inf)


def test_chain_against_the_closed_form():
    n, q, gamma = np.arange(-200, 201), 0.3, 0.7
    p0 = theory.p0(q, gamma, 2, 1)
    u = q * gamma * p0 / (1 - q)
    a = 1 + u + np.sqrt(u * (2 + u))
    expected = gamma * p0 * (n == 0) + (1 - gamma) * p0 * a ** -abs(n)
    assert_allclose(theory.profile(n, q, gamma, 2), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("q", "gamma", "mu", "d"), [(0.3, 0.7, 1.5, 1), (0.5, 0.6, 1.999, 3), (0.6, 0.9, 1, 2)]
)
def test_profile_is_a_fixed_point_of_the_master_equation(q, gamma, mu, d):
    sites = np.arange(-1500, 1501)
    p, p0 = theory.profile(sites, q, gamma, mu, d), theory.p0(q, gamma, mu, d)
    moving = p - gamma * p0 * (sites == 0)
    for n in (0, 1, 2, 9):
        other = sites != n
        arrivals = moving[other] @ abs(sites[other] - n) ** -(1.0 + mu) / (2 * special.zeta(1 + mu))
        jumps = arrivals / d + (1 - 1 / d) * moving[1500 + n]
        following = (1 - q) * jumps + gamma * p0 * (n == 0) + q * (1 - gamma * p0) * p[1500 + n]
        assert_allclose(following, p[1500 + n], rtol=1e-8)


@pytest.mark.parametrize("mu", [0.05, 0.5, 1, 1.7, 2 - 1e-9])
@pytest.mark.parametrize("q", [0.35, 0.9])
def test_short_range_against_inversion_on_the_real_axis(q, mu):
    gamma = 0.7
    held = gamma * theory.p0(q, gamma, mu, 1)
    s = q * held / (1 - q)

    def integrand(x):
        return np.exp(x) * np.cos(5 * np.exp(x)) * s / (epsilon(x, mu) + s)

    edges = np.linspace(-40, np.log(np.pi), 100)
    total = sum(
        integrate.fixed_quad(integrand, a, b, n=20)[0] for a, b in np.transpose([edges[:-1], edges[1:]])
    )
    assert_allclose(theory.profile(5, q, gamma, mu), (1 - held) * total / np.pi, rtol=1e-10)


@pytest.mark.parametrize("mu", [0.05, 0.5, 1, 1.5, 1.99])
@pytest.mark.parametrize("n", [10**6, 10**12])
@pytest.mark.parametrize("distance", [0.02, 0.5])
def test_long_range_against_the_integral_over_the_cut(distance, n, mu):
    gamma = 0.7
    q = theory.q_c(gamma, mu, 1) + distance
    held = gamma * theory.p0(q, gamma, mu, 1)
    with mp.workdps(20):
        s, norm = mp.mpf(q * held / (1 - q)), mp.zeta(1 + mp.mpf(mu))
        k_mu = mp.pi / (2 * mp.gamma(1 + mu) * mp.sinpi(mu / 2) * norm) * mp.expjpi(mu / 2)
        k_2 = mp.zeta(mu - 1) / (2 * norm)  # The next term is smaller by n^−2.
        scale = (s + mp.mpf(n) ** -mu) ** 2 * mp.mpf(n) ** mu  # mp.quad aims at an absolute error.

        def integrand(y):
            return -mp.exp(-y) * (scale / (k_mu * (y / n) ** mu - k_2 * (y / n) ** 2 + s)).imag

        expected = (1 - held) * s * mp.quad(integrand, [0, 1, 8, 60]) / (mp.pi * n * scale)
    assert_allclose(theory.profile(n, q, gamma, mu), float(expected), rtol=1e-9)


@pytest.mark.parametrize("mu", [0.05, 0.5, 0.999, 1, 1.001, 1.5, 2 - 1e-12, 2])
def test_site_zero_holds_p0_however_small(mu):
    q = theory.q_c(0.7, mu, 1) + np.geomspace(1e-9, 0.6, 60)
    assert_allclose(theory.profile(0, q, 0.7, mu), theory.p0(q, 0.7, mu, 1), rtol=1e-9, atol=1e-305)


@pytest.mark.parametrize(("mu", "d"), [(0.05, 1), (0.5, 1), (1, 1), (1.5, 2), (2 - 1e-9, 1), (2, 1), (2, 3)])
def test_bins_are_symmetric_and_sum_to_one(mu, d):
    mass = theory.profile_mass(LO, HI, np.linspace(0, 1, 41)[:, None], 0.7, mu, d)
    assert_allclose(mass.sum(axis=1), 1, rtol=1e-12)
    assert_allclose(mass, mass[:, ::-1], rtol=1e-12)


@pytest.mark.parametrize("mu", [0.05, 0.9, 1.5, 2])
@pytest.mark.parametrize(("lo", "hi"), [(-7, 30), (0, 0), (3, 90), (-400, -321), (10**7, 10**7 + 50)])
def test_mass_is_the_sum_over_sites(lo, hi, mu):
    q = theory.q_c(0.8, mu, 1) + np.array([1e-3, 0.5])
    sites = theory.profile(np.arange(lo, hi + 1)[:, None], q, 0.8, mu)
    assert_allclose(theory.profile_mass(lo, hi, q, 0.8, mu), sites.sum(axis=0), rtol=1e-10)


@pytest.mark.parametrize(("mu", "d"), [(0.5, 1), (1, 2), (1.5, 1), (1.9, 8)])
def test_far_tail_is_one_jump_from_the_core(mu, d):
    n, point = 1e22, (0.4, 0.8, mu, d)
    tail = theory.levy_tail(-n, *point)
    assert_allclose(theory.profile(n, *point), tail, rtol=1e-9)
    assert_allclose(theory.profile_mass(n, np.inf, *point), tail * n / mu, rtol=1e-9)


def test_a_delocalized_walker_is_at_infinity():
    lo, hi = np.transpose([(-np.inf, np.inf), (-np.inf, 5), (9, np.inf), (-1e9, 1e9), (np.inf, np.inf)])
    assert theory.profile_mass(lo, hi, 0.01, 0.5, 0.5).tolist() == [1, 0.5, 0.5, 0, 0]
    assert theory.levy_tail(10, 0.01, 0.5, 0.5) == 0
