"""Workers behind a Dask scheduler: one of this process, or one that is there already."""

import threading
import uuid
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import dask
from distributed import Client, LocalCluster, Security

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.calls import Answer, Call, guarded_perform
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.dask_failures import quietly, starting_dask
from memwalk.execution.pool import COMPILING, Future, Pool, answer_in

LOOPBACK = "127.0.0.1"
# Dask serves HTTP even without a dashboard, and by default on every interface.
PRIVATE_HTTP = f"{LOOPBACK}:0"

SETTINGS = {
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
_SETTINGS_IN_USE = threading.Lock()  # they belong to the whole process
_FETCH_SECONDS = 60


class DaskPool:
    """Workers behind a client."""

    def __init__(self, client: Client) -> None:
        self.client, self._perform = client, guarded_perform()
        self._compiling: set[str] = set()  # the addresses of workers
        self._is_subscribed = False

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
        threads = self.threads()
        return threads, count(threads, "worker") if threads else "waiting for workers"

    def is_compiling(self) -> bool:
        return bool(self._compiling)

    def _note_compiling(self, event: tuple[float, dict[str, str | bool]]) -> None:
        _, news = event
        if news["is_compiling"]:
            self._compiling.add(str(news["address"]))
        else:
            self._compiling.discard(str(news["address"]))

    def submit(self, call: Call, *, urgent: bool = False) -> Future:
        key, payload = f"memwalk-{uuid.uuid4().hex}", call.to_bytes()
        with self.connected():
            if not self._is_subscribed:
                self.client.subscribe_topic(COMPILING, self._note_compiling)
                self._is_subscribed = True
            future: Future = self.client.submit(
                self._perform, payload, key=key, priority=int(urgent), fifo_timeout=0
            )
        return future

    def collect(self, future: Future) -> Answer:
        self._compiling.clear()  # a worker that dies takes nothing back
        try:
            # The answer can be lost with its worker just now; then waiting for it would stall the whole run.
            reply = future.result(timeout=_FETCH_SECONDS)
        except (Exception, CancelledError) as error:
            self.threads()  # the call is to blame only if the scheduler still answers
            return Answer("died", f"{type(error).__name__}: its worker died or left")
        finally:
            with suppress(Exception, CancelledError):
                future.cancel()  # or Dask would compute it again when that worker leaves
        return answer_in(reply)


def address_of(client: Client) -> str:
    """Where workers reach its scheduler."""
    return str(client.scheduler_info()["address"])


def _close(closable: Client | LocalCluster) -> None:
    """What is broken already may fail to close, and that must not hide why it broke."""
    with suppress(Exception, CancelledError):
        closable.close()


@contextmanager
def own_scheduler(resources: Resources, host: str, security: Security | None) -> Iterator[Client]:
    """A scheduler in this process, with no workers yet."""
    with quietly(), ExitStack() as stack:
        with starting_dask(), _SETTINGS_IN_USE, dask.config.set(SETTINGS):
            cluster = LocalCluster(
                n_workers=0,
                host=host,
                protocol="tls://" if security else "tcp://",
                security=security,
                dashboard_address=resources.dashboard or PRIVATE_HTTP,
                scheduler_kwargs={"dashboard": bool(resources.dashboard)},
                silence_logs=False,
            )
            stack.callback(_close, cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(_close, client)
        yield client


@contextmanager
def existing_pool(resources: Resources) -> Iterator[Pool]:
    security, address = None, resources.address
    if files := resources.credentials:
        paths = {"tls_ca_file": files.ca, "tls_client_cert": files.cert, "tls_client_key": files.key}
        security = Security(require_encryption=True, **{name: str(path) for name, path in paths.items()})
    with quietly():
        try:
            client = Client(address, security=security, timeout=10, set_as_default=False)
        except Exception as error:
            raise MemwalkError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        try:
            yield DaskPool(client)
        finally:
            _close(client)
