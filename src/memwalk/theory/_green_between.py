"""G(x; s), the zone mean of cos(k·x)/(ε + s), between every two of a few sites.

It is the sum of `_green`, with the propagator g(x_a; u) of each axis a in place of g(u). The propagator g(n; u) is
the one-dimensional zone mean of cos(nk) e^{−uε}: the probability that a walk which jumps at unit rate is n sites
from its start at time u. Its logarithm is found to full relative accuracy, however small it is.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from memwalk.theory._arguments import Floats
from memwalk.theory._green import green
from memwalk.theory._zone import LOG_PI, epsilon, log_k_panels

# Halfway between the real axis, where e^{ink} stops decaying, and π/4, where e^{−uε} does as μ → 2.
_RAY = np.pi / 8
# From this √(n² + u²) on, the first term that Debye's expansion leaves out is below 2e-12.
_DEBYE_FROM = 500

Sites = tuple[tuple[float, ...], ...]

# The nodes of `_green` resolve a peak in ln u up to this curvature. A sharper one gets nodes of its own,
# which lie at these multiples of its width.
_SHARP = 8
_ACROSS_PEAK = np.arange(-15, 9, 0.6)
# Sums of plain numbers drop factors below e^−_DEPTH. A result anywhere near that is summed again in logarithms.
_DEPTH = 300


def _log_neighbour_propagator(n: Floats, u: Floats) -> Floats:
    """ln(e^−u I_n(u)), elementwise. Debye's uniform expansion serves where SciPy's function cannot."""
    n, u = np.broadcast_arrays(n, u)
    radius = np.hypot(n, u)
    value = np.zeros(n.shape)
    small = radius < _DEBYE_FROM
    value[small] = special.ive(n[small], u[small])
    i = value < 1e-280
    result = np.log(value, out=value, where=~i)

    n, u, radius = n[i], u[i], radius[i]
    p2 = (n / radius) ** 2
    first, second = (3 - 5 * p2) / 24, (81 + p2 * (385 * p2 - 462)) / 1152
    third = (30375 + p2 * (p2 * (765765 - 425425 * p2) - 369603)) / 414720
    series = 1 + (first + (second + third / radius) / radius) / radius
    result[i] = n**2 / (radius + u) - n * np.arcsinh(n / u) + np.log(series / np.sqrt(2 * np.pi * radius))
    return result


def _log_levy_propagator(n: Floats, u: Floats, mu: float) -> Floats:
    """The table over n and u. As for the profile, the integral runs along a ray into the complex plane."""
    log_finest = -np.log1p(n.max())
    bottom = min(log_finest, -np.log(u.max()) / mu) - 42
    log_r, weights = log_k_panels(LOG_PI - np.log(np.cos(_RAY)), log_finest - 2, bottom, mu, order=26)
    log_k = log_r + 1j * _RAY
    k = np.exp(log_k)
    waves = (np.exp(1j * k * n[:, None]) * k * weights / np.pi).conj().view(float)
    exponent = -u[:, None] * epsilon(log_k, mu)
    # Before the walk has spread as far as n, e^{−uε} is nearly 1, which inverts to 0: subtract it beforehand.
    early = (n > 0)[:, None] & (epsilon(-np.log1p(n), mu)[:, None] * u < 1)
    return np.log(
        np.where(early, waves @ np.expm1(exponent).view(float).T, waves @ np.exp(exponent).view(float).T)
    )


def _log_sum(log_terms: Floats) -> Floats:
    top = log_terms.max(axis=-1)
    # Terms that far down add nothing, and exponentials that underflow are slow.
    return top + np.log(np.exp(np.maximum(log_terms - top[..., None], -60)).sum(axis=-1))


def _peak(x: Floats, s: float) -> tuple[Floats, Floats]:
    """For nearest neighbours, the u at which each row's integrand peaks, and its curvature there in ln u.

    The peak obeys Σ (√(1 + x²v) − 1) = sd with v = 1/u². That is concave, so Newton's method climbs to it.
    """
    v = np.zeros((len(x), 1))
    for _ in range(12):
        root = np.sqrt(1 + x**2 * v)
        slope = (x**2 / root).sum(axis=1, keepdims=True) / 2
        v += (s - x**2 * v / (1 + root)).sum(axis=1, keepdims=True) / slope
    return v[:, 0] ** -0.5, (2 * slope * np.sqrt(v))[:, 0]


def _log_across_peak(x: Floats, s: float, peak: Floats, curvature: Floats) -> Floats:
    """ln G(x; s) for nearest neighbours, by the trapezoid rule across each row's peak."""
    d, width = x.shape[1], curvature**-0.5
    u = peak[:, None] * np.exp(width[:, None] * _ACROSS_PEAK)
    log_terms = np.log(u) - s * d * u + sum(_log_neighbour_propagator(n[:, None], u) for n in x.T)
    return _log_sum(log_terms) + np.log(d * width * (_ACROSS_PEAK[1] - _ACROSS_PEAK[0]))


