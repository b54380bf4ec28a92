"""What a run puts in the queue, and what it leaves there. The queue is a mock, so no job runs unless a test runs it."""

import os
import re
import signal
import socket
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest

import memwalk as package
from memwalk.errors import ConfigError, MemwalkError
from memwalk.execution.cluster import jobs, queue
from memwalk.execution.cluster.leftovers import clear_dead_runs, keys_of
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline import steps, submission, submitted
from memwalk.pipeline.request import Request, read_sweep
from memwalk.pipeline.session import Session
from memwalk.pipeline.state import State
from memwalk.store.heartbeat import Heartbeat, Run, live_runs, recorded_runs
from memwalk.system.signals import OutOfTimeError
from running import (
    MEMWALK,
    SMALL,
    background,
    changed,
    memwalk,
    snakemake,
    wait_until,
    write,
)

SITE = {"scheduler": "slurm", "interface": "lo", "max_jobs": 2}
HUGE = changed(SMALL, t_max=1e5, walkers=1e8)  # days of work


def state_of(out, config=HUGE, **site):
    return State(Request([read_sweep(config, out, "s")], out, Resources(**SITE | site), 1))


def test_a_job_brings_workers_that_compute_the_sweep(mock_slurm, tmp_path):
    def simulate(state):
        with Session(state.request) as session:
            return steps.simulate(session, state)

    with ThreadPoolExecutor() as thread:  # nor does a run need the main thread
        run = thread.submit(simulate, state_of(tmp_path, SMALL, cores=2))
        wait_until(lambda: mock_slurm.names() or run.done())
        with background(tmp_path / "log", "bash", mock_slurm.folder / "script-1"):
            (survey,) = run.result().surveys
    assert (survey.done, survey.missing) == (4, 0)
    assert (mock_slurm.most, mock_slurm.names()) == (1, [])


def test_shards_are_one_array_and_a_last_job_with_one_log_folder(mock_slurm, tmp_path):
    write(tmp_path / "site.yaml", SITE | {"shards": 8, "cores": 4, "memory": "6G"})
    command = ["run", write(tmp_path / "s.yaml", SMALL), "--site", "site.yaml"]
    assert "8 shards as job 1. Submitted the last step as job 2." in memwalk(*command, cwd=tmp_path)
    (logs,) = tmp_path.glob("results/logs/*")
    array, last = mock_slurm.script(1), mock_slurm.script(2)
    assert "--array=1-8%2" in array
    assert "--dependency=afterany:1\n" in last
    assert all(words in script for script in (array, last) for words in ("task=4", "--mem=6G", str(logs)))
    assert "in the queue already, as job 1, 2" in memwalk(*command, ok=False, cwd=tmp_path)
    assert mock_slurm.most == 2


@pytest.mark.parametrize(
    ("second", "words"),
    [("{ echo Invalid qos specification >&2; exit 1; }", "Invalid qos"), ("reason=InvalidQOS", "never")],
)
def test_an_array_does_not_stay_without_its_last_job(mock_slurm, tmp_path, second, words):
    mock_slurm.before("sbatch", f"[ ! -s jobs ] || {second}")
    with pytest.raises(MemwalkError, match=words):
        submission.submit(state_of(tmp_path, shards=4))
    assert (mock_slurm.calls("sbatch"), mock_slurm.names()) == (2, [])


def test_a_listing_that_fails_for_a_while_lets_no_sweep_in_twice(mock_slurm, tmp_path, clock):
    submission.submit(state_of(tmp_path, SMALL))
    mock_slurm.before("squeue", "[ -e failed ] || { touch failed; echo Socket timed out >&2; exit 1; }")
    with pytest.raises(MemwalkError, match="in the queue already"):
        submission.submit(state_of(tmp_path, SMALL))


def test_in_a_groups_folder_the_next_user_can_add_logs(mock_slurm, tmp_path):
    out = tmp_path / "results"
    out.mkdir()
    out.chmod(0o2770)
    submission.submit(state_of(out, SMALL))
    assert (out / "logs").stat().st_mode & stat.S_IRWXG == stat.S_IRWXG


def submitted_sizes(mock_slurm):
    """Of the jobs in the queue."""
    numbers = [line.split("|")[0] for line in (mock_slurm.folder / "jobs").read_text().splitlines()]
    return [int((mock_slurm.folder / f"size-{number}").read_text()) for number in numbers]


