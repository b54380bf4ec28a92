"""With `target_error`, each point uses as many of the first seeds as it needs."""

import json

import numpy as np
import pytest
import xarray as xr

from memwalk import fits, simulate
from memwalk.store import stopping
from pipeline.stores import fill
from running import SMALL, changed, memwalk, open_sweep, parts, stored_cells, write

POOL = changed(SMALL, q=[0.1, 0.3], gamma=[0.7, 0.99], seed=list(range(12)), walkers=50)
TARGET = 0.004


@pytest.fixture(scope="module")
def every_seed():
    return simulate(**POOL["grid"], t_max=POOL["t_max"], walkers=POOL["walkers"])


def test_each_point_uses_the_fewest_first_seeds_that_meet_the_target(tmp_path, every_seed):
    said = memwalk(
        "run", write(tmp_path / "s.yaml", POOL | {"target_error": TARGET}), cwd=tmp_path, draw=True
    )
    ds = open_sweep(tmp_path / "results/s")

    def suffices(seeds):
        mean, error = fits.pool_seeds(every_seed.isel(seed=slice(seeds)), "p0_seed")
        return error**2 + np.maximum(mean, 1 - mean) ** 2 / (50 * seeds * (50 * seeds - 1)) <= TARGET**2

    enough = xr.concat([suffices(seeds) for seeds in range(2, 13)], "n")
    expected = (2 + enough.argmax("n")).where(enough.any("n"), 12)
    np.testing.assert_array_equal(ds.seeds_used, expected)
    assert len(np.unique(expected)) > 2
    xr.testing.assert_equal(ds.computed, (ds.seed < ds.seeds_used).transpose(*ds.computed.dims))
    xr.testing.assert_equal(ds.p0_t, every_seed.p0_t.where(ds.computed))
    xr.testing.assert_equal(ds.target_met, ds.p0_err <= TARGET)
    assert len(stored_cells(tmp_path / "results")) < 48

    assert not ds.target_met.sel(q=0.1, gamma=0.7)
    assert "ran out of seeds before p0_err was down to 0.004: q = 0.1, γ = 0.7" in said
    status = json.loads(memwalk("status", "s.yaml", "--json", cwd=tmp_path))
    assert (status["total"], status["missing"], status["up_to_date"]) == (ds.computed.sum(), 0, True)


def test_the_dataset_does_not_depend_on_what_the_store_holds(build, tmp_path):
    config = POOL | {"target_error": TARGET}
    fresh = build(config, out=tmp_path / "fresh")
    fill(changed(POOL, seed=[1, 5, 11]), tmp_path / "results")
    xr.testing.assert_identical(build(config, cores=2), fresh)
    fill(POOL, tmp_path / "results")
    before = parts(tmp_path / "results")
    xr.testing.assert_identical(build(config), fresh)
    assert parts(tmp_path / "results") == before


@pytest.mark.parametrize(("walkers", "seeds"), [(1, 100), (7, 15), (99, 2), (100, 1)])
def test_no_point_stops_before_100_walkers_however_little_they_scatter(walkers, seeds):
    all_alike = np.tile([walkers * 0.5, walkers * 0.5**2], (1, 200, 1))
    not_computed = np.full_like(all_alike, np.nan)
    for sums in (all_alike, not_computed):
        assert stopping.seeds_wanted(sums, walkers, target=0.1).item() == seeds


def stopped(shares, target):
    """Of many runs [run, seed, walker]: each one's mean and standard error where the rule stops it."""
    sums = np.stack([shares.sum(axis=-1), (shares**2).sum(axis=-1)], axis=-1)
    seeds = stopping.seeds_wanted(sums, shares.shape[-1], target)
    n = seeds * shares.shape[-1]
    mean, square = sums.cumsum(axis=1)[np.arange(len(sums)), seeds - 1].T / n
    return mean, np.sqrt(np.maximum(square - mean**2, 0) / (n - 1))


@pytest.mark.parametrize(("q", "x0"), [(0.3, 0), (0.1, 0), (0.1, 5)], ids=["settled", "slow", "far"])
def test_stopping_biases_neither_p0_nor_its_error(q, x0, monkeypatch):
    """Runs of walkers drawn from a real cell. The bias is within a tenth of the error, and the error within 10%."""
    cell = (
        simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=500, walkers=20_000, x0=x0)
        .sel(q=q)
        .squeeze()
    )
    values, weights, runs = (cell.share + cell.share_lo).values / 2, cell.p0_distribution.values, 4000
    truth, spread = weights @ values, np.sqrt(np.cov(values, aweights=weights, ddof=0))
    shares = np.random.default_rng(0).choice(values, (runs, 400, 2), p=weights)

    def is_sound(target):
        mean, error = stopped(shares, target)
        unbiased = abs(mean.mean() - truth) / mean.std() < 0.1 + 3 / np.sqrt(runs)
        return unbiased and abs(mean.std() / np.sqrt((error**2).mean()) - 1) < 0.1 + 3 / np.sqrt(2 * runs)

    assert is_sound(spread / 20)
    assert is_sound(spread / 5)
    monkeypatch.setattr(stopping, "LEAST_WALKERS", 2)  # a rule that trusts the scatter of any sample
    monkeypatch.setattr(stopping, "UNSEEN_WALKERS", 0)
    assert not is_sound(spread / 5)


def test_rare_lost_walkers_do_not_make_it_stop_early(monkeypatch):
    """As for a localized Lévy flight, of whose walkers a few in a thousand are away for long."""
    rng, shape = np.random.default_rng(0), (2000, 30, 50)
    shares = np.where(rng.random(shape) < 0.006, rng.uniform(0, 0.7, shape), rng.normal(0.77, 0.02, shape))

    def bias_over_error():
        mean, error = stopped(shares, 0.002)
        return abs(mean.mean() - shares.mean()) / np.sqrt((error**2).mean())

    assert bias_over_error() < 0.25 + 3 / np.sqrt(len(shares))
    monkeypatch.setattr(stopping, "UNSEEN_WALKERS", 0)
    assert bias_over_error() > 0.5
