"""What a cell records: at which times, and in which bins. Exact arithmetic, the same on every machine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import clock

# Ten round values a decade, so that t = 5000 is there to select and nearly every t has its half.
_MANTISSAS = (100, 125, 160, 200, 250, 320, 400, 500, 630, 800)
_EVERY_TIME_UP_TO = 16
DENSE_UP_TO = 10**10
"""Beyond this time, which no exact walk reaches, only the powers of ten are recorded."""

SINGLE_SITES, OVERFLOW = 32, 2**24
BAND_BITS = 2
RADIAL_EDGES = np.array(
    [
        *range(SINGLE_SITES),
        *((4 + band) << (octave - BAND_BITS) for octave in range(5, 24) for band in range(4)),
        OVERFLOW,
    ]
)
"""The smallest distance in each bin: single sites, then four bins an octave, then overflow."""
RADIAL_BINS = len(RADIAL_EDGES)
SIGNED_BINS = 2 * RADIAL_BINS - 1

_SHARE_UNITS = 100_000
_WHOLE_SHARE_EDGES = (0, 1, 10, 20, 50, 100, 200, 500, 1000, *range(2000, _SHARE_UNITS + 1, 2000))
SHARE_EDGES = np.array(_WHOLE_SHARE_EDGES) / _SHARE_UNITS
"""The largest share of the late window in each bin. The first bin is exactly 0."""
SHARE_BINS = len(SHARE_EDGES)


@dataclass(frozen=True)
class Schedule:
    """`t_max`, `map_times`, `times` and `window_starts` are times. All else counts steps, as the kernel does.

    The two differ only once a bounded history is full: see `clock.py`.
    """

    t_max: int
    map_times: tuple[int, ...] = ()
    map_radius: int = 0
    history: int | None = None  # slots; None for the exact walk

    def __post_init__(self) -> None:
        if self.history is not None and not clock.LEAST_SLOTS <= self.history <= clock.MOST_SLOTS:
            raise ValueError(
                f"a history has {clock.LEAST_SLOTS} to {clock.MOST_SLOTS} slots, not {self.history}"
            )
        if self.t_max > clock.LATEST_TIME:
            raise ValueError(f"t_max is at most {clock.LATEST_TIME:.0e}")

    @property
    def overwrites(self) -> bool:
        """False if the history holds the whole walk, which is then the exact one."""
        return clock.overwrites(self.t_max, self.history)

    def _is_sparse(self, t: int) -> bool:
        return self.history is not None and t > DENSE_UP_TO

    def _steps_to(self, times: Iterable[int]) -> NDArray[np.int64]:
        return np.array([clock.steps_to(t, self.history) for t in times], np.int64)

    def steps_at(self, times: Sequence[int]) -> NDArray[np.int64]:
        """How many steps have been taken at any sorted times from 0 to `t_max`, however many."""
        # As doubles, so that the last of `times` is always allowed.
        if len(times) and not 0 <= float(times[0]) <= float(times[-1]) <= float(self.t_max):
            raise ValueError(f"times must be sorted, and lie between 0 and t_max = {self.t_max:.10g}")
        steps = clock.steps_to_each(times, self.history)
        if (steps[1:] < steps[:-1]).any():
            raise ValueError("times must be sorted")
        return np.minimum(steps, self.total_steps, out=steps)

    def _labels(self, times: list[int]) -> NDArray[np.int64] | NDArray[np.float64]:
        return np.array(times, np.int64) if self.history is None else np.array([float(t) for t in times])

    @cached_property
    def _whole_times(self) -> list[int]:
        decades = range(len(str(self.t_max)))
        rounded = (m * 10**decade // 10 for decade in decades for m in _MANTISSAS)
        dense = (t for t in rounded if t > _EVERY_TIME_UP_TO and not self._is_sparse(t))
        wanted = {*range(_EVERY_TIME_UP_TO + 1), *dense, *(10**decade for decade in decades)}
        # As doubles, or 10^30 and a t_max of int(1e30) would be two times with one label.
        return [*sorted(t for t in wanted if float(t) < float(self.t_max)), self.t_max]

    @cached_property
    def _whole_window_starts(self) -> list[int]:
        neighbours = pairwise([-1, *self._whole_times])
        return [t // 2 if self._is_sparse(t) else before for before, t in neighbours]

    @cached_property
    def times(self) -> NDArray[np.int64] | NDArray[np.float64]:
        """The times of every trajectory. With a history they are doubles, and the same whatever its size."""
        return self._labels(self._whole_times)

    @cached_property
    def window_starts(self) -> NDArray[np.int64] | NDArray[np.float64]:
        """The window of t is start < t' ≤ t. It starts at the time before, or at t/2 where times are sparse."""
        return self._labels(self._whole_window_starts)

    @cached_property
    def steps(self) -> NDArray[np.int64]:
        """How many steps have been taken at each time."""
        return self._steps_to(self._whole_times)

    @property
    def total_steps(self) -> int:
        return clock.steps_to(self.t_max, self.history)

    @cached_property
    def windows(self) -> NDArray[np.int64]:
        """How many steps lie in each window. If t_max falls on the step of the time before, both have that step."""
        return np.maximum(self.steps - self._steps_to(self._whole_window_starts), 1)

    @cached_property
    def slots(self) -> NDArray[np.int64]:
        """How many slots of the history are filled at each time. A visit tally over this is a share of the past."""
        return np.array([clock.slots_filled(t, self.history) for t in self._whole_times], np.int64)

    @cached_property
    def visits_per_slot(self) -> NDArray[np.float64]:
        """How many of the times 0..t a slot stands for, which turns the visit tallies into visits."""
        return np.array([(t + 1) / clock.slots_filled(t, self.history) for t in self._whole_times])

    @cached_property
    def octaves(self) -> NDArray[np.int64]:
        """The bounds of the last two doublings of time. The second is the late window."""
        return self._steps_to([self.t_max // 4, self.t_max // 2, self.t_max])

    @cached_property
    def share_limits(self) -> NDArray[np.int64]:
        """The most steps of the late window that fall in each bin of `SHARE_EDGES`."""
        _, middle, end = self.octaves.tolist()
        return np.array([edge * (end - middle) // _SHARE_UNITS for edge in _WHOLE_SHARE_EDGES], np.int64)

    @cached_property
    def late_samples(self) -> NDArray[np.int64]:
        """The steps, all in the late window, at which the histograms look at a walker.

        An odd stride and an even count weigh both sublattices of a nearest-neighbour walk alike.
        """
        _, middle, end = self.octaves.tolist()
        window = end - middle
        if window <= 64:
            return np.arange(middle + 1, end + 1)
        count = min(max(window // 384 * 2, 64), 4096)
        stride = (window // count - 1) | 1
        count = window // stride // 2 * 2
        return end - stride * np.arange(count)[::-1]

    @cached_property
    def count_times(self) -> NDArray[np.int64]:
        """The steps at which the kernel stops to write down its counts."""
        return np.unique(np.concatenate([self.steps, (self.steps - self.windows)[1:], self.octaves]))

    @cached_property
    def position_times(self) -> NDArray[np.int64]:
        """`steps`, then the steps of `map_times`, then `late_samples`."""
        return np.concatenate([self.steps, self._steps_to(self.map_times), self.late_samples])
