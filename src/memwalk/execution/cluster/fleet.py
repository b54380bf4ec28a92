"""Keep as many worker jobs in the queue as are wanted, and never more.

The queue's commands can take minutes, so they run in a thread of their own. The driver's thread only states its
demand and reads the outcome; each side replaces whole values, and so they need no lock.
"""

import re
import threading
import time
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.queue import Queue, Submission, back_off, never_starts
from memwalk.execution.cluster.systems.base import JobSpec

_FALSE_STARTS = 3  # in a row, after which no job is expected to work
# Seconds between listings: the shortest after a change, and then more and more.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
_TICK = 0.2  # seconds


@dataclass(frozen=True)
class Demand:
    """How many jobs are wanted; and by name, those that have a worker now, and a busy one."""

    jobs: int = 0
    connected: Set[str] = frozenset()
    busy: Set[str] = frozenset()


def _state_of(submission: Submission) -> str:
    if listed := submission.listed:
        return listed[0].state
    return "submitted" if submission.accepted else "being submitted"


class Fleet:
    def __init__(self, queue: Queue, logs: Path, make_job: Callable[[str, Path], JobSpec]) -> None:
        """`make_job` gives a worker's job from its name and its log."""
        self.queue, self.logs, self._make_job = queue, logs, make_job
        # The driver's thread writes these two.
        self._demand = Demand()
        self._ever_connected: Set[str] = frozenset()

        self._last_demand = self._demand
        self._last_ever_connected = 0
        self._submitted = 0
        self._false_starts = 0
        self._jobs_lost = 0  # in those false starts
        self._next_look = 0.0
        self._pause = _SHORTEST_PAUSE
        self._failure: Exception | None = None

    def ask(self, demand: Demand) -> None:
        """Raises if no job will ever work."""
        self._ever_connected = self._ever_connected | demand.connected
        self._demand = demand
        if self._failure:
            raise self._failure

    def notes(self) -> list[str]:
        """For the user: the jobs that wait, and what the queue complains of."""
        states = [
            _state_of(submission)
            for name, submission in self.queue.submissions.copy().items()
            if name not in self._ever_connected and not submission.unwanted
        ]
        if not states:
            return self.queue.troubles
        waiting = f"{count(len(states), 'job')} waiting in the queue ({', '.join(sorted(set(states)))})"
        return [waiting, *self.queue.troubles]

    @contextmanager
    def tended(self) -> Iterator[None]:
        """Take steps until the block ends. Its jobs are then still in the queue."""
        stop = threading.Event()
        self.queue.stop = stop.is_set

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
        self._notice_changes()
        if self._submitted and time.monotonic() >= self._next_look:
            self._look()
        if self._size() < self._demand.jobs and time.monotonic() >= self.queue.next_submission:
            return self._submit()
        return False

    def _notice_changes(self) -> None:
        demand, last = self._demand, self._last_demand
        if (demand.jobs, demand.connected) != (last.jobs, last.connected):
            self._look_soon()
        self._last_demand = demand
        if len(self._ever_connected) > self._last_ever_connected:
            self._last_ever_connected = len(self._ever_connected)
            self._false_starts = self._jobs_lost = 0

    def _size(self) -> int:
        """The number of jobs that are in the queue, or may be."""
        submissions = self.queue.submissions
        unlisted_but_working = self._demand.connected - submissions.keys()
        return sum(max(len(one.listed), 1) for one in submissions.values()) + len(unlisted_but_working)

    def _log(self, name: str) -> Path:
        return self.logs / f"worker-{name.partition('-')[2]}.log"

    def _look_soon(self) -> None:
        self._pause = _SHORTEST_PAUSE
        self._next_look = min(self._next_look, time.monotonic() + self._pause)

    def _stop_unless_working(self, error: MemwalkError) -> None:
        """Nothing that the queue says is a reason to stop workers that work."""
        if not self._demand.connected and not any(job.phase == "running" for job in self.queue.jobs):
            raise error

    def _submit(self) -> bool:
        self._submitted += 1
        name = f"{self.queue.prefix}{self._submitted}"
        job = self._make_job(name, self._log(name))
        try:
            return self.queue.submit(job)
        except MemwalkError as error:
            self._stop_unless_working(error)
            return False
        finally:
            self._look_soon()

    def _look(self) -> None:
        try:
            if self.queue.look():
                self._forget_ended_jobs()
                self._cancel_spare_jobs()
                for job in self.queue.jobs:
                    if job.phase == "hopeless":
                        raise never_starts(job)
        except MemwalkError as error:
            self._stop_unless_working(error)
        self._next_look = time.monotonic() + self._pause
        self._pause = min(self._pause * 1.3, _LONGEST_PAUSE)

    def _forget_ended_jobs(self) -> None:
        lost = []
        for name, submission in list(self.queue.submissions.items()):
            if submission.listed or name in self._demand.connected:
                continue
            if submission.gone or self._log(name).exists():  # one with a log is not about to appear
                del self.queue.submissions[name]
                if submission.accepted and not submission.unwanted and name not in self._ever_connected:
                    lost.append(name)
        if not lost:
            return
        self.queue.next_submission = time.monotonic() + back_off(self._false_starts)
        self._false_starts += 1  # they count as one: a single scancel may have taken them all
        self._jobs_lost += len(lost)
        if self._false_starts >= _FALSE_STARTS:
            why = _why_it_ended(self._log(lost[-1]))
            self._stop_unless_working(
                MemwalkError(f"{self._jobs_lost} jobs ended before a worker started. {why}")
            )

    def _cancel_spare_jobs(self) -> None:
        """Cancel idle jobs beyond those wanted: first those that wait, the newest first."""
        kept = {name: one for name, one in self.queue.submissions.items() if one.listed and not one.unwanted}
        idle = [name for name in reversed(kept) if name not in self._demand.busy]
        idle.sort(key=lambda name: name in self._demand.connected)
        for name in idle[: max(len(kept) - self._demand.jobs, 0)]:
            kept[name].unwanted = True
        self.queue.cancel_unwanted()


def _why_it_ended(log: Path) -> str:
    """A sentence or two on why a job ended, as far as its log says."""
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
