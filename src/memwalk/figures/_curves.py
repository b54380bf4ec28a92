"""Cutting a dataset into curves, and naming them."""

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from memwalk.model.parameters import DEFAULTS, SYMBOLS
from memwalk.model.theories import predicted

_MOST_CURVES = 16


class Curve(NamedTuple):
    label: str
    data: xr.Dataset

    def value(self, name: str) -> float:
        return float(self.data[name].item())

    @property
    def is_base(self) -> bool:
        """Whether this is the paper's main model."""
        return all(self.value(name) == DEFAULTS[name] for name in DEFAULTS if name in self.data.variables)

    def theory(self, function: Callable[..., Any], **given: ArrayLike) -> NDArray[np.float64]:
        """A function of the theory for this curve, along the `given` arguments. NaN where it does not apply."""
        along = {name: xr.DataArray(values) if np.ndim(values) else values for name, values in given.items()}
        return predicted(function, self.data, **along).values


def named(dataset: xr.Dataset, names: Iterable[str]) -> str:
    return ", ".join(f"${SYMBOLS[name]}$ = {dataset[name].item():.12g}" for name in names)


def time_label(t: float) -> str:
    mantissa, power = f"{float(t):.11e}".split("e")
    if int(power) < 2 or (float(mantissa) != 1 and t < 1e10):
        return f"$t$ = {int(t)}"
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.4g}" + r"\times"
    return f"$t$ = ${factor}10^{{{int(power)}}}$"


def with_history(title: str, dataset: xr.Dataset) -> str:
    slots = dataset.attrs.get("history")
    return ", ".join(filter(None, [title, slots and f"history $N$ = {slots:,}"]))


def split(dataset: xr.Dataset, *along: str, most: int = _MOST_CURVES) -> tuple[str, list[Curve]]:
    """A title with the parameters that are fixed, and a curve for each combination of those that vary."""
    dataset = dataset.expand_dims([name for name in along if name not in dataset.dims])
    others = [name for name in SYMBOLS if name not in along and name in dataset.variables]
    varying = [name for name in others if dataset[name].size != 1]
    sizes = [dataset[name].size for name in varying]
    if not math.prod(sizes) or not all(dataset.sizes[name] for name in along):
        raise ValueError("the selection is empty")
    if math.prod(sizes) > most:
        example = f"dataset.sel({varying[0]}={dataset[varying[0]].values[0]:.12g})"
        raise ValueError(
            f"this figure takes at most {most} of the {math.prod(sizes)} combinations of "
            f"{', '.join(varying)}; select first, as in {example}"
        )
    fixed = [name for name in others if name not in varying]
    dataset = dataset.squeeze([name for name in fixed if name in dataset.dims])
    title = named(dataset, (name for name in fixed if dataset[name].item() != DEFAULTS.get(name)))
    title = with_history(title, dataset)
    parts = (dataset.isel(dict(zip(varying, index, strict=True))) for index in product(*map(range, sizes)))
    return title, [Curve(named(part, varying) or "simulation", part) for part in parts]


def at_the_end(title: str, dataset: xr.Dataset) -> str:
    """The title of a figure of late-time values."""
    return ", ".join(filter(None, [title, time_label(dataset.attrs["t_max"])]))
