"""Site files and the job scripts that they give, for all four batch systems."""

import json
import re
import sys

import pytest

from memwalk.cluster.queue import parse_listing
from memwalk.cluster.scripts import driver_script, worker_script
from memwalk.cluster.site import Site
from memwalk.errors import ConfigError
from memwalk.pipeline.request import read_site
from running import ROOT, SMALL, call, memwalk, write

SETTINGS = {"queue": "long", "account": "phys", "cores": 4, "memory": "8GiB", "walltime": "1-02:30:00"}
DIRECTIVES = {
    "slurm": "#SBATCH -p long|-A phys|--cpus-per-task=4|--mem=8G|-t 26:30:00|-o /dev/null",
    "pbs": "#PBS -q long|-A phys|-l select=1:ncpus=4:mem=8192MB|-l walltime=26:30:00|-j oe",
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
        worker_script(site, "memwalk-1", "tls://127.0.0.1:1", folder, folder / "log"),
        driver_script(site, ["run", str(folder / "s.yaml")], folder / "log"),
    ]
    for script in scripts:
        assert "touch" not in script.split("\nexec")[0]
        call("bash", input=script, cwd=tmp_path)
    worker, driver = map(json.loads, (folder / "log").read_text().splitlines())
    assert str(folder / "worker.key") in worker
    assert driver == [str(folder), str(python), "-m", "memwalk", "run", str(folder / "s.yaml")]
    assert {path.name for path in tmp_path.rglob("*")} == {folder.name, "python", "log"}


@pytest.mark.parametrize(
    ("scheduler", "listing", "expected"),
    [
        ("slurm", "12 None\n13 Priority\n", {"12": "None", "13": "Priority"}),
        (
            "pbs",
            "head:\nJob ID Username Queue Jobname SessID NDS TSK Memory Time S Time\n------ ---\n"
            "12.head me long memwalk-1 77 1 4 8gb 01:00 R 00:03\n13.head me long memwalk-2 -- 1 4 8gb 01:00 Q --\n"
            "14.head me long memwalk-3 78 1 4 8gb 01:00 C 00:09\n",
            {"12": "R", "13": "Q"},
        ),
        (
            "sge",
            "job-ID prior name user state\n---\n  12 0.5 memwalk-1 me qw 01/02/2026 10:00:00 4\n",
            {"12": "qw"},
        ),
        ("lsf", "JOBID USER STAT QUEUE\n12 me PEND long\n13 me EXIT long\n", {"12": "PEND"}),
    ],
)
def test_queue_listings(scheduler, listing, expected):
    assert parse_listing(scheduler, listing) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scheduler: slurm\nwaltime: 01:00:00", "site.yaml:2: waltime.*walltime"),
        ("scheduler: slurm\nwalltime: 01:30", "site.yaml:2: walltime.*hours:minutes:seconds"),
        ("scheduler: slurm\nmemory: 4", "memory.*with a unit"),
        ("scheduler: slurm\nqueue: a; b", "queue.*only letters"),
        ("scheduler: condor", "scheduler.*slurm"),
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
    write_one = "from memwalk.cluster import scripts as s; s.job_class(s.Site(scheduler='slurm'))"
    code = f"from signal import *; signal(SIGINT, print); {write_one}; assert getsignal(SIGINT) is print"
    call(sys.executable, "-c", code)


def test_the_manual_describes_every_key():
    manual = (ROOT / "docs" / "clusters.md").read_text()
    assert set(Site.model_fields) <= set(re.findall(r"`(\w+)`", manual))
