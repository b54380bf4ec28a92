"""Put a whole run in the queue: its driver, or its shards and a last job. And what a dry run says of that.

The jobs read none of the user's files. They get the request as it was when it was submitted, from a file among
their logs.
"""

import hashlib
import math
import pickle
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from memwalk import __version__
from memwalk.cells import digest
from memwalk.display.console import say
from memwalk.display.units import format_seconds
from memwalk.errors import ConfigError, MemwalkError
from memwalk.execution.cluster.queue import LimitError, Queue
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.scripts import array_job, driver_job, worker_job
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.execution.cluster.systems.base import JobSpec, ListedJob
from memwalk.pipeline.request import Request
from memwalk.pipeline.run_record import clear_leftovers, log_folder
from memwalk.pipeline.state import State
from memwalk.system.files import make_folder, write_whole


def refuse_shards(resources: Resources) -> None:
    """For callers that wait for results."""
    if resources.shards and not SubmittedJob.current():
        raise ConfigError(
            "shards: this site file submits a job array and returns, which only the command `memwalk run` can do. "
            "Use that, or remove shards from the site file."
        )


def submit(state: State) -> str:
    """Submit the first jobs of a run. Returns a line for the user on what they are."""
    request = state.request
    earlier = Queue.of(request.resources, _prefix(request))
    earlier.wait_for_listing()
    if ids := earlier.ids_staying():
        raise MemwalkError(
            f"this sweep is in the queue already, as job {', '.join(sorted(ids))}. Wait for that, or cancel it."
        )
    clear_leftovers(request)
    first = SubmittedJob(_save_request(request), number=1, submitted_at=time.time())
    if request.resources.shards and state.batches and (line := submit_shards(request, first)):
        return line
    return submit_driver(request, first)


def submit_driver(request: Request, job: SubmittedJob) -> str:
    """Submit the job that makes the results, on its own. Returns a line for the user."""
    name, what = ("last", "the last step") if request.resources.shards else ("driver", "the driver")
    with _all_or_nothing(request) as queue:
        driver = driver_job(request.resources, f"{queue.prefix}{name}", job)
        return f"{_announcement(what, driver, queue.place(driver))} Its progress goes to {job.log}"


def submit_shards(request: Request, job: SubmittedJob) -> str | None:
    """Submit the largest array that the cluster takes, and the last job, which waits for it.

    Returns a line for the user, or None if there is no room for any array. The result is the same with any number of
    shards, and a last job submits what they leave.
    """
    resources = request.resources
    wanted, shards = resources.shards, _most_shards(resources)
    why_fewer = f"this {resources.system.title} would run more than max_jobs of them at once."
    while shards >= 2:
        try:
            line = _submit_array(request, job, shards)
        except LimitError as error:
            shards, why_fewer = shards * 3 // 4, f"that is over a limit. {error}"
            continue
        if shards != wanted:
            say(f"Warning: the array has {shards} shards and not {wanted}, since {why_fewer}")
        return line
    say(f"Warning: one job takes the place of the {wanted} shards for now, since {why_fewer}")
    return None


def _most_shards(resources: Resources) -> int:
    """The size to try first. Where an array cannot be throttled, only its size can keep it to `max_jobs`."""
    shards = resources.shards or 0
    if resources.system.can_throttle_arrays(Queue.of(resources, "").ask):
        return shards
    return min(shards, resources.max_jobs)


def _submit_array(request: Request, job: SubmittedJob, shards: int) -> str:
    resources = request.resources
    with _all_or_nothing(request) as queue:
        array = array_job(resources, f"{queue.prefix}shards", job, shards)
        listed = queue.place(array, wait_at_limit=False)
        after = listed.id if listed else None
        last = driver_job(resources, f"{queue.prefix}last", replace(job, number=job.number + 1), after)
        line = _announcement("the last step", last, queue.place(last, wait_at_limit=False))
    return f"{_announcement(f'{shards} shards', array, listed)} {line} Its progress goes to {job.log}"


def _announcement(what: str, job: JobSpec, listed: ListedJob | None) -> str:
    return f"Submitted {what} as job {listed.id if listed else job.name}."


