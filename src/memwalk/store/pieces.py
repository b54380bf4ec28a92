"""Pieces: the tallies of some of the walkers of a batch, kept until all are there and make a part.

A piece has the outside of a part. Its sums are whole numbers, so that they add up to the bits of an unsplit run.
"""

import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from memwalk.cells import Cell, Recipe, digest, from_columns, to_columns
from memwalk.store.format import DamagedPartError, Part, Provenance, header_attributes, write_sealed
from memwalk.store.survey import read_all
from memwalk.system.files import make_folder
from memwalk_kernels.tally import Tally

_SUFFIX = ".piece.zip"
_WORD = 2**64


@dataclass(frozen=True)
class Piece:
    path: Path
    recipe: Recipe
    cells: tuple[Cell, ...]
    walkers: range


class PartialCell(NamedTuple):
    """How far a cell is: pieces that do not overlap, and the walkers that none of them has."""

    pieces: tuple[str, ...]
    gaps: tuple[range, ...]


def pieces_in(store: Path) -> Path:
    return store / "pieces"


def piece_name(recipe: Recipe, cells: Sequence[Cell], walkers: range) -> str:
    return f"{recipe.digest}-{digest(to_columns(cells))}-{walkers.start}-{walkers.stop}{_SUFFIX}"


def _packed(tally: Tally) -> bytes:
    """As [word, power − 1, entry, cell], the lowest 64 bits first."""
    words = [tally.sums]
    if tally.bound >= _WORD:
        words = [tally.sums // _WORD**k % _WORD for k in range(tally.bound.bit_length() // 64 + 1)]
    np.save(file := io.BytesIO(), np.array(words, "<u8"))
    return file.getvalue()


def _unpacked(content: bytes, rows: list[int]) -> Tally:
    words = np.load(io.BytesIO(content))[..., rows]
    sums = words[0]
    for k in range(1, len(words)):
        sums = sums.astype(object) + words[k].astype(object) * _WORD**k
    return Tally(sums, int(sums.max(initial=0)))


def write_piece(
    store: Path,
    recipe: Recipe,
    cells: Sequence[Cell],
    walkers: range,
    tallies: dict[str, Tally],
    provenance: Provenance,
) -> None:
    header = header_attributes(recipe, cells, provenance) | {"walkers": [walkers.start, walkers.stop]}
    entries = {f"{name}.npy": _packed(tally) for name, tally in tallies.items()}
    make_folder(pieces_in(store))
    path = pieces_in(store) / piece_name(recipe, cells, walkers)
    write_sealed(path, entries | {"zarr.json": json.dumps({"attributes": header}).encode()})


def read_tallies(piece: Part, cells: Sequence[Cell]) -> dict[str, Tally]:
    """Those of these cells, in this order."""
    rows = list(map(from_columns(piece.columns).index, cells))
    with zipfile.ZipFile(io.BytesIO(piece.content)) as archive:
        names = (name for name in archive.namelist() if name.endswith(".npy"))
        return {name.removesuffix(".npy"): _unpacked(archive.read(name), rows) for name in names}


def find_pieces(
    store: Path, recipes: Iterable[Recipe] | None = None
) -> tuple[list[Piece], list[DamagedPartError]]:
    """The whole and the damaged pieces of these recipes, or of all."""
    prefixes = ("",) if recipes is None else tuple(recipe.digest for recipe in recipes)
    paths = sorted(p for p in pieces_in(store).glob(f"[!.]*{_SUFFIX}") if p.name.startswith(prefixes))
    whole, damaged = [], []
    for part in read_all(paths):
        if isinstance(part, DamagedPartError):
            damaged.append(part)
        else:
            whole.append(Piece(part.path, part.recipe, tuple(from_columns(part.columns)), part.walkers))
    return whole, damaged


def _cover(pieces: list[Piece]) -> PartialCell:
    """Runs that cut a cell differently leave pieces that overlap. The earliest wins, so a filled gap stays filled."""
    names, gaps, reached = [], [], 0
    for piece in sorted(pieces, key=lambda piece: (piece.walkers.start, -piece.walkers.stop)):
        if piece.walkers.start >= reached:
            names.append(piece.path.name)
            gaps.append(range(reached, piece.walkers.start))
            reached = piece.walkers.stop
    return PartialCell(tuple(names), tuple(filter(None, [*gaps, range(reached, pieces[0].recipe.walkers)])))


def partial_cells(pieces: Iterable[Piece]) -> dict[Recipe, dict[Cell, PartialCell]]:
    by_cell: dict[Recipe, dict[Cell, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for piece in pieces:
        for cell in piece.cells:
            by_cell[piece.recipe][cell].append(piece)
    return {recipe: {cell: _cover(some) for cell, some in cells.items()} for recipe, cells in by_cell.items()}


def discard(paths: Iterable[Path]) -> None:
    """Remove pieces whose cells are in parts. One that stays costs only its room."""
    for path in paths:
        with suppress(OSError):
            path.unlink()
