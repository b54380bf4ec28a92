"""The paths of the walkers that `lattice.run` tallies. `test_twin.py` has them against the plain walk."""

import tracemalloc
from decimal import Decimal, localcontext

import numpy as np
import pytest

from memwalk_kernels import clock, lattice
from memwalk_kernels.schedule import Schedule

SCHEDULES = [Schedule(100_000), Schedule(10**30, history=100)]


def cells(schedule):
    return lattice.Walk(np.linspace(0.2, 0.9, 19), [0.7] * 19, [1] * 19, 2, (0,), (2, 0), schedule, 1)


@pytest.mark.parametrize("schedule", [Schedule(700), SCHEDULES[1]])
def test_paths_rebuild_the_tally_in_any_range_of_walkers_and_times(schedule):
    walk = cells(schedule)
    paths = lattice.positions(walk, range(300), schedule.times)
    assert (paths.dtype, paths.shape) == (np.int64, (300, len(schedule.times), 1, 19))
    np.testing.assert_equal((paths == 0).sum(axis=(0, 2)), lattice.run(walk, range(300))["on_trap"].sums[0])
    np.testing.assert_equal(
        lattice.positions(walk, range(270, 273), schedule.times[:25]), paths[270:273, :25]
    )
    np.testing.assert_equal(lattice.positions(walk, range(2), [0]), paths[:2, :1])
    assert lattice.positions(walk, range(2), []).shape == (2, 0, 1, 19)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_little_is_held_besides_the_result_and_one_history(schedule):
    walk, times = cells(schedule), range(100_001)
    lattice.positions(walk, range(1), [1])
    tracemalloc.start()
    paths = lattice.positions(walk, range(2), times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    history = 32 * schedule.slots[-1] + 2**22  # aligned to a huge page
    assert peak < paths.nbytes + history + 8 * len(times) + 2**20


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("times", [[-1, 5], [3, 2], [0, 50, 7, 60], [0, 10**31]])
def test_times_out_of_order_or_range_are_refused(schedule, times):
    with pytest.raises(ValueError, match="sorted"):
        lattice.positions(cells(schedule), range(1), times)


@pytest.mark.parametrize("slots", [16, 65_536, 2**31])
def test_many_times_take_the_steps_that_each_takes_alone(slots):
    with localcontext(prec=60):
        growth = (Decimal(slots) / (slots - 1)).ln()
        halfway = [int(slots * (growth * (100 * slots + n + Decimal("0.5"))).exp()) for n in range(20)]
    # Pairs that are one double and two steps.
    times = [t + side * t // 10**30 for t in halfway for side in (-1, 1)]
    times += [0, *range(slots - 3, slots + 3), *(7**k for k in range(1, 355, 3))]
    expected = [clock.steps_to(t, slots) for t in times]
    assert expected[:40:2] == [steps - 1 for steps in expected[1:40:2]]
    assert clock.steps_to_each(times, slots).tolist() == expected
