"""What the store holds of a sweep. The parts themselves are the only record, so a moved or merged store just works."""

import base64
import json
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.config import Sweep
from memwalk.files import write_whole
from memwalk.model.cells import Recipe, digest, to_columns
from memwalk.model.parameters import DEFAULTS, Cell
from memwalk.store.format import (
    FORMAT_VERSION,
    SUFFIX,
    DamagedPartError,
    Part,
    check_format,
    checksum_of,
    may_hold,
    read_part,
)

_MARKER = "store.json"


def list_parts(store: Path) -> list[Path]:
    """Refuses a store of a newer format."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # each part states its format too
        check_format(json.loads((store / _MARKER).read_text())["format"], store)
    # Not dot files: macOS leaves a ._ twin beside each file that it copies.
    return sorted(store.glob(f"[!.]*{SUFFIX}"))


def read_all(paths: Iterable[Path]) -> Iterator[Part | DamagedPartError]:
    for path in paths:
        try:
            yield read_part(path)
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
        self.axes = sweep.axes
        self.shape = tuple(map(len, self.axes.values()))
        self._indices = {name: {x: i for i, x in enumerate(values)} for name, values in self.axes.items()}

    def find(self, columns: Mapping[str, Sequence[Any]]) -> NDArray[np.int32]:
        """The flat index of each of these cells, or −1 if it is not in the grid."""
        indices = np.broadcast_arrays(
            *(
                [index.get(value, -1) for value in columns.get(name) or [DEFAULTS[name]]]
                for name, index in self._indices.items()
            )
        )
        flat = np.ravel_multi_index(indices, self.shape, mode="clip")
        return np.where(np.min(indices, axis=0) >= 0, flat, -1).astype(np.int32)

    def cells(self, chosen: NDArray[np.bool_]) -> Iterator[Cell]:
        pairs = zip(self.axes.values(), np.nonzero(chosen), strict=True)
        columns = (map(values.__getitem__, indices.tolist()) for values, indices in pairs)
        return map(Cell._make, zip(*columns, strict=True))


@dataclass(frozen=True)
class Holding:
    """A part whose checksum held, as a sweep sees it."""

    name: str
    checksum: str
    provenance: dict[str, Any]
    places: NDArray[np.int32]  # the flat index of each of its cells in `Survey.part`, or −1

    def to_json(self) -> dict[str, Any]:
        steps = np.diff(self.places, prepend=0).astype("<i4")  # nearly all alike, so they pack to nothing
        return vars(self) | {"places": base64.b64encode(zlib.compress(steps.tobytes())).decode()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Holding":
        steps = np.frombuffer(zlib.decompress(base64.b64decode(data["places"])), "<i4")
        return cls(data["name"], data["checksum"], data["provenance"], steps.cumsum(dtype=np.int32))


class Survey:
    """A cell that is stored twice counts once: in the first part, by name."""

    def __init__(
        self, sweep: Sweep, seen: Iterable[Holding], damaged: Iterable[DamagedPartError] = ()
    ) -> None:
        self.sweep, self.places, self.damaged = sweep, Places(sweep), list(damaged)
        self.seen = sorted(seen, key=lambda holding: holding.name)
        self.used: list[Holding] = []
        # Over the recipes and the grid: an index into `used`, or −1 if there is no such cell; and the row there.
        self.part = np.full((len(sweep.recipes), *self.places.shape), -1, np.int32)
        self.row = np.zeros_like(self.part)
        for holding in self.seen:
            (rows,) = np.nonzero((holding.places >= 0) & (self.part.flat[holding.places] < 0))
            if rows.size:
                self.part.flat[holding.places[rows]], self.row.flat[holding.places[rows]] = (
                    len(self.used),
                    rows,
                )
                self.used.append(holding)
        self.done = int(np.count_nonzero((self.part >= 0).all(axis=0)))
        self.missing = sweep.n_cells - self.done

    def missing_cells(self) -> dict[Recipe, Iterator[Cell]]:
        return {r: self.places.cells(part < 0) for r, part in zip(self.sweep.recipes, self.part, strict=True)}

    def all_cells(self) -> dict[Recipe, Iterator[Cell]]:
        return {recipe: self.places.cells(np.ones(self.places.shape, bool)) for recipe in self.sweep.recipes}

    def holds(self, recipe: Recipe, cells: Sequence[Cell]) -> NDArray[np.bool_]:
        """Which of these cells are in the sweep, and in a part."""
        if recipe not in self.sweep.recipes:
            return np.zeros(len(cells), bool)
        places = self.places.find(to_columns(cells))
        return (places >= 0) & (self.part[self.sweep.recipes.index(recipe)].flat[places] >= 0)

    @property
    def digest(self) -> str:
        """Of all that the numbers depend on. That does not include which part holds a cell."""
        present = np.packbits(self.part >= 0).tobytes().hex()
        return digest([self.sweep.model_dump_json(), self.sweep.recipe.digest, present])

    def to_json(self) -> bytes:
        content = {"sweep": self.sweep.model_dump(mode="json"), "done": self.done, "missing": self.missing}
        return json.dumps(content | {"parts": [holding.to_json() for holding in self.used]}).encode()

    @classmethod
    def from_json(cls, text: bytes) -> "Survey":
        """Raises ValueError for any other text."""
        try:
            content = json.loads(text)
            return cls(Sweep.model_validate(content["sweep"]), map(Holding.from_json, content["parts"]))
        except (LookupError, TypeError, zlib.error) as error:
            raise ValueError(error) from error


def survey(store: Path, sweeps: Sequence[Sweep], earlier: Sequence[Survey] = ()) -> list[Survey]:
    """Find the cells of each sweep. A part is read once, and not at all if `earlier` surveys of these sweeps saw it."""
    grids = [(sweep.recipes, Places(sweep)) for sweep in sweeps]
    wanted = {recipe for recipes, _ in grids for recipe in recipes}
    paths = {path.name: path for path in list_parts(store) if any(may_hold(path, r) for r in wanted)}
    seen = [[holding for holding in found.seen if holding.name in paths] for found in earlier]
    seen = seen or [[] for _ in sweeps]
    known, damaged = {holding.name for holding in seen[0]}, []
    for part in read_all(path for name, path in paths.items() if name not in known):
        if isinstance(part, DamagedPartError):
            damaged.append(part)
            continue
        for holdings, (recipes, places) in zip(seen, grids, strict=True):
            inside = np.empty(0, np.int32)
            if part.recipe in recipes:
                inside = places.find(part.columns)
                inside[inside >= 0] += recipes.index(part.recipe) * math.prod(places.shape)
            holdings.append(Holding(part.path.name, checksum_of(part.content), part.provenance, inside))
    return [Survey(sweep, holdings, damaged) for sweep, holdings in zip(sweeps, seen, strict=True)]
