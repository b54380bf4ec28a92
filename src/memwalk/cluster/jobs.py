"""Dask workers as batch jobs.

dask-jobqueue's clusters never look at the queue: they wait for ever for a job that was rejected or died at its start.
This pool does look, and keeps as many jobs there as the work left can use.
"""

import math
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, Security
from distributed.utils import get_ip_interface

from memwalk.cluster import queue
from memwalk.cluster.dask_pools import DaskPool, own_scheduler
from memwalk.cluster.pool import Pool
from memwalk.cluster.scripts import TLS_FILES, worker_script
from memwalk.cluster.site import Site
from memwalk.console import say
from memwalk.errors import MemwalkError
from memwalk.files import writing_to
from memwalk.process import uninterrupted
from memwalk.units import count

_WORTH_A_CORE = 5.0  # seconds of work; less is not worth a worker's start
_FAILED_STARTS = 3
_SUBMITTED_AT_ONCE = 20
_LOOKS = (1.0, 30.0)  # seconds between listings of the queue: after a change, and at the most
_NEVER_STARTS = {
    "PartitionTimeLimit",
    "PartitionConfig",
    "QOSMaxWallDurationPerJobLimit",
    "BadConstraints",
    "Eqw",
}


@dataclass
class _Job:
    name: str
    log: Path
    state: str = "submitted"
    connected: bool = False  # whether a worker of it ever reached the scheduler


class JobPool(DaskPool):
    def __init__(self, client: Client, site: Site, tls: Path | None, logs: Path) -> None:
        super().__init__(client)
        self.site, self.tls, self.logs = site, tls, logs
        self.jobs: dict[str, _Job] = {}
        self._submitted = self._failed_starts = 0
        self._most = site.max_jobs
        self._names: set[str] = set()
        self._pause, self._next_look = _LOOKS[0], 0.0
        self._trouble = ""

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        with self.connected():
            workers = self.client.sync(self._workers)
        names = {name for name, _ in workers}
        for job in self.jobs.values():
            if job.name in names and not job.connected:
                job.connected, self._failed_starts = True, 0
        if names != self._names:
            self._names, self._pause = names, _LOOKS[0]
            self._next_look = min(self._next_look, time.monotonic() + self._pause)
        if self.jobs and time.monotonic() >= self._next_look:
            self._look(working=bool(workers))

        cores = max(1, min(tasks, math.ceil(seconds / _WORTH_A_CORE)))
        self._scale(
            min(self._most, math.ceil(cores / self.site.cores)), {name for name, busy in workers if busy}
        )
        waiting = [job.state for job in self.jobs.values() if not job.connected]
        note = count(len(workers), "worker")
        if waiting:
            states = ", ".join(sorted({"starting" if state == "None" else state for state in waiting}))
            note += f", {count(len(waiting), 'job')} waiting in the queue ({states})"
        return len(workers), note + self._trouble

    async def _workers(self) -> list[tuple[str, bool]]:
        """For each worker, the name of its job and whether it is busy."""
        workers = self.client.cluster.scheduler.workers.values()
        # With several workers in a job, Dask appends a number to the name.
        several = self.site.cores > 1
        return [(w.name.rpartition("-")[0] if several else w.name, bool(w.processing)) for w in workers]

    def _look(self, *, working: bool) -> None:
        self._next_look = time.monotonic() + self._pause
        self._pause = min(self._pause * 1.3, _LOOKS[1])
        try:
            states, self._trouble = queue.listed(self.site), ""
        except MemwalkError as error:  # a busy controller is no reason to stop workers that work
            self._trouble = f"; {error}"
            return
        for number, job in list(self.jobs.items()):
            job.state = states.get(number, "")
            if job.state in _NEVER_STARTS:
                raise MemwalkError(f"job {number} can never start: {job.state}. Check the site file.")
            if job.state:
                continue
            del self.jobs[number]
            self._failed_starts += not job.connected
            if self._failed_starts >= _FAILED_STARTS and not working and not job.connected:
                raise MemwalkError(
                    f"{self._failed_starts} jobs ended before a worker started. {_last_words(job)}"
                )

    def _scale(self, wanted: int, busy: set[str]) -> None:
        idle = [number for number, job in self.jobs.items() if job.name not in busy]
        idle.sort(key=lambda number: (self.jobs[number].connected, -int(number)))
        self.cancel(idle[: max(len(self.jobs) - wanted, 0)])
        for _ in range(min(wanted - len(self.jobs), _SUBMITTED_AT_ONCE)):
            self._submitted += 1
            job = _Job(f"memwalk-{self._submitted}", self.logs / f"worker-{self._submitted}.log")
            script = worker_script(self.site, job.name, self.client.scheduler.address, self.tls, job.log)
            try:
                with uninterrupted():
                    self.jobs[queue.submit(self.site, script)] = job
            except MemwalkError as error:
                if not self.jobs:
                    raise MemwalkError(f"the job was rejected. {error}") from error
                self._most = len(self.jobs)  # most likely a limit on jobs per user
                say(f"Warning: going on with {count(self._most, 'job')}. {error}")
                return
            self._pause, self._next_look = _LOOKS[0], time.monotonic() + _LOOKS[0]

    def cancel(self, numbers: list[str]) -> None:
        with suppress(MemwalkError):  # some systems complain of a job that has just ended
            queue.cancel(self.site, numbers)
        for number in numbers:
            del self.jobs[number]

    def close(self) -> None:
        """Cancel every job, and see it leave the queue."""
        numbers, deadline = set(self.jobs), time.monotonic() + 10
        self.cancel(list(numbers))
        with suppress(MemwalkError):
            while (
                numbers
                and (numbers := numbers & set(queue.listed(self.site)))
                and time.monotonic() < deadline
            ):
                time.sleep(0.3)
        if numbers:
            say(f"Warning: jobs {', '.join(sorted(numbers))} were cancelled and may still be in the queue.")


