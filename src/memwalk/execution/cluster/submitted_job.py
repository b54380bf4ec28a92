"""A submitted run is a row of jobs. Each learns its place in the row from its script."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Self

_VARIABLE = "MEMWALK_TURN"


@dataclass(frozen=True)
class SubmittedJob:
    logs: Path  # one folder for the whole row
    number: int
    since: float = 0.0  # when it was submitted
    end: float = 0.0  # the time at which to hand over

    @classmethod
    def current(cls) -> Self | None:
        """That of this process, if memwalk submitted it."""
        if _VARIABLE not in os.environ:
            return None
        end, number, since, logs = os.environ[_VARIABLE].split(" ", 3)
        return cls(Path(logs), int(number), float(since), float(end))

    def export(self, lifetime: int) -> str:
        """The line of a job's script that `current` reads."""
        rest = shlex.quote(f" {self.number} {self.since:.3f} {self.logs}")
        return f"export {_VARIABLE}=$(($(date +%s) + {lifetime} - SECONDS)){rest}"

    @property
    def log(self) -> Path:
        return self.logs / "driver.log"
