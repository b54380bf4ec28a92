"""Looking at a whole store, and removing from it."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk.cells import Cell, Recipe, describe, from_columns, to_columns
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.store.format import DamagedPartError, Part, store_in
from memwalk.store.grid_index import GridIndex
from memwalk.store.heartbeat import Heartbeat, Run
from memwalk.store.pieces import discard, find_pieces
from memwalk.store.survey import list_parts, read_all
from memwalk.system.files import writing_to


def set_aside(damage: DamagedPartError) -> str:
    """Move a damaged part out of the way, and return the warning that names it."""
    folder = damage.path.parent / "damaged"
    # Another run may have been first, and may even have stored the part again.
    if any(isinstance(part, DamagedPartError) for part in read_all([damage.path])):
        with writing_to(folder), suppress(FileNotFoundError):
            folder.mkdir(exist_ok=True)
            damage.path.rename(folder / f"{damage.path.name}.{uuid.uuid4().hex[:8]}")
    return f"Warning: {damage}. It is set aside in {folder}, and its cells count as missing."


def existing_store(out: Path) -> Path:
    if not store_in(out).is_dir():
        raise MemwalkError(f"there is no store at {store_in(out)}; name the results folder with --out")
    return store_in(out)


def inventory(store: Path) -> tuple[list[dict[str, Any]], int, list[DamagedPartError]]:
    """For each recipe, how much is stored and which values occur; the number of pieces; and what is damaged."""
    cells: dict[Recipe, set[Cell]] = defaultdict(set)
    sizes: dict[Recipe, list[int]] = defaultdict(list)
    pieces, damaged = find_pieces(store)
    for part in read_all(list_parts(store)):
        if isinstance(part, DamagedPartError):
            damaged.append(part)
        else:
            cells[part.recipe].update(from_columns(part.columns))
            sizes[part.recipe].append(len(part.content))
    entries = [
        {
            "recipe": recipe.to_json(),
            "cells": len(held),
            "parts": len(sizes[recipe]),
            "bytes": sum(sizes[recipe]),
        }
        | {"values": {name: sorted(set(values)) for name, values in to_columns(held).items()}}
        for recipe, held in sorted(cells.items(), key=lambda item: (item[0].t_max, item[0].walkers))
    ]
    return entries, len(pieces), damaged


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


def _used(grids: list[GridIndex], recipe: Recipe, columns: dict[str, Any]) -> NDArray[np.bool_]:
    return np.any([places.find(recipe, columns) >= 0 for places in grids], axis=0)


def _filled_in(store: Path) -> dict[Recipe, set[Cell]]:
    """The cells that are stored with every tally, which makes an earlier copy needless."""
    cells: dict[Recipe, set[Cell]] = defaultdict(set)
    for part in read_all(list_parts(store)):
        if isinstance(part, Part) and part.complete:
            cells[part.recipe].update(from_columns(part.columns))
    return cells


def prune(store: Path, wanted: Iterable[GridIndex], say: Callable[[str], None], *, delete: bool) -> None:
    """List or remove the cells that are in none of the wanted grids."""
    total = pieces = 0
    with Heartbeat(store, Run()).held(say) if delete else nullcontext():
        grids = list(wanted)  # only now: a run that was waited for may have left new results
        filled_in = cache(lambda: _filled_in(store))
        for part in read_all(list_parts(store)):
            if isinstance(part, DamagedPartError):
                continue
            used = _used(grids, part.recipe, part.columns)
            if not part.complete:
                used &= [cell not in filled_in()[part.recipe] for cell in from_columns(part.columns)]
            if unused := [
                cell for cell, kept in zip(from_columns(part.columns), used, strict=True) if not kept
            ]:
                say(f"{count(len(unused), 'cell')} of {part.recipe}: {describe(to_columns(unused))}")
                total += len(unused)
                if delete:
                    _keep_only(part, np.flatnonzero(used))
        for piece in find_pieces(store)[0]:
            if not _used(grids, piece.recipe, to_columns(piece.cells)).any():
                say(f"a piece of {piece.recipe}: {describe(to_columns(piece.cells))}")
                pieces += 1
                discard([piece.path] * delete)
    also = f" and {count(pieces, 'piece')}" * bool(pieces)
    advice = " Add --delete to remove them." if total + pieces and not delete else ""
    say(f"{count(total, 'cell')}{also} {'removed' if delete else 'unused'}.{advice}")
