"""Curves of P0(t) for groups of points, and what is read from them.

A curve follows the recursion, and past a handover time the law that the walk has settled into.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from memwalk.theory._arguments import Floats, Indices
from memwalk.theory._green import log_return_probability
from memwalk.theory._numerics import gauss_of_mean
from memwalk.theory._recursion import STENCIL, integrate, schedule, stencil
from memwalk.theory._recursion_depleting import integrate_depleting
from memwalk.theory._zone import PANEL_WIDTH, Spectrum, spectrum

# curve(t, odd, time, point) is, at t[time], the smooth curve of each point through its even or its odd times.
Curve = Callable[[Floats, Indices, Indices, Indices], Floats]

# The handover comes after this many settling times; what it neglects is about the inverse.
_SETTLED = 1e13
# A rate below this counts as 0, which moves P0 by less than 1e-14 and bounds the cost of the recursion.
LEAST_RATE = 1e-60

# Windows that end before this are summed term by term; later ones are smooth enough for a Gauss rule.
_SUMMED_UNTIL = 256
_WINDOW_ORDER = 12


def _slow_flow(
    q: Floats, gamma: Floats, tau: Floats, rule: Spectrum, m: Floats, step: float, steps: int
) -> Floats:
    """P0 at the history m and after each of `steps` Runge–Kutta steps in ln t, with axes (time, point).

    All but the history has settled, so dM/d ln t = P − M.

    P is the stationary law of the walker that resets to the present M. For each node ε, with λ = (1−q)(1−ε),

        P = u + (1−u) bM,    b = q/(1−λ),    u = γa / (γa + (1−γ) K),

    where a is the zone mean of bM. Of the walkers that set off from the trap, one in K found it full: K = 1 for
    τ = 1. Otherwise, with λ' = (1−τ)λ, e = (1−τ)q/(1−λ') and ⟨·⟩ the zone mean,

        K = ⟨1/(1−λ')⟩ + ⟨eM⟩ − ⟨e⟩⟨M⟩ + (1−τ)/τ · (1 − q⟨M⟩)⟨eM⟩.

    No rate in ln t exceeds about 1, so an explicit method can take long steps.
    """
    w = rule.weight
    loss = q + (1 - q) * rule.eps[:, None]  # 1 − λ
    leak = tau + (1 - tau) * loss  # 1 − λ'
    b, e = q / loss, (1 - tau) * q / leak
    visits, mean_e = w @ (1 / leak), w @ e

    def settled(m: Floats) -> Floats:
        cloud, mean_m, mean_em = b * m, w @ m, w @ (e * m)
        # Both parts of u carry a factor τ, which makes τ = 0 regular.
        held = tau * gamma * (w @ cloud)
        k = tau * (visits + mean_em - mean_e * mean_m) + (1 - tau) * (1 - q * mean_m) * mean_em
        u = np.divide(held, held + (1 - gamma) * k, out=np.zeros_like(held), where=held > 0)
        return u + (1 - u) * cloud

    def slope(m: Floats) -> Floats:
        return settled(m) - m

    table = np.empty((steps + 1, q.size))
    for row in table:
        p = settled(m)
        row[:] = w @ p
        k1 = p - m
        k2 = slope(m + step / 2 * k1)
        k3 = slope(m + step / 2 * k2)
        k4 = slope(m + step * k3)
        m = m + step / 6 * (k1 + 2 * (k2 + k3) + k4)
    return table


class Mesh(NamedTuple):
    strides: int  # of the recursion, per unit of ln t
    order: int  # nodes per panel of ε
    flow_step: float  # in ln t


class PointGroup(NamedTuple):
    """Points that are integrated together. Either all of them have τ = 1, or none."""

    q: Floats
    gamma: Floats
    tau: Floats
    mu: float
    d: int


def settling_time(q: Floats, gamma: Floats, tau: Floats) -> Floats:
    """A bound on the time that all but the history takes to settle: a power of 1,000, so that points share it."""
    refill = np.where(tau > 0, tau, 1)
    # Without resets, a walker on a line meets the trap √t times in t steps: hence the square.
    without_resets = refill * np.where(gamma > LEAST_RATE, gamma * (1 - gamma), 1) ** 2
    rate = np.where(q > 0, np.minimum(q, np.minimum(refill, 1 - gamma)), without_resets)
    return 1000 ** np.ceil(-np.log10(np.clip(rate, LEAST_RATE, 0.5)) / 3)


def _spectrum_for(points: PointGroup, t_max: float, lifetime: float, order: int) -> Spectrum:
    # With a reset every `lifetime` steps the walker has made about min(t, lifetime · ln t) jumps, which sets
    # the smallest ε that matters. Oscillations near ε = 2 last for a lifetime.
    below, above = (
        max(2, math.ceil(math.log(2 * jumps) / PANEL_WIDTH))
        for jumps in (min(t_max, lifetime * math.log(t_max)), lifetime)
    )
    return spectrum(points.mu, points.d, below, above, order)


def _interpolated(
    times: Floats, table: Floats, t: Floats, odd: Indices, time: Indices, point: Indices
) -> Floats:
    rows, weights = stencil(times, t + odd)
    return np.einsum("ij,ij->i", weights[time], table[odd[time, None], rows[time], point[:, None]])


def _recursion(points: PointGroup, t_max: float, rule: Spectrum, mesh: Mesh) -> tuple[Curve, float, Floats]:
    """The curve, the time a little past t_max at which it ends, and the history then."""
    plan = schedule(t_max, mesh.strides)
    if (points.tau == 1).all():
        table, history = integrate(points.q, points.gamma, rule, plan)
    else:
        table, history = integrate_depleting(points.q, points.gamma, points.tau, rule, plan)
    return partial(_interpolated, plan.times, table), float(plan.times[-1]), history


def _flowing(
    points: PointGroup, start: float, t_max: float, rule: Spectrum, history: Floats, step: float
) -> Curve:
    steps = math.ceil(math.log(t_max / start) / step) + STENCIL
    table = _slow_flow(points.q, points.gamma, points.tau, rule, history, step, steps)
    times = start * np.exp(step * np.arange(steps + 1))
    return partial(_interpolated, times, np.broadcast_to(table, (2, *table.shape)))


def _spreading(points: PointGroup, start: float, before: Curve) -> Curve:
    """Without resets, P0 ends up as a constant times that of the walk with no trap.

    This freezes the ratio of even to odd times. On the square lattice alone it should still creep towards 1.
    """

    def curve(t: Floats, odd: Indices, time: Indices, point: Indices) -> Floats:
        log_free = log_return_probability(np.append(start, t), points.mu, points.d)
        return before(np.full_like(t, start), odd, time, point) * np.exp(log_free[1:] - log_free[0])[time]

    return curve


def short_curve(points: PointGroup, t_max: float, mesh: Mesh) -> Curve:
    """The recursion alone, on the fewest nodes that serve these points until t_max."""
    horizon = t_max + 3
    lifetime = 1 / max(float(points.q.min()), 1 / horizon)
    return _recursion(points, t_max, _spectrum_for(points, horizon, lifetime, mesh.order), mesh)[0]


def long_curve(points: PointGroup, t_max: float, mesh: Mesh, settling: float) -> Curve:
    """The curve to any t_max, for points that share a settling time and either all have q = 0, or none.

    The nodes and the handover depend on that time alone, and not on which points are integrated together.
    """
    handover, resets = _SETTLED * settling, points.q.any()
    horizon, lifetime = (np.finfo(float).max, settling) if resets else (4 * handover, 4 * handover)
    rule = _spectrum_for(points, horizon, lifetime, mesh.order)
    before, start, history = _recursion(points, min(t_max, handover), rule, mesh)
    if t_max <= start:
        return before
    if resets:
        after = _flowing(points, start, t_max, rule, history, mesh.flow_step)
    else:
        after = _spreading(points, start, before)

    def curve(t: Floats, odd: Indices, time: Indices, point: Indices) -> Floats:
        result, early = np.empty(point.size), t[time] <= start
        result[early] = before(np.minimum(t, start), odd, time[early], point[early])
        result[~early] = after(np.maximum(t, start), odd, time[~early], point[~early])
        return result

    return curve


def value_at(curve: Curve, t: Floats, point: Indices) -> Floats:
    """P0 of each point at its time t."""
    t, time = np.unique(t, return_inverse=True)
    return curve(t, (t % 2).astype(np.intp), time, point)


def late_mean(curve: Curve, t: Floats, point: Indices) -> Floats:
    """The mean of P0 of each point over the second half of its time t."""
    result = np.empty(t.size)
    early = t < _SUMMED_UNTIL
    if early.any():
        result[early] = _summed(curve, t[early].astype(np.intp), point[early])
    if not early.all():
        result[~early] = _averaged(curve, t[~early], point[~early])
    return result


def _summed(curve: Curve, t: Indices, point: Indices) -> Floats:
    times, points = np.indices((t.max() + 1, point.max() + 1))
    values = value_at(curve, times.ravel().astype(np.float64), points.ravel()).reshape(times.shape)
    # Summing from the late end keeps the relative accuracy of a curve that decays.
    rest = np.cumsum(np.pad(values, ((0, 1), (0, 0)))[::-1], axis=0)[::-1]
    first = np.minimum(t // 2 + 1, t)
    return (rest[first, point] - rest[t + 1, point]) / (t + 1 - first)


def _averaged(curve: Curve, t: Floats, point: Indices) -> Floats:
    t, time = np.unique(t, return_inverse=True)
    length = t - t // 2
    result = np.zeros(point.size)
    for back in (0, 1):  # The times t, t − 2, … and then t − 1, t − 3, …
        count = (length + 1 - back) // 2
        odd = ((t % 2 + back) % 2).astype(np.intp)
        nodes, weights = gauss_of_mean(count, _WINDOW_ORDER)
        for node, weight in zip(nodes.T, weights.T * count / length, strict=True):
            result += weight[time] * curve(t - back - 2 * node, odd, time, point)
    return result
