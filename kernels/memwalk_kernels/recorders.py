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

from memwalk_kernels.arrays import Int, Integers
from memwalk_kernels.jit import inner, kernel
from memwalk_kernels.schedule import (
    BAND_BITS,
    OVERFLOW,
    RADIAL_BINS,
    SHARE_BINS,
    SIGNED_BINS,
    SINGLE_SITES,
    Schedule,
)
from memwalk_kernels.simd import keep_short, leading_zeros
from memwalk_kernels.tally import Tally, merge


@dataclass(frozen=True)
class Sample:
    """What the kernel saw of some walkers."""

    schedule: Schedule
    x0: tuple[int, ...]
    has_msd: bool  # it is infinite for Lévy flights
    trap_visits: Integers  # [walker, count time, lane]
    x0_visits: Integers  # the same for the start, but only those still in the history
    positions: Integers  # [walker, position time, axis, lane]
    trap_slots: Integers | None = None  # the `trap_visits` still in the history, if it has lost any
    # [walker, count time, trap, lane], the origin first, if there are others
    traps_visits: Integers | None = None
    displacements: Integers | None = None  # [walker, time, axis, lane], unless they are `path` less x0
    members: int = 1  # so many walkers in a row are a group, which is tallied as one, by their sum

    def tally(self, values: Integers) -> Tally:
        """The tally of values [walker, …, lane]."""
        if self.members > 1:
            values = values.reshape(len(values) // self.members, self.members, *values.shape[1:]).sum(axis=1)
        return tally_of(values)

    def tally_of_hits(self, bins: Integers, count: int) -> Tally:
        """The tally of how often each of so many bins is among a walker's [walker, hit, lane]. −1 is no bin."""
        walkers, hits, lanes = bins.shape
        bins = np.ascontiguousarray(bins).reshape(walkers // self.members, self.members * hits, lanes)
        sums = np.zeros((2, count, lanes), np.int64)
        _add_hits(bins, np.zeros((count, lanes), np.int64), sums)
        return Tally(sums.view(np.uint64), len(bins) * bins.shape[1] ** 2)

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
    keep_short()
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


@kernel
def _add_hits(bins: Integers, counts: Integers, sums: Integers) -> None:
    """Add up how often each walker hits each bin, and the square of that. `counts` starts and ends as zeros."""
    keep_short()
    walkers, hits, lanes = bins.shape
    for walker in range(walkers):
        for hit in range(hits):
            for lane in range(lanes):
                k = bins[walker, hit, lane]
                if k >= 0:
                    sums[0, k, lane] += 1
                    sums[1, k, lane] += 2 * counts[k, lane] + 1
                    counts[k, lane] += 1
        for hit in range(hits):
            for lane in range(lanes):
                counts[bins[walker, hit, lane], lane] = 0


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


def _window(sample: Sample, counts: Integers, at_ends: Integers) -> Tally:
    schedule = sample.schedule
    before = sample.at(counts, schedule.steps - schedule.windows)
    before[:, 0] = 0  # the first window starts before the walk does
    return sample.tally(np.subtract(at_ends, before, out=before))


def _octaves(sample: Sample) -> Tally:
    """Time on the trap in the last doubling but one, in the last, and in both (which gives their covariance)."""
    visits = sample.at(sample.trap_visits, sample.schedule.octaves)
    return sample.tally(visits[:, [1, 2, 2]] - visits[:, [0, 1, 0]])


def _late_share(sample: Sample) -> Tally:
    """The bin of each walker's share of the late window on the trap."""
    visits = sample.at(sample.trap_visits, sample.schedule.octaves)
    bins = np.searchsorted(sample.schedule.share_limits, visits[:, 2] - visits[:, 1])
    return sample.tally_of_hits(bins[:, None], SHARE_BINS)


def _square_displacement(sample: Sample) -> Tally | None:
    if not sample.has_msd:
        return None
    x0 = np.array(sample.x0)[:, None]
    moved = sample.path - x0 if sample.displacements is None else sample.displacements
    farthest = max(-int(moved.min(initial=0)), int(moved.max(initial=0)))
    largest = farthest**2 * len(x0) * sample.members
    if largest < 2**63:
        return sample.tally((moved * moved).sum(axis=2))
    squares = (moved.astype(object) ** 2).sum(axis=2)
    squares = squares.reshape(-1, sample.members, *squares.shape[1:]).sum(axis=1)
    return Tally(np.stack([squares.sum(axis=0), (squares**2).sum(axis=0)]), len(squares) * largest**2)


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
    side = 2 * radius + 1
    bins = (np.arange(times)[:, None] * side + x + radius) * side + y + radius
    return sample.tally_of_hits(np.where(inside, bins, -1), times * side**2)


def _traps_late(sample: Sample) -> Tally | None:
    if sample.traps_visits is None:
        return None
    visits = sample.at(sample.traps_visits, sample.schedule.octaves[1:])
    return sample.tally(visits[:, 1] - visits[:, 0])


def _traps_window(sample: Sample) -> Tally | None:
    if sample.traps_visits is None:
        return None
    return _window(sample, sample.traps_visits, sample.visits_to_each)


def _traps_found(sample: Sample) -> Tally | None:
    return None if sample.traps_visits is None else sample.tally(np.minimum(sample.visits_to_each, 1))


RECORDERS: dict[str, Callable[[Sample], Tally | None]] = {
    "on_trap": lambda s: s.tally(s.on_trap),
    "window": lambda s: _window(s, s.trap_visits, s.visits),
    "octaves": _octaves,
    "visits_trap": lambda s: s.tally(s.remembered_visits),
    "visits_if_on_trap": lambda s: s.tally(s.remembered_visits * s.on_trap),
    "visits_x0": lambda s: s.tally(s.at(s.x0_visits, s.schedule.steps)),
    "found": lambda s: s.tally(np.minimum(s.visits, 1)),
    "square_displacement": _square_displacement,
    "occupation": lambda s: s.tally(s.histograms[0]),
    "distance": lambda s: s.tally(s.histograms[1]),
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


def record_in_turns(walkers: range, at_once: int, sample: Callable[[range], Sample]) -> dict[str, Tally]:
    """The tallies of these walkers, of which `sample` is given at most so many at once. There may be none."""
    total = record(sample(walkers[:at_once]))
    for first in range(at_once, len(walkers), at_once):
        total = merge(total, record(sample(walkers[first : first + at_once])))
    return total
