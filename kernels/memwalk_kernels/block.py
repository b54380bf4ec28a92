"""The variates of a block of steps, drawn together."""

from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Int, Words, aligned
from memwalk_kernels.forgetting import Lags, weigh_pasts
from memwalk_kernels.jit import inlined, inner
from memwalk_kernels.jumps import begin_jump, levy_lengths, share_out
from memwalk_kernels.layout import NEAREST_NEIGHBOURS
from memwalk_kernels.simd import ONE, Count, Row, blank, column, halves, load, store, where
from memwalk_kernels.streams import (
    AXIS,
    BACK,
    CHOICE,
    JUMP,
    REFILL,
    TAIL,
    WIDTH,
    below,
    limit,
    resume,
    sfc64,
    suspend,
    times_in,
)
from memwalk_kernels.zeta import alias_table

BLOCK = 512  # steps, of all the walkers that draw together; their variates stay in the first-level cache
AHEAD = 32  # steps between asking for a row of history and using it
ROOM = BLOCK + AHEAD
_ROWS = ROOM // WIDTH

# What a block holds for each step. A choice has the trap variate in its low half and the reset variate in its high
# half. A jump takes one word for each axis.
CHOICES, PAST, REFILLS, JUMPS = range(4)
_TWO_31_BIT_HALVES = np.uint64(0x7FFF_FFFF_7FFF_FFFF)


class Block(NamedTuple):
    """Room for the variates, and the laws by which they are drawn."""

    words: Words  # [CHOICES to JUMPS + axis, step × walker]
    walkers: Count  # that draw here together
    most_q: np.int32  # a `streams.limit`; no lane resets at a larger variate
    refills: bool  # whether any are drawn
    mu: float
    jump_table: Words | None  # None for nearest neighbours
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
    words = aligned((JUMPS + d, ROOM), np.uint64)
    words[:] = 0
    table = None if mu == NEAREST_NEIGHBOURS else alias_table(mu)
    return Block(words, walkers * ONE, limit(most_q), refills, float(mu), table, lags)


@inlined
def variates(block: Block, i: Int, x: Row) -> Variates:
    """Those of step i of the block, with a jump that can be added to x."""
    words, like, room = block.words, blank(ONE, block.walkers), ROOM // len(block.walkers)
    trap, reset = halves(words, CHOICES * room + i, like)
    refill, _ = halves(words, REFILLS * room + i, like)
    past, jump = load(words, PAST * room + i, like), column(words, JUMPS * room + i, room, x, like)
    return Variates(trap, reset, refill, past, jump)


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
    words, walkers = block.words, len(block.walkers)
    rows = (steps * walkers + WIDTH - 1) // WIDTH
    choice_state, past_state, jump_state = state[CHOICE], state[BACK], state[JUMP]
    for turn in range(walkers):
        choices, pasts, jumps = resume(choice_state, turn), resume(past_state, turn), resume(jump_state, turn)
        times = times_in(turn, walkers) + (t + 1)
        for row in range(
            turn, rows, walkers
        ):  # one loop, so that three chains of dependent operations overlap
            choice, choices = sfc64(choices)
            past, pasts = sfc64(pasts)
            jump, jumps = sfc64(jumps)
            choice = choice & _TWO_31_BIT_HALVES
            may_reset = choice < (np.int64(block.most_q) + 1) << 32
            store(words, CHOICES * _ROWS + row, choice)
            store(words, PAST * _ROWS + row, _begin_past(past, times, may_reset, slots, block.lags))
            store(words, JUMPS * _ROWS + row, begin_jump(jump, block.jump_table))
            times = times + WIDTH
        suspend(choice_state, turn, choices)
        suspend(past_state, turn, pasts)
        suspend(jump_state, turn, jumps)
    weigh_pasts(words[PAST], rows, walkers, t, block.lags)
    levy_lengths(state[TAIL], rows, walkers, block.mu, block.jump_table, words[JUMPS])
    if len(words) > JUMPS + 1:
        share_out(state[AXIS], rows, walkers, words[JUMPS:])
    if block.refills:
        for turn in range(walkers):
            refills = resume(state[REFILL], turn)
            for row in range(turn, rows, walkers):
                refill, refills = sfc64(refills)
                store(words, REFILLS * _ROWS + row, refill & _TWO_31_BIT_HALVES)
            suspend(state[REFILL], turn, refills)
