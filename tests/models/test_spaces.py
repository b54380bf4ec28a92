"""Rings, boxes and graphs, random landscapes and groups, from the keys of a sweep to its verdicts."""

import re

import numpy as np
import pytest
import xarray as xr

import memwalk
from memwalk.analysis.advice import advice
from memwalk.config import sweep_from_mapping
from memwalk.errors import ConfigError, MemwalkError
from running import memwalk as command
from running import open_sweep, write

LINE = {"mu": 2, "d": 1}
LATE = {
    "q": [0.2, 0.4],
    "gamma": 0.6,
    "seed": [0, 1],
    "t_max": 1e15,
    "history": 4096,
    "walkers": 30,
    "theory": True,
}
KITE = [(0, 5), (5, 7), (7, 0), (7, -2), (-2, 9)]
RESOURCES = {"density": 0.3, "gamma": [0.2, 0.9]}


def final_shares(steps, hold, q):
    """The leading left eigenvector of K, by a dense method, and the exponent b."""
    values, vectors = np.linalg.eig((np.diag(hold) + (1 - q) * (1 - hold)[:, None] * steps).T)
    first, second = np.argsort(-values.real)[:2]
    share = vectors[:, first].real
    return share / share.sum(), (values[first] - values[second]).real / (1 - values[second].real)


def steps_along(edges, sites):
    steps = np.zeros((len(sites), len(sites)))
    for a, b in edges:
        steps[sites.index(a), sites.index(b)] = steps[sites.index(b), sites.index(a)] = 1
    return steps / steps.sum(axis=1, keepdims=True)


SPACES = {
    "ring": ({"ring": 6, **LINE}, [(-3, -2), (-2, -1), (-1, 0), (0, 1), (1, 2), (2, -3)]),
    "box": ({"box": 2, **LINE}, [(-2, -1), (-1, 0), (0, 1), (1, 2)]),
    "graph": ({"graph": KITE}, KITE),
}


@pytest.mark.parametrize("name", SPACES)
def test_every_site_has_its_share_and_another_trap_would_show(name):
    space, edges = SPACES[name]
    sweep = memwalk.simulate(**LATE, **space, traps=[{"at": -2, "gamma": 0.5}]).squeeze()
    sites = sorted(set(np.ravel(edges).tolist()))
    assert sweep.site.values.tolist() == sites
    for q in LATE["q"]:
        point, hold = sweep.sel(q=q), np.array([{0: 0.6, -2: 0.5}.get(site, 0) for site in sites])
        share, exponent = final_shares(steps_along(edges, sites), hold, q)
        np.testing.assert_allclose(point.site_share_theory, share, atol=1e-7)
        np.testing.assert_allclose(point.relaxation_exponent, exponent, rtol=1e-3)
        on_traps = share[[sites.index(0), sites.index(-2)]]
        np.testing.assert_allclose(
            [*point.p_trap_theory, point.on_traps_theory], [*on_traps, on_traps.sum()], atol=1e-7
        )
        mean, error = memwalk.fits.pool_seeds(point, "site_share")
        assert (abs(mean - share) < 4.5 * error).all()
        assert abs(point.on_traps - on_traps.sum()) < 4.5 * point.on_traps_err
        wrong, _ = final_shares(steps_along(edges, sites), hold * 1.1, q)
        assert (abs(mean - wrong) > 4.5 * error).any()
    assert sweep.q_c.isnull().all()
    assert ("occupation" in sweep, "msd" in sweep, "bin" in sweep.dims) == (name != "graph",) * 3


def test_a_walk_that_has_settled_agrees_and_one_that_has_not_does_not():
    settled = memwalk.simulate(**LATE, **LINE, ring=6)
    assert set(settled.verdict.values.flat) == set(settled.profile_verdict.values.flat) == {"agrees"}
    early = memwalk.simulate(**LATE | {"t_max": 4, "history": None, "walkers": 500}, **LINE, ring=6, x0=-3)
    assert set(early.verdict.values.flat) == set(early.profile_verdict.values.flat) == {"relaxing"}


