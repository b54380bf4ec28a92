"""Several traps and forgetting against exact results. Each check also has to reject a model that is slightly wrong."""

import math
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from memwalk_kernels import lattice, layout
from memwalk_kernels.schedule import Schedule

KEY, SIGMAS = (9, 2), 4.5


def cells(schedule, q=0.3, gamma=0.6, tau=1, x0=(0,), size=1, **model):
    """Eight lanes, as in `test_twin.py`, whose compiled kernels then serve here too."""
    q, gamma, tau = (np.resize(values, 8).tolist() for values in (q, gamma, tau))
    return lattice.Walk(q, gamma, tau, 2, x0, KEY, schedule, size, **model)


def z_scores(tally, walkers, expected):
    mean, square = tally.astype(float) / walkers
    return abs(mean - expected) / np.maximum(np.sqrt((square - mean**2) / (walkers - 1)), 1e-9)


def sum_over_histories(q, tau, x0, gammas, t_max, weight=lambda lag: 1):
    """The chance of standing on each trap, [time, trap], for nearest neighbours."""
    jumps = [sign * axis for axis in np.eye(len(x0), dtype=int) for sign in (1, -1)]

    def moves(path, holds):
        here, weights = path[-1], [weight(lag) for lag in reversed(range(len(path)))]
        chances = Counter({here: holds})
        for site, share in zip(path, weights, strict=True):
            chances[site] += (1 - holds) * q * share / sum(weights)
        for jump in jumps:
            chances[tuple((here + jump).tolist())] += (1 - holds) * (1 - q) / len(jumps)
        return chances.items()

    states, found = {((x0,), frozenset()): 1.0}, [[float(x0 == site) for site in gammas]]
    for _ in range(t_max):
        after = Counter()
        for (path, empty), chance in states.items():
            for refilled in product([True, False][: 1 + (tau < 1)], repeat=len(empty)):
                still = frozenset(site for site, full in zip(empty, refilled, strict=True) if not full)
                so_far = chance * tau ** sum(refilled) * (1 - tau) ** len(still)
                here = path[-1]
                for there, move in moves(path, 0 if here in still else gammas.get(here, 0)):
                    left = {here} & gammas.keys() - {there}
                    after[(*path, there), still | left] += so_far * move
        states = after
        found.append([sum(p for (path, _), p in states.items() if path[-1] == site) for site in gammas])
    return np.array(found)


def test_the_sum_over_histories_gives_the_known_values():
    exact = [1.0, 0.72, 0.6584, 0.553596, 0.510857675, 0.46214961035]
    assert sum_over_histories(0.3, 0.1, (0,), {(0,): 0.6}, 5)[:, 0] == pytest.approx(exact)


IN_A_PLANE = (((-1, 1), 0.8), ((0, 1), 0.9), ((-1, 0), 0.5), ((1, 1), 0.3), ((-2, 1), 0.7))


