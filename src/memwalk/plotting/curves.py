"""Cutting a dataset into curves, each with its label and its theory."""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from memwalk import theory
from memwalk.analysis.checks import inner_dims, is_described, joined_along, vetted, with_start
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import predicted
from memwalk.models import CELL_AXES, DEFAULTS, models_in
from memwalk.models.base import Formula
from memwalk.plotting.text import goes_without_saying, joined, named, time_label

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

    def theory(self, function: Formula, **given: ArrayLike) -> NDArray[np.float64]:
        """A function of the theory for this curve, along the `given` arguments. NaN where it does not apply."""
        along = {name: xr.DataArray(values) if np.ndim(values) else values for name, values in given.items()}
        return predicted(
            function, self.data.drop_vars(inner_dims(self.data), errors="ignore"), **along
        ).values

    def stored(self, name: str) -> NDArray[np.float64]:
        """A variable of the theory, which is known at the curve's own points only. NaN if the data lack it."""
        return self.data[name].values if name in self.data else np.array(np.nan)

    def limit(self) -> NDArray[np.float64]:
        """P0 at t = ∞ at the curve's own points. Some theories are costly, so a stored one is not solved again."""
        stored = self.stored("p0_theory")
        return stored if np.isfinite(stored).any() else self.theory(theory.p0)


class Each(NamedTuple):
    """A dimension within a point whose entries each get a curve."""

    dim: str
    label: Callable[[xr.Dataset], str]


def _refuse_too_many(dataset: xr.Dataset, dims: list[str], most: int) -> None:
    if (curves := math.prod(dataset.sizes[dim] for dim in dims)) > most:
        varying = [dim for dim in dims if dataset.sizes[dim] > 1]
        how = "sel" if varying[0] in dataset.indexes else "isel"
        raise ValueError(
            f"this figure takes at most {most} of the {curves} combinations of {', '.join(varying)}; "
            f"select first, as in dataset.{how}({varying[0]}={dataset[varying[0]][0].item()!r})"
        )


def _without_placeholders(dataset: xr.Dataset, along: tuple[str, ...]) -> xr.Dataset:
    """Select the one value of each axis that the walk does not take, such as q for a rule without resets."""
    unused = CELL_AXES.keys() - symbols_of(dataset).keys() - set(along)
    return dataset.isel({dim: 0 for dim in unused if dataset.sizes.get(dim) == 1})


def _names_to_give(
    dataset: xr.Dataset, parameters: list[str], dims: list[str], foreign: list[str]
) -> list[str]:
    """What the title and the labels name: the parameters that have one value a curve, and the user's dimensions."""
    names = []
    for name in parameters:
        changes_along = [dim for dim in dataset[name].dims if dim not in dims]
        if not changes_along:
            names.append(name)
        elif name != "x0_site" or changes_along[0] in inner_dims(dataset) | symbols_of(dataset).keys() - {
            "x0"
        }:
            raise ValueError(
                f"{name} changes along {changes_along[0]}; join such sweeps along a new dimension"
            )
    # A dimension needs no label of its own where the parameters tell its places apart.
    told_apart = {dim for name in names for dim in dataset[name].dims}
    return names + [dim for dim in foreign if dim in dataset.coords or dim not in told_apart]


def split(
    dataset: xr.Dataset, *along: str, each: Each | None = None, late: bool = False, most: int = _MOST_CURVES
) -> tuple[str, list[Curve]]:
    """A title with what is fixed, and a curve for each place on the dimensions that the figure does not draw.

    The figure draws `along` some parameters, and along the dimensions within a point, except for `each`.
    The title of `late` values gives t_max.
    """
    dataset = _without_placeholders(with_start(dataset), along)
    inner = [each.dim] if each else []
    dataset = dataset.expand_dims([name for name in (*along, *inner) if name not in dataset.dims])
    parameters = [name for name in symbols_of(dataset) if name not in ("x0", *along)] + ["x0_site"]
    foreign = [dim for dim in joined_along(dataset) if dim not in along]
    dims = [dim for dim in (*parameters, "x0", *foreign) if dim in dataset.dims and dim not in along]
    dims = list(dict.fromkeys(dims + inner))
    _refuse_too_many(dataset, dims, most)

    names = _names_to_give(dataset, parameters, dims, foreign)
    dataset = dataset.assign_coords({name: dataset[name] for name in names if name not in dataset.coords})
    places = product(*(range(dataset.sizes[dim]) for dim in dims))
    parts = [dataset.isel(dict(zip(dims, place, strict=True))) for place in places]
    if not is_described(dataset):
        parts = list(map(vetted, parts))

    varying = [name for name in names if len(set(dataset[name].values.flat)) > 1]
    fixed = [name for name in names if name not in varying and not goes_without_saying(parts[0], name)]
    title = named(parts[0], fixed)
    if not foreign:  # or the attributes may be those of the first curve alone
        of_models = (model.title() for model in models_in(dataset))
        title = joined(title, *of_models, time_label(dataset.attrs["t_max"]) if late else "")
    curves = []
    for part in parts:
        label = joined(named(part, varying, among=dataset), each.label(part) if each else "")
        curves.append(Curve(label or "simulation", part))
    return title, curves
