"""The text of titles, legends, captions, menus and tables."""

import json
from collections.abc import Collection, Iterable, Sequence
from string import ascii_lowercase

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from memwalk.analysis.labels import symbols_of
from memwalk.models import CELL_AXES, DEFAULTS
from memwalk.models.base import Design, Panel

_LEAST_DIGITS, _TYPED_DIGITS, _ALL_DIGITS = 4, 6, 12


def _rounded(value: float, digits: int) -> str:
    """A value that is whole, or short enough to have been typed, keeps all its digits."""
    in_full = f"{value:.{_ALL_DIGITS}g}"
    if value.is_integer() or in_full == f"{value:.{_TYPED_DIGITS}g}":
        return in_full
    return f"{value:.{digits}g}"


def value_texts(values: ArrayLike) -> list[str]:
    """The values of a parameter, with as few digits as tell them from each other and from whole numbers."""
    array = np.ravel(values)
    if array.dtype.kind != "f":
        return [str(value).replace("-", "−") for value in array.tolist()]
    rivals = np.union1d(array, array.round()).tolist()
    distinct = len({_rounded(value, _ALL_DIGITS) for value in rivals})
    digits = _LEAST_DIGITS
    while len({_rounded(value, digits) for value in rivals}) < distinct:
        digits += 1
    return [_rounded(value, digits).replace("inf", "∞").replace("-", "−") for value in array.tolist()]


def goes_without_saying(point: xr.Dataset, name: str) -> bool:
    """Whether a parameter has its default at this point, in a sweep that lists no values for it."""
    if name == "x0_site":
        return point.x0_site.item() == "0" and "x0" not in point.coords
    if name not in DEFAULTS or point[name].item() != DEFAULTS[name]:
        return False
    return not isinstance(json.loads(point.attrs.get("config", "{}")).get(name), list)


def plain_title(data: xr.Dataset, *, but: Collection[str] = ()) -> str:
    """The parameters that have one value in these data, as text without formulas: "γ = 0.7, μ = 2"."""
    return ", ".join(
        f"{symbol} = {value_texts(data[name])[0]}"
        for name, symbol in symbols_of(data).items()
        if name not in but and data[name].size == 1 and not goes_without_saying(data, name)
    )


def symbol(name: str, data: xr.Dataset) -> str:
    """A parameter's symbol for matplotlib. A longer name stays text: as a formula, a_b_c would not even parse."""
    if name == "x0_site":
        return "$x_0$"
    text = CELL_AXES[name].symbol if name in CELL_AXES else symbols_of(data).get(name, name)
    return f"${text}$" if len(text) == 1 else text


def named(point: xr.Dataset, names: Iterable[str], among: xr.Dataset | None = None) -> str:
    """Some parameters of a point for matplotlib, with the digits that tell it from the points it is `among`."""
    parts = []
    for name in names:
        value = point[name].item()
        if isinstance(value, float) and among is not None:
            text = value_texts(np.append(value, among[name]))[0]
        elif isinstance(value, int | float) or name.endswith("_site"):
            text = value_texts(value)[0]
        else:  # a label of the user's
            text = str(value).replace("$", r"\$")
        parts.append(f"{symbol(name, point)} = {text}")
    return ", ".join(parts)


def time_label(t: float) -> str:
    mantissa, power = f"{float(t):.11e}".split("e")
    if int(power) < 2 or (float(mantissa) != 1 and t < 1e10):
        return f"$t$ = {int(t)}"
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.4g}" + r"\times"
    return f"$t$ = ${factor}10^{{{int(power)}}}$"


def joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def lettered(panels: Sequence[tuple[str, Panel]]) -> Design:
    """A figure from panels that each come with their part of the caption."""
    captions = [caption for caption, _ in panels]
    if len(panels) > 1:
        captions = [f"({ascii_lowercase[index]}) {caption}" for index, caption in enumerate(captions)]
    return Design(" ".join(captions), [panel for _, panel in panels])
