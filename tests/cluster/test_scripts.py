"""Site files and the job scripts that they give, for all batch systems."""

import json
import re
import sys

import dask
import pytest

from memwalk.errors import ConfigError
from memwalk.execution.cluster.queue import Queue
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.scripts import driver_job, worker_job
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline.request import Request, read_site_file, read_sweep
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import preview_jobs
from running import ROOT, SMALL, call, memwalk, write

pytestmark = pytest.mark.usefixtures("mock_slurm")
SETTINGS = {"queue": "long", "account": "phys", "cores": 4, "memory": "8GiB", "walltime": "1-02:30:00"}
DIRECTIVES = {
    "slurm": "#SBATCH -p long|-A phys|--cpus-per-task=4|--mem=8G|-t 26:30:00|-o /dev/null",
    "pbs": "#PBS -q long|-A phys|-l select=1:ncpus=4:mem=8192MB|-l walltime=26:30:00|-j oe",
    "torque": "#PBS -q long|-A phys|-l nodes=1:ppn=4,mem=8192MB|-l walltime=26:30:00|-j oe",
    "sge": "#$ -q long|-P phys|-pe smp 4|-l h_vmem=2048M|-l h_rt=26:30:00|-S /bin/bash",
    "lsf": '#BSUB -q long|-P "phys"|-n 4|-R "span[hosts=1]"|-M 8192MB|-R "rusage[mem=8192MB]"|-W 26:30|-o /dev/null',
}


def dry_run(out, resources):
    state = State(Request([read_sweep(SMALL, out)], out, resources, 1))
    return preview_jobs(state, submit=False)


@pytest.mark.parametrize("scheduler", DIRECTIVES)
def test_a_dry_run_shows_the_script_of_a_worker(tmp_path, scheduler):
    extra = {
        "scheduler": scheduler,
        "interface": "ib0",
        "prologue": ["module load python"],
        "directives": "-x y",
    }
    (said,) = dry_run(tmp_path / "results", read_site_file(SETTINGS | extra))
    prefix, rest = DIRECTIVES[scheduler].split(" ", 1)
    assert {f"{prefix} {line}" for line in [*rest.split("|"), "-x y"]} | {"module load python"} <= set(
        said.splitlines()
    )
    for words in (
        "--nworkers 4",
        "--interface ib0",
        "--tls-key",
        "tls://",
        "$((95100 - SECONDS))s",
    ):
        assert words in said
    assert not (tmp_path / "results").exists()


def test_the_command_prints_the_cost_and_the_scripts_and_writes_nothing(tmp_path):
    write(tmp_path / "site.yaml", {"scheduler": "slurm"})
    config = write(tmp_path / "s.yaml", SMALL)
    said = memwalk("run", config, "--site", "site.yaml", "--submit", "--dry-run", cwd=tmp_path)
    assert "on one core" in said
    assert re.findall(r"#SBATCH -J (.*)", said) == ["mw-RUN-driver", "mw-RUN-1"]
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("scheduler", DIRECTIVES)
def test_paths_stay_text(tmp_path, monkeypatch, scheduler):
    folder = tmp_path / "a b 'c' \"d\" $(touch x) `touch y` %J\n#SBATCH z"
    folder.mkdir()
    python = folder / "python"
    python.write_text(
        f"#!{sys.executable} -S\nimport json, os, sys\n"
        "print(json.dumps([os.getcwd(), *sys.argv, os.environ.get('MEMWALK_JOB')]))\n"
    )
    python.chmod(0o700)
    resources = Resources(scheduler=scheduler, python=str(python))
    monkeypatch.chdir(folder)
    jobs = [
        worker_job(resources, "memwalk-1", "tls://127.0.0.1:1", folder, folder / "driver.log"),
        driver_job(resources, "name", SubmittedJob(folder / "request", 1)),
    ]
    for script in map(Queue.of(resources, "").script, jobs):
        assert "touch" not in script.split("\nexec")[0]
        call("bash", input=script, cwd=tmp_path)
    worker, driver = map(json.loads, (folder / "driver.log").read_text().splitlines())
    assert worker[0] == str(folder)
    assert str(folder / "worker.key") in worker
    assert driver[:-1] == [str(folder), str(python), "-m", "memwalk.pipeline.submitted"]
    monkeypatch.setenv("MEMWALK_JOB", driver[-1])
    assert SubmittedJob.current().request_file == folder / "request"
    assert not {"x", "y"} & {path.name for path in tmp_path.rglob("*")}


