"""The figures that suit a sweep's grid. Their number and size are bounded, whatever the grid."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk import figures
from memwalk.model.labels import place_of, symbols_of
from memwalk.model.parameters import DEFAULTS, SYMBOLS
from memwalk.model.theories import from_trap
from memwalk.parallel import mapping
from memwalk.report import captions
from memwalk.report.names import sweep_figures
from memwalk.report.plates import Panel, Plate, draw_plate

_MOST_PANELS, _MOST_GAMMAS, _MOST_QS, _MOST_TRAJECTORIES = 4, 5, 64, 4
_MAP_SIDE = 200


def _spread(indices: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    """At most `most` of the indices, evenly spaced and with both ends."""
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), most)).round().astype(int)]


def _having_data(present: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Where there are results, or everywhere if there are none."""
    return np.flatnonzero(present if present.any() else ~present)


def _thinned(dataset: xr.Dataset, **most: int) -> xr.Dataset:
    """Keep at most so many values of each axis, from those that have results."""
    for axis, limit in most.items():
        present = dataset.p0.notnull().any([dim for dim in dataset.p0.dims if dim != axis])
        dataset = dataset.isel({axis: _spread(_having_data(present.values), limit)})
    return dataset


def _planes(dataset: xr.Dataset) -> tuple[list[xr.Dataset], int]:
    """The (q, γ) planes to draw, and how many the sweep has."""
    present = dataset.p0.notnull().any(["q", "gamma"])
    chosen = _spread(_having_data(present.values.ravel()), _MOST_PANELS)
    places = (dict(zip(present.dims, np.unravel_index(i, present.shape), strict=True)) for i in chosen)
    return [dataset.isel(place) for place in places], present.size


def _left_out(planes: list[xr.Dataset], total: int, dataset: xr.Dataset) -> str:
    *first, last = (symbol for axis, symbol in SYMBOLS.items() if axis not in ("q", "gamma"))
    parts = [f"{len(planes)} of {total:,} combinations of {', '.join(first)} and {last}"] * (
        len(planes) < total
    )
    for axis in ("gamma", "q"):
        if (fewest := min(plane.sizes[axis] for plane in planes)) < dataset.sizes[axis]:
            parts.append(f"{fewest} of {dataset.sizes[axis]:,} values of {SYMBOLS[axis]}")
    return f" Drawn: {', '.join(parts)}; sweep.zarr has the rest." if parts else ""


def _middle(dataset: xr.Dataset, axis: str) -> xr.Dataset:
    return dataset.isel({axis: dataset.sizes[axis] // 2})


def _draw(folder: Path, plate: tuple[str, str, tuple[Panel, ...]]) -> Plate:
    return draw_plate(folder, *plate)


def draw_gallery(dataset: xr.Dataset, folder: Path, cores: int) -> list[Plate]:
    axes = {axis: np.ravel(dataset[axis]).tolist() for axis in symbols_of(dataset)}
    wanted = sweep_figures(axes, not from_trap(dataset).all(), "occupation_map" in dataset)
    planes, total = _planes(dataset)
    curves = [_thinned(plane, gamma=_MOST_GAMMAS, q=_MOST_QS) for plane in planes]
    plates: list[tuple[str, str, tuple[Panel, ...]]] = []

    def add(name: str, caption: str, *panels: Panel) -> None:
        plates.append((name, caption, panels))

    caption = captions.P0_VS_Q + _left_out(curves, total, dataset)
    add("p0_vs_q", caption, *(partial(figures.p0_vs_q, plane) for plane in curves))

    # The other figures show one plane: one of the paper's main model if possible, and the most complete of those.
    ranks = [
        (
            all(plane[name] == DEFAULTS[name] for name in DEFAULTS if name in plane.coords),
            plane.p0.count().item(),
        )
        for plane in planes
    ]
    best = ranks.index(max(ranks))
    if "p0_map" in wanted:
        plane = planes[best].isel(
            {axis: _spread(np.arange(len(axes[axis])), _MAP_SIDE) for axis in ("q", "gamma")}
        )
        add("p0_map", captions.P0_MAP + _left_out([plane], total, dataset), partial(figures.p0_map, plane))

    few = _thinned(_middle(curves[best], "gamma"), q=_MOST_TRAJECTORIES)
    sample = " These are a sample of the points." if few.p0.size < dataset.p0.size else ""
    add(
        "relaxation",
        captions.RELAXATION + sample,
        partial(figures.relaxation, few[["p0_t", "p0_t_err", "p0_window", "p0_window_err"]].load()),
    )
    add(
        "profile",
        captions.PROFILE + sample,
        partial(figures.profile, few[["occupation", "occupation_err"]].load()),
    )

    if "msd" in wanted:
        free = _planes(dataset.sel(mu=[2], gamma=[0]))[0][0].isel(gamma=0)
        add("msd", captions.MSD, partial(figures.msd, _thinned(free, q=_MOST_TRAJECTORIES)))
    if "visits" in wanted:
        add("visits", captions.VISITS + sample, partial(figures.visits, _middle(few, "q")))
    if "occupation_maps" in wanted:
        point = _middle(few, "q")
        where = place_of(point)
        times = _spread(dataset.map_t.values, 2)
        caption = f"{captions.MAPS} Drawn: {where}, at {len(times)} of {dataset.map_t.size} map times."
        add("occupation_maps", caption, *(partial(figures.occupation_map, point, t=t) for t in times))
    with mapping(min(cores, len(plates))) as each:
        return list(each(partial(_draw, folder), plates))
