"""Several traps: reading their list, and the share of time on each."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from memwalk.theory._arguments import Floats, Result, checked, elementwise
from memwalk.theory._fixed_point_traps import shares
from memwalk.theory._stationary import p0

Trap: TypeAlias = Mapping[str, ArrayLike] | tuple[ArrayLike, float]

# Time and memory grow with the number of pairs.
_MOST_TRAPS = 64
_FORMS = "{'at': [5], 'gamma': 0.8} or ([5], 0.8)"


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
        row[:] = shares(one_q, np.array([one_gamma, *others.values()]), sites, one_mu)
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
