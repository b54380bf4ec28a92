import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import memwalk
from figures.reading import legend, lines, symbols
from memwalk import figures, fits, theory


@pytest.fixture(scope="module")
def away():
    settings = {"x0": [-2, 1], "map_times": [0, 50], "map_radius": 3}
    return memwalk.simulate(q=0.2, gamma=0.9, mu=2, d=2, seed=[0, 1], t_max=50, walkers=40, **settings)


def test_p0_vs_q(sweep, ax):
    levy = sweep.sel(mu=0.5, tau=1)
    assert figures.p0_vs_q(levy, ax) is ax
    curve = levy.sel(gamma=0.8, d=1)
    np.testing.assert_allclose(symbols(ax, 1), [curve.q, curve.p0, curve.p0_err])
    q, p0 = lines(ax, "infty")[1]
    np.testing.assert_allclose(p0, theory.p0(q, 0.8, 0.5, 1))
    assert theory.q_c(0.8, 0.5, 1) in q
    assert legend(ax)[:2] == ["$γ$ = 0", "$γ$ = 0.8"]


def test_p0_vs_q_draws_the_stored_finite_time_theory(frame, ax):
    empty = frame(q=[0.1, 0.2, 0.3, 0.4, 0.5])
    figures.p0_vs_q(empty.assign(p0=empty.q, p0_err=empty.q / 9, p0_finite=empty.q**2), ax)
    np.testing.assert_allclose(lines(ax, "finite"), [[empty.q, empty.q**2]])


@pytest.mark.parametrize("name", ["p0_vs_q", "p0_at_times", "relaxation", "profile", "threshold"])
def test_depletion_gets_its_theory_and_its_label(sweep, ax, name):
    getattr(figures, name)(sweep.sel(mu=0.5, gamma=0.8, tau=0.1), ax)
    assert ax.containers
    assert lines(ax, "theory,")
    assert "$τ$ = 0.1" in ax.get_legend().get_title().get_text()


def test_the_difference_from_the_theory_of_a_depleting_trap(sweep, ax):
    curve = sweep.sel(mu=0.5, gamma=0.8, d=1, tau=0.1)
    figures.p0_at_times(curve, ax, times=1000, difference=True)
    expected = curve.p0_window.sel(t=1000).mean("seed") - theory.p0(curve.q, 0.8, 0.5, 1, tau=0.1)
    np.testing.assert_allclose(symbols(ax)[1], expected)


def test_p0_at_times(sweep, ax):
    both = sweep.sel(mu=0.5, gamma=0.8, d=1)
    figures.p0_at_times(both, ax, times=[100, 990])
    for index, (tau, t) in enumerate([(1, 100), (1, 1000), (0.1, 1000)]):
        np.testing.assert_allclose(symbols(ax, index)[1], both.p0_window.sel(tau=tau, t=t).mean("seed"))
    assert legend(ax)[2] == "$t$ = $10^{3}$, $τ$ = 0.1"


@pytest.mark.parametrize(("name", "variable"), [("relaxation", "p0_t"), ("msd", "msd"), ("covariance",) * 2])
def test_trajectories(sweep, ax, name, variable):
    point = sweep.sel(q=0.3, gamma=0.8, mu=2, d=1, tau=1)
    getattr(figures, name)(point, ax)
    mean, error = (values.sel(t=slice(1, None)) for values in fits.pool_seeds(point, variable))
    shown = (mean > 0).values
    assert shown.sum() > 20
    np.testing.assert_allclose(np.array(symbols(ax))[:, shown], np.array([mean.t, mean, error])[:, shown])


def test_exact_msd_only_without_a_trap(sweep, ax):
    figures.msd(sweep.sel(q=0.3, mu=2, tau=1), ax)
    ((t, exact),) = lines(ax, "exact")
    assert (t[0], exact[0]) == (1, pytest.approx(0.7))


def test_profile_is_per_site(sweep, ax):
    point = sweep.sel(q=0.3, gamma=0.8, mu=0.5, d=1, tau=1)
    figures.profile(point, ax)
    n, density, error = symbols(ax)
    assert not (error >= density).any()
    mass = point.occupation.mean("seed")
    assert n[32] == pytest.approx(np.sqrt(32 * 39))
    np.testing.assert_allclose(density[[0, 32]], [mass.sel(bin=0), mass.sel(bin=32) / 8])
    ((_, expected),), ((_, tail),) = lines(ax, "infty"), lines(ax, "tail")
    assert expected[32] == pytest.approx(theory.profile(np.arange(32, 40), 0.3, 0.8, 0.5).mean())
    assert tail[-1] == pytest.approx(expected[-1], rel=0.01)


