"""A pool of Dask workers in batch jobs.

dask-jobqueue's clusters never look at the queue: they wait for ever for a job that was rejected or died at its start.
"""

import math
import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from distributed import Client, Scheduler, Security

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.fleet import Demand, Fleet
from memwalk.execution.cluster.leftovers import job_prefix, keys_of
from memwalk.execution.cluster.queue import Queue
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.scripts import TLS_FILES, worker_job
from memwalk.execution.cluster.systems.base import JobSpec
from memwalk.execution.dask_failures import allow_open_files
from memwalk.execution.dask_pools import DaskPool, address_of, own_scheduler
from memwalk.store.heartbeat import Heartbeat
from memwalk.system.files import make_folder, write_whole, writing_to

_WORTH_A_CORE = 5.0  # seconds of work; less is not worth a worker's start
_FILES_A_WORKER = 3
_ELSEWHERE = (
    "192.0.2.1",
    9,
)  # an address that is reserved for examples, so only the default route leads to it


def _who_is_busy(dask_scheduler: Scheduler) -> dict[str, bool]:
    """For each worker, by its name, whether it has a task."""
    return {str(worker.name): bool(worker.processing) for worker in dask_scheduler.workers.values()}


class JobPool(DaskPool):
    def __init__(self, client: Client, resources: Resources, fleet: Fleet) -> None:
        super().__init__(client)
        self.resources, self.fleet = resources, fleet

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        with self.connected():
            workers: dict[str, bool] = self.client.run_on_scheduler(_who_is_busy)
        cores = max(1, min(tasks, math.ceil(seconds / _WORTH_A_CORE)))
        jobs = min(self.resources.max_jobs, math.ceil(cores / self.resources.cores))
        connected = {self._job_of(worker) for worker in workers}
        busy = {self._job_of(worker) for worker, has_task in workers.items() if has_task}
        self.fleet.ask(Demand(jobs, connected, busy))
        return len(workers), ", ".join([count(len(workers), "worker"), *self.fleet.notes()])

    def _job_of(self, worker: str) -> str:
        """A worker has the name of its job, to which Dask appends a number if the job has several."""
        return worker.rpartition("-")[0] if self.resources.cores > 1 else worker


@contextmanager
def job_pool(resources: Resources, heartbeat: Heartbeat, logs: Path) -> Iterator[JobPool]:
    """Start a scheduler in this process. Jobs come as the pool is tended, and are cancelled at the end."""
    run = heartbeat.run
    queue = Queue.of(resources, job_prefix(run))
    allow_open_files(_FILES_A_WORKER * resources.workers(1))
    make_folder(logs)
    keys = keys_of(heartbeat.store, run)
    security = Security.temporary() if resources.tls else None
    host = driver_address(resources)

    def report_jobs() -> None:
        run.jobs, run.clusters = [job.id for job in queue.jobs], sorted(queue.clusters)

    def cancel_jobs() -> None:
        if queue.withdraw():  # or else the run's record stays, and the next run tries again
            run.scheduler = None

    with ExitStack() as stack:
        client = stack.enter_context(own_scheduler(resources, host, security))
        address = address_of(client)

        def make_job(name: str, log: Path) -> JobSpec:
            if security:
                _provide_keys(security, keys)
            return worker_job(resources, name, address, keys, log)

        run.scheduler, run.logs = resources.scheduler, str(logs)
        heartbeat.reporters.append(report_jobs)
        heartbeat.beat()  # before any job exists
        stack.callback(shutil.rmtree, keys, ignore_errors=True)
        stack.callback(cancel_jobs)
        fleet = Fleet(queue, logs, make_job)
        stack.enter_context(fleet.tended())
        yield JobPool(client, resources, fleet)


def _provide_keys(security: Security, folder: Path) -> None:
    """Put the workers' keys where only this user can read them. They come back if another run has removed them."""
    with writing_to(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
        for key, name in TLS_FILES.items():
            if not (folder / name).exists():
                write_whole(folder / name, security.get_tls_config_for_role("worker")[key].encode())
                (folder / name).chmod(0o600)


def driver_address(resources: Resources) -> str:
    """The address that workers reach this machine by."""
    if resources.interface:
        return _address_on(resources.interface)
    named = "127.0.0.1"
    with suppress(OSError):
        named = socket.gethostbyname(socket.gethostname())
    if named.startswith("127."):  # Debian puts a host's own name on loopback
        return _address_on_default_route() or named
    return named


def _address_on(interface: str) -> str:
    addresses = {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in reversed(entries)
        if entry.family == socket.AF_INET
    }
    if interface not in addresses:
        raise MemwalkError(
            f"no address for workers; check interface in the site file: this machine has none on {interface}, "
            f"only on {', '.join(addresses)}"
        )
    return addresses[interface]


def _address_on_default_route() -> str | None:
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(_ELSEWHERE)  # this sends nothing: it only asks the routing table
        return str(probe.getsockname()[0])
    return None
