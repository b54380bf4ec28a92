"""What is read from a curve: P0 at a time, and its mean over the second half of that time."""

import numpy as np

from memwalk.theory._arguments import Floats, Indices
from memwalk.theory._curves import Curve
from memwalk.theory._quadrature import gauss_of_mean

# Windows that end before this are summed term by term; later ones are smooth enough for a Gauss rule.
_SUMMED_UNTIL = 256
_WINDOW_ORDER = 12


def at(curve: Curve, t: Floats, point: Indices) -> Floats:
    t, time = np.unique(t, return_inverse=True)
    return curve(t, (t % 2).astype(np.intp), time, point)


def late(curve: Curve, t: Floats, point: Indices) -> Floats:
    result = np.empty(t.size)
    early = t < _SUMMED_UNTIL
    if early.any():
        result[early] = _summed(curve, t[early].astype(np.intp), point[early])
    if not early.all():
        result[~early] = _averaged(curve, t[~early], point[~early])
    return result


def _summed(curve: Curve, t: Indices, point: Indices) -> Floats:
    times, points = np.indices((t.max() + 1, point.max() + 1))
    values = at(curve, times.ravel().astype(np.float64), points.ravel()).reshape(times.shape)
    # Summing from the late end keeps the relative accuracy of a curve that decays.
    rest = np.cumsum(np.pad(values, ((0, 1), (0, 0)))[::-1], axis=0)[::-1]
    first = np.minimum(t // 2 + 1, t)
    return (rest[first, point] - rest[t + 1, point]) / (t + 1 - first)


def _averaged(curve: Curve, t: Floats, point: Indices) -> Floats:
    t, time = np.unique(t, return_inverse=True)
    length = t - t // 2
    result = np.zeros(point.size)
    for back in (0, 1):  # The times t, t − 2, … and then t − 1, t − 3, …
        count = (length + 1 - back) // 2
        odd = ((t % 2 + back) % 2).astype(np.intp)
        nodes, weights = gauss_of_mean(count, _WINDOW_ORDER)
        for node, weight in zip(nodes.T, weights.T * count / length, strict=True):
            result += weight[time] * curve(t - back - 2 * node, odd, time, point)
    return result
