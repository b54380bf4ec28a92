"""A Dask cluster on this machine."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver
from typing import Any

from memwalk.execution.cluster.site import Site
from memwalk.execution.dask_failures import allow_open_files, starting_dask
from memwalk.execution.pool import Pool

_FILES_A_WORKER = 14


@contextmanager
def _on_loan() -> Iterator[None]:
    """Give the environment back, which Dask changes. And hide the user's script, or each worker would run it."""
    main, environment = vars(sys.modules["__main__"]), dict(os.environ)
    kept: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(kept))
    try:
        yield
    finally:
        main.update(kept)
        os.environ.clear()
        os.environ.update(environment)


def _start_method() -> str:
    """Workers are forked from one process, which imports their libraries while the driver imports its own."""
    # Workers are killed at the end. Python clears away their semaphores, and need not say so.
    os.environ["PYTHONWARNINGS"] = f"{os.environ.get('PYTHONWARNINGS', '')},ignore:resource_tracker".lstrip(
        ","
    )
    if sys.platform == "linux":
        os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = (
            "1"  # a fork wants no idle threads
        )
        multiprocessing.set_forkserver_preload(
            ["distributed", "memwalk.execution.compute", "memwalk.store.parts"]
        )
        with suppress(OSError):  # a long TMPDIR leaves no room for the name of its socket
            forkserver.ensure_running()
            return "forkserver"
    return "spawn"


@contextmanager
def local_pool(site: Site, workers: int) -> Iterator[Pool]:
    allow_open_files(_FILES_A_WORKER * workers)
    with _on_loan():
        with starting_dask():
            import dask  # first, so that only one process stumbles over a broken file of settings

            method = {"distributed.worker.multiprocessing-method": _start_method()}
            from distributed import Security

            from memwalk.execution.dask_pools import LOOPBACK, LocalPool, own_scheduler

        # With TLS: on a shared machine, any user could run code through an open port on loopback.
        options = {
            "host": LOOPBACK,
            "protocol": "tls://",
            "security": Security.temporary(),
            "dashboard": False,
        }
        options |= {"n_workers": workers, "threads_per_worker": 1, "memory_limit": 0}
        with dask.config.set(method), own_scheduler(site, **options) as client:
            try:
                yield LocalPool(client, patience=120)
            finally:
                # A kernel cannot be interrupted and a worker holds nothing of value, so there is no need to ask.
                for nanny in list(client.cluster.workers.values()):
                    nanny.status = type(nanny.status).closing_gracefully
                    with suppress(ProcessLookupError, TypeError):  # it has just ended, or not yet begun
                        os.kill(nanny.pid, signal.SIGKILL)
