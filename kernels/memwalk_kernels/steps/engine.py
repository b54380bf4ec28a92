"""Run the step engine for some cells that share one random stream."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from memwalk_kernels import layout, simd
from memwalk_kernels.arrays import Bytes, Integers, Words, aligned, reuse_freed_memory
from memwalk_kernels.block import BLOCK, Block, draw_block, new_block
from memwalk_kernels.description import Walk
from memwalk_kernels.forgetting import lag_tables
from memwalk_kernels.jit import kernel
from memwalk_kernels.model_file import RuleError
from memwalk_kernels.schedule import SIGNED_BINS, Schedule
from memwalk_kernels.steps import sizes
from memwalk_kernels.steps.assembly import Assembly
from memwalk_kernels.steps.loop import Loop, TooNarrowError
from memwalk_kernels.steps.machine_code import SIGNATURE, MachineCode
from memwalk_kernels.steps.tallies import Seen, tallies_of
from memwalk_kernels.streams import REFILL, seed_walkers
from memwalk_kernels.tally import Tally, merge

_MOST_WALKERS = 1024  # at once
_TRIAL_WALKERS, _TRIAL_STEPS = range(2), 200


class _Stops(NamedTuple):
    """The steps at which the program stops. Both are sorted, have no repeats, start at 0 and end at the last step."""

    to_count: Integers
    to_note: Integers  # the position


class _Machine:
    """The machine code for some cells in coordinates of one size, with its arrays."""

    def __init__(
        self, walk: Walk, size: int, room: Bytes, stops: _Stops, walkers: int, in_python: bool
    ) -> None:
        """It can take so many walkers at a time."""
        lags = lag_tables(walk.forget_power, walk.forget_time, walk.schedule.t_max) if walk.forgets else None
        self._walk, self._stops, self._block = walk, stops, new_block(len(walk.x0), walk.mu, lags=lags)
        self._blocks = aligned((walk.group, *self._block.words.shape), np.uint64)
        self._blocks[:] = 0
        self._loop = Loop(walk, size, walkers, self._blocks, len(stops.to_count))
        self.assembly = Assembly(self._loop, room, len(stops.to_note), in_python)
        self._code = MachineCode(self._loop.program)

    def observe(self, walkers: range) -> Seen:
        """It holds until the next call. Raises TooNarrowError if coordinates of this size do not do."""
        walk, code, members = self._walk, self._code, len(walkers) * self._walk.group
        states = seed_walkers(
            walk.key, range(walkers.start * walk.group, walkers.start * walk.group + members)
        )
        self.assembly.begin(states[:, REFILL, 0, 0])  # no refills are drawn from that stream
        slots = walk.schedule.history if walk.schedule.overwrites else None
        with np.errstate(all="raise", under="ignore"):  # for the steps that Python takes
            if not _run_walkers(
                code.address, code.arrays, states, self._block, self._blocks, slots, self._stops
            ):
                raise self._loop.error
        found = self.assembly.positions[:members, ..., : len(walk.q)]
        return Seen(self.assembly.starts[:members], found, self._loop.counts(members))


def run(walk: Walk, walkers: range) -> dict[str, Tally]:
    """The tallies of these walkers, with one lane for each cell. With no walkers it only compiles."""
    total = None
    for seen in _observe(walk, walkers, walk.schedule.count_times, walk.schedule.position_times):
        total = merge(total, tallies_of(walk, seen))
    assert total is not None
    return total


def positions(walk: Walk, walkers: range, times: Sequence[int], in_python: bool = False) -> NDArray[np.int64]:
    """Where the walkers that `run` tallies are at these sorted times, [member of any walker, time, axis, cell]."""
    steps = walk.schedule.steps_at(times)
    found = np.empty((len(walkers) * walk.group, len(steps), len(walk.x0), len(walk.q)), np.int64)
    first = 0
    for seen in _observe(walk, walkers, np.union1d([0], steps[-1:]), steps, in_python):
        found[first : first + len(seen.positions)] = walk.space.sites_at(seen.positions)
        first += len(seen.positions)
    return found


def trial(walk: Walk) -> list[str]:
    """Try a user's step on short walks, on the lanes and in plain Python. Returns what keeps it off the lanes."""
    short, times = replace(walk, group=min(walk.group, 2)), range(min(walk.schedule.t_max, _TRIAL_STEPS) + 1)
    plain = positions(short, _TRIAL_WALKERS, times, in_python=True)
    if not np.array_equal(plain, positions(short, _TRIAL_WALKERS, times, in_python=True)):
        raise RuleError(
            "step gives other results for the same arguments; draw only from u, v and w, and keep state"
        )
    if not np.array_equal(plain, positions(short, _TRIAL_WALKERS, times)):
        raise RuleError(
            "step gives other results on the lanes than in plain Python; use math in place of NumPy"
        )
    no_steps = _Stops(np.zeros(1, np.int64), np.zeros(1, np.int64))
    obstacles = _Machine(
        short, _first_size(walk), np.empty(0, np.uint8), no_steps, 1, False
    ).assembly.obstacles
    return [
        f"line {line}: {code:.60} cannot run on the lanes, so each step that needs it runs one lane at a time, "
        "in plain Python and far more slowly"
        for line, code in sorted(obstacles.items())
    ]


