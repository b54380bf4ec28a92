"""Python's operators on the lanes, with Python's results.

Where the lanes could be wrong or Python would raise, as on overflow or division by zero, the lane is *doubted*: its
step is then taken again in plain Python. What depends only on constants and parameters is left to Python at once.
"""

import ctypes
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, TypeAlias

import numpy as np

from memwalk_kernels.steps.plain import Vector, as_plain
from memwalk_kernels.steps.program import (
    ANY_WORD,
    DOUBLE,
    FLAG,
    Bounds,
    Local,
    Program,
    Value,
    bounds_after,
    divide,
    dtype_for,
    where,
    wrap,
)

Thing: TypeAlias = object
"""What an expression gives: a Value, a PerLane, a tuple or Vector of Things, or any object of Python."""
Operator: TypeAlias = Callable[..., Any]  # it gives what it is given: numbers for numbers, Values for Values

_EXACT = 2**53  # doubles hold every whole number up to here
_SAFE = 2**62
_LONGEST_PRODUCT = 8  # a higher power is no chain of multiplications


class Doubt(Exception):
    """The lanes that come here must take their step in plain Python."""


class Obstacle(Doubt):
    """The same because the lanes cannot do this, whatever the numbers."""


@dataclass(frozen=True)
class PerLane:
    """What Python has computed from the parameters of each lane."""

    entries: Sequence[object]


