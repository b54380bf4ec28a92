"""From missing cells to tasks: batches that share a stream, grouped or split to keep every worker busy."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from memwalk.cells import FIRST_AXES, Cell, Recipe, describe, to_columns
from memwalk.config import Sweep
from memwalk.display.console import say
from memwalk.display.units import format_bytes
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.models import CELL_AXES
from memwalk.models.engine import Engine
from memwalk.store.pieces import PartialCell
from memwalk_kernels import layout

_SHORTEST_TASK = 0.5  # seconds; below this, writing the part is a visible share
_LONG_TASK = 60.0  # seconds; what a lost worker may cost
_MOST_TASKS_A_SECOND = 20  # a third of the driver's core; the workers' heartbeats take up to another
MOST_ENTRIES = 2_000_000  # in the tallies of one part or chunk; bounds the memory of writers and readers


def slowest_first(sweep: Sweep) -> list[str]:
    """The axes in the order in which cells are planned and fill the chunks of sweep.zarr, so each reads few parts."""
    axes = sweep.axis_parameters
    apart = [name for name, axis in axes.items() if not axis.in_lanes]
    apart.sort(key=lambda name: (name not in sweep.recipe_axes, name in FIRST_AXES, name in CELL_AXES))
    return apart + [name for name in reversed(axes) if axes[name].in_lanes]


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
        return cost.of_batch(self.recipe, self.cells, self.coordinate_bytes).seconds

    @property
    def memory(self) -> int:
        return cost.of_batch(self.recipe, self.cells, self.coordinate_bytes).memory

    @property
    def engine(self) -> Engine:
        return self.recipe.engine(self.cells)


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
        kept = set(cells)
        batches = [replace(batch, cells=tuple(c for c in batch.cells if c in kept)) for batch in self.batches]
        batches = [batch for batch in batches if batch.cells]
        return Task(tuple(batches), self.walkers) if batches else None


class _Alike(NamedTuple):
    """What the cells of one batch have in common."""

    others: tuple[tuple[str, float], ...]  # but for those that may differ between lanes
    mu: float
    d: int
    seed: int
    coordinate_bytes: int
    progress: PartialCell


def form_batches(
    recipe: Recipe, cells: Iterable[Cell], memory: int, partial: Mapping[Cell, PartialCell] | None = None
) -> list[Batch]:
    """Batches that each fit in a worker with `memory` bytes, or else have a single cell."""
    axes = CELL_AXES | {name: axis for model in recipe.models for name, axis in model.axes().items()}
    partial, untouched = partial or {}, PartialCell((), (range(recipe.walkers),))

    @cache
    def shared(others: tuple[tuple[str, float], ...]) -> tuple[tuple[str, float], ...]:
        return tuple((name, value) for name, value in others if not axes[name].in_lanes)

    @cache
    def width(q: float, mu: float, d: int, others: tuple[tuple[str, float], ...]) -> int:
        return recipe.engine([Cell(q, 0, mu, d, 1, 0, others)]).coordinate_bytes()

    groups: dict[_Alike, list[Cell]] = defaultdict(list)
    for cell in cells:
        others = shared(cell.others)
        size = width(cell.q, cell.mu, cell.d, others)
        groups[_Alike(others, cell.mu, cell.d, cell.seed, size, partial.get(cell, untouched))].append(cell)
    batches = []
    for alike in sorted(groups, key=lambda alike: (*alike[:-1], alike.progress.pieces)):
        group = sorted(groups[alike], key=lambda cell: (cell.others, cell[: len(FIRST_AXES)][::-1]))
        lanes = recipe.engine(group[:1]).most_lanes(alike.coordinate_bytes, memory - cost.PROCESS_BYTES)
        pieces, gaps = alike.progress
        stored = recipe.walkers - sum(map(len, gaps))
        for i in range(0, len(group), lanes):
            batches.append(
                Batch(recipe, tuple(group[i : i + lanes]), alike.coordinate_bytes, gaps, pieces, stored)
            )
    return batches


def check_memory(batches: list[Batch], memory: int) -> None:
    largest = max(batches, key=lambda batch: batch.memory, default=None)
    if largest and largest.memory > memory:
        raise MemwalkError(
            f"a worker needs {format_bytes(largest.memory)} of memory for one walker of "
            f"{describe(to_columns(largest.cells))} at t_max = {largest.recipe.t_max:.4g}, and has "
            f"{format_bytes(memory)}. Lower t_max, history or group, or give each worker more "
            "(--memory, or fewer cores)."
        )


def try_out(batches: list[Batch]) -> None:
    """Refuse a user's code that fails on short walks: of the first batch in each dimension, and of the last of all."""
    own = [batch for batch in batches if batch.recipe.user_code]
    first_in_each = {batch.cells[0].d: batch for batch in reversed(own)}
    remarks = []
    for batch in [*first_in_each.values(), *own[-1:]]:
        tried = batch.engine.try_out(batch.coordinate_bytes)
        remarks += [f"Note: {batch.recipe.user_code}, {remark}" for remark in tried]
    for remark in dict.fromkeys(remarks):
        say(remark)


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


def new_kernels_first(tasks: Iterable[Task]) -> list[Task]:
    """The first task of each kernel, and then the rest, so that the workers compile different kernels at once."""
    first: dict[tuple[bool, int, int, int], Task] = {}
    rest = []
    for task in tasks:
        batch, cell = task.batches[0], task.batches[0].cells[0]
        lanes = layout.lanes_for(len(batch.cells))
        kernel = cell.mu == layout.NEAREST_NEIGHBOURS, cell.d, batch.coordinate_bytes, lanes
        if kernel in first:
            rest.append(task)
        else:
            first[kernel] = task
    return [*first.values(), *rest]
