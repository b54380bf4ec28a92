"""The batch job that this process runs in.

A submitted run is a chain of jobs, each of which submits the next. Its script tells a job its place in the chain.
"""

import os
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from memwalk.execution.cluster.systems import SYSTEMS

_VARIABLE = "MEMWALK_JOB"


@dataclass(frozen=True)
class SubmittedJob:
    request_file: Path  # what the user asked for; it is the same for the whole chain
    number: int  # its place in the chain, from 1
    submitted_at: float = 0.0
    hand_over_at: float = 0.0

    @classmethod
    def current(cls) -> Self | None:
        """The job of this process, if memwalk submitted it."""
        if _VARIABLE not in os.environ:
            return None
        hand_over_at, number, submitted_at, request_file = os.environ[_VARIABLE].split(" ", 3)
        return cls(Path(request_file), int(number), float(submitted_at), float(hand_over_at))

    def export(self, lifetime: int) -> str:
        """The line of a job's script that `current` reads."""
        rest = shlex.quote(f" {self.number} {self.submitted_at:.3f} {self.request_file}")
        return f"export {_VARIABLE}=$(($(date +%s) + {lifetime} - SECONDS)){rest}"

    @property
    def logs(self) -> Path:
        """The folder of the whole chain."""
        return self.request_file.parent

    @property
    def log(self) -> Path:
        return self.logs / "driver.log"


def _first_value(variables: Iterable[str | None]) -> str | None:
    return next((os.environ[name] for name in variables if name and os.environ.get(name)), None)


def batch_job_id() -> str | None:
    """The id of the job of this process, whoever submitted it."""
    return _first_value(system.id_variable for system in SYSTEMS.values())


def restart_count() -> int:
    """How often the batch system has started that job anew."""
    restarts = _first_value(system.restart_variable for system in SYSTEMS.values())
    return int(restarts) if restarts and restarts.isdigit() else 0
