"""The SIMD kernel against the plain-Python walk, on the same variates."""

import math
from bisect import bisect_right

import numpy as np
import pytest

from memwalk_kernels import batch, reference
from memwalk_kernels.schedule import RADIAL_BINS, RADIAL_EDGES, SIGNED_BINS, Schedule
from variates import steps_of

KEY, WALKERS = (7, 3), range(5, 8)
EDGES = RADIAL_EDGES.tolist()


def make_batch(cells, mu, x0, size, depletes, schedule):
    rng = np.random.default_rng(cells)
    q, gamma, tau = rng.random((3, cells)) * [[0.7], [1], [1]]
    if cells > 4:
        q[:4], gamma[:4], tau[:4] = [0, 1, 0.3, 0.2], [0.5, 0.5, 0, 1], [1, 0.5, 0.5, 0]
    return batch.Batch(
        list(q), list(gamma), list(tau) if depletes else [1] * cells, mu, x0, KEY, schedule, size
    )


def wrap(coordinate, size):
    half = 2 ** (8 * size - 1)
    return (coordinate + half) % (2 * half) - half


def observe(path, schedule, x0, mu):
    """What each recorder should report for one walker, worked out from its whole path."""
    on = [int(not any(x)) for x in path]
    times, (early, middle, end) = schedule.times.tolist(), schedule.octaves.tolist()
    visits = [sum(on[: t + 1]) for t in times]
    signed, radial = [0] * SIGNED_BINS, [0] * RADIAL_BINS
    for t in schedule.late_samples:
        x = path[t][0]
        side = (
            1 if wrap(x, 8) > 0 else -1
        )  # past 2^63 the kernel knows that a walker is far, but not on which side
        signed[RADIAL_BINS - 1 + (bisect_right(EDGES, abs(x)) - 1) * side] += 1
        radial[bisect_right(EDGES, math.isqrt(sum(c * c for c in path[t]))) - 1] += 1
    sites = range(-schedule.map_radius, schedule.map_radius + 1)
    seen = {
        "on_trap": [on[t] for t in times],
        "window": [sum(on[a + 1 : b + 1]) for a, b in zip([-1, *times], times, strict=False)],
        "octaves": [sum(on[a + 1 : b + 1]) for a, b in ((early, middle), (middle, end), (early, end))],
        "visits_trap": visits,
        "visits_if_on_trap": [v * on[t] for v, t in zip(visits, times, strict=True)],
        "visits_x0": [path[: t + 1].count(x0) for t in times],
        "found": [int(v > 0) for v in visits],
        "occupation": signed,
        "distance": radial,
        "map": [int((*path[t], 0)[:2] == (x, y)) for t in schedule.map_times for x in sites for y in sites],
    }
    if mu == 2:
        seen["square_displacement"] = [
            sum((a - b) ** 2 for a, b in zip(path[t], x0, strict=True)) for t in times
        ]
    return seen


def assert_twin(lanes):
    schedule = lanes.schedule
    tallies = batch.run(lanes, WALKERS)
    drawn = [steps_of(KEY, walker, schedule.t_max, lanes.mu, len(lanes.x0)) for walker in WALKERS]
    positions = batch.sample(lanes, WALKERS, np.empty(0, np.uint8)).positions
    for lane, cell in enumerate(zip(lanes.q, lanes.gamma, lanes.tau, strict=True)):
        paths = [reference.walk(*cell, lanes.x0, steps) for steps in drawn]
        size = lanes.coordinate_bytes if lanes.mu < 2 else 8
        wrapped = [[[wrap(c, size) for c in path[t]] for t in schedule.position_times] for path in paths]
        assert positions[..., lane].tolist() == wrapped
        seen = [observe(path, schedule, lanes.x0, lanes.mu) for path in paths]
        assert set(tallies) == set(seen[0])
        for name, tally in tallies.items():
            values = np.array([one[name] for one in seen], object)
            assert tally.sums[..., lane].tolist() == [values.sum(0).tolist(), (values**2).sum(0).tolist()], (
                name
            )


@pytest.mark.parametrize(
    ("cells", "mu", "x0", "size", "depletes"),
    [
        (32, 2, (0,), 1, False),
        (1, 2, (0,), 1, False),
        (19, 0.5, (0,), 4, False),
        (5, 2, (-2, 1), 2, True),
        (1, 1.5, (1, 0, 0), 4, True),
        (3, 0.05, (0, 0), 8, False),
        (2, 2, (1, 0, 0, 0, 0, 0, 0, -1), 4, True),
    ],
)
def test_every_position_and_tally_equals_the_plain_walk(cells, mu, x0, size, depletes):
    assert_twin(make_batch(cells, mu, x0, size, depletes, Schedule(1203, (0, 700), 3)))


@pytest.mark.parametrize("x0", [(120,), (-125,)])
def test_a_coordinate_that_outgrows_its_type_is_still_exact(x0):
    lanes = batch.Batch([0.0, 0.01, 0.5], [0.5] * 3, [1] * 3, 2, x0, KEY, Schedule(1500, (1,), 1), 1)
    assert abs(batch.sample(lanes, WALKERS, np.empty(0, np.uint8)).positions).max() > 128
    assert_twin(lanes)


def test_the_twin_notices_another_rule(monkeypatch):
    right = reference.walk

    def without_the_present(q, gamma, tau, x0, steps):
        return right(
            q, gamma, tau, x0, [s._replace(past=min(s.past, max(t - 1, 0))) for t, s in enumerate(steps)]
        )

    monkeypatch.setattr(reference, "walk", without_the_present)
    with pytest.raises(AssertionError):
        assert_twin(make_batch(32, 2, (0,), 1, False, Schedule(1203, (0,), 1)))
