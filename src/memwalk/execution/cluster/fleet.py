"""Keep as many worker jobs in the queue as are wanted, and never more.

The queue's commands can take minutes, so they run in a thread of their own. The driver's thread only states its
demand and reads the outcome; each side replaces whole values, and so they need no lock.
"""

import re
import threading
import time
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.listings import Job
from memwalk.execution.cluster.queue import GRACE, Queue, QueueError, back_off, never_starts

_FALSE_STARTS = 3
_LOOKS = (1.0, 30.0)  # seconds between listings: after a change, and at the most
_TICK = 0.2  # seconds


@dataclass(frozen=True)
class Demand:
    """How many jobs are wanted; and by name, those that have a worker now, and a busy one."""

    jobs: int = 0
    connected: Set[str] = frozenset()
    busy: Set[str] = frozenset()


@dataclass
class _Submission:
    expected_until: float  # before this time, a listing without it proves nothing
    accepted: bool = False
    unwanted: bool = False
    listed: list[Job] = field(default_factory=list)  # more than one, if a wrapper has tried twice


class Fleet:
    def __init__(self, queue: Queue, prefix: str, logs: Path, script: Callable[[str, Path], str]) -> None:
        """`script` gives the script of a job from its name and its log."""
        self.queue, self.prefix, self.logs, self._script = queue, prefix, logs, script
        self._demand = Demand()
        self._ever_connected: Set[str] = frozenset()
        self._jobs: dict[str, _Submission] = {}
        self._submitted = self._refusals = self._false_starts = self._lost = 0
        self._ever_accepted = False
        self._next_submission = self._next_look = self._doubt_until = 0.0
        self._pause = _LOOKS[0]
        self._last_demand, self._last_connected = self._demand, 0
        self._troubles = {"submit": "", "list": ""}
        self._failure: Exception | None = None

    def ask(self, demand: Demand) -> None:
        """Raises if no job will ever work."""
        self._ever_connected, self._demand = self._ever_connected | demand.connected, demand
        if self._failure:
            raise self._failure

    def ids(self) -> list[str]:
        return [job.id for submission in list(self._jobs.values()) for job in submission.listed]

    def notes(self) -> list[str]:
        """For the user: the jobs that wait, and what the queue complains of."""
        states = [
            job.listed[0].state if job.listed else "submitted" if job.accepted else "being submitted"
            for name, job in self._jobs.copy().items()
            if name not in self._ever_connected and not job.unwanted
        ]
        waiting = f"{count(len(states), 'job')} waiting in the queue ({', '.join(sorted(set(states)))})"
        return [note for note in (waiting if states else "", *self._troubles.values()) if note]

    @property
    def may_grow_unseen(self) -> bool:
        """Whether a submission that got no clear answer might yet appear in the queue."""
        return time.monotonic() < self._doubt_until

    @contextmanager
    def tended(self) -> Iterator[None]:
        """Take steps until the block ends. Its jobs are then still in the queue."""
        stop = threading.Event()
        self.queue.given_up = stop.is_set

        def tend() -> None:
            try:
                while not stop.is_set():
                    if not self.step():
                        stop.wait(_TICK)
            except Exception as error:
                self._failure = error

        thread = threading.Thread(target=tend, name="memwalk-queue", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def step(self) -> bool:
        """List, cancel and submit, as far as each is due. Returns whether to go on at once."""
        demand = self._demand
        if len(self._ever_connected) > self._last_connected:
            self._last_connected, self._false_starts, self._lost = len(self._ever_connected), 0, 0
        if (demand.jobs, demand.connected) != (self._last_demand.jobs, self._last_demand.connected):
            self._look_soon()
        self._last_demand = demand
        if self._submitted and time.monotonic() >= self._next_look and self._look():
            self._shrink()
        present = self._jobs.keys() | self._demand.connected
        size = sum(max(len(job.listed), 1) for job in self._jobs.values()) + len(present) - len(self._jobs)
        return size < self._demand.jobs and time.monotonic() >= self._next_submission and self._submit()

    def _log(self, name: str) -> Path:
        return self.logs / f"worker-{name.partition('-')[2]}.log"

    def _look_soon(self) -> None:
        self._pause = _LOOKS[0]
        self._next_look = min(self._next_look, time.monotonic() + self._pause)

    def _give_up(self, error: MemwalkError) -> None:
        """But nothing that the queue says is a reason to stop workers that work."""
        running = any(job.phase == "running" for one in self._jobs.values() for job in one.listed)
        if not self._demand.connected and not running:
            raise error

    def _look(self) -> bool:
        start = time.monotonic()
        try:
            listing = self.queue.listed(self.prefix)
        except QueueError as error:
            self._troubles["list"] = str(error)
            if error.kind == "lasting":
                self._give_up(error)
            return False
        finally:
            self._next_look, self._pause = time.monotonic() + self._pause, min(self._pause * 1.3, _LOOKS[1])
        self._troubles["list"] = ""
        found: dict[str, list[Job]] = {name: [] for name in self._jobs}
        for job in listing:
            found.setdefault(job.name, []).append(job)
        lost = []
        for name, jobs in found.items():
            submission = self._jobs.setdefault(name, _Submission(0))
            submission.listed = jobs
            if jobs:
                submission.accepted = self._ever_accepted = True
                submission.expected_until = start + GRACE
            elif name not in self._demand.connected and (
                submission.unwanted or start > submission.expected_until or self._log(name).exists()
            ):
                del self._jobs[name]
                if submission.accepted and not submission.unwanted and name not in self._ever_connected:
                    lost.append(name)
        if lost:  # they count as one: a single scancel may have taken them all
            self._false_starts, self._lost = self._false_starts + 1, self._lost + len(lost)
            self._next_submission = time.monotonic() + back_off(self._false_starts - 1)
            if self._false_starts >= _FALSE_STARTS:
                why = last_words(self._log(lost[-1]))
                self._give_up(MemwalkError(f"{self._lost} jobs ended before a worker started. {why}"))
        for job in listing:
            if job.phase == "hopeless":
                self._give_up(never_starts(job))
        return True

    def _shrink(self) -> None:
        """Cancel idle jobs beyond those wanted: first those that wait, the newest first."""
        kept = {name: job for name, job in self._jobs.items() if job.listed and not job.unwanted}
        idle = [name for name in reversed(kept) if name not in self._demand.busy]
        idle.sort(key=lambda name: name in self._demand.connected)
        for name in idle[: max(len(kept) - self._demand.jobs, 0)]:
            kept[name].unwanted = True
        jobs = [job for one in self._jobs.values() if one.unwanted for job in one.listed]
        with suppress(QueueError):  # it is tried again after each listing that shows them
            self.queue.cancel([job for job in jobs if job.phase != "leaving"])

    def _submit(self) -> bool:
        self._submitted += 1
        name = f"{self.prefix}{self._submitted}"
        script = self._script(name, self._log(name))
        submission = self._jobs[name] = _Submission(0)
        try:
            self.queue.submit(name, script)
        except QueueError as error:
            self._refusals, self._troubles["submit"] = self._refusals + 1, str(error)
            self._next_submission = time.monotonic() + back_off(self._refusals)
            if error.may_be_queued:
                submission.expected_until = self._doubt_until = time.monotonic() + GRACE
            # Once this script has been accepted, words that are not known are taken for a hiccup.
            if error.is_final(0 if self._ever_accepted else self._refusals):
                self._give_up(MemwalkError(f"the job was rejected. {error}"))
        else:
            submission.accepted = self._ever_accepted = True
            submission.expected_until = time.monotonic() + GRACE
            self._refusals, self._troubles["submit"] = 0, ""
        self._look_soon()
        return submission.accepted


def last_words(log: Path) -> str:
    """Why a job ended, as far as its log says."""
    try:
        text = log.read_text(errors="replace")
    except OSError:
        return f"The last left no {log}: it was cancelled, or its node cannot see the results folder."
    if unreached := re.search(
        r"(?:Timed out trying to connect to|Waiting to connect to:) +(\S+://\S+)", text
    ):
        return (
            f"They cannot connect to the driver at {unreached[1]}. In the site file, set `interface` to a network "
            f"that the nodes share, or use `shards`, which need none; or add --submit. See {log}"
        )
    lines = [
        line for line in text.splitlines() if re.match(r"(?!Traceback|During handling|The above)\S", line)
    ]
    return "\n  ".join([f"The end of {log}:", *lines[-5:]])
