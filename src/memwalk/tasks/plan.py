"""From missing cells to tasks: batches that share a stream, grouped or split to keep every worker busy."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from typing import Any

from memwalk.errors import MemwalkError
from memwalk.model.cells import Recipe, describe, to_columns
from memwalk.model.parameters import AXES, Cell
from memwalk.tasks import cost
from memwalk.units import format_bytes
from memwalk_kernels import layout

_SHORTEST_TASK = 0.5  # seconds; below this, writing the part is a visible share
_LONG_TASK = 60.0  # seconds; what a lost worker may cost
_MOST_TASKS_A_SECOND = 50  # half of what the driver can handle
MOST_ENTRIES = 2_000_000  # in the tallies of one part or chunk; bounds the memory of writers and readers

# Cells are planned in the order in which they fill the chunks of sweep.zarr, so that each reads few parts.
_APART = [name for name, axis in AXES.items() if not axis.in_lanes]
_TOGETHER = [name for name, axis in reversed(AXES.items()) if axis.in_lanes]
SLOWEST_FIRST = (*_APART, *_TOGETHER)


@dataclass(frozen=True, slots=True)
class Batch:
    """Cells that advance together, one to a lane."""

    recipe: Recipe
    cells: tuple[Cell, ...]
    coordinate_bytes: int

    @property
    def seconds(self) -> float:
        first = self.cells[0]
        return cost.seconds(self.recipe, len(self.cells), first.mu, first.d, self.coordinate_bytes)

    @property
    def memory(self) -> int:
        return cost.memory(self.recipe, len(self.cells), self.cells[0].d, self.coordinate_bytes)


@dataclass(frozen=True, slots=True)
class Task:
    """Some walkers of some batches. With all the walkers it writes a part; with fewer it is a piece of one."""

    batches: tuple[Batch, ...]
    walkers: range

    @property
    def recipe(self) -> Recipe:
        return self.batches[0].recipe

    @property
    def cells(self) -> list[Cell]:
        return [cell for batch in self.batches for cell in batch.cells]

    @property
    def is_piece(self) -> bool:
        return len(self.walkers) < self.recipe.walkers

    @property
    def seconds(self) -> float:
        return sum(batch.seconds for batch in self.batches) * len(self.walkers) / self.recipe.walkers


def form_batches(recipe: Recipe, cells: Iterable[Cell], memory: int) -> list[Batch]:
    """Batches that each fit in a worker with `memory` bytes, or else have a single cell."""
    reach = max(map(abs, recipe.x0), default=0)
    width = cache(lambda q, mu: layout.coordinate_bytes(q, mu, recipe.t_max, reach, recipe.history))
    groups: dict[tuple[Any, int], list[Cell]] = defaultdict(list)
    stream = attrgetter(*_APART)
    for cell in cells:
        groups[stream(cell), width(cell.q, cell.mu)].append(cell)

    batches = []
    for (_, size), group in sorted(groups.items()):
        lanes = layout.most_lanes(group[0].d, size, recipe.t_max, memory - cost.PROCESS_BYTES, recipe.history)
        if recipe.streams == "independent":
            lanes = 1
        group.sort(key=attrgetter(*_TOGETHER))
        batches += [Batch(recipe, tuple(group[i : i + lanes]), size) for i in range(0, len(group), lanes)]
    return batches


def check_memory(batches: list[Batch], memory: int) -> None:
    largest = max(batches, key=lambda batch: batch.memory, default=None)
    if largest and largest.memory > memory:
        raise MemwalkError(
            f"a worker needs {format_bytes(largest.memory)} of memory for one walker of "
            f"{describe(to_columns(largest.cells))} at t_max = {largest.recipe.t_max:.4g}, and has "
            f"{format_bytes(memory)}. Lower t_max or history, or give each worker more (--memory, or fewer cores)."
        )


def form_tasks(batches: list[Batch], workers: int, longest: float = math.inf) -> Iterator[Task]:
    """Tasks in the order to run them. They shrink as the work left does, so the workers finish together."""
    left = sum(batch.seconds for batch in batches)
    shortest = max(_SHORTEST_TASK, workers / _MOST_TASKS_A_SECOND)

    def target() -> float:
        return min(max(min(left / (3 * workers), _LONG_TASK), shortest), longest)

    i = 0
    while i < len(batches):
        first = batches[i]
        walkers = first.recipe.walkers
        if first.seconds > 1.5 * target():
            each, start = first.seconds / walkers, 0
            while start < walkers:
                pieces = math.ceil((walkers - start) * each / target())
                stop = start + math.ceil((walkers - start) / pieces)
                yield Task((first,), range(start, stop))
                left, start = left - (stop - start) * each, stop
            i += 1
            continue
        room = MOST_ENTRIES // cost.tally_entries(first.recipe) - len(first.cells)
        seconds, end = first.seconds, i + 1
        while end < len(batches) and batches[end].recipe == first.recipe:
            room -= len(batches[end].cells)
            if room < 0 or seconds + batches[end].seconds > target():
                break
            seconds, end = seconds + batches[end].seconds, end + 1
        yield Task(tuple(batches[i:end]), range(walkers))
        left, i = left - seconds, end
