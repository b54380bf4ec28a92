"""Forgetting, several traps and a user's rule, through the store, the dataset and the report."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memwalk import paths, simulate, theory
from memwalk.config import load_sweep
from pipeline.stores import fill, fresh
from running import ROOT, SMALL, changed, memwalk, open_sweep, parts, stored_cells, write

TRAPS = [{"at": [2], "gamma": 0.8}, {"at": [-3], "gamma": 0.6}]
RULE = """
import numba
import numpy as np
open("was run", "w").close()

@numba.njit
def walk(rng, t_max, q, gamma, size):
    path = np.zeros((t_max + 1, 1), np.int64)
    for t in range(t_max):
        if path[t, 0] != 0 or rng.random() >= gamma:
            path[t + 1] = 0 if rng.random() < q else path[t, 0] + int(size)
    return path
"""
OWN = SMALL | {"model": "rule.py", "parameters": {"size": [1, 2]}}


def test_forgetting_is_an_axis_whose_default_is_the_base_model(build, tmp_path):
    base, out = fresh(SMALL), tmp_path / "results"
    fill(SMALL, out)
    ds = build(SMALL | {"forget_power": [0, 1, 1.5]})
    assert list(stored_cells(out).values()) == [1] * 12
    xr.testing.assert_equal(ds.sel(forget_power=0, drop=True), base)
    assert (ds.p0.sel(forget_power=1) != base.p0).all()
    assert ds.p0_theory.notnull().all(base.p0.dims).values.tolist() == [True, True, False]
    assert ds.p0_finite.notnull().any(base.p0.dims).values.tolist() == [True, False, False]
    assert (ds.verdict.sel(forget_power=1.5) == "no_theory").all()
    assert (fresh(SMALL | {"forget_time": 10}).verdict == "no_theory").all()
    xr.testing.assert_equal(build(SMALL), base)


@pytest.mark.parametrize(
    ("name", "value", "wrong"),
    [
        ("forget_power", 1.5, 1.6),
        ("forget_time", 10, 12),
        *(pytest.param("forget_power", b, b + 0.1, marks=pytest.mark.slow) for b in (0.5, 1, 2)),
        pytest.param("forget_power", 3, 4.65, marks=pytest.mark.slow),
        pytest.param("forget_time", 300, 400, marks=pytest.mark.slow),
    ],
)
def test_the_mean_squared_displacement_matches_in_every_regime(name, value, wrong):
    cell = simulate(q=[0.1, 0.3], gamma=0, mu=2, d=1, seed=0, t_max=2000, walkers=20_000, **{name: value})
    cell = cell.sel(t=[10, 100, 2000])

    def worst(x):
        return abs((cell.msd - theory.msd(cell.t, cell.q, **{name: x})) / cell.msd_err).max()

    assert worst(value) < 4 < worst(wrong)


def test_traps_have_their_own_cells_shares_and_theory(build, tmp_path):
    config = SMALL | {"traps": TRAPS}
    for earlier in (SMALL, changed(config, seed=0)):
        fill(earlier, tmp_path / "results")
    memwalk("run", write(tmp_path / "traps.yaml", config), cwd=tmp_path)
    ds = open_sweep(tmp_path / "results/traps")
    assert list(stored_cells(tmp_path / "results").values()) == [1] * 8
    assert ds.p_trap.dims == ds.p_trap_err.dims == ds.p_trap_theory.dims == ("q", "gamma", "mu", "d", "trap")
    assert ds.trap_site.values.tolist() == ["0", "2", "-3"]
    origin = ds.isel(trap=0)
    for own, usual in {
        "p_trap": "p0",
        "p_trap_theory": "p0_theory",
        "p_trap_window": "p0_window",
        "trap_found": "found",
    }.items():
        np.testing.assert_array_equal(origin[own], ds[usual])
    np.testing.assert_allclose(ds.p_trap_theory.sel(q=0.3).squeeze(), theory.p_trap(0.3, 0.7, 2, 1, TRAPS))
    assert ds.q_c.isnull().all()
    assert (ds.profile_verdict == "no_theory").all()
    table = pd.read_csv(tmp_path / "results/traps/summary.csv")
    np.testing.assert_allclose(table["p_trap[1]"], ds.p_trap.isel(trap=1).values.ravel())


def test_at_long_times_the_shares_of_the_traps_are_those_of_the_theory():
    settings = {"q": [0.1, 0.3], "gamma": 0.7, "mu": 2, "d": 1, "seed": 0, "t_max": 1e60, "walkers": 60}
    ds = simulate(**settings, traps=TRAPS, history=16384, theory=True)
    corrected, error = ds.p_trap - ds.p_trap_bias, np.hypot(4 / 3 * ds.p_trap_err, ds.p_trap_bias_err)
    wrong = theory.p_trap(ds.q, ds.gamma, ds.mu, ds.d, [TRAPS[0] | {"gamma": 0.78}, TRAPS[1]])
    assert abs((corrected - ds.p_trap_theory) / error).max() < 4 < abs((corrected - wrong) / error).max()
    assert (ds.history_needed <= 16384).all()


@pytest.mark.slow
def test_a_users_rule_gets_everything_and_its_code_is_its_identity(tmp_path, monkeypatch):
    rule, out, trace = tmp_path / "rule.py", tmp_path / "results", tmp_path / "was run"
    rule.write_text(RULE)
    fill(SMALL, out)  # cells without its parameter share the store
    memwalk("run", write(tmp_path / "s.yaml", OWN), cwd=tmp_path, draw=True)
    ds, before = open_sweep(out / "s"), parts(out)
    assert ds.p0_t.dims == ("q", "gamma", "mu", "d", "size", "seed", "t")
    assert (ds.verdict == "no_theory").all()
    # It leaves the trap with the probability (1 − γ)(1 − q), and comes back with q.
    assert (abs(ds.p0 - ds.q / (ds.q + 0.3 * (1 - ds.q))) < 4 * ds.p0_err).all()
    np.testing.assert_allclose(ds.msd.sel(size=2), 4 * ds.msd.sel(size=1))

    trace.unlink()
    rule.write_text(f'"""A remark."""\n{RULE}  # and another\n')
    for command in (["status", "s.yaml"], ["list"], ["verify"], ["prune", "s.yaml"], ["aggregate", "s.yaml"]):
        memwalk(*command, cwd=tmp_path)
    assert not trace.exists()
    assert parts(out) == before

    def missing(*overrides):
        return json.loads(memwalk("status", "s.yaml", "--json", *overrides, cwd=tmp_path))["missing"]

    assert (missing(), missing("--set", "parameters={size: [1, 2, 3]}")) == (0, 4)
    monkeypatch.chdir(tmp_path)
    cell = {"q": 0.3, "gamma": 0.7, "mu": 2, "d": 1, "seed": 1}
    position = paths(**cell, t_max=500, walkers=20, model=rule, parameters={"size": 2}, times=ds.t).position
    np.testing.assert_array_equal((position == 0).mean(["walker", "axis"]), ds.p0_t.sel(**cell, size=2))
    rule.write_text(RULE.replace(">= gamma", ">= gamma / 2"))
    assert missing() == 8


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("int(size)", "str(size)", "compile"), ("return path", "return path[1:]", "shape")],
)
def test_a_faulty_rule_is_refused_before_any_work(tmp_path, old, new, words):
    (tmp_path / "rule.py").write_text(RULE.replace(old, new))
    assert words in memwalk("run", write(tmp_path / "s.yaml", OWN), ok=False, cwd=tmp_path)
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_rule_runs_on_workers_that_lack_its_file(tmp_path, address, build):
    shutil.copy(ROOT / "config/models/ring.py", tmp_path)
    config = SMALL | {"model": "ring.py", "parameters": {"L": 10}}
    memwalk("run", write(tmp_path / "s.yaml", config), "--address", address, cwd=tmp_path)
    xr.testing.assert_identical(open_sweep(tmp_path / "results/s"), build(config, out=tmp_path / "here"))


def test_every_shipped_config_is_valid():
    assert all(load_sweep(path).n_cells for path in (ROOT / "config").rglob("*.yaml"))
