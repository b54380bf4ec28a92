"""Root searches that need no derivative and know nothing of the model."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from memwalk.theory._arguments import Floats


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
