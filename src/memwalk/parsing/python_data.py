"""Python data as plain dicts and lists. Arrays are known by their methods, so pandas and xarray are not imported."""

from collections.abc import Collection, Iterable, Mapping
from itertools import islice

from memwalk.parsing.limits import MAX_AXIS
from memwalk.parsing.refusal import Key, Refusal, refuse
from memwalk.parsing.spelling import fold

_PLAIN = (float, int, str, bytes, list, range, Mapping)
_TOO_LONG = f"more than the limit of {MAX_AXIS} values"


def parse_python(data: object, where: str, key: Key = (), untouched: Collection[str] = ()) -> object:
    """The values of the `untouched` keys are left to their readers, which take arrays or graphs as they are."""
    if key and fold(str(key[0])) in untouched:
        return dict(data) if isinstance(data, Mapping) else data
    if isinstance(data, Mapping):
        if len(key) > 2:  # a range under grid is the deepest mapping in a sweep
            raise refuse(where, key, "expected a number, not a mapping")
        return {
            str(name): parse_python(value, where, (*key, str(name)), untouched)
            for name, value in data.items()
        }
    try:
        return builtin(data)
    except Refusal as error:
        raise refuse(where, key, str(error)) from None


def builtin(data: object) -> object:
    """A numpy, pandas or xarray object, a tuple or a set as a number or a list. Items are left as they are."""
    if isinstance(data, _PLAIN):
        return data
    if getattr(data, "size", 0) > MAX_AXIS:
        raise Refusal(_TOO_LONG)
    if hasattr(data, "to_numpy"):
        data = data.to_numpy()
    if hasattr(data, "tolist"):
        return _as_meant(data.tolist(), getattr(getattr(data, "dtype", None), "name", ""))
    if isinstance(data, Iterable):
        data = list(islice(data, MAX_AXIS + 1))
        if len(data) > MAX_AXIS:
            raise Refusal(_TOO_LONG)
    return data


def _as_meant(data: object, dtype: str) -> object:
    """Widened as it is, the float32 0.15 would be 0.15000000596."""
    digits = {"float16": 3, "float32": 6}.get(dtype)
    if digits and isinstance(data, list):
        return [_as_meant(item, dtype) for item in data]
    if digits and isinstance(data, float) and not data.is_integer():
        return float(f"{data:.{digits}g}")
    return data
