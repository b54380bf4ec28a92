"""The steps that are due, one after the other, for `memwalk run` and `memwalk.run`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from memwalk.display.console import say
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline import steps
from memwalk.pipeline.products import holding
from memwalk.pipeline.results import RUN_LOCK, Results
from memwalk.pipeline.run_record import clear_leftovers
from memwalk.pipeline.session import Session
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import refuse_shards
from memwalk.store.survey import Survey
from memwalk.system.files import locked

if TYPE_CHECKING:
    from distributed import Client


@contextmanager
def up_to_date(state: State, client: Client | None = None) -> Iterator[State]:
    """Do what is due, and give the final state while the results are still locked."""
    request = state.request
    refuse_shards(request.resources)
    if not state.fault():
        say_done(state)
        yield state
        return
    state.check()
    with ExitStack() as held:
        for results in request.sweeps:
            held.enter_context(locked(results.folder, say, RUN_LOCK))
        session = held.enter_context(Session(request, client))
        session.join_store()
        for results in request.sweeps:
            results.announce()
        state = steps.simulate(session, state.refreshed())
        for results, survey in state.sweeps:
            held.enter_context(holding(results.folder))
            _make_results(session, results, survey)
        if state.paper_fault():
            steps.report_paper(session, state)
        say(request.conclusion())
        yield state


def _make_results(session: Session, results: Results, survey: Survey) -> None:
    due = dict(results.due(survey))
    for fault in due.values():
        if fault.is_damage:  # the user may want to know what else was harmed
            say(f"{fault}. It is made again from the store.")
    if "cells" in due:
        steps.list_cells(results, survey)
    if "dataset" in due:
        steps.aggregate(session, results, survey)
    if "summary" in due:
        steps.summarise(results, survey)
    if "report" in due:
        steps.report(session, results, survey)


def run(state: State) -> None:
    with up_to_date(state):
        pass


def say_done(state: State) -> None:
    """It writes nothing, so this works in a read-only folder too."""
    clear_leftovers(state.request)
    say(f"{state.describe()}\n{state.request.conclusion()}")


def shard(state: State) -> None:
    """Compute one share. It waits for no other run, and leaves the results to a plain run."""
    state.check()
    with Session(state.request) as session:
        steps.simulate(session, state)
    if SubmittedJob.current():
        say("This shard is done.")
    else:
        say("This shard is done. When all are, run the same command without --shard.")


def aggregate(state: State) -> None:
    """Make the results from the cells so far. It waits for no simulation."""
    ((results, survey),) = state.sweeps
    for damage in survey.damaged:
        say(f"Warning: {damage}. Its cells count as missing.")
    if not survey.done:
        raise MemwalkError(
            f"{state.request.store} lacks {count(survey.missing, 'cell')}; `memwalk run` computes them."
        )
    with holding(results.folder), Session(state.request) as session:
        results.announce()
        _make_results(session, results, state.refreshed().surveys[0])
        say(results.conclusion())
