"""A request as a live run in its store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from memwalk.display.console import say
from memwalk.execution.cluster.leftovers import clear_dead_runs
from memwalk.execution.cluster.submitted_job import SubmittedJob, batch_job_id, restart_count
from memwalk.pipeline.request import Request
from memwalk.store.heartbeat import Heartbeat, Run


def log_folder(request: Request) -> Path:
    if job := SubmittedJob.current():
        return job.logs
    name = "paper" if request.paper else request.sweeps[0].folder.name
    return request.out / "logs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{name}"


def _as_run(request: Request) -> Run:
    job = SubmittedJob.current()
    return Run(
        sweeps=[results.folder.name for results in request.sweeps],
        shard="{}/{}".format(*request.shard) if request.shard else None,
        job=batch_job_id(),
        restarts=restart_count(),
        place_in_chain=job.number if job else 0,
        logs=str(job.logs) if job else None,
    )


def clear_leftovers(request: Request) -> None:
    clear_dead_runs(request.store, _as_run(request), say)


@contextmanager
def live_run(request: Request) -> Iterator[Heartbeat]:
    with Heartbeat(request.store, _as_run(request)).held(say) as heartbeat:
        if not request.shard:  # a thousand shards must not all ask the queue
            clear_dead_runs(request.store, heartbeat.run, say)
        yield heartbeat
