"""The fixed point that the walk reaches at t = ∞, for a trap that refills at once (τ = 1)."""

from typing import NamedTuple

import numpy as np

from memwalk.theory._arguments import Floats, Indices, distinct_pairs
from memwalk.theory._green import LOG_S_MIN, Green, green

_BATCH = 256


class State(NamedTuple):
    p0: Floats
    full: Floats  # the probability of standing on a full trap: P0 if τ = 1
    log_s: Floats  # s = q*/(1 − q): 0 when delocalized, inf when q = 1
    moving: Floats  # 1 − γ·full, to full relative accuracy even as γ → 1


def threshold(other: Floats, escape: Floats | float) -> Floats:
    """Solve qγ = (1−q)(1−γ)·escape for one of q and γ, given the other."""
    top = (1 - other) * escape
    return np.divide(top, other + top, out=np.zeros_like(top), where=top > 0)


def _root(g: Green, log_c: Floats, log_excess: Floats) -> Floats:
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


def base_state(q: Floats, gamma: Floats, mu: float, d: int) -> State:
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
        log_s[i] = _root(g, log_c, log_excess - log_gamma - np.log1p(-q[i]))
        occupation[i] = np.minimum(np.exp(log_s[i] - log_r[i] - log_gamma), 1)
        log_moving = log_c - log_r[i] - g(np.maximum(log_s[i], LOG_S_MIN))[0]
        held = gamma[i] * occupation[i]
        moving[i] = np.where(held < 0.5, 1 - held, np.exp(np.minimum(log_moving, 0)))
    occupation = occupation[index]
    return State(occupation, occupation, log_s[index], moving[index])