def _prefix(request: Request) -> str:
    """The start of the names of all drivers, arrays and last jobs that are ever submitted for these sweeps."""
    return f"mw-{digest([str(results.folder.resolve()) for results in request.sweeps])[:8]}-"


@contextmanager
def _all_or_nothing(request: Request) -> Iterator[Queue]:
    """A queue for new jobs, which are cancelled if the block fails."""
    queue = Queue.of(request.resources, f"{_prefix(request)}{uuid.uuid4().hex[:6]}-")
    try:
        yield queue
    except (MemwalkError, KeyboardInterrupt):
        queue.withdraw()
        raise


def _file_name(content: bytes) -> str:
    """The name is in the jobs' scripts, so nobody who can write to the folder can give them other work."""
    return f"request-{hashlib.sha256(content).hexdigest()[:32]}.pickle"


def _save_request(request: Request) -> Path:
    content = pickle.dumps((__version__, pickle.dumps(request)))
    logs = log_folder(request)
    make_folder(logs)
    path = logs / _file_name(content)
    write_whole(path, content)
    return path


def load_request(path: Path) -> Request:
    """The request that was submitted."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise MemwalkError(f"cannot read {path}: {error.strerror}. Submit the run again.") from error
    if path.name != _file_name(content):
        raise MemwalkError(f"{path} has changed since the run was submitted. Submit it again.")
    version, pickled = pickle.loads(content)
    if version != __version__:
        raise MemwalkError(
            f"this run was submitted with memwalk {version}, and its job has {__version__}. Submit it again."
        )
    request: Request = pickle.loads(pickled)
    return request


def seconds_left(state: State) -> float:
    """The time that the missing cells would take on one core."""
    return float(state.status()["cpu_hours"]) * 3600


def preview_jobs(state: State, *, submit: bool) -> list[str]:
    """Paragraphs for a dry run: the job scripts, and a warning if the work does not fit their walltime."""
    request, resources = state.request, state.request.resources
    if not resources.is_batch or request.shard:
        return []
    first = SubmittedJob(log_folder(request) / "request-RUN.pickle", number=1, submitted_at=time.time())
    jobs = {}
    if resources.shards:
        jobs["The array of shards"] = array_job(resources, "mw-RUN-shards", first, _most_shards(resources))
        jobs["The last job"] = driver_job(resources, "mw-RUN-last", replace(first, number=2), after="ARRAY")
    else:
        if submit:
            jobs["The driver's job"] = driver_job(resources, "mw-RUN-driver", first)
        address = f"{'tls' if resources.tls else 'tcp'}://DRIVER:PORT"
        jobs[f"Up to {resources.max_jobs} jobs at a time, each like this"] = worker_job(
            resources, "mw-RUN-1", address, request.store / ".tls-RUN", first.logs / "worker-RUN-1.log"
        )
    queue = Queue.of(resources, "mw-RUN-")
    paragraphs = [f"{title}:\n\n{queue.script(job)}" for title, job in jobs.items()]
    if warning := _walltime_warning(state, submit=submit):
        paragraphs.append(f"Warning: {warning}")
    return paragraphs


def _walltime_warning(state: State, *, submit: bool) -> str | None:
    resources, seconds = state.request.resources, seconds_left(state)
    if resources.shards:
        share = seconds / _most_shards(resources) / resources.cores
        if share > resources.lifetime:
            return (
                f"a shard takes about {format_seconds(share)}, more than walltime {resources.walltime} allows, so "
                f"it will take {math.ceil(share / resources.lifetime)} arrays in a row. "
                "Raise shards, cores or walltime."
            )
    elif submit:
        driver = resources.of_driver()
        one_walker = max((batch.seconds / batch.recipe.walkers for batch in state.batches), default=0)
        least = seconds / resources.workers(1)
        if one_walker > driver.lifetime / 2:
            return (
                f"one walker takes about {format_seconds(one_walker)}, too long for the driver's walltime "
                f"{driver.walltime}. Raise it."
            )
        if least > driver.lifetime:
            return (
                f"the sweep takes at least {format_seconds(least)}, more than the driver's walltime "
                f"{driver.walltime} allows, so it will take {math.ceil(least / driver.lifetime)} drivers in a row."
            )
    return None
