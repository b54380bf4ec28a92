"""The traps besides the origin. Their sites and γ are the same in every lane.

They are ranked by falling γ, so those that would hold the walker at a step are the first so many. A lane then needs
only the rank of the trap that it is on, which is one byte whatever the size of a position.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from memwalk_kernels.allocation import aligned
from memwalk_kernels.block import BLOCK, CHOICES
from memwalk_kernels.jit import inlined, inner
from memwalk_kernels.simd import convert, is_zero, item, lanes_of, load, store, where
from memwalk_kernels.streams import REFILL, WIDTH, limit, resume, sfc64, suspend

Trap = tuple[tuple[int, ...], float]  # its site and its γ
_NO_TRAP = 127  # the rank of every other site
_FEW = 4
_STEPS_IN_A_BYTE = 128
_STEPS_AT_ONCE = (np.int8(0),) * 32


class Traps(NamedTuple):
    """Up to `_FEW` traps share one compilation, and all larger numbers another."""

    ranks: (
        Any  # those to look for: an array, or a tuple of `_FEW`, with repeats, for which the search unrolls
    )
    sites: Any  # [entry of `ranks`, axis, lane]
    places: Any  # [rank], the trap's place in the order given
    stays: Any  # [rank], γ as a `streams.limit`
    full: Any  # [rank, lane]
    so_far: Any  # [rank, lane], visits
    holding: Any  # [step of the block], how many of the traps would hold
    refills: Any  # [place, step of the block], 31-bit variates
    recent: Any  # [step of the block, lane], the rank after that step
    visits: Any  # [walker, count time, 1 + place, lane], the origin first


def new_traps(traps: Sequence[Trap], dtype: Any, walkers: int, count_times: int, lanes: int) -> Traps:
    n, d = len(traps), len(traps[0][0])
    places = np.argsort([-gamma for _, gamma in traps], kind="stable")
    ranks = np.arange(max(n, _FEW), dtype=np.int8) % n
    sites = aligned((len(ranks), d, lanes), dtype)
    sites[:] = np.array([site for site, _ in traps], dtype)[places[ranks], :, None]
    return Traps(
        ranks=tuple(ranks) if n <= _FEW else ranks,
        sites=sites,
        places=places,
        stays=np.array([limit(traps[place][1]) for place in places]),
        full=np.empty((n, lanes), np.int8),
        so_far=np.empty((n, lanes), np.int64),
        holding=np.empty(BLOCK, np.int8),
        refills=np.empty((n, BLOCK), np.int32),
        recent=aligned((BLOCK, lanes), np.int8),
        visits=np.empty((walkers, count_times, 1 + n, lanes), np.int64),
    )


@inner
def draw_refills(state: Any, refills: Any) -> None:
    """Always for a whole block, so that what a time draws does not depend on where the walk ends."""
    generator = resume(state[REFILL])
    for row in range(refills.size // WIDTH):
        word, generator = sfc64(generator)
        store(refills, row, word >> 33)
    suspend(state[REFILL], generator)


@inner
def find_holding(block: Any, stays: Any, holding: Any) -> None:
    choices, like = block[CHOICES], lanes_of(_STEPS_AT_ONCE)
    for row in range(BLOCK // len(_STEPS_AT_ONCE)):
        variates = convert(load(choices, row, like), np.int32)
        holders = like
        for rank in range(len(stays)):
            holders = holders + convert(variates <= item(stays, rank), np.int8)
        store(holding, row, holders)


@inlined
def rank_at(traps: Traps, x: Any) -> Any:
    rank = convert(is_zero(x), np.int8) | _NO_TRAP
    for k in range(len(traps.ranks)):
        rank = where(is_zero(x ^ load(traps.sites, k, x)), traps.ranks[k], rank)
    return rank


@inlined
def begin(traps: Traps, here: Any) -> None:
    for rank in range(len(traps.places)):
        store(traps.so_far, rank, here == rank)
        store(traps.full, rank, here == here)


@inlined
def refill(traps: Traps, before: Any, here: Any, tau: Any, step: int) -> Any:
    """Empty the trap that a lane has just left, and refill each. Returns the lanes that are on a full one."""
    on_full = here != here
    for rank in range(len(traps.places)):
        full = (load(traps.full, rank, here) != 0) & ((here == rank) | (before != rank))
        full = full | (lanes_of(tau) >= item(traps.refills, item(traps.places, rank) * BLOCK + step))
        store(traps.full, rank, full)
        on_full = on_full | (full & (here == rank))
    return on_full


@inlined
def count(traps: Traps, first: int, stop: int, like: Any) -> None:
    """Add the visits in these steps of the block. Apart from the walk, a count can stay in a register."""
    for rank in range(len(traps.places)):
        total = convert(like ^ like, np.int16)
        for start in range(first, stop, _STEPS_IN_A_BYTE):
            visits = convert(like ^ like, np.uint8)
            for step in range(start, min(start + _STEPS_IN_A_BYTE, stop)):
                visits = visits + convert(load(traps.recent, step, like) == rank, np.uint8)
            total = total + convert(visits, np.int16)
        store(traps.so_far, rank, load(traps.so_far, rank, like) + convert(total, np.int64))


@inlined
def write_down(traps: Traps, entry: int, at_origin: Any) -> None:
    first = entry * (1 + len(traps.places))
    store(traps.visits, first, at_origin)
    for rank in range(len(traps.places)):
        store(traps.visits, first + 1 + item(traps.places, rank), load(traps.so_far, rank, at_origin))
