"""The t = ∞ state: occupation of the trap, thresholds and exponents."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Floats, by_walk, distinct_pairs, elementwise
from ._green import LOG_S_MIN, Green, green

_BATCH = 256


class State(NamedTuple):
    p0: Floats
    log_s: Floats  # s = q*/(1 − q): 0 when delocalized, inf when q = 1
    moving: Floats  # 1 − γP0, to full relative accuracy even as γ → 1


def _threshold(other: Floats, escape: Floats | float) -> Floats:
    """Solve qγ = (1−q)(1−γ) P_no-return for one of q and γ, given the other."""
    top = (1 - other) * escape
    return np.divide(top, other + top, out=np.zeros_like(top), where=top > 0)


def _root(g: Green, log_c: Floats, log_excess: Floats) -> Floats:
    """ln s where s + c E(s) = excess, by Newton's method inside a bracket; −inf if it is out of range."""

    def residual(log_s: Floats, which: Any) -> tuple[Floats, Floats]:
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


def stationary_state(q: Floats, gamma: Floats, mu: float, d: int) -> State:
    """Solve the self-consistency condition, written as s + c/G(s) = r with r = q/(1−q) and c = (1−γ)/γ."""
    q, gamma, index = distinct_pairs(q, gamma)
    g = green(mu, d)
    stuck = (q == 1) | (gamma == 1)
    occupation, moving = stuck.astype(np.float64), np.where(stuck, 1 - gamma, 1.0)
    log_s = np.full_like(q, -np.inf)
    with np.errstate(divide="ignore"):
        log_r = np.log(q) - np.log1p(-q)
    log_s[stuck] = log_r[stuck]

    distance = q - _threshold(gamma, g.p_no_return)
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
    return State(occupation[index], log_s[index], moving[index])


def _p0(q: Floats, gamma: Floats, mu: Floats, d: Floats) -> Floats:
    return by_walk(lambda *point: stationary_state(*point).p0, mu, d, q, gamma)


def _p_no_return(mu: Floats, d: Floats) -> Floats:
    return by_walk(lambda mu, d: green(mu, d).p_no_return if d > mu else 0.0, mu, d)


def _critical(other: Floats, mu: Floats, d: Floats) -> Floats:
    return _threshold(other, _p_no_return(mu, d))


def _beta(mu: Floats, d: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(d > 2 * mu, 1.0, np.minimum(mu, d) / np.abs(d - mu))


def p0(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike) -> Any:
    """Probability of being on the trap at t = ∞.

    It is 1 if q = 1 or γ = 1 (the walker starts on the trap), and otherwise 0 if γ = 0 or q ≤ q_c.
    """
    return elementwise(_p0, q=q, gamma=gamma, mu=mu, d=d)


def p_no_return(mu: ArrayLike, d: ArrayLike) -> Any:
    """Probability that the walk without resets or trap never comes back to its start; 0 for d ≤ μ."""
    return elementwise(_p_no_return, mu=mu, d=d)


def q_c(gamma: ArrayLike, mu: ArrayLike, d: ArrayLike) -> Any:
    """Reset probability above which the walker localizes; 0 for d ≤ μ, also in the limit γ = 0."""
    return elementwise(_critical, gamma=gamma, mu=mu, d=d)


def gamma_c(q: ArrayLike, mu: ArrayLike, d: ArrayLike) -> Any:
    """Trap strength above which the walker localizes; 0 for d ≤ μ, also in the limit q = 0."""
    return elementwise(_critical, q=q, mu=mu, d=d)


def q_star(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike) -> Any:
    """Effective rate of resets to the trap, q* = qγP0."""
    return elementwise(lambda q, gamma, mu, d: q * gamma * _p0(q, gamma, mu, d), q=q, gamma=gamma, mu=mu, d=d)


def xi(q: ArrayLike, gamma: ArrayLike, d: ArrayLike) -> Any:
    """Localization length for nearest neighbours, sqrt((1−q) / (2d q*)): 0 at q = 1, else inf if q* = 0."""

    def length(q: Floats, gamma: Floats, d: Floats) -> Floats:
        log_s = by_walk(lambda *point: stationary_state(*point).log_s, np.full_like(d, 2), d, q, gamma)
        with np.errstate(over="ignore"):
            return np.exp(-(log_s + np.log(2 * d)) / 2)

    return elementwise(length, q=q, gamma=gamma, d=d)


def beta(mu: ArrayLike, d: ArrayLike) -> Any:
    """Exponent in P0 ~ (q − q_c)^β; inf at d = μ, where P0 vanishes faster than any power."""
    return elementwise(_beta, mu=mu, d=d)


def nu(mu: ArrayLike, d: ArrayLike) -> Any:
    """Exponent ν with which the profile's width, q*^(−1/μ), diverges at q_c; inf at d = μ.

    It is β/μ for d > μ. For d < μ, q_c = 0 and the factor q in q* = qγP0 vanishes too: ν = (β + 1)/μ = 1/(μ − d).
    """
    return elementwise(lambda mu, d: (_beta(mu, d) + (d < mu)) / mu, mu=mu, d=d)
