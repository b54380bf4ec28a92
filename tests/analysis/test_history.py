"""A bounded history carries its own error, and the verdict allows for it."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import memwalk
from analysis.samples import mislabelled, simulated
from memwalk import figures, fits, theory
from memwalk.analysis.advice import advice
from memwalk.analysis.verdict import judge
from memwalk.config import Tolerance
from memwalk.errors import ConfigError
from memwalk.report.sweep import write_report

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.xdist_group("history")]
# Resets are rarer than one in N steps, so that after t = N the walk falls behind its clock.
RARE = {
    "q": [0, 1e-4, 1e-3, 3e-3],
    "mu": 2,
    "d": 1,
    "t_max": 1e9,
    "history": 128,
    "walkers": 2000,
    "seed": 23,
}
LEVY = {"gamma": 0.8, "mu": 0.5, "d": 1}


def test_a_long_time_is_never_approximated_unasked():
    with pytest.raises(ConfigError, match=r"t_max: 1e30 is past 4e9.*history"):
        memwalk.simulate(q=0.3, **LEVY, seed=0, t_max=1e30, walkers=1)


def test_a_history_that_holds_the_whole_walk_is_the_exact_walk_and_has_no_bias():
    cell = {"q": [0.2, 0.4], **LEVY, "seed": 0, "t_max": 1000, "walkers": 20, "theory": True}
    exact, bounded = memwalk.simulate(**cell), memwalk.simulate(**cell, history=1001)
    xr.testing.assert_equal(bounded[list(exact.data_vars)], exact)
    assert (bounded.p0_bias == 0).all()
    assert not advice(bounded)


def unbiased_error(ds):
    """Of p0 − p0_bias = (4 p0 − the companion's p0)/3."""
    return np.sqrt(15 * ds.p0_err**2 + 9 * ds.p0_bias_err**2) / 3


@pytest.mark.slow
def test_the_bias_is_what_the_history_does():
    short = memwalk.simulate(q=[0.4, 0.45], **LEVY, seed=0, t_max=1e13, history=1024, walkers=40_000)
    gap, allowed = short.p0 - theory.p0(short.q, **LEVY), 4 * unbiased_error(short)
    assert (abs(gap - short.p0_bias) < allowed).all()
    assert (abs(gap) > allowed).any()  # which an estimate of 0 would fail


@pytest.mark.slow
def test_where_the_companion_is_too_short_the_bias_errs_on_the_large_side():
    cell = {"q": 0.35, **LEVY, "t_max": 3e4}
    short = memwalk.simulate(**cell, seed=0, history=256, walkers=100_000).squeeze()
    exact = memwalk.simulate(**cell, seed=1, walkers=10_000).squeeze()
    gap, error = short.p0 - exact.p0, np.hypot(unbiased_error(short), exact.p0_err)
    assert short.p0_bias - 4 * error < gap < -4 * error


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "d", "x0"), [(0.5, 1, [0]), (2, 1, [0]), (2, 1, [3])])
def test_the_right_model_never_disagrees(mu, d, x0):
    grid = {"q": [0.02, 0.17, 0.3, 0.9], "gamma": [0, 0.5, 0.8, 1], "tau": [0.1, 1]}
    points = simulated(mu=mu, d=d, x0=x0, t_max=1e30, history=1024, walkers=200, seed=21, **grid)
    judged = judge(points, Tolerance())
    for name in ("verdict", "profile_verdict"):
        assert not (judged[name] == "disagrees").any(), points.p0[judged[name].values == "disagrees"]
    localized = (judged.history_needed <= 1024) & (judged.p0_theory > 0.3)
    assert set(judged.verdict[localized.values].values) == {"agrees"}


def test_rare_resets_do_not_disagree_but_need_a_longer_history():
    points = simulated(gamma=[0.9, 0.99], **RARE)
    judged = judge(points, Tolerance())
    gap = (points.p0 - judged.p0_finite) / points.p0_err
    assert gap.min() < -10
    assert gap.max() > 10
    assert "disagrees" not in {*judged.verdict.values, *judged.profile_verdict.values}
    assert (judged.history_needed * points.q >= 10).values[points.q > 0].all()
    assert (judged.history_needed > points.t_max).values[points.q == 0].all()


