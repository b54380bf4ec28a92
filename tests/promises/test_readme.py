"""What the README promises, at a size that `make test` can afford. None of these tests is ever marked slow.

Its other promises have their quick tests elsewhere:

- `make run` and `make paper`: workflow/test_make.py
- a run goes on after a crash: pipeline/test_pieces.py
- a cluster gives the same numbers: cluster/
- forgetting, several traps and a rule of your own: pipeline/test_models.py
- the right model never disagrees, and wrong ones do: analysis/
- the cells of one seed share their random numbers: kernel/test_physics.py

The figures of speed are those of `make bench`.
"""

import re

import pytest

from memwalk import fits, simulate, theory
from memwalk.config import load_sweep, sweep_from_mapping
from memwalk.errors import ConfigError
from running import ROOT, SMALL, changed, memwalk, open_sweep, parts

LEVY = {"gamma": 0.8, "mu": 0.5, "d": 1}
Q_C = 0.16596  # of that walk


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_python_example_gives_a_dataset_with_the_theory_beside_it(tmp_path, monkeypatch, blank_figures):
    code = re.search(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text(), re.DOTALL | re.MULTILINE)[1]
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    sweep = names["sweep"]
    assert (sweep.p0_theory > 0).values.ravel().tolist() == [False, True, True]
    assert sweep.verdict.sel(q=0.05) == "relaxing"
    assert sweep.verdict.sel(q=0.3) == "agrees"


def test_the_template_runs_and_a_wider_grid_computes_only_what_is_new(tmp_path):
    def run(*settings):
        small = ["t_max=500", "walkers=20", "gamma=0.7", "mu=2", "d=1", "seed=0", *settings]
        return memwalk("run", "sweep.yaml", *(f"--set={setting}" for setting in small), cwd=tmp_path)

    memwalk("init", cwd=tmp_path)
    assert "2 cells: 0 done, 2 missing" in run("q=[0.1, 0.3]")
    before = parts(tmp_path / "results")
    said = run("q=[0.1, 0.2, 0.3, 0.4]")
    assert "4 cells: 2 done, 2 missing" in said
    assert "[100%] 2 cells" in said
    assert before.items() < parts(tmp_path / "results").items()
    assert open_sweep(tmp_path / "results/sweep").q.values.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert "q=[0.1, 0.2, 0.3, 0.4]" in (tmp_path / "results/sweep/report.html").read_text()


def test_the_transition_that_is_smooth_at_1e5_is_sharp_at_1e100():
    sweep = load_sweep(ROOT / "config/long.yaml")
    ds = simulate(**sweep.grid.model_dump(), t_max=sweep.t_max, history=4096, walkers=12).squeeze()
    below, above = ds.sel(q=slice(0.14, Q_C)), ds.sel(q=slice(0.25, None))
    early, early_error = fits.pool_seeds(below.sel(t=1e5), "p0_window")
    assert (early > 4 * early_error).all()
    assert (below.p0 < early / 10).all()

    def misfit(gamma):
        return abs(above.p0 - theory.p0(above.q, **LEVY | {"gamma": gamma})) / above.p0_err

    assert misfit(0.8).max() < 4 < misfit(0.78).min()


def test_simulation_alone_finds_the_threshold():
    q = {"start": 0.12, "stop": 0.244, "step": 0.004}
    ds = simulate(q=q, **LEVY, seed=range(10), t_max=1e12, history=16384, walkers=50)
    fit = fits.threshold(ds).squeeze()
    assert abs(fit.q_c - Q_C) < 3 * fit.q_c_err < abs(fit.q_c - theory.q_c(0.75, 0.5, 1))


@pytest.mark.parametrize(
    ("key", "last", "beyond", "rest"),
    [
        ("d", 1, 0, {}),
        ("d", 8, 9, {}),
        ("mu", 0.05, 0.0499, {}),
        ("mu", 2, 2.0001, {}),
        ("t_max", 4 * 10**9, 4 * 10**9 + 1, {}),
        ("t_max", 1e300, 1.01e300, {"history": 64}),
    ],
)
def test_each_limit_is_allowed_and_what_lies_beyond_is_refused(key, last, beyond, rest):
    assert sweep_from_mapping(changed(SMALL, **{key: last}, **rest), "test").n_cells == 4
    with pytest.raises(ConfigError, match=key):
        sweep_from_mapping(changed(SMALL, **{key: beyond}, **rest), "test")


def test_nearest_neighbours_are_not_the_limit_of_levy_flights():
    farther, near, neighbours = theory.q_c(0.7, [1.9998, 1.9999, 2], 3)
    assert abs(neighbours - near) > 100 * abs(near - farther)
