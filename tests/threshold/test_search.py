"""`memwalk.find_threshold`, through a real store."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import memwalk
from memwalk import theory
from memwalk.errors import ConfigError
from memwalk.threshold import results

# Nearest neighbours on a line have no threshold.
GRID = {"q": [0.05, 0.6], "gamma": 0.8, "mu": [0.5, 2], "d": 1, "seed": 0}
SWEEP = {"grid": GRID, "t_max": 100, "walkers": 4}
ERROR = 0.01


def parts_in(out):
    return set(out.glob("cells/*.zip"))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("threshold")


@pytest.fixture(scope="module")
def found(out):
    return memwalk.find_threshold(SWEEP, error=ERROR, out=out)


def test_each_curve_gets_its_threshold_or_a_bound(found):
    levy, line = (found.sel(mu=mu).squeeze() for mu in (0.5, 2))
    assert levy.outcome == "found"
    assert abs(levy.q_c - 0.16596) < 3 * levy.q_c_err <= 3 * ERROR
    assert levy.q_c_low < 0.16596 < levy.q_c_high
    assert (line.outcome, line.q_c_low, line.q_c_high) == ("no_threshold", 0, 0.05)
    assert np.isnan([line.q_c, line.q_c_err]).all()


def test_the_table_has_the_results(found, out):
    table = pd.read_csv(out / "sweep" / "threshold.csv")
    assert table.mu.tolist() == [0.5, 2]
    for name in ("q_c", "q_c_err", "q_c_high", "q_c_theory"):
        np.testing.assert_allclose(table[name], found[name].values.ravel())
    assert all((out / "sweep" / file).stat().st_size for file in results.FILES)


def test_the_diagram_has_the_estimates_the_bounds_and_the_theory(found):
    ax = Figure().add_subplot()
    results.draw_diagram(found, ax)
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[0.8, found.q_c.sel(mu=0.5).item()]]
    (bounds,) = (line for line in ax.lines if line.get_linestyle() == ":")
    assert bounds.get_xydata().tolist() == [[0.8, 0], [0.8, 0.05]]
    gamma, q_c = next(line for line in ax.lines if line.get_gid() == "theory").get_data()
    np.testing.assert_allclose(q_c, theory.q_c(gamma, 0.5, 1))


def test_a_second_search_needs_only_the_store_and_no_theory(found, out, monkeypatch):
    monkeypatch.setattr(results, "predicted", lambda *_: xr.DataArray(np.nan))
    for name in theory.__all__:
        if name != "q_c":  # which the diagram draws
            monkeypatch.delattr(theory, name)
    monkeypatch.setattr(theory, "q_c", lambda gamma: 0.5 + 0 * gamma)
    before = parts_in(out)
    again = memwalk.find_threshold(SWEEP | {"x0": 5}, error=ERROR, cpu_hours=0, out=out, name="again")
    assert parts_in(out) == before
    xr.testing.assert_equal(again.drop_vars("q_c_theory"), found.drop_vars("q_c_theory"))


def test_the_cpu_limit_ends_a_search_with_what_it_has(found, out, capsys):
    before = parts_in(out)
    finer = memwalk.find_threshold(SWEEP, error=1e-4, cpu_hours=0, out=out, name="finer")
    assert parts_in(out) == before
    assert finer.outcome.values.ravel().tolist() == ["cpu_limit", "no_threshold"]
    xr.testing.assert_equal(finer.q_c, found.q_c)
    said = capsys.readouterr().out
    assert "The next round would take about" in said
    assert "An error of 0.0001 was not reached within the limit of CPU time" in said


def test_a_smaller_error_goes_on_from_the_stored_rounds(found, out, capsys):
    reached = found.q_c_err.sel(mu=0.5).item()
    finer = memwalk.find_threshold(SWEEP, error=0.99 * reached, out=out, name="finer")
    assert finer.q_c_err.sel(mu=0.5) < reached
    said = capsys.readouterr().out
    assert said.rindex("The store has all of it") < said.index("That takes about")


@pytest.mark.slow
def test_a_rule_of_the_user_is_searched_along_its_own_parameter(tmp_path):
    rule = tmp_path / "rule.py"
    rule.write_text(
        "def step(x, past, jump, u, v, q, hold):\n"
        "    if x == 0 and u < hold:\n"
        "        return x\n"
        "    return past if v < q else x + jump\n"
    )
    config = SWEEP | {"grid": GRID | {"mu": 0.5}, "model": rule, "parameters": {"hold": [0.6, 0.7]}}
    found = memwalk.find_threshold(config, error=2 * ERROR, out=tmp_path, cores=1).squeeze()
    assert (abs(found.q_c - theory.q_c(found.hold, 0.5, 1)) < 3 * found.q_c_err).all()
    assert found.q_c_theory.isnull().all()


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"grid": GRID | {"q": 0.2}}, {}, "needs a range of q"),
        ({"ring": 8}, {}, "a finite space has no threshold"),
        ({"forget_power": 1}, {}, "needs a bounded history.*forget_power"),
        ({"grid": GRID | {"gamma": np.linspace(0, 1, 501)}}, {}, "1,002 curves"),
        ({}, {"error": 0}, "error must be a number between 0 and 1"),
        ({}, {"error": "1e-3"}, "error must be a number between 0 and 1"),
        ({}, {"cpu_hours": float("nan")}, "cpu_hours must be a number from 0 up"),
    ],
)
def test_what_cannot_be_searched_is_refused_before_any_work(tmp_path, changes, arguments, message):
    with pytest.raises(ConfigError, match=message):
        memwalk.find_threshold(SWEEP | changes, out=tmp_path / "results", **arguments)
    assert not list(tmp_path.iterdir())
