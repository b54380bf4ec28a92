"""From missing cells to tasks: batches that share a stream, grouped or split to keep every worker busy."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter
from typing import Any

from memwalk.cells import Cell, Recipe, describe, to_columns
from memwalk.display.units import format_bytes
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.models.parameters import AXES, DEFAULTS
from memwalk.store.pieces import PartialCell
from memwalk_kernels import layout

_SHORTEST_TASK = 0.5  # seconds; below this, writing the part is a visible share
_LONG_TASK = 60.0  # seconds; what a lost worker may cost
_MOST_TASKS_A_SECOND = 20  # a third of the driver's core; the workers' heartbeats take up to another
MOST_ENTRIES = 2_000_000  # in the tallies of one part or chunk; bounds the memory of writers and readers

# Cells are planned in the order in which they fill the chunks of sweep.zarr, so that each reads few parts.
_APART = ["own", *(name for name in DEFAULTS if not AXES[name].in_lanes), "mu", "d", "seed"]
_TOGETHER = [name for name, axis in reversed(AXES.items()) if axis.in_lanes]


def slowest_first(axes: Collection[str]) -> list[str]:
    """The axes of a sweep in that order."""
    return [*sorted({*axes} - {*AXES}, key=lambda name: (name != "x0", name))] + [
        name for name in (*_APART, *_TOGETHER) if name in axes and name in AXES
    ]


@dataclass(frozen=True, slots=True)
class Batch:
    """Cells that advance together, one to a lane."""

    recipe: Recipe
    cells: tuple[Cell, ...]
    coordinate_bytes: int
    gaps: tuple[range, ...]  # the walkers to compute
    pieces: tuple[str, ...] = ()  # the names of those that are stored
    stored: int = 0  # how many walkers they hold

    @property
    def seconds_left(self) -> float:
        return self.seconds * sum(map(len, self.gaps)) / self.recipe.walkers

    @property
    def seconds(self) -> float:
        """For all its walkers."""
        first = self.cells[0]
        return cost.seconds(
            self.recipe, len(self.cells), first.mu, first.d, self.coordinate_bytes, first.forgets
        )

    @property
    def memory(self) -> int:
        return cost.memory(self.recipe, len(self.cells), self.cells[0].d, self.coordinate_bytes)


@dataclass(frozen=True, slots=True)
class Task:
    """Some walkers of some batches. With all it writes a part, and with fewer a piece. With none it joins pieces."""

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
        return 0 < len(self.walkers) < self.recipe.walkers

    @property
    def seconds(self) -> float:
        return sum(batch.seconds for batch in self.batches) * len(self.walkers) / self.recipe.walkers

    def of(self, cells: Iterable[Cell]) -> "Task | None":
        """The same for some of its cells."""
        kept = set(cells).__contains__
        batches = (replace(batch, cells=tuple(filter(kept, batch.cells))) for batch in self.batches)
        return Task(some, self.walkers) if (some := tuple(b for b in batches if b.cells)) else None


def form_batches(
    recipe: Recipe, cells: Iterable[Cell], memory: int, begun: Mapping[Cell, PartialCell] | None = None
) -> list[Batch]:
    """Batches that each fit in a worker with `memory` bytes, or else have a single cell."""
    reach = max((abs(x) for site in (recipe.x0, *dict(recipe.traps)) for x in site), default=0)

    @cache
    def width(q: float, mu: float, forgets: bool) -> int:
        return (
            8
            if recipe.model
            else layout.coordinate_bytes(q, mu, recipe.t_max, reach, recipe.history, forgets)
        )

    groups: dict[tuple[Any, int, PartialCell], list[Cell]] = defaultdict(list)
    stream, how_far, fresh = attrgetter(*_APART), (begun or {}).get, PartialCell((), (range(recipe.walkers),))
    for cell in cells:
        groups[stream(cell), width(cell.q, cell.mu, cell.forgets), how_far(cell, fresh)].append(cell)

    batches = []
    for (_, size, (pieces, gaps)), group in sorted(groups.items()):
        lanes = layout.most_lanes(group[0].d, size, recipe.t_max, memory - cost.PROCESS_BYTES, recipe.history)
        if recipe.streams == "independent" or recipe.model:
            lanes = 1
        group.sort(key=attrgetter(*_TOGETHER))
        rest = size, gaps, pieces, recipe.walkers - sum(map(len, gaps))
        batches += [Batch(recipe, tuple(group[i : i + lanes]), *rest) for i in range(0, len(group), lanes)]
    return batches


def check_memory(batches: list[Batch], memory: int) -> None:
    largest = max(batches, key=lambda batch: batch.memory, default=None)
    if largest and largest.memory > memory:
        raise MemwalkError(
            f"a worker needs {format_bytes(largest.memory)} of memory for one walker of "
            f"{describe(to_columns(largest.cells))} at t_max = {largest.recipe.t_max:.4g}, and has "
            f"{format_bytes(memory)}. Lower t_max or history, or give each worker more (--memory, or fewer cores)."
        )


def try_out(batches: list[Batch]) -> None:
    """Refuse a model that fails on a short walk."""
    if any(batch.recipe.model for batch in batches):
        from memwalk.execution.compute import try_rule

        try_rule(batches)


def form_tasks(
    batches: list[Batch], workers: int, *, longest: float = math.inf, shortest: float = math.inf
) -> Iterator[Task]:
    """Tasks in the order to run them. They shrink as the work left does, so the workers finish together."""
    left = sum(batch.seconds_left for batch in batches)
    shortest = min(max(_SHORTEST_TASK, workers / _MOST_TASKS_A_SECOND), shortest)

    def target() -> float:
        return min(max(min(left / (3 * workers), _LONG_TASK), shortest), longest)

    i = 0
    while i < len(batches):
        first = batches[i]
        everyone = range(first.recipe.walkers)
        if first.seconds > 1.5 * target() or first.gaps != (everyone,):
            each = first.seconds / len(everyone)
            for gap in first.gaps:
                while gap:
                    some = math.ceil(len(gap) / math.ceil(len(gap) * each / target()))
                    yield Task((first,), gap[:some])
                    left, gap = left - some * each, gap[some:]
            if not first.gaps:
                yield Task((first,), range(0))
            i += 1
            continue
        room = MOST_ENTRIES // cost.tally_entries(first.recipe) - len(first.cells)
        seconds, end = first.seconds, i + 1
        while end < len(batches) and (batches[end].recipe, batches[end].gaps) == (first.recipe, first.gaps):
            room -= len(batches[end].cells)
            if room < 0 or seconds + batches[end].seconds > target():
                break
            seconds, end = seconds + batches[end].seconds, end + 1
        yield Task(tuple(batches[i:end]), everyone)
        left, i = left - seconds, end
