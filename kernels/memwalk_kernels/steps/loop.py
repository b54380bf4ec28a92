"""The loop over time around a step, and all that a rule, a space or a memory may use to write its part of one."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from memwalk_kernels.arrays import Integers, Words
from memwalk_kernels.block import BLOCK, CHOICES, JUMPS, PAST
from memwalk_kernels.description import Walk
from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.machine_code import Callback
from memwalk_kernels.steps.program import WORD, Bounds, Local, Operand, Position, Program, Value, dtype_for
from memwalk_kernels.steps.spaces import UNBOUNDED
from memwalk_kernels.streams import limit

_Entry = TypeVar("_Entry")
_VARIATE = 0, 2**31 - 1
_INDEX = 0, 2**44


class TooNarrowError(Exception):
    """A number does not fit in the width that the program was written for."""


class Variable:
    """A whole number that each member of each walker carries from step to step."""

    def __init__(self, loop: "Loop", start: ArrayLike, bounds: Bounds) -> None:
        self._loop, self._bounds, program = loop, bounds, loop.program
        self._start, self._rows = start, np.empty((loop.members, program.lanes), dtype_for(*bounds))
        # Alone, a walker keeps it in a register.
        self._local = Local(program, dtype_for(*bounds), bounds) if loop.walk.group == 1 else None
        if self._local is not None:
            with program.at_entry():
                self._local.set(program.load(self._rows, loop.walker, bounds))

    def restart(self) -> None:
        self._rows[:] = np.reshape(self._start, (-1, 1))

    def get(self) -> Value:
        if self._local is not None:
            return self._local.get()
        return self._loop.program.load(self._rows, self._loop.who, self._bounds)

    def set(self, value: Operand) -> None:
        if self._local is not None:
            self._local.set(value)
        else:
            self._loop.program.store(self._rows, self._loop.who, value)

    def save(self) -> None:
        self._loop.program.store(self._rows, self._loop.who, self.get())


class _Counter(NamedTuple):
    recent: Variable
    totals: Integers  # [member of any walker, count time, lane], since the count time before


class Loop:
    """A program that takes one walker, with all its members, from one time to a later one in the same block."""

    def __init__(self, walk: Walk, size: int, walkers: int, blocks: Words, count_times: int) -> None:
        """For coordinates of `size` bytes, and at most so many walkers between two calls of `begin`."""
        self.walk, self.size, self.members = walk, size, walkers * walk.group
        self.salts = np.zeros(self.members, np.uint64)
        self.program = program = Program(walk.lanes)
        self.walker, self.first, self.stop, self._count_entry, self.position_entry = (
            program.argument(place, _INDEX) for place in range(5)
        )
        self.t, self.member = self.first, program.value(0)
        self.error: BaseException = TooNarrowError()  # why the program failed, if it has
        self._blocks, self._count_times = blocks.view(np.int64), count_times
        self._variables: list[Variable] = []
        self._counters: dict[str, _Counter] = {}
        self._callbacks: list[Callable[[], int]] = []

    def begin(self, salts: Words) -> None:
        """Get ready for new walkers, with a salt for each member. The starts of the variables must be in place."""
        self.salts[: len(salts)] = salts
        for variable in self._variables:
            variable.restart()
        for _, totals in self._counters.values():
            totals[: len(salts)] = 0

    @property
    def who(self) -> Value:
        """The number of the member among those of all walkers."""
        return self.walker * self.walk.group + self.member

    @property
    def coordinate_bounds(self) -> Bounds:
        return self.walk.space.bounds(self.size)

    @contextmanager
    def _each_member(self) -> Iterator[None]:
        if self.walk.group == 1:
            yield
        else:
            with self.program.each(self.program.value(0), self.program.value(self.walk.group)) as self.member:
                yield

    @contextmanager
    def each_step(self) -> Iterator[None]:
        """A block for the step of one member from time `t`."""
        with self.program.each(self.first, self.stop) as self.t, self._each_member():
            yield

    @contextmanager
    def at_the_end(self) -> Iterator[None]:
        """A block for each member after its steps. It must be the last of the program."""
        with self._each_member():
            yield
            for recent, totals in self._counters.values():
                row = self.who * self._count_times + self._count_entry
                self.program.store(totals, row, self.program.load(totals, row) + recent.get())
                recent.set(0)
            for variable in self._variables:
                variable.save()

    # What lasts

    def variable(self, start: ArrayLike, bounds: Bounds) -> Variable:
        """`start` is one number, or an array that will have one for each member of each walker."""
        self._variables.append(Variable(self, start, bounds))
        return self._variables[-1]

    def count(self, name: str, flag: Value) -> None:
        """Count the steps in which the flag is true."""
        recent = self.variable(0, (0, BLOCK))
        recent.set(recent.get() + flag)
        totals = np.zeros((self.members, self._count_times, self.program.lanes), np.int64)
        self._counters[name] = _Counter(recent, totals)

    def counts(self, members: int) -> dict[str, Integers]:
        """Once so many members have been run, each count up to each count time: [member, count time, cell]."""
        cells = len(self.walk.q)
        return {
            name: totals[:members, :, :cells].cumsum(axis=1) for name, (_, totals) in self._counters.items()
        }

    # What a step draws. It is the same in all lanes.

    def _drawn(self, row: int, ahead: int = 0) -> Value:
        _, rows, room = self._blocks.shape
        step = self.t - (self.first & -BLOCK) + ahead
        return self.program.take(self._blocks, (self.member * rows + row) * room + step)

    def trap_variate(self) -> Value:
        return self._drawn(CHOICES).within(*_VARIATE)

    def reset_variate(self) -> Value:
        return self._drawn(CHOICES).top_bits(32).within(*_VARIATE)

    def past(self, ahead: int = 0) -> Value:
        """The row of the history that this step draws. For a step `ahead`, beyond the block, it is any row."""
        return self._drawn(PAST, ahead).apply("and_", 2**32 - 1, _INDEX)

    def jump(self) -> Position:
        """By the jump law of the unbounded lattice. A Lévy jump is reduced to the bounds of a coordinate there."""
        words = [self._drawn(JUMPS + axis) for axis in range(len(self.walk.x0))]
        if self.walk.nearest_neighbours:
            return tuple(word.within(-1, 1) for word in words)
        return tuple(UNBOUNDED.wrapped(word) for word in words)

    def word(self, purpose: int, ahead: int = 0) -> Value:
        """64 further random bits, for one of the purposes of `hashing`."""
        salt = self.program.take(self.salts.view(np.int64), self.who)
        return hashing.word(salt, self.t + (purpose * hashing.PER_PURPOSE + ahead))

    def happens(self, variate: Value, probabilities: Sequence[float]) -> Value:
        """Whether an event with a probability for each cell happens, at a variate of 31 bits."""
        limits = np.array([limit(probability) for probability in self.in_lanes(probabilities)])
        return variate <= self.program.row(limits)

    def in_lanes(self, values: Sequence[_Entry]) -> list[_Entry]:
        """From one value for each cell. Spare lanes repeat the last."""
        return [values[min(lane, len(values) - 1)] for lane in range(self.program.lanes)]

    # Leaving the lanes

    def fitted(self, x: Position) -> Position:
        """The position within the bounds of a coordinate. If it is not, the program fails as too narrow."""
        for coordinate in x:
            self.program.fail_if(coordinate.outside(*self.coordinate_bounds))
        return tuple(coordinate.within(*self.coordinate_bounds) for coordinate in x)

    def call(self, function: Callable[[], None]) -> None:
        """Have the program call Python. If that raises, the program fails and `error` is what was raised."""

        def guarded() -> int:
            try:
                function()
            except BaseException as error:  # it cannot pass through machine code
                self.error = error
                return 1
            return 0

        callback = Callback(guarded)
        self._callbacks.append(callback)
        address = self.program.take(np.array([ctypes.cast(callback, ctypes.c_void_p).value], np.int64), 0)
        self.program.fail_if(~self.program.add("call", [address], WORD).equals(0))
