"""The fixed point at t = ∞ among several traps.

Let w_i = γ_i P_i be the probability of waiting on trap i and U its sum. With r = q/(1−q), c_i = (1−γ_i)/γ_i
and s = rU, docs/model.md derives

    c_i w_i = r(1−U) Σ_j G(x_i − x_j; s) w_j.

The leading eigenvalue of this problem fixes U, and its eigenvector shares U out.
"""

import math

import numpy as np
from scipy import special

from memwalk.theory._arguments import Floats, Indices
from memwalk.theory._green import LOG_S_MIN
from memwalk.theory._green_between import GreenBetween, Sites, green_between
from memwalk.theory._roots import root_near

# Rounding turns an eigenvector by about 1e-15 over the gap to the next eigenvalue.
_LEAST_GAP = 1e-7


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


def shares(q: float, gamma: Floats, sites: Sites, mu: float) -> Floats:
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