ARRAYS = {
    "slurm": ("--array=1-8%3", "--dependency=afterany:ARRAY", "SLURM_ARRAY_TASK_ID"),
    "pbs": ("-J 1-8%3", "-W depend=afterany:ARRAY", "PBS_ARRAY_INDEX"),
    "torque": ("-t 1-8%3", "-W depend=afteranyarray:ARRAY", "PBS_ARRAYID"),
    "sge": ("-t 1-8\n#$ -tc 3", "-hold_jid ARRAY", "SGE_TASK_ID"),
    "lsf": ("-J mw-RUN-shards[1-8]%3", '-w "ended(ARRAY)"', "LSB_JOBINDEX"),
}


@pytest.mark.parametrize("scheduler", ARRAYS)
def test_a_dry_run_shows_the_array_and_the_last_job(tmp_path, scheduler):
    resources = Resources(scheduler=scheduler, shards=8, max_jobs=3)
    array, last = dry_run(tmp_path, resources)
    size, dependency, variable = ARRAYS[scheduler]
    assert f" {size}\n" in array
    assert array.endswith(f' memwalk.pipeline.submitted --shard "${variable}/8"\n')
    assert f" {dependency}\n" in last
    assert last.endswith(" memwalk.pipeline.submitted\n")


@pytest.mark.parametrize(
    ("site", "line"),
    [
        ({"scheduler": "SLURM", "directives": ["#SBATCH --qos=long"]}, "#SBATCH --qos=long"),
        ({"scheduler": "Grid Engine", "cores": 2, "directives": "#$ -pe mpi 2"}, "#$ -pe mpi 2"),
        ({"scheduler": "Slurm", "memory": "32G"}, "#SBATCH --mem=32G"),
        ({"scheduler": "slurm", "memory": "32GB"}, "#SBATCH --mem=32G"),
        ({"scheduler": "slurm", "memory": "1500M"}, "#SBATCH --mem=1500M"),
        ({"scheduler": "pbspro", "memory": "32gb"}, "#PBS -l select=1:ncpus=1:mem=32768MB"),
        ({"scheduler": "LSF", "memory": "32G"}, "#BSUB -M 32768MB"),
        ({"scheduler": "uge", "memory": "32G"}, "#$ -l h_vmem=32768M"),
        ({"scheduler": "gridengine", "worker_memory": "1G"}, "#$ -l h_vmem=1536M"),
    ],
)
def test_values_mean_what_they_mean_to_the_batch_system(tmp_path, site, line):
    (script,) = dry_run(tmp_path, read_site_file(site))
    assert script.splitlines().count(line) == 1
    assert "-pe smp" not in script


@pytest.mark.parametrize(
    ("scheduler", "command", "answer", "lines"),
    [
        ("lsf", "bparams", "RESOURCE_RESERVE_PER_TASK = N", ["-M 8192MB", '-R "rusage[mem=8192MB]"']),
        ("lsf", "bparams", "RESOURCE_RESERVE_PER_TASK = Y", ["-M 8192MB", '-R "rusage[mem=2048MB]"']),
        ("sge", "qconf", "h_vmem h_vmem MEMORY <= YES YES 0 0", ["-l h_vmem=2048M"]),
        ("sge", "qconf", "h_vmem h_vmem MEMORY <= YES JOB 0 0", ["-l h_vmem=8192M"]),
        ("sge", "qconf", "mem_free mf MEMORY <= YES NO 0 0", ["-l h_vmem=2048M"]),
        ("sge", "qconf", "mem_free mf MEMORY <= YES YES 0 0", ["-l h_vmem=2048M", "-l mem_free=2048M"]),
    ],
)
def test_memory_is_asked_for_as_the_cluster_counts_it(
    mock_slurm, tmp_path, scheduler, command, answer, lines
):
    mock_slurm.install(command, f"echo '{answer}'")
    (script,) = dry_run(tmp_path, Resources(scheduler=scheduler, **SETTINGS))
    assert re.findall(r"^#\S+ (-M .*|.*mem.*)$", script, re.MULTILINE) == lines


