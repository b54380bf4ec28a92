"""Forgetting: the lag t − t' of a reset, drawn exactly and in constant time.

The weight of a lag is a falling staircase over x ≥ 0, with lag = ⌊x⌋. Upright strips of equal area cover it, each as
high as the staircase at its left edge (Ahrens's method). A point is drawn in the strips that reach up to t, and again
until it lies under the staircase and at most t back. About 99 in 100 lie in the part of a strip that is below its
right edge, and need no power or exponential. Each doubling of time has its own strips.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.arrays import Doubles, Int, Words
from memwalk_kernels.jit import inner
from memwalk_kernels.simd import (
    bits,
    convert,
    item,
    lanes_of,
    leading_zeros,
    load,
    store,
    take,
    trailing_zeros,
    where,
)
from memwalk_kernels.streams import LANES, WIDTH, sfc64, times_in

_STRIPS = 2048  # about so many; a word has room for twice that
_HEIGHT_BITS = 52
_PART_BITS = 9
_PARTS = 1 << _PART_BITS  # of the lags of a table. Table k is for those below `_PARTS` × 2^k
_NEGLIGIBLE = 1e-280  # a weight from which a strip would be too wide for a double


class Lags(NamedTuple):
    """The law of the lags, and its strips."""

    power: float
    time: float
    edges: Doubles  # [table, strip], the left ones, and after the last its right one
    heights: Doubles
    slopes: Doubles  # the width of a strip over the share of its height that is below the staircase all along
    needed: NDArray[np.uint16]  # [table, part], how many strips cover the lags to the end of that part


def check_forgetting(power: float, time: float) -> None:
    if not (0 <= power < math.inf and time > 0):
        raise ValueError("forget_power is finite and at least 0, and forget_time is positive")
    if power and time < math.inf:
        raise ValueError("forget_power and forget_time cannot be combined")


def _weight(lag: float, power: float, time: float) -> float:
    return (lag + 1) ** -power if power else math.exp(-lag / time)


_compiled_weight = inner(_weight)


def _strips(power: float, time: float, horizon: int) -> list[tuple[float, float, float]]:
    """The left edge, height and slope of each strip, and the right edge of the last."""
    # In Python's arithmetic, since the last bit of numpy's depends on the instruction set.
    bands = sorted({0, *(horizon * k >> octave for octave in range(5, 37) for k in range(16, 33))})
    area = math.fsum((b - a) * _weight(a, power, time) for a, b in pairwise(bands)) / _STRIPS
    strips, edge, height = [], 0.0, 1.0
    while edge < horizon and height > _NEGLIGIBLE:
        width = area / height
        lower = _weight((edge + width) // 1, power, time)
        strips.append((edge, height, width * (height / lower) if lower else math.inf))
        edge, height = edge + width, lower
    return [*strips, (edge, 0.0, 0.0)]


@lru_cache(maxsize=16)
def _tables(power: float, time: float, count: int) -> Lags:
    columns = np.zeros((3, count, 2 * _STRIPS))
    needed = np.empty((count, _PARTS), np.uint16)
    for table in range(count):
        strips = np.transpose(_strips(power, time, _PARTS << table))
        columns[:, table, : strips.shape[1]] = strips
        needed[table] = np.searchsorted(strips[0, :-1], np.arange(1, _PARTS + 1) << table)
    edges, heights, slopes = columns
    return Lags(power, time, edges, heights, slopes, needed)


def lag_tables(power: float, time: float, t_max: int) -> Lags:
    """For the weight (lag + 1)^−power, or if `power` is 0 for exp(−lag / time). A table does not depend on `t_max`."""
    return _tables(float(power), float(time), (t_max >> _PART_BITS).bit_length() + 1)


@inner
def _lag_by_rejection(word: np.uint64, t: Int, first: Int, count: Int, lags: Lags) -> Int:
    """A lag of at most t, drawn from `count` strips, starting at the `first` of all tables.

    Further words come from a generator seeded with the first, so a step in which no lane resets can be skipped.
    """
    generator = (word, word, word, np.uint64(1))
    for _ in range(12):  # as numpy seeds SFC64
        generator = sfc64(generator)[1]
    while True:
        scaled = (word >> np.uint64(64 - _HEIGHT_BITS)) * np.uint64(count)
        strip = first + np.int64(scaled >> np.uint64(_HEIGHT_BITS))
        share = np.int64(scaled & np.uint64(2**_HEIGHT_BITS - 1)) * 2.0**-_HEIGHT_BITS
        left, right = item(lags.edges, strip), item(lags.edges, strip + 1)
        x = left + share * item(lags.slopes, strip)  # uniform within the strip, if it falls there at all
        under = x < right
        if not under:
            word, generator = sfc64(generator)
            x = left + np.int64(word >> np.uint64(11)) * 2.0**-53 * (right - left)
            under = share * item(lags.heights, strip) < _compiled_weight(np.floor(x), lags.power, lags.time)
        if under and x < t + 1:
            return np.int64(x)
        word, generator = sfc64(generator)


@inner
def _strips_for(t: Int, table: Int, lags: Lags) -> Int:
    """How many strips serve the row of `WIDTH` times that t is in."""
    return np.int64(item(lags.needed, table * _PARTS + ((t | (WIDTH - 1)) >> table)))


@inner
def weigh_pasts(pasts: Words, rows: Int, walkers: int, t: Int, lags: Lags | None) -> None:
    """Turn the random words of the steps from t on into past times, in place. A word of 0 stays 0.

    The steps start a row and do not pass a multiple of `_PARTS`, as in a block. A row at a time takes the easy case of
    `_lag_by_rejection`.
    """
    if lags is None:
        return
    like, table = lanes_of(LANES), 64 - leading_zeros(t >> _PART_BITS)
    shift = trailing_zeros(walkers)
    edges, rights, slopes = lags.edges[table], lags.edges[table, 1:], lags.slopes[table]
    for first in range(0, rows, 64 // WIDTH):
        hard = np.uint64(0)  # one bit for each of 64 times, so that the rare hard cases cost few branches
        for row in range(first, min(rows, first + 64 // WIDTH)):
            word, now = load(pasts, row, like), times_in(row, walkers) + t
            scaled = (word >> (64 - _HEIGHT_BITS)) * _strips_for(t + (row * WIDTH >> shift), table, lags)
            strip = scaled >> _HEIGHT_BITS
            share = convert(scaled & (2**_HEIGHT_BITS - 1), np.float64) * 2.0**-_HEIGHT_BITS
            x = take(edges, strip) + share * take(slopes, strip)
            easy = (word != 0) & (x < take(rights, strip)) & (x < convert(now + 1, np.float64))
            store(pasts, row, where(easy, now - convert(x, np.uint64), word))
            hard |= bits((word != 0) ^ easy) << np.uint64((row - first) * WIDTH)
        while hard:
            i = first * WIDTH + np.int64(trailing_zeros(hard))
            hard &= hard - np.uint64(1)
            time = t + (i >> shift)
            count = _strips_for(time, table, lags)
            pasts[i] = time - _lag_by_rejection(pasts[i], time, table * 2 * _STRIPS, count, lags)
