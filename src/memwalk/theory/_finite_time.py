"""Finite times, for a walker that starts on the trap."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from memwalk.theory._arguments import Floats, Indices, Result, batches, distinct_triples, per_walk
from memwalk.theory._curves import (
    LEAST_RATE,
    Curve,
    Mesh,
    PointGroup,
    late_mean,
    long_curve,
    settling_time,
    short_curve,
    value_at,
)

_Reading = Callable[[Curve, Floats, Indices], Floats]

# Enough points to hide NumPy's overhead per call, few enough for the state to stay in cache.
_BATCH = 128
# Later times are integrated apart, so that asking for them leaves the earlier ones as they are.
_SHORT_UNTIL = 1e12

_COARSE, _FINE, _FINER = Mesh(14, 4, 1), Mesh(100, 8, 1 / 8), Mesh(400, 12, 1 / 8)
# With rarer resets than this, P0 of a transient walk plunges like γ^t and t^(−d/μ), and needs the finer mesh.
_RARE_RESETS = 1e-3


def _read_kind(
    read: _Reading, fast: bool, t: Floats, q: Floats, gamma: Floats, tau: Floats, mu: float, d: int
) -> Floats:
    """P0 for elements that share a number from `_kinds`, so that the first decides the mesh and the method."""
    if fast:
        mesh = _COARSE
    elif q[0] < _RARE_RESETS and d > mu:
        mesh = _FINER
    else:
        mesh = _FINE
    build = short_curve
    if t[0] > _SHORT_UNTIL:
        build = partial(long_curve, settling=float(settling_time(q[:1], gamma[:1], tau[:1])[0]))
    result = np.empty(t.size)
    q, gamma, tau, index = distinct_triples(q, gamma, tau)
    for points, i, point in batches(index, _BATCH):
        curve = build(PointGroup(q[points], gamma[points], tau[points], mu, d), float(t[i].max()), mesh)
        result[i] = read(curve, t[i], point)
    return result


def _kinds(t: Floats, q: Floats, gamma: Floats, tau: Floats) -> Indices:
    """A number for each element, shared by those that one mesh and one method can serve."""
    long = t > _SHORT_UNTIL
    settling = np.unique(np.where(long, settling_time(q, gamma, tau), 0), return_inverse=True)[1]
    flags = [q < _RARE_RESETS, tau < 1, long & (q == 0)]
    return np.ravel_multi_index([settling, *flags], (t.size, 2, 2, 2))


def _read_walk(
    read: _Reading, fast: bool, t: Floats, q: Floats, gamma: Floats, tau: Floats, mu: float, d: int
) -> Floats:
    q, tau = np.where(q < LEAST_RATE, 0, q), np.where(tau < LEAST_RATE, 0, tau)
    result = np.ones(t.size)
    mobile = (q < 1) & (gamma < 1) & (t > 0)
    kinds = _kinds(t, q, gamma, tau)
    for kind in np.unique(kinds[mobile]):
        i = mobile & (kinds == kind)
        result[i] = _read_kind(read, fast, t[i], q[i], gamma[i], tau[i], mu, d)
    # The plain walk cannot be home after one jump, nor after any odd number of jumps to a neighbour.
    away = (t % 2 == 1) if mu == 2 and read is value_at else (t == 1)
    result[away & (q == 0) & (gamma == 0)] = 0
    return np.clip(result, 0, 1)


def p0_t(
    t: ArrayLike,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike,
    *,
    tau: ArrayLike = 1,
    fast: bool = False,
) -> Result:
    """Probability of being on the trap at time t, having started there with the trap full.

    It takes the walker's past to be independent of its present position and of the trap's state, which is
    exact for γ = 0 and for q = 0. The times of one point share their integration, so ask for them in one call.

    Parameters
    ----------
    t
        Time, a whole number from 0 to 1e300, as an int or a float.
    q
        Reset probability, 0 to 1.
    gamma
        Probability of waiting on a full trap, 0 to 1.
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.
    tau
        Probability that an empty trap refills in a step, 0 to 1.
    fast
        Use a coarser mesh, good to about 1e-6 absolute.

    Returns
    -------
    float or ndarray or DataArray
        P0(t), to about 1e-8 relative or 1e-12 absolute. Times beyond 2^53 count as even.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.p0_t([0, 1, 100], q=0.3, gamma=0.6, mu=2, d=1).round(4)
    array([1.    , 0.72  , 0.4725])
    """
    return per_walk(partial(_read_walk, value_at, fast), t=t, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def p0_late(
    t: ArrayLike,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike,
    *,
    tau: ArrayLike = 1,
    fast: bool = False,
) -> Result:
    """Mean of `p0_t` over the second half of a run, which is what a simulation reports.

    Parameters
    ----------
    t
        Time, a whole number from 0 to 1e300, as an int or a float.
    q
        Reset probability, 0 to 1.
    gamma
        Probability of waiting on a full trap, 0 to 1.
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.
    tau
        Probability that an empty trap refills in a step, 0 to 1.
    fast
        Use a coarser mesh, good to about 1e-6 absolute.

    Returns
    -------
    float or ndarray or DataArray
        The mean of P0(t') over the integers t/2 < t' ≤ t; 1 at t = 0.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.p0_late([1e3, 1e9], q=0.05, gamma=0.9, mu=0.5, d=1, fast=True).round(4)
    array([0.0747, 0.0009])
    """
    return per_walk(partial(_read_walk, late_mean, fast), t=t, q=q, gamma=gamma, mu=mu, d=d, tau=tau)