@pytest.mark.parametrize("scheduler", DIRECTIVES)
def test_settings_for_other_work_with_dask_change_no_job(tmp_path, scheduler):
    def header():
        return dry_run(tmp_path, Resources(scheduler=scheduler))[0].partition("exec")[0]

    plain = header()
    other = {"queue": "gpu", "account": "a", "project": "a", "job-cpu": 9, "ncpus": 9, "lsf-units": "gb"}
    with dask.config.set({"jobqueue": dict.fromkeys(("slurm", "pbs", "sge", "lsf"), other)}):
        assert header() == plain


def test_a_driver_is_interrupted_before_its_walltime(tmp_path):
    python = tmp_path / "python"
    python.write_text(f"""#!{sys.executable}
import time
from memwalk.system import signals as process
from memwalk.execution.cluster.submitted_job import SubmittedJob
process.take_over()
try:
    with process.time_limit(SubmittedJob.current().hand_over_at):
        time.sleep(1000)
except process.OutOfTimeError:
    print(SubmittedJob.current().number)
""")
    python.chmod(0o700)
    resources = Resources(
        scheduler="slurm", python=str(python), prologue="SECONDS=3300", driver={"walltime": "01:00:00"}
    )
    call(
        "bash",
        input=Queue.of(resources, "").script(
            driver_job(resources, "name", SubmittedJob(tmp_path / "request", 7))
        ),
    )
    assert (tmp_path / "driver.log").read_text() == "7\n"


def test_a_site_says_where_it_runs():
    assert Resources().echo() == "On this machine."
    assert Resources(scheduler="slurm", shards=50, **SETTINGS).echo() == (
        "On Slurm, queue long, account phys: 50 shards, up to 10 jobs at a time, "
        "each with 4 cores, 8 GiB and 1-02:30:00."
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scheduler: slurm\nwaltime: 01:00:00", "site.yaml:2: waltime.*walltime"),
        ("scheduler: slurm\nwalltime: 01:30", "site.yaml:2: walltime.*hours:minutes:seconds"),
        ("scheduler: slurm\nmemory: 4", "memory.*with a unit"),
        ("scheduler: slurm\nqueue: a; b", "queue.*only letters"),
        ("scheduler: OpenLava", "scheduler.*OpenLava's bjobs lacks"),
        ("scheduler: condor", "scheduler.*slurm"),
        ("scheduler: slurm\ndirectives: ['#PBS -q a']", "#PBS -q a is not for Slurm"),
        ("scheduler: sge\nmemory: 500M", "Grid Engine counts virtual memory"),
        ("queue: long", "queue: only for batch jobs"),
        ("scheduler: pbs\naddress: tcp://127.0.0.1:1", "either scheduler or address"),
        (
            "address: tls://127.0.0.1:1\ncredentials: {ca: a, cert: b, key: c}",
            "credentials.ca: there is no file",
        ),
    ],
)
def test_a_wrong_site_file_is_refused(tmp_path, text, words):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        read_site_file(tmp_path / "site.yaml")


def test_the_manual_describes_every_key():
    manual = (ROOT / "docs" / "clusters.md").read_text()
    assert set(Resources.model_fields) <= set(re.findall(r"`(\w+)`", manual))