def test_rare_resets_excuse_neither_a_wrong_gamma_nor_a_late_p0_above_any_earlier_one():
    wrong = mislabelled(-0.05, gamma=[0.9, 0.99], **RARE)
    assert set(judge(wrong, Tolerance()).verdict.values) - {"agrees"} == {
        "disagrees"
    }  # `agrees` sees p0 alone
    right, sticky = simulated(gamma=0.9, **RARE), mislabelled(0.0999, gamma=0.9, **RARE)
    spliced = sticky.assign(p0_window=sticky.p0_window.where(sticky.t > 128, right.p0_window))
    assert set(judge(spliced, Tolerance()).verdict.values) == {"disagrees"}


@pytest.mark.parametrize(
    ("offset", "tau"),
    [
        (0.05, 1),
        (-0.05, 1),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(0.05, 0.1), (-0.05, 0.1), (0.01, 1), (-0.01, 1)]
        ),
    ],
)
def test_a_wrong_gamma_disagrees_even_if_it_is_wrong_only_once_the_history_is_full(offset, tau):
    walk = {"q": [0.25, 0.3], **LEVY, "tau": tau, "t_max": 1e15, "history": 4096, "walkers": 1500, "seed": 22}
    right, wrong = simulated(**walk), mislabelled(offset, **walk)
    spliced = wrong.assign(p0_window=wrong.p0_window.where(wrong.t > 4096, right.p0_window))
    assert judge(right, Tolerance()).verdict.values.tolist() == ["agrees"] * 2
    assert judge(spliced, Tolerance()).verdict.values.tolist() == ["disagrees"] * 2


@pytest.mark.slow
def test_a_history_that_is_too_small_is_named_with_one_that_would_do(tmp_path):
    def at(slots, **cell):
        return memwalk.simulate(**cell, seed=0, history=slots, theory=True)

    cell = {"q": [0.1, 0.19, 0.6], **LEVY, "t_max": 1e60, "walkers": 50}
    small = at(256, **cell)
    assert (small.history_needed > 256).values.ravel().tolist() == [False, True, False]
    assert small.p0.sel(q=0.19) < small.p0_theory.sel(q=0.19) / 2
    assert "Set history to 8192." in advice(small)[0]
    assert (at(8192, **cell).verdict == "agrees").all()
    write_report(small, tmp_path, name="small", config_text="", provenance={})
    assert all(
        words in (tmp_path / "report.html").read_text() for words in ("is too small for 1 point", "keeps 256")
    )

    far = {"q": 0.2, "gamma": 0.9, "mu": 2, "d": 1, "x0": 9, "t_max": 1e9, "walkers": 200}
    late = at(256, **far)
    assert late.found.sel(t=250) < 0.95
    assert late.history_needed > 256
    assert not advice(at(int(late.history_needed.item()), **far))


@pytest.mark.slow
def test_the_longest_time_has_labels_figures_and_a_file(tmp_path):
    ds = memwalk.simulate(
        q=[0.3, 0.5], **LEVY, seed=[0, 1], t_max=1e300, history=1024, walkers=3, map_times=[1e30], theory=True
    )
    assert ds.sel(t=1e30, map_t=1e30).occupation_map.sum() > 0
    shares = fits.pool_seeds(ds.isel(t=-1), "visits_trap")[0] / 1e300
    np.testing.assert_allclose(shares, ds.p0_theory, atol=0.1)
    ds.to_netcdf(tmp_path / "long.nc")
    for name in ("relaxation", "p0_at_times", "covariance"):
        ax = getattr(figures, name)(ds, Figure().add_subplot())
        assert "history $N$ = 1,024" in ax.get_legend().get_title().get_text()
        ax.figure.savefig(tmp_path / f"{name}.png")
