"""The values of one axis: a number, a range, or a list of both."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from pydantic import TypeAdapter, ValidationError

from memwalk.parsing.limits import MAX_AXIS
from memwalk.parsing.number import DIGITS, Number, tidy
from memwalk.parsing.python_data import builtin
from memwalk.parsing.refusal import Refusal, below, brief
from memwalk.parsing.spelling import Spelling
from memwalk.parsing.yaml_tree import PlacedList

RANGE_KEYS = ("start", "stop", "num", "step", "log")
_SPELLING = Spelling(guesses={"start": "from min", "stop": "to max end", "num": "N points count"})
COUNT = Number(1, MAX_AXIS, whole=True)


@dataclass(frozen=True)
class Range:
    """Evenly spaced values that are counted before they are built. Exact fractions keep them decimal."""

    start: Fraction
    stop: Fraction
    num: int
    log: bool
    whole: bool

    def __len__(self) -> int:
        return self.num

    def __iter__(self) -> Iterator[float]:
        gaps = max(self.num - 1, 1)
        if self.log:
            start, ratio = float(self.start), float(self.stop / self.start)
            values = [tidy(start * ratio ** (i / gaps)) for i in range(self.num)]
            return map(round, values) if self.whole else iter(values)
        step = (self.stop - self.start) / gaps
        scale = math.lcm(self.start.denominator, step.denominator)
        first, stride = int(self.start * scale), int(step * scale)
        scaled = (first + i * stride for i in range(self.num))
        return scaled if self.whole else (tidy(n / scale) for n in scaled)


def read_range(typed: Mapping[str, object], number: Number) -> Range:
    given = _SPELLING.respell(typed, RANGE_KEYS)
    if number.whole and "num" not in given:
        given.setdefault("step", 1)
    if not {"start", "stop"} <= given.keys() or ("num" in given) == ("step" in given):
        raise Refusal("a range needs start, stop, and either num or step")
    start, stop = (Fraction(str(number.read(given[end], end))) for end in ("start", "stop"))
    try:
        log = "log" in given and TypeAdapter(bool).validate_python(given["log"])
    except ValidationError:
        raise Refusal(f"{brief(given['log'])} is not true or false", "log") from None
    if log and ("step" in given or min(start, stop) <= 0):
        raise Refusal("a log range needs num, and a start and stop above 0")
    if log and max(start, stop) > 10**DIGITS:
        raise Refusal(f"a log range is exact only up to 1e{DIGITS}")

    if "num" in given:
        num = COUNT.read_whole(given["num"], "num")
        if num == 1 and start != stop:
            raise Refusal("1 value cannot include both start and stop", "num")
        if number.whole and not log and num > 1 and (stop - start) % (num - 1):
            raise Refusal(f"{num} values from {start} to {stop} are not all whole numbers", "num")
        return Range(start, stop, num, log, number.whole)

    step = Fraction(str(number.steps.read(given["step"], "step")))
    if step == 0 or (stop - start) / step < 0:
        raise Refusal(f"{brief(given['step'])} never leads from start to stop", "step")
    steps = (stop - start) / step
    # A rounded step, such as 1/3, still reaches the stop that it was meant to reach.
    if number.whole or abs(steps - round(steps)) > steps / 10**11:
        steps = Fraction(math.floor(steps))
        stop = start + steps * step
    _check_length(round(steps) + 1)
    return Range(start, stop, round(steps) + 1, False, number.whole)


def read_list(value: object, number: Number) -> list[float]:
    """A list of numbers in the order typed, where a lone number is a list of one."""
    if not isinstance(value := builtin(value), list | range):
        return [number.read(value)]
    _check_length(_length(value) if isinstance(value, range) else len(value))
    _check_commas(value, number)
    return [number.read(item, i) for i, item in enumerate(value)]


def read_axis(value: object, number: Number, *, may_be_empty: bool = False) -> tuple[float, ...]:
    """Sorted values without repeats. A list may hold ranges and arrays, but a list in it is a slip."""
    if isinstance(value := builtin(value), list) and not all(isinstance(x, str | int | float) for x in value):
        _check_commas(value, number)
        pieces, length = [], 0
        for i, item in enumerate(value):
            with below(i):
                pieces.append(
                    [number.read(item)] if isinstance(item, list | tuple) else _read_piece(item, number)
                )
            _check_length(length := length + len(pieces[-1]))
    else:
        pieces = [_read_piece(value, number)]
    values = {x for piece in pieces for x in piece}
    if not values and not may_be_empty:
        raise Refusal(f"is empty; give at least one value (allowed: {number.allowed})")
    return tuple(sorted(values))


def _read_piece(value: object, number: Number) -> Range | list[float]:
    return read_range(value, number) if isinstance(value, Mapping) else read_list(value, number)


def read_number_or_axis(value: object, number: Number) -> float | tuple[float, ...]:
    is_axis = isinstance(value := builtin(value), list | range | Mapping)
    return read_axis(value, number) if is_axis else number.read(value)


def unbuilt_length(value: object, number: Number) -> int:
    """The length of the longest valid range in an axis, without building it; 1 if there is none."""
    lengths = [1]
    for piece in value if isinstance(value, list) else [value]:
        if isinstance(piece, range):
            lengths.append(_length(piece))
        elif isinstance(piece, Mapping):
            with suppress(Refusal):
                span = read_range(piece, number)
                lengths.append(1 if span.start == span.stop else span.num)
    return max(lengths)


def _length(values: range) -> int:
    # len() overflows at 2^63.
    return (values[-1] - values[0]) // values.step + 1 if values else 0


def _check_length(length: int) -> None:
    if length > MAX_AXIS:
        raise Refusal(f"{brief(length)} values are more than the limit of {MAX_AXIS} on one axis")


def _check_commas(items: object, number: Number) -> None:
    """Refuse [0,1, 0,2], [0,5] and [1,000], but not [0,1] or the seeds [0,1,2, 10,11]."""
    if not isinstance(items, PlacedList):
        return
    for i in items.glued:
        left, right = str(items[i - 1]), str(items[i])
        pair = brief(f"{left},{right}")
        padded = re.match("0[0-9]", right) and not re.match("0[0-9]", left)
        if number.whole and padded:
            raise Refusal(f"{pair} looks like one number; drop the comma, or put a space after it", i)
        outside = not all(number.low <= float(part) <= number.high for part in (left, right))
        if not number.whole and (padded or items.spaced or outside):
            advice = f"write {brief(f'{left}.{right}')}, or put a space after the comma"
            raise Refusal(f"{pair} looks like a decimal comma; {advice} (allowed: {number.allowed})", i)
