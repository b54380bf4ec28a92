"""Submit, watch and cancel jobs: those of workers, of drivers and of shards, and those that dead runs have left.

Clusters wrap the commands in scripts that print what they like, and a submission that failed may be queued all the
same. So no printed id is ever read: each job has a name of its own, and only a listing says what is in the queue.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from memwalk.display.console import say
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.commands import MissingCommandError, QueueError, require, run_command
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.cluster.systems.base import BatchSystem, JobSpec, ListedJob
from memwalk.system.process_identity import user_name
from memwalk.system.signals import uninterrupted

GRACE = 30.0  # seconds that listings may take to show a submission or a cancellation
_LONGEST_WAIT = 120.0  # seconds that a command may take
_SHORT_WAIT = 10.0  # for an answer that memwalk can do without
_PATIENCE = 3600.0  # seconds for which an unknown error is waited out, if the command has never worked


def back_off(failures: int) -> float:
    """Seconds until the next try."""
    return float(2 ** min(failures, 7))


def never_starts(job: ListedJob) -> MemwalkError:
    return MemwalkError(f"job {job.id} can never start: {job.state}. Check the site file.")


def _cannot_list(error: QueueError) -> MemwalkError:
    return MemwalkError(f"memwalk cannot list the jobs in the queue, and so cannot use it. {error}")


class LimitError(MemwalkError):
    """The batch system takes no more jobs, or no array of this size."""


@dataclass
class Submission:
    """What is known of the job with one name."""

    listed: list[ListedJob] = field(default_factory=list)  # several of an array, or if a wrapper tried twice
    accepted: bool = False
    unwanted: bool = False
    expected_until: float = 0.0  # before this time, a listing without it proves nothing
    gone: bool = False  # by the last listing


@dataclass
class _Record:
    """How one command has fared."""

    error: QueueError | None = None  # of the last try
    failures: int = 0  # in a row
    failing_since: float = 0.0
    has_worked: bool = False

    def succeed(self) -> None:
        self.error, self.failures, self.has_worked = None, 0, True

    def fail(self, error: QueueError) -> None:
        if self.error is None or self.error.cause != error.cause:
            self.failing_since = time.monotonic()
        self.error = error
        self.failures += 1

    @property
    def is_hopeless(self) -> bool:
        if self.error is None:
            return False
        if self.error.cause == "unknown":
            return not self.has_worked and time.monotonic() - self.failing_since > _PATIENCE
        return self.error.cause == "lasting"


class Queue:
    """The user's jobs whose names begin with `prefix`.

    `submit` and `look` try once. They return False after a trouble that may pass, and raise after one that will not.
    """

    def __init__(self, system: BatchSystem, prefix: str, clusters: Iterable[str] = ()) -> None:
        self.system, self.prefix = system, prefix
        self.clusters = frozenset(clusters)  # other than the default one; they must be named in each command
        self.submissions: dict[str, Submission] = {}
        self.next_submission = 0.0  # the time before which the queue should be left alone
        self.stop: Callable[[], bool] = lambda: False  # a command that hangs is ended when this says so
        self._submitting, self._listing = _Record(), _Record()
        self._answers: dict[tuple[str, ...], str] = {}
        self._checked = False
        self._may_have_jobs = False
        self._doubt_until = 0.0  # a submission that got no clear answer may appear until this time

    @classmethod
    def of(cls, resources: Resources, prefix: str) -> Self:
        return cls(resources.system, prefix, resources.system.clusters_asked_for(resources.own_directives))

    @property
    def jobs(self) -> list[ListedJob]:
        """Those in the last listing."""
        return [job for submission in list(self.submissions.values()) for job in submission.listed]

    @property
    def troubles(self) -> list[str]:
        """What the batch system has complained of, and has not done since."""
        return [str(error) for error in (self._submitting.error, self._listing.error) if error]

    def _call(self, *command: str, stdin: str = "", wait: float | None = None) -> str:
        longest = _LONGEST_WAIT if wait is None else wait
        return run_command(self.system, command, stdin, lambda waited: waited > longest or self.stop())

    def ask(self, *command: str) -> str:
        """The answer to a question on how the cluster is set up, or "" if there is none."""
        if command not in self._answers:
            with suppress(QueueError):
                self._answers[command] = self._call(*command, wait=_SHORT_WAIT)
        return self._answers.get(command, "")

    def script(self, job: JobSpec) -> str:
        return self.system.script(job, self.ask)

    def _check_commands(self) -> None:
        """Refuse to submit jobs that could never be watched or cancelled."""
        require(self.system.submit_program)
        require(self.system.cancel_program)
        try:
            list(self.system.listing(partial(self._call, wait=_SHORT_WAIT), user_name(), self.clusters))
        except QueueError as error:
            if error.cause == "lasting":
                raise _cannot_list(error) from error
        self._checked = True

    def submit(self, job: JobSpec) -> bool:
        """Returns whether the job was accepted."""
        if not self._checked:
            self._check_commands()
        script = self.script(job)
        submission = self.submissions.setdefault(job.name, Submission())
        had_jobs, self._may_have_jobs = self._may_have_jobs, True  # in case this is interrupted
        try:
            answer = self._call(*self.system.submit_command(job), stdin=script)
        except QueueError as error:
            self._submitting.fail(error)
            self.next_submission = time.monotonic() + back_off(self._submitting.failures)
            if error.may_be_queued:
                submission.expected_until = self._doubt_until = time.monotonic() + GRACE
            else:
                self._may_have_jobs = had_jobs
            if self._submitting.is_hopeless:
                raise MemwalkError(f"the job was rejected. {error}") from error
            return False
        self._submitting.succeed()
        self.clusters |= set(self.system.clusters_named_in(answer))
        submission.accepted = True
        submission.expected_until = time.monotonic() + GRACE
        return True

    def look(self) -> bool:
        """Bring `submissions` up to date. Returns whether there was a listing to do that with."""
        try:
            self._list()
        except QueueError as error:
            self._listing.fail(error)
            if self._listing.is_hopeless:
                raise _cannot_list(error) from error
            return False
        self._listing.succeed()
        return True

    def wait_for_listing(self) -> None:
        """Look, however many tries that takes."""
        while not self.look():
            say(f"Trying again in a while. {self._listing.error}")
            time.sleep(back_off(self._listing.failures))

    def _list(self) -> None:
        start = time.monotonic()
        found: dict[str, list[ListedJob]] = {name: [] for name in self.submissions}
        for job in self.system.listing(self._call, user_name(), self.clusters):
            if job.name.startswith(self.prefix):
                found.setdefault(job.name, []).append(job)
        for name, jobs in found.items():
            submission = self.submissions.setdefault(name, Submission())
            submission.listed = jobs
            if jobs:
                submission.accepted = self._submitting.has_worked = True
                submission.expected_until = start + GRACE
            submission.gone = not jobs and (submission.unwanted or start > submission.expected_until)

    def cancel_unwanted(self) -> None:
        """Only a later listing shows whether it worked: some systems complain of a job that has just ended."""
        with suppress(QueueError):
            self._cancel([job for one in self.submissions.values() if one.unwanted for job in one.listed])

    def _cancel(self, jobs: Iterable[ListedJob]) -> None:
        ids_by_cluster: dict[str, set[str]] = {}
        for job in jobs:
            if job.phase != "leaving":
                ids_by_cluster.setdefault(job.cluster, set()).add(job.id)
        for cluster, ids in ids_by_cluster.items():
            self._call(*self.system.cancel_command(sorted(ids), cluster))

    def ids_staying(self) -> set[str]:
        """The ids in the last listing, but for those of jobs that are on their way out."""
        return {job.id for job in self.jobs if job.phase != "leaving"}

    def place(self, job: JobSpec, *, wait_at_limit: bool = True) -> ListedJob | None:
        """Submit a job, once, however many tries that takes. Returns None if it ends before a listing shows it."""
        while True:
            accepted = self.submit(job)
            if error := self._submitting.error:
                if error.cause == "limit" and not wait_at_limit:
                    raise LimitError(str(error))
                say(f"Trying again in a while. {error}")
            listed = self._wait_until_listed(job.name)
            if listed and listed.phase == "hopeless":
                raise never_starts(listed)
            if accepted or listed:
                return listed
            time.sleep(max(self.next_submission - time.monotonic(), 0))

    def _wait_until_listed(self, name: str) -> ListedJob | None:
        submission, looks = self.submissions[name], 0
        while True:
            self.wait_for_listing()
            if submission.listed:
                return submission.listed[0]
            if submission.gone:
                return None
            time.sleep(back_off(looks) / 2)
            looks += 1

    def clear(self) -> set[str]:
        """Cancel all jobs, until a listing shows none. Returns their ids."""
        deadline, pause = time.monotonic() + GRACE, 0.1
        self.stop = lambda: time.monotonic() > deadline
        cancelled: set[str] = set()
        while True:
            what, why = f"jobs named {self.prefix}*", "They do not leave it."
            try:
                self._list()
                ids = self.ids_staying()
                if not ids:
                    return cancelled
                cancelled |= ids
                what = f"jobs {', '.join(sorted(ids))}"
                self._cancel(self.jobs)
            except QueueError as error:
                why = str(error)
                if isinstance(error, MissingCommandError):
                    deadline = 0
            if time.monotonic() + pause > deadline:
                raise MemwalkError(f"{what} may still be in the queue. {why}")
            time.sleep(pause)
            pause *= 2

    def withdraw(self) -> bool:
        """Cancel whatever was submitted here, or warn. Returns whether it is certain that nothing is left."""
        with uninterrupted():
            try:
                if self._may_have_jobs:
                    self.clear()
            except MemwalkError as error:
                say(f"Warning: {error}")
                return False
        return time.monotonic() >= self._doubt_until
