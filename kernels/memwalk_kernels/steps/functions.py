"""Python's functions and look-ups on the lanes, with Python's results or else a doubt, as in `arithmetic.py`."""

import math
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce

import numpy as np

from memwalk_kernels.steps.arithmetic import (
    Arithmetic,
    Doubt,
    Obstacle,
    Operator,
    PerLane,
    Thing,
    is_float,
    is_known,
    maybe_whole,
)
from memwalk_kernels.steps.plain import Vector, as_plain
from memwalk_kernels.steps.program import ANY_WORD, DOUBLE, FLAG, Value, dtype_for, where

MOST_ENTRIES = 64  # of a sequence that is gone through entry by entry

_C_FUNCTIONS = (
    "exp expm1 log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc"
)
_PURE = {abs, all, any, bool, divmod, float, int, len, max, min, pow, range, round, sum, np.int64, np.float64}


def entries_of(thing: Thing) -> list[Thing]:
    """Those of a short sequence."""
    if (
        not isinstance(thing, tuple | list | range | set | frozenset | np.ndarray)
        or len(thing) > MOST_ENTRIES
    ):
        raise Obstacle
    return [as_plain(entry) for entry in thing]


def call(lanes: Arithmetic, function: object, arguments: Sequence[Thing]) -> Thing:
    """The result of a function that is not the user's own."""
    if not callable(function) or not isinstance(function, Hashable):
        raise Obstacle
    pure = function in _PURE or isinstance(function, np.ufunc) or getattr(function, "__self__", None) is math
    if pure and all(map(is_known, arguments)):
        return lanes.known(function, *arguments)
    if function not in _ON_LANES:
        raise Obstacle
    try:
        return _ON_LANES[function](lanes, *arguments)
    except TypeError:  # it was called in another form
        raise Obstacle from None


# Numbers


def _absolute(lanes: Arithmetic, thing: Thing) -> Thing:
    if isinstance(thing, Vector):
        return Vector(call(lanes, abs, [entry]) for entry in thing)
    value = lanes.lift(thing)
    if value.dtype == DOUBLE:
        return value.intrinsic("fabs") if is_float(value) else maybe_whole(value.intrinsic("fabs"))
    lanes.doubt(value <= ANY_WORD[0])
    size = min(max(map(abs, value.bounds)), ANY_WORD[1])
    return where(value <= ANY_WORD[0], 0, where(value < 0, value * -1, value)).within(0, size)


def _sign(lanes: Arithmetic, thing: Thing) -> Thing:
    value = lanes.lift(thing)
    if value.dtype == DOUBLE:
        lanes.finite(value)
    return (value > 0) - (value < 0)


def _rounded(how: str, lanes: Arithmetic, thing: Thing) -> Thing:
    value = lanes.lift(thing)
    return lanes.truncated(value.intrinsic(how) if value.dtype == DOUBLE else value)


def _rounded_by_numpy(how: str, lanes: Arithmetic, thing: Thing) -> Thing:
    value = lanes.lift(thing)
    if value.dtype != DOUBLE:
        return value
    return value.intrinsic(how) if is_float(value) else maybe_whole(value.intrinsic(how))


def _extreme(beats: Operator, lanes: Arithmetic, *things: Thing) -> Thing:
    def better(best: Thing, other: Thing) -> Thing:
        return lanes.merge(lanes.lift(lanes.compare(beats, other, best)), other, best)

    candidates = entries_of(things[0]) if len(things) == 1 else things
    best, values = reduce(better, candidates), [lanes.lift(thing) for thing in candidates]
    if not isinstance(best, Value) or best.dtype == DOUBLE or best.bounds == (0, 1):
        return best
    pick = min if beats is operator.lt else max
    return best.within(pick(value.bounds[0] for value in values), pick(value.bounds[1] for value in values))


def _numpy_extreme(beats: Operator, lanes: Arithmetic, left: Thing, right: Thing) -> Thing:
    """Unlike Python, NumPy passes on a NaN."""
    for value in map(lanes.lift, (left, right)):
        lanes.doubt(~value.equals(value))
    return _extreme(beats, lanes, left, right)


def _from_c(name: str, lanes: Arithmetic, thing: Thing) -> Value:
    return lanes.library(name, lanes.lift(thing))


def _of_two_from_c(name: str, lanes: Arithmetic, left: Thing, right: Thing) -> Value:
    values = lanes.lift(left), lanes.lift(right)
    for value in values:
        if value.dtype == DOUBLE:  # the sign of a zero that was once an int may be wrong
            lanes.doubt(value.equals(0))
    return lanes.library(name, *values)


def _logarithm(lanes: Arithmetic, thing: Thing, base: Thing = None) -> Thing:
    natural = _from_c("log", lanes, thing)
    return natural if base is None else lanes.binary(operator.truediv, natural, call(lanes, math.log, [base]))


def _length(lanes: Arithmetic, *things: Thing) -> Value:
    """`math.hypot` of whole numbers, whose squares add up exactly."""
    values = [lanes.lift(thing) for thing in things]
    if any(map(is_float, values)):
        raise Obstacle
    square = lanes.integer(_sum(lanes, tuple(lanes.binary(operator.mul, value, value) for value in values)))
    lanes.doubt(lanes.is_inexact(square))
    return square.intrinsic("sqrt")


# Sequences


def _sum(lanes: Arithmetic, things: Thing) -> Thing:
    entries = entries_of(things)
    if len(entries) > 2 and any(lanes.lift(entry).dtype == DOUBLE for entry in entries):
        raise Obstacle  # how floats are summed depends on the version of Python
    return reduce(partial(lanes.binary, operator.add), [0, *entries])


