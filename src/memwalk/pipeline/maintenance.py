"""The commands that look after a whole results folder: its store, and the results that rest on it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from memwalk.cells import Recipe, describe
from memwalk.config import Sweep
from memwalk.display.units import count, format_bytes
from memwalk.errors import MemwalkError
from memwalk.pipeline.results import sweeps_in, verify_results
from memwalk.store import inventory
from memwalk.store.grid_index import GridIndex


def contents(out: Path) -> dict[str, Any]:
    entries, pieces, damaged = inventory.inventory(inventory.existing_store(out))
    sweeps = [(folder.name, GridIndex(sweep, recipe).recipes) for folder, sweep, recipe in sweeps_in(out)]
    for entry in entries:
        entry["results"] = sorted(
            {name for name, some in sweeps if Recipe.from_json(entry["recipe"]) in some}
        )
    return {"recipes": entries, "pieces": pieces, "damaged_parts": [str(damage.path) for damage in damaged]}


def describe_contents(found: dict[str, Any]) -> str:
    lines = []
    for entry in found["recipes"]:
        lines += [f"{Recipe.from_json(entry['recipe'])}", f"  {describe(entry['values'], most=8)}"]
        size = f"{count(entry['cells'], 'cell')} in {count(entry['parts'], 'part')}, {format_bytes(entry['bytes'])}"
        lines.append(f"  {size}; results: {', '.join(entry['results']) or 'none'}")
    lines += [f"{count(found['pieces'], 'piece')} of unfinished cells"] * bool(found["pieces"])
    lines += [f"Warning: {path} is damaged." for path in found["damaged_parts"]]
    return "\n".join(lines) or "The store is empty."


def verify(out: Path, say: Callable[[str], None]) -> None:
    """Raises if anything is damaged. Changes nothing."""
    entries, _, damaged = inventory.inventory(inventory.existing_store(out))
    parts, cells = (sum(entry[key] for entry in entries) for key in ("parts", "cells"))
    failures = []
    if damaged:
        failures += [
            f"{len(damaged)} of {count(parts + len(damaged), 'part')} failed:",
            *(f"  {d}" for d in damaged),
        ]
        failures.append("The next run that needs one sets it aside and computes its cells again.")
    else:
        say(f"{count(parts, 'part')} with {count(cells, 'cell')}: all whole.")
    for folder in sorted(out.glob("[!.]*/")):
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
        for folder, sweep, recipe in () if ignore_results else sweeps_in(out):
            if sweep not in sweeps:
                say(
                    f"Sparing the cells behind {folder}. Delete that folder, or add --ignore-results, to let them go."
                )
            yield GridIndex(sweep, recipe)

    inventory.prune(inventory.existing_store(out), wanted(), say, delete=delete)
