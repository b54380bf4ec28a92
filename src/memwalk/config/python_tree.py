"""From Python data to a tree. Arrays are known by their methods, so that numpy is not imported."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from memwalk.config.limits import MAX_AXIS
from memwalk.config.tree import Key, Node, refuse


def parse_python(data: Any, where: str, key: Key = ()) -> Node:
    if isinstance(data, Mapping):
        if len(key) > 2:  # a range under grid is the deepest mapping in a sweep
            raise refuse(where, key, "expected a number, not a mapping")
        return Node(where, pairs=[(str(k), parse_python(v, where, (*key, str(k)))) for k, v in data.items()])
    too_long = refuse(where, key, f"more than the limit of {MAX_AXIS} values")
    if getattr(data, "size", 0) > MAX_AXIS:
        raise too_long
    data = _builtin(data)
    if isinstance(data, Iterable) and not isinstance(data, str | bytes | range):
        data = [_builtin(item) for item in islice(data, MAX_AXIS + 1)]
        if len(data) > MAX_AXIS:
            raise too_long
    return Node(where, data)


def _builtin(data: Any) -> Any:
    """A numpy, pandas or xarray object as a Python number or list."""
    if hasattr(data, "to_numpy"):
        data = data.to_numpy()
    if not hasattr(data, "tolist"):
        return data
    digits = {"float16": 3, "float32": 6}.get(getattr(getattr(data, "dtype", None), "name", ""))

    def meant(x: Any) -> Any:
        # Widened as it is, the float32 0.15 would be 0.15000000596.
        return float(f"{x:.{digits}g}") if digits and isinstance(x, float) and not x.is_integer() else x

    data = data.tolist()
    return [meant(x) for x in data] if isinstance(data, list) else meant(data)
