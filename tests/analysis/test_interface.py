"""What `judge` returns, at the edges too."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from analysis.samples import joined, simulated
from memwalk import theory
from memwalk.analysis import noise
from memwalk.analysis.verdict import judge
from memwalk.config import Tolerance
from memwalk_kernels.schedule import Schedule

pytestmark = pytest.mark.filterwarnings("error")

NUMBERS = ["p0_theory", "q_c", "p0_finite", "t_needed", "profile_distance"]
WORDS = ["verdict", "profile_verdict"]


@pytest.fixture(scope="module")
def points():
    grid = {"q": [0, 0.002, 0.05, 0.3, 1], "gamma": [0, 0.7, 1], "mu": [0.5, 2], "d": 1, "tau": [0.5, 1]}
    return simulated(t_max=200, walkers=200, seed=11, **grid)


def without_walkers(points, gone):
    return points.where(~gone).assign(pooled_walkers=points.pooled_walkers.where(~gone, 0))


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(None), [0], [1], []])
def test_names_and_types_do_not_depend_on_the_data(points, rows):
    judged = judge(points.isel(point=rows), Tolerance())
    types = dict.fromkeys(NUMBERS, "float64") | dict.fromkeys(WORDS, "<U9")
    assert {name: variable.dtype for name, variable in judged.items()} == types
    assert all(variable.dims == ("point",) and variable.long_name for variable in judged.values())


def test_theory_lines(points):
    judged, tau = judge(points, Tolerance()), points.tau.values
    q, *rest = (points[name].values for name in ("q", "gamma", "mu", "d"))
    np.testing.assert_allclose(judged.p0_theory, theory.p0(q, *rest, tau=tau), rtol=1e-12)
    np.testing.assert_allclose(judged.q_c, theory.q_c(*rest, tau=tau), rtol=1e-12)
    np.testing.assert_allclose(judged.p0_finite, theory.p0_late(200, q, *rest, tau=tau), atol=2e-6)
    assert not (judged.verdict == "no_theory").any()


@pytest.mark.parametrize(("sigmas", "absolute"), [(3, 0.002), (0, 0), (0, 0.05), (40, 0), (0, 1)])
def test_agrees_means_within_the_tolerance(points, sigmas, absolute):
    judged = judge(points, Tolerance(sigmas=sigmas, absolute=absolute))
    within = np.abs(points.p0 - judged.p0_theory) <= sigmas * points.p0_err + absolute
    np.testing.assert_array_equal(judged.verdict == "agrees", within)
    assert not (judged.verdict == "disagrees").any()


def test_only_relaxing_points_have_a_time_and_only_localized_ones_a_profile(points):
    judged = judge(points, Tolerance())
    timed = judged.t_needed.notnull().values
    assert timed.any()
    assert (judged.verdict[timed] == "relaxing").all()
    assert (judged.t_needed[timed] > 200).all()
    np.testing.assert_array_equal(judged.profile_distance.notnull(), judged.p0_theory > 0)
    np.testing.assert_array_equal(judged.profile_verdict != "no_theory", judged.p0_theory > 0)


@pytest.mark.parametrize("every", [1, 3])
def test_missing_points_keep_their_theory(points, every):
    gone = xr.DataArray(np.arange(points.sizes["point"]) % every == 0, dims="point")
    whole, judged = judge(points, Tolerance()), judge(without_walkers(points, gone), Tolerance())
    assert all((judged[name][gone] == "missing").all() for name in WORDS)
    assert judged.t_needed[gone].isnull().all()
    assert judged.profile_distance[gone].isnull().all()
    xr.testing.assert_allclose(judged[NUMBERS[:3]], whole[NUMBERS[:3]])
    xr.testing.assert_allclose(judged.isel(point=~gone), whole.isel(point=~gone))


@pytest.mark.slow
def test_a_point_does_not_depend_on_its_neighbours():
    grid = {"q": np.geomspace(1e-4, 0.9, 32), "gamma": np.linspace(0.1, 0.99, 12), "mu": 0.5, "d": 1}
    points = simulated(t_max=2000, walkers=50, seed=12, **grid)
    rows = [383, 5, 150, 260, 300]
    alone = joined(judge(points.isel(point=[row]), Tolerance()) for row in rows)
    xr.testing.assert_allclose(judge(points, Tolerance()).isel(point=rows), alone, rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("q", "gamma", "d", "p0"),
    [(1, 0.5, 1, 0), (1, 1, 1, 0), (0, 1, 2, 1), (0, 1, 3, np.nan), (0.2, 1, 3, 1), (0, 0.5, 3, 0)],
)
def test_edges_away_from_the_origin(q, gamma, d, p0):
    points = simulated(q=q, gamma=gamma, mu=2, d=d, x0=[1], t_max=500, walkers=200, seed=13)
    judged = judge(points, Tolerance()).isel(point=0)
    np.testing.assert_equal(judged.p0_theory.item(), p0)
    assert judged.verdict == ("no_theory" if np.isnan(p0) else "relaxing" if p0 else "agrees")
    assert np.isnan(judged.p0_finite)
    assert np.isnan(judged.t_needed)


def test_the_longest_run(points):
    """Too long to simulate, so the points are made to follow the finite-time theory."""
    schedule = Schedule(4 * 10**9)
    some = points.isel(point=points.tau.values == 1).reindex(t=schedule.times, method="nearest")
    some = some.assign_coords(window=("t", schedule.windows)).assign_attrs(t_max=schedule.t_max)
    cell = some.q, some.gamma, some.mu, some.d
    middle = some.t - some.window // 2
    pair = [theory.p0_t(middle + step * (some.window > 1), *cell, fast=True) for step in (0, 1)]
    some = some.assign(p0_window=sum(pair) / 2, p0=theory.p0_late(schedule.t_max, *cell, fast=True))
    judged = judge(some.assign(p0_err=0 * some.p0), Tolerance())
    assert set(judged.verdict.values) == {"agrees", "relaxing"}
    assert (judged.t_needed[judged.verdict == "relaxing"] > schedule.t_max).all()


@pytest.mark.parametrize("walkers", [1, 30, 10**6])
def test_an_error_of_zero_leaves_room_for_walkers_not_seen(walkers):
    """The bound is where a sample without a single hit becomes rarer than five standard errors."""
    zero, tolerance = np.zeros(1), Tolerance(absolute=0)
    _, greatest = noise.plausible(zero, zero, np.array([walkers]), tolerance)
    least, _ = noise.plausible(1 - zero, zero, np.array([walkers]), tolerance)
    assert max(1 - greatest.item(), 0) ** walkers <= np.exp(-12.5)
    assert least == pytest.approx(1 - greatest)


def test_import_is_light():
    code = "import sys, memwalk.analysis.verdict; print({'numba', 'distributed', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
