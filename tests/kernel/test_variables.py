"""Dataset variables against plain statistics of single walkers."""

import numpy as np
import pytest

from memwalk import simulate
from memwalk_kernels import reference
from memwalk_kernels.recorders import RECORDERS, Sample, tally_of
from memwalk_kernels.schedule import SHARE_BINS, SHARE_EDGES, Schedule
from variates import steps_of

CELL = {"q": 0.2, "gamma": 0.8, "mu": 2, "d": 2, "x0": [1, 0], "t_max": 203, "walkers": 60}


def sem(values):
    return np.std(values, axis=0, ddof=1) / np.sqrt(len(values))


def test_means_errors_drift_and_covariance():
    ds = simulate(**CELL, seed=[0, 5], map_times=[203], map_radius=30).squeeze()
    walkers = [steps_of((seed, 0), walker, 203, 2, 2) for seed in (0, 5) for walker in range(60)]
    paths = np.array([reference.walk(0.2, 0.8, 1, (1, 0), steps) for steps in walkers])
    on = ~paths.any(axis=2)
    late, before = on[:, 102:].mean(axis=1), on[:, 51:102].mean(axis=1)
    assert [ds.p0, ds.p0_err] == pytest.approx([late.mean(), sem(late)])
    assert [ds.p0_drift, ds.p0_drift_err] == pytest.approx([(late - before).mean(), sem(late - before)])

    first, on, paths = ds.sel(seed=0), on[:60], paths[:60]
    share = (on.cumsum(axis=1) / np.arange(1, 205))[:, ds.t]
    products = (on[:, ds.t] - on[:, ds.t].mean(axis=0)) * (share - share.mean(axis=0))
    np.testing.assert_allclose(first.covariance, products.sum(axis=0) / 59, atol=1e-12)
    np.testing.assert_allclose(first.covariance_err, sem(products), atol=1e-9)
    assert first.p0_window.sel(t=200) == pytest.approx(on[:, 161:201].mean())
    assert first.occupation_map.sel(x=1, y=0) == (paths[:, 203] == [1, 0]).all(axis=1).mean()
    for histogram, dims in (("occupation", "bin"), ("distance", "r"), ("occupation_map", ["x", "y"])):
        assert first[histogram].sum(dims) == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_the_smallest_sweep_has_every_variable_and_nan_for_what_it_cannot_know():
    ds = simulate(q=0.3, gamma=0.5, mu=0.5, d=1, seed=0, t_max=1, walkers=1, tau=[0.5, 1])
    assert ds.p0_t.dims == ("q", "gamma", "mu", "d", "tau", "seed", "t")
    assert all(ds[name].isnull().all() for name in ("p0_err", "p0_drift", "msd", "covariance"))
    assert all("long_name" in variable.attrs for variable in ds.variables.values())


def test_bins_tile_the_line():
    ds = simulate(**CELL, seed=0)
    assert (ds.bin_lo[0], ds.bin_hi[-1]) == (-np.inf, np.inf)
    np.testing.assert_array_equal(ds.bin_lo[1:], ds.bin_hi[:-1] + 1)
    assert (ds.bin_lo.sel(bin=40), ds.bin_hi.sel(bin=40), ds.bin_lo.sel(bin=-40)) == (40, 47, -47)


@pytest.mark.parametrize("t_max", [1, 2, 16, 17, 129, 130, 1000, 12_345, 10**5, 4 * 10**9])
def test_recording_times(t_max):
    schedule = Schedule(t_max)
    times, samples = schedule.times, schedule.late_samples
    assert times[:17].tolist() == list(range(min(t_max, 16) + 1))
    assert (times[-1], schedule.windows.sum()) == (t_max, t_max + 1)
    assert t_max / 2 < samples[0] <= samples[-1] == t_max
    if t_max > 128:
        assert (samples % 2).mean() == 0.5
        assert samples[0] < 0.53 * t_max


def test_a_share_on_an_edge_falls_in_the_bin_below():
    assert SHARE_EDGES[:9].tolist() == [0, 1e-5, 1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01]
    assert SHARE_EDGES[9:].tolist() == [k / 50 for k in range(1, 51)]
    schedule = Schedule(4 * 10**9)
    on_edges = np.rint(SHARE_EDGES * 2e9).astype(np.int64)
    visits = np.zeros((1, len(schedule.count_times), 2 * SHARE_BINS - 1), np.int64)
    visits[0, -1] = [*on_edges, *on_edges[:-1] + 1]
    counts = RECORDERS["late_share"](Sample(schedule, (0,), True, visits, visits, None)).sums[0]
    assert counts.T.tolist() == np.eye(SHARE_BINS)[[*range(SHARE_BINS), *range(1, SHARE_BINS)]].tolist()


def test_tallies_stay_exact_past_64_bits():
    values = np.array([4 * 10**9 - walker for walker in range(6)]).reshape(6, 1, 1)
    exact = [sum(int(v) for v in values.ravel()), sum(int(v) ** 2 for v in values.ravel())]
    one_by_one = tally_of(values[:1])
    for walker in range(1, 6):
        one_by_one += tally_of(values[walker : walker + 1])
    assert one_by_one.sums.ravel().tolist() == tally_of(values).sums.ravel().tolist() == exact


def test_bad_input_is_refused_by_name():
    with pytest.raises(ValueError, match=r"gamma.*1\.5.*0 to 1"):
        simulate(**CELL | {"gamma": 1.5}, seed=0)
