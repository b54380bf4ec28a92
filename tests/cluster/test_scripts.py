"""Site files and the job scripts that they give, for all batch systems."""

import json
import re
import sys

import pytest

from memwalk.errors import ConfigError
from memwalk.execution.cluster.scripts import driver_script, worker_script
from memwalk.execution.cluster.site import Site
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline.request import Request, read_site, read_sweep
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import preview
from running import ROOT, SMALL, call, memwalk, write

SETTINGS = {"queue": "long", "account": "phys", "cores": 4, "memory": "8GiB", "walltime": "1-02:30:00"}
DIRECTIVES = {
    "slurm": "#SBATCH -p long|-A phys|--cpus-per-task=4|--mem=8G|-t 26:30:00|-o /dev/null",
    "pbs": "#PBS -q long|-A phys|-l select=1:ncpus=4:mem=8192MB|-l walltime=26:30:00|-j oe",
    "torque": "#PBS -q long|-A phys|-l nodes=1:ppn=4,mem=8192MB|-l walltime=26:30:00|-j oe",
    "sge": "#$ -q long|-P phys|-pe smp 4|-l h_vmem=2048M|-l h_rt=26:30:00|-S /bin/bash",
    "lsf": '#BSUB -q long|-P "phys"|-n 4|-R "span[hosts=1]"|-W 26:30|-o /dev/null',
}


@pytest.mark.parametrize("scheduler", DIRECTIVES)
def test_a_dry_run_prints_the_cost_and_the_script(tmp_path, scheduler):
    extra = {
        "scheduler": scheduler,
        "interface": "ib0",
        "prologue": ["module load python"],
        "directives": "-x y",
    }
    site = write(tmp_path / "site.yaml", SETTINGS | extra)
    said = memwalk("run", write(tmp_path / "s.yaml", SMALL), "--site", site, "--dry-run", cwd=tmp_path)
    prefix, rest = DIRECTIVES[scheduler].split(" ", 1)
    assert {f"{prefix} {line}" for line in [*rest.split("|"), "-x y"]} | {"module load python"} <= set(
        said.splitlines()
    )
    for words in (
        "on one core",
        "--nworkers 4",
        "--interface ib0",
        "--tls-key",
        "tls://",
        "$((95100 - SECONDS))s",
    ):
        assert words in said
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("scheduler", DIRECTIVES)
def test_paths_stay_text(tmp_path, monkeypatch, scheduler):
    folder = tmp_path / "a b 'c' \"d\" $(touch x) `touch y` %J\n#SBATCH z"
    folder.mkdir()
    python = folder / "python"
    python.write_text(
        "#!/usr/bin/env python3\nimport json, os, sys\nprint(json.dumps([os.getcwd(), *sys.argv]))\n"
    )
    python.chmod(0o700)
    site = Site(scheduler=scheduler, python=str(python))
    monkeypatch.chdir(folder)
    scripts = [
        worker_script(site, "memwalk-1", "tls://127.0.0.1:1", folder, folder / "driver.log"),
        driver_script(site, "name", ["run", str(folder / "s.yaml")], SubmittedJob(folder, 1)),
    ]
    for script in scripts:
        assert "touch" not in script.split("\nexec")[0]
        call("bash", input=script, cwd=tmp_path)
    worker, driver = map(json.loads, (folder / "driver.log").read_text().splitlines())
    assert str(folder / "worker.key") in worker
    assert driver == [str(folder), str(python), "-m", "memwalk", "run", str(folder / "s.yaml")]
    assert {path.name for path in tmp_path.rglob("*")} == {folder.name, "python", "driver.log"}


