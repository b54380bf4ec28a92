"""On a real Slurm with two nodes, and a real Grid Engine."""

import os
import shlex
import shutil
import signal
import stat
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from running import (
    LONG,
    MEMWALK,
    ROOT,
    SMALL,
    SNAKEMAKE,
    assert_recovered,
    background,
    call,
    open_sweep,
    parts,
    pieces,
    wait_until,
    write,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("real")]
HERE = Path(__file__).parent
SITE = {"scheduler": "slurm", "memory": "1GB", "walltime": "00:10:00", "max_jobs": 2}


def memwalk_with(module, setting):
    """The command memwalk, with another value for a constant."""
    code = f"from memwalk import cli; from memwalk.execution.cluster import {module}; {module}.{setting}"
    return [MEMWALK[0], "-c", f"{code}; cli.main()"]


class System:
    def __init__(self, script, folder, listing):
        self._start, self._listing = [script, "on", folder], listing

    def on(self, *command, host="login"):
        return [*self._start, host, *command]

    def call(self, *command, host="login", **options):
        said = call(*self.on(*command, host=host), **options).stdout
        assert "Traceback" not in said, said
        return said

    def listening(self, *hosts):
        lines = [line for host in hosts for line in self.call("ss", "-ltnpH", host=host).splitlines()]
        return {line.split()[3].rpartition(":")[0] for line in lines if "python" in line}

    def jobs(self, *options):
        time.sleep(0.3)  # it is asked in loops, and the jobs need the cores
        return [line.split()[0] for line in self.call(*self._listing, *options).splitlines() if "mw-" in line]


@contextmanager
def started(script, programs, listing):
    if os.geteuid() or not all(map(shutil.which, ["ip", "ss", "unshare", *programs])):
        pytest.skip(f"this needs root, iproute2 and {', '.join(programs)}")
    with tempfile.TemporaryDirectory(prefix="batch-") as folder:
        call(HERE / script, "start", folder)
        try:
            yield System(HERE / script, folder, listing)
        finally:
            call(HERE / script, "stop", folder)


@pytest.fixture(scope="module")
def daemons():
    with started(
        "slurm.sh", ["slurmctld", "slurmd", "sbatch", "munged"], ["squeue", "-o", "%i %j"]
    ) as system:
        yield system


@pytest.fixture
def slurm(daemons):
    yield daemons
    left = daemons.jobs("--states=PENDING,RUNNING")
    daemons.call("scancel", "--user=root")
    wait_until(lambda: not daemons.jobs())
    assert not left, "a job was left in the queue"


@pytest.fixture(scope="module")
def sge():
    with started(
        "sge.sh", ["/usr/lib/gridengine/sge_qmaster", "/usr/lib/gridengine/sge_execd", "qsub"], ["qstat"]
    ) as system:
        yield system


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'it\'s a "folder" $x'


@pytest.fixture
def small(once):
    return open_sweep(once("s", SMALL) / "results" / "s")


@pytest.fixture
def gated(tmp_path):
    """A line of a prologue, by which workers compute one task and then wait for the file `open`."""
    (tmp_path / "ticket").touch()
    preload = shlex.quote(repr([str(HERE / "gate.py")]))
    return f"export GATE={tmp_path} DASK_DISTRIBUTED__WORKER__PRELOAD={preload}"


def command(out, config=LONG, **site):
    files = write(out / "long.yaml", config), write(out / "site.yaml", SITE | site)
    return ["run", files[0], "--out", out, "--site", files[1]]


def logs(out, pattern):
    return [path.read_text() for path in sorted(out.glob(f"logs/*/{pattern}.log"))]


def test_two_nodes_give_the_local_bits_whatever_ends_their_jobs(slurm, out, tmp_path, gated, undisturbed):
    # One job gets SIGTERM, as at its time limit, and one is killed. The third is told that its lifetime is nearly over.
    prologue = [gated, "[[ $SLURM_JOB_NAME != *-3 ]] || SECONDS=537"]
    arguments = command(out, prologue=prologue, directives=["#SBATCH --exclusive", "--job-name=mine"])
    eager = memwalk_with("jobs", "_WORTH_A_CORE = 0.01")
    with background(tmp_path / "log", *slurm.on(*eager, *arguments)) as run:
        wait_until(lambda: len(list(tmp_path.glob("waiting-n[12]"))) == 2)
        assert slurm.listening("login") == {"127.0.0.1", "10.9.0.9"}
        keys = [*out.glob("cells/.tls-*"), *out.glob("cells/.tls-*/*")]
        assert [stat.S_IMODE(path.stat().st_mode) for path in keys] == [0o700, 0o600, 0o600, 0o600]
        cancelled, killed = slurm.jobs()
        before = parts(out)
        slurm.call("scancel", "--batch", "--signal=KILL", killed)
        slurm.call("scancel", cancelled)
        wait_until(lambda: "worker-lifetime-reached" in "".join(logs(out, "worker-*-3")))
        wait_until(lambda: not {cancelled, killed} & set(slurm.jobs()))
        (tmp_path / "open").touch()
        assert run.wait(300) == 0, run.output()
    assert not any(path.exists() for path in keys)
    assert all("Registered to:" in log and "tcp://" not in log for log in logs(out, "worker-*-[12]"))
    assert_recovered(out, "long", undisturbed, before)


