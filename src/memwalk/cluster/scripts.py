"""Job scripts. dask-jobqueue writes the directives; the commands are written here, because it does not quote them."""

import math
import shlex
import sys
from pathlib import Path
from typing import Any

from memwalk.cluster.site import Site, parse_size, parse_walltime
from memwalk.process import uninterrupted

TLS_FILES = {"ca_file": "ca.pem", "cert": "worker.pem", "key": "worker.key"}


def job_class(site: Site) -> Any:
    with uninterrupted():  # which puts back the handler of Ctrl-C: this import makes it exit with code 0
        from dask_jobqueue import lsf, pbs, sge, slurm

    return {"slurm": slurm.SLURMJob, "pbs": pbs.PBSJob, "sge": sge.SGEJob, "lsf": lsf.LSFJob}[site.scheduler]


def lifetime(site: Site) -> int:
    """Seconds from the start of a job until its workers retire."""
    walltime = parse_walltime(site.walltime)
    return walltime - min(max(walltime // 10, 20), 300)


def _script(
    site: Site, name: str, queue: str | None, cores: int, memory: int, walltime: int, log: Path
) -> str:
    minutes = math.ceil(walltime / 60)
    clock = f"{walltime // 3600:02}:{walltime // 60 % 60:02}:{walltime % 60:02}"
    # No path goes into a directive, where quoting is each batch system's own: the script opens its log itself.
    directives = ["-o /dev/null", *(["-j oe"] if site.scheduler == "pbs" else [])]
    options: dict[str, Any] = {"account": site.account, "walltime": clock}
    if site.scheduler == "lsf":
        options = {"project": site.account, "walltime": f"{minutes // 60}:{minutes % 60:02}"}
    elif site.scheduler == "sge":
        # SGE counts memory by the slot, and each site names its own parallel environment.
        per_slot = f"h_vmem={math.ceil(memory / cores / 2**20)}M"
        options = {"project": site.account, "walltime": clock, "resource_spec": per_slot}
        directives.append("-S /bin/bash")
        if cores > 1 and not any(line.startswith("-pe") for line in site.directives):
            directives.append(f"-pe smp {cores}")
    job = job_class(site)(
        name=name,
        job_name=name,
        queue=queue,
        cores=cores,
        processes=cores,
        memory=memory,
        job_extra_directives=[*directives, *site.directives],
        **options,
    )
    lines = [
        "#!/bin/bash",
        job.job_header,
        "",
        f"exec >>{shlex.quote(str(log))} 2>&1 || exit",
        *site.prologue,
    ]
    return "\n".join(lines) + "\n"


def worker_script(site: Site, name: str, address: str, tls: Path | None, log: Path) -> str:
    command = [site.python or sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name]
    command += [
        "--nworkers",
        str(site.cores),
        "--nthreads",
        "1",
        "--memory-limit",
        "0",
        "--death-timeout",
        "60",
    ]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if site.interface:
        command += ["--interface", site.interface]
    if tls:
        for option, file in TLS_FILES.items():
            command += [f"--tls-{option.replace('_', '-')}", str(tls / file)]
    head = _script(site, name, site.queue, site.cores, site.job_memory, parse_walltime(site.walltime), log)
    return f'{head}exec {shlex.join(command)} --lifetime "$(({lifetime(site)} - SECONDS))s"\n'


def driver_script(site: Site, arguments: list[str], log: Path) -> str:
    """A job that runs memwalk with these arguments, in the current folder."""
    job = site.driver
    memory, walltime = parse_size(job.memory), parse_walltime(job.walltime)
    head = _script(site, "memwalk-driver", job.queue or site.queue, 1, memory, walltime, log)
    command = shlex.join([site.python or sys.executable, "-m", "memwalk", *arguments])
    return f"{head}cd {shlex.quote(str(Path.cwd()))} || exit\nexec {command}\n"
