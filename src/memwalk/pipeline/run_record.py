"""A request as a live run in its store."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from memwalk.display.console import say
from memwalk.execution.cluster.leftovers import clear_dead_runs
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline.request import Request
from memwalk.store.heartbeat import Heartbeat, Run

_JOB_IDS = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")
_RESTARTS = ("SLURM_RESTART_COUNT", "RESTARTED")


def _first_of(variables: tuple[str, ...]) -> str:
    return next(filter(None, map(os.environ.get, variables)), "")


def log_folder(request: Request) -> Path:
    if turn := SubmittedJob.current():
        return turn.logs
    name = "paper" if request.paper else request.sweeps[0].folder.name
    return request.out / "logs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{name}"


def _as_run(request: Request) -> Run:
    turn, restarts = SubmittedJob.current(), _first_of(_RESTARTS)
    return Run(
        sweeps=[results.folder.name for results in request.sweeps],
        shard="{}/{}".format(*request.shard) if request.shard else None,
        job=_first_of(_JOB_IDS) or None,
        restarts=int(restarts) if restarts.isdigit() else 0,
        turn=turn.number if turn else 0,
        logs=str(turn.logs) if turn else None,
    )


def clear_leftovers(request: Request) -> None:
    clear_dead_runs(request.store, _as_run(request), say)


@contextmanager
def live_run(request: Request) -> Iterator[Heartbeat]:
    with Heartbeat(request.store, _as_run(request)).held(say) as presence:
        if not request.shard:  # a thousand shards must not all ask the queue
            clear_dead_runs(request.store, presence.run, say)
        yield presence
