"""What a user's step means: the function in plain Python, with whole numbers that cannot overflow."""

import operator
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import TypeAlias

import numpy as np
from numba.extending import is_jitted

from memwalk_kernels.model_file import Code

_Other: TypeAlias = "float | Iterable[float]"

# With any other option, or declared types, numba may give other numbers than Python.
_HARMLESS_OPTIONS = {
    "nopython",
    "nogil",
    "boundscheck",
    "fastmath",
    "inline",
    "forceinline",
    "parallel",
    "debug",
}


def _axis_by_axis(operation: Callable[[float, float], float]) -> Callable[["Vector", _Other], "Vector"]:
    def method(vector: "Vector", other: _Other) -> "Vector":
        return Vector(map(operation, vector, vector.matching(other)))

    return method


def _swapped(operation: Callable[[float, float], float]) -> Callable[["Vector", _Other], "Vector"]:
    return _axis_by_axis(lambda a, b: operation(b, a))


class Vector(tuple):
    """A position or a jump with several axes. A number beside it stands for that number on each axis."""

    __array_priority__ = 100  # so that NumPy's numbers leave the arithmetic to it
    __hash__ = tuple.__hash__

    def matching(self, other: _Other) -> list[float]:
        if not isinstance(other, Iterable):
            return [other] * len(self)
        entries = other.tolist() if isinstance(other, np.ndarray) else list(other)
        if len(entries) != len(self):
            raise ValueError(f"a position has {len(self)} coordinates, not {len(entries)}")
        return entries

    def __eq__(self, other: _Other) -> bool:  # type: ignore[override]
        return list(self) == self.matching(other)

    def __ne__(self, other: _Other) -> bool:  # type: ignore[override]
        return not self == other

    def __lt__(self, other: object) -> bool:
        raise TypeError("positions with several axes have no order; compare a coordinate, such as x[0]")

    __le__ = __gt__ = __ge__ = __lt__

    def __bool__(self) -> bool:
        return any(self)

    def __neg__(self) -> "Vector":
        return Vector(map(operator.neg, self))

    def __abs__(self) -> "Vector":
        return Vector(map(abs, self))

    __add__ = __radd__ = _axis_by_axis(operator.add)  # type: ignore[assignment]
    __mul__ = __rmul__ = _axis_by_axis(operator.mul)  # type: ignore[assignment]
    __sub__, __rsub__ = _axis_by_axis(operator.sub), _swapped(operator.sub)
    __mod__, __floordiv__ = _axis_by_axis(operator.mod), _axis_by_axis(operator.floordiv)
    __truediv__ = _axis_by_axis(operator.truediv)


class Table(np.ndarray):
    """An array whose entries are Python's numbers, whatever its type."""

    def __getitem__(self, index: object) -> object:  # type: ignore[override]
        return as_plain(super().__getitem__(index))  # type: ignore[call-overload]


def as_plain(value: object) -> object:
    """A number as Python's, an array as a `Table` that cannot be changed, and anything else as it is."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        return value.item()
    if isinstance(value, np.ndarray) and not isinstance(value, Table):
        value = value.view(Table)
        value.flags.writeable = False
    return value


def _means_the_same_in_python(function: object) -> bool:
    """Of a numba function that declares no signature."""
    options = vars(function)["targetoptions"]
    given = {name for name, value in options.items() if value not in (None, "python")}
    return given <= _HARMLESS_OPTIONS and not vars(function)["locals"]


def plain_names(code: Code) -> dict[str, object]:
    """A module's names, with `as_plain` values, and with functions that see these and leave numba out if they can."""
    names = code.names
    plain: dict[str, object] = {}
    for name, value in names.items():
        if is_jitted(value) and name not in code.declaring_types and _means_the_same_in_python(value):
            value = vars(value)["py_func"]
        value = as_plain(value)
        if isinstance(value, FunctionType) and value.__globals__ is names:
            copy = FunctionType(value.__code__, plain, value.__name__, value.__defaults__, value.__closure__)
            copy.__kwdefaults__ = value.__kwdefaults__
            value = copy
        plain[name] = value
    return plain
