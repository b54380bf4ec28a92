"""What a whole store holds, and what is damaged in it."""

import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from memwalk.cells import Cell, Recipe, from_columns
from memwalk.errors import MemwalkError
from memwalk.store.format import DamagedPartError, store_in
from memwalk.store.pieces import find_pieces
from memwalk.store.survey import list_parts, read_all
from memwalk.system.files import make_folder, writing_to


def set_aside(damage: DamagedPartError) -> str:
    """Move a damaged part out of the way, and return the warning that names it."""
    folder = damage.path.parent / "damaged"
    # Another run may have been first, and may even have stored the part again.
    if any(isinstance(part, DamagedPartError) for part in read_all([damage.path])):
        make_folder(folder)
        with writing_to(folder), suppress(FileNotFoundError):
            damage.path.rename(folder / f"{damage.path.name}.{uuid.uuid4().hex[:8]}")
    return f"Warning: {damage}. It is set aside in {folder}, and its cells count as missing."


def existing_store(out: Path) -> Path:
    if not store_in(out).is_dir():
        raise MemwalkError(f"there is no store at {store_in(out)}; name the results folder with --out")
    return store_in(out)


@dataclass
class RecipeContents:
    """What is stored under one recipe."""

    recipe: Recipe
    cells: set[Cell] = field(default_factory=set)
    parts: int = 0
    size: int = 0  # bytes


@dataclass(frozen=True)
class Inventory:
    recipes: list[RecipeContents]
    pieces: int
    damaged: list[DamagedPartError]


def take_inventory(store: Path) -> Inventory:
    """Read and check every part and piece."""
    recipes: dict[Recipe, RecipeContents] = {}
    pieces, damaged = find_pieces(store)
    for part in read_all(list_parts(store)):
        if isinstance(part, DamagedPartError):
            damaged.append(part)
            continue
        contents = recipes.setdefault(part.recipe, RecipeContents(part.recipe))
        contents.cells.update(from_columns(part.columns))
        contents.parts += 1
        contents.size += len(part.content)
    in_order = sorted(recipes.values(), key=lambda contents: (contents.recipe.t_max, contents.recipe.walkers))
    return Inventory(in_order, len(pieces), damaged)
