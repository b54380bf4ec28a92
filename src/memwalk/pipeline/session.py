"""What the steps of one run share: its record in the store, and its workers. This decides where work runs."""

from __future__ import annotations

from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Self

from memwalk.execution.mapping import Map, WorkerMap
from memwalk.execution.plan import Task
from memwalk.execution.pool import InTurn, Pool
from memwalk.pipeline.request import Request
from memwalk.pipeline.run_record import live_run, log_folder
from memwalk.store.heartbeat import Heartbeat

if TYPE_CHECKING:
    from distributed import Client

_WORTH_DASK = 4.0  # seconds of work; with less, starting the workers takes most of what they would save


class Session:
    """Each thing starts when a step first needs it, and lasts until `close`."""

    def __init__(self, request: Request, client: Client | None = None) -> None:
        self.request, self._client = request, client
        self._stack = ExitStack()
        self._heartbeat: Heartbeat | None = None
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def join_store(self) -> Heartbeat:
        """Wait for the runs that must go first, and from then on be a live run of the store."""
        if self._heartbeat is None:
            self._heartbeat = self._stack.enter_context(live_run(self.request))
        return self._heartbeat

    def pool_for(self, tasks: list[Task]) -> Pool:
        """The workers that are to simulate."""
        if self._pool is not None:
            return self._pool
        resources = self.request.resources
        if resources.is_batch and not (resources.shards or self.request.shard):
            from memwalk.execution.cluster.jobs import job_pool

            return self._keep(job_pool(resources, self.join_store(), log_folder(self.request)))
        return self._keep(self._unqueued_workers()) if self._needs_workers(tasks) else InTurn()

    def map_for(self, folder: Path, seconds: float, *, reads_files: bool = False) -> Map:
        """For about so much work that writes to `folder`. Workers that have simulated do it, if there are any."""
        has_workers = self.request.cores > 1 or self._has_scheduler
        if self._pool is None and (seconds < _WORTH_DASK or not has_workers):
            return map
        pool = self._pool or self._keep(self._unqueued_workers())
        return WorkerMap(pool, folder, seconds, reads_files=reads_files)

    def _keep(self, workers: AbstractContextManager[Pool]) -> Pool:
        self._pool = self._stack.enter_context(workers)
        return self._pool

    @property
    def _has_scheduler(self) -> bool:
        """Whether the user has brought one. A shard runs where it is started all the same."""
        return bool(self._client or self.request.resources.address) and not self.request.shard

    def _needs_workers(self, tasks: list[Task]) -> bool:
        if self._has_scheduler or self.request.resources.dashboard:
            return True
        if any(task.recipe.user_code for task in tasks):  # which may crash, or never end
            return True
        if self.request.shard and self.request.cores == 1:  # its job may have memory for one process only
            return False
        return sum(task.seconds for task in tasks) >= _WORTH_DASK

    def _unqueued_workers(self) -> AbstractContextManager[Pool]:
        """Those of the user's scheduler, or else of this machine."""
        from memwalk.execution.dask_pools import DaskPool, existing_pool
        from memwalk.execution.local import local_pool

        if self._client:
            return nullcontext(DaskPool(self._client))
        if self._has_scheduler:
            return existing_pool(self.request.resources)
        return local_pool(self.request.resources, self.request.cores)
