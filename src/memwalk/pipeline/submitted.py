"""What a submitted job runs: a shard, or as much of the run as fits in its walltime, and then it submits the next."""

import sys
import time
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import click

from memwalk.display.console import say
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline import run
from memwalk.pipeline.products import CHECKSUMS
from memwalk.pipeline.request import read_shard
from memwalk.pipeline.results import paper_product
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import load_request, seconds_left, submit_driver, submit_shards
from memwalk.store.pieces import pieces_in
from memwalk.system.signals import INTERRUPTED, OutOfTimeError, take_over, time_limit

_WORTH_AN_ARRAY = 600  # seconds that the last job would need on its own


@click.command()
@click.option("--shard", metavar="I/N", help="Compute only share I of N.")
def main(shard: str | None) -> None:
    """Work on a submitted run. Only the scripts of memwalk's own jobs call this."""
    job = SubmittedJob.current()
    if job is None:
        raise click.UsageError("this is no job that memwalk has submitted")
    take_over()
    try:
        state = _state_of(job, shard)
        say(state.request.echo())
        if shard:
            run.shard(state)
        else:
            run_or_hand_over(state, job)
    except MemwalkError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        say(INTERRUPTED)
        sys.exit(130)


def _state_of(job: SubmittedJob, shard: str | None) -> State:
    """The state of the submitted request, with the cores of this job."""
    request = load_request(job.request_file)
    if not request.resources.shards:
        return State(replace(request, cores=request.resources.of_driver().cores))
    cores = request.resources.cores  # a shard and the last job do the work themselves
    return State(replace(request, cores=cores, threads=cores, shard=read_shard(shard) if shard else None))


def run_or_hand_over(state: State, job: SubmittedJob) -> None:
    """The work of a driver, or of the last job after an array."""
    request, resources = state.request, state.request.resources
    seconds_alone = seconds_left(state) / resources.cores
    if resources.shards and seconds_alone > min(resources.lifetime / 2, _WORTH_AN_ARRAY):
        follows_no_array = job.number == 1  # the queue had no room for one
        if not follows_no_array and not _has_progressed(state, job.submitted_at):
            say(
                f"Warning: the shards stored nothing, so this job goes on alone. Their logs are in {job.logs}"
            )
        elif line := submit_shards(request, _successor(job)):
            say(f"{state.describe()}\n{line}")
            return
    try:
        with time_limit(job.hand_over_at):
            run.run(state)
    except OutOfTimeError:
        if not _has_progressed(state, job.submitted_at):
            raise MemwalkError(
                f"this job is near its walltime, has stored nothing and made no result, so none follows it. "
                f"{_why_no_progress(state)}"
            ) from None
        say("This job is near its walltime, and hands over.")
        say(submit_driver(request, _successor(job)))


def _successor(job: SubmittedJob) -> SubmittedJob:
    return SubmittedJob(job.request_file, job.number + 1, time.time())


def _has_progressed(state: State, since: float) -> bool:
    """Whether cells or results were written since then. It goes by dates: a job's end leaves no time to read."""
    request = state.request
    folders = [results.folder for results in request.sweeps]
    if request.paper:
        folders.append(paper_product(request.sweeps).folder)
    digests = tuple(recipe.digest for found in state.surveys for recipe in found.places.recipes)
    stored = chain(pieces_in(request.store).glob("*"), request.store.glob("*"))
    products = (path for folder in folders for path in folder.glob(f"{CHECKSUMS}/*"))
    for path in chain(products, (path for path in stored if path.name.startswith(digests))):
        with suppress(OSError):
            if path.stat().st_mtime > since:
                return True
    return False


def _why_no_progress(state: State) -> str:
    if not state.batches:
        return "A step of the results needs more than its walltime: raise that, or run `memwalk aggregate`."
    return (
        "It waited all that time, for its workers or for another run, or one task needs longer: see the lines above. "
        "Raise its walltime, or ask for jobs that start sooner."
    )


if __name__ == "__main__":
    main()