class GreenBetween:
    """The matrix G(x_i − x_j; s). Pairs of sites with the same `separation` have the same entry."""

    def __init__(self, sites: Sites, mu: float) -> None:
        x, self._mu = np.array(sites), mu
        count, d = x.shape
        # G is the same along every axis, and in either direction. The first row is the zero vector.
        vectors = np.sort(np.abs(x[:, None] - x), axis=2).reshape(-1, d)
        self._vectors, separation = np.unique(vectors, axis=0, return_inverse=True)
        self.separation = separation.reshape(count, count)

        # By this time the walk has spread 1e8 times as wide as the sites lie, and cannot tell them apart.
        self._origin = green(mu, d)
        self._blurred = int(np.searchsorted(self._origin.log_u, mu * (math.log(vectors.max()) + 19) + 8))
        u = np.exp(self._origin.log_u[: self._blurred]) / d
        n, index = np.unique(self._vectors, return_inverse=True)
        log_g = _log_neighbour_propagator(n[:, None], u) if mu == 2 else _log_levy_propagator(n, u, mu)
        log_ratio = sum(log_g[axis] - log_g[0] for axis in index.reshape(-1, d).T)
        self._log_w = self._origin.log_w[: self._blurred] + log_ratio
        self._w = np.where(self._log_w > -_DEPTH, np.exp(self._log_w), 0)

    def _sums(self, log_s: float) -> tuple[Floats, float]:
        """The sums over the nodes that tell the sites apart, and ln of the sum over the later ones."""
        log_su = log_s + self._origin.log_u
        su = np.exp(log_su[: np.searchsorted(log_su, math.log(_DEPTH))])
        early, late = su[: self._blurred], su[self._blurred :]
        log_rest = np.logaddexp.reduce(self._origin.log_w[early.size : su.size] - late)
        return self._w[:, : early.size] @ np.exp(-early), log_rest

    def quick(self, log_s: float) -> tuple[float, Floats]:
        """ln G(0; s), and the matrix over G(0; s) to an absolute accuracy of about 1e-14."""
        early, log_rest = self._sums(log_s)
        log_g = np.logaddexp(math.log(early[0]), log_rest)
        return log_g, (early * math.exp(-log_g) + math.exp(log_rest - log_g))[self.separation]

    def logarithms(self, log_s: float) -> tuple[float, Floats]:
        """ln G(0; s), and ln of the matrix over G(0; s), which is accurate however small an entry is."""
        early, log_rest = self._sums(log_s)
        log_g = np.logaddexp(np.log(np.maximum(early, math.exp(-_DEPTH))), log_rest)
        faint = log_g < -_DEPTH / 2
        # At a smaller s, no peak is sharp for sites within 1e15 of the origin.
        if self._mu == 2 and log_s > -100:
            s, x = math.exp(log_s), self._vectors[1:]
            peak, curvature = _peak(x, s)
            sharp = curvature > _SHARP
            log_g[1:][sharp] = _log_across_peak(x[sharp], s, peak[sharp], curvature[sharp])
            faint[1:][sharp] = False
        su = np.exp(log_s + self._origin.log_u[: self._blurred])
        log_g[faint] = np.logaddexp(_log_sum(self._log_w[faint] - su), log_rest)
        return log_g[0], (log_g - log_g[0])[self.separation]


@lru_cache(maxsize=8)
def green_between(sites: Sites, mu: float) -> GreenBetween:
    return GreenBetween(sites, mu)
