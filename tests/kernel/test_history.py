"""The bounded history: its clock, its schedule, its layout, and what it must share with the exact walk."""

import hashlib
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from memwalk import theory
from memwalk_kernels import lattice, layout, probes
from memwalk_kernels.clock import steps_to
from memwalk_kernels.schedule import Schedule
from variates import draw

KEY, SIGMAS = (5, 1), 4.5
Q = np.linspace(0.05, 0.9, 32).tolist()
SIZES = [16, 17, 1000, 65_536, 2**31]


def cells(schedule, mu=2, q=Q, gamma=0.7, x0=(0,)):
    gammas = np.broadcast_to(gamma, len(q)).tolist()
    return lattice.Walk(q, gammas, [1] * len(q), mu, x0, KEY, schedule, 1 if mu == 2 else 4)


def sums(walk, *ranges):
    first, *rest = (lattice.run(walk, walkers) for walkers in ranges)
    return {name: sum((more[name] for more in rest), tally).sums for name, tally in first.items()}


def estimate(tally, walkers):
    mean, square = tally.astype(float) / walkers
    return mean, np.sqrt((square - mean**2) / (walkers - 1))


@pytest.mark.parametrize("slots", [16, 37, 100])
@pytest.mark.parametrize("t", [300, 301, 1000, 10**6, 10**30 + 7, 10**300], ids="{:.3g}".format)
def test_steps_are_the_nearest_solution(slots, t):
    """In whole numbers: (N/(N − 1))^(2n − 1) < ((t + 1)/N)² < (N/(N − 1))^(2n + 1)."""
    n = steps_to(t, slots) - (slots - 1)
    assert slots ** (2 * n + 1) < (t + 1) ** 2 * (slots - 1) ** (2 * n - 1)
    assert slots ** (2 * n + 3) > (t + 1) ** 2 * (slots - 1) ** (2 * n + 1)


@pytest.mark.parametrize("slots", SIZES)
def test_the_clock_runs_on_smoothly_from_the_exact_walk(slots):
    times = [0, slots - 2, slots - 1, slots, slots + 1]
    assert [steps_to(t, slots) for t in times] == times
    far = slots - 1 + np.log(1e300 / slots) / -np.log1p(-1 / slots)
    assert steps_to(10**300, slots) == pytest.approx(far, abs=0.51)


@pytest.mark.parametrize(
    "t_max", [1, 16, 10**6 + 1, 10**10 + 1, 10**30 + 10**20, 10**300], ids="{:.3g}".format
)
def test_every_size_of_history_has_the_same_times_and_no_empty_window(t_max):
    schedules = [Schedule(t_max, history=slots) for slots in SIZES]
    for schedule in schedules:
        assert schedule.times.tolist() == schedules[0].times.tolist()
        assert schedule.window_starts.tolist() == schedules[0].window_starts.tolist()
        assert schedule.times.dtype == np.float64
        assert schedule.times[-1] == float(t_max)
        assert (np.diff(schedule.times) > 0).all()
        assert (schedule.windows > 0).all()
        assert schedule.steps[-1] == schedule.count_times[-1] == schedule.total_steps
        assert (
            schedule.octaves[1]
            < schedule.late_samples[0]
            <= schedule.late_samples[-1]
            == schedule.total_steps
        )
        assert schedule.slots * schedule.visits_per_slot == pytest.approx(schedule.times + 1, rel=1e-15)


def test_times_are_dense_up_to_1e10_and_then_the_powers_of_ten():
    schedule, exact = Schedule(10**300, history=1000), Schedule(10**10)
    dense = len(exact.times)
    assert schedule.times.tolist() == [*exact.times, *(float(f"1e{k}") for k in range(11, 301))]
    assert len(schedule.times) <= 400
    assert exact.windows.tolist() == np.diff(exact.times, prepend=-1).tolist()
    assert schedule.windows[:dense].tolist() == np.diff(schedule.steps[:dense], prepend=-1).tolist()
    assert (schedule.window_starts[dense:] == schedule.times[dense:] / 2).all()
    assert schedule.windows[dense:] == pytest.approx(np.log(2) / -np.log1p(-1 / 1000), abs=1)


@pytest.mark.parametrize("t_max", [1e23, 1e30, 1e300])  # as doubles: below, above and above the power of ten
def test_a_t_max_that_was_a_double_is_one_time(t_max):
    assert Schedule(int(t_max), history=16).times[-2:] == pytest.approx([t_max / 10, t_max])


@pytest.mark.parametrize(
    ("t_max", "slots"), [(100, 15), (100, 2**31 + 1), (10**301, 16)], ids="{:.3g}".format
)
def test_a_schedule_out_of_range_is_refused(t_max, slots):
    with pytest.raises(ValueError, match=r"slots|at most"):
        Schedule(t_max, history=slots)


