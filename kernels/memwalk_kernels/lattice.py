"""Run a batch of cells that share one random stream: the way into the kernels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import layout
from memwalk_kernels.allocation import aligned, reuse_freed_memory
from memwalk_kernels.block import new_block
from memwalk_kernels.lags import lag_tables
from memwalk_kernels.recorders import Integers, Sample, record, side_by_side
from memwalk_kernels.schedule import SIGNED_BINS, Schedule
from memwalk_kernels.streams import limit, seed_walkers
from memwalk_kernels.tally import Tally, merge
from memwalk_kernels.traps import Trap, new_traps
from memwalk_kernels.walk import walk
from memwalk_kernels.zeta import alias_table

_SAMPLE_BYTES = 1 << 23  # of positions and histograms at once; less, and Python's own overhead shows
_MOST_WALKERS = 256  # at once


@dataclass(frozen=True)
class Walk:
    q: Sequence[float]  # q, gamma and tau: one entry a cell
    gamma: Sequence[float]
    tau: Sequence[float]
    mu: float
    x0: tuple[int, ...]  # one entry an axis
    key: tuple[int, int]
    schedule: Schedule
    coordinate_bytes: int
    traps: tuple[Trap, ...] = ()  # besides the origin, whose γ is `gamma`
    forget_power: float = 0.0  # a past time has the weight (lag + 1)^−power,
    forget_time: float = math.inf  # or exp(−lag / time)

    def __post_init__(self) -> None:
        self._check_forgetting()
        self._check_traps()

    def _check_forgetting(self) -> None:
        if not (0 <= self.forget_power < math.inf and self.forget_time > 0):
            raise ValueError("forget_power is finite and at least 0, and forget_time is positive")
        if self.forget_power and self.forget_time < math.inf:
            raise ValueError("forget_power and forget_time cannot be combined")
        if self.forgets and self.schedule.history is not None:
            raise ValueError("forgetting cannot be combined with history, whose slots have no age")

    def _check_traps(self) -> None:
        sites = [(0,) * len(self.x0), *(tuple(site) for site, _ in self.traps)]
        if len(self.traps) > layout.MAX_TRAPS:
            raise ValueError(f"there are at most {layout.MAX_TRAPS} traps besides the origin")
        if len(set(sites)) < len(sites) or any(len(site) != len(self.x0) for site in sites):
            raise ValueError(
                f"each trap needs a site of its own with {len(self.x0)} coordinates, not the origin"
            )
        if not all(0 <= gamma <= 1 for _, gamma in self.traps):
            raise ValueError("the γ of a trap lies between 0 and 1")
        if not self.nearest_neighbours and self.coordinate_bytes < 8 and self.reach >= layout.LEVY_REACH:
            raise ValueError(
                f"a Lévy walk with a site {self.reach} from the origin needs coordinates of 8 bytes"
            )

    @property
    def forgets(self) -> bool:
        return self.forget_power > 0 or self.forget_time < math.inf

    @property
    def reach(self) -> int:
        return max(abs(x) for site in (self.x0, *(site for site, _ in self.traps)) for x in site)

    @property
    def lanes(self) -> int:
        return layout.lanes_for(len(self.q))

    @property
    def nearest_neighbours(self) -> bool:
        return self.mu == layout.NEAREST_NEIGHBOURS

    def cells(self, chosen: slice) -> "Walk":
        return replace(self, q=self.q[chosen], gamma=self.gamma[chosen], tau=self.tau[chosen])


class _Counts(NamedTuple):
    """As in `Sample`, with the spare lanes."""

    trap_visits: Integers
    x0_visits: Integers
    trap_slots: Integers | None
    traps_visits: Integers | None


def run(batch: Walk, walkers: range) -> dict[str, Tally]:
    """The tallies of these walkers, with one lane for each cell. With no walkers it only compiles."""
    batch, schedule, d = _in_best_width(batch), batch.schedule, len(batch.x0)
    reuse_freed_memory()
    memory = aligned((_history_bytes(batch, schedule.total_steps),), np.uint8)
    entries = len(schedule.position_times) * d * (2 if schedule.overwrites else 1) + SIGNED_BINS
    entries += len(schedule.count_times) * len(batch.traps)
    at_once = max(1, min(_MOST_WALKERS, _SAMPLE_BYTES // (entries * batch.lanes * 8)))
    total = None
    for first in range(0, max(len(walkers), 1), at_once):
        total = merge(total, record(sample(batch, walkers[first : first + at_once], memory)))
    assert total is not None
    return total


def positions(batch: Walk, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
    """Where the walkers that `run` tallies are at these sorted times, [walker, time, axis, cell]."""
    batch, steps = _in_best_width(batch), batch.schedule.steps_at(times)
    found = _room_for_positions(batch, walkers, steps)
    if not len(steps):
        return found
    memory = aligned((_history_bytes(batch, int(steps[-1])),), np.uint8)
    for first in range(0, len(walkers), _MOST_WALKERS):
        some = slice(first, first + _MOST_WALKERS)
        while _walk(batch, walkers[some], memory, steps[-1:], steps, found[some]) is None:
            batch = replace(batch, coordinate_bytes=2 * batch.coordinate_bytes)
            del memory  # first, so that the two are never held together
            memory = aligned((_history_bytes(batch, int(steps[-1])),), np.uint8)
    return found


def sample(batch: Walk, walkers: range, memory: NDArray[np.uint8]) -> Sample:
    """Walk these walkers, with their history in `memory` if it is large enough."""
    schedule, cells = batch.schedule, len(batch.q)
    steps = np.sort(schedule.position_times) if schedule.overwrites else schedule.position_times
    found = _room_for_positions(batch, walkers, steps)
    counts = _walk(batch, walkers, memory, schedule.count_times, steps, found)
    if counts is None:
        # Half the lanes at twice the width fit in the same memory.
        wider, half = replace(batch, coordinate_bytes=2 * batch.coordinate_bytes), max(1, batch.lanes // 2)
        return side_by_side(
            [sample(wider.cells(slice(i, i + half)), walkers, memory) for i in range(0, cells, half)]
        )
    if schedule.overwrites:
        found = found.take(np.searchsorted(steps, schedule.position_times), axis=1)
    kept = {
        name: np.ascontiguousarray(a[..., :cells]) for name, a in counts._asdict().items() if a is not None
    }
    return Sample(schedule, batch.x0, batch.nearest_neighbours, positions=found, **kept)


def _history_bytes(batch: Walk, steps: int) -> int:
    return layout.history_bytes(
        batch.lanes, len(batch.x0), batch.coordinate_bytes, steps, batch.schedule.history
    )


def _in_best_width(batch: Walk) -> Walk:
    """Scalar code gains nothing from narrow integers while it is in cache, and those of 4 bytes need no watching."""
    wide = replace(batch, coordinate_bytes=max(batch.coordinate_bytes, 4))
    in_cache = _history_bytes(wide, batch.schedule.total_steps) < 1 << 21
    return wide if batch.lanes == 1 and batch.nearest_neighbours and in_cache else batch


def _room_for_positions(batch: Walk, walkers: range, steps: Integers) -> NDArray[np.int64]:
    """With the spare room after it that `simd.pack` needs."""
    shape = len(walkers), len(steps), len(batch.x0), len(batch.q)
    return np.empty(math.prod(shape) + batch.lanes, np.int64)[: -batch.lanes].reshape(shape)


def _walk(
    batch: Walk,
    walkers: range,
    memory: NDArray[np.uint8],
    count_times: Integers,
    position_times: Integers,
    found: NDArray[np.int64],
) -> _Counts | None:
    """Call the kernel, which fills `found` with positions. None if a coordinate or a site does not fit its type."""
    schedule, lanes, cells, d = batch.schedule, batch.lanes, len(batch.q), len(batch.x0)
    dtype, size = np.dtype(f"i{batch.coordinate_bytes}"), _history_bytes(batch, int(count_times[-1]))
    history = memory[:size].view(dtype) if size <= len(memory) else aligned((size,), np.uint8).view(dtype)
    if batch.reach > np.iinfo(dtype).max:
        return None
    can_wrap = batch.nearest_neighbours and (
        dtype.itemsize < 4 or max(map(abs, batch.x0)) + schedule.total_steps > np.iinfo(dtype).max
    )

    def limits(probabilities: Sequence[float]) -> tuple[Any, ...]:
        return tuple(limit(probabilities[min(lane, cells - 1)]) for lane in range(lanes))

    trap_visits = np.empty((len(walkers), len(count_times), lanes), np.int64)
    trap_slots = np.empty_like(trap_visits) if schedule.overwrites else None
    x0_visits = np.empty_like(trap_visits) if any(batch.x0) else None
    traps = new_traps(batch.traps, dtype, *trap_visits.shape) if batch.traps else None
    finished = walk(
        seed_walkers(batch.key, walkers),
        limits(batch.q),
        limits(batch.gamma),
        limits(batch.tau) if min(batch.tau) < 1 else None,
        limit(max(batch.q)),
        tuple(np.array(batch.x0, dtype)),
        float(batch.mu),
        None if batch.nearest_neighbours else alias_table(batch.mu),
        dtype.type(np.iinfo(dtype).min) if can_wrap else None,
        history,
        *new_block(d),
        count_times,
        trap_visits,
        x0_visits,
        position_times,
        found,
        schedule.history if schedule.overwrites else None,
        trap_slots,
        traps,
        lag_tables(batch.forget_power, batch.forget_time, schedule.t_max) if batch.forgets else None,
    )
    if x0_visits is None:
        x0_visits = trap_visits if trap_slots is None else trap_slots
    return _Counts(trap_visits, x0_visits, trap_slots, traps.visits if traps else None) if finished else None