def test_a_new_run_cancels_what_a_killed_one_left_and_an_interrupt_its_own(slurm, out, tmp_path):
    waiting = slurm.on(*MEMWALK, *command(out, queue="closed", max_jobs=50), "--set", "walkers=1e4")
    with background(tmp_path / "log", *waiting) as run:
        wait_until(lambda: "jobs waiting in the queue (PartitionDown)" in run.output())
    left = slurm.jobs()
    assert 1 < len(left) < 10  # all that half a minute of work can use
    with background(tmp_path / "log", *waiting) as run:
        wait_until(lambda: "waiting in the queue" in run.output())
        assert " jobs that an earlier run on login left" in run.output()
        assert not set(left) & set(slurm.jobs())
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 130
    assert not list(out.glob("cells/.tls-*"))


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"queue": "nowhere"}, ["rejected", "invalid partition"]),
        ({"queue": "short"}, ["can never start: Partition"]),
        ({"prologue": "echo no such module; exit 1"}, ["ended before a worker started", "no such module"]),
    ],
)
def test_a_job_that_cannot_run_is_an_error(slurm, out, site, words):
    said = slurm.call(*memwalk_with("fleet", "_FALSE_STARTS = 1"), *command(out, SMALL, **site), ok=False)
    assert all(word in said for word in words), said


def test_a_submitted_driver_hands_over(slurm, out, tmp_path, gated, undisturbed):
    arguments = command(out, driver={"memory": "2GB"}, tls=False, max_jobs=1, interface="ib0", prologue=gated)
    said = slurm.call(*MEMWALK, *arguments, "--submit")
    driver = min(slurm.jobs(), key=int)
    assert f"Submitted the driver as job {driver}" in said
    wait_until(lambda: parts(out) or pieces(out))
    assert {"127.0.0.1"} < slurm.listening("n1", "n2") <= {"127.0.0.1", "10.9.0.1", "10.9.0.2"}
    before, first = parts(out), set(slurm.jobs())
    slurm.call("scancel", "--batch", "--signal=ALRM", driver)  # as its own alarm would
    wait_until(lambda: not first & set(slurm.jobs()))
    (tmp_path / "open").touch()
    wait_until(lambda: not slurm.jobs(), 300)
    (folder,) = out.glob("logs/*")
    assert said.endswith(f"goes to {folder}/driver.log\n")
    assert "points against theory" in (folder / "driver.log").read_text().partition("hands over")[2]
    assert len(logs(out, "worker-*")) >= 2
    assert_recovered(out, "long", undisturbed, before)


@pytest.mark.parametrize(("scheduler", "index"), [("slurm", "SLURM_ARRAY_TASK_ID"), ("sge", "SGE_TASK_ID")])
def test_an_array_and_a_last_job_that_fills_its_holes(request, out, small, scheduler, index):
    system, prologue = request.getfixturevalue(scheduler), f'[ "${index}" != 2 ] || exit 1'
    system.call(*MEMWALK, *command(out, SMALL, scheduler=scheduler, memory=None, shards=2, prologue=prologue))
    wait_until(lambda: not system.jobs(), 300)
    assert ["This shard is done" in log for log in logs(out, "shard-*")] == [True, False]
    (last,) = logs(out, "driver")
    assert "Waiting" not in last
    assert "points against theory" in last, last
    assert_recovered(out, "long", small, {})


def test_an_array_shrinks_to_slurms_limit_and_no_variable_changes_its_request(slurm, out):
    variables = {"SBATCH_PARTITION": "debug", "SBATCH_TIMELIMIT": "1", "SBATCH_MEM_PER_NODE": "5"}
    said = slurm.call(*MEMWALK, *command(out, SMALL, shards=1200, queue="closed"), env=os.environ | variables)
    assert "the array has 900 shards and not 1200" in said
    assert slurm.call("squeue", "-h", "-o", "%P %l %m").splitlines() == ["closed 10:00 1G"] * 2
    slurm.call("scancel", "--user=root")


def test_grid_engines_workers_fit_in_their_virtual_memory(sge, out, small):
    sge.call(*MEMWALK, *command(out, SMALL, scheduler="gridengine", cores=2, memory="2G", interface="lo"))
    assert len(logs(out, "worker-*")) == 1
    wait_until(lambda: not sge.jobs())
    assert_recovered(out, "long", small, {})


@pytest.fixture
def patient_squeue(tmp_path):
    """An environment whose squeue answers once the jobs have ended.

    Snakemake pauses ten seconds longer each time that it finds them at work.
    """
    squeue = shutil.which("squeue")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/squeue").write_text(
        f'#!/bin/bash\nwhile [ -n "$({squeue} -h -t PENDING,RUNNING)" ]; do sleep 0.3; done\nexec {squeue} "$@"\n'
    )
    (tmp_path / "bin/squeue").chmod(0o700)
    return os.environ | {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"}


def test_the_snakemake_profile(slurm, tmp_path, small, patient_squeue):
    options = ["--workflow-profile", ROOT / "profiles/slurm", "--cores", 2]
    options += ["--set-resources", "simulate:mem_mb=2000", "--configfile", write(tmp_path / "s.yaml", SMALL)]
    options += ["--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1]
    said = slurm.call(*SNAKEMAKE, "-s", ROOT / "Snakefile", *options, cwd=tmp_path, env=patient_squeue)
    assert said.count("has been submitted with SLURM jobid") == 3
    assert_recovered(tmp_path / "results", "s", small, {})
