"""The jump law in Fourier space, ε(k) = 1 − p̃(k), and quadrature rules for means over the Brillouin zone.

The one-dimensional ε is a function of ln k, because k itself can underflow.

`spectrum` is a short rule for functions of ε alone. In d dimensions ε is the mean of d independent
one-dimensional values, so its distribution is a convolution. After each convolution the points are replaced by
a Gauss rule on every panel of ln(ε / (2 − ε)): that variable resolves (1 − ε)^t at every t, near ε = 0 and near
ε = 2 alike.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from memwalk.theory._arguments import Floats, batches
from memwalk.theory._numerics import gauss_of_measure, gauss_panels

LOG_PI = float(np.log(np.pi))

# The series shrinks by |k/2π|² a term, and |k| reaches π√2 on the ray that the profile is inverted along.
_TERMS = 56

PANEL_WIDTH = 1.25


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


class Spectrum(NamedTuple):
    eps: Floats
    gap: Floats  # 2 − ε, kept apart because the parity oscillation lives where it is tiny
    weight: Floats


def _compressed(points: Spectrum, below: int, above: int, order: int) -> Spectrum:
    eps, gap, weight = (x[points.weight > 1e-305] for x in points)
    logit = np.log(eps / gap)
    panel = np.clip(np.floor(logit / PANEL_WIDTH), -below - 1, above).astype(np.intp) + below + 1
    parts = []
    for run, i, _ in batches(panel, 1):
        if i.size == 0:
            continue
        if run.start == 0:
            x, w = gauss_of_measure(eps[i], weight[i], order)
            parts.append((x, 2 - x, w))
        elif run.start == below + above + 1:
            x, w = gauss_of_measure(gap[i], weight[i], order)
            parts.append((2 - x, x, w))
        else:
            x, w = gauss_of_measure(logit[i], weight[i], order)
            parts.append((2 * special.expit(x), 2 * special.expit(-x), w))
    eps, gap, weight = np.concatenate(parts, axis=1)
    return Spectrum(eps, gap, weight / weight.sum())


def _one_dimensional(mu: float, depth: int) -> Spectrum:
    log_smallest = -depth * PANEL_WIDTH - 4
    if mu < 2:
        eps, weight = zone_rule(mu, log_smallest)
        return Spectrum(eps, 2 - eps, weight)
    # k → π − k swaps ε and 2 − ε, so the fine nodes at k = 0 serve k = π too.
    eps, weight = zone_rule(mu, log_smallest, np.pi / 2)
    return Spectrum(np.append(eps, 2 - eps), np.append(2 - eps, eps), np.tile(weight, 2))


@lru_cache(maxsize=256)
def spectrum(mu: float, d: int, below: int, above: int, order: int) -> Spectrum:
    """The rule with `below` and `above` panels on either side of ε = 1, and one more at each end."""
    if d == 1:
        return _compressed(_one_dimensional(mu, max(below, above)), below, above, order)
    share = (d // 2) / d
    a, b = (spectrum(mu, part, below, above, order) for part in (d // 2, d - d // 2))
    pairs = Spectrum(
        np.add.outer(share * a.eps, (1 - share) * b.eps).ravel(),
        np.add.outer(share * a.gap, (1 - share) * b.gap).ravel(),
        np.outer(a.weight, b.weight).ravel(),
    )
    return _compressed(pairs, below, above, order)
