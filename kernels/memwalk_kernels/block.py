"""The variates of a block of steps, drawn together."""

from typing import Any

import numpy as np

from memwalk_kernels.allocation import aligned
from memwalk_kernels.jit import inner
from memwalk_kernels.jumps import finish_jumps, first_guess
from memwalk_kernels.lags import Lags, weigh_pasts
from memwalk_kernels.simd import lanes_of, store, where
from memwalk_kernels.streams import BACK, CHOICE, JUMP, LANES, REFILL, WIDTH, below, resume, sfc64, suspend

BLOCK = 512  # steps; their variates stay in the first-level cache
AHEAD = 32  # steps between asking for a row of history and using it
ROOM = BLOCK + AHEAD

# The rows of a block. A choice has the trap variate in its low half and the reset variate in its high half.
CHOICES, PAST, REFILLS, JUMPS = range(4)
_TWO_31_BIT_HALVES = np.uint64(0x7FFF_FFFF_7FFF_FFFF)


def new_block(d: int) -> tuple[Any, Any]:
    """Room for a block: as words, and as their 32-bit halves in one flat array."""
    words = aligned((JUMPS + d, ROOM), np.uint64)
    words[:] = 0
    return words, words.view(np.int32).ravel()


@inner
def draw_block(
    state: Any,
    t: int,
    steps: int,
    q_limit: Any,
    depletes: bool,
    mu: float,
    table: Any,
    block: Any,
    slots: int | None,
    lags: Lags | None,
) -> None:
    """Draw all that the steps from t on need.

    The past time of step i is uniform on 0..t+i; or 0, which is in cache, if no lane will reset. In a history
    of so many `slots` it is uniform on those that are filled, and always drawn, since every step overwrites one.
    With `lags` it is weighted by how long ago it was.
    """
    rows = (steps + WIDTH - 1) // WIDTH
    choices, pasts, jumps = resume(state[CHOICE]), resume(state[BACK]), resume(state[JUMP])
    count = lanes_of(LANES) + (t + 1)
    for row in range(rows):  # one loop, so that the three chains of dependent operations overlap
        choice, choices = sfc64(choices)
        past, pasts = sfc64(pasts)
        jump, jumps = sfc64(jumps)
        choice = choice & _TWO_31_BIT_HALVES
        store(block[CHOICES], row, choice)
        if slots is None:
            past = below(past, count) if lags is None else past
            past = where(choice < (np.int64(q_limit) + 1) << 32, past, 0)
        else:
            past = below(past, where(count < slots, count, slots))
        store(block[PAST], row, past)
        store(block[JUMPS], row, first_guess(jump, table))
        count = count + WIDTH
    suspend(state[CHOICE], choices)
    suspend(state[BACK], pasts)
    suspend(state[JUMP], jumps)
    if lags is not None:
        weigh_pasts(block[PAST], rows, t, lags)
    finish_jumps(state, rows, mu, table, block[JUMPS:])
    if depletes:
        refills = resume(state[REFILL])
        for row in range(rows):
            refill, refills = sfc64(refills)
            store(block[REFILLS], row, refill & _TWO_31_BIT_HALVES)
        suspend(state[REFILL], refills)
