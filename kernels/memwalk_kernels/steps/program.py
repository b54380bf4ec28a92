"""A small language for what the lanes compute. Arithmetic on `Value`s appends instructions to their `Program`.

Each whole number carries bounds, from which it gets the narrowest type that cannot overflow. Only beyond 64 bits does
it wrap. No operation has a side effect or fails, so both sides of a `where` can be computed. Indices are not checked.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.arrays import aligned

Bounds: TypeAlias = tuple[int, int]  # both ends included
Operand: TypeAlias = "Value | float"
Array: TypeAlias = NDArray[np.generic]

FLAG, DOUBLE, WORD = "b1", "f8", "i8"  # types, as numpy writes them
ANY_WORD = -(2**63), 2**63 - 1
ARGUMENTS = 5  # whole numbers that a program is called with


class Instruction(NamedTuple):
    operation: str
    operands: tuple[int, ...]  # the numbers of earlier instructions
    dtype: str  # of its result
    varies: bool  # between lanes; if not, it is computed once for all
    detail: int | str
    at_entry: bool  # whether it goes before all that do not


@cache
def bounds_of(dtype: str) -> Bounds:
    half = 2 ** (8 * np.dtype(dtype).itemsize - 1)
    return -half, half - 1


def dtype_for(low: int, high: int) -> str:
    """The narrowest that holds these numbers, or else the widest."""
    size = max(-1 - low, high)
    return "i1" if size < 2**7 else "i2" if size < 2**15 else "i4" if size < 2**31 else WORD


def bounds_after(operation: Callable[[int, int], int], left: Value, right: Value) -> Bounds:
    """Those of the exact result of an operation that is monotonic in each operand."""
    corners = [operation(a, b) for a, b in product(left.bounds, right.bounds)]
    return min(corners), max(corners)


@dataclass(frozen=True, eq=False)
class Value:
    """A flag, a whole number or a double, in each lane."""

    program: Program
    number: int
    dtype: str
    varies: bool
    bounds: Bounds = ANY_WORD  # of a whole number or a flag

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known until the program runs")

    def to(self, dtype: str) -> Value:
        """In another type, in which it must fit."""
        if dtype == self.dtype:
            return self
        return self.program.add("convert", [self], dtype, self.bounds)

    def within(self, low: int, high: int) -> Value:
        """The same whole number, of which the caller knows that it lies within these bounds."""
        return replace(self.to(dtype_for(low, high)), bounds=(low, high))

    def outside(self, low: int, high: int) -> Value:
        return (self < low) | (self > high)

    def apply(self, operation: str, other: Operand, bounds: Bounds = ANY_WORD) -> Value:
        """The result of one of LLVM's binary operations. It is computed in a type that fits its bounds."""
        other = self.program.value(other)
        if bounds[0] < ANY_WORD[0] or bounds[1] > ANY_WORD[1]:
            bounds = ANY_WORD
        dtype = DOUBLE if DOUBLE in (self.dtype, other.dtype) else dtype_for(*bounds)
        return self.program.add(operation, [self.to(dtype), other.to(dtype)], dtype, bounds)

    def _arithmetic(self, operation: Callable[[int, int], int], other: Operand) -> Value:
        other = self.program.value(other)
        return self.apply(operation.__name__, other, bounds_after(operation, self, other))

    def _bitwise(self, operation: str, other: Operand) -> Value:
        other = self.program.value(other)
        if self.dtype == other.dtype == FLAG:
            return self.program.add(operation, [self, other], FLAG, (0, 1))
        masks = [value.bounds[1] for value in (self, other) if value.bounds[0] >= 0]
        if masks and operation == "and_":
            return self.apply(operation, other, (0, min(masks)))
        return self.apply(operation, other, bounds_of(dtype_for(*union(self, other))))

    def _compare(self, operation: Callable[[int, int], bool], symbol: str, other: Operand) -> Value:
        other = self.program.value(other)
        if DOUBLE in (self.dtype, other.dtype):
            return self.program.add("compare", [self.to(DOUBLE), other.to(DOUBLE)], FLAG, (0, 1), symbol)
        least, most = bounds_after(operation, self, other)
        if least == most and symbol != "==":
            return self.program.value(bool(least))
        dtype = dtype_for(*union(self, other))
        return self.program.add("compare", [self.to(dtype), other.to(dtype)], FLAG, (0, 1), symbol)

    def __add__(self, other: Operand) -> Value:
        return self._arithmetic(operator.add, other)

    def __sub__(self, other: Operand) -> Value:
        return self._arithmetic(operator.sub, other)

    def __mul__(self, other: Operand) -> Value:
        return self._arithmetic(operator.mul, other)

    def __truediv__(self, other: Operand) -> Value:
        return self.to(DOUBLE).apply("div", other)

    def __rshift__(self, bits: int) -> Value:
        low, high = self.bounds
        room = bounds_of(dtype_for(low, high))
        return self.apply("ashr", min(bits, room[1].bit_length()), room).within(low >> bits, high >> bits)

    def top_bits(self, bits: int) -> Value:
        """So many of the 64 bits of a word, as a number from 0 on."""
        return self.apply("lshr", 64 - bits).within(0, 2**bits - 1)

    def __and__(self, other: Operand) -> Value:
        return self._bitwise("and_", other)

    def __or__(self, other: Operand) -> Value:
        return self._bitwise("or_", other)

    def __xor__(self, other: Operand) -> Value:
        return self._bitwise("xor", other)

    def __invert__(self) -> Value:
        """The opposite of a flag."""
        return self ^ True

    def __lt__(self, other: Operand) -> Value:
        return self._compare(operator.lt, "<", other)

    def __le__(self, other: Operand) -> Value:
        return self._compare(operator.le, "<=", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compare(operator.gt, ">", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compare(operator.ge, ">=", other)

    def equals(self, other: Operand) -> Value:
        return self._compare(operator.eq, "==", other)

    def intrinsic(self, name: str) -> Value:
        """One of LLVM's exact functions of a double: fabs, sqrt, floor, ceil, trunc or rint."""
        return self.program.add("intrinsic", [self.to(DOUBLE)], DOUBLE, detail=name)


Position: TypeAlias = tuple[Value, ...]  # one entry an axis


def union(left: Value, right: Value) -> Bounds:
    return min(left.bounds[0], right.bounds[0]), max(left.bounds[1], right.bounds[1])


def where(flag: Value, chosen: Operand, other: Operand) -> Value:
    program = flag.program
    chosen, other = program.value(chosen), program.value(other)
    bounds = union(chosen, other)
    if DOUBLE in (chosen.dtype, other.dtype):
        dtype = DOUBLE
    else:
        dtype = FLAG if chosen.dtype == other.dtype == FLAG else dtype_for(*bounds)
    return program.add("select", [flag, chosen.to(dtype), other.to(dtype)], dtype, bounds)


def choose(flag: Value, chosen: Position, other: Position) -> Position:
    return tuple(where(flag, a, b) for a, b in zip(chosen, other, strict=True))


def either(flags: Iterable[Value]) -> Value:
    return reduce(operator.or_, flags)


def is_at(x: Position, site: Sequence[Operand]) -> Value:
    return reduce(operator.and_, (a.equals(b) for a, b in zip(x, site, strict=True)))


class Local:
    """A variable, which outlives the branch or the turn of a loop that sets it. It starts at 0."""

    def __init__(self, program: Program, dtype: str, bounds: Bounds = ANY_WORD, varies: bool = True) -> None:
        with program.at_entry():
            self._place = program.add("local", [], dtype, bounds, varies=varies)

    def get(self) -> Value:
        return self._place.program.add("get", [self._place], self._place.dtype, self._place.bounds)

    def set(self, value: Operand) -> None:
        program, dtype = self._place.program, self._place.dtype
        program.add("set", [self._place, program.value(value).to(dtype)], dtype)


class Program:
    """Instructions, and the arrays that they use. The same instructions with other arrays need no new machine code."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.instructions: list[Instruction] = []
        self.arrays: list[Array] = []
        self._constants: dict[str, Value] = {}
        self._at_entry = False

    def add(
        self,
        operation: str,
        operands: Sequence[Value],
        dtype: str = FLAG,
        bounds: Bounds = ANY_WORD,
        detail: int | str = 0,
        varies: bool = False,
    ) -> Value:
        varies = varies or any(operand.varies for operand in operands)
        numbers = tuple(operand.number for operand in operands)
        self.instructions.append(Instruction(operation, numbers, dtype, varies, detail, self._at_entry))
        return Value(self, len(self.instructions) - 1, dtype, varies, bounds)

    def value(self, operand: Operand) -> Value:
        if isinstance(operand, Value):
            return operand
        written = operand.hex() if isinstance(operand, float) else repr(operand)
        if written not in self._constants:
            with self.at_entry():
                self._constants[written] = self._constant(operand)
        return self._constants[written]

    def _constant(self, number: float) -> Value:
        if isinstance(number, float):
            return self.add("constant", [], DOUBLE, detail=number.hex())
        whole = int(number)
        dtype = FLAG if isinstance(number, bool) else dtype_for(whole, whole)
        return self.add("constant", [], dtype, (whole, whole), whole)

    def argument(self, place: int, bounds: Bounds) -> Value:
        with self.at_entry():
            return self.add("argument", [], WORD, bounds, place)

    def lane_by_lane(self, function: Callable[..., Value], *operands: Value) -> Value:
        """What a function gives for one lane at a time, where a processor cannot do it for all at once."""
        if not any(operand.varies for operand in operands):
            return function(*operands)
        results = list(map(function, *map(self._each_lane, operands)))
        return self.add("join", results, results[0].dtype, results[0].bounds, varies=True)

    def _each_lane(self, value: Value) -> list[Value]:
        """Through memory, which is quicker than from a register. The second view keeps LLVM from undoing that."""
        if not value.varies:
            return [value] * self.lanes
        if self.lanes == 1:
            return [replace(value, varies=False)]
        row = aligned((self.lanes,), np.dtype(value.dtype).type)
        self.store(row, 0, value)
        view = row.view()
        return [self._read("take", view, lane, value.bounds) for lane in range(self.lanes)]

    # Memory. A row of an array has one entry for each lane.

    def _slot(self, array: Array) -> int:
        assert array.flags.c_contiguous
        for slot, known in enumerate(self.arrays):
            if known is array:
                return slot
        self.arrays.append(array)
        return len(self.arrays) - 1

    def _read(self, operation: str, array: Array, index: Operand, bounds: Bounds | None) -> Value:
        dtype, place = array.dtype.str[1:], self.value(index).to(WORD)
        bounds = bounds or bounds_of(dtype)
        return self.add(operation, [place], dtype, bounds, self._slot(array), varies=operation == "load")

    def load(self, array: Array, row: Operand, bounds: Bounds | None = None) -> Value:
        return self._read("load", array, row, bounds)

    def take(self, array: Array, index: Operand, bounds: Bounds | None = None) -> Value:
        """The entry of the flattened array at each lane's index."""
        return self.lane_by_lane(
            lambda place: self._read("take", array, place, bounds), self.value(index) + 0
        )

    def store(self, array: Array, row: Operand, value: Operand) -> None:
        operands = [self.value(row).to(WORD), self.value(value).to(array.dtype.str[1:])]
        self.add("store", operands, operands[1].dtype, detail=self._slot(array), varies=True)

    def prefetch(self, array: Array, row: Value) -> None:
        self.add("prefetch", [row.to(WORD)], array.dtype.str[1:], detail=self._slot(array), varies=True)

    def row(self, entries: Array, bounds: Bounds | None = None) -> Value:
        """A value for each lane, which stays the same all along."""
        with self.at_entry():
            return self.load(entries, 0, bounds)

    # Control. A Value that is made within a block can leave it only through a Local.

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        before, self._at_entry = self._at_entry, True
        yield
        self._at_entry = before

    @contextmanager
    def rarely(self, flag: Value) -> Iterator[None]:
        """A block that runs, for all lanes, only if the flag is true in any."""
        self.add("begin_if", [flag])
        yield
        self.add("end_if", [])

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        """A block that runs, for all lanes, again and again while the condition is true in any."""
        self.add("begin_loop", [])
        self.add("loop_while", [condition()])
        yield
        self.add("end_loop", [])

    @contextmanager
    def each(self, first: Value, stop: Value) -> Iterator[Value]:
        """A block that runs for each number of a range, which is the same in all lanes."""
        counter = Local(self, WORD, (first.bounds[0], stop.bounds[1]), varies=False)
        counter.set(first)
        with self.repeat(lambda: counter.get() < stop):
            yield counter.get()
            counter.set(counter.get() + 1)

    def fail_if(self, flag: Value) -> None:
        """End the program with a failure if the flag is true in any lane."""
        self.add("fail_if", [flag])


def divide(a: Value, b: Value) -> tuple[Value, Value]:
    """Python's `divmod` for whole numbers. b is not 0, and the quotient fits in 64 bits."""
    size, divisor_size = max(map(abs, a.bounds)), max(map(abs, b.bounds))
    if a.varies and max(size, divisor_size) < 2**53 and b.bounds[0] != b.bounds[1]:
        # Processors divide doubles on all lanes at once, and these cannot round across a whole number.
        quotient = (a / b).intrinsic("floor").within(-size, size)
    else:
        quotient = a.apply("sdiv", b, (-max(size, divisor_size), max(size, divisor_size)))
        rest = a - quotient * b
        quotient = quotient - (~rest.equals(0) & ((rest < 0) ^ (b < 0)))
    return quotient, (a - quotient * b).within(min(b.bounds[0] + 1, 0), max(b.bounds[1] - 1, 0))


def wrap(a: Value, period: Value, low: int = 0) -> Value:
    """The one of the `period` numbers from `low` on that equals a, modulo the period. They must include 0."""
    shortest, longest = period.bounds
    # A division is slow, and mostly one period more or less is enough.
    if a.bounds[0] < low - shortest or a.bounds[1] >= low + 2 * shortest:
        bounds = low - longest, low + 2 * longest - 1
        near = Local(a.program, dtype_for(*bounds), bounds, a.varies or period.varies)
        near.set(a)
        with a.program.rarely((a < a.program.value(low) - period) | (a >= period * 2 + low)):
            near.set(divide(a, period)[1])
        a = near.get()
    wrapped = where(a < low, a + period, where(a >= period + low, a - period, a))
    return wrapped.within(low, low + longest - 1)
