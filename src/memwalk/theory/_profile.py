"""The t = ∞ distribution of the first coordinate.

With u the probability of waiting (γP0 if τ = 1), it is u on site 0 plus 1 − u times a cloud whose transform
is σ/(ε(k) + σ). Here ε is one-dimensional and σ = d q*/(1 − q): only one jump in d moves the first coordinate.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from memwalk.theory._arguments import Floats, Indices, Result, batches, distinct_pairs, per_walk
from memwalk.theory._fixed_point import stationary_state
from memwalk.theory._zone import LOG_PI, amplitude, log_k_panels

_BATCH = 256


def _geometric_cloud(first: Floats, last: Floats, log_sigma: Floats) -> Floats:
    """Nearest neighbours: site n has tanh(κ/2) e^{−κ|n|}, where cosh κ = 1 + σ."""
    kappa = np.maximum(2 * np.arcsinh(np.exp(log_sigma / 2) / np.sqrt(2)), np.finfo(float).smallest_subnormal)
    with np.errstate(over="ignore"):
        return np.exp(-kappa * first) * -np.expm1(-kappa * (last - first + 1)) / (1 + np.exp(-kappa))


def _levy_block(
    first: Floats, last: Floats, log_sigma: Floats, span: Indices, point: Indices, mu: float
) -> Floats:
    """Fourier inversion for the pairs (span, point) of a few spans of sites and a few values of σ.

    The integral of e^{ink} f(k) over 0..π is taken along the ray from 0 to π + iπ instead, where e^{ink}
    decays within a few turns whatever n is. No pole is crossed, because ε is a Pick function of 1 − cos k,
    and the way back down to π adds nothing to the real part.
    """
    endless = np.isinf(last)
    log_finest = -np.log1p(np.where(endless, first, last).max())
    bottom = min(log_finest, log_sigma.min() / mu) - 42 / min(mu, 1)
    log_r, weights = log_k_panels(LOG_PI + np.log(2) / 2, log_finest - 2, bottom, mu)
    log_k = log_r + 0.25j * np.pi
    k = np.exp(log_k)

    # dk Σ e^{ink} / π over each span. An endless span has two versions: its own sum, and minus the sum
    # over the rest of its half of the lattice.
    safe = np.where(log_r < -600, 1e-260, k)
    measure = weights / np.pi * safe / -np.expm1(1j * safe)
    count = np.where(endless, first, last - first + 1)[:, None]
    phase, run = np.exp(1j * k * first[:, None]), -np.expm1(1j * k * count) * measure
    direct = np.where(endless[:, None], weights * k / (2 * np.pi) - run, phase * run)
    own = np.where(endless[:, None], phase * measure, direct)

    log_eps = mu * log_k + np.log(amplitude(log_k, mu))
    ratio = np.exp(np.minimum(log_eps.real - log_sigma[:, None], 708)) * np.exp(1j * log_eps.imag)
    transform = 1 / (1 + ratio)
    core = (transform.view(float) @ direct.conj().view(float).T)[point, span] + endless[span] / 2
    # Far outside the core the transform is nearly 1, which inverts to 0 there: subtract it beforehand.
    tail = -((ratio * transform).view(float) @ own.conj().view(float).T)[point, span]
    log_scale = -np.log(np.maximum(first, 1))
    log_eps_at_scale = mu * log_scale + np.log(amplitude(log_scale, mu))
    return np.where((first[span] > 0) & (log_eps_at_scale[span] < log_sigma[point]), tail, core)


def _levy_cloud(first: Floats, last: Floats, log_sigma: Floats, mu: float) -> Floats:
    result = np.empty(first.size)
    first, last, span_index = distinct_pairs(first, last)
    for spans, where, span in batches(span_index, _BATCH):
        values, point_index = np.unique(log_sigma[where], return_inverse=True)
        for points, pairs, point in batches(point_index, _BATCH):
            block = _levy_block(first[spans], last[spans], values[points], span[pairs], point, mu)
            result[where[pairs]] = block
    return result


def _cloud(first: Floats, last: Floats, log_sigma: Floats, mu: float) -> Floats:
    """The cloud's mass on first..last, where first ≥ 0; an empty span has none."""
    occupied = (first <= last) & np.isfinite(first)
    # As σ → 0 half of the mass leaves for either infinity; as σ → ∞ it all sits on site 0.
    result = np.where(occupied, np.where(log_sigma > 0, first == 0, np.isinf(last) / 2), 0.0)
    i = np.flatnonzero(occupied & np.isfinite(log_sigma))
    if mu == 2:
        result[i] = _geometric_cloud(first[i], last[i], log_sigma[i])
    else:
        result[i] = _levy_cloud(first[i], last[i], log_sigma[i], mu)
    return result


