"""Workers behind a Dask scheduler: one of this process, or one that is there already."""

import logging
import time
import uuid
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.site import Site
from memwalk.execution.dask_failures import quietly, starting_dask, way_out
from memwalk.execution.guard import guarded
from memwalk.execution.pool import Outcome, Pool, died

LOOPBACK = "127.0.0.1"
# Dask serves HTTP even without a dashboard, and by default on every interface.
PRIVATE_HTTP = f"{LOOPBACK}:0"

_SETTINGS = {
    "distributed.scheduler.worker-saturation": 1.0,  # tasks are long: an idle worker takes the next
    "distributed.scheduler.allowed-failures": 1,  # the driver does the retrying
    # Jobs may wait for days, whatever the user has set for other work.
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.worker.lifetime.duration": None,
    "distributed.scheduler.http.routes": ["distributed.http.health", "distributed.http.statics"],
    "distributed.worker.http.routes": ["distributed.http.health"],
    # Dask's watch over itself takes time from the kernels, and workers keep no data to manage.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


class DaskPool:
    """Workers behind a client."""

    def __init__(self, client: Any, patience: float | None = None) -> None:
        self.client = client
        self._patience, self._last_seen = patience, time.monotonic()

    @contextmanager
    def connected(self) -> Iterator[None]:
        """A call can fail, in many ways, before the client's status shows that the scheduler is gone."""
        try:
            if self.client.status != "running":
                raise ConnectionError(self.client.status)
            yield
        except (Exception, CancelledError) as error:
            raise MemwalkError(
                "lost the connection to the Dask scheduler. Run the same command to go on."
            ) from error

    def threads(self) -> int:
        with self.connected():
            return sum(self.client.nthreads().values())

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        if threads := self.threads():
            self._last_seen = time.monotonic()
        elif self._patience and time.monotonic() - self._last_seen > self._patience:
            raise MemwalkError(f"the local workers stopped and did not start again. {way_out()}")
        return threads, count(threads, "worker") if threads else "waiting for workers"

    def submit(self, beacon: Path, payload: bytes, *, urgent: bool) -> Any:
        key = f"memwalk-{uuid.uuid4().hex}"
        with self.connected():
            return self.client.submit(guarded(beacon), payload, key=key, priority=urgent, fifo_timeout=0)

    def collect(self, future: Any) -> Outcome:
        try:
            # The result can be lost with its worker just now; then waiting for it would stall the whole run.
            outcome: Outcome = future.result(timeout=10)
        except (Exception, CancelledError) as error:
            self.threads()  # the task is to blame only if the scheduler still answers
            outcome = died(error)
        with self.connected():
            future.release()
        return outcome


class LocalPool(DaskPool):
    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        # Dask gives up on a worker that dies again as it restarts, and drops it from the cluster.
        cluster = self.client.cluster
        if len(cluster.workers) < len(cluster.worker_spec):
            cluster.scale(len(cluster.worker_spec))
        return super().tend(tasks, seconds)


def _close(closable: Any) -> None:
    """What is broken already may fail to close, and that must not hide why it broke."""
    with suppress(Exception, CancelledError):
        closable.close()


@contextmanager
def own_scheduler(site: Site, **options: Any) -> Iterator[Any]:
    """A scheduler in this process."""
    with dask.config.set(_SETTINGS), quietly(), ExitStack() as stack:
        with starting_dask():
            cluster = LocalCluster(
                dashboard_address=site.dashboard or PRIVATE_HTTP,
                worker_dashboard_address=PRIVATE_HTTP,
                scheduler_kwargs={"dashboard": bool(site.dashboard)},
                silence_logs=logging.CRITICAL + 1,
                **options,
            )
            stack.callback(_close, cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(_close, client)
        yield client


@contextmanager
def existing_pool(site: Site) -> Iterator[Pool]:
    security = None
    if files := site.credentials:
        paths = {"tls_ca_file": files.ca, "tls_client_cert": files.cert, "tls_client_key": files.key}
        security = Security(require_encryption=True, **{name: str(path) for name, path in paths.items()})
    with quietly():
        try:
            client = Client(site.address, security=security, timeout=10, set_as_default=False)
        except Exception as error:
            raise MemwalkError(f"cannot reach a Dask scheduler at {site.address}: {error}") from error
        try:
            yield DaskPool(client)
        finally:
            _close(client)
