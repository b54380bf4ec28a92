"""The t = ∞ state: occupation of the trap, thresholds and exponents."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from memwalk.theory._arguments import Floats, Result, elementwise, per_walk
from memwalk.theory._fixed_point import critical_gamma, critical_q, stationary_state, threshold
from memwalk.theory._green import green


def _p_no_return(mu: float, d: int) -> float:
    return green(mu, d).p_no_return if d > mu else 0.0


def _critical(depleting: Callable[..., Floats], other: Floats, tau: Floats, mu: float, d: int) -> Floats:
    """The critical one of q and γ, given the `other`. The function `depleting` gives it where τ < 1."""
    result = threshold(other, _p_no_return(mu, d))
    empties = tau < 1
    if d > mu and empties.any():
        result[empties] = depleting(other[empties], tau[empties], mu, d)
    return result


def _q_star(q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> Floats:
    return q * gamma * stationary_state(q, gamma, tau, mu, d).full


def _xi(q: Floats, gamma: Floats, tau: Floats, mu: float, d: int) -> Floats:
    log_s = stationary_state(q, gamma, tau, mu, d).log_s
    with np.errstate(over="ignore"):
        return np.exp(-(log_s + np.log(2 * d)) / 2)


def _beta(mu: Floats, d: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(d > 2 * mu, 1.0, np.minimum(mu, d) / np.abs(d - mu))


def _nu(mu: Floats, d: Floats) -> Floats:
    return np.where(d < mu, _beta(mu, d) + 1, _beta(mu, d)) / mu


def p0(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Result:
    """Probability of being on the trap at t = ∞.

    Parameters
    ----------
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
        P0, whether the trap is full or empty. It is 1 if q = 1 or γ = 1 (the walker starts on the trap), and
        otherwise 0 if γ = 0, τ = 0 or q ≤ q_c.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.p0([0.05, 0.1, 0.3], gamma=0.9, mu=0.5, d=1).round(4)
    array([0.    , 0.1826, 0.7672])
    """
    return per_walk(lambda *point: stationary_state(*point).p0, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def p_no_return(mu: ArrayLike, d: ArrayLike) -> Result:
    """Probability that the walk without resets or trap never comes back to its start.

    Parameters
    ----------
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.

    Returns
    -------
    float or ndarray or DataArray
        The probability, which is 0 for d ≤ μ.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.p_no_return(mu=2, d=[1, 2, 3]).round(4)
    array([0.    , 0.    , 0.6595])
    """
    return per_walk(_p_no_return, mu=mu, d=d)


def q_c(gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Result:
    """Reset probability above which the walker localizes.

    Parameters
    ----------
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
        q_c, which is 0 for d ≤ μ. At γ = 0 and at τ = 0, where no q < 1 localizes, it is the limit from
        above.

    Examples
    --------
    >>> from memwalk import theory
    >>> round(theory.q_c(gamma=0.9, mu=0.5, d=1), 5)
    0.08125
    """
    return per_walk(partial(_critical, critical_q), gamma=gamma, mu=mu, d=d, tau=tau)


def gamma_c(q: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Result:
    """Trap strength above which the walker localizes.

    Parameters
    ----------
    q
        Reset probability, 0 to 1.
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.
    tau
        Probability that an empty trap refills in a step, 0 to 1.

    Returns
    -------
    float or ndarray or DataArray
        γ_c, which is 0 for d ≤ μ. At q = 0 and at τ = 0, where no γ < 1 localizes, it is the limit from
        above.

    Examples
    --------
    >>> from memwalk import theory
    >>> round(theory.gamma_c(q=0.2, mu=2, d=3), 4)
    0.7251
    """
    return per_walk(partial(_critical, critical_gamma), q=q, mu=mu, d=d, tau=tau)


def q_star(q: ArrayLike, gamma: ArrayLike, mu: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Result:
    """Effective rate of resets to the trap at t = ∞.

    Parameters
    ----------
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
        q* = qu, where u is γ times the probability of standing on a full trap. For τ = 1 that is qγP0.

    Examples
    --------
    >>> from memwalk import theory
    >>> round(theory.q_star(q=0.3, gamma=0.9, mu=0.5, d=1), 4)
    0.2072
    """
    return per_walk(_q_star, q=q, gamma=gamma, mu=mu, d=d, tau=tau)


def xi(q: ArrayLike, gamma: ArrayLike, d: ArrayLike, *, tau: ArrayLike = 1) -> Result:
    """Localization length for nearest neighbours.

    Parameters
    ----------
    q
        Reset probability, 0 to 1.
    gamma
        Probability of waiting on a full trap, 0 to 1.
    d
        Dimension, 1 to 8.
    tau
        Probability that an empty trap refills in a step, 0 to 1.

    Returns
    -------
    float or ndarray or DataArray
        ξ = sqrt((1−q) / (2d q*)), in sites: 0 at q = 1, and otherwise inf if q* = 0.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.xi([0.01, 0.1], gamma=0.5, d=1).round(2)
    array([99.5 ,  9.49])
    """
    return per_walk(_xi, q=q, gamma=gamma, mu=2, d=d, tau=tau)


def beta(mu: ArrayLike, d: ArrayLike) -> Result:
    """Exponent with which P0 rises from the threshold.

    Parameters
    ----------
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.

    Returns
    -------
    float or ndarray or DataArray
        β in P0 ~ (q − q_c)^β; inf at d = μ, where P0 vanishes faster than any power.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.beta(mu=2, d=[1, 2, 3, 5])
    array([ 1., inf,  2.,  1.])
    """
    return elementwise(_beta, mu=mu, d=d)


def nu(mu: ArrayLike, d: ArrayLike) -> Result:
    """Exponent with which the profile's width, q*^(−1/μ), diverges at the threshold.

    Parameters
    ----------
    mu
        Lévy index, 0.05 to 2, where 2 means nearest neighbours.
    d
        Dimension, 1 to 8.

    Returns
    -------
    float or ndarray or DataArray
        ν, which is β/μ for d > μ and inf at d = μ. For d < μ, q_c = 0 and the factor q in q* = qγP0 vanishes
        too, so ν = (β + 1)/μ = 1/(μ − d).

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.nu(mu=2, d=[1, 2, 3, 5])
    array([1. , inf, 1. , 0.5])
    """
    return elementwise(_nu, mu=mu, d=d)