def test_the_final_state_is_approached_with_the_exponent_b():
    walk = {
        "q": [0.25, 0.3],
        "gamma": 0.5,
        **LINE,
        "ring": 8,
        "x0": -4,
        "n_seeds": 10,
        "t_max": 1e6,
        "walkers": 40,
    }
    sweep = memwalk.simulate(**walk, theory=True).squeeze()
    late = sweep.p0_window.sel(t=slice(1e4, None))
    log_t = np.log(late.t) - np.log(late.t).mean()
    without_one_seed = (late.sum("seed") - late) / 9
    slopes = -(np.log(sweep.p0_theory - without_one_seed) * log_t).sum("t") / (log_t**2).sum()
    b, error = slopes.mean("seed"), slopes.std("seed") * np.sqrt(9)
    assert (abs(b - sweep.relaxation_exponent) < 4 * error).all()
    assert (abs(b - 1.2 * sweep.relaxation_exponent) > 4 * error).any()


def test_rings_of_several_sizes_are_the_rings_of_each():
    both = memwalk.simulate(**LATE, **LINE, ring=[3, 6])
    for size in (3, 6):
        one = memwalk.simulate(**LATE, **LINE, ring=size)
        part = both.sel(ring=size, site=one.site)
        for name in ("p0", "site_share", "site_share_theory", "relaxation_exponent"):
            xr.testing.assert_equal(part[name], one[name])


def test_only_the_component_of_the_start_counts():
    sweep = memwalk.simulate(**LATE, graph=[*KITE, (20, 21)], x0=[[5], [20]]).squeeze()
    assert (sweep.site_share_theory.sel(x0=5, site=[20, 21]) == 0).all()
    np.testing.assert_allclose(sweep.site_share_theory.sel(x0=20, site=[20, 21]), 0.5)
    assert (sweep.verdict == "agrees").all()


def test_a_finite_space_has_no_theory_of_depletion():
    sweep = memwalk.simulate(**LATE, **LINE, ring=6, tau=[0.5, 1]).squeeze()
    assert (sweep.verdict.sel(tau=0.5) == "no_theory").all()
    assert sweep.site_share_theory.sel(tau=0.5).isnull().all()
    assert (sweep.verdict.sel(tau=1) == "agrees").all()


@pytest.fixture(scope="module")
def landscapes():
    return memwalk.simulate(
        **LATE | {"seed": range(6), "q": [0.05, 0.1]}, **LINE, ring=12, landscape=RESOURCES
    ).squeeze()


def test_each_seed_has_its_landscape_and_its_theory(landscapes):
    sites = landscapes.site.values.tolist()
    steps = steps_along(zip(sites, np.roll(sites, 1).tolist(), strict=True), sites)
    for seed in landscapes.seed.values:
        hold = np.where(landscapes.site == 0, 0.6, memwalk.landscape(RESOURCES, seed=seed, sites=sites))
        share, _ = final_shares(steps, hold, 0.05)
        cell = landscapes.sel(seed=seed, q=0.05)
        np.testing.assert_allclose(cell.site_share_theory, share, atol=1e-7)
        assert abs(cell.on_traps_seed - share[hold > 0].sum()) < 4.5 * cell.on_traps_seed_err
    np.testing.assert_allclose(landscapes.p0_theory, landscapes.site_share_theory.sel(site=0).mean("seed"))


def test_a_pooled_error_includes_the_scatter_between_landscapes(landscapes):
    between = landscapes.p0_seed.std("seed", ddof=1) / np.sqrt(6)
    np.testing.assert_allclose(landscapes.p0_err, between)
    across_walkers = landscapes.p0_seed_err.max("seed") / np.sqrt(6)
    assert (between > 5 * across_walkers).all()
    assert not any("one seed" in line for line in advice(landscapes))
    alone = memwalk.simulate(**LATE | {"seed": 0}, **LINE, ring=12, landscape=RESOURCES)
    assert any("cannot include the scatter between landscapes" in line for line in advice(alone))


GROUP = {"q": 0.1, "gamma": 0, **LINE, "box": 20, "x0": "scattered", "seed": 0, "t_max": 1000}
GROUP["traps"] = [{"at": at, "gamma": gamma} for at, gamma in {-12: 0.5, -3: 0.7, 8: 0.9, 15: 0.3}.items()]


