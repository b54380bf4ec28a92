"""The histories of a walker's members, and whose history a reset reads.

In an exact history all members step at once, since a step writes a row that none reads. In a bounded one they take
turns: with a chance of one in its slots, a member reads what another has written in the same step.
"""

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.arrays import Bytes, Words
from memwalk_kernels.block import AHEAD
from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.loop import Loop
from memwalk_kernels.steps.program import Operand, Position, Value, choose, where

_LEAST_AHEAD = 4  # steps


def linked(salts: Words, group: int, links: float) -> NDArray[np.bool_]:
    """Which members of each group are linked, [group, member, member], from the salt of its first member."""
    pairs = np.zeros((len(salts), group, group), bool)
    for member in range(1, group):
        numbers = hashing.LINKS * hashing.PER_PURPOSE + member * group + np.arange(member)
        pairs[:, member, :member] = hashing.words(salts[:, None], numbers) >> np.uint64(33) < round(
            links * 2**31
        )
    return pairs | pairs.transpose(0, 2, 1)


class Memory:
    """The rows lie in `room` as [time or slot, member, axis]."""

    def __init__(self, loop: Loop, room: Bytes) -> None:
        self._loop, walk = loop, loop.walk
        self._history = room.view(f"i{loop.size}")
        self._shares = walk.group > 1 and any(walk.rho)
        # For each member of each walker, how many it can learn from and then which.
        self._partners = np.empty((loop.members if self._shares else 0, 1 + walk.group), np.int32)

    def begin(self, salts: Words) -> None:
        """Link the members of new walkers. One without links learns from itself."""
        group, links = self._loop.walk.group, self._loop.walk.links
        if not self._shares:
            return
        pairs = linked(salts[::group], group, links).reshape(len(salts), group)
        pairs[np.arange(len(salts)), np.arange(len(salts)) % group] = ~pairs.any(axis=1)
        self._partners[: len(salts), 0] = pairs.sum(axis=1)
        self._partners[: len(salts), 1:] = np.argsort(~pairs, axis=1, kind="stable")

    def _rows(self, time: Operand, member: Value) -> list[Value]:
        d = len(self._loop.walk.x0)
        return [(member + self._loop.program.value(time) * self._loop.walk.group) * d + k for k in range(d)]

    def _read(self, time: Value, member: Value) -> Position:
        loop = self._loop
        return tuple(
            loop.program.load(self._history, row, loop.coordinate_bounds) for row in self._rows(time, member)
        )

    def _partner(self, ahead: int = 0) -> Value:
        loop, group = self._loop, self._loop.walk.group
        first = loop.who * (1 + group)
        count = loop.program.take(self._partners, first, (1, group))
        # The low bits of the same word say whether it shares. They are apart from the 32 that count here.
        chosen = loop.word(hashing.SHARING, ahead).top_bits(32) * count >> 32
        return loop.program.take(self._partners, first + 1 + chosen, (0, group - 1))

    def own_past(self) -> Position:
        """What the row that the member drew holds in its own history."""
        return self._read(self._loop.past(), self._loop.member)

    def recall(self) -> Position:
        """Where a reset would take the member."""
        loop = self._loop
        ahead = max(AHEAD // loop.walk.group, _LEAST_AHEAD)
        for member in [loop.member, self._partner(ahead)] if self._shares else [loop.member]:
            for row in self._rows(loop.past(ahead), member):
                loop.program.prefetch(self._history, row)
        if not self._shares:
            return self.own_past()
        shares = loop.happens(loop.word(hashing.SHARING) & 2**31 - 1, loop.walk.rho)
        return choose(shares, self._read(loop.past(), self._partner()), self.own_past())

    def overwrites(self) -> Value:
        """Whether the history is full, so that the step overwrites the row that it drew."""
        schedule = self._loop.walk.schedule
        if schedule.history is None or not schedule.overwrites:
            return self._loop.program.value(False)
        return self._loop.t >= schedule.history - 1

    def remember(self, x: Position) -> None:
        """Add the position after the step."""
        self.write(where(self.overwrites(), self._loop.past(), self._loop.t + 1), x)

    def write(self, time: Operand, x: Position) -> None:
        for row, coordinate in zip(self._rows(time, self._loop.member), x, strict=True):
            self._loop.program.store(self._history, row, coordinate)