@pytest.mark.filterwarnings("ignore:no q_c")
def test_fitted_figures_draw_their_fits(sweep, ax):
    curve = sweep.sel(gamma=0.8, mu=2, d=1, tau=1)
    figures.localization_length(curve, ax)
    other = figures.threshold(curve, ax.figure.add_subplot())
    length, bend = fits.localization_length(curve), fits.threshold(curve)
    np.testing.assert_allclose(symbols(ax, 0), [curve.q, length.xi, length.xi_err])
    np.testing.assert_allclose(symbols(other), [curve.q, bend.curvature, bend.curvature_err])


def test_critical_scaling(ax):
    scaling = fits.critical_scaling([(2, 1)])
    figures.critical_scaling(scaling, ax, exponent="nu")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), scaling.width[0])
    np.testing.assert_allclose(lines(ax, "predicted")[0][1], scaling.width[0], rtol=0.05)


def test_p0_map_has_q_upwards(sweep, ax):
    plane = sweep.sel(mu=0.5, d=1, tau=1)
    figures.p0_map(plane, ax)
    np.testing.assert_array_equal(ax.collections[0].get_array(), plane.p0.transpose("q", "gamma"))
    np.testing.assert_allclose(ax.collections[0].get_coordinates()[:, 0, 1], [0, 0.2, 0.45, 0.75], atol=1e-12)


def test_phase_diagram(sweep, ax):
    figures.phase_diagram(sweep.sel(tau=1), ax, mu=[0.5, 0.9])
    gamma, q_c = ax.lines[1].get_data()
    np.testing.assert_allclose(q_c, theory.q_c(gamma, 0.9, 1))
    assert legend(ax) == ["$μ$ = 0.5", "$μ$ = 0.9", "$1-γ$"]


def test_phase_diagram_of_a_depleting_trap(sweep, ax):
    figures.phase_diagram(sweep.sel(mu=0.5, tau=0.1), ax)
    gamma, q_c = ax.lines[0].get_data()
    np.testing.assert_allclose(q_c, theory.q_c(gamma, 0.5, 1, tau=0.1))


def test_the_scale_of_a_map_counts_the_seeds_that_the_point_has(away, ax):
    figures.occupation_map(away.reindex(seed=range(9)), ax)
    assert ax.images[0].norm.vmin == 1 / 80
    np.testing.assert_allclose(
        ax.images[0].get_array().filled(0).T, away.occupation_map.sel(map_t=50).mean("seed").squeeze()
    )


def test_map_starts_at_x0(away, ax):
    figures.occupation_map(away, ax, t=0)
    image = ax.images[0]
    assert (image.origin, list(image.get_extent())) == ("lower", [-3.5, 3.5, -3.5, 3.5])
    assert np.argwhere(image.get_array().filled(0) == 1).tolist() == [[3 + 1, 3 - 2]]


def test_visits(away, ax):
    figures.visits(away, ax)
    last = away.sel(t=50).mean("seed")
    assert [symbols(ax, i)[1][-1] for i in (0, 1)] == [last.visits_trap.item(), last.visits_x0.item()]


def test_no_finite_time_theory_from_another_start(away, ax):
    figures.relaxation(away, ax)
    assert lines(ax, "infty")
    assert not lines(ax, "finite")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (
            figures.relaxation,
            r"24 combinations of q, gamma, mu, tau; select first, as in dataset.sel\(q=0.1\)",
        ),
        (figures.msd, "no mean squared displacement"),
        (figures.localization_length, "no localization length"),
        (figures.occupation_map, "record.map_times"),
        (figures.critical_scaling, "not a sweep"),
        (lambda sweep: figures.p0_vs_q(sweep.sel(q=slice(0.9, 1))), "empty"),
    ],
)
def test_refusals_say_what_to_do_and_leave_no_window(sweep, draw, message):
    before = pyplot.get_fignums()
    with pytest.raises(ValueError, match=message):
        draw(sweep)
    assert pyplot.get_fignums() == before


def test_without_ax_a_column_wide_figure_opens(sweep):
    pyplot.switch_backend("agg")
    before = dict(matplotlib.rcParams)
    figure = figures.p0_vs_q(sweep.isel(q=0, seed=0)).figure
    assert figure.number in pyplot.get_fignums()
    pyplot.close(figure)
    assert figure.get_figwidth() == 3.4
    assert dict(matplotlib.rcParams) == before


@pytest.mark.slow
def test_import_leaves_matplotlib_alone():
    code = (
        "import sys, matplotlib; before = matplotlib.rcParams.copy(); import memwalk.report.paper, memwalk.report;"
        "assert 'matplotlib.pyplot' not in sys.modules; assert dict.__eq__(before, matplotlib.rcParams)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
