"""Which parts of a grid the report shows. They are bounded in number and size, whatever the grid."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk.analysis.labels import symbols_of
from memwalk.models import DEFAULTS
from memwalk.models.start import from_trap

MOST_PANELS, MOST_CURVES, MOST_VALUES = 4, 5, 64
_AROUND_Q_C = (1, 0.5, 1.5, 3)  # the q of the sample curves, over q_c


def spread(indices: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    """At most `most` of the indices, evenly spaced and with both ends."""
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), most)).round().astype(int)]


def _having_data(dataset: xr.Dataset, axis: str) -> NDArray[np.intp]:
    """Where on an axis there are results, or everywhere if there are none."""
    present = dataset.p0.variable.notnull().any([dim for dim in dataset.p0.dims if dim != axis]).values
    return np.flatnonzero(present if present.any() else ~present)


def thinned(dataset: xr.Dataset, most: Mapping[str, int]) -> xr.Dataset:
    """Keep at most so many values of each of these dimensions, from those that have results."""
    return dataset.isel(
        {dim: spread(_having_data(dataset, dim), n) for dim, n in most.items() if dim in dataset.dims}
    )


def at_most(dataset: xr.Dataset, points: int, *, whole: str | None = None) -> xr.Dataset:
    """Thin the longest axes until the grid has no more than so many points, or curves along an axis kept `whole`."""
    sizes = {str(dim): len(_having_data(dataset, str(dim))) for dim in dataset.p0.dims if dim != whole}
    while math.prod(sizes.values()) > points:
        longest = max(sizes, key=sizes.__getitem__)
        sizes[longest] = sizes[longest] * 9 // 10
    return thinned(dataset, sizes)


def planes(dataset: xr.Dataset) -> list[xr.Dataset]:
    """The (q, γ) planes of the main figure."""
    dataset = dataset[["p0", "p0_err", "p0_theory", "p0_finite", "q_c"]]
    present = dataset.p0.notnull().any(["q", "gamma"])
    chosen = spread(np.flatnonzero(present if present.any() else ~present), MOST_PANELS)
    places = (dict(zip(present.dims, np.unravel_index(i, present.shape), strict=True)) for i in chosen)
    return [thinned(dataset.isel(place), {"gamma": MOST_CURVES, "q": MOST_VALUES}) for place in places]


def has_threshold(data: xr.Dataset) -> xr.Variable:
    """Where q_c lies within the range of q."""
    q_c = data.q_c.variable.isel(q=0)
    return (q_c > data.q.values.min()) & (q_c < data.q.values.max())


def sample(dataset: xr.Dataset, *, away: bool = False) -> dict[str, int]:
    """The place, on every axis, of the point that stands for the sweep.

    It has results, a trap, and if possible a start on the trap or `away` from it, the paper's main model, a
    threshold, and a q just above that.
    """
    v, crosses = dataset.variables, has_threshold(dataset)
    base = [v[name] == DEFAULTS[name] for name in DEFAULTS if name in v]
    score = v["p0"].notnull()
    for wish in (from_trap(dataset).variable != away, v["gamma"] > 0, *base, crosses):
        score = 2 * score + wish  # so each wish outweighs all the later ones
    # Ties go to the middle of each axis.
    for dim, size in dataset.p0.sizes.items():
        off = xr.Variable([dim], abs(np.arange(size) - size // 2) / size)
        if dim == "q":
            off = xr.where(crosses, abs(v["q"] - 1.5 * v["q_c"]) / 2, off)
        score = score - off / (dataset.p0.ndim + 1)
    place = np.unravel_index(score.values.argmax(), score.shape)
    return {str(dim): int(index) for dim, index in zip(score.dims, place, strict=True)}


def through(dataset: xr.Dataset, place: Mapping[str, int], most: Mapping[str, int]) -> xr.Dataset:
    """The cut through a place along some dimensions, with at most so many values of each."""
    return thinned(dataset.isel({dim: index for dim, index in place.items() if dim not in most}), most)


def around_threshold(line: xr.Dataset) -> xr.Dataset:
    """Four values of q: below, at and above q_c, or spread over the range if it holds no threshold."""
    if not has_threshold(line):
        return thinned(line, {"q": len(_AROUND_Q_C)})
    free, chosen = _having_data(line, "q").tolist(), []
    for factor in _AROUND_Q_C[: len(free)]:
        chosen.append(free.pop(np.abs(line.q.values[free] - factor * line.q_c.values[0]).argmin()))
    return line.isel(q=chosen).sortby("q")


def left_out(parts: list[xr.Dataset], dataset: xr.Dataset) -> str:
    """A sentence on what some parts lack of the whole, if anything."""
    shown = sum(part.p0.size for part in parts)
    if shown == dataset.p0.size:
        return ""
    counts = []
    for axis, symbol in symbols_of(dataset).items():
        kept = len({value for part in parts for value in part[axis].values.flat})
        if kept < dataset[axis].size:
            counts.append(f"{kept:,} of {dataset[axis].size:,} values of {symbol}")
    which = f" ({', '.join(counts)})" if counts else ""
    return f" Shown: {shown:,} of {dataset.p0.size:,} points{which}; sweep.zarr has the rest."
