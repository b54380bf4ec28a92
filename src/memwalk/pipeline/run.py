"""The workflow's steps in one process, for `memwalk run` and `memwalk.run`: no library is imported twice."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any

from memwalk.display.console import say
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.execution.dask_failures import starting_dask
from memwalk.pipeline import steps
from memwalk.pipeline.products import holding
from memwalk.pipeline.results import PRODUCTS, RUN_LOCK, Results, paper_made_from, paper_product
from memwalk.pipeline.run_record import clear_leftovers, live_run
from memwalk.pipeline.simulating import simulate
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import refuse_shards
from memwalk.store.survey import Survey
from memwalk.system.files import locked
from memwalk.system.parallel import mapping
from memwalk.system.signals import uninterrupted


def _import_dask() -> None:
    """It reads the user's settings. If xarray were the first to import it, their faults would be hidden."""
    with uninterrupted(), starting_dask():
        import_module("dask")


def _import_the_rest() -> None:
    _import_dask()
    with uninterrupted():  # a library may swallow a KeyboardInterrupt, or turn it into an ImportError
        for module in (
            "memwalk.dataset.stored",
            "memwalk.analysis.verdict",
            "memwalk.report.sweep",
            "dask.array",
        ):
            import_module(module)


def _bring_up_to_date(cores: int, sweep: tuple[Results, Survey]) -> None:
    results, found = sweep
    _import_dask()
    if results.cells_fault(found):
        steps.list_cells(results, found)
    due = False
    for name in PRODUCTS:
        if due := due or results.is_due(name, found):
            steps.make(name, results, found, cores)


def say_done(state: State) -> None:
    """It writes nothing, so this works in a read-only folder too."""
    clear_leftovers(state.request)
    say(f"{state.describe()}\n{conclusion(state)}")


def run(state: State, client: Any = None, then: Callable[[State], Any] = id) -> Any:
    """Do what is due. Returns what `then` makes of the final state, before the folders are let go."""
    request = state.request
    refuse_shards(request.site)
    if not state.fault():
        say_done(state)
        return then(state)
    state.check()
    with ExitStack() as held:
        for results in request.sweeps:
            held.enter_context(locked(results.folder, say, RUN_LOCK))
        presence = held.enter_context(live_run(request))
        for results in request.sweeps:
            results.announce()
        # Imports take one core, so they come while the others have work.
        state = simulate(
            state.refreshed(), client, _import_the_rest if request.cores > 1 else tuple, presence
        )
        for results in request.sweeps:
            held.enter_context(holding(results.folder))
        at_once = min(request.cores, len(request.sweeps))
        if at_once > 1:
            _import_the_rest()
        with mapping(at_once) as each:
            list(each(partial(_bring_up_to_date, request.cores // at_once), state.sweeps))
        if request.paper:
            product, made_from = paper_product(request.sweeps), paper_made_from(state.surveys)
            if product.fault(made_from):
                with holding(product.folder), product.making(made_from) as stage:
                    steps.paper(request.sweeps, stage, request.cores)
        say(conclusion(state))
        return then(state)


def shard(state: State) -> None:
    """Compute one share. It waits for no other run, and leaves the results to a plain run."""
    simulate(state)
    say(
        "This shard is done."
        + " When all are, run the same command without --shard." * (not SubmittedJob.current())
    )


def aggregate(state: State) -> None:
    """Make the results from the cells so far. It waits for no simulation."""
    ((results, found),) = state.sweeps
    for damage in found.damaged:
        say(f"Warning: {damage}. Its cells count as missing.")
    if not found.done:
        raise MemwalkError(
            f"{state.request.store} lacks {count(found.missing, 'cell')}; `memwalk run` computes them."
        )
    with holding(results.folder):
        results.announce()
        _bring_up_to_date(state.request.cores, state.refreshed().sweeps[0])
        say(conclusion(state))


def conclusion(state: State) -> str:
    lines = [results.conclusion() for results in state.request.sweeps]
    if state.request.paper:
        lines.append(
            f"The paper's figures are in {paper_product(state.request.sweeps).folder}: report.html, figures/"
        )
    return "\n".join(lines)
