"""Run the built-in walk for some cells that share one random stream: the way into its kernel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import layout
from memwalk_kernels.arrays import Bytes, Integers, aligned, reuse_freed_memory
from memwalk_kernels.block import new_block
from memwalk_kernels.forgetting import check_forgetting, lag_tables
from memwalk_kernels.recorders import Sample, record_in_turns, side_by_side
from memwalk_kernels.schedule import SIGNED_BINS, Schedule
from memwalk_kernels.simd import ONE
from memwalk_kernels.streams import WIDTH, Limits, interleave, limit, seed_walkers
from memwalk_kernels.tally import Tally
from memwalk_kernels.traps import Trap, check_traps, new_traps
from memwalk_kernels.visits import Observed
from memwalk_kernels.walk import Cells, run_walkers

_SAMPLE_BYTES = 1 << 23  # of positions and histograms at once; less, and Python's own overhead shows
_MOST_WALKERS = 256  # at once, in each lane
_FEWEST_IN_LANES = 5  # fewer walkers are faster one after another


@dataclass(frozen=True)
class Walk:
    """Cells that differ at most in q, γ and τ, and all else that decides their bits."""

    q: Sequence[float]  # q, gamma and tau: one entry a cell
    gamma: Sequence[float]
    tau: Sequence[float]
    mu: float
    x0: tuple[int, ...]  # one entry an axis
    key: tuple[int, int]  # of the random streams
    schedule: Schedule
    coordinate_bytes: int  # from `layout.coordinate_bytes`
    traps: tuple[Trap, ...] = ()  # besides the origin, whose γ is `gamma`
    forget_power: float = 0.0  # a past time has the weight (lag + 1)^−power,
    forget_time: float = math.inf  # or exp(−lag / time)
    walkers_in_lanes: int = field(default=1, kw_only=True)  # `run` chooses it; it changes no bits

    def __post_init__(self) -> None:
        check_forgetting(self.forget_power, self.forget_time)
        check_traps(self.traps, len(self.x0))
        if self.forgets and self.schedule.history is not None:
            raise ValueError("forgetting cannot be combined with history, whose slots have no age")
        if not self.nearest_neighbours and self.coordinate_bytes < 8 and self.reach >= layout.LEVY_REACH:
            raise ValueError(
                f"a Lévy walk with a site {self.reach} from the origin needs coordinates of 8 bytes"
            )

    @property
    def forgets(self) -> bool:
        return self.forget_power > 0 or self.forget_time < math.inf

    @property
    def depletes(self) -> bool:
        return bool(min(self.tau) < 1)

    @property
    def reach(self) -> int:
        """The largest coordinate of the start or of a trap, in size."""
        return max(abs(x) for site in (self.x0, *(site for site, _ in self.traps)) for x in site)

    @property
    def lanes(self) -> int:
        return layout.lanes_for(len(self.q)) * self.walkers_in_lanes

    @property
    def nearest_neighbours(self) -> bool:
        return self.mu == layout.NEAREST_NEIGHBOURS

    def cells(self, chosen: slice) -> "Walk":
        return replace(self, q=self.q[chosen], gamma=self.gamma[chosen], tau=self.tau[chosen])

    def widened(self) -> "Walk":
        return replace(self, coordinate_bytes=2 * self.coordinate_bytes)


def run(walk: Walk, walkers: range) -> dict[str, Tally]:
    """The tallies of these walkers, with one lane for each cell. With no walkers it only compiles."""
    schedule, d = walk.schedule, len(walk.x0)
    walk = replace(walk, walkers_in_lanes=WIDTH) if _fills_lanes(walk, walkers) else _in_best_width(walk)
    reuse_freed_memory()
    memory = _new_history(walk, schedule.total_steps)
    entries = len(schedule.position_times) * d * (2 if schedule.overwrites else 1) + SIGNED_BINS
    entries += len(schedule.count_times) * len(walk.traps)
    at_once = max(1, min(_MOST_WALKERS, _SAMPLE_BYTES // (entries * walk.lanes * 8)))
    return record_in_turns(walkers, at_once * walk.walkers_in_lanes, lambda some: sample(walk, some, memory))


def positions(walk: Walk, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
    """Where the walkers that `run` tallies are at these sorted times, [walker, time, axis, cell]."""
    walk, steps = _in_best_width(walk), walk.schedule.steps_at(times)
    found = _room_for_positions(walk, walkers, steps)
    if not len(steps):
        return found
    memory = _new_history(walk, int(steps[-1]))
    for first in range(0, len(walkers), _MOST_WALKERS):
        some = slice(first, first + _MOST_WALKERS)
        while _observe(walk, walkers[some], memory, steps[-1:], steps, found[some]) is None:
            walk = walk.widened()
            del memory  # first, so that the two are never held together
            memory = _new_history(walk, int(steps[-1]))
    return found


def sample(walk: Walk, walkers: range, memory: Bytes) -> Sample:
    """What the recorders need of these walkers. Their history lies in `memory` if that is large enough."""
    schedule = walk.schedule
    steps = np.sort(schedule.position_times) if schedule.overwrites else schedule.position_times
    found = _room_for_positions(walk, walkers, steps)
    seen = _observe(walk, walkers, memory, schedule.count_times, steps, found)
    if seen is None:
        # Half the lanes at twice the width fit in the same memory.
        half = max(1, walk.lanes // 2)
        halves = (walk.widened().cells(slice(first, first + half)) for first in range(0, len(walk.q), half))
        return side_by_side([sample(some, walkers, memory) for some in halves])
    if schedule.overwrites:
        return replace(
            seen, positions=seen.positions.take(np.searchsorted(steps, schedule.position_times), 1)
        )
    return seen


def _history_bytes(walk: Walk, steps: int) -> int:
    return layout.history_bytes(walk.lanes, len(walk.x0), walk.coordinate_bytes, steps, walk.schedule.history)


def _new_history(walk: Walk, steps: int) -> Bytes:
    return aligned((_history_bytes(walk, steps),), np.uint8)


def _fills_lanes(walk: Walk, walkers: range) -> bool:
    """Whether to run `WIDTH` walkers side by side."""
    if 0 < len(walkers) < _FEWEST_IN_LANES:
        return False
    return layout.fills_lanes_with_walkers(len(walk.q), _history_bytes(walk, walk.schedule.total_steps))


def _rounds(walk: Walk, walkers: range) -> int:
    """How often the kernel goes through the walk."""
    return math.ceil(len(walkers) / walk.walkers_in_lanes)


def _in_best_width(walk: Walk) -> Walk:
    """Scalar code gains nothing from narrow integers while it is in cache, and those of 4 bytes need no watching."""
    wide = replace(walk, coordinate_bytes=max(walk.coordinate_bytes, 4))
    in_cache = _history_bytes(wide, walk.schedule.total_steps) < 1 << 21
    return wide if walk.lanes == 1 and walk.nearest_neighbours and in_cache else walk


def _room_for_positions(walk: Walk, walkers: range, steps: Integers) -> NDArray[np.int64]:
    """An array [round, time, axis, cell or walker], with the spare room after it that `simd.pack` needs."""
    shape = _rounds(walk, walkers), len(steps), len(walk.x0), len(walk.q) * walk.walkers_in_lanes
    return np.empty(math.prod(shape) + walk.lanes, np.int64)[: -walk.lanes].reshape(shape)


def _limits(probabilities: Sequence[float], lanes: int) -> Limits:
    """One for each lane. Spare lanes repeat the last cell."""
    return np.array([limit(probabilities[min(lane, len(probabilities) - 1)]) for lane in range(lanes)])


def _edge(walk: Walk, coordinate: type[np.signedinteger]) -> np.signedinteger | None:
    """The value that a nearest-neighbour coordinate takes when it wraps either way. None if it cannot wrap."""
    bounds = np.iinfo(coordinate)
    can_wrap = walk.coordinate_bytes < 4 or max(map(abs, walk.x0)) + walk.schedule.total_steps > bounds.max
    return coordinate(bounds.min) if walk.nearest_neighbours and can_wrap else None


def _observe(
    walk: Walk,
    walkers: range,
    memory: Bytes,
    count_times: Integers,
    position_times: Integers,
    found: NDArray[np.int64],
) -> Sample | None:
    """Call the kernel, which fills `found` with positions. None if a coordinate or a site does not fit its type."""
    schedule, lanes, steps = walk.schedule, walk.lanes, int(count_times[-1])
    coordinate = np.dtype(f"i{walk.coordinate_bytes}").type
    if walk.reach > np.iinfo(coordinate).max:
        return None
    if len(memory) < _history_bytes(walk, steps):
        memory = _new_history(walk, steps)

    d, start = len(walk.x0), np.repeat(np.array(walk.x0, coordinate), lanes)
    rounds, together = _rounds(walk, walkers), walk.walkers_in_lanes
    filled_up = range(walkers.start, walkers.start + rounds * together * walkers.step, walkers.step)
    trap_visits = np.empty((rounds, len(count_times), lanes), np.int64)
    x0_visits = np.empty_like(trap_visits) if any(walk.x0) else None
    trap_slots = np.empty_like(trap_visits) if schedule.overwrites else None
    traps = new_traps(walk.traps, coordinate, together, *trap_visits.shape) if walk.traps else None
    lags = lag_tables(walk.forget_power, walk.forget_time, schedule.t_max) if walk.forgets else None
    finished = run_walkers(
        interleave(seed_walkers(walk.key, filled_up), together),
        Cells(_limits(walk.q, lanes), _limits(walk.gamma, lanes), start, d * ONE, lanes * ONE),
        new_block(d, walk.mu, walkers=together, most_q=max(walk.q), refills=walk.depletes, lags=lags),
        memory[: _history_bytes(walk, steps)].view(coordinate),
        Observed(count_times, trap_visits, x0_visits, trap_slots, position_times, found),
        _limits(walk.tau, lanes) if walk.depletes else None,
        schedule.history if schedule.overwrites else None,
        traps,
        _edge(walk, coordinate),
    )
    if not finished:
        return None

    def by_walker(seen: Integers) -> Integers:
        """From [round, …, lane] to [walker, …, cell], without what the spare lanes saw."""
        if together > 1:
            seen = np.moveaxis(seen, -1, 1).reshape(rounds * together, *seen.shape[1:-1], 1)
        return np.ascontiguousarray(seen[: len(walkers), ..., : len(walk.q)])

    if x0_visits is None:
        x0_visits = trap_visits if trap_slots is None else trap_slots
    return Sample(
        schedule,
        walk.x0,
        walk.nearest_neighbours,
        by_walker(trap_visits),
        by_walker(x0_visits),
        by_walker(found),
        None if trap_slots is None else by_walker(trap_slots),
        None if traps is None else by_walker(traps.visits),
    )
