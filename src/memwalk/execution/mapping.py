"""How aggregation and drawing spread their work, without knowing where that work runs."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar, cast

from memwalk.errors import MemwalkError
from memwalk.execution.calls import Answer, Call
from memwalk.execution.pool import TICK, TRIES, Future, Pool

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AT_ONCE = 32  # items; each holds some parts of the store in the driver's memory


class Map(Protocol):
    """Like the built-in `map`, which is one: the results come in the order of the items.

    The function and the items may be sent to other processes, so both must pickle.
    """

    def __call__(self, function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterator[Result]: ...


@dataclass
class _Submitted:
    call: Call
    future: Future
    done: threading.Event


class WorkerMap:
    """A `Map` on the workers of a pool, for functions that write to `folder`.

    Their files come back with their results, and this process writes them. So a worker that is killed leaves no half
    a file there, and a network file system cannot hide new files from the checksums. This process also does what no
    worker is there for: the results never wait in a batch queue.
    """

    def __init__(self, pool: Pool, folder: Path, seconds: float, *, reads_files: bool) -> None:
        """`seconds` is a guess at all the work, from which the pool knows how many workers to keep."""
        self._pool, self._folder, self._seconds, self._reads_files = pool, folder, seconds, reads_files
        self._workers, self._next_look = 0, 0.0

    def __call__(self, function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterator[Result]:
        waiting: deque[_Submitted] = deque()
        for item in items:
            work = partial(function, item)
            call = Call(work, self._folder, self._folder, in_place=False, reads_files=self._reads_files)
            waiting.append(self._submit(call))
            while len(waiting) > min(2 * self._count_workers(), _MOST_AT_ONCE):
                yield cast(Result, self._result(waiting.popleft()))
        while waiting:
            yield cast(Result, self._result(waiting.popleft()))

    def _count_workers(self) -> int:
        if time.monotonic() >= self._next_look:
            self._workers, _ = self._pool.tend(math.ceil(self._seconds), self._seconds)
            self._next_look = time.monotonic() + TICK
        return self._workers

    def _submit(self, call: Call) -> _Submitted:
        future, done = self._pool.submit(call), threading.Event()
        future.add_done_callback(lambda _: done.set())
        return _Submitted(call, future, done)

    def _answer(self, submitted: _Submitted) -> Answer:
        while not submitted.done.is_set():
            if not self._count_workers():
                submitted.future.cancel()
                return Answer("declined")
            submitted.done.wait(TICK)
        return self._pool.collect(submitted.future)

    def _result(self, submitted: _Submitted) -> object:
        answer, tries = self._answer(submitted), 1
        while answer.status == "died":
            if tries == TRIES:
                raise MemwalkError(
                    f"workers died {TRIES} times as they made the results, perhaps for lack of memory. "
                    "Run the same command to go on, or use fewer --cores."
                )
            answer, tries = self._answer(self._submit(submitted.call)), tries + 1
        if answer.status == "stop":
            raise MemwalkError(answer.cause)
        if (
            answer.status != "done"
        ):  # an error that is not the worker's own is raised here, with its traceback
            return submitted.call.function()
        for name, content in answer.files:
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(content)
        return answer.result
