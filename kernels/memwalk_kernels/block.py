"""The variates of a block of steps, drawn together."""

from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Int, Words, aligned
from memwalk_kernels.forgetting import Lags, weigh_pasts
from memwalk_kernels.jit import inlined, inner
from memwalk_kernels.jumps import levy_lengths, share_out
from memwalk_kernels.layout import NEAREST_NEIGHBOURS
from memwalk_kernels.simd import ONE, Count, Row, blank, column, halves, keep_short, load, store, where
from memwalk_kernels.streams import (
    AXIS,
    BACK,
    CHOICE,
    JUMP,
    REFILL,
    TAIL,
    WIDTH,
    below,
    draw_rows,
    limit,
    resume,
    sfc64,
    suspend,
    times_in,
)
from memwalk_kernels.zeta import alias_table

BLOCK = 512  # steps; one walker's variates for them stay in the first-level cache
AHEAD = 32  # steps between asking for a row of history and using it
ROOM = BLOCK + AHEAD

# What a block holds for each step. A choice has the trap variate in its low half and the reset variate in its high
# half. A jump takes one word for each axis.
CHOICES, PAST, REFILLS, JUMPS = range(4)
_TWO_31_BIT_HALVES = np.uint64(0x7FFF_FFFF_7FFF_FFFF)
_ALL_BITS, _NONE = np.uint64(2**64 - 1), np.uint64(0)


class Block(NamedTuple):
    """Room for the variates, and the laws by which they are drawn."""

    words: Words  # [CHOICES to JUMPS + axis, step × walker]
    walkers: Count  # that draw here together
    most_q: np.int32  # a `streams.limit`; no lane resets at a larger variate
    refills: bool  # whether any are drawn
    mu: float
    jump_table: Words  # empty for nearest neighbours, so that one compilation serves both laws
    lags: Lags | None  # None if the walker does not forget


class Variates(NamedTuple):
    """All that one step draws, with a lane for each walker of the block.

    The first three are uniform on 31 bits, to be compared with a `streams.limit`.
    """

    trap: Row
    reset: Row
    refill: Row
    past: Row  # a row of the history
    jump: Row


def new_block(
    d: int,
    mu: float,
    *,
    walkers: int = 1,
    most_q: float = 1.0,
    refills: bool = False,
    lags: Lags | None = None,
) -> Block:
    words = aligned((JUMPS + d, ROOM * walkers), np.uint64)
    words[:] = 0
    table = np.empty(0, np.uint64) if mu == NEAREST_NEIGHBOURS else alias_table(mu)
    return Block(words, walkers * ONE, limit(most_q), refills, float(mu), table, lags)


@inlined
def variates(block: Block, i: Int, x: Row) -> Variates:
    """Those of step i of the block, with a jump that can be added to x."""
    words, like = block.words, blank(ONE, block.walkers)
    trap, reset = halves(words, CHOICES * ROOM + i, like)
    refill, _ = halves(words, REFILLS * ROOM + i, like)
    past, jump = load(words, PAST * ROOM + i, like), column(words, JUMPS * ROOM + i, ROOM, x, like)
    return Variates(trap, reset, refill, past, jump)


@inner
def _draw_pasts(state: Words, rows: Int, t: Int, block: Block, slots: int | None, lags: Lags | None) -> None:
    """For each step one of the times so far, uniformly. With `lags` it is still a word, for `weigh_pasts`.

    If no lane resets it is 0, a row that is in cache. A bounded history needs a slot all the same, to overwrite.
    """
    keep_short()
    choices, pasts, walkers = block.words[CHOICES], block.words[PAST], len(block.walkers)
    no_reset = (np.int64(block.most_q) + 1) << 32
    for turn in range(walkers):
        generator, times = resume(state, turn), times_in(turn, walkers) + (t + 1)
        for row in range(turn, rows, walkers):
            word, generator = sfc64(generator)
            if slots is not None:
                past = below(word, where(times < slots, times, slots))
            else:
                may_reset = load(choices, row, word) < no_reset
                past = where(may_reset, below(word, times) if lags is None else word, 0)
            store(pasts, row, past)
            times = times + WIDTH
        suspend(state, turn, generator)


@inner
def draw_block(state: Words, t: Int, steps: Int, block: Block, slots: int | None) -> None:
    """Draw all that so many steps from t on need, for a history of so many `slots`.

    Each stream has a loop of its own, since AVX2 has too few registers for the generators of several.
    """
    words, walkers = block.words, len(block.walkers)
    rows = (steps * walkers + WIDTH - 1) // WIDTH
    draw_rows(state[CHOICE], rows, walkers, _TWO_31_BIT_HALVES, _NONE, words[CHOICES])
    if block.refills:
        draw_rows(state[REFILL], rows, walkers, _TWO_31_BIT_HALVES, _NONE, words[REFILLS])

    _draw_pasts(state[BACK], rows, t, block, slots, block.lags)
    weigh_pasts(words[PAST], rows, walkers, t, block.lags)

    if block.mu == NEAREST_NEIGHBOURS:
        draw_rows(state[JUMP], rows, walkers, np.uint64(2), np.uint64(1), words[JUMPS])  # +1 or −1
    else:
        draw_rows(state[JUMP], rows, walkers, _ALL_BITS, _NONE, words[JUMPS])
        levy_lengths(state[TAIL], rows, walkers, block.mu, block.jump_table, words[JUMPS])
    if len(words) > JUMPS + 1:
        share_out(state[AXIS], rows, walkers, words[JUMPS:])
