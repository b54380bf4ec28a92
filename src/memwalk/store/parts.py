"""The inside of a part: one chunked Zarr array for each recorder."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore
from zarr.types import AnyArray

from memwalk.cells import Cell, Recipe
from memwalk.moments import Sums
from memwalk.store.format import Provenance, header_attributes, part_name, write_sealed

_CHUNK_BYTES = 1 << 20


def write_part(
    store: Path, recipe: Recipe, cells: Sequence[Cell], sums: Sums, provenance: Provenance
) -> Path:
    entries: dict[str, Buffer] = {}
    group = zarr.create_group(MemoryStore(entries), attributes=header_attributes(recipe, cells, provenance))
    for name, values in sums.items():
        group.create_array(
            name,
            data=values,
            chunks=(min(len(values), max(1, _CHUNK_BYTES // values[0].nbytes)), *values.shape[1:]),
            compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
            fill_value=np.nan,
            dimension_names=("cell", "power", f"{name}_entry"),
            config={"write_empty_chunks": True},
        )
    path = store / part_name(recipe, cells, sums)
    write_sealed(path, {key: entry.to_bytes() for key, entry in entries.items()})
    return path


def open_arrays(content: bytes, *only: str) -> dict[str, AnyArray]:
    """The arrays in the bytes of a part: these, or all."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries: dict[str, Buffer] = {
            key: cpu.Buffer.from_bytes(archive.read(key)) for key in archive.namelist()
        }
    names = only or {key.partition("/")[0] for key in entries} - {"zarr.json"}
    return {name: zarr.open_array(MemoryStore(entries), path=name, zarr_format=3) for name in sorted(names)}


def read_rows(arrays: Mapping[str, AnyArray], rows: NDArray[np.integer]) -> Sums:
    """The tallies of some cells. Only the chunks between the first and the last are decoded."""
    first, last = int(rows.min()), int(rows.max())
    chosen = slice(None) if np.array_equal(rows, np.arange(first, last + 1)) else rows - first
    return {name: np.asarray(array[first : last + 1])[chosen] for name, array in arrays.items()}
