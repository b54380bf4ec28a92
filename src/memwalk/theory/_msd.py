"""The mean squared displacement of the nearest-neighbour walk without a trap."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from memwalk.theory._arguments import Floats, Result, elementwise
from memwalk.theory._forgetting import forgetful_msd
from memwalk.theory._quadrature import gauss_panels

# With forgetting, the cost of a curve grows like ln² t.
_FORGETS_UNTIL = 1e30


def _full_memory(t: Floats, q: Floats) -> Floats:
    # Σ_k (1 − (1−q)^k)/k = ∫_0^q dx (1 − (1−x)^t)/x, whose integrand is 1/x to rounding beyond x = 40/t.
    result = t.copy()
    i = q * t > 1e-17
    t, q = t[i], q[i]
    cut = np.minimum(q, 40 / t)
    total = np.log(q / cut)
    for x, weight in zip(*gauss_panels([0, 0.25, 1]), strict=True):
        # cut·x can be subnormal, so its few digits enter only through a ratio that is then 1.
        y = cut * x
        total -= weight / x * np.expm1(t * cut * x * (np.log1p(-y) / y))
    result[i] = (1 - q) * total / q
    return result


def _msd(t: Floats, q: Floats, power: Floats, time: Floats) -> Floats:
    if (both := (power > 0) & (time < np.inf)).any():
        raise ValueError(
            f"set forget_power or forget_time, not both: got {power[both][0]:g} and {time[both][0]:g}"
        )
    result = _full_memory(t, q)
    i = (power > 0) | (time < np.inf)
    if (t[i] > _FORGETS_UNTIL).any():
        raise ValueError(f"with forgetting, t must be at most 1e30, got {t[i].max():g}")
    result[i] = forgetful_msd(t[i], q[i], power[i], time[i])
    return result


def msd(
    t: ArrayLike, q: ArrayLike, *, forget_power: ArrayLike = 0, forget_time: ArrayLike = np.inf
) -> Result:
    """Mean squared displacement of the nearest-neighbour walk without a trap (γ = 0), in any dimension.

    The times of one point share their work, so ask for them in one call.

    Parameters
    ----------
    t
        Time, a whole number from 0 to 1e300 (1e30 with forgetting), as an int or a float.
    q
        Reset probability, 0 to 1.
    forget_power
        b ≥ 0: a reset goes back by a lag with the weight (lag + 1)^−b.
    forget_time
        Δ > 0: that weight is exp(−lag/Δ) instead. An element can have one of the two, not both.

    Returns
    -------
    float or ndarray or DataArray
        ⟨|X_t − X_0|²⟩, in sites². The theory is exact, and is solved to 1e-10 relative.

    Examples
    --------
    >>> from memwalk import theory
    >>> theory.msd(10_000, q=0.3, forget_power=[0, 1, 3]).round(1)
    array([  20. ,   71.9, 6304.5])
    """
    return elementwise(_msd, t=t, q=q, forget_power=forget_power, forget_time=forget_time)