def test_the_variables_of_a_group_are_means_over_members_with_errors_across_groups():
    sweep = memwalk.simulate(**GROUP, group=3, rho=0.9, walkers=200).squeeze()
    position = memwalk.paths(**GROUP, group=3, rho=0.9, walkers=200).position.squeeze("axis")
    assert position.dims == ("walker", "member", "t")
    on_best = (position.sel(t=slice(501, None)) == 8).mean(["member", "t"])
    best = sweep.sel(trap=3)
    np.testing.assert_allclose(
        [best.p_trap, best.p_trap_err], [on_best.mean(), on_best.std(ddof=1) / np.sqrt(200)]
    )
    last = position.sel(t=1000).values
    near = (abs(last[:, :, None] - last[:, None, :]) < 5).sum(axis=2) - 1
    assert sweep.neighbours.sel(t=1000) == pytest.approx(near.mean())


def test_a_group_too_large_for_memory_is_refused():
    with pytest.raises(MemwalkError, match=r"a worker needs .* of memory"):
        memwalk.simulate(**GROUP | {"t_max": 4e9, "x0": 0}, group=10_000, walkers=1)


@pytest.mark.parametrize(
    ("settings", "figure"),
    [
        ({"graph": KITE, "q": [0.2, 0.4], "traps": [{"at": 9, "gamma": 0.5}]}, "sites"),
        ({"ring": 12, "landscape": RESOURCES, "q": [0.2, 0.4], **LINE}, "landscape"),
        (GROUP | {"group": 3, "rho": [0, 0.9], "history": None}, "groups"),
    ],
    ids=["graph", "landscape", "group"],
)
def test_a_stored_sweep_is_the_same_and_its_report_leads_with_its_model(settings, figure, tmp_path):
    config = {key: value for key, value in (LATE | {"walkers": 4} | settings).items() if key != "theory"}
    command("run", write(tmp_path / "s.yaml", config), cwd=tmp_path, draw=True)
    xr.testing.assert_identical(open_sweep(tmp_path / "results/s"), memwalk.simulate(**config, theory=True))
    assert re.search(r"figures/(\w+)\.", (tmp_path / "results/s/report.html").read_text())[1] == figure


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ring": 5, "box": 2}, "box: cannot go with ring; a walk has one space"),
        ({"box": 2, "mu": 0.5}, "grid.mu: a step on a box goes to a neighbour"),
        ({"ring": [4, 9], "x0": 2}, "x0: [2] is outside the ring, whose coordinates run from -2 to 1"),
        ({"graph": KITE, "traps": [{"at": 1, "gamma": 0.5}]}, "traps: [1] is no node of the graph"),
        ({"graph": KITE, "d": 2}, "grid.d: a graph has no dimension"),
        ({"graph": KITE, "record": {"map_times": 5}}, "record.map_times: cannot go with graph"),
        ({"x0": "scattered"}, "x0: scattered needs a finite space"),
        ({"ring": 3, "group": 4, "x0": "scattered"}, "4 do not fit on 3 sites"),
        ({"rho": 0.5}, "rho: needs a group"),
        ({"group": 2, "tau": 0.5}, "tau: cannot go with group"),
        ({"landscape": RESOURCES, "tau": 0.5}, "tau: cannot go with landscape"),
        ({"landscape": RESOURCES, "target_error": 0.01}, "target_error: cannot go with landscape"),
        (
            {"landscape": {"density": 0.1, "gamma": [0.9, 0.1]}},
            "landscape.gamma: is one number, or the least",
        ),
        ({"landscape": {"density": 0.1}}, "landscape: needs the density of traps and the range"),
    ],
)
def test_what_is_not_supported_is_refused_with_the_reason(settings, cause):
    with pytest.raises(ConfigError, match=re.escape(cause)):
        sweep_from_mapping(
            {"q": 0.1, "gamma": 0.5, **LINE, "seed": [0, 1], "t_max": 10, "walkers": 1} | settings, "s"
        )


def test_slow_forgetting_keeps_the_final_state_but_not_the_exponent():
    cells = {"q": 0.3, "gamma": 0.7, "mu": 2, "d": 1, "seed": 0, "t_max": 10, "walkers": 2}
    sweep = memwalk.simulate(**cells, ring=7, forget_power=[0, 0.5], theory=True).squeeze()
    assert sweep.site_share_theory.notnull().all()
    assert sweep.relaxation_exponent.notnull().values.tolist() == [True, False]
