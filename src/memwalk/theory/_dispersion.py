"""The one-dimensional ε(k) = 1 − p̃(k), as a function of ln k because k itself can underflow."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from memwalk.theory._arguments import Floats
from memwalk.theory._quadrature import gauss_panels

LOG_PI = float(np.log(np.pi))

# The series shrinks by |k/2π|² a term, and |k| reaches π√2 on the ray that the profile is inverted along.
_TERMS = 56


@lru_cache(maxsize=256)
def _series(mu: float) -> Floats:
    """c_1, c_2, … in ε = K k^μ + Σ c_m k^2m, from the expansion of Li_{1+μ}(e^{ik}) about k = 0."""
    m = np.arange(1, _TERMS + 1)
    return -((-1.0) ** m) * special.zeta(mu + (1 - 2 * m)) / special.gamma(2 * m + 1) / special.zeta(1 + mu)


def amplitude(log_k: NDArray, mu: float) -> NDArray:
    """ε(k) / k^μ, for real or complex k with |k| ≤ π√2."""
    if mu == 2:
        return np.sinc(np.exp(log_k) / (2 * np.pi)) ** 2 / 2

    c = _series(mu)

    def higher_terms(x: NDArray) -> NDArray:
        return np.exp((4 - mu) * x) * np.polynomial.polynomial.polyval(np.exp(2 * x), c[1:])

    # K and c_1 diverge and cancel as μ → 2. Eliminating K through ε(π) = 2 − 2^−μ avoids the subtraction.
    result = (2 - 2**-mu) / np.pi**mu - higher_terms(np.array(LOG_PI))
    result = result + c[0] * np.pi ** (2 - mu) * np.expm1((2 - mu) * (log_k - LOG_PI))
    large = log_k.real > -20
    result[large] += higher_terms(log_k[large])
    return result


def epsilon(log_k: NDArray, mu: float) -> NDArray:
    """ε(k), wherever `amplitude` holds."""
    return np.exp(mu * log_k) * amplitude(log_k, mu)


def log_k_panels(
    top: float, fine_until: float, bottom: float, mu: float, order: int = 16
) -> tuple[Floats, Floats]:
    """A rule in ln k from `top` down to `bottom`; below `fine_until` it resolves only functions of k^μ."""
    edges = [top, top - 0.25]
    while edges[-1] > bottom:
        edges.append(edges[-1] - min(0.75 + max(fine_until - edges[-1], 0) / 3, 1.5 / mu))
    return gauss_panels(edges, order)


def zone_rule(mu: float, log_smallest: float, k_max: float = np.pi) -> tuple[Floats, Floats]:
    """Nodes ε and weights dk/π on 0 < k < k_max, for functions that vary down to ε = e^log_smallest."""
    log_k, weights = log_k_panels(np.log(k_max), 0, log_smallest / mu - 42, mu)
    return epsilon(log_k, mu), weights * np.exp(log_k - LOG_PI)
