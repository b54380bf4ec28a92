import numpy as np
import pytest
import xarray as xr

from memwalk import fits, theory
from memwalk.config import sweep_from_mapping
from memwalk.dataset.frame import empty_dataset
from memwalk.fits._length import estimate_length


def test_pooled_seeds_equal_the_pooled_walkers(sweep):
    seeds = sweep.drop_vars(["p0", "p0_err"])
    mean, error = fits.pool_seeds(seeds, "p0_seed")
    np.testing.assert_allclose(mean, sweep.p0, atol=1e-14)
    np.testing.assert_allclose(error, sweep.p0_err, atol=1e-9)


def test_seeds_of_one_walker_pool_to_an_error(pair):
    dataset = pair(seed=range(5), walkers=1)
    np.testing.assert_allclose(fits.pool_seeds(dataset, "p0_seed")[1], dataset.p0_err)


def test_a_missing_seed_is_left_out(sweep):
    holed = sweep[["p0_t", "p0_t_err"]].where(sweep.seed != 1)
    for got, expected in zip(
        fits.pool_seeds(holed, "p0_t"), fits.pool_seeds(sweep.sel(seed=[0, 2]), "p0_t"), strict=True
    ):
        np.testing.assert_allclose(got, expected)


def noisy_profiles(frame, seeds):
    """Profiles with r = ½ in the mean, whose site 1 scatters a little from seed to seed."""
    empty = frame(q=[0.1, 0.2], seed=range(seeds))
    noise = xr.DataArray(np.random.default_rng(2).normal(0, 0.002, (2, seeds)), dims=("q", "seed"))
    return empty.assign(occupation=0.5 ** abs(empty.bin) / 3 + noise * (empty.bin == 1))


def length_error(profiles):
    """From the scatter of the lengths of single seeds."""
    each = [estimate_length(profiles.sel(seed=[seed])).xi.item() for seed in profiles.seed.values]
    return np.std(each, ddof=1) / np.sqrt(len(each))


# An error from 1,000 resamples is itself uncertain by 1/√2000 of it, and a little more where few seeds are left.
@pytest.mark.parametrize(("seeds", "kept"), [(2, 2), (3, 3), (20, 20), (20, 2), (20, 5)])
def test_a_bootstrap_error_is_the_standard_error_of_the_seeds_that_a_point_has(frame, seeds, kept):
    whole = noisy_profiles(frame, seeds)
    fit = fits.localization_length(whole.where(whole.seed < kept)).sel(q=0.1)
    left = whole.sel(q=0.1, seed=slice(kept - 1))
    assert fit.xi.item() == pytest.approx(fits.localization_length(left).xi.item(), rel=1e-12)
    assert fit.xi_err.item() == pytest.approx(length_error(left), rel=4 / 2000**0.5)


@pytest.mark.filterwarnings("ignore:no xi")
@pytest.mark.parametrize("kept", [0, 1, 2])
def test_a_point_with_few_seeds_leaves_the_others_alone(frame, kept):
    whole = noisy_profiles(frame, 20)
    fit = fits.localization_length(whole.where((whole.q == 0.1) | (whole.seed < kept)))
    xr.testing.assert_allclose(fit.sel(q=0.1), fits.localization_length(whole).sel(q=0.1), rtol=1e-12)
    assert [np.isfinite(fit[name].sel(q=0.2).item()) for name in ("xi", "xi_err")] == [kept > 1, kept > 1]


def test_seeds_that_no_point_needed_change_nothing(frame):
    used = noisy_profiles(frame, 3)
    pool = fits.localization_length(used.reindex(seed=range(50)))
    xr.testing.assert_allclose(pool, fits.localization_length(used), rtol=1e-10, atol=0)  # the order of a sum


@pytest.mark.parametrize("d", [1, 3])
def test_localization_length_of_the_exact_profile(frame, d):
    empty = frame(q=[0.05, 0.5, 0.9], gamma=0.3 if d == 1 else 0.97, d=d, seed=[0, 1])
    mass = theory.profile_mass(empty.bin_lo, empty.bin_hi, empty.q, empty.gamma, 2, d)
    fit = fits.localization_length(empty.assign(occupation=mass + 0 * empty.seed)).squeeze()
    np.testing.assert_allclose(fit.xi, fit.xi_theory, rtol=1e-9)
    assert d > 1 or fit.xi.max() > 32  # wider than the single-site bins