class MaybeWhole(Value):
    """A double that Python may hold as an int in some lanes. There it is below 2^53, and so exact."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Uniform(Value):
    """A double that is `hashing.uniform` of a variate, with which it is quicker to compare."""

    variate: Value


def is_known(thing: Thing) -> bool:
    """Whether Python can compute with it before the walk."""
    if isinstance(thing, tuple):
        return all(is_known(entry) and not isinstance(entry, PerLane) for entry in thing)
    return not isinstance(thing, Value)


def is_float(value: Value) -> bool:
    return value.dtype == DOUBLE and not isinstance(value, MaybeWhole)


def maybe_whole(value: Value) -> MaybeWhole:
    return MaybeWhole(value.program, value.to(DOUBLE).number, DOUBLE, value.varies)


def _rough_bounds(numbers: Sequence[int]) -> Bounds:
    """Wider than need be, so that other values mostly give the same program."""
    least, size = min(numbers), max(map(abs, numbers))
    reach = next((2**bits - 1 for bits in (5, 13, 29) if size < 2**bits), _SAFE)
    return min(least, 1) if least >= 0 else -reach, reach


@cache
def _address(name: str) -> int:
    """That of a function in the C library which Python's `math` calls."""
    function = getattr(ctypes.CDLL(getattr(math, "__file__", None)), name)
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class Arithmetic:
    """Operations on Things. They doubt only the lanes that are `active`: those that Python would take this way."""

    def __init__(self, program: Program) -> None:
        self.program, self.active = program, program.value(True)
        self.doubted = Local(program, FLAG, (0, 1))
        self.doubted.set(False)

    def doubt(self, flag: Value | bool = True) -> None:
        self.doubted.set(self.doubted.get() | (self.active & flag))

    # From Python to the lanes

    def known(self, function: Operator, *things: Thing) -> Thing:
        """What a function without side effects gives, for arguments that are all known."""
        per_lane = any(isinstance(thing, PerLane) for thing in things)
        results: dict[int, object] = {}
        for lane in range(self.program.lanes if per_lane else 1):
            arguments = (thing.entries[lane] if isinstance(thing, PerLane) else thing for thing in things)
            try:
                results[lane] = as_plain(function(*arguments))
            except Exception:  # Python will say so again, if a step comes here
                continue
        if not results:
            raise Doubt
        if not per_lane:
            return results[0]
        lanes, filler = range(self.program.lanes), next(iter(results.values()))
        if len(results) < len(lanes):
            self.doubt(self.lift(PerLane([lane not in results for lane in lanes])))
        return PerLane([results.get(lane, filler) for lane in lanes])

    def lift(self, thing: Thing) -> Value:
        """A number as a Value."""
        if isinstance(thing, Value):
            return thing
        entries = thing.entries if isinstance(thing, PerLane) else [thing]
        numbers = [entry for entry in entries if isinstance(entry, int | float)]
        whole = [number for number in numbers if isinstance(number, int)]
        largest = _SAFE if len(whole) == len(numbers) else _EXACT
        if len(numbers) < len(entries) or any(abs(number) > largest for number in whole):
            raise Obstacle
        if not isinstance(thing, PerLane):
            return self.program.value(numbers[0])
        if all(isinstance(number, bool) for number in numbers):
            return self.program.row(np.array(numbers, np.int8)) > 0
        if len(whole) == len(numbers):
            bounds = _rough_bounds(whole)
            return self.program.row(np.array(whole, dtype_for(*bounds)), bounds)
        doubles = self.program.row(np.array(numbers, np.float64))
        return maybe_whole(doubles) if whole else doubles

    # Between kinds of number

    def is_inexact(self, value: Value) -> Value:
        """Whether it is a whole number that a double would round."""
        return self.program.value(False) if value.dtype == DOUBLE else value.outside(-_EXACT, _EXACT)

    def truncated(self, value: Value) -> Value:
        """Python's `int`."""
        if value.dtype != DOUBLE:
            return value + 0
        fits = value.intrinsic("fabs") < float(_SAFE)
        self.doubt(~fits)
        return where(fits, value, 0.0).within(-_SAFE, _SAFE)

    def whole(self, value: Value) -> Value:
        """A number that ought to be whole, as one."""
        if value.dtype != DOUBLE:
            return value
        self.doubt(~value.intrinsic("floor").equals(value) | (value.intrinsic("fabs") > float(_EXACT)))
        return self.truncated(value)

    def integer(self, thing: Thing) -> Value:
        """An index or a bit pattern, for which Python takes no float."""
        value = self.lift(thing)
        if is_float(value):
            raise Doubt
        return self.whole(value)

    def truth(self, thing: Thing) -> Value | bool:
        if isinstance(thing, Vector) and not is_known(thing):
            return reduce(operator.or_, (self.lift(self.truth(entry)) for entry in thing))
        if is_known(thing):
            thing = self.known(bool, thing)
            if isinstance(thing, bool):
                return thing
        value = self.lift(thing)
        return value if value.dtype == FLAG else ~value.equals(0)

    def merge(self, flag: Value, chosen: Thing, other: Thing) -> Thing:
        """`chosen if flag else other`."""
        if chosen is other:
            return chosen
        if isinstance(chosen, tuple) or isinstance(other, tuple):
            left, right = _as_tuple(chosen, like=other), _as_tuple(other, like=chosen)
            if len(left) != len(right):
                raise Obstacle
            entries = [self.merge(flag, a, b) for a, b in zip(left, right, strict=True)]
            return (
                Vector(entries) if isinstance(left, Vector) and isinstance(right, Vector) else tuple(entries)
            )
        a, b = self.lift(chosen), self.lift(other)
        merged = where(flag, a, b)
        if merged.dtype != DOUBLE or (is_float(a) and is_float(b)):
            return merged
        self.doubt(where(flag, self.is_inexact(a), self.is_inexact(b)))
        return maybe_whole(merged)

    def library(self, name: str, *operands: Value) -> Value:
        """A function of the C library. Python raises, or has special cases, only where its result is not finite."""

        def call(*doubles: Value) -> Value:
            return self.program.add("library", doubles, DOUBLE, detail=_address(name))

        return self.finite(self.program.lane_by_lane(call, *(operand.to(DOUBLE) for operand in operands)))

    def finite(self, value: Value) -> Value:
        self.doubt(~(value.intrinsic("fabs") < math.inf))
        return value

    # Operators

    def unary(self, operation: Operator, thing: Thing) -> Thing:
        if isinstance(thing, Vector) and operation is operator.neg:
            return Vector(self.unary(operation, entry) for entry in thing)
        if is_known(thing):
            return self.known(operation, thing)
        if operation is operator.invert:
            return self.binary(operator.sub, -1, self.integer(thing))
        return self.binary(operator.mul, thing, -1 if operation is operator.neg else 1)

    def binary(self, operation: Operator, left: Thing, right: Thing) -> Thing:
        if isinstance(left, Vector) or isinstance(right, Vector):
            if operation not in _ON_VECTORS:
                raise Obstacle
            return Vector(self.binary(operation, a, b) for a, b in _axis_pairs(left, right))
        if is_known(left) and is_known(right):
            return self.known(operation, left, right)
        if operation in (operator.and_, operator.or_, operator.xor, operator.lshift, operator.rshift):
            return self._bitwise(operation, self.integer(left), self.integer(right))
        a, b = self.lift(left), self.lift(right)
        if operation is operator.truediv:
            self.doubt(b.equals(0))
            if not is_float(a) and not is_float(b):
                self.doubt(self.is_inexact(a) | self.is_inexact(b))
            return a / b
        if DOUBLE not in (a.dtype, b.dtype):
            return self._of_whole_numbers(operation, a, b)
        return self._of_doubles(operation, a, b)

    def _of_whole_numbers(self, operation: Operator, a: Value, b: Value) -> Value:
        if operation in (operator.mod, operator.floordiv):
            return self._divided(operation, a, b)
        if operation is operator.pow:
            least, most = b.bounds
            if not 0 <= least == most <= _LONGEST_PRODUCT:
                return self._of_doubles(operation, a, b)
            power = self.program.value(1)
            for _ in range(most):
                power = self._of_whole_numbers(operator.mul, power, a)
            return power
        low, high = bounds_after(operation, a, b)
        if low < ANY_WORD[0] or high > ANY_WORD[1]:
            self.doubt(operation(a.to(DOUBLE), b).intrinsic("fabs") > 1.9 * _SAFE)
        return operation(a, b)

    def _divided(self, operation: Operator, a: Value, b: Value) -> Value:
        least, most = b.bounds
        if least == most > 0 and most.bit_count() == 1:
            return a & most - 1 if operation is operator.mod else a >> most.bit_length() - 1
        if least <= 0:
            unsafe = b.equals(0) | (a <= ANY_WORD[0])  # whose quotient by −1 overflows
            self.doubt(unsafe)
            b = where(unsafe, 1, b)
        if operation is operator.mod and least >= 0 and most < 2**32:
            return wrap(a, b.within(max(least, 1), max(most, 1)))
        quotient, rest = divide(a, b)
        return rest if operation is operator.mod else quotient

    def _of_doubles(self, operation: Operator, a: Value, b: Value) -> Value:
        if operation is operator.pow:
            result = self.library("pow", a, b)
        elif operation in (operator.mod, operator.floordiv):
            quotient, rest = self._divided_doubles(a.to(DOUBLE), b.to(DOUBLE))
            result = rest if operation is operator.mod else quotient
        else:
            result = operation(a, b)
        if is_float(a) or is_float(b):
            return result
        self.doubt(self.is_inexact(a) | self.is_inexact(b) | (result.intrinsic("fabs") >= float(_EXACT // 2)))
        return maybe_whole(result)

    def _divided_doubles(self, a: Value, b: Value) -> tuple[Value, Value]:
        """Python's `divmod`: C's remainder, moved to the sign of b, and the whole number that goes with it."""
        rest = self.library("fmod", a, b)
        moved = ~rest.equals(0) & ((rest < 0) ^ (b < 0))
        nearly = self.finite((a - rest) / b - moved)
        floor = nearly.intrinsic("floor")
        quotient = where(nearly.equals(0), a / b * 0.0, floor + (nearly - floor > 0.5))
        self.finite(quotient)
        return quotient, where(rest.equals(0), where(b < 0, -0.0, 0.0), where(moved, rest + b, rest))

    def _bitwise(self, operation: Operator, a: Value, b: Value) -> Value:
        if operation not in (operator.lshift, operator.rshift):
            return operation(a, b)
        unusual = b.outside(0, 62)
        self.doubt(unusual)
        least, most = (min(max(end, 0), 62) for end in b.bounds)
        factor = self.program.value(1).apply("shl", where(unusual, least, b)).within(1 << least, 1 << most)
        return self._of_whole_numbers(
            operator.mul if operation is operator.lshift else operator.floordiv, a, factor
        )

    def compare(self, operation: Operator, left: Thing, right: Thing) -> Thing:
        if is_known(left) and is_known(right):
            return self.known(operation, left, right)
        if operation is operator.ne:
            return ~self.lift(self.compare(operator.eq, left, right))
        if operation is operator.eq and (isinstance(left, Vector) or isinstance(right, Vector)):
            equal = (self.lift(self.compare(operation, a, b)) for a, b in _axis_pairs(left, right))
            return reduce(operator.and_, equal)
        if operation not in _MIRRORED:
            raise Obstacle
        if isinstance(right, Uniform) and isinstance(left, PerLane):
            return self.compare(_MIRRORED[operation], right, left)
        a, b = self.lift(left), self.lift(right)
        if isinstance(left, Uniform) and isinstance(right, PerLane) and operation is not operator.eq:
            return self._compare_variate(operation, left.variate, np.array(right.entries, np.float64))
        if DOUBLE in (a.dtype, b.dtype):
            self.doubt(self.is_inexact(a) | self.is_inexact(b))
        return a.equals(b) if operation is operator.eq else operation(a, b)

    def _compare_variate(self, operation: Operator, variate: Value, bounds: np.ndarray) -> Value:
        below = operation in (operator.lt, operator.le)
        scaled = np.clip(np.nan_to_num(bounds, nan=0.0 if below else 1.0), 0, 1) * 2**31 - 0.5
        last_below = np.ceil(scaled) - 1 if operation in (operator.lt, operator.ge) else np.floor(scaled)
        limits = self.program.row(last_below.astype(np.int32))
        return variate <= limits if below else variate > limits


_ON_VECTORS = {operator.add, operator.sub, operator.mul, operator.mod, operator.floordiv, operator.truediv}
_MIRRORED: dict[Operator, Operator] = {
    operator.lt: operator.gt,
    operator.le: operator.ge,
    operator.gt: operator.lt,
    operator.ge: operator.le,
    operator.eq: operator.eq,
}


def _as_tuple(thing: Thing, like: Thing) -> tuple[Thing, ...]:
    """The 0 in `0 if … else x` is the origin."""
    if isinstance(like, Vector) and isinstance(thing, int) and thing == 0:
        return Vector([0] * len(like))
    if not isinstance(thing, tuple):
        raise Obstacle
    return thing


def _axis_pairs(left: Thing, right: Thing) -> list[tuple[Thing, Thing]]:
    """The entries of a Vector, each with the entry or the number that goes with it."""
    d = len(next(side for side in (left, right) if isinstance(side, Vector)))
    sides = [
        list(side) if isinstance(side, tuple | list | np.ndarray) else [side] * d for side in (left, right)
    ]
    if len(sides[0]) != len(sides[1]):
        raise Doubt
    return [(as_plain(a), as_plain(b)) for a, b in zip(*sides, strict=True)]
