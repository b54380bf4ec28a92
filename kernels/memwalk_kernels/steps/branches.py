"""The local variables of a user's function while its lanes go different ways."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from memwalk_kernels.steps.arithmetic import Arithmetic, Obstacle, Thing, maybe_whole
from memwalk_kernels.steps.program import DOUBLE, FLAG, Local, Value, where


@dataclass(frozen=True)
class Perhaps:
    """A variable that some lanes have not set."""

    thing: Thing
    is_set: Value


class Branch(NamedTuple):
    """The lanes that have come to one place in the code, and their variables."""

    active: Value
    names: dict[str, Thing]

    def only(self, flag: Value) -> "Branch":
        return Branch(self.active & flag, dict(self.names))


def join(lanes: Arithmetic, flag: Value, one: Branch | None, other: Branch | None) -> Branch | None:
    """Both together, where the flag tells the lanes of `one` from the others. None stands for no lanes."""
    if one is None or other is None:
        return one or other
    lanes.active, names = one.active | other.active, {}
    for name in one.names | other.names:
        with suppress(Obstacle):  # what the lanes cannot hold matters only if it is used again
            names[name] = _joined(lanes, flag, one, other, name)
    return Branch(lanes.active, names)


def _joined(lanes: Arithmetic, flag: Value, one: Branch, other: Branch, name: str) -> Thing:
    things = [branch.names[name] for branch in (one, other) if name in branch.names]
    if len(things) == 2 and not any(isinstance(thing, Perhaps) for thing in things):
        return lanes.merge(flag, *things)
    left, right = (
        _perhaps(lanes, branch.names.get(name, things[0]), name in branch.names) for branch in (one, other)
    )
    return Perhaps(lanes.merge(flag, left.thing, right.thing), where(flag, left.is_set, right.is_set))


def _perhaps(lanes: Arithmetic, thing: Thing, is_set: bool = True) -> Perhaps:
    if isinstance(thing, Perhaps):
        return Perhaps(thing.thing, thing.is_set & is_set)
    return Perhaps(thing, lanes.lift(is_set))


class Lanes:
    """A set of lanes that grows in the turns of a loop."""

    def __init__(self, lanes: Arithmetic) -> None:
        self._flag = Local(lanes.program, FLAG, (0, 1))
        self._flag.set(False)

    def add(self, flag: Value) -> None:
        self._flag.set(self._flag.get() | flag)

    def remove(self, flag: Value) -> None:
        self._flag.set(self._flag.get() & ~flag)

    def get(self) -> Value:
        return self._flag.get()


class Carried:
    """A variable that a loop sets. Its numbers are held as doubles, since an int may become a float on the way."""

    def __init__(self, lanes: Arithmetic) -> None:
        self._lanes, self._is_set = lanes, Lanes(lanes)
        self._shape: Thing = None
        self._numbers: list[Local] = []

    def set(self, active: Value, thing: Thing) -> None:
        lanes, given = self._lanes, _perhaps(self._lanes, thing)
        self._is_set.remove(active)
        if self._numbers and _filled(given.thing, None) != _filled(self._shape, None):
            return
        try:
            values = [lanes.lift(number) for number in _numbers_in(given.thing)]
        except Obstacle:
            return
        if not self._numbers:
            self._shape, self._numbers = given.thing, [Local(lanes.program, DOUBLE) for _ in values]
        self._is_set.add(active & given.is_set)
        for local, value in zip(self._numbers, values, strict=True):
            self._is_set.remove(active & lanes.is_inexact(value))
            local.set(where(active, value, local.get()))

    def get(self) -> Perhaps | None:
        """None if no code so far has set it."""
        if not self._numbers:
            return None
        return Perhaps(
            _filled(self._shape, (maybe_whole(local.get()) for local in self._numbers)), self._is_set.get()
        )


def _numbers_in(thing: Thing) -> list[Thing]:
    return (
        [number for entry in thing for number in _numbers_in(entry)] if isinstance(thing, tuple) else [thing]
    )


def _filled(shape: Thing, numbers: Iterator[Value] | None) -> Thing:
    """The same tuples and Vectors with other numbers in them. Without numbers, something to compare shapes by."""
    if not isinstance(shape, tuple):
        return None if numbers is None else next(numbers)
    entries = [_filled(entry, numbers) for entry in shape]
    return [type(shape), entries] if numbers is None else type(shape)(entries)