def _joined(join: Operator, empty: bool, lanes: Arithmetic, things: Thing) -> Value:
    return reduce(join, (lanes.truth(entry) for entry in entries_of(things)), lanes.lift(empty))


def _divmod(lanes: Arithmetic, a: Thing, b: Thing) -> Thing:
    return lanes.binary(operator.floordiv, a, b), lanes.binary(operator.mod, a, b)


_ON_LANES: dict[object, Callable[..., Thing]] = {
    abs: _absolute,
    np.abs: lambda lanes, thing: _absolute(lanes, lanes.lift(thing)),
    math.fabs: lambda lanes, thing: lanes.lift(thing).intrinsic("fabs"),
    np.sign: _sign,
    bool: lambda lanes, thing: lanes.truth(thing),
    **dict.fromkeys((float, np.float64), lambda lanes, thing: lanes.lift(thing) * 1.0),
    **dict.fromkeys((int, np.int64, math.trunc), partial(_rounded, "trunc")),
    round: partial(_rounded, "rint"),
    math.floor: partial(_rounded, "floor"),
    math.ceil: partial(_rounded, "ceil"),
    np.floor: partial(_rounded_by_numpy, "floor"),
    np.ceil: partial(_rounded_by_numpy, "ceil"),
    min: partial(_extreme, operator.lt),
    max: partial(_extreme, operator.gt),
    np.minimum: partial(_numpy_extreme, operator.lt),
    np.maximum: partial(_numpy_extreme, operator.gt),
    divmod: _divmod,
    pow: lambda lanes, a, b: lanes.binary(operator.pow, a, b),
    **dict.fromkeys(
        (math.sqrt, np.sqrt), lambda lanes, thing: lanes.finite(lanes.lift(thing).intrinsic("sqrt"))
    ),
    **{getattr(math, name): partial(_from_c, name) for name in _C_FUNCTIONS.split()},
    **{getattr(np, name): partial(_from_c, name) for name in ("exp", "log", "sin", "cos", "tanh")},
    **{getattr(math, name): partial(_of_two_from_c, name) for name in ("atan2", "copysign", "fmod", "pow")},
    math.log: _logarithm,
    math.hypot: _length,
    sum: _sum,
    any: partial(_joined, operator.or_, False),
    all: partial(_joined, operator.and_, True),
    len: lambda lanes, things: len(entries_of(things)),
    tuple: lambda lanes, things: tuple(entries_of(things)),
    enumerate: lambda lanes, things: tuple(enumerate(entries_of(things))),
    zip: lambda lanes, *several: tuple(zip(*map(entries_of, several), strict=False)),
}


# Look-ups


def look_up(lanes: Arithmetic, container: Thing, indices: Sequence[Thing]) -> Thing:
    """`container[a][b]…` for these indices."""
    while indices:
        if isinstance(container, np.ndarray) and not all(_is_constant(index) for index in indices):
            return _in_array(lanes, container, indices)
        index, *indices = indices
        if _is_constant(index) or (is_known(container) and is_known(index)):
            container = lanes.known(operator.getitem, container, index)
        elif isinstance(container, tuple | list):
            container = _in_sequence(lanes, container, index)
        else:
            raise Obstacle
    return container


def _is_constant(thing: Thing) -> bool:
    return is_known(thing) and not isinstance(thing, PerLane)


def _place(lanes: Arithmetic, index: Thing, length: int) -> Value:
    """An index from 0 on. It is in range even in the lanes that do not come here, or that are doubted."""
    if not length:
        raise Doubt
    place = lanes.integer(index) + 0
    wrong = place.outside(-length, length - 1)
    lanes.doubt(wrong)
    return where(wrong, 0, where(place < 0, place + length, place)).within(0, length - 1)


def _in_sequence(lanes: Arithmetic, sequence: Sequence[Thing], index: Thing) -> Thing:
    if len(sequence) > 4 and {type(entry) for entry in sequence} in ({int}, {float}):
        return _in_array(lanes, np.array(sequence), [lanes.integer(index) + 0])
    entries = entries_of(sequence)
    place, found = _place(lanes, index, len(entries)), entries[0]
    for k, entry in enumerate(entries[1:], 1):
        found = lanes.merge(place.equals(k), entry, found)
    return found


def _in_array(lanes: Arithmetic, array: np.ndarray, indices: Sequence[Thing]) -> Thing:
    given = [entry for index in indices for entry in (index if isinstance(index, tuple) else [index])]
    if len(given) == array.ndim - 1 and array.shape[-1] <= MOST_ENTRIES:  # such as a jump from a list of them
        return tuple(_in_array(lanes, array, [*given, k]) for k in range(array.shape[-1]))
    is_mask = any(lanes.lift(index).dtype == FLAG for index in given)
    if (
        len(given) != array.ndim
        or is_mask
        or not np.can_cast(array.dtype, DOUBLE)
        or array.dtype == np.uint64
    ):
        raise Obstacle
    place = lanes.lift(0)
    for index, length in zip(given, array.shape, strict=True):
        place = place * length + _place(lanes, index, length)
    if array.dtype.kind == "f":
        return lanes.program.take(np.ascontiguousarray(array, np.float64), place)
    bounds = int(array.min()), int(array.max())
    entry = lanes.program.take(np.ascontiguousarray(array, dtype_for(*bounds)), place, bounds)
    return entry > 0 if array.dtype.kind == "b" else entry
