"""The finite-time recursion, advanced in strides that grow in proportion to t.

For each node ε, with λ = (1−q)(1−ε), u = γP0(t) and M the mean of P over 0..t, one step is

    P ← λP + qM + u(1 − λ − qM),    M ← M + (P − M)/(t + 2).

Early steps are taken one by one. Later the state at even times is a smooth function of ln t, even where P
alternates. A stride to time T then asks that the polynomial in ln t through the last few states and the
new one obey the two true steps from T − 2 to T. This is a backward differentiation formula for a difference
equation, and it is the recursion itself when the stride is 2. P is stiff and treated implicitly; M relaxes
at a rate of order 1 in ln t, so it is extrapolated, which leaves a linear problem.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from memwalk.theory._arguments import Floats, Indices
from memwalk.theory._numerics import lagrange
from memwalk.theory._zone import Spectrum

# The highest order at which backward differentiation is stable.
ORDER = 6
STENCIL = 8


class Schedule(NamedTuple):
    times: Floats
    exact: int  # times[:exact + 1] is 0, h, 2h, … for the step h
    reach: Floats  # c in X(T−h) = B + c (X(T) − X(T−h)), for each stride
    weights: Floats  # on the ring of past states, for each stride: B, and extrapolations to T − h and T


@lru_cache(maxsize=16)
def schedule(t_max: float, exact: int, step: int = 2) -> Schedule:
    """`exact` steps, then strides of t/exact, until t_max is well inside the last stencil."""
    if t_max + STENCIL < step * exact:
        exact, strides = int(t_max) // step + STENCIL, 0
    else:
        strides = math.ceil(math.log(t_max / (step * exact)) / math.log1p(1 / exact)) + STENCIL
    times = np.append(
        step * np.arange(exact, dtype=np.float64), step * exact * (1 + 1 / exact) ** np.arange(strides + 1)
    )

    new = np.arange(exact + 1, times.size)[:, None]
    past = new - 1 - (new - 1 - np.arange(ORDER)) % ORDER  # State i lies in slot i mod ORDER.
    nodes = np.log(times[past] / times[new])
    start, end = np.log1p(-step / times[new[:, 0]]), np.zeros(strides)
    history = lagrange(np.column_stack([nodes, end]), start)[:, :-1]
    total = history.sum(axis=1)
    weights = np.stack([history / total[:, None], lagrange(nodes, start), lagrange(nodes, end)], axis=1)
    return Schedule(times, exact, 1 / total - 1, weights)


def stencil(times: Floats, t: Floats) -> tuple[Indices, Floats]:
    """For each t, the places of the nearest `times` and their weights in a polynomial in ln(t + 1)."""
    first = np.clip(np.searchsorted(times, t) - STENCIL // 2, 0, times.size - STENCIL)
    rows = first[:, None] + np.arange(STENCIL)
    return rows, lagrange(np.log((times[rows] + 1) / (t[:, None] + 1)), np.zeros(t.size))


def combined(weights: Floats, ring: Floats) -> Floats:
    """The weighted sum of a ring of past states, for each row of weights."""
    return (weights @ ring.reshape(ORDER, -1)).reshape(weights.shape[:-1] + ring.shape[1:])


def integrate(q: Floats, gamma: Floats, rule: Spectrum, plan: Schedule) -> tuple[Floats, Floats]:
    """P0 at plan.times and one step earlier, with axes (steps earlier, time, point), and the last M."""
    eps, gap, w = rule.eps[:, None], rule.gap[:, None], rule.weight
    lam = (1 - q) * (1 - eps)
    loss = q + (1 - q) * eps  # 1 − λ
    loss2 = loss * (q + (1 - q) * gap)  # 1 − λ²
    moments = np.stack([w, w * (1 - rule.eps)])
    table = np.ones((2, plan.times.size, q.size))
    ring_p, ring_m = np.ones((2, ORDER, *lam.shape))

    p, m, occupation = ring_p[0].copy(), ring_m[0].copy(), np.ones(q.size)
    for t in range(1, 2 * plan.exact + 1):
        u = gamma * occupation
        p = lam * p + u * loss + q * (1 - u) * m
        m += (p - m) / (t + 1)
        occupation = table[t % 2, (t + 1) // 2] = w @ p
        if t % 2 == 0:
            ring_p[t // 2 % ORDER], ring_m[t // 2 % ORDER] = p, m

    # The suffixes 0, 1 and 2 stand for the times T − 2, T − 1 and T.
    for i, (c, weights) in enumerate(zip(plan.reach, plan.weights, strict=True), plan.exact + 1):
        end = plan.times[i]
        base_p, guess_p2 = combined(weights[::2], ring_p)
        base_m, m0, m2 = combined(weights, ring_m)
        m1 = m2 + (m2 - guess_p2) / end
        reset0, reset1 = q * m0, q * m1
        hold0, hold1 = loss - reset0, loss - reset1

        # P at T − 2 is free + u0·by_level + rise·by_rise, with rise = u1 − u0; its zone means close a 2 × 2
        # system. In terms of u0 and u1 the alternating modes would make that system nearly singular.
        inverse = 1 / (1 + c * loss2)
        gain, resets = c * inverse, lam * reset0 + reset1
        free = base_p * inverse + gain * resets
        by_level, by_rise = gain * (loss2 - resets), gain * hold1
        (f0, f1), (a0, a1), (b0, b1) = moments @ free, moments @ by_level, moments @ by_rise
        f1, a1, b1 = (1 - q) * f1 + w @ reset0, (1 - q) * a1 + w @ hold0, (1 - q) * b1
        a0, a1, b0, b1 = 1 - gamma * a0, 1 - gamma * a1, -gamma * b0, 1 - gamma * b1
        scale = gamma / (a0 * b1 - a1 * b0)
        u0, rise = scale * (b1 * f0 - b0 * f1), scale * (a0 * f1 - a1 * f0)

        p1 = lam * (free + u0 * by_level + rise * by_rise) + reset0 + u0 * hold0
        p2 = ring_p[i % ORDER] = lam * p1 + reset1 + (u0 + rise) * hold1
        m = ring_m[i % ORDER] = base_m + (c + 1) / end * (p1 - m0) + (c + 1) / (end + 1) * (p2 - m1)
        table[:, i] = w @ p2, w @ p1
    return table, m
