"""The jobs that memwalk submits, and the shell lines that each runs: workers, a driver, and an array of shards."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from memwalk.execution.cluster.resources import Resources, parse_walltime
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.execution.cluster.systems.base import Array, JobSpec

TLS_FILES = {"ca_file": "ca.pem", "cert": "worker.pem", "key": "worker.key"}


def _job(resources: Resources, name: str, quoted_log: str, commands: Sequence[str]) -> JobSpec:
    opening = [f"exec >>{quoted_log} 2>&1 || exit", *resources.system.first_commands, *resources.prologue]
    return JobSpec(
        name=name,
        queue=resources.queue,
        account=resources.account,
        cores=resources.cores,
        memory=resources.job_memory,
        seconds=parse_walltime(resources.walltime),
        own_directives=resources.own_directives,
        commands=[*opening, *commands],
    )


def _python(resources: Resources, *arguments: str) -> str:
    return shlex.join([resources.python or sys.executable, *arguments])


def worker_job(resources: Resources, name: str, address: str, keys: Path, log: Path) -> JobSpec:
    """A job whose workers connect to the scheduler at `address`; with TLS, by the files in `keys`."""
    options = ["--name", name, "--nworkers", str(resources.cores), "--nthreads", "1", "--memory-limit", "0"]
    options += ["--death-timeout", "60", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    options += ["--no-lifetime-restart", "--lifetime-stagger", "0s"]  # whatever the user's Dask settings say
    if resources.interface:
        options += ["--interface", resources.interface]
    if resources.tls:
        for option, file in TLS_FILES.items():
            options += [f"--tls-{option.replace('_', '-')}", str(keys / file)]
    worker = _python(resources, "-m", "dask", "worker", address, *options)
    command = f'exec {worker} --lifetime "$(({resources.lifetime} - SECONDS))s"'
    # PBS starts a job in the home folder, and a rule may read a file by a relative path.
    return _job(resources, name, shlex.quote(str(log)), [f"cd {shlex.quote(str(Path.cwd()))}", command])


def _run_request(resources: Resources, job: SubmittedJob, options: str = "") -> list[str]:
    """The lines that work on the job's request, in the current folder."""
    return [
        f"cd {shlex.quote(str(Path.cwd()))} || exit",
        job.export(resources.lifetime),
        f"exec {_python(resources, '-m', 'memwalk.pipeline.submitted')}{options}",
    ]


def driver_job(resources: Resources, name: str, job: SubmittedJob, after: str | None = None) -> JobSpec:
    """The job that drives the workers; or with shards, the last job, which waits for the array `after`."""
    own = resources if resources.shards else resources.of_driver()
    return replace(_job(own, name, shlex.quote(str(job.log)), _run_request(own, job)), after=after)


def array_job(resources: Resources, name: str, job: SubmittedJob, shards: int) -> JobSpec:
    index = f"${resources.system.index_variable}"
    log = f'{shlex.quote(str(job.logs))}/"shard-{index}.log"'
    commands = _run_request(resources, job, f' --shard "{index}/{shards}"')
    return replace(_job(resources, name, log, commands), array=Array(shards, resources.max_jobs))
