"""Single walkers, their spread, first passages, several starts, and cells under other settings."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memwalk import paths, simulate, theory
from memwalk.analysis.predictions import predicted
from memwalk.config import load_sweep, sweep_from_mapping
from memwalk.errors import ConfigError
from pipeline.stores import fill, fresh
from running import ROOT, SMALL, changed, memwalk, open_sweep, parts, stored_cells, write

CELL = {"q": 0.3, "gamma": 0.7, "mu": 2, "d": 1, "seed": 4, "t_max": 300}
FORMAT_1 = ROOT / "tests/fixtures/format-1"


def in_a_grid(walkers, **settings):
    """The cell as one of two lanes."""
    return simulate(**settings | {"q": [0.1, settings["q"]]}, walkers=walkers).sel(q=settings["q"]).squeeze()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"streams": "independent"},
        pytest.param({"mu": 0.5, "d": 2, "x0": [1, -1], "tau": 0.3}, marks=pytest.mark.slow),
        pytest.param({"history": 64, "t_max": 1e30}, marks=pytest.mark.slow),
        pytest.param({"forget_power": 1.5, "traps": [{"at": [2], "gamma": 0.8}]}, marks=pytest.mark.slow),
    ],
)
def test_paths_are_those_of_the_walkers_of_a_cell(changes):
    cell = in_a_grid(30, **CELL | changes)
    halves = [paths(**CELL | changes, walkers=some, times=cell.t) for some in (range(11), range(11, 30))]
    position = xr.concat([half.position for half in halves], "walker")
    assert position.walker.values.tolist() == list(range(30))
    np.testing.assert_array_equal((position == 0).all("axis").sum("walker") / 30, cell.p0_t)


def test_a_stride_thins_a_path():
    whole = paths(**CELL, walkers=3)
    assert whole.position.sizes == {"walker": 3, "t": 301, "axis": 1}
    xr.testing.assert_identical(paths(**CELL, walkers=3, stride=7), whole.isel(t=slice(None, None, 7)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"t_max": 1e9, "walkers": 10**4}, r"do not fit in .* stride=\d+, or a list as in times="),
        ({"t_max": 1e100, "history": 64}, "do not fit in"),
        ({"q": [0.1, 0.2]}, "q has several values"),
        ({"times": [301]}, "from 0 to 300"),
        ({"times": [1.5]}, "whole numbers"),
        ({"stride": 0}, "stride must be"),
        ({"walkers": range(0, 9, 2)}, "a count or a range"),
    ],
)
def test_a_wrong_request_for_paths_is_refused(changes, words):
    with pytest.raises(ConfigError, match=words):
        paths(**CELL | {"walkers": 3} | changes)


@pytest.mark.parametrize("x0", [0, 1, 4, 30])
def test_the_spread_and_the_first_passages_are_those_of_the_paths(x0):
    cell, position = in_a_grid(401, **CELL, x0=x0), paths(**CELL, x0=x0, walkers=401).position
    on_trap = (position == 0).all("axis")
    share = on_trap.sel(t=slice(151, None)).mean("t")
    inside = (share <= cell.share + 1e-12) & ((share > cell.share_lo + 1e-12) | (cell.share == 0))
    np.testing.assert_allclose(cell.p0_distribution, inside.mean("walker"))

    first = on_trap.argmax("t").where(on_trap.any("t"), np.inf).values
    counts = np.histogram(first[np.isfinite(first)], np.append(-1, cell.t) + 0.5)[0]
    np.testing.assert_allclose(cell.first_passage, counts / 401, atol=1e-15)
    np.testing.assert_allclose(
        cell.first_passage_err, np.sqrt(counts * (401 - counts) / 400) / 401, atol=1e-12
    )
    median = np.median(first)
    if np.isinf(median):
        assert np.isnan(cell.first_passage_median)
    else:  # exact up to t = 16, and then within the step between two recorded times
        assert cell.first_passage_median == pytest.approx(median, rel=0.25 * (median > 16))


def test_the_error_of_the_median_is_its_scatter():
    settings = CELL | {"q": [0.02, 0.03], "x0": 6}
    runs = xr.concat(
        [simulate(**settings | {"seed": seed}, walkers=400) for seed in range(30)],
        "run",
        join="outer",
        coords="different",
        compat="equals",
        data_vars="all",
    )
    ratio = runs.first_passage_median.std("run", ddof=1) / runs.first_passage_median_err.mean("run")
    assert (abs(ratio - 1) < 3 / np.sqrt(2 * 29)).all()


def test_cells_of_the_release_stay_valid_and_can_be_filled_in(tmp_path):
    out, config = tmp_path / "results", FORMAT_1 / "tiny.yaml"
    shutil.copytree(FORMAT_1 / "cells", out / "cells")
    before, said = parts(out), memwalk("run", config, cwd=tmp_path)
    assert "4 cells of an earlier memwalk: p0_distribution is NaN there" in said
    assert "--set record.fill_in=true" in said
    old = open_sweep(out / "tiny")
    assert parts(out) == before
    assert old.p0_distribution.isnull().all()
    assert old.first_passage.notnull().all()

    memwalk("run", config, "--set", "record.fill_in=true", cwd=tmp_path)
    new = open_sweep(out / "tiny")
    assert before.items() < parts(out).items()
    np.testing.assert_allclose(new.p0_distribution.sum("share"), 1)
    xr.testing.assert_identical(new.drop_dims("share"), old.drop_dims("share"))
    assert json.loads(memwalk("status", config, "--json", cwd=tmp_path))["lacking"] == 0
    assert "4 cells removed" in memwalk("prune", config, "--delete", cwd=tmp_path)
    assert len(stored_cells(out)) == stored_cells(out).total() == load_sweep(config).n_cells
    assert not before.keys() & parts(out).keys()


def test_starts_are_a_dimension_and_reuse_the_cells_of_single_starts(tmp_path):
    out, single = tmp_path / "results", {x0: fresh(SMALL | {"x0": [x0]}) for x0 in (0, 5)}
    for x0 in single:
        fill(SMALL | {"x0": [x0]}, out)
    before = parts(out)
    memwalk("run", write(tmp_path / "starts.yaml", SMALL | {"x0": [[5], [0], [-2]]}), cwd=tmp_path, draw=True)
    ds = open_sweep(out / "starts")
    assert (len(parts(out)), len(stored_cells(out))) == (len(before) + 1, 12)
    assert ds.p0_t.dims == ("q", "gamma", "mu", "d", "x0", "seed", "t")
    assert ds.x0_distance.values.tolist() == [2, 0, 5]
    for x0, expected in single.items():
        xr.testing.assert_equal(ds.sel(x0=x0).drop_vars(["x0", "x0_distance"]), expected)
    assert pd.read_csv(out / "starts/summary.csv").x0.tolist() == [-2, 0, 5] * 2
    assert "0 cells unused" in memwalk("prune", "starts.yaml", "--ignore-results", cwd=tmp_path)


@pytest.mark.slow
def test_starts_off_an_axis_are_labelled_by_their_sites():
    settings = CELL | {"d": 2, "walkers": 5, "history": 64}
    ds = simulate(**settings, x0=[[0, 0], [-5, 5], [3]], theory=True)
    assert ds.x0.values.tolist() == ["(0, 0)", "(3, 0)", "(-5, 5)"]
    alone = simulate(**settings, x0=[-5, 5], theory=True)
    xr.testing.assert_equal(ds.sel(x0="(-5, 5)").drop_vars(["x0", "x0_distance"]), alone)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("dim", ["run", pd.Index([0, 5], name="x0")])
def test_the_theory_follows_the_start_through_a_concat(dim):
    both = xr.concat([in_a_grid(2, **CELL, x0=x0) for x0 in (0, 5)], dim)[["p0_t"]]
    assert predicted(theory.p0_t, both, t=10).notnull().values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "differs", "words"),
    [
        (
            {"walkers": 40},
            {"walkers": [20, 40]},
            "walkers 20, not 40. More seeds would reuse them: walkers: 20 with 6 seeds",
        ),
        (
            {"t_max": 600, "x0": [1]},
            {"t_max": [500, 600], "x0": [[], [1]]},
            "t_max 500, not 600; x0 [0], not [1]",
        ),
    ],
)
def test_the_same_cells_under_another_recipe_are_pointed_out(finished, change, differs, words):
    write(finished / "s.yaml", changed(SMALL, seed=[0, 1, 2], **change))
    status = json.loads(memwalk("status", "s.yaml", "--json", cwd=finished))
    assert status["other_recipe"] == {"differs": differs, "cells": 4, "all": True}
    for command in (["status"], ["run", "--dry-run"]):
        assert f"The store has 4 of the missing cells with {words}" in memwalk(
            *command, "s.yaml", cwd=finished
        )
    assert "The store has" not in memwalk("status", "s.yaml", "--set", "gamma=0.1", cwd=finished)


@pytest.mark.slow
def test_no_parameter_of_a_rule_can_take_a_name_of_the_dataset(build):
    rest = {"history": 64, "traps": [{"at": [1], "gamma": 0.5}], "target_error": 0.1, "x0": [[0], [2]]}
    config = SMALL | rest | {"record": {"map_times": 5}}
    assert set(build(config).variables) <= sweep_from_mapping(config, "test").names_taken()
