"""What cells cost in time, memory and disk. Their engine knows the cost of a step, and the rest is here."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from memwalk.cells import Cell, Recipe
from memwalk_kernels.schedule import RADIAL_BINS, SHARE_BINS, SIGNED_BINS

PROCESS_BYTES = 350 * 10**6  # a worker before it holds any walker's past: Python, numba, Dask, Zarr
_REUSED_BYTES = 64 << 20  # what a worker keeps of the memory that it frees
_IN_TIME = 8  # tallies with an entry for each recorded time
_REPORT_BYTES = 6_000_000  # most of it is the plotting library


class Cost(NamedTuple):
    seconds: float  # of CPU time, for all the walkers
    memory: int  # bytes in the worker


@cache
def tally_entries(recipe: Recipe) -> int:
    """How many numbers a walker reports."""
    maps = len(recipe.map_times) * (2 * recipe.map_radius + 1) ** 2
    of_models = sum(model.tally_entries(recipe.schedule) for model in recipe.models)
    return _IN_TIME * len(recipe.schedule.times) + SIGNED_BINS + RADIAL_BINS + SHARE_BINS + maps + of_models


@lru_cache(maxsize=4096)
def _cost_of(recipe: Recipe, cell: Cell, cells: int, coordinate_bytes: int) -> Cost:
    """The constants are nanoseconds, fitted to `make bench`."""
    engine, schedule = recipe.engine([cell] * cells), recipe.schedule
    held = engine.memory_bytes(coordinate_bytes)
    first_touch = 1.5 * max(held - _REUSED_BYTES, 0)  # the operating system clears each new page
    recording = (
        engine.members * cells * (2.2 * cell.d * len(schedule.position_times) + 1.2 * tally_entries(recipe))
    )
    walker = engine.step_nanoseconds(coordinate_bytes) * schedule.total_steps + recording + 1000
    return Cost(1e-9 * (650_000 + first_touch + recipe.walkers * walker), PROCESS_BYTES + held)


def of_batch(recipe: Recipe, cells: Sequence[Cell], coordinate_bytes: int) -> Cost:
    # A million batches are asked about, and differ mostly in values that cost nothing.
    first = cells[0]  # it has the least τ
    typical = Cell(0.5, 0.5, first.mu, first.d, 0.5 if first.tau < 1 else 1, 0, first.others)
    return _cost_of(recipe, typical, len(cells), coordinate_bytes)


def remarks(recipes: Iterable[Recipe]) -> list[str]:
    """Sentences on what makes these recipes cost more than a user would think."""
    models = [model for recipe in recipes for model in recipe.models if model.companion(recipe.t_max)]
    return sorted({model.cost_remark for model in models if model.cost_remark})


def disk(recipe: Recipe, cells: int, parts: int) -> int:
    """Bytes in the store, for cells that compress as usual."""
    in_time = _IN_TIME * len(recipe.schedule.times)
    rest = tally_entries(recipe) - in_time
    return round(cells * (3.5 * in_time + 1.2 * rest) + parts * 14_000)


def _plain_bytes(recipe: Recipe, cells: int) -> int:
    return cells * 2 * 8 * tally_entries(recipe)  # a mean and an error for each entry


def is_compressed(recipe: Recipe, cells: int) -> bool:
    """Whether sweep.zarr is."""
    return _plain_bytes(recipe, cells) > 10**9


def dataset_disk(recipe: Recipe, cells: int) -> int:
    """Bytes in sweep.zarr, where means and errors compress less well than sums, and in the report."""
    dataset = 2 * disk(recipe, cells, 0) if is_compressed(recipe, cells) else _plain_bytes(recipe, cells)
    return dataset + _REPORT_BYTES
