"""What is left to do for a request, and what it will cost. The store decides."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypedDict

import numpy as np

from memwalk.cells import Cell, Recipe
from memwalk.display.units import count, format_bytes, format_seconds
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.execution.plan import Batch, Task, check_memory, form_batches, form_tasks, new_kernels_first
from memwalk.execution.shards import Share, share_of, within
from memwalk.execution.trial import try_user_code
from memwalk.pipeline.products import Fault
from memwalk.pipeline.request import Request
from memwalk.pipeline.results import paper_made_from, paper_product
from memwalk.store.other_settings import OtherSettings, describe_other_settings, nearest_other_settings
from memwalk.store.pieces import Piece, find_pieces, partial_cells
from memwalk.store.survey import Survey, survey
from memwalk_kernels import speed


class Status(TypedDict):
    """What `memwalk status --json` prints; docs/store.md explains each entry."""

    total: int
    done: int
    missing: int
    pieces: int
    walkers_in_pieces: int
    lacking: int
    other_recipe: OtherSettings | None
    damaged_parts: list[str]
    cpu_hours: float
    memory_bytes: int
    disk_bytes: int


def _once_each(sweeps: Iterable[dict[Recipe, list[Cell]]]) -> dict[Recipe, set[Cell]]:
    merged: dict[Recipe, set[Cell]] = defaultdict(set)
    for sweep in sweeps:
        for recipe, cells in sweep.items():
            merged[recipe].update(cells)
    return merged


class State:
    """A request, and what the store held of it at one moment."""

    def __init__(self, request: Request, earlier: Sequence[Survey] = ()) -> None:
        """The parts that `earlier` surveys of its sweeps have seen are not read again."""
        self.request = request
        self.surveys = survey(request.store, [results.sweep for results in request.sweeps], earlier)
        self.sweeps = list(zip(request.sweeps, self.surveys, strict=True))
        recipes = {recipe for found in self.surveys for recipe in found.places.recipes}
        self.pieces, damaged = find_pieces(request.store, recipes)
        self.damaged = self.surveys[0].damaged + damaged

    def refreshed(self) -> "State":
        """The state now. Only new parts are read, and the plan is kept if they change nothing.

        Pieces are all read again: one that a join found damaged must show up here.
        """
        now = State(self.request, self.surveys)
        now._share = self._share
        if now.stored == self.stored:
            now.batches, now._other_settings = self.batches, self._other_settings
        return now

    @property
    def stored(self) -> tuple[list[str], list[Piece]]:
        """Equal for two states if the same is left to do."""
        return [found.digest for found in self.surveys], self.pieces

    def spent_pieces(self) -> list[Path]:
        """Those whose cells are all in parts."""
        return [
            piece.path
            for piece in self.pieces
            if np.any([found.holds(piece.recipe, piece.cells) for found in self.surveys], axis=0).all()
        ]

    def fault(self) -> Fault | None:
        """The first reason why the results are not current."""
        for results, found in self.sweeps:
            if fault := results.first_fault(found):
                return fault
        return self.paper_fault()

    def paper_fault(self) -> Fault | None:
        """Why the paper's figures are due, if they were asked for."""
        if not self.request.paper:
            return None
        return paper_product(self.request.sweeps).fault(paper_made_from(self.surveys))

    @cached_property
    def _share(self) -> Share | None:
        shard = self.request.shard
        return share_of(_once_each(found.places.cells() for found in self.surveys), *shard) if shard else None

    @cached_property
    def batches(self) -> list[Batch]:
        """The missing cells; for a shard, its share of them."""
        memory = self.request.resources.memory_per_worker(self.request.cores)
        partial, batches = partial_cells(self.pieces), []
        for recipe, cells in _once_each(found.missing_cells() for found in self.surveys).items():
            batches += form_batches(recipe, cells, memory, partial.get(recipe))
        return batches if self._share is None else within(batches, self._share)

    def check(self) -> None:
        """Refuse what no worker could finish."""
        resources = self.request.resources
        check_memory(self.batches, resources.memory_per_worker(self.request.cores))
        try_user_code(self.batches)
        one_walker = max((batch.seconds / batch.recipe.walkers for batch in self.batches), default=0)
        if resources.is_batch and one_walker > resources.lifetime / 2:
            raise MemwalkError(
                f"one walker takes about {format_seconds(one_walker)}, too long for walltime {resources.walltime}"
            )

    @cached_property
    def tasks(self) -> list[Task]:
        request, resources = self.request, self.request.resources
        longest = resources.lifetime / 8 if resources.is_batch else math.inf
        workers = request.cores if request.shard else resources.workers(request.cores)
        return new_kernels_first(form_tasks(self.batches, request.threads or workers, longest=longest))

    def _slowness(self) -> float:
        """The time that the stored parts took over the cost model's, or until there are some, this machine's."""
        records = [part.provenance for found in self.surveys for part in found.used]
        estimated = sum(record["estimated_seconds"] for record in records)
        if estimated <= 5:
            return speed.slowness()
        return sum(record["cpu_seconds"] for record in records) / estimated

    @cached_property
    def _other_settings(self) -> OtherSettings | None:
        if len(self.surveys) > 1 or not self.surveys[0].missing:
            return None
        return nearest_other_settings(self.request.store, self.surveys[0])

    def status(self) -> Status:
        disk = sum(cost.disk(t.recipe, len(t.cells), 1) for t in self.tasks if t.walkers.start == 0)
        disk += sum(cost.dataset_disk(f.sweep.recipe, f.total) for f in self.surveys if f.missing)
        return {
            "total": sum(found.total for found in self.surveys),
            "done": sum(found.done for found in self.surveys),
            "missing": sum(found.missing for found in self.surveys),
            "pieces": len({name for batch in self.batches for name in batch.pieces}),
            "walkers_in_pieces": sum(batch.stored * len(batch.cells) for batch in self.batches),
            "lacking": sum(int(found.lacking.sum()) for found in self.surveys),
            "other_recipe": self._other_settings,
            "damaged_parts": [str(damage.path) for damage in self.damaged],
            "cpu_hours": sum(batch.seconds_left for batch in self.batches) * self._slowness() / 3600,
            "memory_bytes": max((batch.memory for batch in self.batches), default=0),
            "disk_bytes": disk,
        }

    def describe(self) -> str:
        status = self.status()
        text = f"{count(status['total'], 'cell')}: {status['done']:,} done, {status['missing']:,} missing."
        if begun := [batch for batch in self.batches if batch.pieces]:
            share = status["walkers_in_pieces"] / sum(len(b.cells) * b.recipe.walkers for b in begun)
            cells = count(len({cell for batch in begun for cell in batch.cells}), "missing cell")
            text += (
                f" {share:.0%} of the walkers of {cells} are stored, in {count(status['pieces'], 'piece')}."
            )
        if status["missing"]:
            whose = " for shard {}/{}".format(*self.request.shard) if self.request.shard else ""
            text += (
                f" Left{whose}: about {format_seconds(status['cpu_hours'] * 3600)} on one core, "
                f"{format_bytes(status['memory_bytes'])} of memory a worker, "
                f"{format_bytes(status['disk_bytes'])} of disk."
            )
            for remark in cost.remarks(found.sweep.recipe for found in self.surveys if found.missing):
                text += f" {remark}"
            if any(found.sweep.target_error for found in self.surveys):
                text += " Points that then miss target_error get more seeds."
        if status["other_recipe"]:
            text += f"\n{describe_other_settings(status['other_recipe'], self.surveys[0].sweep)}"
        if status["lacking"]:
            text += (
                f"\n{count(status['lacking'], 'cell')} of an earlier memwalk: p0_distribution is NaN there. "
                "To compute them again with it, add --set record.fill_in=true."
            )
        return text
