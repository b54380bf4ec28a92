"""A sweep's dataset on disk, in Zarr's format 2, whose consolidated metadata every xarray opens without a warning."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr

from memwalk.dataset.blocks import chunks_of, runs_of
from memwalk.dataset.build import Indices, Source, build
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.store.format import DamagedPartError, Sums, checksum_of, read_checked
from memwalk.store.parts import open_arrays, read_rows
from memwalk.store.survey import Survey
from memwalk.system.parallel import mapping

_opened = lru_cache(maxsize=4)(open_arrays)


def _read(content: bytes, rows: Indices) -> Sums:
    return read_rows(_opened(content), rows)


def write_dataset(store: Path, found: Survey, target: Path, cores: int) -> None:
    """Write the dataset to a new folder. Missing cells are NaN."""
    sweep, lengths = found.sweep, chunks_of(found.sweep)
    # xarray keeps a compressor of format 2 with each variable, and then fails to write it to a new store.
    compressor = (
        numcodecs.Blosc("zstd", clevel=1) if cost.is_compressed(sweep.recipe, sweep.n_cells) else None
    )
    group = zarr.create_group(target, zarr_format=2)

    def fetch(number: int) -> bytes:
        path = store / found.used[number].name
        try:
            content = read_checked(path)
        except (FileNotFoundError, DamagedPartError):
            content = b""
        if checksum_of(content) != found.used[number].checksum:
            raise MemwalkError(
                f"{path} was changed or removed during this run. Run the same command to go on."
            )
        return content

    def create(name: str, blank: xr.Variable) -> Any:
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

    with mapping(min(cores, len(list(runs_of(sweep))))) as each:
        small = build(sweep, Source(found.part, found.row, fetch, _read), create, each)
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
