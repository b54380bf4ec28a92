"""The fixed point that the walk with one trap reaches at t = ∞.

For a trap that refills with probability τ < 1, docs/model.md derives the condition on u, the probability of
waiting. With r = q/(1−q), c = (1−γ)/γ, s = ru, R = 1/G(0) and H = (1+σ)G(σ) it reads

    (1−u)(r − cHR) = c [uHR + H (1/G(s) − R) + sJ],
    J = θ(1 − G(σ)/G(s)) − r(1−u)G(σ) + (1−τ)/τ · (1 − qP0)(θ + (1−θ) G(σ)/G(s)),

where θ = r(1−u)/(σ − s) lies between 0 and 1. No term of the bracket is negative and each vanishes with u,
so the root keeps its relative accuracy next to the threshold r = cHR.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from memwalk.theory._arguments import Floats, Indices, distinct_pairs, distinct_triples
from memwalk.theory._green import LOG_S_MIN, Green, green
from memwalk.theory._numerics import rising_root
from memwalk.theory._zone import spectrum

_BATCH = 256

# H − 1 is below 1/σ², which rounds to 0 from here on.
_LOG_SIGMA_MAX = 20.0


class State(NamedTuple):
    p0: Floats
    full: Floats  # the probability of standing on a full trap: P0 if τ = 1
    log_s: Floats  # s = q*/(1 − q): 0 when delocalized, inf when q = 1
    moving: Floats  # 1 − γ·full, to full relative accuracy even as γ → 1


def threshold(other: Floats, escape: Floats | float) -> Floats:
    """Solve qγ = (1−q)(1−γ)·escape for one of q and γ, given the other."""
    top = (1 - other) * escape
    return np.divide(top, other + top, out=np.zeros_like(top), where=top > 0)


def _solve_log_s(g: Green, log_c: Floats, log_excess: Floats) -> Floats:
    """ln s where s + c E(s) = excess, by Newton's method inside a bracket; −inf if it is out of range."""

    def residual(log_s: Floats, which: Indices) -> tuple[Floats, Floats]:
        _, log_e, slope = g(log_s)
        total = np.logaddexp(log_s, log_c[which] + log_e)
        share = np.exp(log_s - total)
        return total - log_excess[which], share + (1 - share) * slope

    low, high = np.full_like(log_c, LOG_S_MIN), log_excess.copy()
    in_range = np.logaddexp(low, log_c + g(low[:1])[1]) < log_excess
    log_s = np.where(in_range, high, -np.inf)
    active = np.flatnonzero(in_range)
    for _ in range(100):
        if active.size == 0:
            return log_s
        old = log_s[active]
        value, slope = residual(old, active)
        low[active[value < 0]], high[active[value > 0]] = old[value < 0], old[value > 0]
        new = old - value / slope
        outside = (new < low[active] - 1e-9) | (new > high[active] + 1e-9)
        log_s[active] = np.where(outside, (low[active] + high[active]) / 2, new)
        active = active[np.abs(log_s[active] - old) > 1e-8]
    raise ArithmeticError("the search for P0 did not converge")


def _base_state(q: Floats, gamma: Floats, mu: float, d: int) -> State:
    """Solve the self-consistency condition, written as s + c/G(s) = r with r = q/(1−q) and c = (1−γ)/γ."""
    q, gamma, index = distinct_pairs(q, gamma)
    g = green(mu, d)
    stuck = (q == 1) | (gamma == 1)
    occupation, moving = stuck.astype(np.float64), np.where(stuck, 1 - gamma, 1.0)
    log_s = np.full_like(q, -np.inf)
    with np.errstate(divide="ignore"):
        log_r = np.log(q) - np.log1p(-q)
    log_s[stuck] = log_r[stuck]

    distance = q - threshold(gamma, g.p_no_return)
    localized = np.flatnonzero(~stuck & (gamma > 0) & (distance > 0))
    for start in range(0, localized.size, _BATCH):
        i = localized[start : start + _BATCH]
        log_gamma = np.log(gamma[i])
        log_c = np.log1p(-gamma[i]) - log_gamma
        # r − c/G(0), with q − q_c as a factor so that P0 is positive exactly where q > q_c.
        log_excess = np.log(distance[i]) + np.log(gamma[i] + (1 - gamma[i]) * g.p_no_return)
        log_s[i] = _solve_log_s(g, log_c, log_excess - log_gamma - np.log1p(-q[i]))
        occupation[i] = np.minimum(np.exp(log_s[i] - log_r[i] - log_gamma), 1)
        log_moving = log_c - log_r[i] - g(np.maximum(log_s[i], LOG_S_MIN))[0]
        held = gamma[i] * occupation[i]
        moving[i] = np.where(held < 0.5, 1 - held, np.exp(np.minimum(log_moving, 0)))
    occupation = occupation[index]
    return State(occupation, occupation, log_s[index], moving[index])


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


def _localized_depleting(q: Floats, gamma: Floats, tau: Floats, q_c: Floats, mu: float, d: int) -> State:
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


def _depleting_state(q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> State:
    """The state for q, γ and τ below 1."""
    q, gamma, tau, index = distinct_triples(q, gamma, tau)
    q_c = critical_q(gamma, tau, mu, d) if d > mu else np.zeros_like(q)
    delocalized = np.array([0, 0, -np.inf, 1])
    state = np.tile(delocalized[:, None], q.size)
    localized = np.flatnonzero((q > q_c) & (gamma > 0) & (tau > 0))
    for start in range(0, localized.size, _BATCH):
        i = localized[start : start + _BATCH]
        state[:, i] = _localized_depleting(q[i], gamma[i], tau[i], q_c[i], mu, d)
    return State(*state[:, index])


def stationary_state(q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> State:
    """The state of each point, whether its trap empties or not."""
    # At q = 1 or γ = 1 the walker never leaves, so the trap never empties.
    empties = (tau < 1) & (q < 1) & (gamma < 1)
    if not empties.any():
        return _base_state(q, gamma, mu, d)
    state = np.empty((len(State._fields), q.size))
    state[:, ~empties] = _base_state(q[~empties], gamma[~empties], mu, d)
    state[:, empties] = _depleting_state(q[empties], gamma[empties], tau[empties], mu, d)
    return State(*state)
