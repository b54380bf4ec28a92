"""Several traps at t = ∞."""

import mpmath as mp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.sparse.linalg import LinearOperator, eigs

from memwalk import theory
from memwalk.theory._green_between import green_between
from memwalk.theory._numerics import gauss_panels
from memwalk.theory._zone import epsilon

pytestmark = pytest.mark.filterwarnings("error")

WALKS = [(0.05, 1), (0.05, 8), (0.5, 1), (1, 1), (1.5, 2), (2 - 1e-12, 1), (2, 1), (2, 2), (2, 3), (2, 8)]


def surviving_law(q, gamma):
    """The quasi-stationary law on a torus of the walk that is killed when it would reset."""

    def step(p):
        p = p.reshape(gamma.shape)
        jumps = [np.roll((1 - gamma) * p, side, axis) for side in (-1, 1) for axis in range(p.ndim)]
        return gamma * p + (1 - q) * np.mean(jumps, axis=0)

    law = eigs(LinearOperator((gamma.size,) * 2, step, dtype=float), 1, which="LR", v0=gamma.ravel())[1].real
    return law.reshape(gamma.shape) / law.sum()


@pytest.mark.parametrize(("d", "side", "box", "count"), [(1, 301, 80, 64), (2, 61, 9, 64), (3, 31, 3, 8)])
def test_against_the_killed_walk_on_a_torus(d, side, box, count):
    rng = np.random.default_rng(d)
    sites = np.transpose(np.unravel_index(1 + rng.permutation(box**d - 1)[:count], (box,) * d))
    strengths = np.append(0, rng.uniform(0.6, 0.8, count - 1))
    gamma = np.zeros((side,) * d)
    gamma[*sites.T], gamma.flat[0] = strengths, 0.7
    law = surviving_law(0.4, gamma)
    shares = theory.p_trap(0.4, 0.7, 2, d, list(zip(sites, strengths, strict=True)))
    assert_allclose(shares, [law.flat[0], *law[*sites.T]], rtol=0, atol=1e-11)


def on_a_line(q, sites, gammas, digits):
    """The eigenvalue problem as it is derived, with the closed form of G and digits to spare."""
    with mp.workdps(digits):
        q, gammas = mp.mpf(q), [mp.mpf(gamma) for gamma in gammas]
        roots = mp.diag([mp.sqrt(gamma / (1 - gamma)) for gamma in gammas])

        def leading(u):
            kappa = mp.acosh(1 + q * u / (1 - q))
            green = mp.matrix([[mp.exp(-kappa * abs(a - b)) for a in sites] for b in sites]) / mp.sinh(kappa)
            values, vectors = mp.eigsy(q * (1 - u) / (1 - q) * roots * green * roots)
            return values[len(sites) - 1], roots * vectors[:, len(sites) - 1]

        u = mp.exp(optimize.brentq(lambda y: float(leading(mp.exp(y))[0] - 1), -40, 0, xtol=1e-15))
        waiting = leading(u)[1]
        return [float(u * w / sum(waiting) / gamma) for w, gamma in zip(waiting, gammas, strict=True)]


@pytest.mark.parametrize(
    ("q", "sites", "gammas"),
    [
        (0.2, [0, 3000], [0.8, 0.8]),
        (0.2, [0, 3000], [0.8, 0.8 + 1e-15]),
        (0.2, [0, 2000, 4001], [0.8, 0.8, 0.8]),
        (0.2, [0, 900, 1801, -1000], [0.8, 0.5, 0.8, 0.7]),  # The weak traps decide between the equal ones.
        (0.2, [0, 1, 500, 501], [0.8, 0.7, 0.7, 0.8]),  # Mirror images
        (0.2, [0, 400, 401], [0.8, 0.79, 0.79]),  # A weaker pair beats the best trap.
        (0.2, [0, 30], [0.8, 0.8 + 1e-8]),
        (1e-4, [0, 5000, -7000], [0.5, 0.6, 0.55]),
        (1 - 1e-12, [0, 9, 19], [0.3, 0.3, 0.3]),
        (1e-9, [0, 2, 7], [1 - 1e-12, 1 - 2e-12, 0.5]),
    ],
)
def test_close_contests_against_mpmath(q, sites, gammas):
    shares = theory.p_trap(q, gammas[0], 2, 1, list(zip(sites[1:], gammas[1:], strict=True)))
    assert_allclose(shares, on_a_line(q, sites, gammas, 1000), rtol=0, atol=1e-11)


