"""What the driver needs of workers; and what stands in for them if work would be over before Dask had started."""

import concurrent.futures
import pickle
from collections.abc import Callable
from typing import Protocol, Self

from memwalk.execution.calls import Answer, Call, perform

TICK = 0.5  # seconds between looks at a pool
TRIES = 3  # of a call that keeps failing
COMPILING = "memwalk-compiling"  # the topic of the Dask events by which workers say so


class Future(Protocol):
    """Dask's, or the standard library's."""

    def add_done_callback(self, callback: Callable[[Self], object], /) -> object: ...

    def result(self, timeout: float | None = None) -> bytes | str: ...

    def cancel(self) -> object: ...


class Pool(Protocol):
    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        """Given the work left, return how many calls can run at once, and a note for the user."""

    def is_compiling(self) -> bool:
        """Whether a worker has said that it compiles, and no call has ended since."""

    def submit(self, call: Call, *, urgent: bool = False) -> Future: ...

    def collect(self, future: Future) -> Answer:
        """The answer of a future that is done."""


class InTurn:
    """The calling thread does each call as it is submitted."""

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        return 1, "in this process"

    def is_compiling(self) -> bool:
        return False

    def submit(self, call: Call, *, urgent: bool = False) -> Future:
        future: concurrent.futures.Future[bytes] = concurrent.futures.Future()
        future.set_result(perform(call.to_bytes()))
        return future

    def collect(self, future: Future) -> Answer:
        return answer_in(future.result())


def answer_in(reply: bytes | str) -> Answer:
    """Unpack what `guarded_perform` returned."""
    return Answer("stop", reply) if isinstance(reply, str) else pickle.loads(reply)
