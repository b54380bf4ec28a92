"""Job scripts. dask-jobqueue writes the directives; the commands are written here, because it does not quote them."""

import math
import shlex
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from memwalk.execution.cluster.site import Site, parse_walltime
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.execution.dask_failures import starting_dask

TLS_FILES = {"ca_file": "ca.pem", "cert": "worker.pem", "key": "worker.key"}

# For each system: the directives of an array, the variable with a job's index in it, and how to wait for its end.
_ARRAYS = {
    "slurm": (["--array=1-{size}%{most}"], "SLURM_ARRAY_TASK_ID", "--dependency=afterany:{}"),
    "pbs": (["-J 1-{size}%{most}", "-r y"], "PBS_ARRAY_INDEX", "-W depend=afterany:{}"),
    "torque": (["-t 1-{size}%{most}"], "PBS_ARRAYID", "-W depend=afteranyarray:{}"),
    "sge": (["-t 1-{size}", "-tc {most}"], "SGE_TASK_ID", "-hold_jid {}"),
    "lsf": (["-J {name}[1-{size}]%{most}"], "LSB_JOBINDEX", '-w "ended({})"'),
}


@cache
def jobqueue() -> ModuleType:
    with starting_dask():
        from unittest.mock import patch

        import distributed  # noqa: F401

        # This import would make Ctrl-C exit with code 0, and off the main thread it would fail.
        with patch("signal.signal"):
            import dask_jobqueue
    module: ModuleType = dask_jobqueue
    return module


def lifetime(site: Site, walltime: str | None = None) -> int:
    """Seconds from the start of a job until it winds up. By default, of a worker's job."""
    seconds = parse_walltime(walltime or site.walltime)
    return seconds - min(max(seconds // 10, 20), 300)


def _header(site: Site, name: str, extra: Sequence[str]) -> str:
    systems, seconds = jobqueue(), parse_walltime(site.walltime)
    megabytes, minutes = math.ceil(site.job_memory / 2**20), math.ceil(seconds / 60)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    # No path goes into a directive, where quoting is each batch system's own: the script opens its log itself.
    directives = ["-o /dev/null", *extra]
    options: dict[str, Any] = {"walltime": clock}
    if site.scheduler == "slurm":
        kind = systems.slurm.SLURMJob
        size = f"{megabytes}M" if megabytes % 1024 else f"{megabytes // 1024}G"
        options |= {"account": site.account, "job_mem": size}
    elif site.scheduler == "lsf":
        kind = systems.lsf.LSFJob
        unit = systems.lsf.dask.config.get("jobqueue.lsf.lsf-units") or systems.lsf.lsf_detect_units()
        power = 1 + "kmgtpe".index(unit[0].lower())  # dask-jobqueue divides by 1000 where LSF means 1024
        options = {"project": site.account, "walltime": f"{minutes // 60}:{minutes % 60:02}"}
        options |= {"lsf_units": unit, "mem": math.ceil(site.job_memory / 1024**power) * 1000**power}
    elif site.scheduler == "sge":
        # SGE counts memory by the slot, and each site names its own parallel environment.
        kind = systems.sge.SGEJob
        options |= {"project": site.account, "resource_spec": f"h_vmem={math.ceil(megabytes / site.cores)}M"}
        directives.append("-S /bin/bash")
        if site.cores > 1 and not any(line.startswith("-pe") for line in site.options):
            directives.append(f"-pe smp {site.cores}")
    else:
        kind = systems.pbs.PBSJob
        shape = "select=1:ncpus={}:mem={}MB" if site.scheduler == "pbs" else "nodes=1:ppn={},mem={}MB"
        options |= {"account": site.account, "resource_spec": shape.format(site.cores, megabytes)}
        directives.append("-j oe")
    options |= {"name": name, "job_name": name, "queue": site.queue, "memory": site.job_memory}
    options |= {"cores": site.cores, "processes": site.cores}
    with starting_dask():
        return str(kind(job_extra_directives=[*directives, *site.options], **options).job_header)


def _opening(site: Site, name: str, log: str, directives: Sequence[str] = ()) -> str:
    """`log` is quoted already."""
    lines = ["#!/bin/bash", _header(site, name, directives), "", f"exec >>{log} 2>&1 || exit"]
    if site.scheduler == "sge":  # h_vmem counts what each thread reserves, and may set its stack to all of it
        lines += ["ulimit -S -s 8192", "export MALLOC_ARENA_MAX=1 OPENBLAS_NUM_THREADS=1"]
    return "\n".join([*lines, *site.prologue, ""])


def worker_script(site: Site, name: str, address: str, tls: Path | None, log: Path) -> str:
    command = [site.python or sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name]
    command += ["--nworkers", str(site.cores), "--nthreads", "1", "--memory-limit", "0"]
    command += ["--death-timeout", "60", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if site.interface:
        command += ["--interface", site.interface]
    if tls:
        for option, file in TLS_FILES.items():
            command += [f"--tls-{option.replace('_', '-')}", str(tls / file)]
    head = _opening(site, name, shlex.quote(str(log)))
    return f'{head}exec {shlex.join(command)} --lifetime "$(({lifetime(site)} - SECONDS))s"\n'


def _memwalk(site: Site, arguments: list[str], turn: SubmittedJob) -> str:
    """The lines that run memwalk with these arguments, in the current folder."""
    command = shlex.join([site.python or sys.executable, "-m", "memwalk", *arguments])
    return f"cd {shlex.quote(str(Path.cwd()))} || exit\n{turn.export(lifetime(site))}\nexec {command}"


def driver_script(
    site: Site, name: str, arguments: list[str], turn: SubmittedJob, after: str | None = None
) -> str:
    """The job that drives the workers; or with shards, the last job, which waits for the array `after`."""
    if not site.shards:
        job = site.driver

        changes = {
            "queue": job.queue or site.queue,
            "cores": 1,
            "memory": job.memory,
            "walltime": job.walltime,
        }
        site = site.model_copy(update=changes)
    directives = [_ARRAYS[site.scheduler][2].format(after)] if after else []
    return (
        f"{_opening(site, name, shlex.quote(str(turn.log)), directives)}{_memwalk(site, arguments, turn)}\n"
    )


def array_script(site: Site, name: str, arguments: list[str], turn: SubmittedJob) -> str:
    forms, variable, _ = _ARRAYS[site.scheduler]
    directives = [form.format(name=name, size=site.shards, most=site.max_jobs) for form in forms]
    head = _opening(site, name, f'{shlex.quote(str(turn.logs))}/"shard-${variable}.log"', directives)
    return f'{head}{_memwalk(site, arguments, turn)} --shard "${variable}/{site.shards}"\n'
