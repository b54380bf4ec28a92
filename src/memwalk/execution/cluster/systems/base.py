"""What memwalk needs of a batch system. A system only words commands and reads their answers; it runs none."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

# A hopeless job waits for a reason that no waiting removes.
Phase = Literal["waiting", "hopeless", "running", "leaving"]
Cause = Literal[  # of a command's failure
    "lasting",  # the request is wrong, and no waiting helps
    "limit",  # there are too many jobs, or too many in one array
    "passing",  # the batch system takes no such request just now
    "hiccup",  # the answer was lost, so a job may be queued all the same
    "unknown",
]

_BAD_OPTIONS = (
    "(invalid|illegal|unrecognized|unknown) option",
    r"option \S+ (is ambiguous|requires an argument)",
)
_HICCUPS = (
    "time(d )?out",
    "temporar",
    "try again",
    "unable to (contact|send)",
    "(can ?|could )not connect",
    "not responding",
    "is down",
    "connection (refused|reset|failure)",
)


class Call(Protocol):
    def __call__(self, *command: str) -> str:
        """Run a command, and return what it printed."""


class Array(NamedTuple):
    size: int
    at_once: int


@dataclass(frozen=True)
class JobSpec:
    """A job to submit: what it asks for, and what it runs."""

    name: str
    queue: str | None
    account: str | None
    cores: int
    memory: int  # bytes, for all cores together
    seconds: int
    own_directives: Sequence[str]  # those of the site file, without their mark
    commands: Sequence[str]
    array: Array | None = None
    after: str | None = None  # the id of an array that must end first, in any way

    @property
    def megabytes(self) -> int:
        return math.ceil(self.memory / 2**20)

    @property
    def walltime(self) -> str:
        return f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}:{self.seconds % 60:02}"


@dataclass(frozen=True)
class ListedJob:
    """A job as a listing shows it. The members of an array have the id and the name of the array."""

    id: str
    name: str
    phase: Phase
    state: str  # in the queue's words
    cluster: str = ""


class BatchSystem(ABC):
    title: str
    spellings: Collection[str] = ()  # other values of `scheduler` that mean this system
    mark: str  # that starts a directive
    submit_program: str
    cancel_program: str

    # The variables that tell a job its id, its index in an array, and how often it was restarted.
    id_variable: str
    index_variable: str
    restart_variable: str | None = None

    # Patterns of what a command that failed has printed. They are phrases of the system's own, since a word such
    # as "invalid" is in errors of every cause.
    lasting_errors: Sequence[str]
    limit_errors: Sequence[str]
    passing_errors: Sequence[str]
    harmless_errors: str | None = None  # its answer is good all the same

    unused_memory = 0  # bytes a core that count against a job's memory, and that no worker can use
    first_commands: Sequence[str] = ()  # of every job

    @abstractmethod
    def directives(self, job: JobSpec, ask: Call) -> Iterator[str]:
        """Yield the header lines of the job's script, without their mark.

        No path goes into one, since each system has quoting rules of its own: a script opens its log itself.
        `ask` is for questions on how the cluster is set up, and returns "" where it gets no answer.
        """

    @abstractmethod
    def listing(self, call: Call, user: str, clusters: Collection[str]) -> Iterator[ListedJob]:
        """Yield the user's jobs that have not ended. Any other line, such as a banner, is passed over."""

    def script(self, job: JobSpec, ask: Call) -> str:
        header = [f"{self.mark} {line}" for line in (*self.directives(job, ask), *job.own_directives)]
        return "\n".join(["#!/bin/bash", *header, "", *job.commands, ""])

    def can_throttle_arrays(self, ask: Call) -> bool:
        """Whether an array can be told how many of its jobs may run at once."""
        return True

    def submit_command(self, job: JobSpec) -> list[str]:
        """The name is on the command line, where neither a directive nor a variable overrides it."""
        return [self.submit_program, "-N", job.name]

    def cancel_command(self, ids: Sequence[str], cluster: str) -> list[str]:
        return [self.cancel_program, *ids]

    def environment(self, variables: Mapping[str, str]) -> dict[str, str]:
        """Those of the user's variables that the system's commands get."""
        return dict(variables)

    def clusters_asked_for(self, directives: Sequence[str]) -> list[str]:
        """The other clusters that jobs with these directives go to."""
        return []

    def clusters_named_in(self, answer: str) -> list[str]:
        """The other clusters that a job went to, by the answer to its submission."""
        return []

    def cause_of(self, error: str) -> Cause:
        patterns: dict[Cause, Sequence[str]] = {  # the first that matches decides
            "lasting": (*_BAD_OPTIONS, *self.lasting_errors),
            "limit": self.limit_errors,
            "hiccup": _HICCUPS,
            "passing": self.passing_errors,
        }
        for cause, phrases in patterns.items():
            if any(re.search(phrase, error, re.IGNORECASE) for phrase in phrases):
                return cause
        return "unknown"
