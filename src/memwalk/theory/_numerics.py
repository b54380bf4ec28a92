"""Quadrature, interpolation and root searches that know nothing of the model."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from memwalk.theory._arguments import Floats


@cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(order)


def gauss_panels(edges: ArrayLike, order: int = 16) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and positive weights on the panels between successive edges."""
    x, w = _legendre(order)
    ends = np.asarray(edges, dtype=np.float64)[:, None]
    half = np.diff(ends, axis=0) / 2
    return (ends[:-1] + half * (1 + x)).ravel(), (np.abs(half) * w).ravel()


def gauss_of_measure(x: Floats, w: Floats, order: int) -> tuple[Floats, Floats]:
    """The rule of at most `order` nodes that shares 2·order moments with the weights w > 0 at x."""
    centre, scale = (x.max() + x.min()) / 2, (np.ptp(x) / 2 if np.ptp(x) > 0 else 1.0)
    z = (x - centre) / scale
    basis = np.sqrt(w / w.sum())[None]
    while len(basis) < order:
        vector = z * basis[-1]
        for _ in range(2):  # One pass of Gram–Schmidt is not enough when the weights span many decades.
            vector -= (basis @ vector) @ basis
        norm = np.linalg.norm(vector)
        if norm < 1e-10:  # The measure has no more points to tell apart.
            break
        basis = np.vstack([basis, vector / norm])
    nodes, vectors = np.linalg.eigh((basis * z) @ basis.T)
    return np.clip(centre + scale * nodes, x.min(), x.max()), w.sum() * vectors[0] ** 2


def gauss_of_mean(count: Floats, order: int) -> tuple[Floats, Floats]:
    """For each count ≥ order, the Gauss rule for a mean over the integers 0 .. count − 1."""
    k = np.arange(1, order)
    jacobi = np.zeros((count.size, order, order))
    # The recurrence of the discrete Chebyshev polynomials, on an interval of length 1.
    jacobi[:, k, k - 1] = k / 2 * np.sqrt((1 - (k / count[:, None]) ** 2) / (4 * k**2 - 1))
    nodes, vectors = np.linalg.eigh(jacobi)
    return count[:, None] * (nodes + 0.5) - 0.5, vectors[:, 0] ** 2


def lagrange(nodes: Floats, x: Floats) -> Floats:
    """Weights that give at x[i] the polynomial through values at nodes[i, :]."""
    nodes = np.ascontiguousarray(nodes.T)
    weights = np.ones_like(nodes)
    for j, node in enumerate(nodes):
        gaps = nodes - node
        gaps[j] = 1
        factors = (x - node) / gaps
        factors[j] = 1
        weights *= factors
    return weights.T


def rising_root(f: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """For each element, the root of f between low and high, or the nearer end if the root lies outside.

    This is the Illinois variant of regula falsi. Each element stops on its own, so its last bit does not
    depend on the others.
    """
    f_low, f_high = f(low), f(high)
    active = (f_low < 0) & (f_high > 0)
    root, f_root = np.where(f_low >= 0, low, high), f_high
    other, f_other = low, f_low  # The end of the bracket that is across from `root`.
    for _ in range(200):
        if not active.any():
            return root
        share = np.divide(f_root, f_root - f_other, out=np.zeros_like(root), where=active)
        new = root + share * (other - root)
        f_new = f(new)
        crossed = (f_new > 0) != (f_root > 0)
        # Halving the value at an end that stays put draws the next secant across the root.
        other, f_other = np.where(crossed, root, other), np.where(crossed, f_root, f_other / 2)
        active &= (f_new != 0) & (np.abs(new - root) > 4 * np.spacing(np.abs(new)))
        root, f_root = new, f_new
    raise ArithmeticError("the search for a root did not converge")


def root_near(f: Callable[[float], float], near: float, far: float) -> float:
    """The root of a costly f that is negative at `near` and positive at `far`, or the end that it lies beyond.

    Brent's method runs in the logarithm of the distance from `near`, so a very wide bracket costs little.
    """

    def point(z: float) -> float:
        return near + math.copysign(math.expm1(z), far - near)

    value, end = cache(lambda z: f(point(z))), math.log1p(abs(far - near))
    if value(end) <= 0:
        return far
    if value(0.0) >= 0:
        return near
    return point(scipy.optimize.brentq(value, 0, end, xtol=1e-14, maxiter=200))
