"""The depleting trap at finite times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from memwalk import theory

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [
    (0, 0.6, 0.1),
    (0, 0.9, 0),
    (1e-4, 0.9, 1e-3),
    (0.002, 0.99, 0.5),
    (0.3, 0.6, 0),
    (0.3, 0.6, 0.1),
    (0.95, 0.8, 0.01),
]


def on_the_lattice(steps, q, gamma, tau, d):
    """The rules of a step on (site, trap), with resets to the mean history, on a torus too wide to wrap."""
    origin = (0,) * d
    full, empty = np.zeros((2, *(steps + 1,) * d))
    full[origin] = 1
    past, curve = full.copy(), [1.0]

    def moved(p, history):
        jumps = sum(np.roll(p, side, axis) for side in (-1, 1) for axis in range(d)) / (2 * d)
        return (1 - q) * jumps + q * p.sum() * history

    for t in range(steps):
        history = past / (t + 1)
        full, empty = full + tau * empty, (1 - tau) * empty
        waiting, starting = gamma * full[origin], np.zeros_like(full)
        starting[origin], full[origin] = (1 - gamma) * full[origin], 0
        full, empty, left = moved(full, history), moved(empty, history), moved(starting, history)
        full[origin] += waiting + left[origin]
        left[origin] = 0
        empty += left
        # Rounding errors in the mass would otherwise feed on the history.
        full, empty = np.array([full, empty]) / (full + empty).sum()
        past += full + empty
        curve.append(full[origin] + empty[origin])
    return np.array(curve)


@pytest.mark.parametrize(("d", "steps"), [pytest.param(1, 500, marks=pytest.mark.slow), (2, 40), (3, 12)])
def test_against_the_rules_on_a_lattice(d, steps):
    expected = np.column_stack([on_the_lattice(steps, *point, d) for point in POINTS])
    t, (q, gamma, tau) = np.arange(steps + 1)[:, None], np.transpose(POINTS)
    assert_allclose(theory.p0_t(t, q, gamma, 2, d, tau=tau), expected, rtol=1e-8, atol=1e-14)
    assert_allclose(theory.p0_t(t, q, gamma, 2, d, tau=tau, fast=True), expected, rtol=0, atol=2e-6)
    late = expected[steps // 2 + 1 :].mean(axis=0)
    assert_allclose(theory.p0_late(steps, q, gamma, 2, d, tau=tau), late, rtol=1e-8)


def test_it_leaves_the_sum_over_histories_only_once_correlations_exist():
    exact = [1.0, 0.72, 0.6584]  # for q = 0.3, γ = 0.6, τ = 0.1
    values = theory.p0_t(range(3), 0.3, 0.6, 2, 1, tau=0.1)
    assert_allclose(values[:2], exact[:2], rtol=1e-10)
    # Nobody is back on an empty trap at t = 1, so the one correlation is that of the base model.
    assert_allclose(values[2] - exact[2], 0.3 * 0.6 * 0.72 * (1 - 0.72) / 2, rtol=1e-9)


def test_without_waits_the_state_of_the_trap_does_not_matter():
    t = np.array([1, 5, 1e3, 1e6])
    values = theory.p0_t(t, 0.3, 0, 0.5, 1, tau=[[1], [0.1]], fast=True)
    assert_allclose(values[1], values[0], rtol=1e-10)


@pytest.mark.parametrize(("mu", "d"), [(0.5, 1), (2, 3)])
def test_a_quick_refill_gives_the_base_model(mu, d):
    t, q = np.array([[3], [1001], [1e5]]), [0, 0.01, 0.5]
    values = theory.p0_t(t, q, 0.8, mu, d, tau=1 - 1e-13, fast=True)
    assert_allclose(values, theory.p0_t(t, q, 0.8, mu, d, fast=True), rtol=1e-9)
