"""The fixed point at t = ∞ for a trap that refills with probability τ < 1.

docs/model.md derives the condition on u, the probability of waiting. With r = q/(1−q), c = (1−γ)/γ,
s = ru, R = 1/G(0) and H = (1+σ)G(σ) it reads

    (1−u)(r − cHR) = c [uHR + H (1/G(s) − R) + sJ],
    J = θ(1 − G(σ)/G(s)) − r(1−u)G(σ) + (1−τ)/τ · (1 − qP0)(θ + (1−θ) G(σ)/G(s)),

where θ = r(1−u)/(σ − s) lies between 0 and 1. No term of the bracket is negative and each vanishes with u,
so the root keeps its relative accuracy next to the threshold r = cHR.
"""

import numpy as np
from scipy import special

from memwalk.theory._arguments import Floats, distinct_pairs, distinct_triples
from memwalk.theory._fixed_point import State, threshold
from memwalk.theory._green import LOG_S_MIN, green
from memwalk.theory._roots import rising_root
from memwalk.theory._spectrum import spectrum

_BATCH = 256
# H − 1 is below 1/σ², which rounds to 0 from here on.
_LOG_SIGMA_MAX = 20.0


def _visits(q: Floats, tau: Floats, mu: float, d: int) -> Floats:
    """H: the mean number of times that a walk from the origin is there, before a reset or a refill."""
    with np.errstate(divide="ignore"):
        log_sigma = np.log(q + (1 - q) * tau) - np.log1p(-q) - np.log1p(-tau)
    log_sigma = np.clip(log_sigma, LOG_S_MIN, _LOG_SIGMA_MAX)
    return np.maximum((1 + np.exp(log_sigma)) * np.exp(green(mu, d)(log_sigma)[0]), 1)


def critical_gamma(q: Floats, tau: Floats, mu: float, d: int) -> Floats:
    """Solve qγ = (1−q)(1−γ)HR for γ."""
    q, tau, index = distinct_pairs(q, tau)
    return threshold(q, green(mu, d).p_no_return * _visits(q, tau, mu, d))[index]


def critical_q(gamma: Floats, tau: Floats, mu: float, d: int) -> Floats:
    """Solve qγ = (1−q)(1−γ)HR for q. H falls towards 1 as q grows, which brackets the one root."""
    gamma, tau, index = distinct_pairs(gamma, tau)
    escape = green(mu, d).p_no_return

    def needed(q: Floats) -> Floats:
        return threshold(gamma, escape * _visits(q, tau, mu, d))

    low = threshold(gamma, escape)
    return rising_root(lambda q: q - needed(q), low, needed(low))[index]


def _cloud_off_trap(log_s: Floats, log_g: Floats, mu: float, d: int) -> Floats:
    """1 − sG(s). The subtraction cancels at large s, where a short rule gives the mean of ε/(ε + s)."""
    rule = spectrum(mu, d, below=2, above=2, order=8)
    direct = (rule.weight * rule.eps / (rule.eps + np.exp(log_s)[:, None])).sum(axis=1)
    return np.where(log_s > 2, direct, -np.expm1(log_s + log_g))


def _localized(q: Floats, gamma: Floats, tau: Floats, q_c: Floats, mu: float, d: int) -> State:
    """The state for q_c < q < 1. The unknown is ln(u/(1−u)), since u and 1 − u can each be tiny."""
    g = green(mu, d)
    log_r, log_c, log_refill_time = special.logit(q), -special.logit(gamma), -special.logit(tau)
    visits = _visits(q, tau, mu, d)
    g_sigma, escape = visits * (1 - q) * (1 - tau), visits * g.p_no_return
    # r − cHR. The maximum only undoes rounding, so that P0 is positive exactly where q > q_c.
    distance = np.maximum(q - threshold(gamma, escape), q - q_c)
    log_excess = np.log(distance) + np.log(gamma + (1 - gamma) * escape) - np.log(gamma) - np.log1p(-q)

    def residual(odds: Floats) -> Floats:
        """ln of the right side over the left."""
        log_moving, moving = special.log_expit(-odds), special.expit(-odds)
        log_s = log_r + special.log_expit(odds)
        log_g, log_e, _ = g(log_s)
        theta = special.expit(log_refill_time + np.log(q) + log_moving)
        ratio = g_sigma * np.exp(-log_g)
        leaving = 1 - q + q * moving * _cloud_off_trap(log_s, log_g, mu, d)  # 1 − qP0
        j_finite = theta * (1 - ratio) - np.exp(log_r) * moving * g_sigma
        with np.errstate(divide="ignore"):
            # The bracket's terms: uHR; H(1/G − R) with the part of sJ that is finite at τ = 0; the rest of sJ.
            log_terms = (
                log_s - log_r + np.log(escape),
                log_e + np.log(visits + np.exp(log_s - log_e) * j_finite),
                log_s + log_refill_time + np.log(leaving * (theta + (1 - theta) * ratio)),
            )
        return log_c + np.logaddexp.reduce(log_terms) - log_moving - log_excess

    # u is at most γ. A root below the range of G means that P0 underflows.
    low = LOG_S_MIN - log_r
    odds = rising_root(residual, low, -log_c)
    odds[odds == low] = -np.inf
    log_u, moving = special.log_expit(odds), special.expit(-odds)
    log_s = log_r + log_u
    occupation = np.exp(log_u) + moving * np.exp(log_s + g(np.maximum(log_s, LOG_S_MIN))[0])
    return State(np.minimum(occupation, 1), np.minimum(np.exp(log_u - np.log(gamma)), 1), log_s, moving)


def depleting_state(q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> State:
    """The state for q, γ and τ below 1."""
    q, gamma, tau, index = distinct_triples(q, gamma, tau)
    q_c = critical_q(gamma, tau, mu, d) if d > mu else np.zeros_like(q)
    delocalized = np.array([0, 0, -np.inf, 1])
    state = np.tile(delocalized[:, None], q.size)
    localized = np.flatnonzero((q > q_c) & (gamma > 0) & (tau > 0))
    for start in range(0, localized.size, _BATCH):
        i = localized[start : start + _BATCH]
        state[:, i] = _localized(q[i], gamma[i], tau[i], q_c[i], mu, d)
    return State(*state[:, index])
