"""Remove from a store the cells that no sweep wants."""

import errno
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, describe, from_columns, to_columns
from memwalk.display.units import count
from memwalk.errors import StorageError
from memwalk.store.format import Part, read_part
from memwalk.store.grid_index import GridIndex
from memwalk.store.heartbeat import Heartbeat, Run
from memwalk.store.pieces import discard, find_pieces
from memwalk.store.survey import list_parts, read_all
from memwalk.system.files import write_whole, writing_to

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
    """Returns how many cells are unused. Parts that go whole go first, which makes room to write others anew."""
    total, filled_in = 0, cache(_filled_in)
    partly_used: list[tuple[Path, NDArray[np.intp]]] = []
    for part in _whole_parts(store):
        cells = from_columns(part.columns)
        used = _used(grids, part.recipe, cells)
        if not part.complete:
            used &= [cell not in filled_in(store)[part.recipe] for cell in cells]
        unused = [cell for cell, kept in zip(cells, used, strict=True) if not kept]
        if not unused:
            continue
        say(f"{count(len(unused), 'cell')} of {part.recipe}: {describe(to_columns(unused))}")
        total += len(unused)
        if delete and used.any():
            partly_used.append((part.path, np.flatnonzero(used)))
        elif delete:
            _delete(part.path)
    for path, rows in partly_used:
        _keep_only(read_part(path), rows, say)
    return total


def _filled_in(store: Path) -> dict[Recipe, set[Cell]]:
    """The cells that are stored with every tally, which makes an earlier copy needless."""
    cells: dict[Recipe, set[Cell]] = defaultdict(set)
    for part in _whole_parts(store):
        if part.complete:
            cells[part.recipe].update(from_columns(part.columns))
    return cells


def _delete(path: Path) -> None:
    with writing_to(path.parent):
        path.unlink(missing_ok=True)


def _keep_only(part: Part, rows: NDArray[np.intp], say: Say) -> None:
    """Write these cells to a new part before the old one goes, so a crash in between loses none."""
    from memwalk.store.parts import open_arrays, read_rows, write_part

    cells = from_columns(part.columns)
    sums, provenance = read_rows(open_arrays(part.content), rows), part.provenance | part.times(rows.size)

    def write_to(folder: Path) -> Path:
        return write_part(folder, part.recipe, [cells[row] for row in rows], sums, provenance)

    try:
        kept = write_to(part.path.parent)
    except StorageError as error:
        is_full = getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        spare = _write_elsewhere(write_to) if is_full else None
        if spare is None:
            raise
        say(
            f"The disk is full, so the cells to keep wait in {spare}. Should this stop, move that into the store."
        )
        _delete(part.path)
        write_whole(part.path.parent / spare.name, spare.read_bytes())
        shutil.rmtree(spare.parent)
    else:
        if kept != part.path:
            _delete(part.path)


def _write_elsewhere(write_to: Callable[[Path], Path]) -> Path | None:
    """The file, in a new temporary folder on a file system that has room; None if none has."""
    for place in (None, "/dev/shm"):
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="memwalk-", dir=place))
            with suppress(StorageError):
                return write_to(folder)
            folder.rmdir()
    return None