def _first_size(walk: Walk) -> int:
    return sizes.coordinate_bytes(walk.mu, walk.reach, walk.space)


def _sorted_union(some: Integers, others: Integers) -> Integers:
    """As `np.union1d`, whose hashing would take longer than the walk for the times of a whole path."""
    both = np.sort(np.concatenate([some, others]), kind="stable")
    return both[np.diff(both, prepend=-1) > 0]


def _observe(
    walk: Walk, walkers: range, count_times: Integers, position_times: Integers, in_python: bool = False
) -> Iterator[Seen]:
    """What is seen of a few walkers at a time, in coordinates as wide as they turn out to need."""
    reuse_freed_memory()
    d, stops = len(walk.x0), _Stops(count_times, _sorted_union(position_times, count_times[[0, -1]]))
    is_in_order = np.array_equal(stops.to_note, position_times)  # as is a whole path, which is slow to copy
    order = np.searchsorted(stops.to_note, position_times)
    size = _first_size(walk)
    # As many rows as these steps need.
    span = Schedule(int(count_times[-1]) + 1, history=walk.schedule.history)
    room = aligned((sizes.history_room(walk.lanes, d, size, span, walk.group),), np.uint8)
    counts = len(count_times) * (2 + len(walk.traps)) + SIGNED_BINS // 4
    recorded = sizes.recorded_bytes(walk.lanes, d, walk.group, len(stops.to_note), counts)
    at_once = max(1, min(len(walkers), _MOST_WALKERS, sizes.AT_ONCE_BYTES // recorded))

    def machines_for(size: int) -> list[_Machine]:
        fitting = len(room) // layout.history_bytes(1, d * walk.group, size, span.t_max, span.history)
        lanes = min(walk.lanes, 1 << fitting.bit_length() - 1)
        cells = (walk.cells(slice(first, first + lanes)) for first in range(0, len(walk.q), lanes))
        return [_Machine(some, size, room, stops, at_once, in_python) for some in cells]

    first, machines = 0, machines_for(size)
    while first < max(len(walkers), 1):
        try:
            seen = Seen.side_by_side(
                [machine.observe(walkers[first : first + at_once]) for machine in machines]
            )
        except TooNarrowError:
            if size == 8:
                raise RuleError("a coordinate overflows, since it must lie within ±2^62") from None
            size *= 2
            machines = machines_for(size)
        else:
            yield seen if is_in_order else seen._replace(positions=seen.positions.take(order, axis=1))
            first += at_once


@intrinsic
def _call(_: simd.Typing, address: types.Integer, arguments: types.BaseTuple) -> simd.Intrinsic:
    """Call the machine code of a program."""

    def emit(
        context: simd.Context, builder: simd.Builder, signature: simd.Signature, args: simd.Values
    ) -> ir.Value:
        words = [builder.extract_value(args[1], k) for k in range(len(arguments))]
        return builder.call(builder.inttoptr(args[0], SIGNATURE.as_pointer()), words)

    return types.int64(types.int64, types.UniTuple(types.int64, len(arguments))), emit


@kernel
def _run_walkers(
    address: int, arrays: int, states: Words, block: Block, blocks: Words, slots: int | None, stops: _Stops
) -> bool:
    """Run the program from stop to stop, with the variates of each member in `blocks`. False if it fails."""
    group, last = len(blocks), stops.to_count[-1]
    for walker in range(len(states) // group):
        t = drawn_until = counted = noted = np.int64(0)
        while counted < len(stops.to_count):
            if t == drawn_until:
                for member in range(group):
                    own = Block(blocks[member], *block[1:])
                    draw_block(states[walker * group + member], t, min(BLOCK, last - t), own, slots)
                drawn_until += BLOCK
            stop = min(stops.to_count[counted], stops.to_note[noted], drawn_until)
            if _call(address, (arrays, walker, t, stop, counted, noted)):
                return False
            t = stop
            counted += t == stops.to_count[counted]
            noted += t == stops.to_note[noted]
    return True
