"""Open a sweep's dataset so that it can never show the numbers of a later run."""

from pathlib import Path
from typing import Any

import xarray as xr
from zarr.storage import LocalStore, WrapperStore

from memwalk.errors import MemwalkError
from memwalk.pipeline.products import checksum, record_in
from memwalk.pipeline.results import DATASET, Results

_IN_MEMORY = 10**9  # bytes


class _Unchanged(WrapperStore[LocalStore]):
    def __init__(self, store: LocalStore, checksums: dict[str, str]) -> None:
        super().__init__(store)
        self.checksums = checksums

    def _with_store(self, store: LocalStore) -> Any:
        return _Unchanged(store, self.checksums)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype)  # Zarr's format 2 reads whole files
        if (None if content is None else checksum(content.to_bytes())) != self.checksums.get(
            f"{DATASET}/{key}"
        ):
            raise MemwalkError(
                f"{self._store.root} was rewritten or damaged after it was opened: run the sweep again"
            )
        return content


def open_results(results: Results, cells: str) -> xr.Dataset:
    """In memory; or if it is large, lazily and checked at every read. `cells` is the digest of its survey."""
    record, path = record_in(results.folder, "dataset"), Path(results.folder / DATASET)
    checksums = record["files"] if record and record["made_from"].get("cells") == cells else {}
    store = _Unchanged(LocalStore(path, read_only=True), checksums)
    dataset = xr.open_zarr(store, chunks=None, zarr_format=2)
    whole = dataset.load() if dataset.nbytes <= _IN_MEMORY else xr.open_zarr(store, zarr_format=2)
    return whole.drop_encoding()
