"""The main job, through both of its entry points."""

import json
import os
import pty
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from memwalk import __version__, simulate, theory
from memwalk.config import ConfigWarning, echo, load_sweep
from running import MEMWALK, ROOT, SMALL, SNAKEMAKE, call, changed, memwalk, open_sweep, parts, write

pytestmark = pytest.mark.xdist_group("run")
GRID = {
    "q": {"start": 0.05, "stop": 0.95, "num": 19},
    "gamma": [0.9, 0.7],
    "mu": [2, 0.5],
    "d": 1,
    "seed": [1, 0],
}
CONFIG = {"grid": GRID, "t_max": 2000, "walkers": 40}
NAME = "=my sweep {1}'s"


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / 'a "b" $c {d}'
    write(folder / f"{NAME}.yaml", CONFIG)
    return folder, memwalk("run", f"{NAME}.yaml", "--cores", 2, cwd=folder, draw=True)


def test_a_run_says_how_far_it_is_what_it_found_and_where(ran):
    folder, said = ran
    assert "152 cells: 0 done, 152 missing" in said
    assert "[100%] 152 cells" in said
    assert "\x1b" not in said
    verdicts, where = said.splitlines()[-2:]
    assert f"{int((open_sweep(folder / 'results' / NAME).verdict == 'agrees').sum())} agrees" in verdicts
    assert str(folder / "results" / NAME) in where
    assert {path.name for path in folder.iterdir()} == {f"{NAME}.yaml", "results"}
    for output in ("summary.csv", "report.html", "figures/p0_vs_q.png", "figures/p0_vs_q.pdf"):
        assert (folder / "results" / NAME / output).stat().st_size


def test_the_dataset_is_that_of_simulate_with_theory_added(ran):
    ds = open_sweep(ran[0] / "results" / NAME)
    direct = simulate(**GRID, t_max=2000, walkers=40)
    xr.testing.assert_identical(ds[list(direct.data_vars)], direct)
    assert ds.p0_t.dims == ("q", "gamma", "mu", "d", "seed", "t")
    assert ds.verdict.dims == ds.p0.dims == ("q", "gamma", "mu", "d")
    assert all("long_name" in variable.attrs for variable in ds.variables.values())
    assert ds.computed.all()
    assert ds.p0_theory.sel(q=0.15, gamma=0.9, mu=0.5, d=1) == pytest.approx(theory.p0(0.15, 0.9, 0.5, 1))
    np.testing.assert_allclose(ds.occupation.sum("bin"), 1)


def test_the_summary_has_the_same_numbers_and_no_text_of_the_users(ran):
    path = ran[0] / "results" / NAME / "summary.csv"
    table = pd.read_csv(path, converters={"p0": float})
    assert list(table)[:7] == ["q", "gamma", "mu", "d", "tau", "p0", "p0_err"]
    np.testing.assert_array_equal(table.p0, open_sweep(path.parent).p0.values.ravel())
    assert "my sweep" not in path.read_text()


