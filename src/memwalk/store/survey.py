"""What the store holds of a sweep. The parts themselves are the only record, so a moved or merged store just works."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, axes_of
from memwalk.config import Sweep
from memwalk.files import write_whole
from memwalk.store.format import (
    FORMAT_VERSION,
    SUFFIX,
    DamagedPartError,
    Header,
    check_format,
    may_hold,
    read_header,
)

_MARKER = "store.json"


def list_parts(store: Path) -> list[Path]:
    """Refuses a store of a newer format."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # each part states its format too
        check_format(json.loads((store / _MARKER).read_text())["format"], store)
    # Not dot files: macOS leaves a ._ twin beside each file that it copies.
    return sorted(store.glob(f"[!.]*{SUFFIX}"))


def read_all(store: Path, recipe: Recipe | None = None) -> Iterator[Header | DamagedPartError]:
    """Check each part; given a recipe, only those whose name does not rule it out."""
    for path in list_parts(store):
        if recipe and not may_hold(path, recipe):
            continue
        try:
            yield read_header(path)
        except DamagedPartError as damage:
            yield damage
        except FileNotFoundError:  # pruned or set aside since the listing
            continue


def mark_format(store: Path) -> None:
    """Write the store's format. Also proves that the folder takes a write."""
    write_whole(store / _MARKER, json.dumps({"format": FORMAT_VERSION}).encode())


class Places:
    """Where cells lie in the grid of a sweep."""

    def __init__(self, sweep: Sweep) -> None:
        self.axes = axes_of(sweep)
        self.shape = tuple(map(len, self.axes.values()))
        self._indices = [{value: i for i, value in enumerate(values)} for values in self.axes.values()]

    def find(self, cells: list[Cell]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Which of these cells are in the grid, and their flat indices there."""
        columns = zip(self._indices, zip(*cells, strict=True), strict=True)
        indices = np.array([[index.get(value, -1) for value in column] for index, column in columns])
        rows = np.flatnonzero((indices >= 0).all(axis=0))
        return rows, np.asarray(np.ravel_multi_index(tuple(indices[:, rows]), self.shape))

    def cells(self, chosen: NDArray[np.bool_]) -> Iterator[Cell]:
        pairs = zip(self.axes.values(), np.nonzero(chosen), strict=True)
        columns = (map(values.__getitem__, indices.tolist()) for values, indices in pairs)
        return map(Cell._make, zip(*columns, strict=True))


@dataclass
class Survey:
    sweep: Sweep
    places: Places
    part: NDArray[np.int32]  # for each cell of the grid, an index into `paths`; −1 if it is missing
    row: NDArray[np.int32]  # and its row in that part
    paths: list[Path] = field(default_factory=list)
    provenance: list[dict[str, Any]] = field(default_factory=list)  # with the share of each part in use
    damaged: list[DamagedPartError] = field(default_factory=list)

    @property
    def done(self) -> int:
        return int(np.count_nonzero(self.part >= 0))

    @property
    def missing(self) -> int:
        return self.part.size - self.done

    def missing_cells(self) -> Iterator[Cell]:
        return self.places.cells(self.part < 0)


def survey(store: Path, sweep: Sweep) -> Survey:
    """Find each cell of the sweep in a part whose checksum holds. A cell that is stored twice counts once."""
    recipe, places = Recipe.of(sweep), Places(sweep)
    found = Survey(sweep, places, np.full(places.shape, -1, np.int32), np.zeros(places.shape, np.int32))
    for header in read_all(store, recipe):
        if isinstance(header, DamagedPartError):
            found.damaged.append(header)
            continue
        if header.recipe != recipe:
            continue
        rows, flat = places.find(header.cells)
        new = found.part.flat[flat] < 0
        if new.any():
            found.part.flat[flat[new]], found.row.flat[flat[new]] = len(found.paths), rows[new]
            found.paths.append(header.path)
            found.provenance.append(header.provenance | {"share": new.sum() / len(header.cells)})
    return found
