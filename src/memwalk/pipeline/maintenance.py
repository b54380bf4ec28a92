"""The commands that look after a whole results folder: its store, and the results that rest on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypedDict

from memwalk.cells import Recipe, describe, to_columns
from memwalk.config import Sweep
from memwalk.display.units import count, format_bytes
from memwalk.errors import MemwalkError
from memwalk.pipeline.results import may_read, result_folders, sweeps_in, verify_results
from memwalk.store.grid_index import GridIndex
from memwalk.store.inventory import existing_store, take_inventory
from memwalk.store.prune import prune_store


class RecipeListing(TypedDict):
    recipe: Mapping[str, object]
    cells: int
    parts: int
    bytes: int
    values: Mapping[str, Sequence[float]]  # those that occur, by axis
    results: list[str]  # the names of the sweeps that rest on it


class Listing(TypedDict):
    """What `memwalk list --json` prints."""

    recipes: list[RecipeListing]
    pieces: int
    damaged_parts: list[str]


def contents(out: Path) -> Listing:
    inventory = take_inventory(existing_store(out))
    sweeps = [(folder.name, GridIndex(sweep, recipe).recipes) for folder, sweep, recipe in sweeps_in(out)]
    recipes = [
        RecipeListing(
            recipe=stored.recipe.to_json(),
            cells=len(stored.cells),
            parts=stored.parts,
            bytes=stored.size,
            values={name: sorted(set(values)) for name, values in to_columns(stored.cells).items()},
            results=sorted({name for name, used in sweeps if stored.recipe in used}),
        )
        for stored in inventory.recipes
    ]
    damaged = [str(damage.path) for damage in inventory.damaged]
    return Listing(recipes=recipes, pieces=inventory.pieces, damaged_parts=damaged)


def describe_contents(listing: Listing) -> str:
    lines = []
    for entry in listing["recipes"]:
        lines += [f"{Recipe.from_json(entry['recipe'])}", f"  {describe(entry['values'], most=8)}"]
        size = f"{count(entry['cells'], 'cell')} in {count(entry['parts'], 'part')}, {format_bytes(entry['bytes'])}"
        lines.append(f"  {size}; results: {', '.join(entry['results']) or 'none'}")
    if listing["pieces"]:
        lines.append(f"{count(listing['pieces'], 'piece')} of unfinished cells")
    lines += [f"Warning: {path} is damaged." for path in listing["damaged_parts"]]
    return "\n".join(lines) or "The store is empty."


def verify(out: Path, say: Callable[[str], None]) -> None:
    """Raises if anything is damaged. Changes nothing."""
    inventory = take_inventory(existing_store(out))
    parts = sum(stored.parts for stored in inventory.recipes)
    cells = sum(len(stored.cells) for stored in inventory.recipes)
    damaged, failures = inventory.damaged, []
    if damaged:
        failures += [
            f"{len(damaged)} of {count(parts + len(damaged), 'part')} failed:",
            *(f"  {d}" for d in damaged),
        ]
        failures.append("The next run that needs one sets it aside and computes its cells again.")
    else:
        say(f"{count(parts, 'part')} with {count(cells, 'cell')}: all whole.")
    for folder in result_folders(out):
        checked, faults, notes = verify_results(folder)
        for note in notes:
            say(f"Note: {note}. The next run of its sweep makes it anew.")
        if faults:
            failures += [f"The results in {folder} failed:", *(f"  {fault}" for fault in faults[:10])]
            failures.append("The next run of their sweep makes them again from the store.")
        elif checked:
            say(f"{count(checked, 'file')} in {folder}: all whole.")
    if failures:
        raise MemwalkError("\n".join(failures))


def prune(
    out: Path, sweeps: Sequence[Sweep], say: Callable[[str], None], delete: bool, ignore_results: bool
) -> None:
    def wanted() -> Iterator[GridIndex]:
        yield from map(GridIndex, sweeps)
        if ignore_results:
            return
        for folder in result_folders(out):
            if not may_read(folder):
                raise MemwalkError(
                    f"you have no permission to read the results in {folder}, so the cells behind them are not known. "
                    "Ask their owner for it, or add --ignore-results."
                )
        for folder, sweep, recipe in sweeps_in(out):
            if sweep not in sweeps:
                say(
                    f"Sparing the cells behind {folder}. Delete that folder, or add --ignore-results, to let them go."
                )
            yield GridIndex(sweep, recipe)

    prune_store(existing_store(out), wanted(), say, delete=delete)
