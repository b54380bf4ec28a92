"""Remove from a store the cells that no sweep wants."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, describe, from_columns, to_columns
from memwalk.display.units import count
from memwalk.store.format import Part
from memwalk.store.grid_index import GridIndex
from memwalk.store.heartbeat import Heartbeat, Run
from memwalk.store.pieces import discard, find_pieces
from memwalk.store.survey import list_parts, read_all
from memwalk.system.files import writing_to

Say = Callable[[str], None]


def prune_store(store: Path, wanted: Iterable[GridIndex], say: Say, *, delete: bool) -> None:
    """List or remove the cells that are in none of the wanted grids."""
    with Heartbeat(store, Run()).held(say) if delete else nullcontext():
        grids = list(wanted)  # only now: a run that was waited for may have left new results
        pieces = _prune_pieces(store, grids, say, delete=delete)
        cells = _prune_parts(store, grids, say, delete=delete)
    what = f"{count(cells, 'cell')} and {count(pieces, 'piece')}" if pieces else count(cells, "cell")
    if delete:
        say(f"{what} removed.")
    elif cells or pieces:
        say(f"{what} unused. Add --delete to remove them.")
    else:
        say(f"{what} unused.")


def _used(grids: list[GridIndex], recipe: Recipe, cells: Sequence[Cell]) -> NDArray[np.bool_]:
    columns = to_columns(cells)
    return np.any([grid.find(recipe, columns) >= 0 for grid in grids], axis=0)


def _prune_pieces(store: Path, grids: list[GridIndex], say: Say, *, delete: bool) -> int:
    """Returns how many are unused."""
    pieces, _ = find_pieces(store)
    unused = [piece for piece in pieces if not _used(grids, piece.recipe, piece.cells).any()]
    for piece in unused:
        say(f"a piece of {piece.recipe}: {describe(to_columns(piece.cells))}")
    if delete:
        discard(piece.path for piece in unused)
    return len(unused)


def _whole_parts(store: Path) -> Iterable[Part]:
    return (part for part in read_all(list_parts(store)) if isinstance(part, Part))


def _prune_parts(store: Path, grids: list[GridIndex], say: Say, *, delete: bool) -> int:
    """Returns how many cells are unused."""
    total, filled_in = 0, cache(_filled_in)
    for part in _whole_parts(store):
        cells = from_columns(part.columns)
        used = _used(grids, part.recipe, cells)
        if not part.complete:
            used &= [cell not in filled_in(store)[part.recipe] for cell in cells]
        if unused := [cell for cell, kept in zip(cells, used, strict=True) if not kept]:
            say(f"{count(len(unused), 'cell')} of {part.recipe}: {describe(to_columns(unused))}")
            total += len(unused)
            if delete:
                _keep_only(part, np.flatnonzero(used))
    return total


def _filled_in(store: Path) -> dict[Recipe, set[Cell]]:
    """The cells that are stored with every tally, which makes an earlier copy needless."""
    cells: dict[Recipe, set[Cell]] = defaultdict(set)
    for part in _whole_parts(store):
        if part.complete:
            cells[part.recipe].update(from_columns(part.columns))
    return cells


def _keep_only(part: Part, rows: NDArray[np.intp]) -> None:
    """Write these cells to a new part before the old one goes, so a crash in between loses none."""
    from memwalk.store.parts import open_arrays, read_rows, write_part

    kept, cells = None, from_columns(part.columns)
    if rows.size:
        sums, provenance = read_rows(open_arrays(part.content), rows), part.provenance | part.times(rows.size)
        kept = write_part(part.path.parent, part.recipe, [cells[i] for i in rows], sums, provenance)
    if kept != part.path:
        with writing_to(part.path.parent):
            part.path.unlink(missing_ok=True)
