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
    keep_short()
    words, walkers = block.words, len(block.walkers)
    rows, room = (steps * walkers + WIDTH - 1) // WIDTH, ROOM * walkers // WIDTH
    is_levy = block.mu != NEAREST_NEIGHBOURS
    choice_state, past_state, jump_state = state[CHOICE], state[BACK], state[JUMP]
    for turn in range(walkers):
        choices, pasts, jumps = resume(choice_state, turn), resume(past_state, turn), resume(jump_state, turn)
        times = times_in(turn, walkers) + (t + 1)
        # One loop, so that three chains of dependent operations overlap.
        for row in range(turn, rows, walkers):
            choice, choices = sfc64(choices)
            past, pasts = sfc64(pasts)
            jump, jumps = sfc64(jumps)
            choice = choice & _TWO_31_BIT_HALVES
            may_reset = choice < (np.int64(block.most_q) + 1) << 32
            store(words, CHOICES * room + row, choice)
            store(words, PAST * room + row, _begin_past(past, times, may_reset, slots, block.lags))
            store(words, JUMPS * room + row, jump if is_levy else (jump & 2) - 1)
            times = times + WIDTH
        suspend(choice_state, turn, choices)
        suspend(past_state, turn, pasts)
        suspend(jump_state, turn, jumps)
    weigh_pasts(words[PAST], rows, walkers, t, block.lags)
    if is_levy:
        levy_lengths(state[TAIL], rows, walkers, block.mu, block.jump_table, words[JUMPS])
    if len(words) > JUMPS + 1:
        share_out(state[AXIS], rows, walkers, words[JUMPS:])
    if block.refills:
        for turn in range(walkers):
            refills = resume(state[REFILL], turn)
            for row in range(turn, rows, walkers):
                refill, refills = sfc64(refills)
                store(words, REFILLS * room + row, refill & _TWO_31_BIT_HALVES)
            suspend(state[REFILL], turn, refills)
