"""A short quadrature rule for zone means of functions of ε alone, in any dimension.

In d dimensions ε is the mean of d independent one-dimensional values, so its distribution is a convolution.
After each convolution the points are replaced by a Gauss rule on every panel of ln(ε / (2 − ε)): that
variable resolves (1 − ε)^t at every t, near ε = 0 and near ε = 2 alike.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from memwalk.theory._arguments import Floats, batches
from memwalk.theory._dispersion import zone_rule
from memwalk.theory._quadrature import gauss_of_measure

PANEL_WIDTH = 1.25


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
