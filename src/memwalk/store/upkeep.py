"""Checking a whole store, and removing from it. Whatever changes a store holds its lock."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from memwalk.cells import Recipe, describe
from memwalk.config import Sweep
from memwalk.errors import MemwalkError
from memwalk.files import TEMPORARY, locked, writing_to
from memwalk.store.format import DamagedPartError, Header, store_in
from memwalk.store.survey import Places, read_all
from memwalk.units import count


def set_aside(damage: DamagedPartError) -> str:
    """Move a damaged part out of the way, and return the warning that names it."""
    folder = damage.path.parent / "damaged"
    with writing_to(folder):
        folder.mkdir(exist_ok=True)
        damage.path.rename(folder / f"{damage.path.name}.{uuid.uuid4().hex[:8]}")
    return f"Warning: {damage}. It is set aside in {folder}, and its cells count as missing."


def remove_temporaries(store: Path) -> None:
    """Half-written parts of workers that were killed."""
    with writing_to(store):
        for path in store.glob(f"{TEMPORARY}*"):
            path.unlink(missing_ok=True)


@dataclass(frozen=True)
class Unused:
    header: Header
    keep: list[int]  # the rows of the part that are in use

    @property
    def rows(self) -> list[int]:
        return sorted(set(range(len(self.header.cells))) - set(self.keep))


def find_unused(store: Path, sweeps: Sequence[Sweep]) -> Iterator[Unused]:
    """The parts with cells that none of these sweeps uses."""
    grids = [(Recipe.of(sweep), Places(sweep)) for sweep in sweeps]
    for header in read_all(store):
        if isinstance(header, Header):
            used = {
                row
                for recipe, places in grids
                if recipe == header.recipe
                for row in places.find(header.cells)[0]
            }
            if len(used) < len(header.cells):
                yield Unused(header, sorted(map(int, used)))


def remove(unused: Unused) -> None:
    """Write the cells in use to a new part before the old one goes, so a crash in between loses none."""
    from memwalk.store.parts import read_rows, write_part

    header = unused.header
    kept = None
    if unused.keep:
        sums = read_rows(header.path, np.array(unused.keep))
        cells = [header.cells[row] for row in unused.keep]
        kept = write_part(header.path.parent, header.recipe, cells, sums, header.provenance)
    if kept != header.path:
        with writing_to(header.path.parent):
            header.path.unlink()


def _existing_store(out: Path) -> Path:
    if not store_in(out).is_dir():
        raise MemwalkError(f"there is no store at {store_in(out)}; name the results folder with --out")
    return store_in(out)


def verify_store(out: Path) -> str:
    """Raises if a part is damaged. Changes nothing."""
    parts, cells, damaged = 0, set[int](), []
    for found in read_all(_existing_store(out)):
        parts += 1
        if isinstance(found, Header):
            cells.update(hash((found.recipe.digest, repr(cell))) for cell in found.cells)
        else:
            damaged.append(f"  {found}")
    if damaged:
        advice = "The next run that needs one sets it aside and computes its cells again."
        raise MemwalkError("\n".join([f"{len(damaged)} of {count(parts, 'part')} failed:", *damaged, advice]))
    return f"{count(parts, 'part')} with {count(len(cells), 'cell')}: all whole."


def prune_store(out: Path, sweeps: Sequence[Sweep], say: Callable[[str], None], *, delete: bool) -> None:
    store, total = _existing_store(out), 0
    with locked(store, say) if delete else nullcontext():
        for unused in list(find_unused(store, sweeps)):
            recipe, cells = unused.header.recipe, [unused.header.cells[row] for row in unused.rows]
            say(f"{count(len(cells), 'cell')} of {recipe}: {describe(cells)}")
            total += len(cells)
            if delete:
                remove(unused)
    advice = " Add --delete to remove them." if total and not delete else ""
    say(f"{count(total, 'cell')} {'removed' if delete else 'unused'}.{advice}")
