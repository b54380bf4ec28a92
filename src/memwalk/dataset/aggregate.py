"""Write a sweep's dataset from the store, one chunk at a time."""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import product
from operator import add
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr

from memwalk import cost
from memwalk.cells import AXES, POINT_AXES, Recipe
from memwalk.compare import judge
from memwalk.dataset.frame import empty_dataset, hidden_axes, shown
from memwalk.dataset.moments import Moments, unrecorded
from memwalk.dataset.variables import VARIABLES, evaluate, recorded
from memwalk.store.format import Sums
from memwalk.store.parts import read_rows
from memwalk.store.survey import Survey

# A chunk has few enough cells to be a small read, and enough to keep the count of files low.
_CHUNK_CELLS, _CHUNK_ENTRIES = 512, 1_000_000
_FILL_ORDER = ("q", "gamma", "tau", "seed", "d", "mu")
_COMPRESSOR = numcodecs.Blosc("zstd", clevel=1)

Block = dict[str, slice]


def chunk_lengths(sizes: dict[str, int], cells: int) -> dict[str, int]:
    """Whole curves in q first, then as much of each further axis as keeps a chunk within `cells`."""
    lengths = {}
    for axis in _FILL_ORDER:
        size = sizes.get(axis, 1)
        lengths[axis] = math.ceil(size / math.ceil(size / max(cells, 1)))
        cells //= lengths[axis]
    return lengths


def _blocks(axes: tuple[str, ...], sizes: dict[str, int], lengths: dict[str, int]) -> Iterator[Block]:
    cuts = ([slice(i, i + lengths[axis]) for i in range(0, sizes[axis], lengths[axis])] for axis in axes)
    return (dict(zip(axes, block, strict=True)) for block in product(*cuts))


def _read(found: Survey, block: Block) -> Moments:
    index = tuple(block[axis] for axis in AXES)
    part, row = found.part[index], found.row[index]
    walkers = np.where(part >= 0, float(found.sweep.walkers), 0)
    sums: Sums = {}
    for number in np.unique(part[part >= 0]):
        here = part == number
        for name, values in read_rows(found.paths[number], row[here]).items():
            if name not in sums:
                sums[name] = unrecorded(walkers, values.shape[-1])
            sums[name][here] = values
    return Moments(Recipe.of(found.sweep).schedule, sums, walkers)


class _Writer:
    """Fills the arrays that have a seed axis, which are too large to hold at once."""

    def __init__(self, target: Path, found: Survey, frame: xr.Dataset, lengths: dict[str, int]) -> None:
        self.found, self.frame, self.lengths = found, frame, lengths
        self.group = zarr.open_group(target, mode="r+", use_consolidated=False)
        self.arrays: dict[str, Any] = {}

    def _create(self, name: str, variable: xr.Variable) -> Any:
        dims = [str(dim) for dim in variable.dims]
        return self.group.create_array(
            name,
            shape=tuple(self.frame.sizes[dim] for dim in dims),
            chunks=tuple(self.lengths.get(dim, self.frame.sizes[dim]) for dim in dims),
            dtype=variable.dtype,
            fill_value=np.nan,
            compressors=_COMPRESSOR,
            attributes={**variable.attrs, "_ARRAY_DIMENSIONS": dims},
            config={"write_empty_chunks": True},
        )

    def copy(self, block: Block) -> Moments:
        """Write one chunk of each array, and return its tallies with the seeds pooled."""
        moments = _read(self.found, block)
        if moments.sums or not self.arrays:
            variables = recorded(moments.schedule, pooled=False)
            for name, variable in shown(
                self.found.sweep, evaluate(variables, moments, AXES, self.frame)
            ).items():
                if name not in self.arrays:
                    self.arrays[name] = self._create(name, variable)
                self.arrays[name][tuple(block.get(str(dim), slice(None)) for dim in variable.dims)] = (
                    variable.data
                )
        return moments.pooled()


def _point_variables(
    found: Survey, frame: xr.Dataset, block: Block, pooled: Moments
) -> dict[str, xr.Variable]:
    """The pooled variables of a block of points, and their comparison with theory."""
    shape = pooled.walkers.shape
    sums = {name: values.reshape(-1, *values.shape[-2:]) for name, values in pooled.sums.items()}
    flat = Moments(pooled.schedule, sums, pooled.walkers.ravel())
    values = np.meshgrid(*(found.places.axes[axis][block[axis]] for axis in POINT_AXES), indexing="ij")
    points = (
        frame.drop_vars(AXES)
        .assign_coords(
            {axis: ("point", value.ravel()) for axis, value in zip(POINT_AXES, values, strict=True)}
        )
        .assign(evaluate((v for v in VARIABLES if "map_t" not in v.dims), flat, ("point",), frame))
        .assign(pooled_walkers=("point", flat.walkers.astype(np.int64), {"long_name": "walkers behind p0"}))
    )
    kept = [name for variable in recorded(flat.schedule, pooled=True) for name in variable.long_names()]
    both = {**points[[*kept, "pooled_walkers"]].data_vars, **judge(points, found.sweep.tolerance).data_vars}
    return {str(name): xr.Variable(POINT_AXES, v.values.reshape(shape), v.attrs) for name, v in both.items()}


def write_dataset(found: Survey, target: Path) -> xr.Dataset:
    """Write the dataset to a new folder, and return its variables over points. Missing cells are NaN.

    It is in Zarr's format 2, whose consolidated metadata every xarray opens without a warning.
    """
    sweep, frame = found.sweep, empty_dataset(found.sweep)
    sizes = dict(zip(AXES, found.places.shape, strict=True))
    lengths = chunk_lengths(sizes, min(_CHUNK_CELLS, _CHUNK_ENTRIES // cost.tally_entries(Recipe.of(sweep))))
    zarr.create_group(target, zarr_format=2)
    writer = _Writer(target, found, frame, lengths)

    points: dict[str, xr.Variable] = {}
    for block in _blocks(POINT_AXES, sizes, lengths):
        pooled = reduce(add, (writer.copy(block | seeds) for seeds in _blocks(("seed",), sizes, lengths)))
        for name, variable in _point_variables(found, frame, block, pooled).items():
            if name not in points:
                whole = np.zeros(found.places.shape[:-1], variable.dtype)
                points[name] = xr.Variable(POINT_AXES, whole, variable.attrs)
            points[name].data[tuple(block.values())] = variable.data

    computed = xr.Variable(AXES, found.part >= 0, {"long_name": "whether the cell is in the store"})
    small = frame.assign(shown(sweep, points | {"computed": computed}))
    wide = chunk_lengths(sizes, 32 * _CHUNK_CELLS)
    encoding = {
        name: {"chunks": tuple(wide[str(dim)] for dim in v.dims)} for name, v in small.data_vars.items()
    }
    small.to_zarr(target, mode="a", zarr_format=2, consolidated=True, encoding=encoding)
    return small[list(points)].expand_dims(hidden_axes(sweep))