def test_a_tie_that_rounding_would_decide_is_nan():
    # The lone trap is nearer to one of two equal pairs, which helps that pair by about 1e-100.
    traps = [(1, 0.8), (1000, 0.8), (1001, 0.8), (-200, 0.5)]
    assert np.isnan(theory.p_trap(0.2, 0.8, 2, 1, traps)).all()


def log_green(x, s, mu):
    log_g, log_ratio = green_between(((0,) * len(x), x), mu).logarithms(np.log(s))
    return log_g + log_ratio[0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("mu", [0.05, 0.5, 1, 1.5, 2 - 1e-9])
@pytest.mark.parametrize("n", [1, 40, 5000, 10**9])
def test_levy_green_function_against_the_profile(n, mu):
    # The profile inverts s/(ε + s) directly, with no integral over time.
    q = theory.q_c(0.7, mu, 1) + np.array([0.01, 0.6])
    held = 0.7 * theory.p0(q, 0.7, mu, 1)
    s = q * held / (1 - q)
    expected = theory.profile(n, q, 0.7, mu) / ((1 - held) * s)
    assert_allclose(np.exp([log_green((n,), one, mu) for one in s]), expected, rtol=1e-10)


@pytest.mark.parametrize("mu", [0.3, 1.9])
def test_levy_green_function_in_the_plane_against_a_product_rule(mu):
    log_k, weights = gauss_panels(np.log(np.pi) - np.linspace(0, 6, 30) ** 2)
    k, eps = np.exp(log_k), epsilon(log_k, mu)
    first, second = (weights * k * np.cos(n * k) / np.pi for n in (2, 7))
    expected = first @ (1 / (np.add.outer(eps, eps) / 2 + 0.05)) @ second
    assert_allclose(np.exp(log_green((2, -7), 0.05, mu)), expected, rtol=1e-10)


@pytest.mark.parametrize("s", [1e-9, 1e-3, 0.3, 1e6])
def test_green_function_in_eight_dimensions_obeys_the_lattice_equation(s):
    for x in np.array(
        [[1, 1, 0, 0, 0, 0, 0, 0], [30, 20, 9, 1, 0, 0, 0, 2], [3000, 400, 0, 0, 7, 7, 1, 900]]
    ):
        around = [log_green(tuple(x + step), s, 2) for step in np.vstack([np.eye(8), -np.eye(8)])]
        assert_allclose(np.exp(around - log_green(tuple(x), s, 2)).mean(), 1 + s, rtol=1e-10)


@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_one_trap_that_holds_gives_p0(mu, d):
    q = theory.q_c(0.7, mu, d) + np.array([0, 1e-4, 0.02, 0.5])
    expected = theory.p0(q, 0.7, mu, d)
    assert_array_equal(theory.p_trap(q, 0.7, mu, d, []), expected[:, None])
    assert_allclose(theory.p_trap(q, 0.7, mu, d, [(3, 0)])[:, 0], expected, rtol=1e-9, atol=1e-14)
    assert_allclose(theory.p_trap(q, 0, mu, d, [(3, 0.7)])[:, 1], expected, rtol=1e-9, atol=1e-14)


def test_two_traps_localize_below_the_threshold_of_one():
    # A neighbour of the origin has G(1; 0) = G(0) − 1, so the pair acts like one trap with 2G(0) − 1.
    escape = 1 / (2 / theory.p_no_return(2, 5) - 1)
    q_c = 0.4 * escape / (0.6 + 0.4 * escape)
    below, above, twice = theory.p_trap(q_c + np.array([-1e-12, 1e-9, 2e-9]), 0.6, 2, 5, [(1, 0.6)])
    assert q_c + 2e-9 < theory.q_c(0.6, 2, 5)
    assert (below == 0).all()
    assert_allclose(twice / above, 2, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_no_nan_and_no_warning_next_to_the_edges(mu, d):
    values = np.array([5e-324, 1e-150, 0.5, 1 - 1e-16])
    for traps in ([(1, 0.5), (-4000, 1e-300)], [(10**15, 1e-150)]):
        shares = theory.p_trap(values[:, None], values, mu, d, traps)
        assert (shares >= 0).all()
        assert (shares.sum(axis=-1) <= 1 + 1e-12).all()


@pytest.mark.parametrize(
    ("q", "gammas", "d", "expected"),
    [
        (1, [0.5, 0.5, 0], 1, [np.nan] * 3),
        (0, [0.5, 0.9, 0], 1, [0, 0, 0]),
        (0.5, [0, 0, 0], 1, [0, 0, 0]),
        (0.5, [0.9, 1, 0], 3, [0, 1, 0]),
        (0, [0.9, 1, 0], 2, [0, 1, 0]),
        (0, [0.9, 1, 0], 3, [0, np.nan, 0]),
        (0.5, [1, 0.9, 1], 1, [np.nan, 0, np.nan]),
    ],
)
def test_values_at_the_edges(q, gammas, d, expected):
    assert_array_equal(theory.p_trap(q, gammas[0], 2, d, [(2, gammas[1]), (-5, gammas[2])]), expected)


def test_broadcasting_adds_a_last_dimension():
    q, d, traps = [0.6, 0.4, 0.6], [2, 1], [{"at": [5], "gamma": 0.8}, ((-3, 0), 0.6)]
    expected = [[theory.p_trap(a, 0.7, 2, b, [(5, 0.8), (-3, 0.6)]) for b in d] for a in q]
    assert_array_equal(theory.p_trap(np.c_[q], 0.7, 2, d, traps), expected)
    labelled = theory.p_trap(xr.DataArray(q, dims="q"), 0.7, 2, xr.DataArray(d, dims="d").chunk(), traps)
    xr.testing.assert_identical(labelled, xr.DataArray(expected, dims=("q", "d", "trap")))
    assert theory.p_trap([], 0.7, 2, 1, traps).shape == (0, 3)
    assert theory.p_trap([], 0.7, 2, 1, []).shape == (0, 1)


@pytest.mark.parametrize(
    ("traps", "message"),
    [
        ({"at": [5], "gamma": 0.8}, "traps must be a list"),
        (None, "traps must be a list"),
        ([{"site": [5], "gamma": 0.8}], r"traps\[0\]: it must be like"),
        (([5], 0.8), r"traps\[0\]: it must be like"),
        ([(1, 0.5), (2, 1.5)], r"traps\[1\]: gamma must be a number from 0 to 1, got 1.5"),
        ([(0.5, 0.5)], r"traps\[0\]: site must be a list of integers"),
        ([(1, [0.5, 0.6])], "one site and one gamma"),
        ([([0, 0], 0.5)], r"traps\[0\] is at the origin"),
        ([(1, 0.5), ([1, 0], 0.6)], r"traps\[1\] is at the same site as traps\[0\]"),
        ([([1, 2, 3], 0.5)], r"traps\[0\] has 3 coordinates, but d = 2"),
        ([(n, 0.5) for n in range(1, 66)], "at most 64 traps, got 65"),
    ],
)
def test_bad_traps_are_named(traps, message):
    with pytest.raises(ValueError, match=message):
        theory.p_trap(0.3, 0.7, 2, [3, 2], traps)
