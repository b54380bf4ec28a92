from collections import Counter

import numpy as np
import pytest

import memwalk
from figures.reading import legend, lines, symbols, title
from memwalk import figures, fits, theory

TRAPS = [{"at": [-2], "gamma": 0.9}]
CELL = {"q": 0.1, "gamma": 0.7, "mu": 2, "seed": 0, "t_max": 30, "walkers": 2}


@pytest.fixture(scope="module")
def starts(pair):
    return pair(x0=[[0], [-2], [5]])


@pytest.fixture(scope="module")
def forgetful(pair):
    return pair(forget_power=[0.5, 2])


def test_p0_distribution_holds_every_walker_once(starts, ax):
    point = starts.sel(q=0.3, x0=5)
    figures.p0_distribution(point, ax)
    heights, edges, _ = ax.patches[0].get_data()
    ((_, (never,)),) = lines(ax, "never")
    np.testing.assert_allclose(np.diff(edges), 0.02)
    assert never == pytest.approx(point.p0_distribution.sel(share=0).mean().item())
    assert heights.sum() + never == pytest.approx(1)
    assert heights @ edges[:-1] < point.p0.item() <= heights @ edges[1:]


def test_cumulative_distribution(starts, ax):
    point = starts.sel(q=0.3, x0=5).squeeze()
    figures.p0_distribution(point, ax, cumulative=True)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), point.p0_distribution.mean("seed").cumsum())


def test_a_distribution_that_is_not_recorded_says_so(starts, ax):
    figures.p0_distribution(starts.assign(p0_distribution=starts.p0_distribution * np.nan).sel(x0=0), ax)
    assert legend(ax)[0] == "$q$ = 0.1 (not recorded)"


def test_first_passage(starts, ax):
    point = starts.sel(q=0.1, x0=-2).squeeze()
    figures.first_passage(point, ax)
    np.testing.assert_allclose(symbols(ax)[1], point.found.mean("seed")[1:])
    np.testing.assert_allclose(np.ravel(lines(ax, "median")), [point.first_passage_median, 0.5])
    density = symbols(figures.first_passage(point, ax.figure.add_subplot(), density=True))[1]
    assert np.nansum(density * point.window.values[1:]) == pytest.approx(point.found[:, -1].mean().item())


@pytest.mark.parametrize("name", ["p0", "first_passage_median"])
def test_learning_against_distance(starts, ax, name):
    line = starts.sel(q=0.1).squeeze()
    figures.p0_vs_distance(line, ax, first_passage=name != "p0")
    np.testing.assert_allclose(symbols(ax)[:2], [abs(line.x0), line[name]])
    assert len(lines(ax, "infty")) == (name == "p0")


def test_the_profile_of_a_start_off_the_trap_has_both_sides(starts, ax):
    point = starts.sel(q=0.3, x0=-2).squeeze()
    n, density, _ = symbols(figures.profile(point, ax))
    assert density[n == -2] == pytest.approx(point.occupation.sel(bin=-2).mean().item())


def test_paths_on_a_line(ax):
    walkers = memwalk.paths(**CELL, d=1, x0=3, traps=TRAPS)
    figures.paths(walkers, ax)
    np.testing.assert_array_equal(ax.lines[1].get_data(), [walkers.t, walkers.position[1, :, 0]])
    assert [y[0] for _, y in lines(ax, "trap") + lines(ax, "start")] == [0, -2, 3]


def test_paths_in_the_plane(ax):
    walkers = memwalk.paths(**CELL, d=2, x0=[-2, 1])
    figures.paths(walkers.sel(walker=1), ax)
    visits = Counter(map(tuple, walkers.position[1].values.tolist()))
    (discs,) = ax.collections
    areas = dict(zip(map(tuple, discs.get_offsets().tolist()), discs.get_sizes(), strict=True))
    assert areas.keys() == visits.keys()
    assert len({round(areas[site] ** 2 / visits[site], 6) for site in visits}) == 1
    assert np.ravel(lines(ax, "trap") + lines(ax, "start")).tolist() == [0, 0, -2, 1]
    figures.paths(walkers.sel(axis=1), other := ax.figure.add_subplot())
    np.testing.assert_array_equal(other.lines[0].get_ydata(), walkers.position[0, :, 1])


def test_only_slow_forgetting_has_the_stationary_theory(forgetful, ax):
    figures.relaxation(forgetful.sel(q=0.3), ax)
    assert legend(ax) == ["$b$ = 0.5", "$b$ = 2", r"theory, $t=\infty$"]
    assert len(lines(ax, "infty")) == 1
    figures.p0_vs_parameter(forgetful.sel(q=0.3), other := ax.figure.add_subplot(), name="forget_power")
    np.testing.assert_allclose(np.ravel(lines(other, "infty")), [0.5, theory.p0(0.3, 0.7, 2, 1)])


def test_forgetting_is_measured_from_the_state_of_perfect_memory(forgetful, ax):
    figures.forgetting(forgetful.sel(q=0.3), ax)
    p0 = forgetful.p0_window.sel(q=0.3, forget_power=2).mean("seed").squeeze()[1:]
    np.testing.assert_allclose(symbols(ax, 1)[1], abs(p0 - theory.p0(0.3, 0.7, 2, 1)))


def test_the_exact_msd_knows_of_forgetting(pair, ax):
    figures.msd(pair(gamma=0, forget_time=5).sel(q=0.3), ax)
    ((t, exact),) = lines(ax, "exact")
    np.testing.assert_allclose(exact, theory.msd(t, 0.3, forget_time=5))
    assert "$Δ$ = 5" in title(ax)


def test_each_trap_has_its_own_share_and_theory(pair, ax):
    sweep = pair(traps=TRAPS, theory=True)
    point = sweep.sel(q=0.3).squeeze()
    figures.trap_shares(point, ax)
    assert legend(ax)[:2] == ["trap at 0", "trap at −2, $γ$ = 0.9"]
    np.testing.assert_allclose(symbols(ax, 1)[1], point.p_trap_window.mean("seed")[1:, 1])
    np.testing.assert_allclose([y[0] for _, y in lines(ax, "infty")], point.p_trap_theory)

    figures.trap_shares(sweep.sel(trap=1), ax := ax.figure.add_subplot(), against="q")
    ((q, share),) = lines(ax, "infty")
    np.testing.assert_allclose(share, theory.p_trap(q, 0.7, 2, 1, TRAPS)[:, 1])
    np.testing.assert_allclose(symbols(ax)[1], sweep.p_trap.squeeze()[:, 1])

    figures.traps_found(point, ax := ax.figure.add_subplot())
    np.testing.assert_allclose(symbols(ax, 1)[1], fits.pool_seeds(point, "trap_found")[0][1:, 1])
