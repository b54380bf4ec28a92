"""What every figure and fit asks of its dataset, and whether the theory may be set beside it."""

import os
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import UNKNOWN_MODEL, predicted
from memwalk.models import MODELS, models_in
from memwalk.parsing.sites import site_label

P = ParamSpec("P")
R = TypeVar("R")

_INNER_DIMS = frozenset(("seed", "t", "bin", "r", "share", "map_t", "x", "y", "walker", "axis"))
_SWEEP = "the dataset of a sweep"
_SOURCES = {
    "occupation_map": "Maps are recorded with record.map_times in the config, or map_times= in simulate.",
    "position": "It comes from memwalk.paths, not a sweep.",
    "width": "It comes from memwalk.fits.critical_scaling, not a sweep.",
    "p0_distribution": "For cells of an earlier release, run the sweep again with record.fill_in.",
    **dict.fromkeys(("q", "gamma", "mu", "d"), "Select without drop=True."),
}


def require(
    dataset: object, who: str, names: str, *, over: str = "", walk: bool = True, source: str = ""
) -> None:
    """Refuse anything but a dataset with these variables, `over` these dimensions, that describes its `walk`.

    `source` tells the user where the variables come from.
    """
    if not isinstance(dataset, xr.Dataset):
        kind = _SWEEP if walk and "position" not in names else "a dataset"
        cure = f"It needs {', '.join(names.split())}." if names else ""
        if isinstance(dataset, str | os.PathLike):
            cure = f"Open it first: xarray.open_zarr({os.fspath(dataset)!r})."
        elif isinstance(dataset, xr.DataArray):
            cure = (
                f"Pass the whole dataset, not its variable {dataset.name}: dataset.sel(...) chooses points."
            )
        raise TypeError(f"{who} takes {kind} (an xarray.Dataset), not a {type(dataset).__name__}. {cure}")
    wanted = [*names.split(), *over.split(), *(("q", "gamma", "mu", "d") if walk else ())]
    if lacking := [name for name in wanted if name not in dataset.variables]:
        source = _SOURCES.get(
            lacking[0], source or "Select points with dataset.sel(...), and keep the variables."
        )
        raise ValueError(f"{who} needs {', '.join(lacking)}, which this dataset lacks. {source}")
    if lacking := [dim for dim in over.split() if dim not in dataset.dims]:
        raise ValueError(f"{who} needs a range of {lacking[0]}, and this dataset has one value selected")
    if empty := [dim for dim, size in dataset.sizes.items() if not size]:
        raise ValueError(f"{who} got an empty selection: no value of {empty[0]} is left")
    if walk and not {"t_max", "walkers"} <= dataset.attrs.keys():
        raise ValueError(
            f"{who} needs the attributes of the sweep, which name its model, t_max and walkers. "
            "Put them back with dataset.assign_attrs(sweep.attrs)."
        )


def needs(
    names: str, *, over: str = "", walk: bool = True, source: str = ""
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`require`, for a public function whose first argument is `dataset`."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        namespace = "fits" if function.__module__.startswith("memwalk.fits") else "figures"
        who = f"{namespace}.{function.__name__}"

        @wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            require(
                args[0] if args else kwargs.get("dataset"), who, names, over=over, walk=walk, source=source
            )
            return function(*args, **kwargs)

        return checked

    return decorate


def inner_dims(dataset: xr.Dataset) -> set[str]:
    """The dimensions within one point. Any other tells points apart."""
    of_models = {dim for kind in MODELS for dim in kind.inner_dims}
    return {*_INNER_DIMS, *of_models} - symbols_of(dataset).keys()


def joined_along(dataset: xr.Dataset) -> list[str]:
    """The dimensions that no sweep has, such as one from `xr.concat`."""
    known = inner_dims(dataset) | {name for model in models_in(dataset) for name in model.axes()}
    return [str(dim) for dim in dataset.dims if dim not in known]


def with_start(dataset: xr.Dataset) -> xr.Dataset:
    """Add `x0_site` to a dataset of release 0.1. After `xr.concat` its attribute names only the first start."""
    if "x0_site" in dataset.coords:
        return dataset
    if "x0" in dataset.coords:
        return dataset.assign_coords(x0_site=dataset.x0.variable.to_base_variable().astype(str))
    site = tuple(np.trim_zeros(np.ravel(dataset.attrs.get("x0", 0)), "b").tolist())
    return dataset.assign_coords(x0_site="unknown" if joined_along(dataset) else site_label(site))


def is_described(data: xr.Dataset) -> bool:
    """Whether the attributes name the model of these data. `xr.concat` keeps those of its first dataset alone."""
    fits = xr.DataArray(True)
    if "p0_theory" in data:
        expected = predicted(theory.p0, data.drop_vars(inner_dims(data), errors="ignore"))
        fits = abs(data.p0_theory.fillna(-1) - expected.fillna(-1)) < 1e-6
    for kind in MODELS:
        fits = fits & kind.matches_attributes(data)
    return bool((fits | data.p0.isnull() if "p0" in data else fits).all())


def vetted(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset, marked so that `predicted` gives it no theory that may be another model's."""
    dataset = with_start(dataset)
    return dataset if is_described(dataset) else dataset.assign_attrs({UNKNOWN_MODEL: True})
