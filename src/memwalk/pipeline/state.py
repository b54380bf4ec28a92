"""What is left to do for a request, and what it will cost. The store decides, never a receipt."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from memwalk import cost
from memwalk.cells import Cell, Recipe
from memwalk.cluster.scripts import lifetime
from memwalk.errors import MemwalkError
from memwalk.pipeline.outputs import has_report, outputs_of, paper_fingerprint, paper_folder
from memwalk.pipeline.request import Request
from memwalk.plan import Batch, Task, check_memory, form_batches, form_tasks
from memwalk.store.format import DamagedPartError
from memwalk.store.survey import Survey, survey
from memwalk.units import count, format_bytes, format_seconds


@dataclass
class State:
    request: Request
    cores: int

    @cached_property
    def surveys(self) -> list[Survey]:
        return [survey(self.request.store, named.sweep) for named in self.request.sweeps]

    @property
    def damaged(self) -> list[DamagedPartError]:
        return list({damage.path: damage for found in self.surveys for damage in found.damaged}.values())

    def needs_cells(self, index: int) -> bool:
        return bool(self.surveys[index].missing or self.surveys[index].damaged)

    def needs_dataset(self, index: int) -> bool:
        return self.needs_cells(index) or not outputs_of(self.request)[index].has_dataset(self.surveys[index])

    def needs_report(self, index: int) -> bool:
        outputs = outputs_of(self.request)[index]
        return self.needs_dataset(index) or not has_report(outputs.folder, outputs.report_fingerprint())

    def needs_paper(self) -> bool:
        request = self.request
        return request.paper and (
            any(map(self.needs_dataset, range(len(request.sweeps))))
            or not has_report(paper_folder(request), paper_fingerprint(request))
        )

    def is_complete(self) -> bool:
        return not self.needs_paper() and not any(map(self.needs_report, range(len(self.surveys))))

    @cached_property
    def batches(self) -> list[Batch]:
        """The missing cells, once each."""
        missing: dict[Recipe, set[Cell]] = defaultdict(set)
        for found in self.surveys:
            missing[Recipe.of(found.sweep)].update(found.missing_cells())
        memory = self.request.site.memory_per_worker(self.cores)
        return [batch for recipe, cells in missing.items() for batch in form_batches(recipe, cells, memory)]

    def check(self) -> None:
        """Refuse what no worker could finish."""
        site = self.request.site
        check_memory(self.batches, site.memory_per_worker(self.cores))
        one_walker = max((batch.seconds / batch.recipe.walkers for batch in self.batches), default=0)
        if site.is_batch and one_walker > lifetime(site) / 2:
            raise MemwalkError(
                f"one walker takes about {format_seconds(one_walker)}, too long for walltime {site.walltime}"
            )

    @cached_property
    def tasks(self) -> list[Task]:
        site = self.request.site
        longest = lifetime(site) / 8 if site.is_batch else float("inf")
        return list(form_tasks(self.batches, site.workers(self.cores), longest))

    def _slowness(self) -> float:
        """How the time that the stored parts took compares with the cost model's."""
        records = [record for found in self.surveys for record in found.provenance]
        estimated = sum(record["estimated_seconds"] for record in records)
        return sum(record["cpu_seconds"] for record in records) / estimated if estimated > 5 else 1.0

    def status(self) -> dict[str, Any]:
        disk = sum(cost.disk(t.recipe, len(t.cells), 1) for t in self.tasks if t.walkers.start == 0)
        disk += sum(
            cost.dataset_disk(Recipe.of(found.sweep), found.part.size)
            for index, found in enumerate(self.surveys)
            if self.needs_dataset(index)
        )
        return {
            "total": sum(found.part.size for found in self.surveys),
            "done": sum(found.done for found in self.surveys),
            "missing": sum(found.missing for found in self.surveys),
            "damaged_parts": [str(damage.path) for damage in self.damaged],
            "up_to_date": self.is_complete(),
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
        return text
