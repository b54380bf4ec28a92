"""The depleting trap at t = ∞."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from memwalk import theory

pytestmark = pytest.mark.filterwarnings("error")

WALKS = [(0.05, 8), (0.5, 1), (1, 1), (1.5, 2), (2, 1), (2, 3)]


def occupation_on_a_ring(q, gamma, tau, sites=81):
    """The history that the chain on (site, trap) reproduces when it resets to it, and that chain's u.

    The matrices are the four rules of a step, on the states (full, x) and then (empty, x).
    """
    stay = np.eye(sites)
    jump = (np.roll(stay, 1, 0) + np.roll(stay, -1, 0)) / 2
    refill = np.kron([[1, 0], [tau, 1 - tau]], stay)
    history = stay[0]
    for _ in range(2000):
        step = np.kron(np.eye(2), (1 - q) * jump + q * history)
        step[0] *= 1 - gamma
        step[0, 0] += gamma
        step[0, sites + 1 :], step[0, 1:sites] = step[0, 1:sites], 0
        balance = (refill @ step).T - np.eye(2 * sites)
        balance[-1] = 1
        law = np.linalg.solve(balance, np.eye(2 * sites)[-1])
        previous, history = history, law[:sites] + law[sites:]
        if np.abs(history - previous).max() < 1e-14:
            return history, gamma * (law @ refill)[0]
    raise AssertionError("the history did not settle")


@pytest.mark.parametrize(("q", "gamma", "tau"), [(0.5, 0.8, 0.1), (0.9, 0.8, 0.02), (0.4, 0.6, 0.7)])
def test_against_the_two_state_chain_on_a_ring(q, gamma, tau):
    history, u = occupation_on_a_ring(q, gamma, tau)
    assert_allclose(theory.p0(q, gamma, 2, 1, tau=tau), history[0], rtol=1e-10)
    assert_allclose(theory.profile(range(6), q, gamma, 2, tau=tau), history[:6], rtol=1e-9)
    assert_allclose(theory.profile_mass(1, np.inf, q, gamma, 2, tau=tau), (1 - history[0]) / 2, rtol=1e-10)
    assert_allclose(theory.q_star(q, gamma, 2, 1, tau=tau), q * u, rtol=1e-10)
    assert_allclose(theory.xi(q, gamma, 1, tau=tau), np.sqrt((1 - q) / (2 * q * u)), rtol=1e-10)


def balance(u, q, gamma, tau, green):
    """P0, and (u/γ + E)/P0 − 1, from the equations as they are derived, with all their cancellations."""
    s, sigma = q * u / (1 - q), 1 / ((1 - tau) * (1 - q)) - 1
    p0 = u + (1 - u) * s * green(s)
    b = u * green(sigma) + (1 - u) * s * (green(s) - green(sigma)) / (sigma - s)
    resets = (1 + (1 - tau) * (1 - q * p0) / tau) * b - p0 * green(sigma)
    empty = u * (1 - gamma) / gamma * ((1 + sigma) * green(sigma) - 1 + q / (1 - q) * resets)
    return p0, (u / gamma + empty) / p0 - 1


GREEN = {1: lambda s: 1 / mp.sqrt(s * (2 + s)), 2: lambda s: 1 / mp.agm(1 + s, mp.sqrt(s * (2 + s)))}


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize(
    ("q", "gamma", "tau"),
    [
        (0.02, 0.5, 0.3),
        (0.5, 0.8, 1e-100),
        (0.5, 0.8, 1 - 1e-12),
        (0.5, 1 - 1e-13, 1e-12),
        (0.5, 1 - 1e-15, 1e-8),  # σ − s is below 1e-7
        (1 - 1e-12, 0.5, 1e-13),
        (1e-9, 1 - 1e-10, 1e-6),
    ],
)
def test_extreme_points_against_mpmath(q, gamma, tau, d):
    with mp.workdps(160):
        point = (mp.mpf(q), mp.mpf(gamma), mp.mpf(tau), GREEN[d])
        odds = optimize.brentq(
            lambda y: float(balance(1 / (1 + mp.exp(-y)), *point)[1]), -280, 40, xtol=1e-14, maxiter=500
        )
        u = 1 / (1 + mp.exp(-odds))
        expected = float(balance(u, *point)[0]), float(q * u)
    actual = theory.p0(q, gamma, 2, d, tau=tau), theory.q_star(q, gamma, 2, d, tau=tau)
    assert_allclose(actual, expected, rtol=1e-11)


@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_a_quick_refill_gives_the_base_model(mu, d):
    q, tau = np.array([0.2, 0.5, 1 - 1e-9]), 1 - 1e-14
    assert_allclose(theory.p0(q, 0.9, mu, d, tau=tau), theory.p0(q, 0.9, mu, d), rtol=1e-12)
    assert_allclose(theory.q_c(q, mu, d, tau=tau), theory.q_c(q, mu, d), rtol=1e-12)
    assert (theory.p0(q, 0.9, mu, d, tau=[[1], [0.5]])[0] == theory.p0(q, 0.9, mu, d)).all()


@pytest.mark.parametrize(("mu", "d"), WALKS)
def test_a_trap_that_never_refills_holds_only_a_walker_that_never_leaves(mu, d):
    assert theory.p0([1, 0.5, 0.99, 0], [0.5, 1, 0.99, 0.5], mu, d, tau=0).tolist() == [1, 1, 0, 0]
    assert_allclose(theory.q_c(0.7, mu, d, tau=0), theory.q_c(0.7, mu, d, tau=1e-13), rtol=1e-12)


@pytest.mark.parametrize(("mu", "d"), [(0.05, 1), (0.5, 1), (2, 3), (2, 8)])
def test_p0_turns_on_at_the_first_double_above_the_threshold(mu, d):
    gamma, tau = np.linspace(0.05, 0.95, 19), np.array([[1e-6], [0.1], [0.9]])
    threshold = theory.q_c(gamma, mu, d, tau=tau)
    assert_allclose(theory.gamma_c(threshold, mu, d, tau=tau) / gamma, 1, rtol=1e-13)
    assert (theory.p0(threshold, gamma, mu, d, tau=tau) == 0).all()
    above = theory.p0(np.nextafter(threshold, 1), gamma, mu, d, tau=tau)
    assert ((above > 0) & (above < 1e-12)).all()


@pytest.mark.parametrize(("mu", "d"), [(2, 1), (0.8, 1), (0.25, 1), (2, 3), (2, 5)])
def test_depletion_keeps_the_exponent(mu, d):
    q = theory.q_c(0.6, mu, d, tau=0.2) + np.array([1e-8, 2e-8])
    assert_allclose(np.diff(np.log2(theory.p0(q, 0.6, mu, d, tau=0.2))), theory.beta(mu, d), rtol=1e-3)


def test_the_levy_profile_starts_at_p0_and_ends_on_its_tail():
    point = {"q": 0.6, "gamma": 0.8, "mu": 0.7, "d": 1, "tau": 0.1}
    assert_allclose(theory.profile(0, **point), theory.p0(**point), rtol=1e-11)
    assert_allclose(theory.profile(1e15, **point), theory.levy_tail(1e15, **point), rtol=1e-8)