@pytest.mark.parametrize(
    "walk",
    [
        cells(Schedule(6), traps=(((1,), 0.9), ((-1,), 0.3), ((2,), 0.8))),
        pytest.param(
            cells(Schedule(16, history=16), tau=0.2, x0=(-1, 1), size=2, traps=IN_A_PLANE),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_traps_at_small_times_match_the_sum_over_histories(walk):
    walkers, traps = 50_000, 1 + len(walk.traps)
    tally = lattice.run(walk, range(walkers))["traps_window"].sums[:, : 6 * traps, 0]
    gammas = {(0,) * len(walk.x0): 0.6} | dict(walk.traps)
    right, wrong = (
        z_scores(tally, walkers, sum_over_histories(0.3, walk.tau[0], walk.x0, these, 5).ravel())
        for these in (gammas, gammas | {walk.traps[0][0]: walk.traps[0][1] - 0.03})
    )
    assert right.max() < SIGMAS < wrong.max()


@pytest.mark.slow
def test_the_late_shares_of_the_traps_are_those_of_the_stationary_theory():
    """From the leading eigenvector, at q = 0.2. N slots bias a share by at most about 5 / (N P0)."""
    walkers, schedule = 200, Schedule(10**60, history=4096)
    theory = np.array([0.07664749845, 0.5349132977, 0.02026445348])
    walk = cells(schedule, 0.2, [0.7, 0.72], traps=(((5,), 0.8), ((-3,), 0.6)))
    mean, square = lattice.run(walk, range(walkers))["traps_late"].sums[..., :2] / walkers
    window = np.diff(schedule.octaves)[1]
    allowed = SIGMAS * np.sqrt((square - mean**2) / (walkers - 1)) / window + 5 / (4096 * theory.sum())
    right, wrong = (abs(mean / window - theory[:, None]) < allowed).all(axis=0)
    assert right
    assert not wrong


@pytest.mark.parametrize(
    ("law", "right", "wrong"),
    [
        ({"forget_power": 1.5}, lambda lag: (lag + 1) ** -1.5, lambda lag: (lag + 2) ** -1.5),
        ({"forget_time": 2}, lambda lag: math.exp(-lag / 2), lambda lag: math.exp(-lag / 3)),
    ],
)
def test_forgetting_at_small_times_matches_the_sum_over_histories(law, right, wrong):
    walkers = 100_000
    tally = lattice.run(cells(Schedule(6), 0.5, 0.3, size=2, **law), range(walkers))["on_trap"].sums[..., 0]
    right, wrong = (sum_over_histories(0.5, 1, (0,), {(0,): 0.3}, 6, w)[:, 0] for w in (right, wrong))
    assert z_scores(tally, walkers, right).max() < SIGMAS < z_scores(tally, walkers, wrong).max()


# At q = 0.3 and t = 1e4, from M(t + 1) = (1 − q)(M(t) + 1) + q × the weighted mean of M.
@pytest.mark.parametrize(
    ("law", "exact"),
    [
        ({"forget_power": 0.5}, 29.39574536),
        ({"forget_power": 1}, 71.88784874),
        ({"forget_power": 1.5}, 485.3832996),
        ({"forget_power": 3}, 6304.53248),
        ({"forget_time": 50}, 448.942734),
    ],
)
def test_without_a_trap_forgetting_spreads_by_the_exact_recursion(law, exact):
    walkers, walk = 5000, cells(Schedule(10_000), [0.3, 0.42], 0, size=2, **law)
    right, wrong = z_scores(
        lattice.run(walk, range(walkers))["square_displacement"].sums[:, -1, :2], walkers, exact
    )
    assert right < SIGMAS < wrong


def test_a_walker_that_forgets_is_the_same_beside_any_cell_and_however_long_it_goes_on():
    walk = cells(Schedule(70_000), 0.2, size=2, forget_power=0.8)
    paths = lattice.positions(walk, range(5), range(70_001))[..., 0]
    other = replace(walk, q=[0.2, *[1] * 7], schedule=Schedule(1500))
    np.testing.assert_equal(lattice.positions(other, range(5), range(1501))[..., 0], paths[:, :1501])
    np.testing.assert_equal(
        lattice.sample(walk, range(5), np.empty(0, np.uint8)).path[..., 0], paths[:, walk.schedule.times]
    )


def test_coordinates_are_wider_with_forgetting():
    for mu, widths in {2: [1, 2], 0.5: [4, 8], 1.5: [4, 4]}.items():
        assert [
            layout.coordinate_bytes(0.3, mu, 10**5, 0, forgets=forgets) for forgets in (False, True)
        ] == widths


@pytest.mark.parametrize("site", [256, -128, 128])
def test_a_narrow_coordinate_is_never_taken_for_a_far_trap(site):
    walk = cells(Schedule(300), traps=(((site,), 1.0),))
    assert layout.coordinate_bytes(0.9, 2, 3000, walk.reach) == 2
    found = lattice.positions(walk, range(20), range(301))
    np.testing.assert_equal(found, lattice.positions(replace(walk, traps=()), range(20), range(301)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"traps": (((0,), 0.5),)}, "site of its own"),
        ({"traps": (((2,), 0.5), ((2,), 0.6))}, "site of its own"),
        ({"traps": (((2, 0), 0.5),)}, "1 coordinates"),
        ({"traps": (((2,), 1.5),)}, "between 0 and 1"),
        ({"traps": tuple(((x + 1,), 0.5) for x in range(layout.MAX_TRAPS + 1))}, "at most 64"),
        ({"traps": (((2**32,), 0.5),), "mu": 0.5, "coordinate_bytes": 4}, "8 bytes"),
        ({"forget_power": 1, "forget_time": 5}, "cannot be combined"),
        ({"forget_power": 1, "schedule": Schedule(100, history=1000)}, "with history"),
        ({"forget_power": -1}, "at least 0"),
        ({"forget_time": math.nan}, "positive"),
    ],
)
def test_what_the_kernel_cannot_run_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(cells(Schedule(100)), **change)
