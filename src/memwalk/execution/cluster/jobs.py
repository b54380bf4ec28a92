"""Dask workers as batch jobs.

dask-jobqueue's clusters never look at the queue: they wait for ever for a job that was rejected or died at its start.
"""

import math
import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Client, Security
from distributed.utils import get_ip, get_ip_interface

from memwalk.display.console import say
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.fleet import Demand, Fleet
from memwalk.execution.cluster.leftovers import job_prefix, keys_of
from memwalk.execution.cluster.queue import Queue
from memwalk.execution.cluster.scripts import TLS_FILES, jobqueue, worker_script
from memwalk.execution.cluster.site import Site
from memwalk.execution.dask_failures import allow_open_files, quietly
from memwalk.execution.dask_pools import DaskPool, own_scheduler
from memwalk.execution.pool import Pool
from memwalk.store.heartbeat import Heartbeat
from memwalk.system.files import write_whole, writing_to
from memwalk.system.signals import uninterrupted

_WORTH_A_CORE = 5.0  # seconds of work; less is not worth a worker's start
_FILES_A_WORKER = 3


class JobPool(DaskPool):
    def __init__(self, client: Client, site: Site, fleet: Fleet) -> None:
        super().__init__(client)
        self.site, self.fleet = site, fleet

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        with self.connected():
            workers = self.client.sync(self._workers)
        cores = max(1, min(tasks, math.ceil(seconds / _WORTH_A_CORE)))
        jobs = min(self.site.max_jobs, math.ceil(cores / self.site.cores))
        self.fleet.ask(Demand(jobs, {job for job, _ in workers}, {job for job, busy in workers if busy}))
        return len(workers), ", ".join([count(len(workers), "worker"), *self.fleet.notes()])

    async def _workers(self) -> list[tuple[str, bool]]:
        """For each worker, the name of its job and whether it is busy."""
        workers = self.client.cluster.scheduler.workers.values()
        # With several workers in a job, Dask appends a number to the name.
        several = self.site.cores > 1
        return [(w.name.rpartition("-")[0] if several else w.name, bool(w.processing)) for w in workers]


def _provide_keys(security: Security, folder: Path) -> None:
    """In a folder that only this user can enter. They come back if another run took this one for dead."""
    with writing_to(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
        for key, name in TLS_FILES.items():
            if not (folder / name).exists():
                write_whole(folder / name, security.get_tls_config_for_role("worker")[key].encode())
                (folder / name).chmod(0o600)


def _cancel_all(fleet: Fleet, presence: Heartbeat) -> None:
    with uninterrupted():
        try:
            if fleet.queue.may_have_taken_a_job:
                fleet.queue.clear(fleet.prefix)
        except MemwalkError as error:
            say(f"Warning: {error} The next run tries again to cancel them.")
        else:
            if not fleet.may_grow_unseen:
                presence.run.scheduler = None


@contextmanager
def job_pool(site: Site, presence: Heartbeat, logs: Path) -> Iterator[Pool]:
    run, queue = presence.run, Queue.of(site)
    allow_open_files(_FILES_A_WORKER * site.workers(1))
    jobqueue()
    with writing_to(logs):
        logs.mkdir(parents=True, exist_ok=True)
    security, keys = (Security.temporary(), keys_of(presence.store, run)) if site.tls else (None, None)
    options: dict[str, Any] = {"protocol": "tls://" if site.tls else "tcp://", "security": security}
    with (
        own_scheduler(site, n_workers=0, host=driver_address(site), **options) as client,
        ExitStack() as stack,
    ):
        address = client.scheduler.address

        def script(name: str, log: Path) -> str:
            if security and keys:
                _provide_keys(security, keys)
            return worker_script(site, name, address, keys, log)

        def report() -> None:
            run.jobs, run.clusters = fleet.ids(), sorted(queue.clusters)

        fleet = Fleet(queue, job_prefix(run), logs, script)
        run.scheduler, run.logs = site.scheduler, str(logs)
        presence.reporters.append(report)
        presence.beat()  # before any job exists
        stack.callback(shutil.rmtree, keys_of(presence.store, run), ignore_errors=True)
        stack.callback(_cancel_all, fleet, presence)
        stack.enter_context(fleet.tended())
        yield JobPool(client, site, fleet)


def driver_address(site: Site) -> str:
    """The address that workers reach this machine by."""
    if site.interface:
        try:
            return str(get_ip_interface(site.interface))
        except ValueError as error:
            raise MemwalkError(
                f"no address for workers; check interface in the site file: {error}"
            ) from error
    with suppress(OSError):
        if not (named := socket.gethostbyname(socket.gethostname())).startswith("127."):
            return named
    with quietly():  # Debian puts a host's own name on loopback. This only asks the routing table.
        return str(get_ip())
