"""Exact sums of real numbers over walkers, as tallies of whole numbers. Needs no numba.

A double is a whole multiple of 2^−1074, and its square of 2^−2148. Each is written in digits of 24 bits, and the
digits are summed without carrying. Those sums do not depend on the order of the walkers, and stay exact as doubles.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memwalk_kernels.tally import Tally

_BITS, _LEAST = 24, 1074
_DIGITS = -(-(_LEAST + 1024) // _BITS)  # of a double

# The first row of a tally has the digits of the positive numbers, those of the negative ones, and counts of the rest.
# The second has the digits of the squares.
_NAN, _PLUS_INFINITY, _MINUS_INFINITY = range(2 * _DIGITS, 2 * _DIGITS + 3)
ENTRIES = 2 * _DIGITS + 3


def _add_digits(digits: NDArray[np.uint64], whole: int) -> None:
    if whole:
        lowest = ((whole & -whole).bit_length() - 1) // _BITS
        for place in range(lowest, (whole.bit_length() - 1) // _BITS + 1):
            digits[place] += (whole >> place * _BITS) % 2**_BITS


def tally_of_reals(values: NDArray[np.float64]) -> Tally:
    """The tally of values [walker, lane]."""
    sums = np.zeros((2, ENTRIES, values.shape[1]), np.uint64)
    for (_, lane), value in np.ndenumerate(values):
        if math.isfinite(value):
            numerator, denominator = abs(float(value)).as_integer_ratio()
            whole = (numerator << _LEAST) // denominator
            _add_digits(sums[0, _DIGITS if value < 0 else 0 :, lane], whole)
            _add_digits(sums[1, :, lane], whole**2)
        else:
            sums[
                0, _NAN if math.isnan(value) else _PLUS_INFINITY if value > 0 else _MINUS_INFINITY, lane
            ] += 1
    return Tally(sums, len(values) << _BITS)


def _whole(digits: NDArray[np.float64]) -> int:
    return sum(int(digits[place]) << place * _BITS for place in np.flatnonzero(digits).tolist())


def _estimate(sums: NDArray[np.float64], walkers: int) -> tuple[float, float]:
    nans, too_high, too_low = sums[0, _NAN:]
    if not walkers or np.isnan(sums).any() or nans or (too_high and too_low):
        return math.nan, math.nan
    if too_high or too_low:
        return math.inf if too_high else -math.inf, math.nan
    total = _whole(sums[0, :_DIGITS]) - _whole(sums[0, _DIGITS:_NAN])
    mean = float(Fraction(total, walkers << _LEAST))
    if walkers == 1:
        return mean, math.nan
    scatter = max(walkers * _whole(sums[1]) - total**2, 0)
    return mean, float(Fraction(math.isqrt(scatter // (walkers - 1)), walkers << _LEAST))


def mean_and_error(sums: ArrayLike, walkers: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """From the sums [..., 2, entry] of so many walkers. The error is NaN if any value was not finite."""
    sums = np.asarray(sums, np.float64)
    shape = sums.shape[:-2]
    sums, walkers = np.broadcast_to(sums, (*shape, 2, ENTRIES)), np.broadcast_to(walkers, shape)
    mean, error = np.empty(shape), np.empty(shape)
    for cell in np.ndindex(shape):
        mean[cell], error[cell] = _estimate(sums[cell], int(walkers[cell]))
    return mean, error
