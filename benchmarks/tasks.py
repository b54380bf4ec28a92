"""The fixed costs of a task and of a part, from which docs/performance.md estimates the limits of scale."""

import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from memwalk.cells import Cell
from memwalk.config import sweep_from_mapping
from memwalk.display.console import Progress
from memwalk.display.units import format_bytes
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.driver import Driver
from memwalk.execution.local import local_pool
from memwalk.execution.plan import Task, form_batches
from memwalk.store.format import read_part

TASKS = 200


def small_tasks(number: int) -> list[Task]:
    """Each of 32 cells, with next to no walking."""
    grid = {"q": 0.5, "gamma": 0.7, "mu": 2, "d": 1, "seed": 0}
    recipe = sweep_from_mapping({"grid": grid, "t_max": 1e5, "walkers": 2}, "benchmark").recipe
    cells = [Cell(0.1 + k / 40, 0.7, 2.0, 1, 1.0, seed) for k in range(32) for seed in range(number)]
    return [Task((batch,), range(2)) for batch in form_batches(recipe, cells, 10**9)]


def task_costs(scratch: Path) -> Iterator[list[str]]:
    first, *tasks = small_tasks(TASKS + 1)
    store = scratch / "tasks"
    store.mkdir()
    with redirect_stdout(StringIO()), local_pool(Resources(), 1) as pool:
        shown = Progress()
        Driver(store, shown).run([first], pool)
        wall = time.perf_counter()
        Driver(store, shown).run(tasks, pool)
        wall = time.perf_counter() - wall
    start = time.perf_counter()
    sizes = [len(read_part(path).content) for path in store.glob("*.zip")]
    survey = (time.perf_counter() - start) / len(sizes)
    yield ["a worker's time for a task with its part, synced", f"{wall / TASKS * 1e3:.0f} ms", ""]
    yield [f"checking a part of {format_bytes(sizes[0])}", f"{survey * 1e3:.2f} ms", ""]
