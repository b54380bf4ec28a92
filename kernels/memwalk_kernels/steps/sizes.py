"""The memory that the step engine needs, for planning. Needs no numba, and runs no code of the user's."""

import numpy as np

from memwalk_kernels import layout
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.steps.program import dtype_for
from memwalk_kernels.steps.spaces import UNBOUNDED, Space

AT_ONCE_BYTES = 1 << 23  # of what is recorded of some walkers before it is tallied, unless one needs more
PATH_BYTES = (
    30 << 20
)  # of whole paths at once, unless one needs more; `arrays.reuse_freed_memory` covers them
MOST_SHARED_SITES = 2**20  # for which the share of time is recorded site by site
_LEAST_ROOM = 1 << 26  # for a history; below it, wider coordinates need not mean fewer lanes
_BLOCK_BYTES = 8 * 544  # for each of a member's kinds of variate


def coordinate_bytes(mu: float, reach: int, space: Space = UNBOUNDED) -> int:
    """The width that a coordinate starts with, for a start and traps at most `reach` from the origin.

    It changes no bits: walkers that outgrow it are run again in a wider type.
    """
    if space.finite:
        return np.dtype(dtype_for(*space.bounds())).itemsize
    if mu != layout.NEAREST_NEIGHBOURS:
        return 8
    return next(size for size in (2, 4, 8) if reach <= space.bounds(size)[1] or size == 8)


def history_room(lanes: int, d: int, size: int, schedule: Schedule, group: int = 1) -> int:
    """Bytes for the history of these lanes. They are enough for a single lane of any width."""
    per_byte = layout.history_bytes(1, d * group, 1, schedule.t_max, schedule.history)
    return max(per_byte * max(lanes * size, 8), min(per_byte * lanes * 8, _LEAST_ROOM))


def recorded_bytes(lanes: int, d: int, group: int, positions: int, counts: int) -> int:
    """What is recorded of one walker: so many positions and counts of each member, and who learns from whom."""
    return 8 * group * (lanes * (d * positions + counts) + group)


def memory_bytes(lanes: int, d: int, size: int, schedule: Schedule, group: int = 1, sites: int = 0) -> int:
    """All that a run holds at once. `sites` counts those of a finite space."""
    recorded = recorded_bytes(lanes, d, group, len(schedule.position_times), 8 * len(schedule.count_times))
    shares = 3 * 2 * 8 * lanes * sites if sites <= MOST_SHARED_SITES else 0
    variates = group * (3 + d) * _BLOCK_BYTES
    return (
        history_room(lanes, d, size, schedule, group) + 4 * max(recorded, AT_ONCE_BYTES) + shares + variates
    )


def path_bytes(d: int, schedule: Schedule, group: int = 1) -> int:
    """What observing whole paths adds: the paths, copies of them, their times and a table of the sites visited."""
    return 3 * max(8 * (schedule.t_max + 1) * d * group, PATH_BYTES) + 80 * (schedule.t_max + 1)