@pytest.mark.parametrize(
    ("limit", "sizes", "words"),
    [
        (21, [20, 1], None),
        (20, [15, 1], "the array has 15 shards and not 20, since that is over a limit"),
        (5, [4, 1], "the array has 4 shards and not 20, since that is over a limit"),
        (2, [1], "one job takes the place of the 20 shards for now, since that is over a limit"),
    ],
)
def test_an_array_shrinks_to_the_users_limit(mock_slurm, tmp_path, capsys, limit, sizes, words):
    mock_slurm.before("sbatch", f"limit={limit}")
    submission.submit(state_of(tmp_path, shards=20))
    assert submitted_sizes(mock_slurm) == sizes
    said = capsys.readouterr().out
    assert (
        f"{words}. sbatch failed: sbatch: error: QOSMaxSubmitJobPerUserLimit" in said if words else not said
    )
    if len(sizes) == 2:
        assert f'/{sizes[0]}"' in mock_slurm.script(mock_slurm.calls("sbatch") - 1)


@pytest.mark.parametrize(("limit", "sizes"), [(9, [4, 1]), (2, [])])
def test_a_job_that_stood_in_for_an_array_tries_again_or_works_alone(mock_slurm, tmp_path, limit, sizes):
    mock_slurm.before("sbatch", f"limit={limit}")
    job = SubmittedJob(tmp_path / "request", 1, time.time(), time.time() + 9999)
    with patch.object(submitted.run, "run") as alone:
        submitted.run_or_hand_over(state_of(tmp_path, shards=4), job)
    assert submitted_sizes(mock_slurm) == sizes
    assert alone.called == (not sizes)


def test_python_refuses_shards(tmp_path):
    with pytest.raises(ConfigError, match=r"^shards: "):
        package.run(SMALL, out=tmp_path, site=SITE | {"shards": 2})


@pytest.mark.slow
def test_snakemake_refuses_shards(tmp_path):
    write(tmp_path / "s.yaml", SMALL)
    write(tmp_path / "site.yaml", SITE | {"shards": 2})
    assert "Error: shards: " in snakemake("--config", "site=site.yaml", ok=False, cwd=tmp_path)


@pytest.mark.parametrize(
    ("site", "made", "in_time", "successors"),
    [
        ({}, "cells/pieces/{}-0-9.piece.zip", False, ["driver"]),
        ({}, "s/.checksums/dataset.json", False, ["driver"]),
        ({}, "cells/of-another-sweep.zarr.zip", False, None),
        ({"shards": 4}, "cells/{}-0.zarr.zip", True, ["shards", "last"]),
        ({"shards": 4}, "cells/store.json", True, []),
        ({"shards": 4}, "cells/store.json", False, None),
    ],
)
def test_a_job_has_a_successor_only_after_progress(mock_slurm, tmp_path, site, made, in_time, successors):
    state, now = state_of(tmp_path, **site), time.time()
    digest = state.batches[0].recipe.digest
    os.utime(write(tmp_path / f"cells/{digest}-earlier.zarr.zip", {}), (now - 99, now - 99))
    write(tmp_path / made.format(digest), {})
    job = SubmittedJob(tmp_path / "the logs/request", 3, submitted_at=now - 9, hand_over_at=now + 9999)
    with patch.object(submitted.run, "run", side_effect=None if in_time else OutOfTimeError):
        if successors is None:
            with pytest.raises(MemwalkError, match="stored nothing and made no result"):
                submitted.run_or_hand_over(state, job)
        else:
            submitted.run_or_hand_over(state, job)
    assert [name.rpartition("-")[2] for name in mock_slurm.names()] == (successors or [])
    for number in range(1, len(successors or []) + 1):
        assert re.search(rf"' {3 + number} \S+ {tmp_path}/the logs/request'", mock_slurm.script(number))


def test_a_driver_whose_workers_never_start_stops_at_its_walltime_and_says_why(mock_slurm, tmp_path):
    write(tmp_path / "site.yaml", SITE)
    memwalk("run", write(tmp_path / "s.yaml", HUGE), "--site", "site.yaml", "--submit", cwd=tmp_path)
    with background(tmp_path / "log", "bash", mock_slurm.folder / "script-1") as driver:
        wait_until(lambda: len(mock_slurm.names()) == 3)
        driver.send_signal(signal.SIGALRM)
        assert driver.wait(120) == 1
    (log,) = tmp_path.glob("results/logs/*/driver.log")
    assert "none follows it. It waited all that time" in log.read_text()
    assert [name.rpartition("-")[2] for name in mock_slurm.names()] == ["driver"]


