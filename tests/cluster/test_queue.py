"""The queue is not to be trusted. These run against mock commands, without workers."""

import shutil
from dataclasses import replace

import psutil
import pytest

from memwalk.errors import MemwalkError
from memwalk.execution.cluster import queue
from memwalk.execution.cluster.fleet import Demand, Fleet
from memwalk.execution.cluster.queue import Queue
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.systems import SYSTEMS
from memwalk.execution.cluster.systems.base import JobSpec
from running import is_alive, wait_until

TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


def job(name):
    return JobSpec(name, None, None, cores=1, memory=2**30, seconds=600, own_directives=[], commands=[])


def slurm_queue(prefix="mw-run-"):
    return Queue(SYSTEMS["slurm"], prefix)


@pytest.fixture
def fleet(mock_slurm, tmp_path):
    return Fleet(slurm_queue(), tmp_path, lambda name, log: job(name))


@pytest.fixture
def tend(fleet, clock):
    """State a demand, and let time pass."""

    def run(jobs, seconds=20, connected=(), busy=()):
        fleet.ask(Demand(jobs, {f"mw-run-{n}" for n in connected}, {f"mw-run-{n}" for n in busy}))
        for _ in range(10):
            while fleet.step():
                pass
            clock.sleep(seconds / 10)

    return run


def test_banners_neither_flood_the_queue_nor_leave_a_job_nor_cancel_another(mock_slurm, fleet, tend):
    tend(10, 300)
    assert mock_slurm.most == mock_slurm.calls("sbatch") == 10
    assert fleet.notes() == ["10 jobs waiting in the queue (Priority)"]
    mock_slurm.add(4711, "thesis")
    assert fleet.queue.ids_staying() == fleet.queue.clear() == set(map(str, range(1, 11)))
    assert mock_slurm.names() == ["thesis"]


def test_a_submission_that_fails_and_is_queued_all_the_same_counts(mock_slurm, fleet, tend):
    mock_slurm.before("sbatch", f"afterwards='echo {TIMED_OUT} >&2; exit 1'")
    tend(3, 300)
    assert mock_slurm.most == len(fleet.queue.clear()) == 3


def test_a_submission_that_shows_up_late_keeps_its_place(mock_slurm, fleet, tend):
    mock_slurm.fail("sbatch", TIMED_OUT)
    tend(1, 20)
    assert mock_slurm.calls("sbatch") == 1
    assert not fleet.queue.withdraw()  # it cannot be sure yet
    fleet.queue.stop = lambda: False
    mock_slurm.add(1, "mw-run-1")
    tend(1, 300)
    assert mock_slurm.calls("sbatch") == 1
    assert fleet.queue.ids_staying() == {"1"}


@pytest.mark.parametrize("words", [TIMED_OUT, f"QOSMaxSubmitJobPerUserLimit {POLICY}", "words of this site"])
def test_trouble_is_waited_out_with_a_back_off_and_the_pool_grows_again(mock_slurm, fleet, tend, words):
    tend(1)
    mock_slurm.fail("sbatch", words)
    for _ in range(3):
        tend(4, 100)
    assert 5 <= mock_slurm.calls("sbatch") <= 9
    assert f"sbatch failed: {words}" in fleet.notes()
    mock_slurm.before("sbatch", "")
    tend(4, 200)
    assert mock_slurm.most == len(mock_slurm.names()) == 4
    assert fleet.notes() == ["4 jobs waiting in the queue (Priority)"]


@pytest.mark.parametrize(
    "words",
    ["Invalid account or account/partition combination specified", f"QOSMaxWallDurationPerJobLimit {POLICY}"],
)
def test_a_refusal_that_lasts_stops_the_run_in_the_queues_words(mock_slurm, tend, words):
    mock_slurm.fail("sbatch", words)
    with pytest.raises(MemwalkError, match="rejected") as error:
        tend(5, 1000)
    assert words in str(error.value)
    assert mock_slurm.calls("sbatch") == 1


def test_a_refusal_in_unknown_words_is_shown_and_waited_out_for_an_hour(mock_slurm, fleet, tend):
    mock_slurm.fail("sbatch", "invalid, in the words of this cluster")
    tend(1, 3500)
    assert "sbatch failed: invalid, in the words of this cluster" in fleet.notes()
    with pytest.raises(MemwalkError, match=r"rejected.*words of this cluster"):
        tend(1, 3000)


def test_a_refusal_that_is_known_to_pass_is_waited_out_however_long(mock_slurm, fleet, tend):
    mock_slurm.fail("sbatch", "Invalid authentication credential")
    tend(1, 100_000)
    mock_slurm.before("sbatch", "")
    tend(1, 300)
    assert len(mock_slurm.names()) == 1


