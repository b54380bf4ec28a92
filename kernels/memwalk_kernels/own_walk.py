"""Run the function `walk` of a user's model file, one walker at a time.

The source defines `@numba.njit def walk(rng, …)`, which returns one walker's path. After its generator it takes any of
the `values` by name: t_max, q, gamma, mu, d, tau, x0 and its own parameters. Everything here runs that source.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.arrays import Integers, reuse_freed_memory
from memwalk_kernels.jit import kernel
from memwalk_kernels.layout import NEAREST_NEIGHBOURS
from memwalk_kernels.model_file import RuleError, Values, compiled, t_max_and_start
from memwalk_kernels.recorders import Sample, record
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.simd import item
from memwalk_kernels.streams import generators
from memwalk_kernels.tally import Tally, merge

_AT_ONCE = 64  # walkers
_TRIAL_WALKERS, _TRIAL_STEPS, _TRIAL_KEY = range(16), 1000, (0, 0)


def run(
    source: str, values: Values, key: tuple[int, int], schedule: Schedule, walkers: range
) -> dict[str, Tally]:
    """The tallies of these walkers of one cell, in one lane. With no walkers it only makes the `trial`."""
    if schedule.history is not None:
        raise ValueError("a rule of your own cannot be combined with history")
    if values["t_max"] != schedule.t_max:
        raise ValueError(f"t_max is {values['t_max']} in the values and {schedule.t_max} in the schedule")
    if not walkers:
        trial(source, values)
    total = None
    for first in range(0, max(len(walkers), 1), _AT_ONCE):
        total = merge(
            total, record(_sample(source, values, key, schedule, walkers[first : first + _AT_ONCE]))
        )
    assert total is not None
    return total


def positions(
    source: str, values: Values, key: tuple[int, int], walkers: range, times: Sequence[int]
) -> NDArray[np.int64]:
    """Where the walkers that `run` tallies are at these sorted times, [walker, time, axis, 1]."""
    t_max, x0 = t_max_and_start(values)
    steps = Schedule(t_max).steps_at(times)
    found = np.empty((len(walkers), len(steps), len(x0), 1), np.int64)
    paths = _paths(source, values, key, walkers)
    for row in found:
        # The default mode would buffer the result.
        next(paths).take(steps, axis=0, out=row[..., 0], mode="clip")
    return found


def trial(source: str, values: Values) -> None:
    """Compile the rule and make a few short paths. Raises RuleError if it cannot be used."""
    t_max, _ = t_max_and_start(values)
    rule, short = compiled(source), {**values, "t_max": min(t_max, _TRIAL_STEPS)}
    paths: list[NDArray[np.int64]] = []
    try:
        for path in _paths(source, short, _TRIAL_KEY, _TRIAL_WALKERS):
            paths.append(path)
    except RuleError as error:
        raise rule.with_line(
            error, next(generators(_TRIAL_KEY, _TRIAL_WALKERS[len(paths) :])), short
        ) from None
    # Memory that a rule never fills holds something else the second time.
    litter = [np.full_like(path, -1) for path in paths]
    del litter
    if not all(map(np.array_equal, paths, _paths(source, short, _TRIAL_KEY, _TRIAL_WALKERS))):
        raise RuleError(
            "walk is not reproducible from rng; draw only from rng, and fill every entry of the path"
        )


def _paths(source: str, values: Values, key: tuple[int, int], walkers: range) -> Iterator[NDArray[np.int64]]:
    rule = compiled(source)
    reuse_freed_memory()
    return (rule.path(rng, values) for rng in generators(key, walkers))


@kernel
def _count_visits(path: Integers, site: tuple[int, ...], times: Integers, visits: Integers) -> None:
    first = total = 0
    for k in range(len(times)):
        for t in range(first, times[k] + 1):
            apart = 0
            for axis in range(len(site)):
                apart |= item(path, t * len(site) + axis) ^ site[axis]
            total += apart == 0
        first, visits[k, 0] = times[k] + 1, total


def _sample(source: str, values: Values, key: tuple[int, int], schedule: Schedule, walkers: range) -> Sample:
    _, x0 = t_max_and_start(values)
    has_msd = values["mu"] == NEAREST_NEIGHBOURS
    trap_visits = np.empty((len(walkers), len(schedule.count_times), 1), np.int64)
    x0_visits = np.empty_like(trap_visits) if any(x0) else trap_visits
    found = np.empty((len(walkers), len(schedule.position_times), len(x0), 1), np.int64)
    paths = _paths(source, values, key, walkers)
    for walker in range(len(walkers)):
        path = next(paths)
        _count_visits(path, (0,) * len(x0), schedule.count_times, trap_visits[walker])
        if any(x0):
            _count_visits(path, x0, schedule.count_times, x0_visits[walker])
        found[walker, ..., 0] = path[schedule.position_times]
        del path  # before the next one is made
    sample = Sample(schedule, x0, has_msd, trap_visits, x0_visits, found)
    if has_msd and (np.square(sample.path[..., 0] - np.array(x0, float)).sum(axis=2) >= 2.0**62).any():
        raise RuleError("a walker went too far for its squared displacement to be recorded; set mu below 2")
    return sample
