"""The command and the workflow's target. With no CPU time allowed, they simulate nothing."""

import pytest

from running import memwalk, snakemake, write

SWEEP = {"grid": {"q": [0.05, 0.6], "gamma": 0.8, "mu": 0.5, "d": 1, "seed": 0}, "t_max": 100, "walkers": 2}


@pytest.mark.parametrize("through", ["command", "workflow"])
def test_the_error_and_the_limit_reach_the_search(tmp_path, through):
    write(tmp_path / "s.yaml", SWEEP)
    if through == "command":
        said = memwalk("threshold", "s.yaml", "--error", "2e-3", "--cpu-hours", 0, cwd=tmp_path)
    else:
        said = snakemake("threshold", "--config", "error=2e-3", "cpu_hours=0", cwd=tmp_path)
    assert "An error of 0.002 was not reached within the limit of CPU time" in said
    assert "cpu_limit" in (tmp_path / "results" / "s" / "threshold.csv").read_text()
