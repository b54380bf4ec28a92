"""What the store holds of a sweep. The parts themselves are the only record, so a moved or merged store just works."""

import base64
import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, digest, to_columns
from memwalk.config import Sweep
from memwalk.store.format import (
    FORMAT_VERSION,
    SUFFIX,
    DamagedPartError,
    Part,
    Provenance,
    check_format,
    checksum_of,
    may_hold,
    read_part,
)
from memwalk.store.grid_index import GridIndex
from memwalk.store.stopping import seeds_wanted
from memwalk.system.files import write_whole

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


def _packed(values: NDArray[np.number]) -> str:
    return base64.b64encode(zlib.compress(values.tobytes())).decode()


def _unpacked(text: str, dtype: str) -> NDArray[np.number]:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype)


@dataclass(frozen=True)
class StoredCells:
    """A part whose checksum held, as a sweep sees it."""

    name: str
    checksum: str
    provenance: Provenance
    complete: bool
    places: NDArray[np.int32]  # the flat index of each of its cells in `Survey.part`, or −1
    shares: NDArray[np.float64]  # with a target_error, their sums of the late share: [cell, power − 1]

    @classmethod
    def of(cls, part: Part, sweep: Sweep, places: GridIndex) -> "StoredCells":
        found, shares = places.find(part.recipe, part.columns), np.empty((0, 2))
        if sweep.target_error and places.recipes.get(part.recipe) == 0:
            from memwalk.store.parts import open_arrays

            _, middle, end = sweep.recipe.schedule.octaves.tolist()
            late_visits = np.asarray(open_arrays(part.content, "octaves")["octaves"][..., 1])
            shares = late_visits / float(end - middle) ** np.array([1, 2])
        return cls(part.path.name, checksum_of(part.content), part.provenance, part.complete, found, shares)

    def to_json(self) -> dict[str, object]:
        steps = np.diff(self.places, prepend=0).astype("<i4")  # nearly all alike, so they pack to nothing
        return vars(self) | {"places": _packed(steps), "shares": _packed(self.shares.astype("<f8"))}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "StoredCells":
        places, shares = _unpacked(data["places"], "<i4"), _unpacked(data["shares"], "<f8")
        return replace(
            cls(**data), places=places.cumsum(dtype=np.int32), shares=shares.astype(float).reshape(-1, 2)
        )


class Survey:
    """A cell that is stored twice counts once: in the first part by name, of those with the most tallies."""

    def __init__(
        self, sweep: Sweep, seen: Iterable[StoredCells], damaged: Iterable[DamagedPartError] = ()
    ) -> None:
        self.sweep, self.places, self.damaged = sweep, GridIndex(sweep), list(damaged)
        self.seen = sorted(seen, key=lambda held: (not held.complete, held.name))
        # Over the places: an index into `used`, or −1 if there is no such cell; and the row there.
        part = np.full(self.places.shape, -1, np.int32)
        self.row = np.zeros_like(part)
        for number, held in enumerate(self.seen):
            (rows,) = np.nonzero((held.places >= 0) & (part.flat[held.places] < 0))
            part.flat[held.places[rows]], self.row.flat[held.places[rows]] = number, rows
        self.wanted = self._wanted(part[0])
        lacks = np.array([not held.complete for held in self.seen] + [False])
        part[0][lacks[part[0]] & sweep.record.fill_in] = -1
        self.stored = part >= 0
        part[:, ~self.wanted] = -1
        numbers = np.unique(part[part >= 0])
        self.used = [self.seen[number] for number in numbers]
        self.part = np.where(part >= 0, np.searchsorted(numbers, part), -1).astype(np.int32)
        self.present = (part >= 0).all(axis=0)
        self.lacking = lacks[part[0]] & self.present  # stored without the tallies that were added
        self.total, self.done = int(self.wanted.sum()), int(self.present.sum())
        self.missing = self.total - self.done

    def _wanted(self, part: NDArray[np.int32]) -> NDArray[np.bool_]:
        """Every cell; or with a target_error, the first seeds of each point."""
        if not self.sweep.target_error:
            return np.ones(part.shape, bool)
        shares = np.full((part.size, 2), np.nan)
        for held in (held for held in self.seen if held.shares.size):
            shares[held.places[held.places >= 0]] = held.shares[held.places >= 0]
        seeds = seeds_wanted(shares.reshape(*part.shape, 2), self.sweep.walkers, self.sweep.target_error)
        return np.arange(part.shape[-1]) < seeds[..., None]

    def missing_cells(self) -> dict[Recipe, list[Cell]]:
        return self.places.cells((self.part < 0) & self.wanted)

    def holds(self, recipe: Recipe, cells: Sequence[Cell]) -> NDArray[np.bool_]:
        """Which of these cells are in the sweep, and in a part."""
        places = self.places.find(recipe, to_columns(cells))
        return (places >= 0) & self.stored.flat[places]

    @property
    def digest(self) -> str:
        """Of all that the numbers depend on. That does not include which part holds a cell."""
        present = np.packbits([*(self.part >= 0), self.lacking]).tobytes().hex()
        return digest([self.sweep.model_dump_json(), self.sweep.recipe.digest, present])

    def to_json(self) -> bytes:
        content = {"sweep": self.sweep.model_dump(mode="json"), "done": self.done, "missing": self.missing}
        return json.dumps(content | {"parts": [held.to_json() for held in self.used]}).encode()

    @classmethod
    def from_json(cls, text: bytes) -> "Survey":
        """Raises ValueError for any other text."""
        try:
            content = json.loads(text)
            return cls(
                Sweep.model_validate_json(json.dumps(content["sweep"])),
                map(StoredCells.from_json, content["parts"]),
            )
        except (LookupError, TypeError, zlib.error) as error:
            raise ValueError(error) from error


def survey(store: Path, sweeps: Sequence[Sweep], earlier: Sequence[Survey] = ()) -> list[Survey]:
    """Find the cells of each sweep. A part is read once, and not at all if `earlier` surveys of these sweeps saw it."""
    grids = [GridIndex(sweep) for sweep in sweeps]
    wanted = {recipe.digest for places in grids for recipe in places.recipes}
    paths = {path.name: path for path in list_parts(store) if may_hold(path, wanted)}
    seen = [[held for held in found.seen if held.name in paths] for found in earlier]
    seen = seen or [[] for _ in sweeps]
    known, damaged = {held.name for held in seen[0]}, []
    for part in read_all(path for name, path in paths.items() if name not in known):
        if isinstance(part, DamagedPartError):
            damaged.append(part)
            continue
        for so_far, sweep, places in zip(seen, sweeps, grids, strict=True):
            so_far.append(StoredCells.of(part, sweep, places))
    return [Survey(sweep, so_far, damaged) for sweep, so_far in zip(sweeps, seen, strict=True)]
