"""A submitted run computes what was submitted, whatever happens to the user's files while its jobs wait."""

import os
import shutil

import pytest
import xarray as xr

from memwalk.errors import MemwalkError
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline import submission, submitted
from memwalk.pipeline.request import Request, paper_sweeps, read_site_file, read_sweep
from memwalk.pipeline.state import State
from running import ROOT, SMALL, call, changed, memwalk, open_sweep, parts, pieces, write

SITE = {"scheduler": "slurm", "interface": "lo", "queue": "first"}


@pytest.mark.slow
def test_shards_and_the_last_job_compute_the_sweep_that_was_submitted(mock_slurm, tmp_path, once):
    write(tmp_path / "site.yaml", SITE | {"shards": 2})
    write(tmp_path / "s.yaml", changed(SMALL, walkers=7))
    memwalk("run", "s.yaml", "--site", "site.yaml", "--set", f"walkers={SMALL['walkers']}", cwd=tmp_path)
    write(tmp_path / "s.yaml", changed(SMALL, seed=[7, 8]))
    (tmp_path / "site.yaml").unlink()
    call("bash", mock_slurm.folder / "script-1", env=os.environ | {"SLURM_ARRAY_TASK_ID": "2"})
    assert parts(tmp_path / "results") or pieces(tmp_path / "results")
    call("bash", mock_slurm.folder / "script-2")  # it also does the share of the first shard
    (logs,) = tmp_path.glob("results/logs/*")
    assert "This shard is done" in (logs / "shard-2.log").read_text()
    assert "2 seeds (0, 1), each with 20 walkers" in (logs / "shard-2.log").read_text()
    xr.testing.assert_identical(
        open_sweep(tmp_path / "results/s"), open_sweep(once("s", SMALL) / "results/s")
    )


def job_of(script, monkeypatch):
    """The job as it finds itself when its script runs."""
    (export,) = (line for line in script.splitlines() if line.startswith("export MEMWALK_JOB"))
    monkeypatch.setenv("MEMWALK_JOB", call("bash", input=f'{export}\necho -n "$MEMWALK_JOB"').stdout)
    return SubmittedJob.current()


def test_a_driver_and_its_successor_get_the_rule_and_the_site_file_as_they_were(
    mock_slurm, tmp_path, monkeypatch
):
    folder, out = shutil.copytree(ROOT / "config", tmp_path / "config"), tmp_path / "results"
    resources = read_site_file(write(folder / "site.yaml", SITE))
    results = read_sweep(folder / "ring.yaml", out, overrides=["walkers=3"])
    submission.submit(State(Request([results], out, resources, 1)))
    shutil.rmtree(folder)
    for number in (1, 2):
        assert "#SBATCH -p first\n" in mock_slurm.script(number)
        job = job_of(mock_slurm.script(number), monkeypatch)
        request = submission.load_request(job.request_file)
        assert (job.number, request.sweeps, request.resources) == (number, [results], resources)
        submission.submit_driver(request, submitted._successor(job))


def test_the_papers_sweeps_are_frozen_with_their_overrides(mock_slurm, tmp_path, monkeypatch):
    sweeps = paper_sweeps(tmp_path, ["walkers=2"])
    submission.submit(State(Request(sweeps, tmp_path, read_site_file(SITE), 1, paper=True)))
    request = submission.load_request(job_of(mock_slurm.script(1), monkeypatch).request_file)
    assert request.paper
    assert request.sweeps == sweeps


@pytest.mark.parametrize(
    ("fault", "words"), [("changed", "has changed"), ("removed", "cannot read"), ("upgraded", "job has 9.9")]
)
def test_a_job_refuses_a_request_that_is_not_as_it_was_submitted(
    mock_slurm, tmp_path, monkeypatch, fault, words
):
    submission.submit(State(Request([read_sweep(SMALL, tmp_path)], tmp_path, read_site_file(SITE), 1)))
    (file,) = tmp_path.glob("logs/*/request-*")
    if fault == "changed":
        file.write_bytes(file.read_bytes().replace(b"first", b"other"))
    elif fault == "removed":
        file.unlink()
    else:
        monkeypatch.setattr(submission, "__version__", "9.9")
    with pytest.raises(MemwalkError, match=words):
        submission.load_request(file)


def test_data_files_are_frozen_with_the_sweep(mock_slurm, tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "config", tmp_path / "config")
    results = read_sweep(folder / "patches.yaml", tmp_path)
    submission.submit(State(Request([results], tmp_path, read_site_file(SITE), 1)))
    (folder / "data/hold.csv").write_text("0.5\n")
    (frozen,) = submission.load_request(job_of(mock_slurm.script(1), monkeypatch).request_file).sweeps
    assert frozen.sweep.recipe == results.sweep.recipe
    assert frozen.sweep.recipe != read_sweep(folder / "patches.yaml", tmp_path).sweep.recipe


RULE = """
import numpy as np

HOLD = {}


def step(x, past, jump, u, v, q{}):
    if x == 0 and u < {}[0]:
        return x
    return past if v < q else x + jump
"""


@pytest.mark.slow
@pytest.mark.parametrize("as_data", [True, False])
def test_a_job_never_computes_with_a_table_that_was_edited(mock_slurm, tmp_path, as_data):
    """A table under `data` is frozen. One that the rule opens by itself cannot be, so the job stops."""
    config = {"model": "rule.py", "grid": {"q": 0.2, "seed": 0}, "t_max": 200, "walkers": 20}
    if as_data:
        config["data"] = {"hold": "hold.txt"}
    parts_of_rule = ("None", ", hold", "hold") if as_data else ("np.loadtxt('hold.txt')", "", "HOLD")
    (tmp_path / "rule.py").write_text(RULE.format(*parts_of_rule))
    (tmp_path / "hold.txt").write_text("1\n1\n")  # so no walker ever leaves the origin
    write(tmp_path / "site.yaml", SITE | {"shards": 2})
    memwalk("run", write(tmp_path / "s.yaml", config), "--site", "site.yaml", cwd=tmp_path)
    (tmp_path / "hold.txt").write_text("0\n0\n")
    call("bash", mock_slurm.folder / "script-2", ok=as_data)
    if as_data:
        assert open_sweep(tmp_path / "results/s").p0.item() == 1
    else:
        (log,) = tmp_path.glob("results/logs/*/driver.log")
        assert "hold.txt differs here from the file that the run began with" in log.read_text()
        assert not parts(tmp_path / "results")