@pytest.mark.parametrize(
    ("config", "site", "words"),
    [
        (HUGE, {"shards": 2}, r"a shard takes about .* 01:00:00 allows, so it will take \d+ arrays in a row"),
        (HUGE, {"shards": 10_000}, None),
        (HUGE, {"driver": {"walltime": "01:00:00"}}, r"so it will take \d+ drivers in a row"),
        (HUGE, {"max_jobs": 1000}, None),
        (
            changed(SMALL, t_max=4e9, q=0.1),
            {"driver": {"walltime": "00:01:00"}, "memory": "1T"},
            "one walker takes",
        ),
    ],
)
def test_a_dry_run_warns_when_the_work_does_not_fit(tmp_path, config, site, words):
    last = submission.preview_jobs(state_of(tmp_path, config, **site), submit=True)[-1]
    assert re.match(f"Warning: .*{words}", last) if words else "Warning" not in last


def test_lsfs_signal_cancels_the_jobs_of_a_run_that_status_shows(mock_slurm, tmp_path):
    command = ["run", write(tmp_path / "s.yaml", HUGE), "--site", write(tmp_path / "site.yaml", SITE)]
    store = tmp_path / "results/cells"
    with background(tmp_path / "log", *MEMWALK, *command, cwd=tmp_path) as run:
        wait_until(lambda: any(one.jobs == ["1", "2"] for one in live_runs(store)))
        said = memwalk("status", "s.yaml", cwd=tmp_path)
        run.send_signal(signal.SIGUSR2)
        assert run.wait(120) == 130
    assert re.search(rf"process {run.pid} .* 2 jobs \(1 2\), logs in {tmp_path}/results/logs/", said)
    assert (mock_slurm.names(), list(recorded_runs(store)), list(store.glob(".tls-*"))) == ([], [], [])


def test_a_run_taken_for_dead_heals_and_admits_what_it_cannot_cancel(
    mock_slurm, tmp_path, monkeypatch, capsys
):
    run = Run(sweeps=["s"])
    with (
        Heartbeat(tmp_path, run).held(print) as heartbeat,
        jobs.job_pool(Resources(**SITE), heartbeat, tmp_path) as pool,
    ):
        wait_until(lambda: pool.tend(9, 999) and len(pool.fleet.queue.jobs) == 2)
        first = mock_slurm.names()
        for name in first:  # a job with a log has run, so a listing without it shows that it has ended
            (tmp_path / f"worker-{name.removeprefix('mw-')}.log").touch()
        mock_slurm.before("sbatch", "while [ -e hold ]; do sleep 0.05; done")
        (mock_slurm.folder / "hold").touch()
        with patch.object(Run, "is_live", return_value=False):
            clear_dead_runs(tmp_path, Run(), print)
        (mock_slurm.folder / "hold").unlink()
        wait_until(
            lambda: (
                pool.tend(9, 999) and len(set(mock_slurm.names()) - set(first)) == 2 and live_runs(tmp_path)
            )
        )
        keys = [keys_of(tmp_path, run), *keys_of(tmp_path, run).iterdir()]
        assert [stat.S_IMODE(path.stat().st_mode) for path in keys] == [0o700, 0o600, 0o600, 0o600]
        mock_slurm.before("scancel", "exit 0")
        monkeypatch.setattr(queue, "GRACE", 0)
        capsys.readouterr()
    assert "may still be in the queue" in capsys.readouterr().out
    assert [one.ended for one in recorded_runs(tmp_path)] == [True]


def test_a_job_that_is_rejected_ends_the_run(mock_slurm, tmp_path):
    mock_slurm.fail("sbatch", "Invalid qos specification")
    with pytest.raises(MemwalkError, match=r"the job was rejected\. sbatch failed: Invalid qos"):
        package.run(SMALL, out=tmp_path, site=SITE)
    assert (list(recorded_runs(tmp_path / "cells")), list(tmp_path.glob("cells/.tls-*"))) == ([], [])


@pytest.mark.parametrize(("named", "chosen"), [("127.0.1.1", "routed"), ("10.9.0.9", "10.9.0.9")])
def test_a_host_name_on_loopback_is_no_address_for_workers(monkeypatch, named, chosen):
    monkeypatch.setattr(socket, "gethostbyname", lambda _: named)
    monkeypatch.setattr(jobs, "_address_on_default_route", lambda: "routed")
    assert jobs.driver_address(Resources(scheduler="slurm")) == chosen
