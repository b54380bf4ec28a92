"""Runs in one store neither block nor harm each other, even where locks do not work."""

import errno
import fcntl
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from memwalk.execution.cluster.leftovers import clear_dead_runs, job_prefix, keys_of
from memwalk.store.heartbeat import Heartbeat, Run, live_runs, record_of, recorded_runs
from memwalk.store.inventory import set_aside
from memwalk.store.survey import list_parts, read_all
from memwalk.system import files
from memwalk.system import process_identity as owner
from running import LONG, SMALL, assert_recovered, background, changed, memwalk, parts, wait_until, write

# memwalk on a node of another name, whose locks reach no other process.
ON_NODE = """
import fcntl, socket, sys
name = sys.argv.pop(1)
socket.gethostname, fcntl.lockf = lambda: name, lambda *_: None
from memwalk.cli import main
main()
"""


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results" / "cells"


@pytest.fixture
def dead():
    """A process of this machine that has ended."""
    code = "from memwalk.system.process_identity import this_process; print(this_process())"
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def elsewhere(store, age=0, **facts):
    """Leave the record of a run on another node."""
    run = Run(**{"owner": "far.1.1", "host": "n7", "sweeps": ["s"]} | facts, heartbeat=time.time() - age)
    write(record_of(store, run), run.model_dump())
    keys_of(store, run).mkdir()
    return run


@contextmanager
def waiting(log, *arguments, **options):
    with background(log, sys.executable, "-c", ON_NODE, "n2", *arguments, **options) as run:
        wait_until(lambda: "Waiting for process" in run.output() or run.poll() is not None)
        assert run.poll() is None, run.output()
        yield run


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_process_is_known_from_its_own_machine_only(dead, monkeypatch, platform):
    monkeypatch.setattr(owner, "sys", SimpleNamespace(platform=platform))
    this = owner.this_process()
    assert (owner.is_running(this), owner.is_running(dead)) == (True, False)
    assert owner.is_running(f"{this}0") is False  # an earlier process with this id
    monkeypatch.setattr(socket, "gethostname", lambda: "another")
    assert (owner.is_running(this), owner.is_running(dead)) == (None, None)


def test_an_id_alone_does_not_keep_a_run_alive(store, monkeypatch):
    without_birth = owner.this_process().rpartition(".")[0] + "."
    fresh, _ = elsewhere(store, 60, owner=without_birth), elsewhere(store, 600, owner=without_birth)
    elsewhere(store, 600, owner=owner.this_process())
    monkeypatch.setattr(owner, "_birth", lambda pid: "")  # as where /proc hides the processes of others
    assert live_runs(store) == [fresh]


def test_a_run_is_live_by_its_process_and_else_by_its_heartbeat(store, dead):
    alive = [elsewhere(store, 60), elsewhere(store, 9999, owner=owner.this_process())]
    for facts in ({"age": 600}, {"owner": dead}, {"ended": True}):
        elsewhere(store, **facts)
    (store / "runs" / "notes.json").write_text("{")
    assert {run.id for run in live_runs(store)} == {run.id for run in alive}


@pytest.mark.parametrize(
    ("earlier", "asking", "gone"),
    [
        (
            {"job": "7", "place_in_chain": 1, "logs": "a"},
            {"job": "8", "place_in_chain": 2, "logs": "a"},
            True,
        ),
        (
            {"job": "7", "place_in_chain": 1, "logs": "a"},
            {"job": "7", "place_in_chain": 1, "logs": "a"},
            True,
        ),
        ({"job": "7"}, {"job": "7", "restarts": 1}, True),
        ({"job": "7"}, {"job": "7"}, False),  # two steps of the user's own job
        (
            {"job": "7", "place_in_chain": 1, "logs": "a"},
            {"job": "8", "place_in_chain": 2, "logs": "b"},
            False,
        ),
    ],
)
def test_a_successor_or_a_requeued_driver_knows_that_its_predecessor_is_gone(store, earlier, asking, gone):
    assert elsewhere(store, **earlier).is_live(Run(**asking)) != gone


def test_a_new_run_clears_away_dead_runs_only_and_claims_only_what_is_listed(store, mock_slurm, clock):
    alive, dead = (elsewhere(store, age, scheduler="slurm") for age in (0, 600))
    for number, run in enumerate([alive, dead]):
        mock_slurm.add(number, f"{job_prefix(run)}1")
    said = []
    mock_slurm.before("scancel", "exit 0")
    clear_dead_runs(store, Run(), said.append)
    mock_slurm.before("scancel", "")
    clear_dead_runs(store, Run(), said.append)
    assert said == [
        "Warning: of an earlier run on n7, jobs 1 may still be in the queue. They do not leave it.",
        "Cancelled 1 job that an earlier run on n7 left.",
    ]
    assert mock_slurm.names() == [f"{job_prefix(alive)}1"]
    assert (list(store.glob(".tls-*")), list(recorded_runs(store))) == ([keys_of(store, alive)], [alive])