def test_an_unchanged_run_in_a_moved_folder_starts_nothing(ran, tmp_path):
    out = shutil.copytree(ran[0] / "results", tmp_path / "moved")
    config, stamps = ran[0] / f"{NAME}.yaml", {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    # Nothing listens at this address, so any attempt to compute would fail.
    assert "points against theory" in memwalk("run", config, "--out", out, "--address", "tcp://127.0.0.1:1")
    plain = call(
        *SNAKEMAKE,
        "-s",
        ROOT / "Snakefile",
        "-c2",
        "--configfile",
        config,
        "--config",
        "out=moved",
        cwd=tmp_path,
    )
    assert "Nothing to be done" in plain.stdout
    assert stamps == {path: path.stat().st_mtime_ns for path in out.rglob("*")}


def test_status_counts_cells_and_estimates_the_rest(ran, tmp_path):
    out, config = ran[0] / "results", ran[0] / f"{NAME}.yaml"
    done = json.loads(memwalk("status", config, "--out", out, "--json"))
    assert (done["total"], done["done"], done["missing"], done["cpu_hours"], done["up_to_date"]) == (
        152,
        152,
        0,
        0,
        True,
    )
    wider = json.loads(memwalk("status", config, "--out", out, "--json", "--set", "seeds=[0,1,2]"))
    assert (wider["total"], wider["done"], wider["missing"]) == (228, 152, 76)
    assert min(wider["cpu_hours"], wider["memory_bytes"], wider["disk_bytes"]) > 0
    for command in (["status"], ["run", "--dry-run"]):
        assert "0 done, 152 missing. Left: about" in memwalk(*command, config, "--out", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_deleted_output_comes_back_and_the_users_files_stay(ran, tmp_path):
    out = shutil.copytree(ran[0] / "results", tmp_path / "results")
    before = parts(out)
    (out / NAME / "figures" / "mine.txt").write_text("keep")
    shutil.rmtree(out / NAME / "sweep.zarr")
    memwalk("run", ran[0] / f"{NAME}.yaml", "--out", out)
    xr.testing.assert_identical(open_sweep(out / NAME), open_sweep(ran[0] / "results" / NAME))
    assert parts(out) == before
    assert (out / NAME / "figures" / "mine.txt").exists()


@pytest.mark.slow
def test_plain_snakemake_runs_a_users_file_with_nothing_of_the_default(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "grid: {q: 1e-1, γ: 0.7, mu: 2, d: 1, seeds: [3]}\nt_max: 1e3\nwalkers: 5\n"
    )
    snakemake = [*SNAKEMAKE, "-s", ROOT / "Snakefile"]
    assert "Simulate. 1,536 cells: 0 done" in call(*snakemake, "-n", cwd=tmp_path).stdout
    assert not (tmp_path / "results").exists()
    done = call(*snakemake, "--cores", 2, "--configfile", "mine.yaml", "--config", "walkers=7", cwd=tmp_path)
    assert "points against theory" in done.stdout
    ds = open_sweep(tmp_path / "results" / "mine")
    assert (ds.p0_seed.shape, ds.t_max, ds.walkers) == ((1, 1, 1, 1, 1), 1000, 7)

    (tmp_path / "part.yaml").write_text("grid: {q: 0.1}\nt_max: 10\nwalkers: 1\n")
    refused = call(*snakemake, "-n", "--configfile", "part.yaml", ok=False, cwd=tmp_path).stdout
    assert "gamma" in refused
    assert "Traceback" not in refused


@pytest.mark.slow
def test_a_terminal_gets_a_bar(tmp_path):
    primary, secondary = pty.openpty()
    command = [*MEMWALK, "run", write(tmp_path / "s.yaml", SMALL), "--out", tmp_path]
    call(*command, stdout=secondary, stderr=secondary, env=os.environ | {"TERM": "xterm"})
    shown = os.read(primary, 1 << 16).decode(errors="replace")
    assert "\r━━━" in shown
    assert "[100%]" not in shown


@pytest.mark.parametrize(
    ("config", "flags", "words"),
    [
        (changed(SMALL, q=[0.1, 1.5]), [], ["s.yaml", "q", "1.5", "0 to 1"]),
        (SMALL, ["--set", "walkres=3"], ["walkres", "walkers"]),
        (SMALL, ["--memory", "4"], ["4 is no size"]),
        (SMALL, ["--submit"], ["--site"]),
        (changed(SMALL, t_max=4e9, mu=0.1, d=8), ["--memory", "8GB"], ["needs 256 GB", "has 8 GB"]),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, config, flags, words):
    said = memwalk("run", write(tmp_path / "s.yaml", config).name, *flags, ok=False, cwd=tmp_path)
    assert all(word in said for word in words), said
    assert said.splitlines()[-1].startswith("Error: ")
    assert said.count("Error") == 1
    assert not (tmp_path / "results").exists()


def test_status_works_on_a_machine_too_small_for_the_sweep(tmp_path):
    config = write(tmp_path / "s.yaml", changed(SMALL, t_max=4e9, mu=0.1, d=8))
    assert "256 GB of memory a worker" in memwalk("status", config, "--memory", "1GB", cwd=tmp_path)


def test_a_walker_that_outlasts_a_job_is_refused(tmp_path):
    site = write(tmp_path / "site.yaml", {"scheduler": "slurm", "walltime": "00:01:00", "memory": "64GB"})
    config = write(tmp_path / "s.yaml", changed(SMALL, t_max=4e9))
    assert "too long for walltime 00:01:00" in memwalk(
        "run", config, "--site", site, "-n", ok=False, cwd=tmp_path
    )


def test_a_sweep_cannot_take_the_stores_name(tmp_path):
    assert "cannot be named 'cells'" in memwalk(
        "run", write(tmp_path / "cells.yaml", SMALL), ok=False, cwd=tmp_path
    )


def test_init_never_overwrites(tmp_path):
    memwalk("init", cwd=tmp_path)
    assert "missing" in memwalk("status", "sweep.yaml", cwd=tmp_path)
    assert "exists already" in memwalk("init", ok=False, cwd=tmp_path)


@pytest.mark.parametrize(
    ("arguments", "said", "unwanted"),
    [
        (["--version"], f"memwalk {__version__}", {"numpy", "pydantic", "dask"}),
        (["--help"], "status", {"numpy", "pydantic", "dask"}),
        (["status", ROOT / "config/default.yaml"], "missing", set()),
    ],
)
def test_quick_commands_import_nothing_heavy(tmp_path, arguments, said, unwanted):
    output = call(sys.executable, "-X", "importtime", *MEMWALK[1:], *arguments, cwd=tmp_path).stdout
    imported = {line.rpartition("|")[2].strip() for line in output.splitlines()}
    assert said in output
    assert "click" in imported
    assert not imported & {"numba", "xarray", "zarr", "scipy", "snakemake", "matplotlib", *unwanted}


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("file", "file is a file"),
        ("file/below", "file is a file"),
        ("dangling", "dangling is a link to nowhere, which does not exist"),
        ("loop", "Too many levels of symbolic links"),
        ("x" * 300, "File name too long"),
        ("taken", "taken/cells is a file"),
    ],
    ids=lambda text: text[:20],
)
def test_a_results_folder_that_cannot_be_used_gets_its_true_cause(tmp_path, out, cause):
    for name in ("file", "taken/cells"):
        write(tmp_path / name, "")
    (tmp_path / "dangling").symlink_to("nowhere")
    (tmp_path / "loop").symlink_to("loop")
    assert cause in memwalk("run", write(tmp_path / "s.yaml", SMALL), "--out", out, ok=False, cwd=tmp_path)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")  # Zarr's own, of its format 3
def test_any_part_of_the_dataset_can_be_saved_with_xarrays_defaults(finished):
    opened = xr.open_zarr(finished / "results/s/sweep.zarr")
    for name, some in {"p0": opened[["p0"]], "all": opened, "point": opened.sel(q=0.3)}.items():
        some.to_zarr(finished / name)
        xr.testing.assert_identical(xr.open_zarr(finished / name), some)


@pytest.mark.parametrize("command", [["status"], ["run", "--dry-run"]])
def test_a_command_begins_with_what_it_understood(tmp_path, command):
    config = tmp_path / "s.yaml"
    config.write_text(
        "q: [0, 1, 0.05]\ngamma: 0.7\nmu: 2\nd: 3\nseeds: 10\nx0: [0, 5, 10]\nt_max: 9\nwalkers: 5"
    )
    warning, said = memwalk(*command, config, cwd=tmp_path).split("\n", 1)
    assert warning.startswith(f"Warning: {config}:5")
    assert "n_seeds" in warning
    with pytest.warns(ConfigWarning):
        assert said.startswith(echo(load_sweep(config)))
    assert not re.search(r"\de-\d", said)
