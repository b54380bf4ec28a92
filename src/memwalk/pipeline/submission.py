"""Put a whole run in the queue: its driver, or its shards and a last job. And what a dry run says of that."""

import math
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from memwalk.cells import digest
from memwalk.display.console import say
from memwalk.display.units import format_seconds
from memwalk.errors import ConfigError, MemwalkError
from memwalk.execution.cluster.queue import Queue, QueueError
from memwalk.execution.cluster.scripts import array_script, driver_script, lifetime, worker_script
from memwalk.execution.cluster.site import Site
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline.request import Request
from memwalk.pipeline.run_record import clear_leftovers, log_folder
from memwalk.pipeline.state import State
from memwalk.system.files import writing_to


def refuse_shards(site: Site) -> None:
    """For callers that wait for results."""
    if site.shards and not SubmittedJob.current():
        raise ConfigError(
            "shards: this site submits a job array and returns, which only the command `memwalk run` can do. "
            "Use that, or remove shards from the site."
        )


def _prefix(request: Request) -> str:
    """Of the names of all jobs that are ever submitted for these sweeps."""
    return f"mw-{digest([str(results.folder.resolve()) for results in request.sweeps])[:8]}-"


def _next_turn(request: Request) -> SubmittedJob:
    now = SubmittedJob.current()
    return SubmittedJob(log_folder(request), now.number + 1 if now else 1, time.time())


def submit(request: Request, arguments: list[str], *, array: bool) -> str:
    """Submit the job that makes the results, after an array of shards or on its own. All of that, or nothing."""
    site, queue, turn = request.site, Queue.of(request.site), _next_turn(request)
    prefix, lines, after = f"{_prefix(request)}{uuid.uuid4().hex[:6]}-", [], None
    with writing_to(turn.logs):
        turn.logs.mkdir(parents=True, exist_ok=True)
    try:
        if array:
            name = f"{prefix}shards"
            job = queue.place(name, array_script(site, name, arguments, turn), say)
            lines.append(f"Submitted {site.shards} shards as job {job.id if job else name}.")
            after, turn = job.id if job else None, replace(turn, number=turn.number + 1)
        name = f"{prefix}{'last' if site.shards else 'driver'}"
        job = queue.place(name, driver_script(site, name, arguments, turn, after), say)
    except (MemwalkError, KeyboardInterrupt):
        try:
            if queue.may_have_taken_a_job:
                queue.clear(prefix)
        except MemwalkError as error:
            say(f"Warning: {error}")
        raise
    what = "the last step" if site.shards else "the driver"
    return " ".join(
        [*lines, f"Submitted {what} as job {job.id if job else name}. Its progress goes to {turn.log}"]
    )


def submit_first(state: State, arguments: list[str]) -> str:
    request = state.request
    with suppress(QueueError):  # the submission will meet the same trouble, and knows what to do
        if ids := {
            job.id for job in Queue.of(request.site).listed(_prefix(request)) if job.phase != "leaving"
        }:
            raise MemwalkError(
                f"this sweep is in the queue already, as job {', '.join(sorted(ids))}. Wait for that, or cancel it."
            )
    clear_leftovers(request)
    return submit(request, arguments, array=bool(request.site.shards and state.batches))


def seconds_left(state: State) -> float:
    return float(state.status()["cpu_hours"]) * 3600


def _warnings(state: State, *, submitted: bool) -> Iterator[str]:
    site, seconds = state.request.site, seconds_left(state)
    if site.shards:
        share = seconds / site.shards / site.cores
        if share > lifetime(site):
            yield (
                f"a shard takes about {format_seconds(share)}, more than walltime {site.walltime} allows, so it will "
                f"take {math.ceil(share / lifetime(site))} arrays in a row. Raise shards, cores or walltime."
            )
    elif submitted:
        life = lifetime(site, site.driver.walltime)
        one_walker = max((batch.seconds / batch.recipe.walkers for batch in state.batches), default=0)
        least = seconds / site.workers(1)
        if one_walker > life / 2:
            yield (
                f"one walker takes about {format_seconds(one_walker)}, too long for the driver's walltime "
                f"{site.driver.walltime}. Raise it."
            )
        elif least > life:
            yield (
                f"the sweep takes at least {format_seconds(least)}, more than the driver's walltime "
                f"{site.driver.walltime} allows, so it will take {math.ceil(least / life)} drivers in a row."
            )


def preview(state: State, arguments: list[str], *, submitted: bool) -> list[str]:
    """The job scripts, and a warning if the work does not fit their limits."""
    request, site, shown = state.request, state.request.site, []
    if not site.is_batch or request.shard:
        return []
    turn = _next_turn(request)
    if site.shards:
        last = driver_script(site, "mw-RUN-last", arguments, replace(turn, number=2), "ARRAY")
        shown += [f"The array of shards:\n\n{array_script(site, 'mw-RUN-shards', arguments, turn)}"]
        shown += [f"The last job:\n\n{last}"]
    else:
        if submitted:
            shown.append(f"The driver's job:\n\n{driver_script(site, 'mw-RUN-driver', arguments, turn)}")
        address, keys = f"{'tls' if site.tls else 'tcp'}://DRIVER:PORT", request.store / ".tls-RUN"
        script = worker_script(
            site, "mw-RUN-1", address, keys if site.tls else None, turn.logs / "worker-RUN-1.log"
        )
        shown.append(f"Up to {site.max_jobs} jobs at a time, each like this:\n\n{script}")
    return shown + [f"Warning: {warning}" for warning in _warnings(state, submitted=submitted)]
