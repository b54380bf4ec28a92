"""Finite times, for a walker that starts on the trap."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Floats, Indices, batches, by_walk, distinct_pairs, elementwise
from ._quadrature import gauss_of_mean, gauss_panels, lagrange
from ._recursion import STENCIL, integrate, schedule
from ._spectrum import PANEL_WIDTH, spectrum

# Enough points to hide NumPy's overhead per call, few enough for the state to stay in cache.
_BATCH = 128
# Windows that end before this are summed term by term; later ones are smooth enough for a Gauss rule.
_SUMMED_UNTIL = 256
_WINDOW_ORDER = 12


class _Mesh(NamedTuple):
    strides: int  # per unit of ln t
    order: int  # nodes per panel of ε


_COARSE, _FINE, _FINER = _Mesh(14, 4), _Mesh(100, 8), _Mesh(400, 12)
# With rarer resets than this, P0 of a transient walk plunges like γ^t and t^(−d/μ), and needs the finer mesh.
_RARE_RESETS = 1e-3


class _Curves:
    """P0(t) up to t_max for a batch of points (q, γ)."""

    def __init__(self, t_max: float, q: Floats, gamma: Floats, mu: float, d: int, mesh: _Mesh) -> None:
        # The walker has made about min(t, ln t / q) jumps, which sets the smallest ε that matters.
        # Oscillations near ε = 2 last for min(t, 1/q) steps.
        horizon = t_max + 3
        lifetime = 1 / max(float(q.min()), 1 / horizon)
        below, above = (
            max(2, math.ceil(math.log(2 * jumps) / PANEL_WIDTH))
            for jumps in (min(horizon, lifetime * math.log(horizon)), lifetime)
        )
        plan = schedule(t_max, mesh.strides)
        self._times = plan.times
        self._table = integrate(q, gamma, spectrum(mu, d, below, above, mesh.order), plan)

    def _interpolated(self, t: Floats, odd: Indices, time: Indices, point: Indices) -> Floats:
        """At t[time], the smooth curve of each point through its even or its odd times."""
        t = t + odd
        first = np.clip(np.searchsorted(self._times, t) - STENCIL // 2, 0, self._times.size - STENCIL)
        rows = first[:, None] + np.arange(STENCIL)
        weights = lagrange(np.log((self._times[rows] + 1) / (t[:, None] + 1)), np.zeros(t.size))
        return np.einsum("ij,ij->i", weights[time], self._table[odd[time, None], rows[time], point[:, None]])

    def at(self, t: Floats, point: Indices) -> Floats:
        t, time = np.unique(t, return_inverse=True)
        return self._interpolated(t, (t % 2).astype(np.intp), time, point)

    def late(self, t: Floats, point: Indices) -> Floats:
        result = np.empty(t.size)
        early = t < _SUMMED_UNTIL
        if early.any():
            result[early] = self._summed(t[early].astype(np.intp), point[early])
        if not early.all():
            result[~early] = self._averaged(t[~early], point[~early])
        return result

    def _summed(self, t: Indices, point: Indices) -> Floats:
        times, points = np.indices((t.max() + 1, point.max() + 1))
        values = self.at(times.ravel().astype(np.float64), points.ravel()).reshape(times.shape)
        # Summing from the late end keeps the relative accuracy of a curve that decays.
        rest = np.cumsum(np.pad(values, ((0, 1), (0, 0)))[::-1], axis=0)[::-1]
        first = np.minimum(t // 2 + 1, t)
        return (rest[first, point] - rest[t + 1, point]) / (t + 1 - first)

    def _averaged(self, t: Floats, point: Indices) -> Floats:
        t, time = np.unique(t, return_inverse=True)
        length = t - t // 2
        result = np.zeros(point.size)
        for back in (0, 1):  # The times t, t − 2, … and then t − 1, t − 3, …
            count = (length + 1 - back) // 2
            odd = ((t % 2 + back) % 2).astype(np.intp)
            nodes, weights = gauss_of_mean(count, _WINDOW_ORDER)
            for node, weight in zip(nodes.T, weights.T * count / length, strict=True):
                result += weight[time] * self._interpolated(t - back - 2 * node, odd, time, point)
        return result


def _read_curves(
    read: Callable[[_Curves, Floats, Indices], Floats],
    fast: bool,
    t: Floats,
    q: Floats,
    gamma: Floats,
    mu: float,
    d: int,
) -> Floats:
    result = np.ones(t.size)
    mobile = (q < 1) & (gamma < 1) & (t > 0)
    rare = q < _RARE_RESETS
    for kind, fine in ((rare, _FINER if d > mu else _FINE), (~rare, _FINE)):
        chosen = np.flatnonzero(mobile & kind)
        qs, gammas, index = distinct_pairs(q[chosen], gamma[chosen])
        for points, where, point in batches(index, _BATCH):
            i = chosen[where]
            curves = _Curves(float(t[i].max()), qs[points], gammas[points], mu, d, _COARSE if fast else fine)
            result[i] = read(curves, t[i], point)
    # The plain walk cannot be home after one jump, nor after any odd number of jumps to a neighbour.
    away = t % 2 == 1 if mu == 2 and read is _Curves.at else t == 1
    result[away & (q == 0) & (gamma == 0)] = 0
    return np.clip(result, 0, 1)


def _finite_time(read: Callable[..., Floats], fast: bool, **arguments: ArrayLike) -> Any:
    one_walk = partial(_read_curves, read, fast)
    return elementwise(lambda t, q, gamma, mu, d: by_walk(one_walk, mu, d, t, q, gamma), **arguments)


def p0_t(
    t: ArrayLike, q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, fast: bool = False
) -> Any:
    """Probability of being on the trap at the integer time t, having started there.

    It takes the walker's present and past positions to be independent, which is exact for γ = 0 and for
    q = 0. All the times of one point share one integration, so ask for them in one call.
    The error is about 1e-8 relative or 1e-12 absolute; ``fast=True`` gives about 1e-6 absolute.
    """
    return _finite_time(_Curves.at, fast, t=t, q=q, gamma=gamma, mu=mu, d=d)


def p0_late(
    t: ArrayLike, q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, fast: bool = False
) -> Any:
    """Mean of `p0_t` over the integer times t/2 < t' ≤ t, which is what a simulation reports; 1 at t = 0."""
    return _finite_time(_Curves.late, fast, t=t, q=q, gamma=gamma, mu=mu, d=d)


def _msd(t: Floats, q: Floats) -> Floats:
    # Σ_k (1 − (1−q)^k)/k = ∫_0^q dx (1 − (1−x)^t)/x, whose integrand is 1/x to rounding beyond x = 40/t.
    result = t.copy()
    i = q * t > 1e-17
    t, q = t[i], q[i]
    cut = np.minimum(q, 40 / t)
    total = np.log(q / cut)
    for x, weight in zip(*gauss_panels([0, 0.25, 1]), strict=True):
        total -= weight / x * np.expm1(t * np.log1p(-cut * x))
    result[i] = (1 - q) / q * total
    return result


def msd(t: ArrayLike, q: ArrayLike) -> Any:
    """Mean squared displacement of the nearest-neighbour walk without a trap (γ = 0), in any dimension."""
    return elementwise(_msd, t=t, q=q)
