"""The way into the kernels: run any `Walk` by the lattice walk, by the step engine or by the user's own `walk`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import lattice, model_file, own_walk, whole_paths
from memwalk_kernels.description import Walk
from memwalk_kernels.model_file import RuleError
from memwalk_kernels.steps import engine
from memwalk_kernels.tally import Tally

__all__ = ["RuleError", "Walk", "positions", "run", "trial"]

_LONGEST_TRIAL = 10**7  # steps of a path that is observed


def run(walk: Walk, walkers: range) -> dict[str, Tally]:
    """The tallies of these walkers, with one lane for each cell. With no walkers it only compiles."""
    if walk.uses_steps:
        tallies = engine.run(walk, walkers)
    elif walk.rule == "walk":
        tallies = own_walk.run(walk, walkers)
    else:
        tallies = lattice.run(walk, walkers)
    return tallies | whole_paths.run(walk, walkers, positions) if walk.needs_paths else tallies


def positions(walk: Walk, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
    """Where the walkers that `run` tallies are at these sorted times, [member of any walker, time, axis, cell]."""
    if walk.uses_steps:
        return engine.positions(walk, walkers, times)
    if walk.rule == "walk":
        return own_walk.positions(walk, walkers, times)
    return lattice.positions(walk, walkers, times)


def trial(walk: Walk) -> list[str]:
    """Try the user's code on a few walkers. Returns remarks on what makes it slow, or raises RuleError."""
    remarks: list[str] = []
    if walk.model is not None and walk.rule is not None:
        model_file.refuse_other_randomness(walk.model, "rule")
        if walk.rule == "step":
            remarks = engine.trial(walk)
        else:
            own_walk.trial(walk)
    if walk.model is not None and walk.observables:
        model_file.refuse_other_randomness(walk.model, "observables")
        # An observable may look at any time of the path, so a shorter one would not do.
        if walk.schedule.t_max <= _LONGEST_TRIAL:
            _try_observables(walk.cells(slice(-1, None)))
    return remarks


def _try_observables(cell: Walk) -> None:
    first, again = (whole_paths.run(cell, range(1), positions) for _ in range(2))
    for name in cell.observables:
        if not np.array_equal(first[name].sums, again[name].sums):
            raise RuleError(f"{name} gives another number for the same path the second time")
