"""The driver with many workers. They are real Dask workers on TLS, many to a process, and their tasks sleep."""

import asyncio
import logging
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, ExitStack, redirect_stdout
from io import StringIO
from pathlib import Path

import dask
import psutil
from distributed import Security, Worker

from benchmarks.tasks import small_tasks
from memwalk.display.console import Progress
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.dask_failures import allow_open_files
from memwalk.execution.dask_pools import LOOPBACK, PRIVATE_HTTP, DaskPool, own_scheduler
from memwalk.execution.driver import Driver
from memwalk.execution.plan import Task

WORKERS, HOSTS, TASKS_EACH = 200, 4, 2
SLEEP, IDLE = 20.0, 10.0  # seconds


def _nothing(store: Path, task: Task) -> None:
    """A task for which a worker only imports."""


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
    """This process is the driver and the scheduler."""
    store, security, tasks = scratch / "scale", Security.temporary(), small_tasks(WORKERS * TASKS_EACH)
    store.mkdir()
    allow_open_files(4 * WORKERS)
    with (
        own_scheduler(Resources(), LOOPBACK, security) as client,
        ExitStack() as stack,
        redirect_stdout(StringIO()),
    ):
        for _ in range(HOSTS):
            arguments = client.scheduler.address, security, WORKERS // HOSTS
            (host := multiprocessing.get_context("spawn").Process(target=_host, args=arguments)).start()
            stack.callback(host.kill)
        client.wait_for_workers(WORKERS, 100)
        Driver(store, Progress(), _nothing).run(tasks[:WORKERS], DaskPool(client))  # for the workers' imports
        idle = time.process_time()
        time.sleep(IDLE)
        load, cpu, wall = (time.process_time() - idle) / IDLE, time.process_time(), time.perf_counter()
        Driver(store, Progress(), _sleep).run(tasks, DaskPool(client))
        cpu, wall, me = time.process_time() - cpu, time.perf_counter() - wall, psutil.Process()
        memory, files = me.memory_info().rss, me.num_fds()
    yield [
        f"{WORKERS} workers: share of their time in tasks of {SLEEP:.0f} s",
        f"{SLEEP * TASKS_EACH / wall:.0%}",
        "",
    ]
    yield ["load on the driver's core, idle", f"{load:.0%}", ""]
    yield ["its CPU for a task, besides", f"{(cpu - load * wall) / len(tasks) * 1e3:.1f} ms", ""]
    yield ["its memory", f"{memory / 1e6:.0f} MB", ""]
    yield ["its open files", str(files), ""]