def test_levy_flights_have_no_length(sweep):
    with pytest.warns(UserWarning, match="widening"), pytest.warns(UserWarning, match="Lévy flight has no"):
        lengths = fits.localization_length(sweep).xi
    assert lengths.sel(mu=0.5).isnull().all()
    assert (lengths.sel(mu=2) > 0).all()


def test_covariance_decay_of_a_power_law(frame):
    empty = frame(seed=[0, 1])
    decay = 3 * np.maximum(empty.t, 1) ** -0.4 + 0 * empty.seed
    fit = fits.covariance_decay(empty.assign(covariance=decay, p0_window=0.5 + 0 * decay))
    assert [fit[name].item() for name in ("covariance", "relative", "exponent")] == pytest.approx(
        [0.03, 0.12, -0.4]
    )


def test_exponents_in_the_three_regimes():
    fit = fits.critical_scaling([(2, 1), (1.5, 1), (2, 3), (0.6, 1), (2, 5)])
    for name, expected in {"beta": [1, 2, 2, 1.5, 1], "nu": [1, 2, 1, 2.5, 0.5]}.items():
        np.testing.assert_allclose(fit[name], expected, atol=2e-3)
        np.testing.assert_allclose(fit[f"{name}_theory"], expected)
    # At γ = ½ on a line P0 = q, so ξ = 1/q to leading order, and the median is ξ ln 2.
    assert fit.width[0, 0].item() == pytest.approx(1e8 * np.log(2), rel=0.01)


def test_an_exponent_with_a_logarithm_is_right_within_its_error():
    fit = fits.critical_scaling([(2, 4), (0.5, 1)])
    for name in ("beta", "nu"):
        gap = abs(fit[name] - fit[f"{name}_theory"])
        assert (gap > 0.02).all()
        assert (gap < 2 * fit[f"{name}_err"]).all()


def test_an_essential_singularity_has_no_exponents():
    with pytest.warns(UserWarning, match="no exponents for 1 of 2 walks: P0 is too small"):
        fit = fits.critical_scaling([(2, 2), (2, 1)])
    assert fit.beta.isnull().values.tolist() == fit.beta_err.isnull().values.tolist() == [True, False]


@pytest.mark.parametrize("fit", [fits.localization_length, fits.covariance_decay, fits.threshold])
def test_one_seed_gives_no_value_and_says_why(sweep, fit):
    with pytest.warns(UserWarning, match="an error needs two or more seeds"):
        result = fit(sweep.sel(seed=[0], mu=2))
    estimates = [name for name in result if f"{name}_err" in result and name != "curvature"]
    assert estimates
    assert all(result[name].isnull().all() for name in estimates)


def test_a_covariance_in_the_noise_has_no_exponent(frame):
    empty = frame(seed=[0, 1])
    covariance = xr.DataArray([3e-3, -2e-3], dims="seed") + 0 * empty.t
    with pytest.warns(UserWarning, match="not above its noise"):
        fit = fits.covariance_decay(empty.assign(covariance=covariance, p0_window=0.5 + 0 * covariance))
    assert np.isnan(fit.exponent.item())
    assert fit.covariance.item() == pytest.approx(5e-4)


def test_a_profile_that_still_widens_is_marked(frame):
    profiles = noisy_profiles(frame, 3)
    msd = xr.where(profiles.q == 0.1, np.log1p(profiles.t), 4.0) + 0 * profiles.seed
    with pytest.warns(UserWarning, match="still widening at 1 of 2 points"):
        fit = fits.localization_length(profiles.assign(msd=msd))
    assert fit.widening.values.ravel().tolist() == [True, False]


def test_seeds_with_landscapes_of_their_own_pool_to_the_scatter_between_them():
    grid = {"q": 0.3, "gamma": 0.5, "mu": 2, "d": 1, "seed": [0, 1, 2]}
    config = {"grid": grid, "t_max": 10, "walkers": 100, "landscape": {"density": 0.1, "gamma": [0, 0.9]}}
    by_seed = xr.DataArray([0.1, 0.2, 0.6], dims="seed")
    dataset = empty_dataset(sweep_from_mapping(config, "test")).assign(p0=by_seed, p0_err=0.001 + 0 * by_seed)
    assert fits.pool_seeds(dataset, "p0")[1].item() == pytest.approx(by_seed.std(ddof=1).item() / 3**0.5)
