"""What is left to do for a request, and what it will cost. The store decides."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from memwalk.cells import Cell, Recipe
from memwalk.display.units import count, format_bytes, format_seconds
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.execution.cluster.scripts import lifetime
from memwalk.execution.plan import Batch, Task, check_memory, form_batches, form_tasks, try_out
from memwalk.execution.shards import Share, share_of, within
from memwalk.pipeline.request import Request
from memwalk.pipeline.results import paper_made_from, paper_product
from memwalk.store.other_settings import describe_relatives, relatives
from memwalk.store.pieces import Piece, begun_cells, find_pieces
from memwalk.store.survey import Survey, survey


def _once_each(sweeps: Iterable[dict[Recipe, list[Cell]]]) -> dict[Recipe, set[Cell]]:
    merged: dict[Recipe, set[Cell]] = defaultdict(set)
    for recipe, cells in (item for sweep in sweeps for item in sweep.items()):
        merged[recipe].update(cells)
    return merged


class State:
    def __init__(self, request: Request, earlier: Sequence[Survey] = ()) -> None:
        self.request = request
        self.surveys = survey(request.store, [results.sweep for results in request.sweeps], earlier)
        self.sweeps = list(zip(request.sweeps, self.surveys, strict=True))
        self.pieces, damaged = find_pieces(request.store, {r for f in self.surveys for r in f.places.recipes})
        self.damaged = self.surveys[0].damaged + damaged

    def refreshed(self) -> "State":
        """The state now. Only new parts are read, and the plan is kept if they change nothing.

        Pieces are all read again: one that a join found damaged must show up here.
        """
        now = State(self.request, self.surveys)
        kept = ["_share", *["batches", "_relatives"] * (now.stored == self.stored)]
        vars(now).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return now

    @property
    def stored(self) -> tuple[list[str], list[Piece]]:
        """Equal for two states if the same is left to do."""
        return [found.digest for found in self.surveys], self.pieces

    def spent_pieces(self) -> list[Path]:
        """Those whose cells are all in parts."""
        held = ((p.path, np.any([f.holds(p.recipe, p.cells) for f in self.surveys], 0)) for p in self.pieces)
        return [path for path, each in held if each.all()]

    def fault(self) -> str | None:
        """The first reason why the results are not current."""
        fault = next(filter(None, (results.first_fault(found) for results, found in self.sweeps)), None)
        if self.request.paper and not fault:
            return paper_product(self.request.sweeps).fault(paper_made_from(self.surveys))
        return fault

    @cached_property
    def _share(self) -> Share | None:
        shard = self.request.shard
        return share_of(_once_each(found.places.cells() for found in self.surveys), *shard) if shard else None

    @cached_property
    def batches(self) -> list[Batch]:
        """The missing cells; for a shard, its share of them."""
        memory, begun = self.request.site.memory_per_worker(self.request.cores), begun_cells(self.pieces)
        missing = _once_each(found.missing_cells() for found in self.surveys)
        batches = [b for r, cells in missing.items() for b in form_batches(r, cells, memory, begun.get(r))]
        return batches if self._share is None else within(batches, self._share)

    def check(self) -> None:
        """Refuse what no worker could finish."""
        site = self.request.site
        check_memory(self.batches, site.memory_per_worker(self.request.cores))
        try_out(self.batches)
        one_walker = max((batch.seconds / batch.recipe.walkers for batch in self.batches), default=0)
        if site.is_batch and one_walker > lifetime(site) / 2:
            raise MemwalkError(
                f"one walker takes about {format_seconds(one_walker)}, too long for walltime {site.walltime}"
            )

    @cached_property
    def tasks(self) -> list[Task]:
        site = self.request.site
        longest = lifetime(site) / 8 if site.is_batch else float("inf")
        workers = self.request.cores if self.request.shard else site.workers(self.request.cores)
        return list(form_tasks(self.batches, self.request.threads or workers, longest=longest))

    def _slowness(self) -> float:
        """How the time that the stored parts took compares with the cost model's."""
        records = [holding.provenance for found in self.surveys for holding in found.used]
        estimated = sum(record["estimated_seconds"] for record in records)
        return sum(record["cpu_seconds"] for record in records) / estimated if estimated > 5 else 1.0

    @cached_property
    def _relatives(self) -> dict[str, Any] | None:
        lone = len(self.surveys) == 1 and self.surveys[0].missing
        return relatives(self.request.store, self.surveys[0]) if lone else None

    def status(self) -> dict[str, Any]:
        disk = sum(cost.disk(t.recipe, len(t.cells), 1) for t in self.tasks if t.walkers.start == 0)
        disk += sum(cost.dataset_disk(f.sweep.recipe, f.total) for f in self.surveys if f.missing)
        return {
            "total": sum(found.total for found in self.surveys),
            "done": sum(found.done for found in self.surveys),
            "missing": sum(found.missing for found in self.surveys),
            "pieces": len({name for batch in self.batches for name in batch.pieces}),
            "walkers_in_pieces": sum(batch.stored * len(batch.cells) for batch in self.batches),
            "lacking": sum(int(found.lacking.sum()) for found in self.surveys),
            "other_recipe": self._relatives,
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
            text += f"\n{describe_relatives(status['other_recipe'], len(self.surveys[0].sweep.grid.seed))}"
        if status["lacking"]:
            text += (
                f"\n{count(status['lacking'], 'cell')} of an earlier memwalk: p0_distribution is NaN there. "
                "To compute them again with it, add --set record.fill_in=true."
            )
        return text