@pytest.mark.parametrize("fault", ["scancel", "squeue", "option"])
def test_nothing_is_submitted_that_could_not_be_listed_and_cancelled(mock_slurm, tend, monkeypatch, fault):
    if fault == "option":
        mock_slurm.fail("squeue", "squeue: unrecognized option '--all'")
    else:
        monkeypatch.setattr(shutil, "which", lambda program: program != fault)
    with pytest.raises(MemwalkError, match=r"unrecognized option|not on the PATH"):
        tend(1)
    assert mock_slurm.calls("sbatch") == 0


def test_no_refusal_stops_workers_that_work(mock_slurm, tend):
    tend(1)
    mock_slurm.fail("sbatch", "Invalid account or account/partition combination specified")
    tend(2, 100, connected=[1])
    with pytest.raises(MemwalkError, match="Invalid account"):
        tend(2, 1000)


def test_a_command_that_hangs_holds_up_neither_the_driver_nor_the_end(mock_slurm, fleet):
    mock_slurm.before("sbatch", "sleep 1000 & echo $! > sleeper.new; mv sleeper.new sleeper; wait")
    with fleet.tended():
        fleet.ask(Demand(2))
        wait_until((mock_slurm.folder / "sleeper").exists)
        sleeper = psutil.Process(int((mock_slurm.folder / "sleeper").read_text()))
        fleet.ask(Demand(3))
        assert fleet.notes() == ["1 job waiting in the queue (being submitted)"]
    wait_until(lambda: not is_alive(sleeper))
    assert not fleet.queue.withdraw()


def test_a_command_that_gives_no_answer_is_a_hiccup(mock_slurm, monkeypatch):
    monkeypatch.setattr(queue, "_LONGEST_WAIT", 0)
    mock_slurm.before("sbatch", "sleep 1000")
    jobs = slurm_queue()
    assert not jobs.submit(job("mw-run-1"))
    assert jobs.troubles == ["sbatch gave no answer in 0 s"]
    assert jobs.submissions["mw-run-1"].expected_until > 0


@pytest.mark.parametrize("listing", ["exit 0", "echo Unable to contact slurm controller >&2; exit 1"])
def test_a_job_with_a_worker_is_alive_whatever_the_listing_says(mock_slurm, tend, listing):
    tend(2)
    mock_slurm.before("squeue", listing)
    tend(2, 1000, connected=[1, 2])
    assert mock_slurm.calls("sbatch") == 2


def test_idle_jobs_are_cancelled_and_count_until_they_are_gone(mock_slurm, tend):
    tend(4)
    mock_slurm.fail("scancel", "Socket timed out")
    tend(2, connected=[2, 3, 4], busy=[4])
    tend(4, connected=[2, 3, 4], busy=[4])
    assert mock_slurm.most == 4
    mock_slurm.before("scancel", "")
    tend(2, connected=[2, 4], busy=[4])
    assert mock_slurm.names() == ["mw-run-2", "mw-run-4"]


def test_jobs_that_another_cancels_all_at_once_are_replaced(mock_slurm, tend):
    tend(5)
    mock_slurm.empty()
    tend(5, 300)
    assert mock_slurm.most == len(mock_slurm.names()) == 5


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (
            "Traceback (most recent call last):\n  File x\nImportError: no dask",
            r"log:\n  ImportError: no dask$",
        ),
        (
            "Traceback\nOSError: Timed out trying to connect to tls://127.0.0.1:9 after 30 s",
            "cannot connect to the driver at tls://127.0.0.1:9. .*`interface`",
        ),
        (None, "cannot see the results folder"),
    ],
)
def test_jobs_that_end_without_a_worker_stop_the_run(mock_slurm, tend, tmp_path, log, words):
    mock_slurm.before("sbatch", "exit 0")
    for number in (1, 2, 3) if log else ():
        (tmp_path / f"worker-run-{number}.log").write_text(log)
    with pytest.raises(MemwalkError, match=f"3 jobs ended before a worker started.*{words}"):
        tend(1, 1000)


@pytest.mark.parametrize("how", ["-M far", "#SBATCH --clusters=far", "variable", "wrapper"])
def test_another_cluster_is_listed_and_cancelled_there(mock_slurm, fleet, tend, monkeypatch, how):
    if how == "variable":
        monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    fleet.queue = Queue.of(Resources(scheduler="slurm", directives=[how] if "far" in how else []), "mw-run-")
    assert fleet.queue.clusters == (set() if how == "wrapper" else {"far"})
    mock_slurm.before("sbatch", "cluster=far")
    mock_slurm.add(1, "thesis")
    tend(2, 300)
    assert fleet.queue.clear() == {"1", "2"}
    assert (mock_slurm.names(), mock_slurm.names("far")) == (["thesis"], [])


