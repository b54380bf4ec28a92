"""A walker's history in the kernel: one row of positions for each time, or for each slot if it is bounded.

A history of so many `slots` fills up like the exact one. After that each step overwrites the row that it drew, so
positions have to be noted as the walk goes. `clock.py` says which time a step then stands for.
"""

from memwalk_kernels.arrays import Int, Integers
from memwalk_kernels.block import AHEAD, PAST, ROOM, Block
from memwalk_kernels.jit import inlined
from memwalk_kernels.simd import Row, item, load, pack, prefetch
from memwalk_kernels.visits import Observed


@inlined
def fetch_ahead(history: Integers, block: Block, i: Int, like: Row) -> None:
    """At step i of the block, ask memory for the row of a later step.

    Walkers that share the lanes have no need to, since their reads are under way together.
    """
    if len(block.walkers) == 1:
        prefetch(history, item(block.words, PAST * ROOM + i + AHEAD), like)


@inlined
def read_positions(observed: Observed, walker: Int, history: Integers, like: Row) -> None:
    """Copy the wanted positions from a history that holds the whole walk."""
    _, wanted, _, cells = observed.positions.shape
    for k in range(wanted):
        x = load(history, item(observed.position_times, k), like)
        pack(observed.positions, walker * wanted + k, x, cells)


@inlined
def is_full(t: Int, slots: int | None) -> bool:
    """Whether the step from t overwrites a row."""
    return False if slots is None else bool(t >= slots - 1)


@inlined
def note_positions(observed: Observed, walker: Int, noted: Int, t: Int, x: Row) -> Int:
    """Note x as often as the position at t is wanted. Returns how many positions are then `noted`."""
    _, wanted, _, cells = observed.positions.shape
    while noted < wanted and item(observed.position_times, noted) == t:
        pack(observed.positions, walker * wanted + noted, x, cells)
        noted += 1
    return noted


@inlined
def steady_until(stop: Int, t: Int, slots: int, observed: Observed, noted: Int) -> Int:
    """`stop`, or the earlier time at which a bounded history becomes full or the next position is wanted."""
    if noted < len(observed.position_times):
        stop = min(stop, item(observed.position_times, noted))
    return stop if is_full(t, slots) else min(stop, slots - 1)
