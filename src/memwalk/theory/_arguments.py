"""Checking and broadcasting the arguments of the public functions."""

import reprlib
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from xarray import DataArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Result: TypeAlias = "float | Floats | DataArray"


class _Range(NamedTuple):
    low: float
    high: float
    integer: bool
    wording: str


_PROBABILITY = _Range(0, 1, False, "a number from 0 to 1")
_BOUND = _Range(-np.inf, np.inf, True, "an integer or ±inf")
_RANGES = {
    "q": _PROBABILITY,
    "gamma": _PROBABILITY,
    "tau": _PROBABILITY,
    "mu": _Range(0.05, 2, False, "a number from 0.05 to 2"),
    "d": _Range(1, 8, True, "an integer from 1 to 8"),
    "t": _Range(0, 1e300, True, "an integer from 0 to 1e300"),
    "n": _Range(-1e100, 1e100, True, "an integer from -1e100 to 1e100"),
    "forget_power": _Range(0, np.inf, False, "a number from 0 up"),
    "forget_time": _Range(5e-324, np.inf, False, "a positive number or inf"),
    "site": _Range(-1e15, 1e15, True, "a list of integers from -1e15 to 1e15"),
    "lo": _BOUND,
    "hi": _BOUND,
}


def _is_number(x: object) -> bool:
    return isinstance(x, int | float | np.integer | np.floating) and not isinstance(x, bool)


def checked(name: str, value: ArrayLike) -> Floats:
    """The value as an array of floats, or a ValueError if the argument of this name cannot have it."""
    allowed = _RANGES[name]
    try:
        given = np.asarray(value)
        # Python integers beyond int64 arrive as objects.
        numeric = given.dtype.kind in "iuf" or all(map(_is_number, given.flat))
        array = given.astype(np.float64) if numeric else None
    except (ValueError, OverflowError):
        array = None
    if array is None:
        raise ValueError(f"{name} must be {allowed.wording}, got {reprlib.repr(value)}")
    good = (array >= allowed.low) & (array <= allowed.high)
    if allowed.integer:
        good &= array == np.floor(array)
    if not good.all():
        raise ValueError(f"{name} must be {allowed.wording}, got {given[~good].tolist()[0]!r}")
    return array


def elementwise(
    function: Callable[..., Floats], row_dim: str | None = None, /, **arguments: ArrayLike
) -> Result:
    """Check and broadcast the arguments, then call `function` on them as flat arrays of one length.

    If it returns a row for each element, `row_dim` names the dimension along that row.
    """

    def on_arrays(*values: ArrayLike) -> Floats:
        given = [checked(name, value) for name, value in zip(arguments, values, strict=True)]
        try:
            arrays = np.broadcast_arrays(*given)
        except ValueError:
            shapes = ", ".join(f"{name} {x.shape}" for name, x in zip(arguments, given, strict=True))
            raise ValueError(f"the shapes do not broadcast: {shapes}") from None
        if arrays[0].size == 0 and row_dim is None:
            return np.empty(arrays[0].shape)
        with np.errstate(under="ignore"):
            flat = function(*(x.ravel() for x in arrays))
        return flat.reshape(arrays[0].shape + flat.shape[1:])

    # Whoever holds a DataArray has imported xarray already; nobody else should pay for it.
    xarray = sys.modules.get("xarray")
    if xarray is not None and any(isinstance(x, xarray.DataArray) for x in arguments.values()):
        added = [[] if row_dim is None else [row_dim]]
        # The coordinates keep their attributes, but an input's name and attributes would mislabel the result.
        labelled = xarray.apply_ufunc(
            on_arrays, *arguments.values(), output_core_dims=added, dask="allowed", keep_attrs=True
        )
        labelled.name, labelled.attrs = None, {}
        return labelled
    result = on_arrays(*arguments.values())
    return float(result) if result.ndim == 0 else result


def distinct_pairs(a: Floats, b: Floats) -> tuple[Floats, Floats, Indices]:
    """The distinct pairs (a, b), sorted by a, and the place of every element among them."""
    a_values, a_index = np.unique(a, return_inverse=True)
    b_values, b_index = np.unique(b, return_inverse=True)
    pairs, index = np.unique(a_index * b_values.size + b_index, return_inverse=True)
    return a_values[pairs // b_values.size], b_values[pairs % b_values.size], index


def distinct_triples(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats, Indices]:
    """The distinct triples (a, b, c), sorted by a, and the place of every element among them."""
    a_values, b_values, pair_index = distinct_pairs(a, b)
    pairs, c_values, index = distinct_pairs(pair_index.astype(np.float64), c)
    pair = pairs.astype(np.intp)
    return a_values[pair], b_values[pair], c_values, index


def per_walk(function: Callable[..., Floats | float], **arguments: ArrayLike) -> Result:
    """Like `elementwise`, but call ``function(*other_arguments, mu, d)`` once for each distinct (mu, d)."""

    def on_arrays(*arrays: Floats) -> Floats:
        named = dict(zip(arguments, arrays, strict=True))
        mu, d, index = distinct_pairs(named.pop("mu"), named.pop("d"))
        result = np.empty(index.size)
        for walk, i, _ in batches(index, 1):
            result[i] = function(*(x[i] for x in named.values()), float(mu[walk.start]), int(d[walk.start]))
        return result

    return elementwise(on_arrays, **arguments)


def batches(index: Indices, size: int) -> Iterator[tuple[slice, Indices, Indices]]:
    """Cut the items that `index` points to into runs of `size`.

    Yields each run, the elements of `index` that point into it, and where in the run they point.
    """
    order = np.argsort(index, kind="stable")
    starts = np.arange(0, index.max(initial=-1) + 1 + size, size)
    cuts = np.searchsorted(index[order], starts)
    for start, first, last in zip(starts.tolist(), cuts, cuts[1:], strict=False):
        where = order[first:last]
        yield slice(start, start + size), where, index[where] - start
