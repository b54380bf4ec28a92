"""Finite times, for a walker that starts on the trap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Floats, Indices, batches, by_walk, distinct_triples, elementwise
from ._curves import LEAST_RATE, Batch, Curve, Mesh, long_curve, settling_time, short_curve
from ._readings import at, late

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
    """Elements that are all of one kind, so that the first speaks for the rest."""
    mesh = _COARSE if fast else _FINER if q[0] < _RARE_RESETS and d > mu else _FINE
    build = short_curve
    if t[0] > _SHORT_UNTIL:
        build = partial(long_curve, settling=float(settling_time(q[:1], gamma[:1], tau[:1])[0]))
    result = np.empty(t.size)
    q, gamma, tau, index = distinct_triples(q, gamma, tau)
    for points, i, point in batches(index, _BATCH):
        curve = build(Batch(q[points], gamma[points], tau[points], mu, d), float(t[i].max()), mesh)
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
    away = t % 2 == 1 if mu == 2 and read is at else t == 1
    result[away & (q == 0) & (gamma == 0)] = 0
    return np.clip(result, 0, 1)


def _finite_time(read: _Reading, fast: bool, **arguments: ArrayLike) -> Any:
    one_walk = partial(_read_walk, read, fast)
    return elementwise(
        lambda t, q, gamma, mu, d, tau: by_walk(one_walk, mu, d, t, q, gamma, tau), **arguments
    )


def p0_t(
    t: ArrayLike,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike,
    *,
    tau: ArrayLike = 1,
    fast: bool = False,
) -> Any:
    """Probability of being on the trap at time t, having started there with the trap full.

    It takes the walker's past to be independent of its present position and of the trap's state, which is
    exact for γ = 0 and for q = 0. The times of one point share their integration, so ask for them in one call.

    Parameters
    ----------
    t : time, a whole number from 0 to 1e300, as an int or a float
    q : reset probability, 0 to 1
    gamma : probability of waiting on a full trap, 0 to 1
    mu : Lévy index, 0.05 to 2, where 2 means nearest neighbours
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1
    fast : use a coarser mesh, good to about 1e-6 absolute

    Returns
    -------
    P0(t), to about 1e-8 relative or 1e-12 absolute. Times beyond 2^53 count as even.
    """
    return _finite_time(at, fast, t=t, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def p0_late(
    t: ArrayLike,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike,
    *,
    tau: ArrayLike = 1,
    fast: bool = False,
) -> Any:
    """Mean of `p0_t` over the second half of a run, which is what a simulation reports.

    Parameters
    ----------
    t : time, a whole number from 0 to 1e300, as an int or a float
    q : reset probability, 0 to 1
    gamma : probability of waiting on a full trap, 0 to 1
    mu : Lévy index, 0.05 to 2, where 2 means nearest neighbours
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1
    fast : use a coarser mesh, good to about 1e-6 absolute

    Returns
    -------
    The mean of P0(t') over the integers t/2 < t' ≤ t; 1 at t = 0.
    """
    return _finite_time(late, fast, t=t, q=q, gamma=gamma, mu=mu, d=d, tau=tau)
