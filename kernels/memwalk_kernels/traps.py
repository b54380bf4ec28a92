"""The traps besides the origin. Their sites and γ are the same in every lane.

They are ranked by falling γ, so those that would hold the walker at a step are the first so many. A lane then needs
only the rank of the trap that it is on, which is one byte whatever the size of a position.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Int, Integers, Words, aligned
from memwalk_kernels.block import BLOCK, CHOICES
from memwalk_kernels.depletion import empty_if_left, refill
from memwalk_kernels.jit import inlined, inner
from memwalk_kernels.layout import MAX_TRAPS
from memwalk_kernels.simd import Row, convert, is_zero, item, lanes_of, load, store, where
from memwalk_kernels.streams import REFILL, WIDTH, Limits, limit, resume, sfc64, suspend

Trap = tuple[tuple[int, ...], float]  # its site and its γ
_NO_TRAP = 127  # the rank of every other site
_FEW = 4
_STEPS_IN_A_BYTE = 128
_STEPS_AT_ONCE = (np.int8(0),) * 32


class Traps(NamedTuple):
    """The traps, and room for their state. Up to `_FEW` share one compilation, and all larger numbers another."""

    # The ranks to look for: an array, or a tuple of `_FEW`, with repeats, for which the search unrolls.
    ranks: Integers | tuple[np.int8, ...]
    sites: Integers  # [entry of `ranks`, axis, lane]
    places: Integers  # [rank], the trap's place in the order given
    stays: Integers  # [rank], γ as a `streams.limit`
    full: Integers  # [rank, lane]
    so_far: Integers  # [rank, lane], visits
    holding: Integers  # [step × walker of the block], how many of the traps would hold
    refills: Integers  # [place, step × walker of the block], 31-bit variates
    recent: Integers  # [step of the block, lane], the rank after that step
    visits: Integers  # [walker, count time, 1 + place, lane], the origin first


class Ranks(NamedTuple):
    """The rank of the trap that each lane is on, and of the one that it was on a step before."""

    here: Row
    before: Row


def check_traps(traps: Sequence[Trap], d: int) -> None:
    sites = [(0,) * d, *(tuple(site) for site, _ in traps)]
    if len(traps) > MAX_TRAPS:
        raise ValueError(f"there are at most {MAX_TRAPS} traps besides the origin")
    if len(set(sites)) < len(sites) or any(len(site) != d for site in sites):
        raise ValueError(f"each trap needs a site of its own with {d} coordinates, not the origin")
    if not all(0 <= gamma <= 1 for _, gamma in traps):
        raise ValueError("the γ of a trap lies between 0 and 1")


def new_traps(
    traps: Sequence[Trap],
    coordinate: type[np.signedinteger],
    walkers: int,
    rounds: int,
    count_times: int,
    lanes: int,
) -> Traps:
    """For so many `walkers` in the lanes, in each of so many `rounds`."""
    n, d = len(traps), len(traps[0][0])
    places = np.argsort([-gamma for _, gamma in traps], kind="stable")
    ranks = np.arange(max(n, _FEW), dtype=np.int8) % n
    sites = aligned((len(ranks), d, lanes), coordinate)
    sites[:] = np.array([site for site, _ in traps], coordinate)[places[ranks], :, None]
    return Traps(
        ranks=tuple(ranks) if n <= _FEW else ranks,
        sites=sites,
        places=places,
        stays=np.array([limit(traps[place][1]) for place in places]),
        full=np.empty((n, lanes), np.int8),
        so_far=np.empty((n, lanes), np.int64),
        holding=np.empty(BLOCK * walkers, np.int8),
        refills=np.empty((n, BLOCK * walkers), np.int32),
        recent=aligned((BLOCK, lanes), np.int8),
        visits=np.empty((rounds, count_times, 1 + n, lanes), np.int64),
    )


@inner
def draw_refills(state: Words, walkers: int, refills: Integers) -> None:
    """Draw them for a whole block, before the origin's, so that a time's do not depend on where the walk ends."""
    for turn in range(walkers):
        generator = resume(state[REFILL], turn)
        for row in range(turn, refills.size // WIDTH, walkers):
            word, generator = sfc64(generator)
            store(refills, row, word >> 33)
        suspend(state[REFILL], turn, generator)


@inner
def find_holding(block_words: Words, stays: Integers, holding: Integers) -> None:
    """Fill `Traps.holding` for a block that has just been drawn."""
    choices, like = block_words[CHOICES], lanes_of(_STEPS_AT_ONCE)
    for row in range(len(holding) // len(_STEPS_AT_ONCE)):
        variates = convert(load(choices, row, like), np.int32)
        holders = like
        for rank in range(len(stays)):
            holders = holders + convert(variates <= item(stays, rank), np.int8)
        store(holding, row, holders)


@inlined
def _rank_at(traps: Traps | None, x: Row) -> Row:
    rank = convert(is_zero(x), np.int8) | _NO_TRAP
    if traps is not None:
        for k in range(len(traps.ranks)):
            rank = where(is_zero(x ^ load(traps.sites, k, x)), traps.ranks[k], rank)
    return rank


@inlined
def begin_traps(traps: Traps | None, x: Row) -> Ranks:
    """Fill every trap, and count the first visit of a walker that starts on x."""
    here = _rank_at(traps, x)
    if traps is not None:
        for rank in range(len(traps.places)):
            store(traps.so_far, rank, here == rank)
            store(traps.full, rank, here == here)
    return Ranks(here, here)


@inlined
def held_by_traps(traps: Traps, ranks: Ranks, tau: Limits | None, i: Int, walkers: Row) -> Row:
    """The lanes that one of the traps holds in step i of the block. With `tau`, the traps are emptied and refilled."""
    here, before = ranks
    held = here < load(traps.holding, i, walkers)
    if tau is not None:
        for rank in range(len(traps.places)):
            full = empty_if_left(load(traps.full, rank, here) != 0, before == rank, here == rank)
            full = refill(full, tau, load(traps.refills, item(traps.places, rank) * BLOCK + i, walkers))
            store(traps.full, rank, full)
            held = held & (full | (here != rank))
    return held


@inlined
def move_among_traps(traps: Traps, ranks: Ranks, x: Row, i: Int) -> Ranks:
    """The ranks once step i of the block has led to x. They are kept for `count_traps`."""
    here = _rank_at(traps, x)
    store(traps.recent, i, here)
    return Ranks(here, ranks.here)


@inlined
def count_traps(traps: Traps, first: Int, stop: Int, like: Row) -> None:
    """Add the visits in these steps of the block. Apart from the walk, a count can stay in a register."""
    none = convert(is_zero(like), np.uint8) & 0
    for rank in range(len(traps.places)):
        total = convert(none, np.int16)
        for start in range(first, stop, _STEPS_IN_A_BYTE):
            visits = none
            for step in range(start, min(start + _STEPS_IN_A_BYTE, stop)):
                visits = visits + convert(load(traps.recent, step, none) == rank, np.uint8)
            total = total + convert(visits, np.int16)
        store(traps.so_far, rank, load(traps.so_far, rank, none) + convert(total, np.int64))


@inlined
def write_down_traps(traps: Traps, entry: Int, at_origin: Row) -> None:
    """Store the visits of one walker to every trap at one count time."""
    first = entry * (1 + len(traps.places))
    store(traps.visits, first, at_origin)
    for rank in range(len(traps.places)):
        store(traps.visits, first + 1 + item(traps.places, rank), load(traps.so_far, rank, at_origin))
