"""A user's model file in a sweep: its rule, its observables, its theory and what they read."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import memwalk
from memwalk.config import Sweep, echo, sweep_from_mapping
from memwalk.errors import ConfigError
from memwalk.execution.plan import form_batches
from memwalk.report.names import figures_of
from memwalk.store.grid_index import GridIndex
from running import ROOT, open_sweep, parts, write
from running import memwalk as command

STEP = """
def step(x, past, jump, u, v, q, gamma):
    if x == 0 and u < gamma:
        return x
    if v < q:
        return past
    return x + jump
"""
FARTHEST = "import numpy as np\ndef observe_farthest(path):\n    return np.abs(path).max()\n"
THEORY = "def p0_theory(q, gamma):\n    import memwalk\n    return memwalk.theory.p0(q, gamma, 2, 1)\n"
WITH_TABLE = STEP.replace("q, gamma", "q, hold").replace("x == 0 and u < gamma", "u < hold[x % len(hold)]")
CELLS = {"q": [0.5, 0.7], "gamma": 0.8, "seed": [0, 1], "t_max": 2000, "walkers": 50}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(source, encoding="utf-8"):
    Path("rule.py").write_text(source, encoding)
    return {"model": "rule.py"}


def sweep_of(source, **settings):
    given = {key: value for key, value in (CELLS | settings).items() if value is not None}
    return sweep_from_mapping(given | model(source), "test")


def test_a_step_gets_the_verdicts_of_its_own_theory_and_a_wrong_theory_does_not_agree():
    right = memwalk.simulate(**CELLS, **model(STEP + THEORY), theory=True)
    np.testing.assert_allclose(right.p0_theory.squeeze(), memwalk.theory.p0(CELLS["q"], 0.8, 2, 1))
    assert (right.verdict == "agrees").all()
    assert right.q_c.isnull().all()
    wrong = memwalk.simulate(
        **CELLS, **model(STEP + THEORY.replace("gamma, 2", "gamma - 0.03, 2")), theory=True
    )
    assert (wrong.verdict != "agrees").all()
    assert (memwalk.simulate(**CELLS, **model(STEP), theory=True).verdict == "no_theory").all()


@pytest.mark.parametrize("rule", [STEP, ""], ids=["step", "built-in"])
def test_an_observable_is_the_mean_over_the_very_paths(rule):
    walk = {"mu": 2, "d": 1} | model(rule + FARTHEST)
    sweep = memwalk.simulate(**CELLS, **walk, theory=True).squeeze().sel(q=0.5)
    cell = CELLS | walk | {"q": 0.5}
    each = np.concatenate(
        [abs(memwalk.paths(**cell | {"seed": s}).position).max(["t", "axis"]) for s in (0, 1)]
    )
    np.testing.assert_allclose([sweep.farthest, sweep.farthest_err], [each.mean(), each.std(ddof=1) / 10])
    assert bool(sweep.p0_theory.notnull()) == (not rule)


def test_a_stored_sweep_has_the_column_and_the_figure_and_a_new_theory_computes_no_cell(tmp_path):
    write(tmp_path / "s.yaml", CELLS | model(STEP + FARTHEST + THEORY))
    command("run", "s.yaml")
    before = parts(tmp_path / "results")
    assert {"farthest", "farthest_err"} <= set(pd.read_csv("results/s/summary.csv"))
    assert Path("results/s/figures/observables.png").exists()
    assert "<th>farthest</th>" in re.sub(r"<th [^>]*>", "<th>", Path("results/s/report.html").read_text())

    model(STEP + FARTHEST + "import scipy.special\ndef p0_theory(q):\n    return scipy.special.erf(q)\n")
    assert "4 done, 0 missing" in command("run", "s.yaml")
    assert parts(tmp_path / "results") == before
    np.testing.assert_allclose(
        open_sweep(tmp_path / "results/s").p0_theory.squeeze(), [0.5205, 0.6778], atol=1e-4
    )


def test_a_file_with_only_a_theory_shares_the_cells_of_the_built_in_walk():
    assert sweep_of(THEORY, mu=2, d=1).recipe == sweep_from_mapping(CELLS | {"mu": 2, "d": 1}, "test").recipe


def test_a_faulty_theory_is_refused_before_any_work():
    with pytest.raises(ConfigError, match=r"rule\.py.*ZeroDivisionError"):
        memwalk.simulate(**CELLS, **model(STEP + "def p0_theory(q):\n    return 1 // 0\n"))


def test_the_parameters_of_a_step_share_lanes():
    sweep = sweep_of(STEP.replace("q, gamma", "q, gamma, a"), parameters={"a": [1, 2, 3, 4]}, seed=0)
    (batch,) = form_batches(sweep.recipe, GridIndex(sweep).cells()[sweep.recipe], 10**9)
    assert len(batch.cells) == 8


def test_a_step_reaches_long_times_with_its_bias():
    sweep = memwalk.simulate(**CELLS | {"t_max": 1e30}, history=1024, **model(STEP + THEORY), theory=True)
    assert (sweep.verdict == "agrees").all()
    assert (abs(sweep.p0_bias) < 4 * sweep.p0_bias_err).all()


def test_axes_that_a_rule_does_not_take_are_neither_needed_nor_shown():
    source = "def step(x, past, u, v, a):\n    return past if u < a else x + 1 if v < 0.5 else x - 1\n"
    sweep = sweep_of(source, q=None, gamma=None, parameters={"a": [0.1, 0.2]})
    assert "d = 1, t_max" in echo(sweep)
    assert not re.search(r"\b(q|gamma|mu) =", echo(sweep))
    assert figures_of(sweep)[0] == "p0_vs_parameter"
    assert "p0_vs_q" not in figures_of(sweep)
    with pytest.raises(ConfigError, match=r"grid\.gamma: is required"):
        sweep_of(STEP, gamma=None)


def test_a_mu_that_a_rule_does_not_take_changes_nothing():
    walk = {"model": ROOT / "config/models/base.py", "d": 1, **CELLS}
    without, given = memwalk.simulate(**walk), memwalk.simulate(**walk, mu=0.5)
    assert given.msd.notnull().all()
    np.testing.assert_array_equal(without.msd, given.msd)


@pytest.mark.parametrize(
    "text",
    [
        "0.9\n0\n0.25\n",
        "0.9 0 0.25",
        "\ufeffhold\r\n0.9\r\n0\r\n0.25\r\n\r\n",
        "# from a notebook\n9.0e-01,0.0e+00,2.5e-01\n",
        "0,9;0;0,25\n",
        ",hold\n0,0.9\n1,0\n2,0.25\n",
    ],
)
def test_an_array_is_the_same_from_any_file(text):
    Path("hold.csv").write_text(text)
    np.save("hold.npy", np.array([0.9, 0, 0.25]))
    recipes = {
        sweep_of(WITH_TABLE, gamma=None, data={"hold": hold}).recipe
        for hold in ("hold.csv", "hold.npy", [0.9, 0, 0.25], np.array([0.9, 0, 0.25]))
    }
    assert len(recipes) == 1
    assert sweep_of(WITH_TABLE, gamma=None, data={"hold": [0.9, 0, 0.26]}).recipe not in recipes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,9\n0,25\n", "hold.csv:1: 0,9 may be two numbers or one with a decimal comma"),
        ("1 2\n3\n", "hold.csv:2: this row has 1 values"),
        ("hold\n\n0.5\n", "hold.csv:2: this value is missing"),
        ("1\nhigh\n", "hold.csv:2: high is not a number"),
        ("# nothing\n", "hold.csv has no rows of numbers"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, cause):
    Path("hold.csv").write_text(text)
    with pytest.raises(ConfigError, match=re.escape(f"data.hold: {cause}")):
        sweep_of(WITH_TABLE, gamma=None, data={"hold": "hold.csv"})


def test_data_travel_with_the_sweep_and_reach_the_rule():
    np.save("hold.npy", np.array([1.0, 0.0]))
    sweep = sweep_of(WITH_TABLE, gamma=None, data={"hold": "hold.npy"})
    Path("hold.npy").unlink()
    assert Sweep.model_validate_json(sweep.model_dump_json()).recipe == sweep.recipe
    again = sweep.model_dump(include={"model", "data"})
    assert (memwalk.simulate(**CELLS | {"gamma": None}, **again).p0 == 1).all()


def test_a_file_that_a_rule_loads_itself_is_part_of_its_identity_and_is_not_run_for_that():
    source = "import numpy as np\nHOLD = np.loadtxt('hold.txt')\nopen('ran', 'w')\n" + STEP.replace(
        "< gamma", "< HOLD[0]"
    )
    recipes = []
    for text in ("0.9 0", "0.1 0"):
        Path("hold.txt").write_text(text)
        stored = sweep_of(source)
        recipes.append(stored.recipe)
    assert recipes[0] != recipes[1]
    assert not Path("ran").exists()
    Path("hold.txt").write_text("0.5 0")
    assert Sweep.model_validate_json(stored.model_dump_json()).recipe == recipes[1]


@pytest.mark.parametrize(
    "name", ["rho", "ring", "group", "links", "site", "data", "distinct", "trap", "ℓ", "_a_b_"]
)
def test_a_parameter_may_have_the_name_of_a_model_that_the_sweep_does_not_use(name):
    source = STEP.replace("q, gamma", f"q, gamma, {name}").replace("< gamma", f"< {name}")
    sweep = memwalk.simulate(**CELLS | {"q": 0.5}, **model(source), parameters={name: [0, 1]}, theory=True)
    assert sweep.p0.sel({name: 1}) == 1 > sweep.p0.sel({name: 0})
    ax = memwalk.figures.p0_vs_parameter(sweep)
    ax.figure.canvas.draw()


def test_a_file_is_read_in_the_encoding_that_it_declares():
    source = "# coding: koi8-r\n" + STEP.replace("q, gamma", "q, gamma, шаг")
    settings = CELLS | model(source, "koi8-r") | {"parameters": {"шаг": 1}}
    assert sweep_from_mapping(settings, "test").model.source == source


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (STEP + FARTHEST, {"history": 64}, "observe_farthest in rule.py needs the whole path"),
        (
            STEP.replace("q, gamma", "q, gamma, t"),
            {"history": 64},
            "step in rule.py takes t, but in a bounded",
        ),
        (STEP, {"traps": [{"at": 1, "gamma": 0.5}]}, "traps: cannot go with model; its function step"),
        (STEP, {"tau": 0.5}, "step in rule.py does not take tau"),
        (STEP.replace("q, gamma", "q, gamma, a"), {}, "step in rule.py takes a, which is none of x, past"),
        (STEP, {"parameters": {"u": 1}}, "parameters.u: the name u is taken"),
        (STEP, {"data": {"hold": [1]}}, "data.hold: step in rule.py does not take hold"),
        (STEP + FARTHEST.replace("farthest", "msd"), {}, "observe_msd in rule.py: the name msd is taken"),
        ("def rule(x):\n    return x\n", {}, "rule.py defines none of step, walk"),
        ("import random\n" + STEP.replace("v < q", "random.random() < q"), {}, "rule.py:1: imports random"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(source, settings, cause):
    with pytest.raises(ConfigError, match=re.escape(cause)):
        sweep_of(source, **settings)


def test_distinct_sites_are_those_of_the_paths_and_change_nothing_else():
    cell = CELLS | {"q": 0.5, "mu": 2, "d": 1, "seed": 0}
    counted, plain = memwalk.simulate(**cell, distinct=True), memwalk.simulate(**cell)
    paths = memwalk.paths(**cell).position.squeeze().values
    for t in (0, 10, 2000):
        assert counted.distinct.sel(t=t).item() == pytest.approx(
            np.mean([len(set(path[: t + 1])) for path in paths])
        )
    xr.testing.assert_equal(counted.drop_vars(["distinct", "distinct_err"]), plain)
    with pytest.raises(ConfigError, match=r"record\.distinct: cannot go with history"):
        memwalk.simulate(**cell, distinct=True, history=64)
