"""How the grid is cut: into chunks, and into runs of chunks that differ only in their seeds."""

import math
from collections.abc import Iterator
from itertools import product

from memwalk.config import Sweep
from memwalk.execution import cost
from memwalk.execution.plan import MOST_ENTRIES, slowest_first

Block = tuple[slice, ...]  # one slice for each axis

# A chunk has few enough cells to be a small read, and in a large sweep enough to keep the count of files low.
_CHUNK_CELLS, _AIMED_CHUNKS = 512, 64
_CHUNKS_A_RUN = 8
_FEW_POINTS = 50_000


def chunk_lengths(sizes: dict[str, int], cells: int) -> dict[str, int]:
    """As much of each axis as keeps a chunk within `cells`, from the last of `sizes` to the first."""
    lengths = {}
    for axis in reversed(sizes):
        lengths[axis] = math.ceil(sizes[axis] / math.ceil(sizes[axis] / max(cells, 1)))
        cells //= lengths[axis]
    return lengths


def chunks_of(sweep: Sweep, times: int = 1) -> dict[str, int]:
    """The shape of a chunk of cells, or of one that many `times` larger. It has whole curves in q if it can."""
    largest = sweep.recipe_at(dict.fromkeys(sweep.recipe_axes, -1))  # axes are sorted
    cells = min(
        max(_CHUNK_CELLS, sweep.n_cells // _AIMED_CHUNKS), MOST_ENTRIES // cost.tally_entries(largest)
    )
    return chunk_lengths({name: len(sweep.axes[name]) for name in slowest_first(sweep)}, times * cells)


def _cuts(start: int, stop: int, length: int) -> list[slice]:
    return [slice(i, min(i + length, stop)) for i in range(start, stop, length)]


def runs_of(sweep: Sweep) -> Iterator[list[Block]]:
    """The pieces of work. They depend on the sweep alone, and so does the order in which seeds are added up.

    Seed by seed is the order of the parts, which keeps few of those in memory, but the pooled tallies of all
    points. With many points, and so few seeds, the other way round is smaller.
    """
    lengths, sizes = chunks_of(sweep), {name: len(values) for name, values in sweep.axes.items()}
    order = slowest_first(sweep)
    if sweep.n_cells // sizes["seed"] > _FEW_POINTS:
        order = [*(axis for axis in order if axis != "seed"), "seed"]
    steps = lengths | {"seed": lengths["seed"] * _CHUNKS_A_RUN}
    for cut in product(*(_cuts(0, sizes[axis], steps[axis]) for axis in order)):
        *points, seeds = (cut[order.index(axis)] for axis in sizes)
        yield [(*points, some) for some in _cuts(seeds.start, seeds.stop, lengths["seed"])]
