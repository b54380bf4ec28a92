"""The SIMD kernel against the plain-Python walk, on the same variates."""

from itertools import product

import numpy as np
import pytest

from memwalk_kernels import lattice, layout, reference
from memwalk_kernels.clock import steps_to
from memwalk_kernels.forgetting import lag_tables
from memwalk_kernels.schedule import Schedule
from observed import observe, wrap
from variates import steps_of

KEY, WALKERS = (7, 3), range(5, 8)
SLOW = pytest.mark.slow


def make_walk(cells, mu, x0, size, depletes, schedule, **model):
    rng = np.random.default_rng(cells)
    q, gamma, tau = rng.random((3, cells)) * [[0.7], [1], [1]]
    if cells > 4:
        q[:4], gamma[:4], tau[:4] = [0, 1, 0.3, 0.2], [0.5, 0.5, 0, 1], [1, 0.5, 0.5, 0]
    return lattice.Walk(
        list(q), list(gamma), list(tau) if depletes else [1] * cells, mu, x0, KEY, schedule, size, **model
    )


def follow(cell, x0, steps, schedule, traps):
    """The path of one walker, and its history at each recorded time."""
    path, histories, recorded = [], {}, set(schedule.steps.tolist())
    for step, (here, history) in enumerate(reference.states(*cell, x0, steps, schedule.history, traps)):
        path.append(here)
        if step in recorded:
            histories[step] = list(history)
    return path, [histories[step] for step in schedule.steps]


