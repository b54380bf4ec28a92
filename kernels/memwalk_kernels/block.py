"""The variates of a block of steps, drawn together."""

from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Int, Integers, Words, aligned
from memwalk_kernels.forgetting import Lags, weigh_pasts
from memwalk_kernels.jit import inlined, inner
from memwalk_kernels.jumps import begin_jump, finish_jumps
from memwalk_kernels.layout import NEAREST_NEIGHBOURS
from memwalk_kernels.simd import Row, column, item, lanes_of, store, where
from memwalk_kernels.streams import (
    BACK,
    CHOICE,
    JUMP,
    LANES,
    REFILL,
    WIDTH,
    below,
    limit,
    resume,
    sfc64,
    suspend,
)
from memwalk_kernels.zeta import alias_table

BLOCK = 512  # steps; their variates stay in the first-level cache
AHEAD = 32  # steps between asking for a row of history and using it
_ROOM = BLOCK + AHEAD

# What a block holds for each step. A choice has the trap variate in its low half and the reset variate in its high
# half. A jump takes one word for each axis.
CHOICES, PAST, REFILLS, JUMPS = range(4)
_TWO_31_BIT_HALVES = np.uint64(0x7FFF_FFFF_7FFF_FFFF)


class Block(NamedTuple):
    """Room for the variates, and the laws by which they are drawn."""

    words: Words  # [CHOICES to JUMPS + axis, step]
    halves: Integers  # the same memory, flat, in 32 bits
    most_q: np.int32  # a `streams.limit`; no lane resets at a larger variate
    refills: bool  # whether any are drawn
    mu: float
    jump_table: Words | None  # None for nearest neighbours
    lags: Lags | None  # None if the walker does not forget


class Variates(NamedTuple):
    """All that one step draws. The first three are uniform on 31 bits, to be compared with a `streams.limit`."""

    trap: np.int32
    reset: np.int32
    refill: np.int32
    past: Int  # a row of the history
    jump: Row


def new_block(
    d: int, mu: float, *, most_q: float = 1.0, refills: bool = False, lags: Lags | None = None
) -> Block:
    words = aligned((JUMPS + d, _ROOM), np.uint64)
    words[:] = 0
    table = None if mu == NEAREST_NEIGHBOURS else alias_table(mu)
    return Block(words, words.view(np.int32).ravel(), limit(most_q), refills, float(mu), table, lags)


@inlined
def past_of(block: Block, i: Int) -> Int:
    return np.int64(item(block.words, PAST * _ROOM + i))


@inlined
def variates(block: Block, i: Int, like: Row) -> Variates:
    """Those of step i of the block, with a jump in the shape of `like`."""
    return Variates(
        trap=item(block.halves, 2 * (CHOICES * _ROOM + i)),
        reset=item(block.halves, 2 * (CHOICES * _ROOM + i) + 1),
        refill=item(block.halves, 2 * (REFILLS * _ROOM + i)),
        past=past_of(block, i),
        jump=column(block.words, JUMPS * _ROOM + i, _ROOM, like),
    )


@inlined
def _begin_past(word: Row, times: Row, may_reset: Row, slots: int | None, lags: Lags | None) -> Row:
    """One of so many times, uniformly. With `lags` it is still the word, for `weigh_pasts`.

    If no lane resets it is 0, a row that is in cache. A bounded history needs a slot all the same, to overwrite.
    """
    if slots is not None:
        return below(word, where(times < slots, times, slots))
    return where(may_reset, below(word, times) if lags is None else word, 0)


@inner
def draw_block(state: Words, t: Int, steps: Int, block: Block, slots: int | None) -> None:
    """Draw all that so many steps from t on need, for a history of so many `slots`."""
    words, rows = block.words, (steps + WIDTH - 1) // WIDTH
    choices, pasts, jumps = resume(state[CHOICE]), resume(state[BACK]), resume(state[JUMP])
    times = lanes_of(LANES) + (t + 1)
    for row in range(rows):  # one loop, so that the three chains of dependent operations overlap
        choice, choices = sfc64(choices)
        past, pasts = sfc64(pasts)
        jump, jumps = sfc64(jumps)
        choice = choice & _TWO_31_BIT_HALVES
        may_reset = choice < (np.int64(block.most_q) + 1) << 32
        store(words[CHOICES], row, choice)
        store(words[PAST], row, _begin_past(past, times, may_reset, slots, block.lags))
        store(words[JUMPS], row, begin_jump(jump, block.jump_table))
        times = times + WIDTH
    suspend(state[CHOICE], choices)
    suspend(state[BACK], pasts)
    suspend(state[JUMP], jumps)
    weigh_pasts(words[PAST], rows, t, block.lags)
    finish_jumps(state, rows, block.mu, block.jump_table, words[JUMPS:])
    if block.refills:
        refills = resume(state[REFILL])
        for row in range(rows):
            refill, refills = sfc64(refills)
            store(words[REFILLS], row, refill & _TWO_31_BIT_HALVES)
        suspend(state[REFILL], refills)