def test_a_users_variables_hide_no_job(mock_slurm, fleet, tend, monkeypatch):
    for name in ("SQUEUE_PARTITION", "SQUEUE_STATES", "SQUEUE_ACCOUNT", "SCANCEL_PARTITION"):
        monkeypatch.setenv(name, "other")
    tend(2, 300)
    fleet.queue.clear()
    assert (mock_slurm.most, mock_slurm.names()) == (2, [])


def test_a_users_variables_hold_only_where_the_site_file_is_silent(mock_slurm, monkeypatch):
    defaults = {"SBATCH_ACCOUNT": "mine", "SBATCH_PARTITION": "gpu", "SBATCH_QOS": "debug"}
    for name, value in (defaults | {"SBATCH_MEM_PER_NODE": "1", "SBATCH_TIMELIMIT": "1"}).items():
        monkeypatch.setenv(name, value)
    mock_slurm.before("sbatch", "env | grep ^SBATCH_ > variables")
    slurm_queue().submit(replace(job("mw"), queue="long", own_directives=["--qos long"]))
    assert mock_slurm.command_lines("sbatch") == ["sbatch --job-name mw --partition=long --qos=long"]
    assert dict(line.split("=") for line in (mock_slurm.folder / "variables").read_text().split()) == defaults


@pytest.mark.parametrize(
    "reason",
    "AssocMaxWallDurationPerJobLimit QOSMaxCpuPerJobLimit QOSMinCpuNotSatisfied QOSMaxMemoryPerJob MaxMemPerLimit "  # noqa: SIM905
    "BadConstraints InvalidQOS PartitionTimeLimit".split(),
)
def test_a_job_that_can_never_start_stops_the_run(mock_slurm, tend, reason):
    mock_slurm.before("sbatch", f"reason={reason}")
    with pytest.raises(MemwalkError, match=f"job 1 can never start: {reason}"):
        tend(1)


def test_a_job_too_large_for_its_partition_waits_only_while_that_has_no_nodes(mock_slurm, tend):
    mock_slurm.before("sbatch", "reason=PartitionConfig")
    for sinfo in ("echo nodes=0", "exit 1"):
        mock_slurm.install("sinfo", sinfo)
        tend(1, 100)
    mock_slurm.install("sinfo", "echo nodes=2")
    with pytest.raises(MemwalkError, match="job 1 can never start: PartitionConfig"):
        tend(1, 100)


@pytest.mark.parametrize(
    ("partitions", "reason"),
    [
        ("short,long", "PartitionTimeLimit"),
        ("long", "QOSMaxCpuPerUserLimit"),
        ("long", "PartitionNodeLimit"),
        ("long", "InvalidAccount"),
        ("long", "ReqNodeNotAvail, Reserved for maintenance"),
    ],
)
def test_other_reasons_are_shown_whole(mock_slurm, fleet, tend, partitions, reason):
    mock_slurm.before("sbatch", f"partitions={partitions} reason='{reason}'")
    tend(1)
    assert fleet.notes() == [f"1 job waiting in the queue ({reason})"]


@pytest.mark.parametrize(
    ("command", "lines", "words"),
    [
        ("scancel", "exit 0", "jobs 1 may still be in the queue"),
        ("scancel", "echo Access denied; exit 1", "jobs 1 may still be in the queue. .*Access denied"),
        ("squeue", "exit 1", r"jobs named mw-run-\* may still be in the queue"),
    ],
)
def test_only_a_listing_shows_that_jobs_are_cancelled(mock_slurm, clock, command, lines, words):
    mock_slurm.add(1, "mw-run-1")
    mock_slurm.before(command, lines)
    with pytest.raises(MemwalkError, match=words):
        slurm_queue().clear()


@pytest.mark.parametrize(
    "lines",
    [
        f"afterwards='echo {TIMED_OUT} >&2; exit 1'",
        f'[ "$(grep -c sbatch calls)" = 3 ] || {{ echo {TIMED_OUT} >&2; exit 1; }}',
        '[ "$(grep -c sbatch calls)" = 8 ] || { echo AssocMaxSubmitJobLimit >&2; exit 1; }',
    ],
)
def test_a_single_job_is_placed_once_however_many_tries_it_takes(mock_slurm, clock, lines):
    mock_slurm.before("sbatch", lines)
    assert slurm_queue("mw-").place(job("mw-driver")).id == "1"
    assert mock_slurm.names() == ["mw-driver"]