def _mass(lo: Floats, hi: Floats, q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> Floats:
    if (backwards := lo > hi).any():
        i = backwards.argmax()
        raise ValueError(f"lo must be at most hi, got lo = {lo[i]:.17g} and hi = {hi[i]:.17g}")
    state = stationary_state(q, gamma, tau, mu, d)
    has_trap = (lo <= 0) & (hi >= 0)
    first = np.concatenate([np.maximum(lo, 0), np.maximum(-hi, 1)])
    last = np.concatenate([hi, -lo])
    cloud = _cloud(first, last, np.tile(state.log_s + np.log(d), 2), mu).reshape(2, -1).sum(axis=0)
    return np.clip(np.where(has_trap, gamma * state.full, 0) + state.moving * cloud, 0, 1)


def _tail(n: Floats, q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> Floats:
    result = np.zeros(n.size)
    if mu < 2:
        state = stationary_state(q, gamma, tau, mu, d)
        i = (n != 0) & np.isfinite(state.log_s) & (state.moving > 0)
        log_jump = -(1 + mu) * np.log(np.abs(n[i])) - np.log(2 * d * special.zeta(1 + mu))
        with np.errstate(over="ignore"):
            result[i] = state.moving[i] * np.exp(log_jump - state.log_s[i])
    return result


def profile(
    n: ArrayLike, q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike = 1, *, tau: ArrayLike = 1
) -> Result:
    """Distribution of the first coordinate at t = ∞.

    Parameters
    ----------
    n
        Site, an integer.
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

    Returns
    -------
    float or ndarray or DataArray
        The probability that the first coordinate is n; 0 everywhere if the walker is delocalized.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.profile([0, 1, 10], q=0.4, gamma=0.8, mu=0.5).round(4)
    array([0.6606, 0.0236, 0.0027])
    """
    return per_walk(lambda n, *point: _mass(n, n, *point), n=n, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def profile_mass(
    lo: ArrayLike,
    hi: ArrayLike,
    q: ArrayLike,
    gamma: ArrayLike,
    mu: ArrayLike,
    d: ArrayLike = 1,
    *,
    tau: ArrayLike = 1,
) -> Result:
    """Sum of `profile` over a range of sites.

    Parameters
    ----------
    lo
        First site, an integer or -inf.
    hi
        Last site, an integer or inf.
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

    Returns
    -------
    float or ndarray or DataArray
        The probability at t = ∞ that lo ≤ first coordinate ≤ hi. A delocalized walker has left every finite
        range, and is in either half-infinite one with probability ½.

    Examples
    --------
    >>> from memwalk import theory
    >>> round(theory.profile_mass(1000, float("inf"), q=0.4, gamma=0.8, mu=0.5), 5)
    0.01515
    """
    return per_walk(_mass, lo=lo, hi=hi, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def levy_tail(
    n: ArrayLike, q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike = 1, *, tau: ArrayLike = 1
) -> Result:
    """The power law that `profile` approaches at large |n|.

    Parameters
    ----------
    n
        Site, an integer.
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

    Returns
    -------
    float or ndarray or DataArray
        (1−u)(1−q) p(n) / (d q*), with u = q*/q, which is γP0 for τ = 1. It is 0 where there is no power law:
        at n = 0, for nearest neighbours, and if the walker is delocalized.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.levy_tail([100, 1000], q=0.4, gamma=0.8, mu=0.5).round(6)
    array([2.56e-04, 8.00e-06])
    """
    return per_walk(_tail, n=n, q=q, gamma=gamma, mu=mu, d=d, tau=tau)
