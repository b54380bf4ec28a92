"""Cutting a dataset into curves, and naming them."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

SYMBOLS = {"q": "q", "gamma": "γ", "mu": "μ", "d": "d", "tau": "τ"}
_MOST_CURVES = 16


class Curve(NamedTuple):
    label: str
    data: xr.Dataset

    def value(self, name: str) -> float:
        return float(self.data[name].item())

    @property
    def walk(self) -> tuple[float, float, float]:
        """(γ, μ, d), in the order that the theory takes them."""
        return self.value("gamma"), self.value("mu"), self.value("d")

    @property
    def has_theory(self) -> bool:
        return self.value("tau") == 1

    @property
    def has_finite_theory(self) -> bool:
        return self.has_theory and not np.any(self.data.attrs["x0"])


def named(dataset: xr.Dataset, names: Iterable[str]) -> str:
    return ", ".join(f"${SYMBOLS[name]}$ = {dataset[name].item():.12g}" for name in names)


def time_label(t: float) -> str:
    power = len(str(int(t))) - 1
    return f"$t$ = $10^{{{power}}}$" if power > 1 and t == 10**power else f"$t$ = {int(t)}"


def split(dataset: xr.Dataset, *along: str, most: int = _MOST_CURVES) -> tuple[str, list[Curve]]:
    """A title with the parameters that are fixed, and a curve for each combination of those that vary."""
    dataset = dataset.expand_dims([name for name in along if name not in dataset.dims])
    others = [name for name in SYMBOLS if name not in along]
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
    title = named(dataset, (name for name in fixed if name != "tau" or dataset.tau != 1))
    parts = (dataset.isel(dict(zip(varying, index, strict=True))) for index in product(*map(range, sizes)))
    return title, [Curve(named(part, varying) or "simulation", part) for part in parts]


def at_the_end(title: str, dataset: xr.Dataset) -> str:
    """The title of a figure of late-time values."""
    return ", ".join(filter(None, [title, time_label(dataset.attrs["t_max"])]))