ARRAYS = {
    "slurm": ("--array=1-8%3", "--dependency=afterany:ARRAY", "SLURM_ARRAY_TASK_ID"),
    "pbs": ("-J 1-8%3", "-W depend=afterany:ARRAY", "PBS_ARRAY_INDEX"),
    "torque": ("-t 1-8%3", "-W depend=afteranyarray:ARRAY", "PBS_ARRAYID"),
    "sge": ("-t 1-8\n#$ -tc 3", "-hold_jid ARRAY", "SGE_TASK_ID"),
    "lsf": ("-J mw-RUN-shards[1-8]%3", '-w "ended(ARRAY)"', "LSB_JOBINDEX"),
}


@pytest.mark.parametrize("scheduler", ARRAYS)
def test_a_dry_run_shows_the_array_and_the_last_job(tmp_path, scheduler):
    site = Site(scheduler=scheduler, shards=8, max_jobs=3)
    array, last = preview(
        State(Request([read_sweep(SMALL, tmp_path)], tmp_path, site, 1)), ["run"], submitted=False
    )
    size, dependency, variable = ARRAYS[scheduler]
    assert f" {size}\n" in array
    assert array.endswith(f'-m memwalk run --shard "${variable}/8"\n')
    assert f" {dependency}\n" in last
    assert last.endswith("-m memwalk run\n")


@pytest.mark.parametrize(
    ("site", "line"),
    [
        ({"scheduler": "SLURM", "directives": ["#SBATCH --qos=long"]}, "#SBATCH --qos=long"),
        ({"scheduler": "Grid Engine", "cores": 2, "directives": "#$ -pe mpi 2"}, "#$ -pe mpi 2"),
        ({"scheduler": "Slurm", "memory": "32G"}, "#SBATCH --mem=32G"),
        ({"scheduler": "slurm", "memory": "32GB"}, "#SBATCH --mem=32G"),
        ({"scheduler": "slurm", "memory": "1500M"}, "#SBATCH --mem=1500M"),
        ({"scheduler": "pbspro", "memory": "32gb"}, "#PBS -l select=1:ncpus=1:mem=32768MB"),
        ({"scheduler": "LSF", "memory": "32G"}, f"#BSUB -M {32 * 2**20}"),
        ({"scheduler": "uge", "memory": "32G"}, "#$ -l h_vmem=32768M"),
        ({"scheduler": "gridengine", "worker_memory": "1G"}, "#$ -l h_vmem=1536M"),
    ],
)
def test_values_mean_what_they_mean_to_the_batch_system(tmp_path, site, line):
    script = worker_script(read_site(site), "name", "tcp://127.0.0.1:1", None, tmp_path)
    assert script.splitlines().count(line) == 1
    assert "-pe smp" not in script


def test_a_driver_is_interrupted_before_its_walltime(tmp_path):
    python = tmp_path / "python"
    python.write_text(f"""#!{sys.executable}
import time
from memwalk.system import signals as process
from memwalk.execution.cluster.submitted_job import SubmittedJob
process.take_over()
try:
    with process.time_limit(SubmittedJob.current().end):
        time.sleep(1000)
except process.OutOfTimeError:
    print(SubmittedJob.current().number)
""")
    python.chmod(0o700)
    site = Site(
        scheduler="slurm", python=str(python), prologue="SECONDS=3300", driver={"walltime": "01:00:00"}
    )
    call("bash", input=driver_script(site, "name", [], SubmittedJob(tmp_path, 7)))
    assert (tmp_path / "driver.log").read_text() == "7\n"


def test_a_site_says_where_it_runs():
    assert Site().echo() == "On this machine."
    assert Site(scheduler="slurm", shards=50, **SETTINGS).echo() == (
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
        read_site(tmp_path / "site.yaml")


def test_writing_a_script_leaves_ctrl_c_alone():
    write_one = "from memwalk.cluster import scripts as s; s.jobqueue()"
    code = f"from signal import *; signal(SIGINT, print); {write_one}; assert getsignal(SIGINT) is print"
    call(sys.executable, "-c", code)


def test_the_manual_describes_every_key():
    manual = (ROOT / "docs" / "clusters.md").read_text()
    assert set(Site.model_fields) <= set(re.findall(r"`(\w+)`", manual))