@pytest.mark.parametrize(("slots", "groups"), [(17, 17), (2**31 - 2, 62), (2**31, 64)])
def test_slots_are_drawn_uniformly_however_late(slots, groups):
    past = draw(KEY, 0, 100_000, 2, 1, first_time=10**12, slots=slots)[3]
    assert past.max() < slots
    assert stats.chisquare(np.bincount(past * groups // slots, minlength=groups)).pvalue > 1e-4


@pytest.mark.parametrize("mu", [2, 0.5])
def test_the_walk_is_exact_until_the_history_is_full(mu):
    exact = Schedule(1000, (700,), 2)
    expected = sums(cells(exact, mu), range(20))
    np.testing.assert_equal(sums(cells(replace(exact, history=1001), mu), range(20)), expected)

    longer, times = sums(cells(Schedule(10**12, (700,), 2, 1001), mu), range(20)), len(exact.times)
    for name in expected.keys() - {
        "octaves",
        "occupation",
        "distance",
        "late_share",
    }:  # those belong to t_max
        np.testing.assert_equal(longer[name][:, :times], expected[name][:, :times], name)
    one_slot_short = sums(cells(replace(exact, history=1000), mu), range(20))
    assert (one_slot_short["visits_trap"] != expected["visits_trap"]).any()


@pytest.mark.slow
def test_without_resets_it_is_a_plain_walk_of_as_many_steps_in_any_width():
    bounded = Schedule(10**300, history=200)

    def end(schedule):
        walk = cells(schedule, q=[0] * 3, gamma=[0, 0.5, 0.9], x0=(1,))
        return lattice.sample(walk, range(20), np.empty(0, np.uint8)).path[:, -1]

    assert abs(end(bounded)).max() > 256
    np.testing.assert_equal(end(bounded), end(Schedule(bounded.total_steps)))


def test_a_cell_is_the_same_in_any_lane_and_with_its_walkers_split():
    walk = cells(Schedule(10**20, (10**9,), 2, 100))
    together = sums(walk, range(300))
    np.testing.assert_equal(sums(walk, range(299, 300), range(17), range(17, 299)), together)
    for lane in (0, 13, 31):
        alone = sums(walk.cells(slice(lane, lane + 1)), range(300))
        np.testing.assert_equal(alone, {name: tally[..., [lane]] for name, tally in together.items()})


def fingerprint():
    tallies = sums(cells(Schedule(10**40, (10**9,), 2, 100), mu=0.5), range(10))
    # The other models too, since each process that compiles for another CPU costs many seconds.
    others = [probes.hashes(group) for group in ("history traps", "forgetting")]
    return hashlib.sha256(
        str([{name: tally.tolist() for name, tally in tallies.items()}, others]).encode()
    ).hexdigest()


@pytest.mark.slow
def test_another_instruction_set_gives_the_same_bits():
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    printed = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    assert printed.split() == ["generic", fingerprint()]


def test_memory_does_not_grow_with_time():
    assert layout.history_bytes(32, 3, 4, 10**300, 1000) == layout.history_bytes(32, 3, 4, 999)
    assert layout.history_bytes(32, 3, 4, 10, 1000) == layout.history_bytes(32, 3, 4, 10)
    assert layout.most_lanes(1, 4, 10**300, 8 * 4 * 1000, 1000) == 8


def test_coordinates_widen_with_time_and_start_as_in_the_exact_walk():
    slots = 65_536
    for mu in (0.1, 0.5, 1.5, 2):
        for q in (0, 0.01, 0.1, 0.5, 1):
            times = (slots - 1, 10**6, 10**30, 10**300)
            widths = [layout.coordinate_bytes(q, mu, t, 0, slots) for t in times]
            assert widths[0] == layout.coordinate_bytes(q, mu, slots - 1, 0)
            assert widths == sorted(widths)
    assert [layout.coordinate_bytes(q, 0.5, 10**300, 0, slots) for q in (0.1, 0.2)] == [8, 4]


@pytest.mark.slow
def test_p0_at_1e50_is_that_of_the_stationary_theory():
    slots, walkers, q = 4096, 300, np.linspace(0.25, 0.6, 16)
    schedule = Schedule(10**50, history=slots)
    walk = cells(schedule, 0.5, [*q, *q], np.repeat([0.8, 0.81], 16))
    tallies = sums(walk, range(walkers))
    p0 = theory.p0(q, 0.8, 0.5, 1)
    assert (slots * p0**2 > 200).all()  # or the trap drops out of the slots by chance
    bias = 5 / (slots * p0)

    def agrees(name, entry, per):
        mean, error = (values[entry].reshape(2, -1) / per for values in estimate(tallies[name], walkers))
        return abs(mean - p0) < SIGMAS * error + bias

    for right, wrong in (
        agrees("octaves", 1, np.diff(schedule.octaves)[1]),
        agrees("window", -2, schedule.windows[-2]),
        agrees("visits_trap", -1, slots),
    ):
        assert right.all()
        assert not wrong.any()


@pytest.mark.slow
def test_without_a_trap_diffusion_keeps_time_with_the_exact_walk():
    """⟨X²⟩ → (1 − q)/q (ln qt + Euler's γ) is a clock. That of N slots is slow by (1/q − ½)/N."""
    slots, walkers, q = 256, 10_000, 0.3
    tallies = sums(cells(Schedule(10**30, history=slots), q=[q], gamma=0), range(walkers))
    mean, error = (values[-1, 0] for values in estimate(tallies["square_displacement"], walkers))
    right, wrong = (1 - q) / q * (np.log(q * np.array([1e30, 1e25])) + np.euler_gamma)
    assert abs(mean - right) < SIGMAS * error + right * (1 / q - 0.5) / slots < abs(mean - wrong)


if __name__ == "__main__":
    from numba.core.registry import cpu_target

    print(cpu_target.target_context.codegen().magic_tuple()[1], fingerprint())
