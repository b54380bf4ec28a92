"""Jumps for a block of times, as signed integers modulo 2^64, [axis, word]."""

import numpy as np

from memwalk_kernels.arrays import Int, Words
from memwalk_kernels.jit import inner
from memwalk_kernels.simd import bits, keep_short, lanes_of, load, store, take, trailing_zeros, where
from memwalk_kernels.streams import LANES, WIDTH, below, draw_word, resume, sfc64, suspend
from memwalk_kernels.zeta import BAND_BITS, BANDS_PER_OCTAVE, BEYOND, FLAG_BITS, SHORT, SHORT_BITS, SLOTS


@inner
def _long_length(state: Words, walker: Int, outcome: Int, mu: float) -> np.uint64:
    """An exact length within a band: uniform in integers, so the low bits are whole, then thinned to the law."""
    if outcome == BEYOND:
        return draw_word(state, walker)  # 2^64 or more: all that remains of it, modulo 2^64, is noise
    band = outcome - SHORT
    shift = np.uint64(SHORT_BITS - BAND_BITS + (band >> BAND_BITS))
    first = np.uint64(BANDS_PER_OCTAVE + (band & (BANDS_PER_OCTAVE - 1))) << shift
    while True:
        offset = draw_word(state, walker) >> (np.uint64(64) - shift)
        u = np.int64(draw_word(state, walker) >> np.uint64(11)) * 2.0**-53
        excess = np.int64(offset) / first
        # The tangent lies under the convex power, and settles nearly every draw.
        if u < 1 - (1 + mu) * excess or u < (1 + excess) ** -(1 + mu):
            return first + offset


@inner
def levy_lengths(state: Words, rows: Int, walkers: int, mu: float, table: Words, lengths: Words) -> None:
    """Turn random words into signed lengths, in place."""
    keep_short()
    like = lanes_of(LANES)
    for first in range(0, rows, 64 // WIDTH):
        long = np.uint64(0)  # one bit for each of 64 times, so that rare long jumps cost few branches
        for row in range(first, min(rows, first + 64 // WIDTH)):
            word = load(lengths, row, like)
            slot = word & (SLOTS - 1)
            entry = take(table, slot)
            outcome = where((word | ((1 << FLAG_BITS) - 1)) < entry, slot, entry & (SLOTS - 1))
            store(lengths, row, where((word & SLOTS) == 0, outcome, outcome * -1))
            long |= bits(outcome >= SHORT) << np.uint64((row - first) * WIDTH)
        while long:
            i = first * WIDTH + np.int64(trailing_zeros(long))
            long &= long - np.uint64(1)
            signed = np.int64(lengths[i])
            length = _long_length(state, i & (walkers - 1), abs(signed), mu)
            lengths[i] = np.int64(length) * ((signed >> 63) | 1)


@inner
def share_out(state: Words, rows: Int, walkers: int, jumps: Words) -> None:
    """Move each length in `jumps[0]` to an axis of its own choice."""
    keep_short()
    d, room = jumps.shape
    for turn in range(walkers):
        generator = resume(state, turn)
        for row in range(turn, rows, walkers):
            word, generator = sfc64(generator)
            length, chosen = load(jumps, row, word), below(word, np.uint64(d))
            for axis in range(d):
                store(jumps, axis * (room // WIDTH) + row, where(chosen == axis, length, 0))
        suspend(state, turn, generator)
