"""The driver with many workers. They are real Dask workers on TLS, many to a process, and their tasks sleep."""

import asyncio
import logging
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, redirect_stdout
from io import StringIO
from pathlib import Path

import dask
import psutil
from distributed import Security, Worker

from benchmarks.tasks import small_tasks
from memwalk.cluster.dask_pools import LOOPBACK, PRIVATE_HTTP, DaskPool, own_scheduler
from memwalk.cluster.driver import Driver
from memwalk.cluster.site import Site
from memwalk.console import Progress
from memwalk.tasks.plan import Task

SLEEP, TASKS_EACH, IDLE = 5.0, 4, 10.0  # seconds, a count, seconds


def _sleep(store: Path, task: Task) -> None:
    time.sleep(SLEEP)


def _host(address: str, security: Security, workers: int) -> None:
    async def serve() -> None:
        options = {"nthreads": 1, "memory_limit": 0, "host": LOOPBACK, "dashboard_address": PRIVATE_HTTP}
        async with AsyncExitStack() as stack:
            for _ in range(workers):
                await stack.enter_async_context(Worker(address, security=security, **options))
            await asyncio.Event().wait()

    logging.disable()
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "5s"}
    with dask.config.set(quiet | {"distributed.admin.system-monitor.interval": "60s"}):
        asyncio.run(serve())


def many_workers(scratch: Path) -> Iterator[list[str]]:
    """This process is the driver and the scheduler. More hosts join as it goes."""
    store, security, hosts = scratch / "scale", Security.temporary(), []
    store.mkdir()
    options = {"n_workers": 0, "host": LOOPBACK, "protocol": "tls://", "security": security}
    with own_scheduler(Site(), **options) as client:
        try:
            for workers in (200, 400):
                arguments = client.scheduler.address, security, 200
                hosts.append(multiprocessing.get_context("spawn").Process(target=_host, args=arguments))
                hosts[-1].start()
                client.wait_for_workers(workers, 300)
                pool, tasks = DaskPool(client), small_tasks(workers * TASKS_EACH)
                with redirect_stdout(StringIO()):
                    Driver(pool, store, Progress(), _sleep).run(tasks[:workers])  # for the workers' imports
                    idle = time.process_time()
                    time.sleep(IDLE)
                    idle, cpu, wall = time.process_time() - idle, time.process_time(), time.perf_counter()
                    Driver(pool, store, Progress(), _sleep).run(tasks)
                cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
                busy, me = SLEEP * TASKS_EACH / wall, psutil.Process()
                yield [f"{workers} workers: share of their time in tasks of {SLEEP:.0f} s", f"{busy:.0%}", ""]
                yield ["  load on the driver's core, idle", f"{idle / IDLE:.1%}", ""]
                yield [
                    "  its CPU for a task, besides",
                    f"{(cpu - idle / IDLE * wall) / len(tasks) * 1e3:.1f} ms",
                    "",
                ]
                yield [
                    "  its memory; its open files",
                    f"{me.memory_info().rss / 1e6:.0f} MB; {me.num_fds()}",
                    "",
                ]
        finally:
            for host in hosts:
                host.kill()
