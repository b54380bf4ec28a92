"""G(s), the zone mean of 1/(ε + s), in any dimension.

With g(u) the one-dimensional zone mean of e^{−uε}, G(s) = d ∫ du e^{−sdu} g(u)^d. The trapezoid rule in
x = ln u converges geometrically and turns this into Σ W_j e^{−s d u_j}. Everything is kept as a logarithm,
since s falls to the square of the smallest double before P0 underflows.
"""

import math
from functools import lru_cache

import numpy as np

from memwalk.theory._arguments import Floats
from memwalk.theory._numerics import gauss_panels
from memwalk.theory._zone import amplitude, zone_rule

LOG_S_MIN = -1500.0

_STEP = 0.25
_X = np.arange(-85, 10 - LOG_S_MIN, _STEP)
# Beyond this x the edge of the zone contributes nothing to g.
_X_FAR = 12.0
# Offsets from the node where sdu = 1. To rounding, e^{−sdu} is 1 − sdu before them and 0 after them.
_WINDOW = np.arange(-140, 18)


def _log_scaled_g_far(x: Floats, mu: float) -> Floats:
    """ln(u^{1/μ} g(u)) for x ≥ _X_FAR, by the trapezoid rule in z = ln(u k^μ), centred on its peak."""
    step = min(0.25, 0.5 * math.sqrt(mu))
    shift = np.log(amplitude(-x / mu, mu))[:, None]
    z = np.arange(-round(38 * mu / step) - 8, round(5 / step)) * step
    exponent = np.exp(z) * (amplitude((z - shift - x[:, None]) / mu, mu) / np.exp(shift))
    return np.log(np.exp(z / mu - exponent).sum(axis=1) * step / (np.pi * mu)) - shift[:, 0] / mu


def log_return_probability(t: Floats, mu: float, d: int) -> Floats:
    """ln g(t/d)^d: for t above 1e13 or so, the plain walk's P0 averaged over even and odd times."""
    x = np.log(t / d)
    return d * (_log_scaled_g_far(x, mu) - x / mu)


@lru_cache(maxsize=64)
def _log_scaled_g(mu: float) -> Floats:
    """ln(u^{1/μ} g(u)) on the nodes from _X_FAR on."""
    x = _X[_X >= _X_FAR]
    # The function flattens like a function of ln x, so far out a polynomial in ln x stands in for it.
    near, far = x[x < 64], np.log(x[x >= 64])
    fit = np.polynomial.Chebyshev.interpolate(lambda y: _log_scaled_g_far(np.exp(y), mu), 40, far[[0, -1]])
    return np.concatenate([_log_scaled_g_far(near, mu), fit(far)])


@lru_cache(maxsize=64)
def _log_g_near(mu: float) -> Floats:
    """ln g(u) on the nodes before _X_FAR."""
    eps, weights = zone_rule(mu, -_X_FAR - 3)
    return np.log((np.exp(-np.exp(_X[_X < _X_FAR, None]) * eps) * weights).sum(axis=1) / weights.sum())


class Green:
    """G(s) for one jump law and dimension: the sum of exp(log_w − s·exp(log_u)), so that log_u is ln(du)."""

    def __init__(self, mu: float, d: int) -> None:
        self.log_u = _X + math.log(d)
        # Taking u^{−d/μ} out of g^d keeps the small exponent exact when μ is close to d.
        decay = (d - mu) / mu
        near = _X[_X < _X_FAR] + d * _log_g_near(mu)
        far = d * _log_scaled_g(mu) - decay * _X[_X >= _X_FAR]
        log_w = np.concatenate([near, far]) + math.log(d * _STEP)
        self.log_w = log_w
        self._log_sum_to = np.logaddexp.accumulate(log_w)
        self._log_moment_to = np.logaddexp.accumulate(log_w + self.log_u)
        self.p_no_return = 0.0
        if d > mu:
            log_rest = self._log_sum_past_last_node(mu, d, decay)
            self._log_sum_from = np.logaddexp.accumulate(np.append(log_w, log_rest)[::-1])[::-1]
            self.p_no_return = 1 / math.fsum(np.exp(np.append(log_w, log_rest)))

    def _log_sum_past_last_node(self, mu: float, d: int, decay: float) -> float:
        """The nodes that are left out, as an integral with its first Euler–Maclaurin correction."""
        if decay > 0.1:  # They weigh e^{−150} at most, and no s reaches far enough to notice.
            return -np.inf
        start = _X[-1] + _STEP / 2
        doublings = math.ceil(math.log2(1 + 45 / (10 * decay)))
        offset, weights = gauss_panels(10 * (2.0 ** np.arange(doublings + 1) - 1))
        offset = np.append(offset, [-_STEP / 2, _STEP / 2])
        weights = np.append(weights, [-_STEP / 24, _STEP / 24])
        integrand = np.exp(d * _log_scaled_g_far(start + offset, mu) - decay * offset)
        return math.log(d * (weights @ integrand)) - decay * start

    def __call__(self, log_s: Floats) -> tuple[Floats, Floats, Floats]:
        """ln G, ln E and d ln E / d ln s, where E = 1/G(s) − 1/G(0) is found without subtracting."""
        centre = np.rint((-log_s - self.log_u[0]) / _STEP).astype(np.intp)
        nodes = centre[:, None] + _WINDOW
        before, after = nodes[:, 0] - 1, nodes[:, -1] + 1
        log_w = self.log_w[nodes]
        scale = log_w.max(axis=1)
        w = np.exp(log_w - scale[:, None])
        su = np.exp(log_s[:, None] + self.log_u[nodes])
        terms = w * np.exp(-su)

        log_g = np.logaddexp(self._log_sum_to[before], scale + np.log(terms.sum(axis=1)))
        log_linear = log_s + self._log_moment_to[before]
        log_slope = np.logaddexp(log_linear, scale + np.log((terms * su).sum(axis=1)))
        log_e = -log_g
        if self.p_no_return > 0:
            log_drop = scale + np.log(-(w * np.expm1(-su)).sum(axis=1))  # of G(0) − G(s)
            log_drop = np.logaddexp(log_drop, np.logaddexp(log_linear, self._log_sum_from[after]))
            log_e += log_drop + math.log(self.p_no_return)
        return log_g, log_e, np.exp(log_slope - 2 * log_g - log_e)


@lru_cache(maxsize=64)
def green(mu: float, d: int) -> Green:
    return Green(mu, d)
