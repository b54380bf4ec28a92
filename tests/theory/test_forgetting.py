"""The mean squared displacement when resets prefer the recent past."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg, signal, special

from memwalk import theory
from memwalk.theory import _msd

pytestmark = pytest.mark.filterwarnings("error")

Q = np.array([1e-9, 1e-3, 0.3, 0.999])


def step_by_step(weights):
    """The recursion as it is stated, with the whole past at every step, for the points Q."""
    m, steps = np.zeros((weights.size + 1, Q.size)), weights.size
    backwards, totals = weights[::-1].copy(), np.cumsum(weights)
    for t in range(steps):
        m[t + 1] = (1 - Q) * (m[t] + 1) + Q * (backwards[steps - 1 - t :] @ m[: t + 1]) / totals[t]
    return m


@pytest.mark.parametrize("power", [1e-9, 0.5, 1, 1.5, 2, 3, 12, 200])
def test_a_power_law_against_the_recursion(power):
    expected = step_by_step(np.arange(1.0, 4001) ** -power)
    assert_allclose(theory.msd(np.arange(4001)[:, None], Q, forget_power=power), expected, rtol=1e-10)


@pytest.mark.parametrize("time", [0.01, 1, 50, 1e3, 1e9])
def test_an_exponential_against_the_recursion(time):
    expected = step_by_step(np.exp(-np.arange(4000) / time))
    assert_allclose(theory.msd(np.arange(4001)[:, None], Q, forget_time=time), expected, rtol=1e-10)


def by_halves(weights, q, leaf=128):
    """M(1), M(2), … with no step left out: what one half of the steps does to the next is one convolution.

    The unknowns are the rises of M. A reset at t undoes the rise at t − l if it draws a lag from l to t.
    """
    total = np.cumsum(weights, dtype=np.longdouble)
    tail, total = (total[-1] - np.append(0, total)).astype(float), total.astype(float)
    rises, known = np.zeros(weights.size), (1 - q) * total
    within = linalg.toeplitz(tail[:leaf])

    def solve(first, end):
        if end - first == leaf:
            system = q * (within - tail[first + 1 : end + 1, None])
            np.fill_diagonal(system, total[first:end])
            rises[first:end] = linalg.solve_triangular(system, known[first:end], lower=True)
            return
        half = (end - first) // 2
        solve(first, first + half)
        past, later = rises[first : first + half], slice(first + half, end)
        undone = signal.fftconvolve(tail[1 : 2 * half], past, "valid") - tail[1:][later] * past.sum()
        known[later] -= q * undone
        solve(first + half, end)

    solve(0, weights.size)
    return np.cumsum(rises)


@pytest.mark.slow
@pytest.mark.parametrize("power", [1, 2.5])
def test_a_million_steps_against_the_recursion(power):
    t = np.arange(1.0, 2**20 + 1)
    assert_allclose(
        theory.msd(t[::101], 0.3, forget_power=power), by_halves(t**-power, 0.3)[::101], rtol=1e-10
    )


@pytest.mark.slow
@pytest.mark.parametrize("law", [{"forget_power": 1e-300}, {"forget_time": 1e300}])
def test_hardly_forgetting_gives_the_closed_form_at_any_time(law):
    t = np.array([0, 1, 7, 1e6, 4e9, 1e30])[:, None]
    assert_allclose(theory.msd(t, Q, **law), theory.msd(t, Q), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "mean_lag"),
    [
        ({"forget_power": 3}, special.zeta(2) / special.zeta(3) - 1),
        ({"forget_power": np.inf}, 0),
        ({"forget_time": 50}, 1 / np.expm1(1 / 50)),
        ({"forget_time": 5e-324}, 0),
    ],
)
def test_a_finite_mean_lag_only_slows_diffusion(law, mean_lag):
    assert_allclose(theory.msd(1e18, Q, **law), 1e18 * (1 - Q) / (1 + Q * mean_lag), rtol=1e-10)


@pytest.mark.slow
def test_between_the_powers_1_and_2_the_walk_is_subdiffusive():
    # Resets undo the jumps, and M = A t^(b−1) makes Σ_l w(l) (M(t) − M(t−l)) a constant beta integral.
    b, q, t = 1.5, 0.3, 1e30
    amplitude = (1 - q) / q * special.zeta(b) / (np.pi / abs(np.sin(np.pi * b)) - 1 / (b - 1))
    assert_allclose(theory.msd(t, q, forget_power=b), amplitude * t ** (b - 1), rtol=1e-10)


@pytest.mark.slow
def test_shorter_strides_change_nothing(monkeypatch):
    t, q = np.array([1e6, 4e9])[:, None, None], Q[:, None]
    laws = {"forget_power": [0.5, 1, 2, 0], "forget_time": [np.inf] * 3 + [1e8]}
    default = theory.msd(t, q, **laws)
    monkeypatch.setattr(_msd, "_STRIDES", 500)
    assert_allclose(default, theory.msd(t, q, **laws), rtol=1e-10)


def test_without_resets_or_without_jumps_there_is_nothing_to_forget():
    assert_allclose(theory.msd(10**4, [0, 1], forget_power=1.5), [10**4, 0], rtol=1e-12)


@pytest.mark.parametrize("t_max", [0, 1, 191, 192, 199, 200, 201])
def test_each_element_has_its_own_law(t_max):
    power, time = (xr.DataArray(x, dims="law") for x in ([0, 2, 0], [np.inf, np.inf, 5]))
    weights = np.ones(201), np.arange(1.0, 202) ** -2, np.exp(-np.arange(201) / 5)
    values = theory.msd(t_max, xr.DataArray(Q, dims="q"), forget_power=power, forget_time=time)
    assert_allclose(values.transpose("law", "q"), [step_by_step(w)[t_max] for w in weights], rtol=1e-10)


def test_refusals():
    with pytest.raises(ValueError, match="forget_power or forget_time, not both: got 2 and 5"):
        theory.msd(9, 0.3, forget_power=[0, 2], forget_time=5)
    with pytest.raises(ValueError, match=r"with forgetting, t must be at most 1e30, got 1e\+31"):
        theory.msd(1e31, 0.3, forget_power=1)
