"""What needs a walker's whole path: the user's observables, and the number of distinct sites visited.

The paths are made apart from the other tallies, on the same variates, so these cost nothing unless they are asked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import model_file
from memwalk_kernels.arrays import Int, Integers
from memwalk_kernels.description import Walk
from memwalk_kernels.jit import inlined, kernel
from memwalk_kernels.real_sums import tally_of_reals
from memwalk_kernels.recorders import tally_of
from memwalk_kernels.steps.sizes import PATH_BYTES
from memwalk_kernels.tally import Tally, cell_by_cell, merge

Positions: TypeAlias = Callable[[Walk, range, Sequence[int]], NDArray[np.int64]]

_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # a factor that spreads neighbouring sites over a hash table


def run(walk: Walk, walkers: range, positions: Positions) -> dict[str, Tally]:
    """The tallies of these walkers, whose paths `positions` gives."""
    if not walk.nearest_neighbours:  # in 4 bytes a far walker would seem nearer than it is
        walk = replace(walk, coordinate_bytes=8)
    paths_at_once = max(1, PATH_BYTES // (8 * (walk.schedule.t_max + 1) * len(walk.x0) * walk.group))
    cells = min(len(walk.q), 1 << paths_at_once.bit_length() - 1)
    some_cells = (walk.cells(slice(first, first + cells)) for first in range(0, len(walk.q), cells))
    return cell_by_cell([_run_cells(some, walkers, paths_at_once // cells, positions) for some in some_cells])


def _run_cells(walk: Walk, walkers: range, at_once: int, positions: Positions) -> dict[str, Tally]:
    times, total = range(walk.schedule.t_max + 1), None
    for first in range(0, max(len(walkers), 1), at_once):
        paths = positions(walk, walkers[first : first + at_once], times)
        total = merge(total, _tallies(walk, _cells_first(paths)))
    assert total is not None
    return total


@kernel
def _transpose(rows: Integers, columns: Integers) -> None:
    """In strips, which stay in the cache."""
    for first in range(0, len(rows), 64):
        for column in range(len(columns)):
            for row in range(first, min(first + 64, len(rows))):
                columns[column, row] = rows[row, column]


def _cells_first(paths: Integers) -> Integers:
    """[cell, walker, time, axis], from [walker, time, axis, cell]."""
    cells = paths.shape[-1]
    columns = np.empty((cells, *paths.shape[:-1]), np.int64)
    _transpose(np.ascontiguousarray(paths).reshape(-1, cells), columns.reshape(cells, -1))
    return columns


def _tallies(walk: Walk, paths: Integers) -> dict[str, Tally]:
    tallies = {name: _observed(walk, name, paths) for name in walk.observables}
    if walk.distinct:
        tallies["distinct"] = _distinct(walk, paths)
    return tallies


def _observed(walk: Walk, name: str, paths: Integers) -> Tally:
    """A group reports the mean of its members."""
    assert walk.model is not None
    code = model_file.load(walk.model, "observables")
    function, values = code.function(name), np.empty(paths.shape[:2])
    with code.turn(), np.errstate(all="ignore"):
        for cell, of_cell in enumerate(paths):
            given = walk.values(cell)
            for walker, path in enumerate(of_cell[..., 0] if len(walk.x0) == 1 else of_cell):
                # Copies, since a function may change them.
                result = function(function.with_own_arrays(given | {"x0": path[0]}), path.copy())
                values[cell, walker] = model_file.as_number(name, result)
        members = values.reshape(len(paths), -1, walk.group).T / walk.group
        return tally_of_reals(sum(members[1:], members[0]))


@kernel
def _count_distinct(sites: Integers, times: Integers, table: Integers, bits: int, counts: Integers) -> None:
    """For each of the paths that follow one another in `sites` [place, axis], count its sites up to each time.

    `table` has 2^bits places of first visits, and starts as −1. One of an earlier path stands for none.
    """
    for path in range(len(counts)):
        start = now = path * (times[-1] + 1)
        seen = 0
        for k in range(len(times)):
            while now <= start + times[k]:
                hashed = np.uint64(0)
                for axis in range(sites.shape[1]):
                    hashed = ((hashed >> np.uint64(32)) + hashed + np.uint64(sites[now, axis])) * _SCATTER
                entry = np.int64(hashed >> np.uint64(64 - bits))
                while table[entry] >= start and not _are_equal(sites, now, table[entry]):
                    entry = (entry + 1) & (len(table) - 1)
                if table[entry] < start:
                    table[entry], seen = now, seen + 1
                now += 1
            counts[path, k] = seen


@inlined
def _are_equal(sites: Integers, one: Int, other: Int) -> bool:
    apart = 0
    for axis in range(sites.shape[1]):
        apart |= sites[one, axis] ^ sites[other, axis]
    return apart == 0


def _distinct(walk: Walk, paths: Integers) -> Tally:
    """A group reports the sum over its members."""
    cells, members, length, d = paths.shape
    times, bits = walk.schedule.steps, (3 * length // 2).bit_length()
    counts = np.empty((cells * members, len(times)), np.int64)
    _count_distinct(paths.reshape(-1, d), times, np.full(1 << bits, -1, np.int64), bits, counts)
    of_groups = counts.reshape(cells, members // walk.group, walk.group, len(times)).sum(axis=2)
    return tally_of(of_groups.transpose(1, 2, 0))
