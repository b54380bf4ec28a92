"""A sweep's dataset on disk, in Zarr's format 2, whose consolidated metadata every xarray opens without a warning."""

from functools import lru_cache
from pathlib import Path

import numcodecs
import numpy as np
import xarray as xr
import zarr

from memwalk.dataset.blocks import chunks_of
from memwalk.dataset.build import Indices, Source, build
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.execution.mapping import Map
from memwalk.moments import Sums
from memwalk.store.format import DamagedPartError, checksum_of, read_checked
from memwalk.store.parts import open_arrays, read_rows
from memwalk.store.survey import Survey

_opened = lru_cache(maxsize=4)(open_arrays)


def _read(content: bytes, rows: Indices) -> Sums:
    return read_rows(_opened(content), rows)


def source_of(store: Path, survey: Survey) -> Source:
    """The surveyed parts, each checked again as it is read."""

    def fetch(number: int) -> bytes:
        path = store / survey.used[number].name
        try:
            content = read_checked(path)
        except (FileNotFoundError, DamagedPartError):
            content = b""
        if checksum_of(content) != survey.used[number].checksum:
            raise MemwalkError(
                f"{path} was changed or removed during this run. Run the same command to go on."
            )
        return content

    return Source(survey.part, survey.row, fetch, _read)


def write_dataset(store: Path, survey: Survey, target: Path, each: Map = map) -> None:
    """Write the dataset to a new folder. Missing cells are NaN."""
    sweep, lengths = survey.sweep, chunks_of(survey.sweep)
    # xarray keeps a compressor of format 2 with each variable, and then fails to write it to a new store.
    compressor = (
        numcodecs.Blosc("zstd", clevel=1) if cost.is_compressed(sweep.recipe, sweep.n_cells) else None
    )
    group = zarr.create_group(target, zarr_format=2)

    def create(name: str, blank: xr.Variable) -> zarr.Array:
        return group.create_array(
            name,
            shape=blank.shape,
            chunks=tuple(lengths.get(str(dim), size) for dim, size in blank.sizes.items()),
            dtype=blank.dtype,
            fill_value=np.nan,
            compressors=compressor,
            attributes={**blank.attrs, "_ARRAY_DIMENSIONS": list(map(str, blank.dims))},
            config={"write_empty_chunks": True},
        )

    small = build(sweep, source_of(store, survey), create, each)
    _opened.cache_clear()
    wide = chunks_of(sweep, 32)
    encoding = {
        name: {
            "chunks": tuple(wide.get(str(dim), n) for dim, n in v.sizes.items()),
            "compressors": compressor,
        }
        for name, v in small.variables.items()
    }
    small.to_zarr(target, mode="a", zarr_format=2, consolidated=True, encoding=encoding)
