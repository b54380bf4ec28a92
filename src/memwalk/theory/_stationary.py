"""The t = ∞ state: occupation of the trap, thresholds and exponents."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Floats, by_walk, elementwise
from ._fixed_point import State, base_state, threshold
from ._fixed_point_depleting import critical_gamma, critical_q, depleting_state
from ._green import green


def stationary_state(q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> State:
    # At q = 1 or γ = 1 the walker never leaves, so the trap never empties.
    empties = (tau < 1) & (q < 1) & (gamma < 1)
    if not empties.any():
        return base_state(q, gamma, mu, d)
    state = np.empty((len(State._fields), q.size))
    state[:, ~empties] = base_state(q[~empties], gamma[~empties], mu, d)
    state[:, empties] = depleting_state(q[empties], gamma[empties], tau[empties], mu, d)
    return State(*state)


def _of_state(field: str, q: Floats, gamma: Floats, mu: Floats, d: Floats, tau: Floats) -> Floats:
    return by_walk(lambda *point: getattr(stationary_state(*point), field), mu, d, q, gamma, tau)


def _p_no_return(mu: Floats, d: Floats) -> Floats:
    return by_walk(lambda mu, d: green(mu, d).p_no_return if d > mu else 0.0, mu, d)


def _critical(depleting: Callable[..., Floats], other: Floats, mu: Floats, d: Floats, tau: Floats) -> Floats:
    result = threshold(other, _p_no_return(mu, d))
    i = (tau < 1) & (d > mu)
    if i.any():
        result[i] = by_walk(depleting, mu[i], d[i], other[i], tau[i])
    return result


def _beta(mu: Floats, d: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(d > 2 * mu, 1.0, np.minimum(mu, d) / np.abs(d - mu))


def p0(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Any:
    """Probability of being on the trap at t = ∞.

    Parameters
    ----------
    q : reset probability, 0 to 1
    gamma : probability of waiting on a full trap, 0 to 1
    mu : Lévy index, 0.05 to 2, where 2 means nearest neighbours
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1

    Returns
    -------
    P0, whether the trap is full or empty. It is 1 if q = 1 or γ = 1 (the walker starts on the trap),
    and otherwise 0 if γ = 0, τ = 0 or q ≤ q_c.
    """
    return elementwise(partial(_of_state, "p0"), q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def p_no_return(mu: ArrayLike, d: ArrayLike) -> Any:
    """Probability that the walk without resets or trap never comes back to its start; 0 for d ≤ μ."""
    return elementwise(_p_no_return, mu=mu, d=d)


def q_c(gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Any:
    """Reset probability above which the walker localizes.

    Parameters
    ----------
    gamma : probability of waiting on a full trap, 0 to 1
    mu : Lévy index, 0.05 to 2, where 2 means nearest neighbours
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1

    Returns
    -------
    q_c, which is 0 for d ≤ μ. At γ = 0 and at τ = 0, where no q < 1 localizes, it is the limit from above.
    """
    return elementwise(partial(_critical, critical_q), gamma=gamma, mu=mu, d=d, tau=tau)


def gamma_c(q: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Any:
    """Trap strength above which the walker localizes.

    Parameters
    ----------
    q : reset probability, 0 to 1
    mu : Lévy index, 0.05 to 2, where 2 means nearest neighbours
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1

    Returns
    -------
    γ_c, which is 0 for d ≤ μ. At q = 0 and at τ = 0, where no γ < 1 localizes, it is the limit from above.
    """
    return elementwise(partial(_critical, critical_gamma), q=q, mu=mu, d=d, tau=tau)


def q_star(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Any:
    """Effective rate of resets to the trap at t = ∞.

    Parameters
    ----------
    q : reset probability, 0 to 1
    gamma : probability of waiting on a full trap, 0 to 1
    mu : Lévy index, 0.05 to 2, where 2 means nearest neighbours
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1

    Returns
    -------
    q* = qu, where u is γ times the probability of standing on a full trap. For τ = 1 that is qγP0.
    """

    def rate(q: Floats, gamma: Floats, mu: Floats, d: Floats, tau: Floats) -> Floats:
        return q * gamma * _of_state("full", q, gamma, mu, d, tau)

    return elementwise(rate, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def xi(q: ArrayLike, gamma: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Any:
    """Localization length for nearest neighbours.

    Parameters
    ----------
    q : reset probability, 0 to 1
    gamma : probability of waiting on a full trap, 0 to 1
    d : dimension, 1 to 8
    tau : probability that an empty trap refills in a step, 0 to 1

    Returns
    -------
    ξ = sqrt((1−q) / (2d q*)), in sites: 0 at q = 1, and otherwise inf if q* = 0.
    """

    def length(q: Floats, gamma: Floats, d: Floats, tau: Floats) -> Floats:
        log_s = _of_state("log_s", q, gamma, np.full_like(d, 2), d, tau)
        with np.errstate(over="ignore"):
            return np.exp(-(log_s + np.log(2 * d)) / 2)

    return elementwise(length, q=q, gamma=gamma, d=d, tau=tau)


def beta(mu: ArrayLike, d: ArrayLike) -> Any:
    """Exponent in P0 ~ (q − q_c)^β; inf at d = μ, where P0 vanishes faster than any power."""
    return elementwise(_beta, mu=mu, d=d)


def nu(mu: ArrayLike, d: ArrayLike) -> Any:
    """Exponent ν with which the profile's width, q*^(−1/μ), diverges at q_c; inf at d = μ.

    It is β/μ for d > μ. For d < μ, q_c = 0 and the factor q in q* = qγP0 vanishes too: ν = (β + 1)/μ = 1/(μ − d).
    """
    return elementwise(lambda mu, d: (_beta(mu, d) + (d < mu)) / mu, mu=mu, d=d)
