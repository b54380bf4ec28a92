"""Every figure and fit says what it wants, and keeps the theory off data that it does not describe."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from figures.reading import legend, lines, symbols, title
from memwalk import figures, fits, theory

FUNCTIONS = [getattr(module, name) for module in (figures, fits) for name in module.__all__]
FUNCTIONS.remove(fits.critical_scaling)
TRAPS = [{"at": [2], "gamma": 0.9}]


def joined(*datasets, dim="run"):
    return xr.concat(datasets, dim, data_vars="all", coords="different", compat="equals", join="outer")


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f"{f.__module__}.{f.__name__}")
def test_what_is_no_sweep_is_refused_by_name(function, sweep):
    more = ["p0_t"] * ("name" in list(inspect.signature(function).parameters)[:2])
    with pytest.raises(TypeError, match=rf"{function.__name__} takes .*open_zarr\('sweep.zarr'\)"):
        function("sweep.zarr", *more)
    with pytest.raises(TypeError, match="whole dataset, not its variable p0"):
        function(sweep.p0, *more)
    with pytest.raises(ValueError, match=f"{function.__name__} needs .* lacks"):
        function(xr.Dataset({"other": 1}), *more)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ds: figures.p0_vs_q(ds[["p0"]]), "needs p0_err"),
        (lambda ds: figures.p0_vs_q(ds.drop_attrs()), "needs the attributes"),
        (lambda ds: figures.p0_vs_q(ds.sel(mu=2, drop=True)), "needs mu.*drop=True"),
        (lambda ds: figures.p0_vs_q(ds, "p0.png"), "ax must be one matplotlib Axes"),
        (lambda ds: figures.relaxation(ds.sel(t=100)), "needs a range of t"),
        (lambda ds: figures.relaxation(ds[["msd"]]), "relaxation needs p0_t"),
        (lambda ds: figures.p0_vs_parameter(ds, name="L"), "one of q, gamma, mu, d, tau"),
        (figures.p0_vs_distance, "needs starts along one dimension"),
        (figures.paths, "memwalk.paths"),
        (figures.trap_shares, "a sweep with traps"),
        (lambda ds: fits.threshold(ds.sel(q=0.1)), "needs a range of q"),
        (lambda ds: fits.pool_seeds(ds, ds.p0_t), "the name of a variable"),
        (fits.critical_scaling, r"pairs \(mu, d\)"),
        (lambda ds: fits.critical_scaling((2, 3)), r"pairs \(mu, d\)"),
    ],
)
def test_refusals(sweep, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(sweep)


@pytest.mark.parametrize("how", ["dimension", "concat", "concat, away first"])
def test_each_start_is_a_curve_and_only_the_trap_has_a_finite_time_theory(pair, ax, how):
    starts = [3, 0] if "away" in how else [0, 3]
    both = pair(x0=[[0], [3]]) if how == "dimension" else joined(*(pair(x0=x0) for x0 in starts))
    figures.relaxation(both.sel(q=0.3), ax)
    assert legend(ax)[:2] == [f"$x_0$ = {x0}" for x0 in starts]
    (finite,) = (line for line in ax.lines if "finite" in (line.get_gid() or ""))
    assert finite.get_color() == ax.containers[starts.index(0)][0].get_color()
    assert symbols(ax, starts.index(3))[1][0] == 0


def test_starts_of_an_earlier_release(pair, ax):
    home, away = (pair(x0=x0).drop_vars("x0_site").sel(q=0.3) for x0 in (0, 3))
    assert "$x_0$ = 3" in title(figures.relaxation(away, ax.figure.add_subplot()))
    figures.relaxation(joined(home, away), ax)
    assert legend(ax) == ["run = 0", "run = 1", r"theory, $t=\infty$"]


def test_a_dimension_of_the_user_is_labelled_and_has_no_common_t_max(pair, ax):
    figures.p0_vs_q(joined(pair(), pair(t_max=100), dim=pd.Index(["long", "$hort"], name="run")), ax)
    assert legend(ax)[:2] == ["run = long", r"run = \$hort"]
    assert "$t$" not in title(ax)


def test_starts_that_change_along_a_curve_are_refused(pair):
    with pytest.raises(ValueError, match="x0_site changes along q"):
        figures.p0_vs_q(joined(pair(), pair(q=[0.5, 0.7], x0=3), dim="q"))


def test_the_theory_of_the_first_dataset_is_not_lent_to_another_model(pair, ax):
    base = pair(theory=True)
    own = base.assign(p0_theory=base.p0_theory * np.nan).assign_attrs(model="ring.py")
    both = joined(base, own)
    assert len(lines(figures.p0_vs_q(both, ax), "infty")) == 1
    assert fits.localization_length(both.isel(run=1)).xi_theory.isnull().all()


@pytest.mark.slow
def test_the_theory_of_some_traps_is_not_lent_to_others(pair, ax):
    both = joined(pair(traps=TRAPS), pair(traps=[{"at": [2], "gamma": 0.3}]))
    ((q, p0),) = lines(figures.p0_vs_q(both, ax), "infty")
    np.testing.assert_allclose(p0, theory.p_trap(q, 0.7, 2, 1, TRAPS)[:, 0])


@pytest.mark.parametrize(
    "name",
    [
        "p0_vs_q",
        "p0_at_times",
        "relaxation",
        "profile",
        "threshold",
        "localization_length",
        "p0_distribution",
    ],
)
def test_a_rule_of_the_user_gets_no_theory(pair, ax, name):
    getattr(figures, name)(pair().assign_attrs(model="ring.py"), ax)
    assert not [words for words in legend(ax) if "theory" in words or "q_c" in words]


def test_a_parameter_of_any_name_can_be_drawn(pair, ax):
    own = pair().expand_dims(a_b_c=[1.0, 2.0]).assign_attrs(model="ring.py", parameters="a_b_c")
    figures.p0_vs_parameter(own, ax).figure.draw_without_rendering()
    assert (ax.get_xlabel(), legend(ax)) == ("a_b_c", ["$q$ = 0.1", "$q$ = 0.3"])


@pytest.mark.parametrize("name", ["relaxation", "profile", "msd"])
def test_a_ragged_seed_axis_draws_the_seeds_that_each_point_has(pair, ax, name):
    whole = pair(seed=range(3))
    by_seed = whole[[key for key in whole if "seed" in whole[key].dims]]
    ragged, alone = by_seed.where((whole.q == 0.1) | (whole.seed < 1)), ax.figure.add_subplot()
    getattr(figures, name)(ragged, ax)
    getattr(figures, name)(whole.sel(q=0.3, seed=[0]), alone)
    np.testing.assert_allclose(symbols(ax, 1), symbols(alone))
