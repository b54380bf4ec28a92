"""On a real one-node Slurm."""

import os
import shutil
import signal
import stat
import subprocess
import tempfile
from pathlib import Path

import psutil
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
    listening,
    memwalk,
    parts,
    wait_until,
    write,
)

pytestmark = [pytest.mark.xdist_group("slurm"), pytest.mark.usefixtures("slurm")]
SITE = {"scheduler": "slurm", "memory": "1GB", "walltime": "00:10:00", "interface": "lo", "max_jobs": 2}


@pytest.fixture(scope="module")
def daemons():
    absent = pytest.fail if os.environ.get("MEMWALK_FULL_TESTS") else pytest.skip
    if os.geteuid() or not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch", "munged"])):
        absent("no Slurm here: these tests need root and Debian's slurmctld, slurmd, slurm-client and munge")
    script = Path(__file__).with_name("slurm.sh")
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, pytest.MonkeyPatch.context() as patch:
        if subprocess.run([script, "start", folder]).returncode:
            absent("the test cluster did not start")
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        patch.setenv("PATH", f"{folder}/bin", prepend=os.pathsep)
        yield Path(folder)
        call(script, "stop", folder)


@pytest.fixture
def slurm(daemons):
    yield
    left = jobs()
    call("scancel", "--user=root")
    wait_until(lambda: not jobs())
    assert not left, "a job was left in the queue"


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'it\'s a "folder" $x'


def jobs(*states):
    return call("squeue", "-h", "-o", "%i", *(f"--states={state}" for state in states)).stdout.split()


def processes_of(job, daemons):
    """Those of a job's script: its step daemon's descendants."""
    found = []
    for process in psutil.process_iter(["environ"]):
        environment = process.info["environ"] or {}
        if (
            environment.get("SLURM_JOB_ID") == job
            and environment.get("SLURM_CONF") == f"{daemons}/slurm.conf"
        ):
            found.append(process)
    return found


def command(out, config=LONG, **site):
    files = write(out / "long.yaml", config), write(out / "site.yaml", SITE | site)
    return ["run", files[0], "--out", out, "--site", files[1]]


def test_slurm_gives_the_local_bits_after_a_scancel_and_keeps_to_itself(out, tmp_path, undisturbed, daemons):
    with background(tmp_path / "log", *MEMWALK, *command(out, max_jobs=1, cores=2)) as run:
        wait_until(lambda: parts(out))
        (job,) = jobs("RUNNING")
        servers = [psutil.Process(int(path.read_text())) for path in daemons.glob("slurm*.pid")]
        addresses = listening([run, *run.family(), *processes_of(job, daemons), *servers])
        keys = {
            path: stat.S_IMODE(path.stat().st_mode)
            for path in [*out.glob("cells/.tls-*"), *out.glob("cells/.tls-*/*")]
        }
        call("scancel", job)
        before = parts(out)
        assert run.wait(300) == 0, run.output()
    assert len(addresses) >= 8
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    assert sorted(keys.values()) == [0o600, 0o600, 0o600, 0o700]
    assert not any(path.exists() for path in keys)
    logs = [path.read_text() for path in sorted(out.glob("logs/*/worker-*.log"))]
    assert len(logs) == 2
    assert all("Registered to:" in log and "tcp://" not in log for log in logs)
    assert_recovered(out, "long", undisturbed, before)


def test_workers_are_replaced_when_they_retire_and_when_their_walltime_expires(
    out, tmp_path, undisturbed, daemons
):
    # The first job is made to hang until Slurm ends it. The second is told that its lifetime is nearly over.
    prologue = [f'echo >> {tmp_path}/jobs; [ "$(wc -l < {tmp_path}/jobs)" != 2 ] || SECONDS=539']
    with background(tmp_path / "log", *MEMWALK, *command(out, max_jobs=1, prologue=prologue)) as run:
        wait_until(lambda: parts(out))
        (job,) = jobs("RUNNING")
        for process in processes_of(job, daemons):
            process.suspend()
        call("scontrol", "update", f"JobId={job}", "TimeLimit=1")
        before = parts(out)
        assert run.wait(400) == 0, run.output()
    assert "JobState=TIMEOUT" in call("scontrol", "show", "job", job).stdout
    logs = [path.read_text() for path in sorted(out.glob("logs/*/worker-*.log"))]
    assert len(logs) == 3
    assert "worker-lifetime-reached" in logs[1]
    assert_recovered(out, "long", undisturbed, before)


def test_waiting_jobs_are_shown_and_an_interrupt_cancels_them(out, tmp_path):
    waiting = command(out, queue="closed", max_jobs=50)
    with background(tmp_path / "log", *MEMWALK, *waiting, "--set", "walkers=1e4") as run:
        wait_until(lambda: "jobs waiting in the queue (PartitionDown)" in run.output())
        assert 1 < len(jobs("PENDING")) < 10  # all that half a minute of work can use
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 130


@pytest.mark.parametrize(
    ("site", "words"),
    [
        ({"queue": "nowhere"}, ["rejected", "invalid partition"]),
        ({"queue": "short"}, ["can never start: PartitionTimeLimit"]),
        ({"prologue": "echo no such module; exit 1"}, ["ended before a worker started", "no such module"]),
    ],
)
def test_a_job_that_cannot_run_is_an_error(out, site, words):
    said = memwalk(*command(out, SMALL, **site), ok=False)
    assert all(word in said for word in words), said


def test_the_driver_runs_as_a_job(out, undisturbed):
    said = memwalk(*command(out, driver={"memory": "2GB"}, tls=False), "--submit")
    assert f"Submitted the driver as job {min(jobs(), key=int)}" in said
    wait_until(lambda: not jobs(), 300)
    assert "points against theory" in Path(said.split("goes to ")[1].strip()).read_text()
    assert_recovered(out, "long", undisturbed, {})


def test_the_snakemake_profile(tmp_path, build):
    expected = build(SMALL, out=tmp_path / "local")
    options = [
        "--workflow-profile",
        ROOT / "profiles/slurm",
        "--cores",
        2,
        "--set-resources",
        "simulate:mem_mb=2000",
    ]
    options += ["--slurm-init-seconds-before-status-checks", 3, "--seconds-between-status-checks", 1]
    done = call(*SNAKEMAKE, "-s", ROOT / "Snakefile", *options, "--configfile", "sweep.yaml", cwd=tmp_path)
    assert done.stdout.count("has been submitted with SLURM jobid") == 3
    assert_recovered(tmp_path / "results", "sweep", expected, {})
