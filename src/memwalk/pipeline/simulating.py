"""The step that fills the store."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

from memwalk.cluster.local import local_pool
from memwalk.cluster.pool import Pool, fork_pool
from memwalk.console import Progress, say
from memwalk.files import locked, writing_to
from memwalk.pipeline.rounds import fill, mended
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import new_log_folder
from memwalk.store.pieces import discard
from memwalk.store.survey import mark_format
from memwalk.store.upkeep import remove_temporaries

_WORTH_A_FORK, _WORTH_DASK = 1.0, 4.0  # seconds of work; they are about what each takes to start and stop


def _forks(workers: int) -> AbstractContextManager[Pool]:
    import_module("memwalk.store.parts")  # once, for the forks and for this process
    return fork_pool(workers)


def _pool(state: State, client: Any) -> AbstractContextManager[Pool]:
    request, site = state.request, state.request.site
    workers = min(request.cores, len(state.tasks))
    if request.shard:
        return _forks(workers)
    if site.is_batch:
        from memwalk.cluster.jobs import job_pool

        return job_pool(site, request.store, new_log_folder(request))
    if client is not None or site.address:
        from memwalk.cluster.dask_pools import DaskPool, existing_pool

        return existing_pool(site) if client is None else nullcontext(DaskPool(client))
    seconds = sum(task.seconds for task in state.tasks)
    if seconds < _WORTH_DASK and not site.dashboard:
        return _forks(min(workers, 1 + int(seconds / _WORTH_A_FORK)))
    return local_pool(site, workers)


def simulate(state: State, client: Any = None, meanwhile: Callable[[], object] = tuple) -> State:
    """Compute and store the missing cells, and return the state after that."""
    store = state.request.store
    if not state.damaged and not any(found.missing for found in state.surveys):
        say(state.describe())
        discard(state.spent_pieces())
        return state
    state.check()
    with writing_to(store):
        store.mkdir(parents=True, exist_ok=True)
    with nullcontext() if state.request.shard else locked(store, say):
        state = mended(state.refreshed())
        if not state.request.shard:
            remove_temporaries(store)
        mark_format(store)
        say(state.describe())
        if not state.tasks:
            return state
        with _pool(state, client) as pool:
            return fill(state, pool, Progress(), meanwhile)
