"""Run the function `walk` of a user's model file, for one cell and one walker at a time.

It takes a generator and then any of the cell's values by name, and returns the walker's whole path.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

from memwalk_kernels import model_file
from memwalk_kernels.arrays import Integers, reuse_freed_memory
from memwalk_kernels.description import Walk
from memwalk_kernels.jit import kernel
from memwalk_kernels.model_file import Function, RuleError, Values
from memwalk_kernels.recorders import Sample, record_in_turns
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.simd import item
from memwalk_kernels.streams import generators
from memwalk_kernels.tally import Tally, cell_by_cell

_AT_ONCE = 64  # walkers
_TRIAL_WALKERS, _TRIAL_STEPS, _TRIAL_KEY = range(16), 1000, (0, 0)


def run(walk: Walk, walkers: range) -> dict[str, Tally]:
    """The tallies of these walkers. With no walkers it only makes the `trial`."""
    if not walkers:
        trial(walk)
    return cell_by_cell([_tallies(cell, walkers) for cell in _each_cell(walk)])


def positions(walk: Walk, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
    """Where the walkers that `run` tallies are at these sorted times, [walker, time, axis, cell]."""
    steps = walk.schedule.steps_at(times)
    found = np.empty((len(walkers), len(steps), len(walk.x0), len(walk.q)), np.int64)
    for lane, cell in enumerate(_each_cell(walk)):
        paths = _paths(cell, walkers)
        for row in found:
            # The default mode would buffer the result.
            next(paths).take(steps, axis=0, out=row[..., lane], mode="clip")
    return found


def trial(walk: Walk) -> None:
    """Compile the rule and make a few short paths of the last cell. Raises RuleError if it cannot be used."""
    schedule = Schedule(min(walk.schedule.t_max, _TRIAL_STEPS))
    short = replace(walk.cells(slice(-1, None)), key=_TRIAL_KEY, schedule=schedule)
    paths: list[NDArray[np.int64]] = []
    try:
        for path in _paths(short, _TRIAL_WALKERS):
            paths.append(path)
    except RuleError as error:
        raise _with_line(error, short, _TRIAL_WALKERS[len(paths) :]) from None
    # Memory that a rule never fills holds something else the second time.
    litter = [np.full_like(path, -1) for path in paths]
    del litter
    if not all(map(np.array_equal, paths, _paths(short, _TRIAL_WALKERS))):
        raise RuleError(
            "walk is not reproducible from rng; draw only from rng, and fill every entry of the path"
        )


def _each_cell(walk: Walk) -> list[Walk]:
    return [walk.cells(slice(lane, lane + 1)) for lane in range(len(walk.q))]


def _code(cell: Walk) -> model_file.Code:
    assert cell.model is not None
    code = model_file.load(cell.model, "rule")
    if not is_jitted(code.names.get("walk")):
        raise RuleError("it must define a function walk, decorated with @numba.njit")
    return code


def _arguments(cell: Walk, function: Function) -> Values:
    return function.with_own_arrays(cell.values(0) | {"x0": np.array(cell.x0, np.int64)})


def _paths(cell: Walk, walkers: range) -> Iterator[NDArray[np.int64]]:
    """Each walker's path, [time, axis]."""
    code = _code(cell)
    function, turn = code.function("walk"), code.turn()
    reuse_freed_memory()

    def path(rng: np.random.Generator) -> NDArray[np.int64]:
        with turn:
            return _checked(function(_arguments(cell, function), rng), cell)

    return map(path, generators(cell.key, walkers))


def _with_line(error: RuleError, cell: Walk, walkers: range) -> RuleError:
    """Compiled code seldom says where it raised. Plain Python does, and draws the same numbers."""
    if error.__cause__ is not None and model_file.line_of(error.__cause__) is None:
        code = _code(cell)
        plain = Function("walk", vars(code.names["walk"])["py_func"], code)
        try:
            with np.errstate(all="ignore"):
                plain(_arguments(cell, plain), next(generators(cell.key, walkers)))
        except RuleError as again:
            if type(again.__cause__) is type(error.__cause__):
                return again
    return error


def _checked(path: object, cell: Walk) -> NDArray[np.int64]:
    if not isinstance(path, np.ndarray) or path.dtype.kind not in "iu":
        found = f"an array of {path.dtype}" if isinstance(path, np.ndarray) else type(path).__name__
        raise RuleError(f"walk must return an array of integers, not {found}")
    shape = cell.schedule.t_max + 1, len(cell.x0)
    if path.shape != shape and (*path.shape, 1) != shape:
        raise RuleError(f"walk must return an array of shape (t_max + 1, d) = {shape}, not {path.shape}")
    sites = np.ascontiguousarray(path.reshape(shape), np.int64)
    if sites[0].tolist() != list(cell.x0):
        raise RuleError(f"a path must start at x0 = {list(cell.x0)}, not at {sites[0].tolist()}")
    return sites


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


def _tallies(cell: Walk, walkers: range) -> dict[str, Tally]:
    return record_in_turns(walkers, _AT_ONCE, lambda some: _sample(cell, some))


def _sample(cell: Walk, walkers: range) -> Sample:
    schedule, x0 = cell.schedule, tuple(map(int, cell.x0))
    trap_visits = np.empty((len(walkers), len(schedule.count_times), 1), np.int64)
    x0_visits = np.empty_like(trap_visits) if any(x0) else trap_visits
    found = np.empty((len(walkers), len(schedule.position_times), len(x0), 1), np.int64)
    paths = _paths(cell, walkers)
    for walker in range(len(walkers)):
        path = next(paths)
        _count_visits(path, (0,) * len(x0), schedule.count_times, trap_visits[walker])
        if any(x0):
            _count_visits(path, x0, schedule.count_times, x0_visits[walker])
        found[walker, ..., 0] = path[schedule.position_times]
        del path  # before the next one is made
    return Sample(schedule, x0, cell.has_msd, trap_visits, x0_visits, found)
