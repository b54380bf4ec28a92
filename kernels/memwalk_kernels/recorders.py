"""Observables. A recorder turns what is known of some walkers into a whole number for each, [walker, entry, lane].

Successive times of one walker are correlated and walkers are not, so a recorder sums over time and the tally
takes the scatter across walkers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.arrays import Int, Integers
from memwalk_kernels.jit import inner, kernel
from memwalk_kernels.numba_adapter import leading_zeros
from memwalk_kernels.schedule import (
    BAND_BITS,
    OVERFLOW,
    RADIAL_BINS,
    SHARE_BINS,
    SIGNED_BINS,
    SINGLE_SITES,
    Schedule,
)
from memwalk_kernels.tally import Tally, merge


@dataclass(frozen=True)
class Sample:
    """What the kernel saw of some walkers."""

    schedule: Schedule
    x0: tuple[int, ...]
    nearest_neighbours: bool
    trap_visits: Integers  # [walker, count time, lane]
    x0_visits: Integers  # the same for the start, but only those still in the history
    positions: Integers  # [walker, position time, axis, lane]
    trap_slots: Integers | None = None  # the `trap_visits` still in the history, if it has lost any
    # [walker, count time, trap, lane], the origin first, if there are others
    traps_visits: Integers | None = None

    def at(self, counts: Integers, steps: Integers) -> Integers:
        """The counts after these numbers of steps, each of which is a count time."""
        return counts.take(np.searchsorted(self.schedule.count_times, steps), axis=1)

    @cached_property
    def path(self) -> Integers:
        return self.positions[:, : len(self.schedule.times)]

    @cached_property
    def on_trap(self) -> Integers:
        return np.asarray(~self.path.any(axis=2), np.int64)

    @cached_property
    def visits(self) -> Integers:
        return self.at(self.trap_visits, self.schedule.steps)

    @cached_property
    def visits_to_each(self) -> Integers:
        assert self.traps_visits is not None
        return self.at(self.traps_visits, self.schedule.steps)

    @cached_property
    def remembered_visits(self) -> Integers:
        return self.visits if self.trap_slots is None else self.at(self.trap_slots, self.schedule.steps)

    @cached_property
    def histograms(self) -> tuple[Integers, Integers]:
        walkers, times, _, lanes = self.positions.shape
        signed = np.zeros((walkers, SIGNED_BINS, lanes), np.int16)
        radial = np.zeros((walkers, RADIAL_BINS, lanes), np.int16)
        _fill_histograms(self.positions, times - len(self.schedule.late_samples), signed, radial)
        return signed, radial


def side_by_side(samples: Sequence[Sample]) -> Sample:
    """One sample with the lanes of several, which are of the same walkers."""
    names = [
        field.name for field in fields(Sample) if isinstance(getattr(samples[0], field.name), np.ndarray)
    ]
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in samples], axis=-1) for name in names
    }
    return replace(samples[0], **joined)


@inner
def _bin(far: np.uint64) -> Int:
    """The index into RADIAL_EDGES: past the single sites, the octave and the next two bits."""
    distance = np.int64(min(far, np.uint64(OVERFLOW)))
    shift = 63 - BAND_BITS - leading_zeros(distance | SINGLE_SITES)
    banded = SINGLE_SITES + ((shift - 4) << BAND_BITS) + (distance >> shift)
    return banded if distance >= SINGLE_SITES else distance


@kernel
def _fill_histograms(positions: Integers, first: int, signed: Integers, radial: Integers) -> None:
    """Count the positions from the `first` on, by their first coordinate and by their distance from the origin."""
    walkers, times, d, lanes = positions.shape
    for walker in range(walkers):
        for k in range(first, times):
            for lane in range(lanes):
                x = positions[walker, k, 0, lane]
                index = _bin(np.uint64(abs(x)))
                signed[walker, np.uint64(RADIAL_BINS - 1 + index * ((x >> 63) | 1)), lane] += 1
                if d > 1:
                    square = 0.0  # exact in doubles wherever it is short of the overflow bin
                    for axis in range(d):
                        square += float(positions[walker, k, axis, lane]) ** 2
                    index = _bin(np.uint64(np.int64(min(np.sqrt(square), OVERFLOW))))
                radial[walker, np.uint64(index), lane] += 1


@kernel
def _add_powers(values: Integers, sums: Integers) -> Int:
    """Add up values [walker, entry] and their squares. Returns a bound on the values."""
    bound = np.int64(0)
    for walker in range(values.shape[0]):
        for entry in range(values.shape[1]):
            value = np.int64(values[walker, entry])
            sums[0, entry] += value
            sums[1, entry] += value * value
            bound |= value
    return bound


def tally_of(values: Integers) -> Tally:
    """The tally of values [walker, …, lane], with the axes between those two flattened into entries."""
    values = values.reshape(len(values), math.prod(values.shape[1:-1]), values.shape[-1])
    sums = np.zeros((2, math.prod(values.shape[1:])), np.int64)
    flat = np.ascontiguousarray(values).reshape(len(values), sums.shape[1])
    bound = len(values) * int(_add_powers(flat, sums)) ** 2
    if bound < 2**64:
        return Tally(sums.view(np.uint64).reshape(2, *values.shape[1:]), bound)
    exact = values.astype(object)
    return Tally(np.stack([exact.sum(axis=0), (exact * exact).sum(axis=0)]), bound)


def _tally_of_flags(counts: NDArray[np.integer], walkers: int) -> Tally:
    """The tally from how many walkers report 1 rather than 0, [entry, lane]. Both are their own squares."""
    return Tally(np.stack([counts, counts]).astype(np.uint64, copy=False), walkers)


def _window(sample: Sample, counts: Integers, at_ends: Integers) -> Tally:
    schedule = sample.schedule
    before = sample.at(counts, schedule.steps - schedule.windows)
    before[:, 0] = 0  # the first window starts before the walk does
    return tally_of(np.subtract(at_ends, before, out=before))


def _octaves(sample: Sample) -> Tally:
    """Time on the trap in the last doubling but one, in the last, and in both (which gives their covariance)."""
    visits = sample.at(sample.trap_visits, sample.schedule.octaves)
    return tally_of(visits[:, [1, 2, 2]] - visits[:, [0, 1, 0]])


def _late_share(sample: Sample) -> Tally:
    """The bin of each walker's share of the late window on the trap."""
    visits = sample.at(sample.trap_visits, sample.schedule.octaves)
    bins = np.searchsorted(sample.schedule.share_limits, visits[:, 2] - visits[:, 1])
    walkers, lanes = bins.shape
    counts = np.bincount((bins * lanes + np.arange(lanes)).ravel(), minlength=SHARE_BINS * lanes)
    return _tally_of_flags(counts.reshape(SHARE_BINS, lanes), walkers)


