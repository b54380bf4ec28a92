"""The mean squared displacement M of the nearest-neighbour walk without a trap.

With forgetting, a reset goes back by a lag l with the weight w(l). A jump adds 1 to M and a reset takes back what
was gained during the lag, so M rises in one step by

    D(t) = 1 − q − q Σ_l w(l) (M(t) − M(t−l)) / Σ_l w(l),    l = 0..t.

Writing w(l) = Σ_j a_j e^{−x_j l} replaces the whole past by one number for each rate x_j: with
N_j(t) = Σ_l e^{−x_j l}, the sum L_j(t) = Σ_l e^{−x_j l} (M(t) − M(t−l)) obeys

    L_j(t+1) = e^{−x_j} (L_j(t) + N_j(t) D(t)).

That is advanced in the strides of `_recursion`, each of which obeys one true step.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from memwalk.theory._arguments import Floats, Indices, Result, batches, distinct_pairs, elementwise
from memwalk.theory._numerics import gauss_panels
from memwalk.theory._recursion import ORDER, Schedule, combined, schedule, stencil

_BATCH = 64
# Each time needs half a kilobyte while it is interpolated.
_TIMES_AT_ONCE = 4096
_STRIDES = 200  # per unit of ln t
# Beyond this power, every lag but 0 has a weight that rounds away.
_STEEPEST = 64
# A rate that stands for 0 without making N_j 0/0.
_NO_DECAY = 1e-100

# With forgetting, the cost of a curve grows like ln² t.
_FORGETS_UNTIL = 1e30


def _exponentials(power: float, time: float, t_max: float) -> tuple[Floats, Floats]:
    """The rates x_j and amplitudes a_j of the weight, up to a factor."""
    if power == 0:
        return np.array([max(1 / time, _NO_DECAY)]), np.ones(1)
    # Γ(b) (l+1)^−b = ∫ d(ln x) x^b e^{−x(l+1)}, by the trapezoid rule. The peak narrows like 1/√b.
    b = min(power, _STEEPEST)
    step = 0.25 / math.sqrt(1 + b / 2)
    rate = np.exp(np.arange(math.log(40 + 2 * b), -math.log(t_max) - 37 / (1 + b), -step))
    # Still slower terms do not decay within t_max, and add up to a geometric series.
    series = math.expm1(b * step)
    return np.append(rate, _NO_DECAY), np.append(series * rate**b * np.exp(-rate), rate[-1] ** b)


def _integrate(q: Floats, rate: Floats, amplitude: Floats, plan: Schedule) -> Floats:
    """M at plan.times, with axes (time, point)."""
    decay, loss = np.exp(-rate), -np.expm1(-rate)
    table = np.zeros((plan.times.size, q.size))
    ring_l, ring_m = np.zeros((ORDER, rate.size, q.size)), np.zeros((ORDER, q.size))

    # A single step is a stride that reaches no further than the state before it.
    single = [(0.0, np.eye(ORDER)[i % ORDER]) for i in range(plan.exact)]
    for i, (c, weights) in enumerate([*single, *zip(plan.reach, plan.weights[:, 0], strict=True)], 1):
        lags = -np.expm1(-rate * plan.times[i]) / loss
        share = amplitude / (amplitude @ lags)
        # One step before the end of the stride, L is free + D·by_rise.
        inverse = 1 / (1 + c * loss)
        free, by_rise = combined(weights, ring_l) * inverse[:, None], c * decay * lags * inverse
        rise = (1 - q - q * (share @ free)) / (1 + q * (share @ by_rise))
        ring_l[i % ORDER] = decay[:, None] * (free + np.outer(by_rise + lags, rise))
        table[i] = ring_m[i % ORDER] = weights @ ring_m + (c + 1) * rise
    return table


def _interpolated(times: Floats, table: Floats, t: Floats, point: Indices) -> Floats:
    result = np.empty(t.size)
    for start in range(0, t.size, _TIMES_AT_ONCE):
        i = slice(start, start + _TIMES_AT_ONCE)
        rows, weights = stencil(times, t[i])
        result[i] = (weights * table[rows, point[i, None]]).sum(axis=1)
    return result


def _forgetful_msd(t: Floats, q: Floats, power: Floats, time: Floats) -> Floats:
    """M for elements that have either a power or a time of forgetting."""
    result = np.empty(t.size)
    powers, times, law_index = distinct_pairs(power, time)
    for law, where, _ in batches(law_index, 1):
        plan = schedule(float(t[where].max()), _STRIDES, step=1)
        terms = _exponentials(float(powers[law.start]), float(times[law.start]), plan.times[-1])
        values, point_index = np.unique(q[where], return_inverse=True)
        for points, i, point in batches(point_index, _BATCH):
            table = _integrate(values[points], *terms, plan)
            result[where[i]] = _interpolated(plan.times, table, t[where[i]], point)
    return result


def _full_memory(t: Floats, q: Floats) -> Floats:
    # Σ_k (1 − (1−q)^k)/k = ∫_0^q dx (1 − (1−x)^t)/x, whose integrand is 1/x to rounding beyond x = 40/t.
    result = t.copy()
    i = q * t > 1e-17
    t, q = t[i], q[i]
    cut = np.minimum(q, 40 / t)
    total = np.log(q / cut)
    for x, weight in zip(*gauss_panels([0, 0.25, 1]), strict=True):
        # cut·x can be subnormal, so its few digits enter only through a ratio that is then 1.
        y = cut * x
        total -= weight / x * np.expm1(t * cut * x * (np.log1p(-y) / y))
    result[i] = (1 - q) * total / q
    return result


def _msd(t: Floats, q: Floats, power: Floats, time: Floats) -> Floats:
    if (both := (power > 0) & (time < np.inf)).any():
        raise ValueError(
            f"set forget_power or forget_time, not both: got {power[both][0]:g} and {time[both][0]:g}"
        )
    result = _full_memory(t, q)
    i = (power > 0) | (time < np.inf)
    if (t[i] > _FORGETS_UNTIL).any():
        raise ValueError(f"with forgetting, t must be at most 1e30, got {t[i].max():g}")
    result[i] = _forgetful_msd(t[i], q[i], power[i], time[i])
    return result


def msd(
    t: ArrayLike, q: ArrayLike, *, forget_power: ArrayLike = 0, forget_time: ArrayLike = np.inf
) -> Result:
    """Mean squared displacement of the nearest-neighbour walk without a trap (γ = 0), in any dimension.

    The times of one point share their work, so ask for them in one call.

    Parameters
    ----------
    t
        Time, a whole number from 0 to 1e300 (1e30 with forgetting), as an int or a float.
    q
        Reset probability, 0 to 1.
    forget_power
        b ≥ 0: a reset goes back by a lag with the weight (lag + 1)^−b.
    forget_time
        Δ > 0: that weight is exp(−lag/Δ) instead. An element can have one of the two, not both.

    Returns
    -------
    float or ndarray or DataArray
        ⟨|X_t − X_0|²⟩, in sites². The theory is exact, and is solved to 1e-10 relative.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.msd(10_000, q=0.3, forget_power=[0, 1, 3]).round(1)
    array([  20. ,   71.9, 6304.5])
    """
    return elementwise(_msd, t=t, q=q, forget_power=forget_power, forget_time=forget_time)
