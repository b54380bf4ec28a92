"""Put a rule, a space and a memory together into one program, with what is counted and noted on the way."""

import numpy as np

from memwalk_kernels.arrays import Bytes, Integers, Words
from memwalk_kernels.steps import hashing, trap_rule
from memwalk_kernels.steps.loop import Loop
from memwalk_kernels.steps.memory import Memory
from memwalk_kernels.steps.own_step import OwnStep
from memwalk_kernels.steps.program import Position, is_at


def scattered_starts(salt: np.uint64, members: int, d: int, low: int, high: int) -> list[tuple[int, ...]]:
    """Distinct positions for the members of a group, uniform between these bounds, from the salt of its first."""
    starts: dict[tuple[int, ...], None] = {}
    first = hashing.START * hashing.PER_PURPOSE
    while len(starts) < members:
        words = hashing.words(salt, first + np.arange(members * d)).reshape(members, d)
        for position in words.tolist():
            starts[tuple(low + (word * (high + 1 - low) >> 64) for word in position)] = None
        first += members * d
    return list(starts)[:members]


def _count_visits(loop: Loop, memory: Memory, x: Position, start: Position) -> None:
    """On each trap and on the start. A bounded history also loses visits, in the slots that it overwrites."""
    walk, constant = loop.walk, loop.program.value
    sites = {"origin": tuple(map(constant, walk.space.position_of((0,) * len(x))))}
    if walk.scattered or any(walk.x0):
        sites["start"] = start
    for name, site in sites.items():
        loop.count(name, is_at(x, site))
        if walk.schedule.overwrites:
            loop.count(f"lost {name}", memory.overwrites() & is_at(memory.own_past(), site))
    for k, (trap, _) in enumerate(walk.traps):
        loop.count(f"trap {k}", is_at(x, walk.space.position_of(trap)))


class Assembly:
    """Writes the whole program of a loop, which fills `positions` [member of any walker, position time, axis, lane]."""

    def __init__(self, loop: Loop, room: Bytes, position_times: int, in_python: bool = False) -> None:
        """The history lies in `room`. With `in_python`, a user's step is not taken on the lanes."""
        walk, d = loop.walk, len(loop.walk.x0)
        self._loop, self._memory = loop, Memory(loop, room)
        self._own_step = OwnStep(loop, in_python) if walk.rule == "step" else None
        self.starts: Integers = np.tile(
            np.array(walk.space.position_of(walk.x0), np.int64), (loop.members, 1)
        )
        self.positions = np.empty((loop.members, position_times, d, walk.lanes), np.int64)
        self._here = [loop.variable(coordinates, loop.coordinate_bounds) for coordinates in self.starts.T]
        with loop.each_step():
            self._step()
        with loop.at_the_end():
            self._note_position()

    @property
    def obstacles(self) -> dict[int, str]:
        """By line, the user's code that runs in plain Python."""
        return {} if self._own_step is None else self._own_step.obstacles

    def begin(self, salts: Words) -> None:
        """Get ready for new walkers, with a salt for each member."""
        loop, group, d = self._loop, self._loop.walk.group, len(self._here)
        if loop.walk.scattered:
            for first in range(0, len(salts), group):
                self.starts[first : first + group] = scattered_starts(
                    salts[first], group, d, *loop.coordinate_bounds
                )
        self._memory.begin(salts)
        loop.begin(salts)

    def _step(self) -> None:
        loop, d, bounds = self._loop, len(self._here), self._loop.coordinate_bounds
        x, past = tuple(coordinate.get() for coordinate in self._here), self._memory.recall()
        start = tuple(
            loop.program.take(self.starts, loop.who * d + axis).within(*bounds) for axis in range(d)
        )
        own = self._own_step
        after = trap_rule.take_step(loop, x, past) if own is None else own.take(x, past, start)
        _count_visits(loop, self._memory, after, start)
        self._memory.remember(after)
        for variable, coordinate in zip(self._here, after, strict=True):
            variable.set(coordinate)

    def _note_position(self) -> None:
        loop, x = self._loop, tuple(coordinate.get() for coordinate in self._here)
        with loop.program.rarely(loop.stop.equals(0)):
            self._memory.write(0, x)
        entry = loop.who * self.positions.shape[1] + loop.position_entry
        for axis, coordinate in enumerate(x):
            loop.program.store(self.positions, entry * len(x) + axis, coordinate)
