"""What a kernel observes of its walkers: their visits to the origin and to their start, and some positions."""

from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Int, Integers
from memwalk_kernels.jit import inlined
from memwalk_kernels.simd import Row, convert, is_zero, store


class Observed(NamedTuple):
    """When to look, in steps, and room for what is seen. The arrays are those of `recorders.Sample`."""

    count_times: Integers  # sorted; the walk ends at the last
    trap_visits: Integers  # [walker, count time, lane]
    x0_visits: Integers | None  # None if the start is the origin
    trap_slots: Integers | None  # None if the history loses nothing
    position_times: Integers  # sorted, if the history is bounded
    positions: Integers  # [walker, position time, axis, cell], written by `simd.pack`


class Visits(NamedTuple):
    """How many times each lane has spent on the origin and on the start.

    Within a block they are counted in 16 bits, which take few registers, and then added to a total in 64.
    """

    trap: Row
    x0: Row


@inlined
def no_visits(x: Row) -> Visits:
    none = convert(is_zero(x), np.int16) & 0
    return Visits(none, none)


@inlined
def count(visits: Visits, on_trap: Row, on_start: Row) -> Visits:
    """The visits after one more time."""
    return Visits(visits.trap + convert(on_trap, np.int16), visits.x0 + convert(on_start, np.int16))


@inlined
def widen(visits: Visits) -> Visits:
    return Visits(convert(visits.trap, np.int64), convert(visits.x0, np.int64))


@inlined
def add(total: Visits, visits: Visits) -> Visits:
    return Visits(total.trap + convert(visits.trap, np.int64), total.x0 + convert(visits.x0, np.int64))


@inlined
def _store_if_wanted(counts: Integers | None, entry: Int, row: Row) -> None:
    if counts is not None:
        store(counts, entry, row)


@inlined
def write_down(observed: Observed, entry: Int, visits: Visits, overwritten: Visits) -> None:
    """Store the totals of one walker at one count time."""
    store(observed.trap_visits, entry, visits.trap)
    _store_if_wanted(observed.trap_slots, entry, visits.trap - overwritten.trap)
    _store_if_wanted(observed.x0_visits, entry, visits.x0 - overwritten.x0)
