"""A submitted job that makes the results: it does what fits in its walltime, and hands the rest on."""

from contextlib import suppress
from itertools import chain

from memwalk.display.console import say
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.scripts import lifetime
from memwalk.execution.cluster.submitted_job import SubmittedJob
from memwalk.pipeline import run as direct
from memwalk.pipeline.products import CHECKSUMS
from memwalk.pipeline.results import paper_product
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import seconds_left, submit
from memwalk.store.pieces import pieces_in
from memwalk.system.signals import OutOfTimeError, time_limit

_WORTH_AN_ARRAY = 600  # seconds that the last job would need on its own


def _has_progressed(state: State, since: float) -> bool:
    """By the dates of files: the end of a job leaves no time to read them."""
    request = state.request
    folders = [results.folder for results in request.sweeps]
    folders += [paper_product(request.sweeps).folder] if request.paper else []
    digests = tuple(recipe.digest for found in state.surveys for recipe in found.places.recipes)
    stored = chain(pieces_in(request.store).glob("*"), request.store.glob("*"))
    products = (path for folder in folders for path in folder.glob(f"{CHECKSUMS}/*"))
    for path in chain(products, (path for path in stored if path.name.startswith(digests))):
        with suppress(OSError):
            if path.stat().st_mtime > since:
                return True
    return False


def _why_not(state: State) -> str:
    if not state.batches:
        return "A step of the results needs more than its walltime: raise that, or run `memwalk aggregate`."
    return (
        "It waited all that time, for its workers or for another run, or one task needs longer: see the lines above. "
        "Raise its walltime, or ask for jobs that start sooner."
    )


def take_turn(state: State, turn: SubmittedJob, arguments: list[str]) -> None:
    request, site = state.request, state.request.site
    if site.shards and seconds_left(state) / site.cores > min(lifetime(site) / 2, _WORTH_AN_ARRAY):
        if _has_progressed(state, turn.since):
            say(f"{state.describe()}\n{submit(request, arguments, array=True)}")
            return
        say(f"Warning: the shards stored nothing, so this job goes on alone. Their logs are in {turn.logs}")
    try:
        with time_limit(turn.end):
            direct.run(state)
    except OutOfTimeError:
        if not _has_progressed(state, turn.since):
            raise MemwalkError(
                f"this job is near its walltime, has stored nothing and made no result, so none follows it. "
                f"{_why_not(state)}"
            ) from None
        say("This job is near its walltime, and hands over.")
        say(submit(request, arguments, array=False))
