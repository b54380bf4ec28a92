"""`make run` and `make paper` start Snakemake, and take the flags of `memwalk run`."""

import sys

import pytest
import xarray as xr

from running import ROOT, SMALL, call, memwalk, open_sweep, parts, pieces, write


def make(target, *flags, cwd, ok=True):
    """The Makefile's own command for the target, in another folder and with s.yaml for the default sweep."""
    recipe = call(
        "make", "--dry-run", "--old-file=.venv/ready", "--no-print-directory", target, "ARGS=", cwd=ROOT
    )
    _, script, *arguments = recipe.stdout.replace("config/default.yaml", "s.yaml").split()
    write(cwd / "s.yaml", SMALL)
    return call(sys.executable, ROOT / script, *arguments, *flags, cwd=cwd, ok=ok).stdout


def test_make_run_is_snakemake_and_gives_what_memwalk_run_does(tmp_path, address):
    flags = ["--out", "2026_12_20", "--name", "0.10 'γ'", "--set", "q=[0.2, 0.4]", "--memory", "1GB"]
    said = make("run", *flags, "--address", address, "--cores", 1, cwd=tmp_path)
    assert "6 of 6 steps (100%) done" in said
    assert "[100%] 4 cells" in said
    assert "points against theory" in said
    assert '"up_to_date": true' in memwalk("status", "s.yaml", *flags, "--json", cwd=tmp_path)
    memwalk("run", "s.yaml", "--set", "q=[0.2, 0.4]", cwd=tmp_path)
    xr.testing.assert_identical(
        open_sweep(tmp_path / "2026_12_20/0.10 'γ'"), open_sweep(tmp_path / "results/s")
    )


def test_flags_that_make_no_results_need_no_snakemake(tmp_path):
    assert "missing. Left: about" in make("paper", "--dry-run", cwd=tmp_path)
    assert "This shard is done" in make("run", "--shard", "1/2", cwd=tmp_path)
    assert parts(tmp_path / "results") or pieces(tmp_path / "results")
    assert "did you mean walkers" in make("run", "--set", "walkres=3", cwd=tmp_path, ok=False)
    assert not (tmp_path / ".snakemake").exists()


@pytest.mark.slow
def test_other_options_go_to_snakemake(tmp_path):
    assert "results/paper/report.html" in make("paper", "--summary", cwd=tmp_path)
