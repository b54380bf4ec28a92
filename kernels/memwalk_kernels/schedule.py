"""What a cell records: at which times, and in which bins. Integer arithmetic, the same on every machine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# Ten round values a decade, so that t = 5000 is there to select and nearly every t has its half.
_MANTISSAS = (100, 125, 160, 200, 250, 320, 400, 500, 630, 800)
_EVERY_TIME_UP_TO = 16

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


@dataclass(frozen=True)
class Schedule:
    t_max: int
    map_times: tuple[int, ...] = ()
    map_radius: int = 0

    @cached_property
    def times(self) -> NDArray[np.int64]:
        """The times of every trajectory."""
        rounded = (m * 10**decade // 10 for decade in range(len(str(self.t_max))) for m in _MANTISSAS)
        wanted = {*range(_EVERY_TIME_UP_TO + 1), *(t for t in rounded if t > _EVERY_TIME_UP_TO), self.t_max}
        return np.array(sorted(t for t in wanted if t <= self.t_max), np.int64)

    @cached_property
    def windows(self) -> NDArray[np.int64]:
        """How many steps lie in the window that ends at each time and starts after the one before."""
        return np.diff(self.times, prepend=-1)

    @cached_property
    def octaves(self) -> NDArray[np.int64]:
        """The bounds of the last two doublings of time. The second is the late window."""
        return np.array([self.t_max // 4, self.t_max // 2, self.t_max], np.int64)

    @cached_property
    def late_samples(self) -> NDArray[np.int64]:
        """The times, all in the late window, at which the histograms look at a walker.

        An odd stride and an even count weigh both sublattices of a nearest-neighbour walk alike.
        """
        window = self.t_max - self.t_max // 2
        if window <= 64:
            return np.arange(self.t_max - window + 1, self.t_max + 1)
        count = min(max(window // 384 * 2, 64), 4096)
        stride = (window // count - 1) | 1
        count = window // stride // 2 * 2
        return self.t_max - stride * np.arange(count)[::-1]

    @cached_property
    def count_times(self) -> NDArray[np.int64]:
        return np.union1d(self.times, self.octaves)

    @cached_property
    def position_times(self) -> NDArray[np.int64]:
        """`times`, then `map_times`, then `late_samples`."""
        return np.concatenate([self.times, np.array(self.map_times, np.int64), self.late_samples])
