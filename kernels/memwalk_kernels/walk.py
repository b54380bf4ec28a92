"""The walk: many cells on one random stream, one in each SIMD lane.

Nothing drawn in a step depends on where the walker is, so cells that differ only in q, γ or τ can use the same
variates. Over a history laid out [time, axis, lane], a reset is then one contiguous load for all of them.
A bounded history fills up like the exact one; after that a step overwrites the row that it drew.
`reference.py` has the same walk in plain Python.

The types of the arguments select the machine code: the tuples fix the number of lanes and axes and the width of a
coordinate, and an argument that is None removes its feature.
"""

from typing import Any

import numpy as np

from memwalk_kernels.block import AHEAD, BLOCK, CHOICES, JUMPS, PAST, REFILLS, ROOM, draw_block
from memwalk_kernels.jit import kernel
from memwalk_kernels.lags import Lags
from memwalk_kernels.simd import (
    bits,
    column,
    convert,
    is_zero,
    item,
    lanes_of,
    load,
    pack,
    prefetch,
    spread,
    store,
    where,
)
from memwalk_kernels.traps import Traps, begin, count, draw_refills, find_holding, rank_at, refill, write_down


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
    block: Any,
    halves: Any,
    count_times: Any,
    trap_visits: Any,
    x0_visits: Any,
    position_times: Any,
    positions: Any,
    slots: int | None,
    trap_slots: Any,
    traps: Traps | None,
    lags: Lags | None,
) -> bool:
    """Run one walker for each of `states`, up to the last of `count_times`.

    `q`, `gamma` and `tau` are `streams.limit`s. `block` and `halves` come from `new_block`.
    Fills `trap_visits` and `x0_visits` [walker, count time, lane] with the times spent there so far, and
    `positions` [walker, position time, axis, cell] by `simd.pack`. Gives up and returns False if a coordinate
    reaches `edge`.

    With a history of so many `slots`, `position_times` must be sorted, and `trap_slots` and `x0_visits` get the
    number of slots that hold the site. `traps` are those besides the origin, and get their own `visits`.
    With `lags` the walker forgets.
    """
    resets, stays = lanes_of(q), lanes_of(gamma)
    start = spread(x0, resets)
    nothing = convert(resets ^ resets, np.int16)
    depletes = tau is not None
    t_max = count_times[len(count_times) - 1]
    _, wanted, _, cells = positions.shape

    for walker in range(len(states)):
        x = lowest = start
        on_trap, full = is_zero(x), is_zero(nothing)
        at_trap, at_x0 = convert(on_trap, np.int64), convert(full, np.int64)
        trap_forgotten = convert(nothing, np.int64)
        store(history, 0, x)
        if traps is not None:
            rank = rank_before = rank_at(traps, x)
            begin(traps, rank)
        t = first = noted = np.int64(0)  # not a literal, for which numba would compile `draw_block` once more

        for k in range(len(count_times)):
            while t < count_times[k]:
                if t % BLOCK == 0:
                    first, steps = t, min(BLOCK, t_max - t)
                    if traps is not None and tau is not None:
                        draw_refills(states[walker], traps.refills)
                    draw_block(states[walker], t, steps, q_limit, depletes, mu, table, block, slots, lags)
                    if traps is not None:
                        find_holding(block, traps.stays, traps.holding)
                    for i in range(AHEAD):
                        prefetch(history, item(block, PAST * ROOM + i), x)
                stop = min(count_times[k], first + BLOCK)
                overwrites = False if slots is None else t >= slots - 1
                if slots is not None:  # a position must be noted before it is overwritten
                    while noted < wanted and item(position_times, noted) == t:
                        pack(positions, walker * wanted + noted, x, cells)
                        noted += 1
                    if noted < wanted:
                        stop = min(stop, item(position_times, noted))
                    if not overwrites:
                        stop = min(stop, slots - 1)
                trap_count = x0_count = trap_drawn = x0_drawn = nothing
                for i in range(t - first, stop - first):
                    prefetch(history, item(block, PAST * ROOM + i + AHEAD), x)
                    held = on_trap & (stays >= item(halves, 2 * (CHOICES * ROOM + i)))
                    if tau is not None:
                        full = full | (lanes_of(tau) >= item(halves, 2 * (REFILLS * ROOM + i)))
                        held = held & full
                    reset = resets >= item(halves, 2 * (CHOICES * ROOM + i) + 1)
                    past = np.int64(item(block, PAST * ROOM + i))
                    remembered = load(history, past, x)
                    moved = where(reset, remembered, x + column(block, JUMPS * ROOM + i, ROOM, x))
                    if traps is None:
                        x = where(held, 0, moved)
                    else:
                        held_elsewhere = rank < item(traps.holding, i)
                        if tau is not None:
                            held_elsewhere = held_elsewhere & refill(traps, rank_before, rank, tau, i)
                        x = where(held_elsewhere, x, where(held, 0, moved))
                        rank_before, rank = rank, rank_at(traps, x)
                        store(traps.recent, i, rank)
                    store(history, past if overwrites else first + i + 1, x)

                    was_on_trap, on_trap = on_trap, is_zero(x)
                    trap_count = trap_count + convert(on_trap, np.int16)
                    if tau is not None:
                        full = full & (on_trap | (was_on_trap ^ True))
                    if x0_visits is not None:
                        x0_count = x0_count + convert(is_zero(x ^ start), np.int16)
                    if slots is not None:  # what the drawn slot held, and loses if it is overwritten
                        trap_drawn = trap_drawn + convert(is_zero(remembered), np.int16)
                        if x0_visits is not None:
                            x0_drawn = x0_drawn + convert(is_zero(remembered ^ start), np.int16)
                    if edge is not None:
                        lowest = where(x < lowest, x, lowest)
                at_trap = at_trap + convert(trap_count, np.int64)
                at_x0 = at_x0 + convert(x0_count, np.int64)
                if overwrites:
                    trap_forgotten = trap_forgotten + convert(trap_drawn, np.int64)
                    at_x0 = at_x0 - convert(x0_drawn, np.int64)
                if traps is not None:
                    count(traps, t - first, stop - first, rank)
                t = stop

            if edge is not None and bits(lowest == edge):
                return False
            entry = walker * len(count_times) + k
            store(trap_visits, entry, at_trap)
            if x0_visits is not None:
                store(x0_visits, entry, at_x0)
            if slots is not None:
                store(trap_slots, entry, at_trap - trap_forgotten)
            if traps is not None:
                write_down(traps, entry, at_trap)

        for k in range(noted, wanted):
            there = load(history, item(position_times, k), x) if slots is None else x
            pack(positions, walker * wanted + k, there, cells)
    return True
