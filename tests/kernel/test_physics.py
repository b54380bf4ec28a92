"""Simulation against exact results. Each check also has to reject a model that is slightly wrong."""

import numpy as np
import pytest
from scipy import stats

from memwalk import simulate, theory
from memwalk_kernels import lattice
from memwalk_kernels.schedule import Schedule

SIGMAS = 4.5  # for a few hundred comparisons in all: a right kernel fails one in 1,000 such suites


def worst(values, expected, errors):
    values, expected, errors = np.broadcast_arrays(values, expected, errors)
    exact = errors < 1e-9
    assert values[exact] == pytest.approx(expected[exact], abs=1e-9)
    return (abs(values - expected)[~exact] / errors[~exact]).max()


def worst_share(shares, expected, walkers):
    return worst(shares, expected, np.sqrt(np.clip(expected * (1 - expected), 0, None) / walkers))


# P0(0..6), summed over every history.
@pytest.mark.parametrize(
    ("q", "gamma", "x0", "tau", "exact"),
    [
        (0.3, 0.6, [0], 1.0, [1.0, 0.72, 0.6584, 0.608028, 0.58312466, 0.5624338514, 0.54909069858]),
        (0.3, 0.6, [0], 0.1, [1.0, 0.72, 0.6584, 0.553596, 0.510857675, 0.46214961035, 0.4371965965]),
        (0.2, 0.9, [1, 0], 1.0, [0.0, 0.2, 0.222, 0.26729333333, 0.27884006667, 0.2981243224, 0.30561255772]),
    ],
)
def test_small_times_match_the_sum_over_histories(q, gamma, x0, tau, exact):
    walkers = 300_000
    p0_t = simulate(
        q=[q, q + 0.02], gamma=gamma, mu=2, d=len(x0), seed=0, t_max=6, walkers=walkers, x0=x0, tau=tau
    ).p0_t
    right, wrong = p0_t.squeeze().values
    assert (
        worst_share(right, np.array(exact), walkers) < SIGMAS < worst_share(wrong, np.array(exact), walkers)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "d"), [(2, 1), (2, 3), (0.5, 1), (1.5, 2)])
def test_without_a_trap_the_finite_time_recursion_is_exact(mu, d):
    ds = simulate(q=[0.5, 0.55], gamma=0, mu=mu, d=d, seed=1, t_max=10_000, walkers=10_000).squeeze()
    right, wrong = (ds.p0_t.sel(q=q).values for q in ds.q)
    exact = theory.p0_t(ds.t.values, 0.5, 0, mu, d)
    assert worst_share(right, exact, ds.walkers) < SIGMAS < worst_share(wrong, exact, ds.walkers)
    assert worst(ds.p0[0], theory.p0_late(10_000, 0.5, 0, mu, d), ds.p0_err[0]) < SIGMAS


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "gamma"), [(2, 0.9), (1.5, 0.99)])
def test_without_memory_the_finite_time_recursion_is_exact(mu, gamma):
    ds = simulate(q=[0, 0.002], gamma=gamma, mu=mu, d=1, seed=2, t_max=10_000, walkers=10_000).squeeze()
    right, wrong = (ds.p0_t.sel(q=q).values for q in ds.q)
    exact = theory.p0_t(ds.t.values, 0, gamma, mu, 1)
    assert worst_share(right, exact, ds.walkers) < SIGMAS < worst_share(wrong, exact, ds.walkers)


@pytest.mark.slow
@pytest.mark.parametrize("x0", [[0], [3, -1, 0]])
def test_without_a_trap_diffusion_is_logarithmic(x0):
    ds = simulate(
        q=[0.2, 0.23], gamma=0, mu=2, d=len(x0), seed=3, t_max=30_000, walkers=6000, x0=x0
    ).squeeze()
    k = np.arange(1, ds.t_max + 1)
    exact = np.append(0, 0.8 / 0.2 * np.cumsum((1 - 0.8**k) / k))[ds.t]
    right, wrong = (worst(ds.msd[i], exact, ds.msd_err[i]) for i in range(2))
    assert right < SIGMAS < wrong


