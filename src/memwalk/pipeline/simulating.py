"""The step that fills the store."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

from memwalk.display.console import Progress, say
from memwalk.execution.dask_failures import starting_dask
from memwalk.execution.local import local_pool
from memwalk.execution.pool import Pool, fork_pool
from memwalk.pipeline.rounds import fill, mended
from memwalk.pipeline.run_record import live_run, log_folder
from memwalk.pipeline.state import State
from memwalk.store.heartbeat import Heartbeat
from memwalk.store.pieces import discard, pieces_in
from memwalk.store.survey import mark_format
from memwalk.system.files import remove_temporaries, writing_to

_WORTH_A_FORK, _WORTH_DASK = 1.0, 4.0  # seconds of work; they are about what each takes to start and stop


def _forks(workers: int) -> AbstractContextManager[Pool]:
    import_module("memwalk.store.parts")  # once, for the forks and for this process
    return fork_pool(workers)


def _pool(state: State, client: Any, presence: Heartbeat) -> AbstractContextManager[Pool]:
    request, site = state.request, state.request.site
    workers = min(request.cores, len(state.tasks))
    if request.shard or site.shards:
        return _forks(workers)
    if site.is_batch:
        with starting_dask():
            from memwalk.execution.cluster.jobs import job_pool

        return job_pool(site, presence, log_folder(request))
    if client is not None or site.address:
        with starting_dask():
            from memwalk.execution.dask_pools import DaskPool, existing_pool

        return existing_pool(site) if client is None else nullcontext(DaskPool(client))
    seconds = sum(task.seconds for task in state.tasks)
    if seconds < _WORTH_DASK and not site.dashboard:
        return _forks(min(workers, 1 + int(seconds / _WORTH_A_FORK)))
    return local_pool(site, workers)


def simulate(
    state: State,
    client: Any = None,
    meanwhile: Callable[[], object] = tuple,
    presence: Heartbeat | None = None,
) -> State:
    """Compute and store the missing cells, and return the state after that. `presence` is the caller's live run."""
    store = state.request.store
    if not state.damaged and not any(found.missing for found in state.surveys):
        say(state.describe())
        discard(state.spent_pieces())
        return state
    state.check()
    with writing_to(store):
        store.mkdir(parents=True, exist_ok=True)
    with nullcontext(presence) if presence else live_run(state.request) as live:
        state = mended(state.refreshed())
        for folder in () if state.request.shard else (store, pieces_in(store)):
            remove_temporaries(folder)
        mark_format(store)
        say(state.describe())
        if not state.tasks:
            return state
        with _pool(state, client, live) as pool:
            return fill(
                state, pool, Progress(lambda share, _: setattr(live.run, "progress", share)), meanwhile
            )
