import numpy as np
import pytest
import xarray as xr

from memwalk import fits, theory

Q = np.linspace(0.1, 0.3, 21)


def with_threshold(frame, q_c):
    """1/P0 is a parabola in ln t, whose curvature changes sign at q_c."""
    s = np.log(np.maximum(frame.t - (frame.window - 1) // 2, 1) / 3000)
    inverse = 10 + s + (q_c - frame.q) * (s - s.sel(t=slice(100, None)).mean()) ** 2 * 0.1
    return frame.assign(p0_window=1 / inverse + 0 * frame.seed)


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
    each = [fits.localization_length(profiles.sel(seed=[seed])).xi.item() for seed in profiles.seed.values]
    return np.std(each, ddof=1) / np.sqrt(len(each))


# An error from 1,000 resamples is itself uncertain by 1/√2000 of it, and a little more where few seeds are left.
@pytest.mark.parametrize(("seeds", "kept"), [(2, 2), (3, 3), (20, 20), (20, 2), (20, 5)])
def test_a_bootstrap_error_is_the_standard_error_of_the_seeds_that_a_point_has(frame, seeds, kept):
    whole = noisy_profiles(frame, seeds)
    fit = fits.localization_length(whole.where(whole.seed < kept)).sel(q=0.1)
    left = whole.sel(q=0.1, seed=slice(kept - 1))
    assert fit.xi.item() == pytest.approx(fits.localization_length(left).xi.item(), rel=1e-12)
    assert fit.xi_err.item() == pytest.approx(length_error(left), rel=4 / 2000**0.5)


@pytest.mark.parametrize("kept", [0, 1, 2])
def test_a_point_with_few_seeds_leaves_the_others_alone(frame, kept):
    whole = noisy_profiles(frame, 20)
    fit = fits.localization_length(whole.where((whole.q == 0.1) | (whole.seed < kept)))
    xr.testing.assert_allclose(fit.sel(q=0.1), fits.localization_length(whole).sel(q=0.1), rtol=1e-12)
    assert [np.isfinite(fit[name].sel(q=0.2).item()) for name in ("xi", "xi_err")] == [kept > 0, kept > 1]


def test_seeds_that_no_point_needed_change_nothing(frame):
    used = noisy_profiles(frame, 3)
    pool = fits.localization_length(used.reindex(seed=range(50)))
    xr.testing.assert_allclose(pool, fits.localization_length(used), rtol=1e-10, atol=0)  # the order of a sum


def test_a_far_point_with_few_seeds_leaves_the_threshold_alone(frame):
    shifts = xr.DataArray(np.random.default_rng(1).normal(0.2, 0.01, 20), dims="seed")
    whole = with_threshold(frame(q=Q, seed=range(20)), shifts)
    holed = whole.where((whole.q < 0.3) | (whole.seed < 2))
    assert fits.threshold(holed).q_c_err.item() == pytest.approx(fits.threshold(whole).q_c_err.item())


def test_threshold_is_recovered_between_grid_points(frame):
    fit = fits.threshold(with_threshold(frame(q=Q), 0.2137))
    assert fit.q_c.item() == pytest.approx(0.2137, abs=1e-6)
    assert np.isnan(fit.q_c_err.item())  # one seed


def test_threshold_error_is_the_scatter_of_the_seeds(frame):
    """Each seed shifts its whole curve, so treating the cells as independent would give far less."""
    empty = frame(q=Q, seed=range(30))
    shifts = xr.DataArray(np.random.default_rng(1).normal(0.2, 0.01, 30), dims="seed")
    fit = fits.threshold(with_threshold(empty, shifts))
    assert fit.q_c.item() == pytest.approx(shifts.mean().item(), abs=1e-4)
    assert fit.q_c_err.item() == pytest.approx(shifts.std(ddof=1).item() / 30**0.5, rel=0.1)


@pytest.mark.parametrize("q_c", [0.05, 0.4])
def test_threshold_outside_the_grid_is_not_made_up(frame, q_c):
    with pytest.warns(UserWarning, match="does not change sign"):
        assert np.isnan(fits.threshold(with_threshold(frame(q=Q), q_c)).q_c.item())


def following_theory(empty, shift=0.0):
    middle = np.maximum(empty.t - (empty.window - 1) // 2, 0)
    noise = 1 + 1e-6 * xr.DataArray([1, -1], dims="seed") * np.log1p(middle) ** 2
    return theory.p0_t(middle, empty.q - shift, 0.9, 0.5, 1, fast=True) * noise


def test_a_coarse_grid_supports_no_threshold_and_a_fine_one_owns_up_to_its_bias(frame):
    walk = {"gamma": 0.9, "mu": 0.5, "seed": [0, 1]}
    coarse, fine = (frame(q=np.arange(0.04, 0.14, step), **walk) for step in (0.03, 0.005))
    with pytest.warns(UserWarning, match="more than a tenth apart"):
        assert fits.threshold(coarse.assign(p0_window=following_theory(coarse))).q_c.isnull().all()
    fit = fits.threshold(fine.assign(p0_window=following_theory(fine))).squeeze()
    assert 10 * fit.q_c_scatter < abs(fit.q_c - fit.q_c_theory)
    assert fit.q_c_err.item() == pytest.approx(abs(fit.q_c - fit.q_c_theory).item(), rel=0.01)


def test_the_threshold_of_a_bounded_history_counts_its_bias(frame):
    empty = frame(
        q=np.arange(0.078, 0.086, 0.0005), gamma=0.9, mu=0.5, seed=[0, 1], t_max=1e30, history=2**18
    )
    main, quarter = following_theory(empty, 0.0003), following_theory(empty, 0.0012)
    fit = fits.threshold(empty.assign(p0_window=main, p0_window_bias=(quarter - main) / 3)).squeeze()
    assert fit.q_c_history_bias.item() == pytest.approx(0.0003, rel=0.1)
    assert fit.q_c.item() == pytest.approx(fit.q_c_control.item() + 0.0003, abs=3e-5)
    assert fit.q_c_err > fit.q_c_history_bias


def test_threshold_ignores_stray_changes_of_sign(frame):
    empty = frame(q=Q)
    # One wrong sign at the second q, and a large positive curvature at the last three.
    dataset = with_threshold(empty, xr.where(empty.q > 0.275, 2, xr.where(empty.q == 0.11, 0, 0.175)))
    assert fits.threshold(dataset).q_c.item() == pytest.approx(0.175, abs=1e-6)


def test_the_bias_of_the_threshold_method_shrinks_with_time(frame):
    biases = []
    for t_max in (1e5, 1e9):
        empty = frame(q=np.linspace(0.2, 0.26, 13), gamma=0.7, d=3, t_max=t_max)
        fit = fits.threshold(with_threshold(empty, 0.2))
        biases.append((fit.q_c_control - fit.q_c_theory).item())
    assert 0 < biases[1] < 0.6 * biases[0] < 0.01


@pytest.mark.parametrize("d", [1, 3])
def test_localization_length_of_the_exact_profile(frame, d):
    empty = frame(q=[0.05, 0.5, 0.9], gamma=0.3 if d == 1 else 0.97, d=d)
    mass = theory.profile_mass(empty.bin_lo, empty.bin_hi, empty.q, empty.gamma, 2, d)
    fit = fits.localization_length(empty.assign(occupation=mass + 0 * empty.seed)).squeeze()
    np.testing.assert_allclose(fit.xi, fit.xi_theory, rtol=1e-9)
    assert d > 1 or fit.xi.max() > 32  # wider than the single-site bins


def test_levy_flights_have_no_length(sweep):
    lengths = fits.localization_length(sweep).xi
    assert lengths.sel(mu=0.5).isnull().all()
    assert (lengths.sel(mu=2) > 0).all()


def test_covariance_decay_of_a_power_law(frame):
    empty = frame()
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