def assert_twin(walk, walkers=WALKERS):
    schedule = walk.schedule
    tallies = lattice.run(walk, walkers)
    model = {"slots": schedule.history, "traps": len(walk.traps)}
    if walk.forgets:
        model["lags"] = lag_tables(walk.forget_power, walk.forget_time, schedule.t_max)
    drawn = [
        steps_of(KEY, walker, schedule.total_steps, walk.mu, len(walk.x0), **model) for walker in walkers
    ]
    positions = lattice.sample(walk, walkers, np.empty(0, np.uint8)).positions
    times = sorted([*range(min(schedule.t_max, 1300)), *(schedule.t_max // k for k in range(1, 40))])
    paths = lattice.positions(walk, walkers, times)
    steps = [steps_to(t, schedule.history) for t in times]
    for lane, cell in enumerate(zip(walk.q, walk.gamma, walk.tau, strict=True)):
        followed = [follow(cell, walk.x0, variates, schedule, walk.traps) for variates in drawn]
        size = walk.coordinate_bytes if walk.mu < 2 else 8
        wrapped = [
            [[wrap(c, size) for c in path[t]] for t in schedule.position_times] for path, _ in followed
        ]
        assert positions[..., lane].tolist() == wrapped
        wrapped = [[[wrap(c, size) for c in path[step]] for step in steps] for path, _ in followed]
        assert paths[..., lane].tolist() == wrapped
        seen = [observe(*one, schedule, walk.x0, walk.mu, walk.traps) for one in followed]
        assert set(tallies) == set(seen[0])
        for name, tally in tallies.items():
            values = np.array([one[name] for one in seen], object)
            assert tally.sums[..., lane].tolist() == [values.sum(0).tolist(), (values**2).sum(0).tolist()], (
                name
            )


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(
    ("cells", "mu", "x0", "size", "depletes", "history", "t_max"),
    [
        (32, 2, (0,), 1, False, 37, 10**15),
        (1, 2, (0,), 1, False, 16, 10**300),
        (19, 0.5, (0,), 4, False, 513, 3000),  # full at the end of a block
        (5, 2, (-2, 1), 2, True, 100, 10**6 + 1),  # the last two times on one step
        pytest.param(1, 1.5, (1, 0, 0), 4, True, 64, 3 * 10**40, marks=SLOW),
        pytest.param(3, 0.05, (0, 0), 8, False, 700, 1203, marks=SLOW),  # full within the late window
        pytest.param(
            2, 2, (1, 0, 0, 0, 0, 0, 0, -1), 4, True, 1000, 1000, marks=SLOW
        ),  # a single step overwrites
    ],
    ids=lambda value: f"{value:.3g}" if isinstance(value, int) else None,
)
def test_every_position_and_tally_equals_the_plain_walk(
    cells, mu, x0, size, depletes, history, t_max, bounded
):
    schedule = Schedule(t_max, (0, 700, t_max - 1), 3, history) if bounded else Schedule(1203, (0, 700), 3)
    assert_twin(make_walk(cells, mu, x0, size, depletes, schedule))


def landscape(count, d):
    """Traps on the sites nearest to the origin, in no order of γ, with a tie and both extremes."""
    sites = sorted(product(range(-32 // d**2, 32 // d**2 + 1), repeat=d), key=np.linalg.norm)[1 : count + 1]
    gammas = [0.6, 0.9, 0.6, 0, *np.random.default_rng(0).random(count)][:count]
    return tuple(zip(sites, gammas if count < 10 else [*gammas[:-1], 1], strict=True))


EXACT, BOUNDED = Schedule(1203, (0, 700), 3), Schedule(10**9, (0, 700), 3, 100)


@pytest.mark.parametrize(
    ("cells", "mu", "x0", "size", "depletes", "schedule", "counts"),
    [
        (8, 2, (0,), 1, False, EXACT, (1, 4)),
        (5, 2, (-1, 1), 2, True, BOUNDED, (5, layout.MAX_TRAPS)),
        pytest.param(1, 0.5, (0,), 4, False, BOUNDED, (17,), marks=SLOW),
        pytest.param(32, 0.5, (0,), 4, True, EXACT, (3,), marks=SLOW),
    ],
)
def test_several_traps_equal_the_plain_walk(cells, mu, x0, size, depletes, schedule, counts):
    for count in counts:
        assert_twin(make_walk(cells, mu, x0, size, depletes, schedule, traps=landscape(count, len(x0))))


@pytest.mark.parametrize(
    ("cells", "mu", "x0", "size", "depletes", "traps"),
    [(8, 2, (0,), 2, False, 0), pytest.param(1, 1.5, (1, 0), 8, True, 3, marks=SLOW)],
)
@pytest.mark.parametrize("law", [{"forget_power": 0.7}, {"forget_time": 30}])
def test_forgetting_equals_the_plain_walk(cells, mu, x0, size, depletes, traps, law):
    """The plain walk is given the lag of every step, and the kernel skips those in which no lane resets."""
    assert_twin(make_walk(cells, mu, x0, size, depletes, EXACT, traps=landscape(traps, len(x0)), **law))


@pytest.mark.parametrize(
    ("mu", "x0", "size", "depletes", "schedule", "model"),
    [
        (2, (0,), 1, False, EXACT, {}),
        (0.1, (1, 0, -1), 8, True, BOUNDED, {}),
        pytest.param(2, (120,), 1, False, EXACT, {}, marks=SLOW),  # it outgrows its type
        pytest.param(0.5, (0,), 8, False, EXACT, {"forget_power": 0.7, "traps": landscape(3, 1)}, marks=SLOW),
        (2, (0,), 1, True, EXACT, {"traps": landscape(3, 1)}),
    ],
)
def test_a_single_cell_with_walkers_in_its_lanes_equals_the_plain_walk(
    mu, x0, size, depletes, schedule, model
):
    """They fill the lanes once and a bit."""
    assert_twin(make_walk(1, mu, x0, size, depletes, schedule, **model), range(5, 16))


@pytest.mark.parametrize("x0", [(120,), (-125,)])
@pytest.mark.parametrize(
    "schedule", [Schedule(1500, (1,), 1), pytest.param(Schedule(10**40, (1,), 1, 16), marks=SLOW)]
)
def test_a_coordinate_that_outgrows_its_type_is_still_exact(x0, schedule):
    walk = lattice.Walk([0.0, 0.01, 0.5], [0.5] * 3, [1] * 3, 2, x0, KEY, schedule, 1)
    assert abs(lattice.sample(walk, WALKERS, np.empty(0, np.uint8)).positions).max() > 128
    assert_twin(walk)


@pytest.mark.parametrize(
    ("schedule", "other_past"),
    [
        (Schedule(1203, (0,), 1), lambda past, t: min(past, max(t - 1, 0))),  # never the present
        (Schedule(10**6, (0,), 1, 37), lambda past, t: min(past, 35)),  # never the last slot
    ],
)
def test_the_twin_notices_another_rule(monkeypatch, schedule, other_past):
    right = reference.states

    def wrong(q, gamma, tau, x0, steps, *rest):
        return right(
            q, gamma, tau, x0, [s._replace(past=other_past(s.past, t)) for t, s in enumerate(steps)], *rest
        )

    monkeypatch.setattr(reference, "states", wrong)
    with pytest.raises(AssertionError):
        assert_twin(make_walk(32, 2, (0,), 1, False, schedule))
