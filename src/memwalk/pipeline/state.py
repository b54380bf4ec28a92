"""What is left to do for a request, and what it will cost. The store decides."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from memwalk.cluster.scripts import lifetime
from memwalk.errors import MemwalkError
from memwalk.model.cells import Recipe
from memwalk.model.parameters import Cell
from memwalk.pipeline.request import Request
from memwalk.pipeline.results import paper_made_from, paper_product
from memwalk.store.survey import Survey, survey
from memwalk.tasks import cost
from memwalk.tasks.plan import Batch, Task, check_memory, form_batches, form_tasks
from memwalk.units import count, format_bytes, format_seconds


class State:
    def __init__(self, request: Request, earlier: Sequence[Survey] = ()) -> None:
        self.request = request
        self.surveys = survey(request.store, [results.sweep for results in request.sweeps], earlier)
        self.sweeps = list(zip(request.sweeps, self.surveys, strict=True))
        self.damaged = self.surveys[0].damaged

    def refreshed(self) -> "State":
        """The state now. Only new parts are read, and the plan is kept if they change nothing."""
        now = State(self.request, self.surveys)
        same = [found.digest for found in now.surveys] == [found.digest for found in self.surveys]
        if same and "batches" in vars(self):
            now.batches = self.batches
        return now

    def fault(self) -> str | None:
        """The first reason why the results are not current."""
        fault = next(filter(None, (results.first_fault(found) for results, found in self.sweeps)), None)
        if self.request.paper and not fault:
            return paper_product(self.request.sweeps).fault(paper_made_from(self.surveys))
        return fault

    @cached_property
    def batches(self) -> list[Batch]:
        """The missing cells, once each."""
        missing: dict[Recipe, set[Cell]] = defaultdict(set)
        for found in self.surveys:
            for recipe, cells in found.missing_cells().items():
                missing[recipe].update(cells)
        memory = self.request.site.memory_per_worker(self.request.cores)
        return [batch for recipe, cells in missing.items() for batch in form_batches(recipe, cells, memory)]

    def check(self) -> None:
        """Refuse what no worker could finish."""
        site = self.request.site
        check_memory(self.batches, site.memory_per_worker(self.request.cores))
        one_walker = max((batch.seconds / batch.recipe.walkers for batch in self.batches), default=0)
        if site.is_batch and one_walker > lifetime(site) / 2:
            raise MemwalkError(
                f"one walker takes about {format_seconds(one_walker)}, too long for walltime {site.walltime}"
            )

    @cached_property
    def tasks(self) -> list[Task]:
        site = self.request.site
        longest = lifetime(site) / 8 if site.is_batch else float("inf")
        return list(
            form_tasks(self.batches, self.request.threads or site.workers(self.request.cores), longest)
        )

    def _slowness(self) -> float:
        """How the time that the stored parts took compares with the cost model's."""
        records = [holding.provenance for found in self.surveys for holding in found.used]
        estimated = sum(record["estimated_seconds"] for record in records)
        return sum(record["cpu_seconds"] for record in records) / estimated if estimated > 5 else 1.0

    def status(self) -> dict[str, Any]:
        disk = sum(cost.disk(t.recipe, len(t.cells), 1) for t in self.tasks if t.walkers.start == 0)
        disk += sum(cost.dataset_disk(f.sweep.recipe, f.sweep.n_cells) for f in self.surveys if f.missing)
        return {
            "total": sum(found.sweep.n_cells for found in self.surveys),
            "done": sum(found.done for found in self.surveys),
            "missing": sum(found.missing for found in self.surveys),
            "damaged_parts": [str(damage.path) for damage in self.damaged],
            "cpu_hours": sum(batch.seconds for batch in self.batches) * self._slowness() / 3600,
            "memory_bytes": max((batch.memory for batch in self.batches), default=0),
            "disk_bytes": disk,
        }

    def describe(self) -> str:
        status = self.status()
        text = f"{count(status['total'], 'cell')}: {status['done']:,} done, {status['missing']:,} missing."
        if status["missing"]:
            hours = status["cpu_hours"]
            text += (
                f" Left: about {format_seconds(hours * 3600)} on one core ({hours:.2g} CPU hours), "
                f"{format_bytes(status['memory_bytes'])} of memory a worker, "
                f"{format_bytes(status['disk_bytes'])} of disk."
            )
            if any(found.missing and found.sweep.recipe.companions for found in self.surveys):
                text += " A cell with a bounded history runs twice, once with a quarter of it, for p0_bias."
        return text
