"""`fits.threshold` on any grid: right within its error, or NaN with the reason."""

import numpy as np
import pytest
import xarray as xr

import memwalk
from memwalk import fits, theory
from memwalk.config import sweep_from_mapping
from memwalk.dataset.frame import empty_dataset
from memwalk.fits._threshold import estimate_threshold, supported_threshold

pytestmark = pytest.mark.filterwarnings("error")

FINE = np.arange(0.19, 0.21, 0.001)


def frame(q, seeds=8, t_max=1e40, history=2**20, **axes):
    grid = {"q": q, "gamma": 0.8, "mu": 0.5, "d": 1, "seed": range(seeds)} | axes
    config = {"grid": grid, "t_max": t_max, "walkers": 10, "history": history}
    return empty_dataset(sweep_from_mapping(config, "test"))


def middles(empty):
    return np.maximum(empty.t - (empty.window - 1) // 2, 1)


def logistic(empty, q_c):
    """dP0/d ln t = P0 (3(q − q_c) − P0), whose inverse is straight in ln t at q_c."""
    rate = 3 * (empty.q - q_c) + 1e-12
    growth = np.minimum(-rate * np.log(middles(empty)), 600)
    return 1 / (2 * np.exp(growth) - np.expm1(growth) / rate) + 0 * empty.seed


def without_theory(empty, p0, **more):
    return empty.assign(p0_window=p0, **more).assign_attrs(model="rule.py")


def scattered(seeds, width, salt=1):
    return xr.DataArray(np.random.default_rng(salt).normal(0.2, width, seeds), dims="seed")


def following_theory(empty):
    noise = 1 + 1e-6 * xr.DataArray([1, -1], dims="seed") * np.log(middles(empty)) ** 2
    p0 = theory.p0_t(middles(empty), empty.q, empty.gamma, empty.mu, empty.d, fast=True)
    return empty.assign(p0_window=p0 * noise)


def test_a_threshold_is_recovered_between_the_values_of_q():
    empty = frame(FINE)
    fit = fits.threshold(without_theory(empty, logistic(empty, 0.20037))).squeeze()
    assert abs(fit.q_c - 0.20037) < fit.q_c_interpolation < 1e-4
    parts = ("q_c_scatter", "q_c_history_bias", "q_c_finite_time", "q_c_interpolation")
    assert fit.q_c_err.item() == pytest.approx(np.linalg.norm([fit[name] for name in parts]))


def test_the_scatter_is_that_of_whole_seeds():
    """Each seed shifts its whole curve, so treating the cells as independent would give far less."""
    empty, shifts = frame(FINE, seeds=30), scattered(30, 5e-4)
    fit = fits.threshold(without_theory(empty, logistic(empty, shifts))).squeeze()
    assert fit.q_c_scatter.item() == pytest.approx(shifts.std(ddof=1).item() / 30**0.5, rel=0.1)


def test_few_seeds_widen_the_scatter():
    empty, shifts = frame(FINE, seeds=3), scattered(3, 2e-4)
    fit = fits.threshold(without_theory(empty, logistic(empty, shifts))).squeeze()
    # With two degrees of freedom, Student's t is within 4.53 as often as a normal variate is within 2.
    assert fit.q_c_scatter.item() == pytest.approx(4.53 / 2 * shifts.std(ddof=1).item() / 3**0.5, rel=0.1)


@pytest.mark.parametrize("kept", [0, 1, 2])
def test_a_far_point_with_few_seeds_changes_nothing(kept):
    empty = frame(FINE)
    whole = without_theory(empty, logistic(empty, scattered(8, 5e-4)))
    holed = whole.where((whole.q < 0.208) | (whole.seed < kept))
    assert fits.threshold(holed).q_c_err.item() == pytest.approx(fits.threshold(whole).q_c_err.item())


def test_the_bias_of_the_history_is_counted():
    empty = frame(FINE)
    main, quarter = logistic(empty, 0.20005), logistic(empty, 0.2002)
    fit = fits.threshold(without_theory(empty, main, p0_window_bias=(quarter - main) / 3)).squeeze()
    assert fit.q_c_history_bias.item() == pytest.approx(0.00005, rel=0.1)


@pytest.mark.parametrize(
    ("q", "settings", "reason"),
    [
        (np.arange(0.21, 0.5, 0.01), {}, "does not change sign"),
        (np.arange(0.1, 0.195, 0.01), {}, "does not change sign"),
        ([0.1, 0.3, 0.5], {}, "too far apart"),
        (FINE, {"history": 256}, "history is too small"),
        (np.arange(0.1, 0.3, 0.005), {"t_max": 1e9}, "t_max is too short"),
    ],
)
def test_data_that_support_no_estimate_say_why(q, settings, reason):
    empty = frame(q, **settings)
    dataset = without_theory(empty, logistic(empty, 0.2))
    with pytest.warns(UserWarning, match=f"no q_c for 1 of 1 curves: .*{reason}"):
        fit = fits.threshold(dataset)
    assert np.isnan([fit.q_c.item(), fit.q_c_err.item()]).all()
    assert supported_threshold(dataset) is None


def test_coarse_wide_and_noisy_grids_are_right_or_say_why():
    rng, z = np.random.default_rng(0), []
    for _ in range(60):
        step, seeds, noise = (
            10 ** rng.uniform(-3, -1.3),
            int(rng.choice([2, 4, 16])),
            10 ** rng.uniform(-3, -1),
        )
        q = 0.2 + step * (np.arange(16) - rng.uniform(0.5, 3.9))
        empty = frame(q, seeds, t_max=rng.choice([1e20, 1e100]))
        shared = rng.normal(0, noise / 10, (seeds, 1, empty.t.size)).cumsum(axis=-1)
        own = rng.normal(0, noise, (seeds, q.size, empty.t.size))
        p0 = logistic(empty, 0.2) * xr.DataArray(np.exp(shared + own), dims=("seed", "q", "t"))
        fit = estimate_threshold(without_theory(empty, p0)).squeeze()
        assert (fit.flaw == "") == fit.q_c.notnull() == fit.q_c_err.notnull()
        z.append(((fit.q_c - 0.2) / fit.q_c_err).item())
    assert np.isfinite(z).sum() >= 30
    assert np.nanmax(np.abs(z)) < 4


def test_a_short_run_owns_up_to_the_bias_that_it_has_on_the_theory():
    empty = frame(np.arange(0.18, 0.3, 0.005), seeds=2, t_max=1e5, history=None, gamma=0.7, mu=2, d=3)
    fit = supported_threshold(following_theory(empty)).squeeze()
    assert 10 * fit.q_c_scatter < abs(fit.q_c - fit.q_c_theory) <= fit.q_c_err


@pytest.mark.parametrize(("t_max", "history"), [(1e5, None), (1e16, 2**20)])
def test_the_crossing_of_a_recurrent_walk_is_no_threshold(t_max, history):
    empty = frame(np.arange(0.01, 0.4, 0.01), 2, t_max, history, gamma=0.5, mu=2, d=2)
    with pytest.warns(UserWarning, match="no q_c"):
        fit = fits.threshold(following_theory(empty)).squeeze()
    assert fit.q_c.isnull()
    assert history or fit.q_c_control > 0.1  # there is a crossing to be misled by


def test_a_fit_ends_early_if_its_grid_is_too_coarse_for_the_last_times():
    empty = frame(np.arange(0.055, 0.365, 0.01), t_max=1e300)
    fit = fits.threshold(without_theory(empty, logistic(empty, 0.2))).squeeze()
    assert abs(fit.q_c - 0.2) < fit.q_c_err < 0.005
    assert fit.fitted_until < 1e100


@pytest.mark.slow
def test_the_shipped_long_sweep():
    """By t = 1e100, P0 is gone below q_c, and far above it the sign of the curvature is noise."""
    q = np.arange(5, 37) / 100
    sweep = memwalk.simulate(
        q=q, gamma=0.8, mu=0.5, d=1, seed=range(4), t_max=1e100, history=65536, walkers=24
    )
    fit = fits.threshold(sweep).squeeze()
    assert abs(fit.q_c - 0.16596) < 2 * fit.q_c_err < 0.01
