"""P0(t) for a batch of points: the recursion, and past a handover time the law that it has settled into."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from memwalk.theory._arguments import Floats, Indices
from memwalk.theory._green import log_return_probability
from memwalk.theory._recursion import STENCIL, integrate, schedule, stencil
from memwalk.theory._recursion_depleting import integrate_depleting
from memwalk.theory._slow_flow import flow
from memwalk.theory._spectrum import PANEL_WIDTH, Spectrum, spectrum

# curve(t, odd, time, point) is, at t[time], the smooth curve of each point through its even or its odd times.
Curve = Callable[[Floats, Indices, Indices, Indices], Floats]

# The handover comes after this many settling times; what it neglects is about the inverse.
_SETTLED = 1e13
# A rate below this counts as 0, which moves P0 by less than 1e-14 and bounds the cost of the recursion.
LEAST_RATE = 1e-60


class Mesh(NamedTuple):
    strides: int  # of the recursion, per unit of ln t
    order: int  # nodes per panel of ε
    flow_step: float  # in ln t


class Batch(NamedTuple):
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


def _rule(batch: Batch, t_max: float, lifetime: float, order: int) -> Spectrum:
    # With a reset every `lifetime` steps the walker has made about min(t, lifetime · ln t) jumps, which sets
    # the smallest ε that matters. Oscillations near ε = 2 last for a lifetime.
    below, above = (
        max(2, math.ceil(math.log(2 * jumps) / PANEL_WIDTH))
        for jumps in (min(t_max, lifetime * math.log(t_max)), lifetime)
    )
    return spectrum(batch.mu, batch.d, below, above, order)


def _interpolated(
    times: Floats, table: Floats, t: Floats, odd: Indices, time: Indices, point: Indices
) -> Floats:
    rows, weights = stencil(times, t + odd)
    return np.einsum("ij,ij->i", weights[time], table[odd[time, None], rows[time], point[:, None]])


def _recursion(batch: Batch, t_max: float, rule: Spectrum, mesh: Mesh) -> tuple[Curve, float, Floats]:
    """The curve, the time a little past t_max at which it ends, and the history then."""
    plan = schedule(t_max, mesh.strides)
    if (batch.tau == 1).all():
        table, history = integrate(batch.q, batch.gamma, rule, plan)
    else:
        table, history = integrate_depleting(batch.q, batch.gamma, batch.tau, rule, plan)
    return partial(_interpolated, plan.times, table), float(plan.times[-1]), history


def _flowing(batch: Batch, start: float, t_max: float, rule: Spectrum, history: Floats, step: float) -> Curve:
    steps = math.ceil(math.log(t_max / start) / step) + STENCIL
    table = flow(batch.q, batch.gamma, batch.tau, rule, history, step, steps)
    times = start * np.exp(step * np.arange(steps + 1))
    return partial(_interpolated, times, np.broadcast_to(table, (2, *table.shape)))


def _spreading(batch: Batch, start: float, before: Curve) -> Curve:
    """Without resets, P0 ends up as a constant times that of the walk with no trap.

    This freezes the ratio of even to odd times. On the square lattice alone it should still creep towards 1.
    """

    def curve(t: Floats, odd: Indices, time: Indices, point: Indices) -> Floats:
        log_free = log_return_probability(np.append(start, t), batch.mu, batch.d)
        return before(np.full_like(t, start), odd, time, point) * np.exp(log_free[1:] - log_free[0])[time]

    return curve


def short_curve(batch: Batch, t_max: float, mesh: Mesh) -> Curve:
    """The recursion alone, on the fewest nodes that serve this batch until t_max."""
    horizon = t_max + 3
    lifetime = 1 / max(float(batch.q.min()), 1 / horizon)
    return _recursion(batch, t_max, _rule(batch, horizon, lifetime, mesh.order), mesh)[0]


def long_curve(batch: Batch, t_max: float, mesh: Mesh, settling: float) -> Curve:
    """The curve to any t_max, for points that share a settling time and either all have q = 0, or none.

    The nodes and the handover depend on that time alone, and not on which points are in the batch.
    """
    handover, resets = _SETTLED * settling, batch.q.any()
    horizon, lifetime = (np.finfo(float).max, settling) if resets else (4 * handover, 4 * handover)
    rule = _rule(batch, horizon, lifetime, mesh.order)
    before, start, history = _recursion(batch, min(t_max, handover), rule, mesh)
    if t_max <= start:
        return before
    after = (
        _flowing(batch, start, t_max, rule, history, mesh.flow_step)
        if resets
        else _spreading(batch, start, before)
    )

    def curve(t: Floats, odd: Indices, time: Indices, point: Indices) -> Floats:
        result, early = np.empty(point.size), t[time] <= start
        result[early] = before(np.minimum(t, start), odd, time[early], point[early])
        result[~early] = after(np.maximum(t, start), odd, time[~early], point[~early])
        return result

    return curve