def test_status_shows_live_runs(store, tmp_path):
    run = elsewhere(store, jobs=["12", "13"], progress=0.4, logs="/logs/now", pid=99, user="ada")
    elsewhere(store, 600, host="n8")
    write(tmp_path / "s.yaml", SMALL)
    assert memwalk("status", "s.yaml", cwd=tmp_path).split("Live: ")[1:] == [
        "process 99 of ada on n7, which runs s, 40% done, 2 jobs (12 13), logs in /logs/now\n"
    ]
    (shown,) = json.loads(memwalk("status", "s.yaml", "--json", cwd=tmp_path))["runs"]
    facts = {"id": run.id, "host": "n7", "jobs": ["12", "13"], "progress": 0.4, "logs": "/logs/now"}
    assert facts.items() <= shown.items()


def test_of_runs_that_come_at_once_one_goes_at_a_time(store):
    inside, start = [], threading.Barrier(4)

    def enter(_):
        start.wait()
        with Heartbeat(store, Run(sweeps=["s"])).held(print) as presence:
            inside.append(presence)
            time.sleep(0.05)
            alone = len(inside) == 1
            inside.remove(presence)
        return alone

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(enter, range(4)))
    assert not list(recorded_runs(store))


@pytest.mark.parametrize(
    ("one", "other", "waits"),
    [
        ({"sweeps": ["a"]}, {"sweeps": ["b"]}, False),
        ({"sweeps": ["a"]}, {"sweeps": ["a"], "shard": "1/2"}, True),
        ({"sweeps": ["a"], "shard": "1/2"}, {"sweeps": ["a"]}, False),
        ({"sweeps": ["a"], "shard": "1/2"}, {}, True),
    ],
)
def test_who_waits_for_whom(one, other, waits):
    assert Run(**one).waits_for(Run(**other)) == waits


@pytest.mark.slow
def test_prune_waits_for_a_live_run(finished):
    run = elsewhere(finished / "results/cells", sweeps=["other"])
    fewer = write(finished / "fewer.yaml", changed(SMALL, seed=9))
    with waiting(finished / "log", "prune", fewer, "--delete", "--ignore-results", cwd=finished) as prune:
        assert parts(finished / "results")
        record_of(finished / "results/cells", run).unlink()
        assert prune.wait(120) == 0
    assert not parts(finished / "results")


def test_a_temporary_goes_only_if_its_owner_is_dead_or_it_is_a_day_old(tmp_path, dead, monkeypatch):
    mine, far, left = files.temporary_in(tmp_path), tmp_path / ".tmp-far.1.1-a", tmp_path / f".tmp-{dead}-a"
    mine.touch()
    far.touch()
    (left / "sweep.zarr").mkdir(parents=True)
    os.utime(far, (0, 0))  # as a copy of an old folder has it
    files.remove_temporaries(tmp_path)
    assert set(tmp_path.iterdir()) == {mine, far}
    later = time.time() + 90_000
    monkeypatch.setattr(time, "time", lambda: later)
    files.remove_temporaries(tmp_path)
    assert set(tmp_path.iterdir()) == {mine}


def test_two_runs_may_set_the_same_part_aside(finished):
    part = list_parts(finished / "results/cells")[0]
    whole = part.read_bytes()
    part.write_bytes(whole[:-1])
    (damage,) = read_all([part])
    set_aside(damage)
    set_aside(damage)
    assert not part.exists()
    part.write_bytes(whole)
    set_aside(damage)
    assert part.exists()


def test_a_lock_holds_against_other_threads_and_they_do_not_free_it(tmp_path):
    entered = threading.Event()

    def enter():
        with files.locked(tmp_path, print):
            entered.set()

    attempt = "import fcntl; fcntl.lockf(open('.lock', 'w'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    with files.locked(tmp_path, print):
        threading.Thread(target=enter).start()
        assert subprocess.run([sys.executable, "-c", attempt], cwd=tmp_path, capture_output=True).returncode
        assert not entered.is_set()
    assert entered.wait(60)


def test_a_file_system_without_locks_is_no_obstacle(build, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    assert build(SMALL).computed.all()


@pytest.mark.slow
def test_two_nodes_without_locks(tmp_path, store, undisturbed):
    out = store.parent
    command = ["run", write(tmp_path / "long.yaml", LONG), "--out", out, "--cores", 1]
    with background(tmp_path / "first", sys.executable, "-c", ON_NODE, "n1", *command) as first:
        wait_until(lambda: parts(out))
        os.killpg(first.pid, signal.SIGSTOP)
        temporaries = set(out.rglob(".tmp-*"))
        memwalk("run", write(tmp_path / "s.yaml", SMALL), "--out", out)
        assert temporaries
        assert temporaries <= set(out.rglob(".tmp-*"))
        with waiting(tmp_path / "second", *command) as second:
            assert "on n1, which runs long" in second.output()
            os.killpg(first.pid, signal.SIGCONT)
            assert (first.wait(300), second.wait(300)) == (0, 0), first.output() + second.output()
    assert "16 done" in second.output()
    assert_recovered(out, "long", undisturbed, {})
    assert not list(recorded_runs(store))
