"""A rule that never ends, or crashes Python, harms no process of the user's, and is named as the cause."""

import os
import signal

import pytest

import memwalk
from memwalk.errors import ConfigError, MemwalkError
from running import (
    MEMWALK,
    SMALL,
    background,
    changed,
    heed_ctrl_c,
    is_alive,
    stored_cells,
    wait_until,
    write,
)

RULE = """
import numba
import numpy as np

@numba.njit
def walk(rng, t_max, q):
    path = np.zeros(t_max + 1, np.int64)
    if {when}:
        {fault}
    return path
"""
ENDLESS = "print('spinning')\n        while rng.random() < 2: pass"
CRASH = "np.lib.stride_tricks.as_strided(path, (2,), (2**45,))[1] = 1"
ALWAYS, AFTER_THE_TRIAL = "q > 0", "t_max > 1000 and q > 0.2"


def sweep_of(folder, when, fault):
    (folder / "rule.py").write_text(RULE.format(when=when, fault=fault))
    return write(folder / "s.yaml", changed(SMALL, seed=0, t_max=2000) | {"model": "rule.py"})


@pytest.mark.parametrize(
    ("when", "sign", "work"),
    [
        (ALWAYS, "spinning", "a few short walks"),
        pytest.param(AFTER_THE_TRIAL, "far longer than expected", "q = ", marks=pytest.mark.slow),
    ],
)
def test_ctrl_c_stops_a_rule_that_never_ends(tmp_path, when, sign, work):
    command = [*MEMWALK, "run", sweep_of(tmp_path, when, ENDLESS), "--cores", 1]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONUNBUFFERED": "1"}, "preexec_fn": heed_ctrl_c}
    with background(tmp_path / "log", *command, **options) as run:
        wait_until(lambda: sign in run.output())
        (spinning,) = run.family()
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(15) == 130
        assert not is_alive(spinning)
    assert f"rule.py has not finished {work}" in run.output()


def test_a_rule_that_crashes_at_once_is_refused_before_any_work(tmp_path):
    with pytest.raises(ConfigError, match=r"rule.py crashed Python on a short walk \(Segmentation fault"):
        memwalk.run(sweep_of(tmp_path, ALWAYS, CRASH), out=tmp_path / "results")
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_a_rule_that_crashes_in_one_cell_is_named_and_the_other_cell_is_stored(tmp_path):
    with pytest.raises(MemwalkError, match=r"1 cell failed .*\n  q = 0.3; .*rule.py crashed its worker"):
        memwalk.run(sweep_of(tmp_path, AFTER_THE_TRIAL, CRASH), out=tmp_path, cores=1)
    assert [cell.q for _, cell in stored_cells(tmp_path)] == [0.1]
