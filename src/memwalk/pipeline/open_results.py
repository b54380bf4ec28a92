"""Open a sweep's dataset so that it can never show the numbers of a later run."""

from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path

import xarray as xr
from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.storage import MemoryStore

from memwalk.errors import MemwalkError
from memwalk.pipeline.products import checksum, record_in
from memwalk.pipeline.results import DATASET, Results

_IN_MEMORY = 10**9  # bytes


def _rewritten(folder: Path) -> MemwalkError:
    return MemwalkError(f"{folder} was rewritten or damaged after it was opened: run the sweep again")


class _CheckedFiles(MutableMapping[str, Buffer]):
    """The files of a folder, each checked as it is read. Zarr gets no path, so it has no way past the check."""

    def __init__(self, folder: Path, checksums: dict[str, str]) -> None:
        self._folder, self._checksums = folder, checksums

    def __getitem__(self, name: str) -> Buffer:
        expected = self._checksums[name]
        with suppress(FileNotFoundError):
            content = (self._folder / name).read_bytes()
            if checksum(content) == expected:
                return cpu.Buffer.from_bytes(content)
        raise _rewritten(self._folder)

    def __iter__(self) -> Iterator[str]:
        return iter(self._checksums)

    def __len__(self) -> int:
        return len(self._checksums)

    def __setitem__(self, name: str, content: Buffer) -> None:
        raise TypeError("the results are read-only")

    def __delitem__(self, name: str) -> None:
        raise TypeError("the results are read-only")


def open_results(results: Results, cells: str) -> xr.Dataset:
    """The dataset: in memory, or if it is large, lazy and checked at every read. `cells` is its survey's digest."""
    record, folder = record_in(results.folder, "dataset"), results.folder / DATASET
    if record is None or record.made_from.get("cells") != cells:
        raise _rewritten(folder)
    checksums = {name.removeprefix(f"{DATASET}/"): value for name, value in record.files.items()}
    store = MemoryStore(_CheckedFiles(folder, checksums), read_only=True)
    dataset: xr.Dataset = xr.open_zarr(store, chunks=None, zarr_format=2)
    dataset = dataset.load() if dataset.nbytes <= _IN_MEMORY else xr.open_zarr(store, zarr_format=2)
    return dataset.drop_encoding()
