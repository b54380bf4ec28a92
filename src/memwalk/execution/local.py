"""A Dask cluster on this machine, with a process for each worker."""

import asyncio
import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

import dask
from distributed import Client, Security, Worker

from memwalk.display.units import count
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.dask_failures import allow_open_files, failure_to_start, starting_dask
from memwalk.execution.dask_pools import LOOPBACK, PRIVATE_HTTP, SETTINGS, DaskPool, address_of, own_scheduler
from memwalk.execution.pool import Pool
from memwalk.system.child import Child, CrashError

_FILES_A_WORKER = 4
_PATIENCE = 120  # seconds without any worker


def _work(address: str, security: Security) -> None:
    """The life of a worker's process. It ends when the scheduler does."""

    async def serve() -> None:
        async with Worker(
            address,
            security=security,
            host=LOOPBACK,
            dashboard_address=PRIVATE_HTTP,
            nthreads=1,
            memory_limit=0,
            death_timeout=_PATIENCE,
        ) as worker:
            await worker.finished()

    logging.disable()
    warnings.filterwarnings("ignore", module="distributed")
    dask.config.set(SETTINGS)
    asyncio.run(serve())


class LocalPool(DaskPool):
    """It starts workers as there are tasks for them, and replaces those that die."""

    def __init__(self, client: Client, security: Security, cores: int) -> None:
        super().__init__(client)
        self._work, self._cores = partial(_work, address_of(client), security), cores
        self._children: list[Child] = []
        self._has_started = False

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        """It waits for a worker and reports that count. With none, the caller would do what has just killed one."""
        wanted, deadline = min(tasks, self._cores), time.monotonic() + _PATIENCE
        self._keep_running(wanted)
        # At first all are awaited, or the quickest would be given the tasks of the others.
        while (threads := self.threads()) < (1 if self._has_started else wanted):
            if time.monotonic() > deadline:
                raise failure_to_start("the local workers did not connect")
            time.sleep(0.02)
            self._keep_running(wanted)
        self._has_started = True
        return threads, count(threads, "worker")

    def _keep_running(self, wanted: int) -> None:
        for child in [child for child in self._children if child.has_ended()]:
            error = child.error()
            child.kill()
            self._children.remove(child)
            if error and not isinstance(error, CrashError):
                raise failure_to_start(str(error))
        with starting_dask():
            while len(self._children) < wanted:
                self._children.append(Child(self._work))

    def close(self) -> None:
        """A kernel cannot be interrupted and a worker holds nothing of value, so there is no need to ask."""
        for child in self._children:
            child.kill()


@contextmanager
def local_pool(resources: Resources, cores: int) -> Iterator[Pool]:
    allow_open_files(_FILES_A_WORKER * cores)
    # With TLS: on a shared machine, any user could run code through an open port on loopback.
    with starting_dask():
        security = Security.temporary()
    with (
        own_scheduler(resources, LOOPBACK, security) as client,
        closing(LocalPool(client, security, cores)) as pool,
    ):
        yield pool
