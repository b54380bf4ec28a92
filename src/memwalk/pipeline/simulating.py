"""The step that fills the store."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

from memwalk.cluster.driver import Driver
from memwalk.cluster.local import local_pool
from memwalk.cluster.pool import Pool, fork_pool
from memwalk.console import Progress, say
from memwalk.files import locked
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import new_log_folder
from memwalk.store.survey import mark_format
from memwalk.store.upkeep import remove_temporaries, set_aside

_WORTH_A_FORK, _WORTH_DASK = 1.0, 4.0  # seconds of work; they are about what each takes to start and stop


def _pool(state: State, client: Any, seconds: float) -> AbstractContextManager[Pool]:
    request, site = state.request, state.request.site
    if site.is_batch:
        from memwalk.cluster.jobs import job_pool

        return job_pool(site, request.store, new_log_folder(request))
    if client is not None or site.address:
        from memwalk.cluster.dask_pools import DaskPool, existing_pool

        return existing_pool(site) if client is None else nullcontext(DaskPool(client))
    workers = min(request.cores, len(state.tasks))
    if seconds < _WORTH_DASK and not site.dashboard:
        import_module("memwalk.store.parts")  # once, for the forks and for this process
        return fork_pool(min(workers, 1 + int(seconds / _WORTH_A_FORK)))
    return local_pool(site, workers)


def simulate(state: State, client: Any = None, meanwhile: Callable[[], object] = tuple) -> State:
    """Compute and store the missing cells, and return the state after that."""
    store = state.request.store
    if not state.damaged and not any(found.missing for found in state.surveys):
        say(state.describe())
        return state
    state.check()
    with locked(store, say):
        state = state.refreshed()
        for damage in state.damaged:
            say(set_aside(damage))
        remove_temporaries(store)
        mark_format(store)
        say(state.describe())
        if state.tasks:
            cells = sum(len(batch.cells) for batch in state.batches)
            seconds = sum(task.seconds for task in state.tasks)
            with _pool(state, client, seconds) as pool:
                Driver(pool, store, Progress(cells, seconds)).run(state.tasks, meanwhile)
        return state.refreshed()
