"""The right model never disagrees, and finite time is not used to excuse what has settled."""

import numpy as np
import pytest

from analysis.samples import joined, looped, simulated
from memwalk import theory
from memwalk.analysis.verdict import judge
from memwalk.config import Tolerance

pytestmark = pytest.mark.filterwarnings("error")

GRID = {"q": [0, 0.001, 0.015, 0.08, 0.25, 0.5, 0.9, 1], "gamma": [0, 0.08, 0.5, 0.88, 0.998, 1]}


def assert_no_alarm(points):
    judged = judge(points, Tolerance())
    for name in ("verdict", "profile_verdict"):
        alarms = points[["p0", "p0_err"]].isel(point=judged[name].values == "disagrees")
        assert alarms.sizes["point"] == 0, f"{name}\n{alarms.to_dataframe()}"
    return judged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("t_max", "walkers", "x0"),
    [
        (1, 500, [0]),
        (2, 1, [0]),
        (50, 2000, [0]),
        (3000, 1, [0]),
        (3000, 15, [0]),
        (3000, 500, [0]),
        (1, 500, [1]),
        (6, 500, [-2]),
        (3000, 500, [1]),
        (3000, 40, [6]),
        (100, 100, [1000]),
    ],
)
def test_broad_grid(t_max, walkers, x0):
    sweep = {"t_max": t_max, "walkers": walkers, "x0": x0, "seed": 1, **GRID}
    assert_no_alarm(joined(simulated(mu=mu, d=d, **sweep) for mu, d in [(2, 1), (2, 8), (0.05, 1), (1.5, 2)]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("t_max", "walkers", "x0"), [(3, 20000, [0]), (60, 20000, [0]), (3000, 1000, [0]), (3000, 500, [2])]
)
def test_a_depleting_trap(t_max, walkers, x0):
    sweep = {"t_max": t_max, "walkers": walkers, "x0": x0, "seed": 16, "tau": [0, 0.02, 0.5]}
    grid = {"q": [0, 0.08, 0.4, 0.9], "gamma": [0.08, 0.6, 0.95, 1]}
    assert_no_alarm(joined(simulated(mu=mu, d=1, **sweep, **grid) for mu in (2, 0.5)))


@pytest.mark.parametrize(
    ("mu", "d", "gamma"), [(0.5, 1, 0.9), pytest.param(2, 3, 0.7, marks=pytest.mark.slow)]
)
def test_next_to_the_threshold(mu, d, gamma):
    q = theory.q_c(gamma, mu, d) * np.linspace(0.7, 1.6, 16)
    judged = assert_no_alarm(simulated(q=q, gamma=gamma, mu=mu, d=d, t_max=20000, walkers=2000, seed=2))
    assert (judged.verdict[:5] == "relaxing").all()


def test_a_point_far_from_the_line_relaxes_and_a_settled_one_agrees():
    points = simulated(q=[0.1, 0.5], gamma=[0.2, 0.9], mu=2, d=1, t_max=30000, walkers=1000, seed=3)
    judged = assert_no_alarm(points)
    slow, settled = judged.isel(point=0), judged.isel(point=3)
    assert points.p0[0] - slow.p0_theory > 50 * points.p0_err[0]
    assert slow.verdict == slow.profile_verdict == "relaxing"
    assert 1e12 < slow.t_needed < np.inf
    assert settled.verdict == settled.profile_verdict == "agrees"
    assert np.isnan(settled.t_needed)


@pytest.mark.slow
@pytest.mark.xdist_group("loop")
@pytest.mark.parametrize(("mu", "d", "x0"), [(2, 1, [0]), (0.5, 1, [0]), (2, 2, [1])])
def test_the_loop_behind_the_wrong_models_passes_with_the_right_rule(mu, d, x0):
    sweep = {"q": [0.1, 0.4], "gamma": [0.8], "t_max": 2000, "walkers": 1000, "seed": 4}
    assert_no_alarm(looped("right", mu=mu, d=d, x0=x0, **sweep))


@pytest.mark.parametrize("t_max", [2, pytest.param(16, marks=pytest.mark.slow)])
def test_many_walkers_resolve_the_early_lag_without_an_alarm(t_max):
    grid = {"q": [0.02, 0.15, 0.45, 0.8], "gamma": [0.04, 0.3, 0.6, 0.9], "mu": 2, "d": 1}
    points = simulated(t_max=t_max, walkers=100000, seed=14, **grid)
    judged = judge(points, Tolerance(absolute=0))
    assert (judged.p0_finite - points.p0 > 10 * points.p0_err).any()
    assert not (judged.verdict == "disagrees").any()


@pytest.mark.slow
def test_t_needed_is_good_to_a_factor_of_two_in_ln_t():
    """Against one long run: the last recorded time at which its P0, less the bias, is outside the tolerance."""
    grid = {
        "q": [0.1, 0.2, 0.35, 0.6],
        "gamma": [0.5, 0.7, 0.8, 0.9],
        "mu": [0.5, 2],
        "d": 1,
        "tau": [0.1, 1],
    }
    tolerance = Tolerance(sigmas=0, absolute=0.02)
    early = judge(simulated(t_max=1000, walkers=2000, seed=5, **grid), tolerance)
    late = simulated(t_max=1e30, history=8192, walkers=400, seed=15, **grid)
    gap = abs(late.p0_window - late.p0_window_bias - early.p0_theory)
    truth = late.t.where(gap > tolerance.absolute).max("t").fillna(1).clip(min=1000)
    known = (early.verdict == "relaxing") & (truth < 1e30)
    ratio = (np.log(early.t_needed) / np.log(truth))[known.values]
    assert ratio.size > 15
    assert (truth[known.values] > 1e6).any()  # where the next time, 3,000, would be wrong
    assert ((ratio > 0.5) & (ratio < 2)).all(), ratio.values
