"""The mean squared displacement M when a reset goes back by a lag l with the weight w(l).

A jump adds 1 to M and a reset takes back what was gained during the lag, so M rises in one step by

    D(t) = 1 − q − q Σ_l w(l) (M(t) − M(t−l)) / Σ_l w(l),    l = 0..t.

Writing w(l) = Σ_j a_j e^{−x_j l} replaces the whole past by one number for each rate x_j: with
N_j(t) = Σ_l e^{−x_j l}, the sum L_j(t) = Σ_l e^{−x_j l} (M(t) − M(t−l)) obeys

    L_j(t+1) = e^{−x_j} (L_j(t) + N_j(t) D(t)).

That is advanced in the strides of `_recursion`, each of which obeys one true step.
"""

import math

import numpy as np

from memwalk.theory._arguments import Floats, Indices, batches, distinct_pairs
from memwalk.theory._recursion import ORDER, Schedule, combined, schedule, stencil

_BATCH = 64
# Each time needs half a kilobyte while it is interpolated.
_TIMES_AT_ONCE = 4096
_STRIDES = 200  # per unit of ln t
# Beyond this power, every lag but 0 has a weight that rounds away.
_STEEPEST = 64
# A rate that stands for 0 without making N_j 0/0.
_NO_DECAY = 1e-100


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


def forgetful_msd(t: Floats, q: Floats, power: Floats, time: Floats) -> Floats:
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