def _last_words(job: _Job) -> str:
    if not job.log.exists():
        return f"The last left no {job.log}: it was cancelled, or its node cannot see the results folder."
    tail = job.log.read_text(errors="replace").splitlines()[-10:]
    return "\n  ".join([f"The end of {job.log}:", *tail])


@contextmanager
def _credentials(security: Security | None, store: Path) -> Iterator[Path | None]:
    """The workers' keys, in a folder that only this user can enter. The caller holds the store."""
    for stale in store.glob(".tls-*"):
        shutil.rmtree(stale, ignore_errors=True)
    if security is None:
        yield None
        return
    with tempfile.TemporaryDirectory(prefix=".tls-", dir=store) as folder:
        with writing_to(store):
            for key, name in TLS_FILES.items():
                (Path(folder) / name).touch(mode=0o600)
                (Path(folder) / name).write_text(security.get_tls_config_for_role("worker")[key])
        yield Path(folder)


@contextmanager
def job_pool(site: Site, store: Path, logs: Path) -> Iterator[Pool]:
    with writing_to(logs):
        logs.mkdir(parents=True, exist_ok=True)
    security = Security.temporary() if site.tls else None
    options: dict[str, Any] = {"protocol": "tls://" if site.tls else "tcp://", "security": security}
    with (
        _credentials(security, store) as tls,
        own_scheduler(site, n_workers=0, host=_host(site), **options) as client,
    ):
        pool = JobPool(client, site, tls, logs)
        try:
            yield pool
        finally:
            with uninterrupted():
                pool.close()


def _host(site: Site) -> str:
    """The address that workers reach this machine by."""
    try:
        return (
            str(get_ip_interface(site.interface))
            if site.interface
            else socket.gethostbyname(socket.gethostname())
        )
    except (ValueError, OSError) as error:
        raise MemwalkError(
            f"no address for workers to connect to; check interface in the site file: {error}"
        ) from error
