"""Run a batch of cells that share one random stream: the way into the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import layout
from memwalk_kernels.allocation import aligned, reuse_freed_memory
from memwalk_kernels.block import new_block
from memwalk_kernels.recorders import Sample, record
from memwalk_kernels.schedule import SIGNED_BINS, Schedule
from memwalk_kernels.streams import limit, seed_walkers
from memwalk_kernels.tally import Tally, merge
from memwalk_kernels.walk import walk
from memwalk_kernels.zeta import alias_table

_SAMPLE_BYTES = 1 << 23  # of positions and histograms at once; less, and Python's own overhead shows


@dataclass(frozen=True)
class Batch:
    q: Sequence[float]  # q, gamma and tau: one entry a cell
    gamma: Sequence[float]
    tau: Sequence[float]
    mu: float
    x0: tuple[int, ...]  # one entry an axis
    key: tuple[int, int]
    schedule: Schedule
    coordinate_bytes: int

    def cells(self, chosen: slice) -> "Batch":
        return replace(self, q=self.q[chosen], gamma=self.gamma[chosen], tau=self.tau[chosen])


def run(batch: Batch, walkers: range) -> dict[str, Tally]:
    """The tallies of these walkers, with one lane for each cell. With no walkers it only compiles."""
    schedule, lanes, d = batch.schedule, layout.lanes_for(len(batch.q)), len(batch.x0)
    if (
        lanes == 1
        and batch.mu == layout.NEAREST_NEIGHBOURS
        and layout.history_bytes(1, d, 4, schedule.t_max, schedule.history) < 1 << 21
    ):
        # Scalar code gains nothing from narrow integers while it is in cache, and these need no watching.
        batch = replace(batch, coordinate_bytes=max(batch.coordinate_bytes, 4))
    size = layout.history_bytes(lanes, d, batch.coordinate_bytes, schedule.t_max, schedule.history)
    reuse_freed_memory()
    memory = aligned((size,), np.uint8)
    entries = len(schedule.position_times) * d + SIGNED_BINS
    if schedule.overwrites:
        entries += len(schedule.count_times) * (d + 3)  # a position and three counts at every stop
    at_once = max(1, min(256, _SAMPLE_BYTES // (entries * lanes * 8)))
    total = None
    for first in range(0, max(len(walkers), 1), at_once):
        total = merge(total, record(sample(batch, walkers[first : first + at_once], memory)))
    assert total is not None
    return total


def sample(batch: Batch, walkers: range, memory: NDArray[np.uint8]) -> Sample:
    """Walk these walkers, with their history in `memory` if it is large enough."""
    schedule, cells, d = batch.schedule, len(batch.q), len(batch.x0)
    lanes, dtype = layout.lanes_for(cells), np.dtype(f"i{batch.coordinate_bytes}")
    size = layout.history_bytes(lanes, d, dtype.itemsize, schedule.t_max, schedule.history)
    history = memory[:size].view(dtype) if size <= len(memory) else aligned((size,), np.uint8).view(dtype)
    nearest = batch.mu == layout.NEAREST_NEIGHBOURS
    can_wrap = nearest and (
        dtype.itemsize < 4 or max(map(abs, batch.x0)) + schedule.total_steps > np.iinfo(dtype).max
    )

    def limits(probabilities: Sequence[float]) -> tuple[Any, ...]:
        return tuple(limit(probabilities[min(lane, cells - 1)]) for lane in range(lanes))

    trap_visits = np.empty((len(walkers), len(schedule.count_times), lanes), np.int64)
    trap_slots = np.empty_like(trap_visits) if schedule.overwrites else trap_visits
    x0_visits = np.empty_like(trap_visits) if any(batch.x0) else trap_slots
    position_times = schedule.count_times if schedule.overwrites else schedule.position_times
    positions = np.empty((len(walkers), len(position_times), d, lanes), np.int64)
    finished = walk(
        seed_walkers(batch.key, walkers),
        limits(batch.q),
        limits(batch.gamma),
        limits(batch.tau) if min(batch.tau) < 1 else None,
        limit(max(batch.q)),
        tuple(np.array(batch.x0, dtype)),
        float(batch.mu),
        None if nearest else alias_table(batch.mu),
        dtype.type(np.iinfo(dtype).min) if can_wrap else None,
        history,
        *new_block(d),
        schedule.count_times,
        trap_visits,
        x0_visits if any(batch.x0) else None,
        position_times,
        positions,
        schedule.history if schedule.overwrites else None,
        trap_slots if schedule.overwrites else None,
    )
    arrays = [trap_visits, x0_visits, positions]
    if schedule.overwrites:
        wanted = positions.take(np.searchsorted(position_times, schedule.position_times), axis=1)
        arrays = [trap_visits, x0_visits, wanted, trap_slots]
    if not finished:
        # Half the lanes at twice the width fit in the same memory.
        wider, half = replace(batch, coordinate_bytes=2 * dtype.itemsize), max(1, lanes // 2)
        again = [sample(wider.cells(slice(i, i + half)), walkers, memory) for i in range(0, cells, half)]
        parts = [(s.trap_visits, s.x0_visits, s.positions, s.trap_slots)[: len(arrays)] for s in again]
        arrays = [np.concatenate(same, axis=-1) for same in zip(*parts, strict=True)]
    return Sample(schedule, batch.x0, nearest, *(np.ascontiguousarray(a[..., :cells]) for a in arrays))
