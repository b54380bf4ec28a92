"""Cutting a dataset into curves, and naming them."""

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from memwalk.analysis.checks import inner_dims, is_described, joined_along, vetted, with_start
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import predicted
from memwalk.models import CELL_AXES, DEFAULTS, models_in
from memwalk.models.base import Formula

_MOST_CURVES = 16
_UNSAID = DEFAULTS | {"x0_site": "0"}  # a title leaves these values out
_SYMBOLS = {name: axis.symbol for name, axis in CELL_AXES.items()} | {"x0_site": "x_0"}


class Curve(NamedTuple):
    label: str
    data: xr.Dataset

    def value(self, name: str) -> float:
        return float(self.data[name].item())

    @property
    def is_base(self) -> bool:
        """Whether this is the paper's main model."""
        return all(self.value(name) == DEFAULTS[name] for name in DEFAULTS if name in self.data.variables)

    def theory(self, function: Formula, **given: ArrayLike) -> NDArray[np.float64]:
        """A function of the theory for this curve, along the `given` arguments. NaN where it does not apply."""
        along = {name: xr.DataArray(values) if np.ndim(values) else values for name, values in given.items()}
        return predicted(
            function, self.data.drop_vars(inner_dims(self.data), errors="ignore"), **along
        ).values


class Each(NamedTuple):
    """A dimension within a point whose entries each get a curve."""

    dim: str
    label: Callable[[xr.Dataset], str]


def symbol(name: str) -> str:
    """A longer name stays text: as a formula, a_b_c would not even parse."""
    return f"${_SYMBOLS.get(name, name)}$" if name in _SYMBOLS or len(name) == 1 else name


def _named(point: xr.Dataset, name: str) -> str:
    value = point[name].item()
    text = f"{value:.12g}" if isinstance(value, float) else str(value).replace("$", r"\$")
    if name.endswith("_site"):
        text = text.replace("-", "−")
    return f"{symbol(name)} = {text.replace('inf', '∞') if isinstance(value, float) else text}"


def named(point: xr.Dataset, names: Iterable[str]) -> str:
    return ", ".join(_named(point, name) for name in names)


def time_label(t: float) -> str:
    mantissa, power = f"{float(t):.11e}".split("e")
    if int(power) < 2 or (float(mantissa) != 1 and t < 1e10):
        return f"$t$ = {int(t)}"
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.4g}" + r"\times"
    return f"$t$ = ${factor}10^{{{int(power)}}}$"


def joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def _refuse_too_many(dataset: xr.Dataset, dims: list[str], most: int) -> None:
    if (curves := math.prod(dataset.sizes[dim] for dim in dims)) > most:
        varying = [dim for dim in dims if dataset.sizes[dim] > 1]
        how = "sel" if varying[0] in dataset.indexes else "isel"
        raise ValueError(
            f"this figure takes at most {most} of the {curves} combinations of {', '.join(varying)}; "
            f"select first, as in dataset.{how}({varying[0]}={dataset[varying[0]][0].item()!r})"
        )


def split(
    dataset: xr.Dataset, *along: str, each: Each | None = None, late: bool = False, most: int = _MOST_CURVES
) -> tuple[str, list[Curve]]:
    """A title with what is fixed, and a curve for each place on the dimensions that the figure does not draw.

    The figure draws `along` some parameters, and along the dimensions within a point, except for `each`.
    The title of `late` values gives t_max.
    """
    dataset, inner = with_start(dataset), [each.dim] if each else []
    dataset = dataset.expand_dims([name for name in (*along, *inner) if name not in dataset.dims])
    parameters = [name for name in symbols_of(dataset) if name != "x0"] + ["x0_site"]
    foreign = [dim for dim in joined_along(dataset) if dim not in along]
    dims = [dim for dim in (*parameters, "x0", *foreign) if dim in dataset.dims and dim not in along]
    dims = list(dict.fromkeys(dims + inner))
    _refuse_too_many(dataset, dims, most)

    names = [name for name in parameters if name not in along]
    for name in list(names):
        if within := [dim for dim in dataset[name].dims if dim not in dims]:
            if name != "x0_site" or within[0] in inner_dims(dataset) | set(parameters):
                raise ValueError(f"{name} changes along {within[0]}; join such sweeps along a new dimension")
            names.remove(name)
    # A dimension needs no label of its own where the parameters tell its places apart.
    names += [
        dim for dim in foreign if dim in dataset.coords or not any(dim in dataset[n].dims for n in names)
    ]
    dataset = dataset.assign_coords({name: dataset[name] for name in names if name not in dataset.coords})

    varying = [name for name in names if len(set(dataset[name].values.flat)) > 1]
    places = product(*(range(dataset.sizes[dim]) for dim in dims))
    parts = [dataset.isel(dict(zip(dims, place, strict=True))) for place in places]
    if not is_described(dataset):
        parts = list(map(vetted, parts))
    title = named(parts[0], (n for n in names if n not in varying and parts[0][n].item() != _UNSAID.get(n)))
    if not foreign:  # or the attributes may be those of the first curve alone
        of_models = (model.title() for model in models_in(dataset))
        title = joined(title, *of_models, time_label(dataset.attrs["t_max"]) if late else "")
    labels = (joined(named(part, varying), each and each.label(part)) for part in parts)
    return title, [Curve(label or "simulation", part) for label, part in zip(labels, parts, strict=True)]
