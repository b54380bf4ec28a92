"""What a rule hands to its script, and the frame that the script runs in."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from memwalk.display.console import say
from memwalk.errors import MemwalkError
from memwalk.pipeline.request import Request
from memwalk.pipeline.results import Results
from memwalk.pipeline.state import State
from memwalk.store.survey import Survey
from memwalk.system.signals import INTERRUPTED, take_over


@dataclass(frozen=True)
class Job:
    """Snakemake does not compare an object of this kind from run to run, and need not: checksums do that."""

    request: Request
    surveys: Sequence[Survey] = ()
    cost: str = ""

    @classmethod
    def after(cls, state: State) -> "Job":
        return cls(state.request, state.surveys, state.describe())

    @property
    def results(self) -> Results:
        return self.request.sweeps[0]


@contextmanager
def job_of(snakemake: Any) -> Iterator[Job]:
    """Tracebacks go to the rule's log. An error that the user can act on is shown too."""
    take_over()
    job = snakemake.params.job
    sys.stderr = Path(snakemake.log[0]).open("w", buffering=1)  # noqa: SIM115
    try:
        yield replace(job, request=replace(job.request, cores=snakemake.threads))
    except (MemwalkError, KeyboardInterrupt) as error:
        message = INTERRUPTED if isinstance(error, KeyboardInterrupt) else f"Error: {error}"
        say(message)
        sys.exit(message)