def _square_displacement(sample: Sample) -> Tally | None:
    if not sample.nearest_neighbours:
        return None  # infinite for Lévy flights
    moved = sample.path - np.array(sample.x0)[:, None]
    return tally_of((moved * moved).sum(axis=2))


def _map(sample: Sample) -> Tally | None:
    """Where the first two coordinates are at each map time, flattened from [time, x, y]."""
    schedule = sample.schedule
    if not schedule.map_times:
        return None
    times, radius = len(schedule.map_times), schedule.map_radius
    seen = sample.positions[:, len(schedule.times) :][:, :times]
    x = seen[:, :, 0]
    y = seen[:, :, 1] if len(sample.x0) > 1 else np.zeros_like(x)
    inside = (np.minimum(x, y) >= -radius) & (np.maximum(x, y) <= radius)
    _, time, lane = np.nonzero(inside)
    counts = np.zeros((times, 2 * radius + 1, 2 * radius + 1, x.shape[2]), np.uint64)
    np.add.at(counts, (time, x[inside] + radius, y[inside] + radius, lane), 1)
    return _tally_of_flags(counts.reshape(-1, x.shape[2]), len(x))


def _traps_late(sample: Sample) -> Tally | None:
    if sample.traps_visits is None:
        return None
    visits = sample.at(sample.traps_visits, sample.schedule.octaves[1:])
    return tally_of(visits[:, 1] - visits[:, 0])


def _traps_window(sample: Sample) -> Tally | None:
    if sample.traps_visits is None:
        return None
    return _window(sample, sample.traps_visits, sample.visits_to_each)


def _traps_found(sample: Sample) -> Tally | None:
    return None if sample.traps_visits is None else tally_of(np.minimum(sample.visits_to_each, 1))


RECORDERS: dict[str, Callable[[Sample], Tally | None]] = {
    "on_trap": lambda s: tally_of(s.on_trap),
    "window": lambda s: _window(s, s.trap_visits, s.visits),
    "octaves": _octaves,
    "visits_trap": lambda s: tally_of(s.remembered_visits),
    "visits_if_on_trap": lambda s: tally_of(s.remembered_visits * s.on_trap),
    "visits_x0": lambda s: tally_of(s.at(s.x0_visits, s.schedule.steps)),
    "found": lambda s: tally_of(np.minimum(s.visits, 1)),
    "square_displacement": _square_displacement,
    "occupation": lambda s: tally_of(s.histograms[0]),
    "distance": lambda s: tally_of(s.histograms[1]),
    "map": _map,
    "late_share": _late_share,
    "traps_late": _traps_late,
    "traps_window": _traps_window,
    "traps_found": _traps_found,
}


def record(sample: Sample) -> dict[str, Tally]:
    """Every tally that applies to these walkers."""
    tallies = {name: recorder(sample) for name, recorder in RECORDERS.items()}
    return {name: tally for name, tally in tallies.items() if tally is not None}


def record_in_groups(walkers: range, at_once: int, sample: Callable[[range], Sample]) -> dict[str, Tally]:
    """The tallies of these walkers, of which `sample` is given at most so many at once. There may be none."""
    total = record(sample(walkers[:at_once]))
    for first in range(at_once, len(walkers), at_once):
        total = merge(total, record(sample(walkers[first : first + at_once])))
    return total
