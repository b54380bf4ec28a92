"""The walk: many cells on one random stream, one in each SIMD lane.

Nothing drawn in a step depends on where the walker is, so cells that differ only in q, γ or τ can use the same
variates. Over a history laid out [time, axis, lane], a reset is then one contiguous load for all of them.
`reference.py` has the same walk in plain Python.

The types of the arguments select the machine code: the tuples fix the number of lanes and axes and the width of a
coordinate, and an argument that is None removes its feature.
"""

from typing import Any

import numpy as np

from memwalk_kernels.jit import inner, kernel
from memwalk_kernels.jumps import draw_jumps
from memwalk_kernels.layout import aligned
from memwalk_kernels.simd import (
    bits,
    column,
    convert,
    is_zero,
    lanes_of,
    load,
    prefetch,
    spread,
    store,
    where,
)
from memwalk_kernels.streams import BACK, CHOICE, REFILL, WIDTH, draw_pairs, draw_past_times

BLOCK = 512  # steps whose variates are drawn together; they stay in the first-level cache
AHEAD = 32  # steps between asking for a row of history and using it
_CHOICES, _PAST, _REFILLS, _JUMPS = range(4)


def new_scratch(d: int) -> tuple[Any, Any, Any]:
    """Room for one block of variates: as words, as their 32-bit halves, and the part that holds the jumps."""
    words = aligned((_JUMPS + d, BLOCK + AHEAD), np.uint64)
    words[:] = 0
    return words, words.view(np.int32).reshape(*words.shape, 2), words[_JUMPS:]


@inner
def draw_block(
    state: Any, t: int, steps: int, q_limit: Any, depletes: bool, mu: float, table: Any, scratch: Any
) -> None:
    """Draw all that the steps from t on need. Each choice word has the trap variate below the reset variate."""
    rows = (steps + WIDTH - 1) // WIDTH
    draw_pairs(state[CHOICE], rows, scratch[_CHOICES])
    draw_past_times(state[BACK], rows, t, scratch[_CHOICES], q_limit, scratch[_PAST])
    if depletes:
        draw_pairs(state[REFILL], rows, scratch[_REFILLS])
    draw_jumps(state, rows, mu, table, scratch[_JUMPS:])


@kernel
def walk(
    states: Any,
    q: tuple[np.int32, ...],
    gamma: tuple[np.int32, ...],
    tau: tuple[np.int32, ...] | None,
    q_limit: np.int32,
    x0: tuple[Any, ...],
    mu: float,
    table: Any,
    edge: Any,
    history: Any,
    scratch: Any,
    halves: Any,
    jumps: Any,
    count_times: Any,
    trap_visits: Any,
    x0_visits: Any,
    position_times: Any,
    positions: Any,
) -> bool:
    """Run one walker for each of `states`, up to the last of `count_times`.

    `q`, `gamma` and `tau` are `streams.limit`s. `scratch`, `halves` and `jumps` come from `new_scratch`.
    Fills `trap_visits` and `x0_visits` [walker, count time, lane] with the times spent there so far, and
    `positions` [walker, position time, axis, lane]. Gives up and returns False if a coordinate reaches `edge`.
    """
    resets, stays = lanes_of(q), lanes_of(gamma)
    start = spread(x0, resets)
    nothing = convert(resets ^ resets, np.int16)
    t_max = count_times[len(count_times) - 1]

    for walker in range(len(states)):
        x = lowest = start
        on_trap, full = is_zero(x), is_zero(nothing)
        at_trap, at_x0 = convert(on_trap, np.int64), convert(full, np.int64)
        store(history, 0, x)
        t = block = 0

        for k in range(len(count_times)):
            while t < count_times[k]:
                if t % BLOCK == 0:
                    block = t
                    steps = min(BLOCK, t_max - t)
                    draw_block(states[walker], t, steps, q_limit, tau is not None, mu, table, scratch)
                    for j in range(AHEAD):
                        prefetch(history, scratch[_PAST, j], x)
                stop = min(count_times[k], block + BLOCK)
                trap_count = x0_count = nothing
                for step in range(t - block, stop - block):
                    i = np.uint64(step)
                    prefetch(history, scratch[_PAST, i + np.uint64(AHEAD)], x)
                    held = on_trap & (stays >= halves[_CHOICES, i, 0])
                    if tau is not None:
                        full = full | (lanes_of(tau) >= halves[_REFILLS, i, 0])
                        held = held & full
                    remembered = load(history, scratch[_PAST, i], x)
                    moved = where(resets >= halves[_CHOICES, i, 1], remembered, x + column(jumps, step, x))
                    x = where(held, 0, moved)
                    store(history, block + step + 1, x)

                    was_on_trap, on_trap = on_trap, is_zero(x)
                    trap_count = trap_count + convert(on_trap, np.int16)
                    if tau is not None:
                        full = full & (on_trap | (was_on_trap ^ True))
                    if x0_visits is not None:
                        x0_count = x0_count + convert(is_zero(x ^ start), np.int16)
                    if edge is not None:
                        lowest = where(x < lowest, x, lowest)
                at_trap = at_trap + convert(trap_count, np.int64)
                at_x0 = at_x0 + convert(x0_count, np.int64)
                t = stop
            store(trap_visits, walker * len(count_times) + k, at_trap)
            if x0_visits is not None:
                store(x0_visits, walker * len(count_times) + k, at_x0)

        if edge is not None and bits(lowest == edge):
            return False
        for k in range(len(position_times)):
            store(positions, walker * len(position_times) + k, load(history, position_times[k], x))
    return True
