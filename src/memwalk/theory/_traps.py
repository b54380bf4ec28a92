"""Several traps: the share of time on each at t = ∞.

Let w_i = γ_i P_i be the probability of waiting on trap i and U its sum. With r = q/(1−q), c_i = (1−γ_i)/γ_i
and s = rU, docs/model.md derives

    c_i w_i = r(1−U) Σ_j G(x_i − x_j; s) w_j.

The leading eigenvalue of this problem fixes U, and its eigenvector shares U out.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from memwalk.theory._arguments import Floats, Indices, Result, checked, elementwise
from memwalk.theory._green import LOG_S_MIN
from memwalk.theory._green_between import GreenBetween, Sites, green_between
from memwalk.theory._numerics import root_near
from memwalk.theory._stationary import p0

# Rounding turns an eigenvector by about 1e-15 over the gap to the next eigenvalue.
_LEAST_GAP = 1e-7

Trap: TypeAlias = Mapping[str, ArrayLike] | tuple[ArrayLike, float]

# Time and memory grow with the number of pairs.
_MOST_TRAPS = 64
_FORMS = "{'at': [5], 'gamma': 0.8} or ([5], 0.8)"


def _odds_of_waiting(g: GreenBetween, log_r: float, gamma: Floats) -> float:
    """ln(U/(1−U)), since U and 1 − U can each be tiny; −inf if nothing localizes, or U underflows."""
    log_strength = special.logit(gamma)
    best = log_strength.max()
    scale = np.exp((log_strength - best) / 2)

    def log_eigenvalue(odds: float) -> float:
        log_g, ratio = g.quick(log_r + special.log_expit(odds))
        leading = np.linalg.eigvalsh(scale[:, None] * ratio * scale)[-1]
        return log_r + special.log_expit(-odds) + best + log_g + math.log(leading)

    lowest = LOG_S_MIN - log_r
    odds = root_near(log_eigenvalue, best, lowest)  # U is at most the largest γ.
    return -np.inf if odds == lowest else odds


def _symmetric_basis(gamma: Floats, separation: Indices) -> Floats:
    """A unit column for each class of traps that neither their γ nor their surroundings tell apart."""
    kind = np.unique(gamma, return_inverse=True)[1]
    while True:
        surroundings = np.sort(separation * gamma.size + kind, axis=1)
        seen: dict[bytes, int] = {}
        finer = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in surroundings])
        if finer.max() == kind.max():
            return np.eye(len(seen))[kind] / np.sqrt(np.bincount(kind))
        kind = finer


def _leading_vector(log_coupling: Floats, log_handicap: Floats, basis: Floats) -> Floats:
    """The positive solution of (λ + δ_i) w_i = Σ_{j≠i} F_ij w_j that sums to 1, from ln F and ln δ.

    Between equal traps far apart, the winner is decided by couplings that vanish beside 1, or underflow.
    Dividing row and column i by √(λ + δ_i) brings the decisive ones to order 1, and the eigenvalue to 1.
    """

    def scaled(log_lambda: float) -> tuple[Floats, Floats]:
        log_scale = -np.logaddexp(log_lambda, log_handicap) / 2
        exponent = log_scale[:, None] + log_coupling + log_scale
        return log_scale, np.where(exponent > -100, np.exp(exponent), 0)

    # λ is above what any one partner gives a best trap, and below the largest sum of a row.
    from_best = log_coupling[log_handicap == -np.inf]
    low = (2 * from_best - np.logaddexp(from_best.max(), log_handicap)).max() - 1
    high = log_coupling.max() + math.log(log_handicap.size)
    log_scale, matrix = scaled(root_near(lambda x: 1 - np.linalg.eigvalsh(scaled(x)[1])[-1], low, high))
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    if values.size > 1 and values[-1] - values[-2] < _LEAST_GAP:
        return np.full(log_handicap.size, np.nan)
    vector = np.abs(basis @ vectors[:, -1]) * np.exp(log_scale - log_scale.max())
    return vector / vector.sum()


def _shares_inside(q: float, gamma: Floats, g: GreenBetween) -> Floats:
    """For 0 < q < 1, and the largest γ strictly between 0 and 1."""
    log_r, best = special.logit(q), gamma.max()
    odds = _odds_of_waiting(g, log_r, gamma)
    if odds == -np.inf:
        return np.zeros(gamma.size)
    log_u = special.log_expit(odds)
    log_g, log_ratio = g.logarithms(log_r + log_u)
    log_gain = log_r + special.log_expit(-odds) + log_g  # of r(1−U) G(0; s)

    holds = gamma > 0
    vector = holds.astype(np.float64)
    if holds.sum() > 1:
        pairs = np.ix_(holds, holds)
        log_coupling = np.where(g.separation == 0, -np.inf, log_ratio)[pairs]
        with np.errstate(divide="ignore"):  # δ_i is c_i less the smallest c, over the gain.
            log_handicap = np.log(best - gamma[holds]) - np.log(gamma[holds]) - math.log(best) - log_gain
        basis = _symmetric_basis(gamma[holds], g.separation[pairs])
        vector[holds] = _leading_vector(log_coupling, log_handicap, basis)
    # Those who wait and those who move on; unlike w_i/γ_i, this holds at γ_i = 0 too.
    return np.minimum(math.exp(log_u) * vector + np.exp(log_u + log_gain + log_ratio) @ vector, 1)


def _shares(q: float, gamma: Floats, sites: Sites, mu: float) -> Floats:
    """The share of time on each of two or more traps; NaN where it depends on the start."""
    perfect = gamma == 1
    if q == 1:  # The walker never leaves its start.
        return np.full(gamma.size, np.nan)
    if perfect.any():
        # The first perfect trap that the walker meets keeps it. Only a transient walk without resets can miss.
        certain = perfect.sum() == 1 and (q > 0 or len(sites[0]) <= mu)
        return np.where(perfect, 1 if certain else np.nan, 0.0)
    if q == 0 or not gamma.any():
        return np.zeros(gamma.size)
    return _shares_inside(q, gamma, green_between(sites, mu))


def _read_trap(trap: Trap) -> tuple[tuple[float, ...], float]:
    """Its site without trailing zeros, so that one site has one spelling, and its γ."""
    if isinstance(trap, Mapping) and trap.keys() == {"at", "gamma"}:
        at, strength = trap["at"], trap["gamma"]
    elif isinstance(trap, tuple | list) and len(trap) == 2:
        at, strength = trap
    else:
        raise ValueError(f"it must be like {_FORMS}, got {reprlib.repr(trap)}")
    site, gamma = np.atleast_1d(checked("site", at)), checked("gamma", strength)
    if site.ndim > 1 or gamma.ndim > 0:
        raise ValueError(f"it must have one site and one gamma, got {reprlib.repr(trap)}")
    return tuple(np.trim_zeros(site, "b").tolist()), float(gamma)


def _read_traps(traps: Sequence[Trap]) -> dict[tuple[float, ...], float]:
    """The γ of each site."""
    if isinstance(traps, str) or not isinstance(traps, Sequence):
        raise ValueError(f"traps must be a list of traps like {_FORMS}, got {reprlib.repr(traps)}")
    if len(traps) > _MOST_TRAPS:
        raise ValueError(f"traps must list at most {_MOST_TRAPS} traps, got {len(traps)}")
    others: dict[tuple[float, ...], float] = {}
    for i, trap in enumerate(traps):
        try:
            site, gamma = _read_trap(trap)
        except ValueError as error:
            raise ValueError(f"traps[{i}]: {error}") from None
        if not site:
            raise ValueError(f"traps[{i}] is at the origin, whose strength is the argument gamma")
        if site in others:
            raise ValueError(f"traps[{i}] is at the same site as traps[{list(others).index(site)}]")
        others[site] = gamma
    return others


def _p_trap(
    others: dict[tuple[float, ...], float], q: Floats, gamma: Floats, mu: Floats, d: Floats
) -> Floats:
    if not others:
        return np.reshape(p0(q, gamma, mu, d), (-1, 1))
    for i, site in enumerate(others):
        if (d < len(site)).any():
            raise ValueError(f"traps[{i}] has {len(site)} coordinates, but d = {d.min():.0f}")
    # Sorted by walk, so that the table of G is built once for each.
    points, index = np.unique(np.column_stack([mu, d, q, gamma]), axis=0, return_inverse=True)
    result = np.empty((len(points), 1 + len(others)))
    for row, (one_mu, one_d, one_q, one_gamma) in zip(result, points.tolist(), strict=True):
        sites = tuple(site + (0.0,) * (int(one_d) - len(site)) for site in [(), *others])
        row[:] = _shares(one_q, np.array([one_gamma, *others.values()]), sites, one_mu)
    return result[index.ravel()]


def p_trap(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, traps: Sequence[Trap]) -> Result:
    """Share of time on each of several traps at t = ∞, when none of them depletes.

    Parameters
    ----------
    q
        Reset probability, 0 to 1.
    gamma
        Probability of waiting on the trap at the origin, 0 to 1.
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.
    traps
        Up to 64 traps besides the origin, each as ``{"at": [5], "gamma": 0.8}`` or as ``([5], 0.8)``.
        Sites are padded with zeros to d coordinates.

    Returns
    -------
    ndarray or DataArray
        The shares, to 1e-8 absolute, along a last axis (the dimension ``trap``) that has the origin first.
        Without further traps that is `p0`. With them, a share that depends on the start is NaN: all of them
        at q = 1, and that of a trap with γ = 1 if there is a second such trap, or if q = 0 and d > μ.
        All are NaN, too, if distant groups of traps tie to within rounding without being mirror images.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.p_trap(q=0.3, gamma=0.7, mu=0.5, d=1, traps=[{"at": [2], "gamma": 0.8}]).round(4)
    array([0.0877, 0.4266])
    """
    return elementwise(partial(_p_trap, _read_traps(traps)), "trap", q=q, gamma=gamma, mu=mu, d=d)
