"""A user's `step` as the rule of the engine: on the lanes, and in plain Python for each lane that is doubted."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from memwalk_kernels import model_file, source
from memwalk_kernels.model_file import Code, Function, RuleError
from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.arithmetic import Arithmetic, Doubt, Obstacle, PerLane, Thing, Uniform
from memwalk_kernels.steps.loop import Loop, TooNarrowError
from memwalk_kernels.steps.plain import Vector, as_plain, plain_names
from memwalk_kernels.steps.program import DOUBLE, Bounds, Local, Position, Value, dtype_for
from memwalk_kernels.steps.spaces import UNBOUNDED, Site
from memwalk_kernels.steps.translation import Translation

_VARIATES = "u", "v", "w"
_SAME_IN_ALL_CELLS = "d", "t_max"


class _Result(NamedTuple):
    position: Position
    state: Value


@lru_cache(maxsize=16)
def plain_step(code: Code) -> Function:
    return Function("step", plain_names(code)["step"], code)


class OwnStep:
    """Writes the step into a loop. With `in_python` it doubts every lane."""

    def __init__(self, loop: Loop, in_python: bool = False) -> None:
        walk = loop.walk
        assert walk.model is not None
        self._loop, self._in_python = loop, in_python
        self._code = model_file.load(walk.model, "rule")
        self._step = plain_step(self._code)
        self._has_state = "state" in self._step.arguments
        self._state_bounds = UNBOUNDED.bounds(loop.size)
        self._cells = [
            {name: as_plain(value) for name, value in walk.values(cell).items()}
            for cell in range(len(walk.q))
        ]
        self.obstacles: dict[int, str] = {}

    def take(self, x: Position, past: Position, start: Position) -> Position:
        loop, program = self._loop, self._loop.program
        state = loop.variable(0, self._state_bounds)
        given: dict[str, Sequence[Value]] = {
            "x": x,
            "past": past,
            "jump": loop.walk.space.jump(loop, x),
            "x0": start,
            "u": [loop.trap_variate()],
            "v": [loop.reset_variate()],
            "w": [loop.word(hashing.THIRD_VARIATE).top_bits(31)],
            "t": [loop.t],
            "state": [state.get()],
        }
        lanes = Arithmetic(program)
        try:
            result = self._on_lanes(lanes, given)
        except Doubt:
            result = _Result(x, state.get())
            lanes.doubt()
        lanes.doubt(self._in_python)
        bounds = [loop.coordinate_bounds] * len(x) + [self._state_bounds]
        *position, after = self._mended(lanes.doubted.get(), given, [*result.position, result.state], bounds)
        state.set(after)
        return tuple(position)

    # On the lanes

    def _on_lanes(self, lanes: Arithmetic, given: Mapping[str, Sequence[Value]]) -> _Result:
        things: dict[str, Thing] = dict(self._cells[0])
        for name, value in self._cells[0].items():
            if isinstance(value, int | float) and name not in _SAME_IN_ALL_CELLS:
                things[name] = PerLane(self._loop.in_lanes([cell[name] for cell in self._cells]))
        for name, values in given.items():
            things[name] = values[0] if len(values) == 1 else Vector(values)
        for name in _VARIATES:
            (variate,) = given[name]
            things[name] = Uniform(
                lanes.program, hashing.uniform(variate).number, DOUBLE, False, variate=variate
            )

        translation = Translation(lanes, self._code.tree)
        self.obstacles = translation.obstacles
        line = source.functions(self._code.source)["step"].line
        try:
            with source.deep_recursion(), np.errstate(all="raise", under="ignore"):
                return self._checked(lanes, translation.call(self._step.callable, *self._step.bind(things)))
        except Obstacle:
            translated = translation.definition(self._step.callable) is not None
            self.obstacles.setdefault(line, "what step returns" if translated else "the decorator of step")
            raise

    def _checked(self, lanes: Arithmetic, returned: Thing) -> _Result:
        try:
            coordinates, state = self._split(returned)
        except ValueError:
            raise Doubt from None
        result = tuple(lanes.whole(lanes.lift(as_plain(coordinate))) for coordinate in coordinates)
        position, outside = self._loop.walk.space.enter(self._loop, result)
        whole_state = lanes.whole(lanes.lift(state))
        lanes.doubt(outside | whole_state.outside(*self._state_bounds))
        return _Result(position, whole_state)

    def _split(self, returned: Thing) -> tuple[Sequence[Thing], Thing]:
        """The coordinates and the state in what the step returned."""
        d, state = len(self._loop.walk.x0), 0
        if self._has_state:
            if not isinstance(returned, tuple | list) or isinstance(returned, Vector) or len(returned) != 2:
                raise ValueError("a step that takes state must return a position and a state")
            returned, state = returned
        if d == 1:
            return [returned], state
        if isinstance(returned, int) and returned == 0:
            return [0] * d, state
        if not isinstance(returned, tuple | list | np.ndarray) or len(returned) != d:
            raise ValueError(f"a position has {d} coordinates, or is 0 for the origin")
        return list(returned), state

    def _mended(
        self, doubted: Value, given: Mapping[str, Sequence[Value]], results: list[Value], bounds: list[Bounds]
    ) -> list[Value]:
        """The results, with those of plain Python in the lanes that are doubted."""
        program = self._loop.program
        values = [doubted, *(value for values in given.values() for value in values), *results]
        exchange = np.empty((len(values), program.lanes), np.int64)
        counts = {name: len(values) for name, values in given.items()}
        mended = [Local(program, dtype_for(*each), each) for each in bounds]
        for local, result in zip(mended, results, strict=True):
            local.set(result)

        def take_doubted_steps() -> None:
            cells = len(self._cells)
            for cell, (is_doubted, *numbers) in enumerate(exchange[:, :cells].T.tolist()):
                if is_doubted:
                    exchange[-len(results) :, cell] = self._in_plain_python(cell, counts, numbers)
            exchange[-len(results) :, cells:] = exchange[-len(results) :, cells - 1 : cells]

        with program.rarely(doubted):
            for row, value in enumerate(values):
                program.store(exchange, row, value)
            self._loop.call(take_doubted_steps)
            for row, local in enumerate(mended, len(values) - len(results)):
                local.set(program.load(exchange, row))
        return [local.get() for local in mended]

    # In plain Python

    def _in_plain_python(self, cell: int, counts: Mapping[str, int], numbers: list[int]) -> list[int]:
        """The coordinates and the state after a step, from the numbers that it is given."""
        arguments, sites, first = dict(self._cells[cell]), {}, 0
        for name, count in counts.items():
            sites[name], first = tuple(numbers[first : first + count]), first + count
            arguments[name] = sites[name][0] if count == 1 else Vector(sites[name])
        for name in _VARIATES:
            arguments[name] = (sites[name][0] + 0.5) * 2.0**-31
        returned = self._step(arguments)
        try:
            position, state = self._entered(returned, sites["x"], sites["jump"])
        except ValueError as error:
            raise RuleError(f"at x = {arguments['x']} step returns {returned!r:.80}, but {error}") from None
        low, high = self._loop.coordinate_bounds
        if not (low <= min(position) <= max(position) <= high and _is_within(state, self._state_bounds)):
            raise TooNarrowError
        return [*position, state]

    def _entered(self, returned: object, x: Site, jump: Site) -> tuple[Site, int]:
        coordinates, state = self._split(returned)
        if not _is_within(_whole(state), UNBOUNDED.bounds()):
            raise ValueError("the state overflows, since it must lie within ±2^62")
        return self._loop.walk.space.entered(tuple(map(_whole, coordinates)), x, jump), _whole(state)


def _is_within(number: int, bounds: Bounds) -> bool:
    return bounds[0] <= number <= bounds[1]


def _whole(number: object) -> int:
    number = as_plain(number)
    if isinstance(number, float) and abs(number) > 2**53:
        raise ValueError("a float beyond 2^53 is too coarse for a coordinate or a state")
    if isinstance(number, int) or (isinstance(number, float) and number.is_integer()):
        return int(number)
    raise ValueError("a coordinate or a state must be a whole number")