# A plain loop with its own generator: 2,000 walkers, the mean over t_max/2 < t ≤ t_max = 1e5.
MONTE_CARLO = {
    2: [(0.5, 0.9, 0.92193, 5e-05), (0.02, 0.9, 0.38799, 0.00056), (0.1, 0.2, 0.06436, 0.00026)],
    0.5: [
        (0.6, 0.9, 0.92935, 4e-05),
        (0.15, 0.9, 0.44698, 0.00174),
        (0.1, 0.9, 0.18248, 0.00144),
        (0.08, 0.9, 0.08349, 0.00091),
        (0.25, 0.7, 0.09344, 0.00101),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("mu", MONTE_CARLO)
def test_late_times_match_an_independent_simulation(mu):
    rows = MONTE_CARLO[mu]
    gammas = [gamma + shift for _, gamma, _, _ in rows for shift in (0, 0.02)]
    ds = simulate(q=[row[0] for row in rows], gamma=gammas, mu=mu, d=1, seed=4, t_max=1e5, walkers=2000)
    for q, gamma, p0, error in rows:
        right, wrong = (ds.sel(q=q, gamma=round(gamma + shift, 2)).squeeze() for shift in (0, 0.02))
        assert worst(right.p0, p0, np.hypot(error, right.p0_err)) < SIGMAS
        assert worst(wrong.p0, p0, np.hypot(error, wrong.p0_err)) > SIGMAS


# The first author's Java program for a line, github.com/AndreaFalconCortes/CollectiveLearning-1D-JAVA-Script-, with one
# walker, one trap and no sharing. By x0: q, γ, the mean over t_max/2 < t ≤ t_max = 1e4, and its error.
JAVA = {
    0: [(0.1, 0.9, 0.68998, 0.00018), (0.3, 0.5, 0.32048, 0.00025), (0.05, 0.3, 0.06210, 0.00012)],
    5: [(0.2, 0.9, 0.77296, 0.00039)],
}


@pytest.mark.parametrize("x0", JAVA)
def test_late_times_match_the_first_authors_program(x0):
    walkers, (q, gamma, p0, error) = 10_000, np.transpose(JAVA[x0])
    gammas = np.concatenate([gamma, gamma + 0.02])
    walk = lattice.Walk(np.tile(q, 2), gammas, [1] * len(gammas), 2, (x0,), (6, 0), Schedule(10_000), 1)
    mean, square = lattice.run(walk, range(walkers))["octaves"].sums[:, 1].reshape(2, 2, -1) / walkers
    ours = np.sqrt((square - mean**2) / (walkers - 1)) / 5000
    right, wrong = abs(mean / 5000 - p0) / np.hypot(error, ours)
    assert right.max() < SIGMAS < wrong.min()


@pytest.mark.slow
@pytest.mark.parametrize("mu", [2, 0.5])
def test_edges(mu):
    ds = simulate(q=[0, 0.4, 1], gamma=[0, 0.4, 1], mu=mu, d=1, seed=0, t_max=2000, walkers=50)
    for trapped in (ds.sel(q=1), ds.sel(gamma=1)):
        assert (trapped.p0_t == 1).all()
        assert (trapped.p0_err == 0).all()
    away = simulate(q=1, gamma=0.5, mu=mu, d=1, seed=0, t_max=2000, walkers=50, x0=[10**9])
    assert not away.found.any()
    assert (away.visits_x0 == away.t + 1).all()
    assert (away.occupation.isel(bin=-1) == 1).all()


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_seeds():
    seeds = 300
    ds = simulate(
        q=[0.15, 0.4], gamma=0.8, mu=[0.5, 2], d=1, seed=range(seeds), t_max=4000, walkers=100, x0=[1]
    )
    late = ds.sel(t=4000, bin=1, r=2)

    def variance_ratio(name, error=None):
        error = late[f"{name}_err"] if error is None else error
        ratio = (late[name].var("seed", ddof=1) / (error**2).mean("seed")).values
        return ratio[np.isfinite(ratio)]

    low, high = stats.chi2.ppf([1e-5, 1 - 1e-5], seeds - 1) / (seeds - 1)
    names = "p0_seed p0_t p0_window visits_trap visits_x0 msd covariance occupation distance"
    for name in names.split():
        ratios = variance_ratio(name)
        assert len(ratios) >= 2
        assert ((low < ratios) & (ratios < high)).all(), (name, ratios)
    as_if_times_were_independent = np.sqrt(late.p0_seed * (1 - late.p0_seed) / (100 * 2000))
    assert (variance_ratio("p0_seed", as_if_times_were_independent) > high).all()
    pooled = late.p0_seed.var("seed", ddof=1) / seeds / late.p0_err**2
    assert ((low < pooled) & (pooled < high)).all()


def test_only_common_streams_correlate_cells():
    def correlation(streams):
        ds = simulate(
            q=[0.3, 0.31], gamma=0.7, mu=2, d=1, seed=range(200), t_max=500, walkers=5, streams=streams
        )
        assert ds.streams == streams
        return np.corrcoef(ds.p0_seed.squeeze())[0, 1]

    assert abs(correlation("independent")) < SIGMAS / np.sqrt(200) < correlation("common")
