"""What a batch costs in time, memory and disk. The constants are fits to `make bench`."""

from collections.abc import Iterable
from functools import cache

from memwalk.cells import Recipe
from memwalk_kernels import layout
from memwalk_kernels.schedule import RADIAL_BINS, SHARE_BINS, SIGNED_BINS

PROCESS_BYTES = 350 * 10**6  # a worker before it holds any history: Python, numba, Dask, Zarr
_IN_TIME = 8  # tallies with an entry for each recorded time
_REPORT_BYTES = 6_000_000  # most of it is the plotting library
_OWN_STEP = 15  # ns in a rule of the user's own: a guess, which estimates mend once there are parts


@cache
def tally_entries(recipe: Recipe) -> int:
    """How many numbers a walker reports."""
    maps = len(recipe.map_times) * (2 * recipe.map_radius + 1) ** 2
    in_time = _IN_TIME + 2 * (len(recipe.traps) + bool(recipe.traps))
    return in_time * len(recipe.schedule.times) + SIGNED_BINS + RADIAL_BINS + SHARE_BINS + maps


@cache
def seconds(recipe: Recipe, cells: int, mu: float, d: int, coordinate_bytes: int, forgets: bool) -> float:
    """CPU time for all the walkers of a batch."""
    lanes = layout.lanes_for(cells)
    row = lanes * d * coordinate_bytes
    held = layout.history_bytes(lanes, d, coordinate_bytes, recipe.t_max, recipe.history)
    # A walk that overwrites reads and writes a random row at every step, and so leaves the cache sooner.
    in_memory = held > layout.CACHE_BYTES / (4 if recipe.schedule.overwrites else 1)
    step = 2.0 + 0.5 * d + 0.03 * lanes + row * (0.12 if in_memory else 0.055) + 3 * in_memory
    if mu != layout.NEAREST_NEIGHBOURS:
        step += 0.8 + 20 * 1024**-mu
    step = _OWN_STEP if recipe.model else step * (1 + 0.4 * forgets + 0.2 * len(recipe.traps))
    recording = cells * (1.5 * d * len(recipe.schedule.position_times) + 0.8 * tally_entries(recipe))
    first_touch = 1.2 * held  # the operating system clears each new page
    return 3e-4 + 1e-9 * (
        first_touch + recipe.walkers * (step * recipe.schedule.total_steps + recording + 1000)
    )


def remarks(recipes: Iterable[Recipe]) -> list[str]:
    """Sentences on what makes these recipes cost more than a user would think."""
    if any(recipe.companions for recipe in recipes):
        return ["A cell with a bounded history runs twice, once with a quarter of it, for p0_bias."]
    return []


def memory(recipe: Recipe, cells: int, d: int, coordinate_bytes: int) -> int:
    """Bytes in a worker that runs a batch."""
    return PROCESS_BYTES + layout.history_bytes(
        layout.lanes_for(cells), d, coordinate_bytes, recipe.t_max, recipe.history
    )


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
