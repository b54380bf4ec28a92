"""The built-in walk: many cells on one random stream, one in each SIMD lane. `step` is the paper's rule.

Nothing drawn in a step depends on where the walker is, so cells that differ only in q, γ or τ can use the same
variates. Over a history laid out [time, axis, lane], a reset is then one contiguous load for all of them.
A single cell fills the lanes with its walkers instead, each with its own variates.
`reference.py` has the same walk in plain Python.

The types of the arguments select the machine code: they fix the number of lanes and axes and the width of a
coordinate, and an argument that is None removes its feature. What is computed and never written down costs nothing.
"""

from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Int, Integers, Words
from memwalk_kernels.block import AHEAD, BLOCK, Block, Variates, draw_block, variates
from memwalk_kernels.depletion import empty_if_left, refill
from memwalk_kernels.history import (
    fetch_ahead,
    is_full,
    note_positions,
    read_positions,
    steady_until,
)
from memwalk_kernels.jit import inlined, kernel
from memwalk_kernels.simd import Count, Row, bits, blank, is_zero, keep_short, load, store, where
from memwalk_kernels.streams import Limits
from memwalk_kernels.traps import (
    Ranks,
    Traps,
    begin_traps,
    count_traps,
    draw_refills,
    find_holding,
    held_by_traps,
    move_among_traps,
    write_down_traps,
)
from memwalk_kernels.visits import Observed, Visits, add, count, no_visits, widen, write_down


class Cells(NamedTuple):
    q: Limits
    gamma: Limits
    x0: Integers  # [axis, lane], in the type of a coordinate
    axes: Count
    lanes: Count


class Walker(NamedTuple):
    """All that a walker carries from step to step, besides its history."""

    x: Row
    full: Row  # whether the trap at the origin is
    ranks: Ranks  # where it is among the other traps
    lowest: Row  # coordinate so far
    visits: Visits
    overwritten: Visits  # those that a bounded history has lost


@inlined
def step(x: Row, on_full_trap: Row, remembered: Row, drawn: Variates, q: Row, gamma: Row) -> Row:
    """The next position, by the paper's rule.

    On a full trap the walker stays with probability γ. Otherwise it returns to where it was at a past time with
    probability q, or else it jumps.
    """
    stays = on_full_trap & (gamma >= drawn.trap)
    resets = q >= drawn.reset
    return where(stays, x, where(resets, remembered, x + drawn.jump))


@inlined
def _advance(
    walker: Walker,
    t: Int,
    stop: Int,
    cells: Cells,
    block: Block,
    history: Integers,
    tau: Limits | None,
    slots: int | None,
    traps: Traps | None,
) -> Walker:
    """The walker after the steps from t to `stop`, which lie in one block."""
    x, full, ranks, lowest, visits, overwritten = walker
    start, on_trap = load(cells.x0, 0, x), is_zero(x)
    q, gamma = load(cells.q, 0, on_trap), load(cells.gamma, 0, on_trap)
    first, overwrites = t - t % BLOCK, is_full(t, slots)
    made = recalled = no_visits(x)
    for i in range(t - first, stop - first):
        fetch_ahead(history, block, i, x)
        drawn = variates(block, i, x)
        remembered = load(history, drawn.past, x)
        if tau is not None:
            full = refill(full, tau, drawn.refill)
        there = step(x, on_trap & full, remembered, drawn, q, gamma)
        if traps is not None:
            there = where(held_by_traps(traps, ranks, tau, i, drawn.trap), x, there)
            ranks = move_among_traps(traps, ranks, there, i)
        if tau is not None:
            full = empty_if_left(full, on_trap, is_zero(there))
        x, on_trap = there, is_zero(there)
        if overwrites:
            store(history, drawn.past, x)
        else:
            store(history, first + i + 1, x)

        made = count(made, on_trap, is_zero(x ^ start))
        recalled = count(recalled, is_zero(remembered), is_zero(remembered ^ start))
        lowest = where(x < lowest, x, lowest)
    if traps is not None:
        count_traps(traps, t - first, stop - first, x)
    if overwrites:
        overwritten = add(overwritten, recalled)
    return Walker(x, full, ranks, lowest, add(visits, made), overwritten)


@inlined
def _begin(cells: Cells, history: Integers, traps: Traps | None) -> Walker:
    x = load(cells.x0, 0, blank(cells.axes, cells.lanes))
    store(history, 0, x)
    none, everywhere = no_visits(x), is_zero(x ^ x)
    total = widen(none)
    return Walker(
        x, everywhere, begin_traps(traps, x), x, add(total, count(none, is_zero(x), everywhere)), total
    )


@kernel
def run_walkers(
    states: Words,
    cells: Cells,
    block: Block,
    history: Integers,
    observed: Observed,
    tau: Limits | None,
    slots: int | None,
    traps: Traps | None,
    edge: np.signedinteger | None,
) -> bool:
    """Run the walkers of the block once for each of `states`, up to the last of the count times, and fill `observed`.

    With `tau` the traps deplete, with `slots` the history is bounded, and `traps` are those besides the origin.
    Gives up and returns False if a coordinate reaches `edge`.
    """
    keep_short()
    count_times = observed.count_times
    t_max = count_times[len(count_times) - 1]
    for number in range(len(states)):
        walker = _begin(cells, history, traps)
        t: Int = np.int64(0)  # not a literal, for which numba would compile each callee once more
        noted = t
        for k in range(len(count_times)):
            while t < count_times[k]:
                if t % BLOCK == 0:
                    if traps is not None and tau is not None:
                        draw_refills(states[number], len(block.walkers), traps.refills)
                    draw_block(states[number], t, min(BLOCK, t_max - t), block, slots)
                    if traps is not None:
                        find_holding(block.words, traps.stays, traps.holding)
                    for i in range(-AHEAD, 0):
                        fetch_ahead(history, block, i, walker.x)
                stop = min(count_times[k], t - t % BLOCK + BLOCK)
                if slots is not None:
                    noted = note_positions(observed, number, noted, t, walker.x)
                    stop = steady_until(stop, t, slots, observed, noted)
                walker = _advance(walker, t, stop, cells, block, history, tau, slots, traps)
                t = stop

            if edge is not None and bits(walker.lowest == edge):
                return False
            entry = number * len(count_times) + k
            write_down(observed, entry, walker.visits, walker.overwritten)
            if traps is not None:
                write_down_traps(traps, entry, walker.visits.trap)

        if slots is None:
            read_positions(observed, number, history, walker.x)
        else:
            note_positions(observed, number, noted, t, walker.x)
    return True
