"""The inside of a part: one chunked Zarr array for each recorder."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore, ZipStore

from memwalk.cells import Cell, Recipe
from memwalk.files import write_whole
from memwalk.store.format import CHECKSUM_BYTES, Sums, header_attributes, part_name

_CHUNK_BYTES = 1 << 20


def write_part(
    store: Path, recipe: Recipe, cells: Sequence[Cell], sums: Sums, provenance: dict[str, Any]
) -> Path:
    entries: dict[str, Any] = {}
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
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for key, entry in sorted(entries.items()):
            archive.writestr(key, entry.to_bytes(), zipfile.ZIP_DEFLATED if key.endswith(".json") else None)
        archive.comment = bytes(CHECKSUM_BYTES)
    content = packed.getvalue()[:-CHECKSUM_BYTES]
    path = store / part_name(recipe, cells)
    write_whole(path, content + hashlib.sha256(content).hexdigest().encode())
    return path


def read_rows(path: Path, rows: NDArray[np.integer]) -> Sums:
    """The tallies of some cells of a part. Only the chunks between the first and the last are read."""
    first, last = int(rows.min()), int(rows.max())
    with ZipStore(path, mode="r") as archive:
        arrays = zarr.open_group(archive, mode="r", zarr_format=3).arrays()
        return {name: np.asarray(array[first : last + 1])[rows - first] for name, array in arrays}
