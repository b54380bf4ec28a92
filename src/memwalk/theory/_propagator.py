"""ln g(n; u), the one-dimensional zone mean of cos(nk) e^{−uε}, to full relative accuracy however small.

It is the probability that a walk which jumps at unit rate is n sites from its start at time u.
"""

import numpy as np
from scipy import special

from memwalk.theory._arguments import Floats
from memwalk.theory._dispersion import LOG_PI, epsilon, log_k_panels

# Halfway between the real axis, where e^{ink} stops decaying, and π/4, where e^{−uε} does as μ → 2.
_RAY = np.pi / 8
# From this √(n² + u²) on, the first term that Debye's expansion leaves out is below 2e-12.
_DEBYE_FROM = 500


def log_neighbour_propagator(n: Floats, u: Floats) -> Floats:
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


def log_levy_propagator(n: Floats, u: Floats, mu: float) -> Floats:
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
