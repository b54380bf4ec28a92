"""What the driver needs of workers; and the pool for work that would be over before Dask had started."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Protocol

from memwalk.display.units import count
from memwalk.execution.guard import guarded
from memwalk.system.parallel import forks

Outcome = tuple[str, Any]  # as `guarded` gives it


class Pool(Protocol):
    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        """Given the work left, return how many tasks can run at once, and a note for the user."""

    def submit(self, beacon: Path, payload: bytes, *, urgent: bool) -> Any:
        """Have a worker pass the payload to `guarded(beacon)`. Returns a future."""

    def collect(self, future: Any) -> Outcome: ...


def died(error: BaseException) -> Outcome:
    return "failed", f"{type(error).__name__}: its worker died or left"


def _call(beacon: Path, payload: bytes) -> Outcome:
    return guarded(beacon)(payload)


class ForkPool:
    def __init__(self, workers: int, stack: ExitStack) -> None:
        self.workers, self._stack = workers, stack
        self._forks = stack.enter_context(forks(workers))

    def tend(self, tasks: int, seconds: float) -> tuple[int, str]:
        return self.workers, count(self.workers, "worker")

    def _submit(self, *call: Any) -> Any:
        try:
            return self._forks.submit(*call)
        except (
            BrokenExecutor
        ):  # one fork that dies fails every task, so the others must not go on with theirs
            self._stack.close()
            self._forks = self._stack.enter_context(forks(self.workers))
            return self._forks.submit(*call)

    def submit(self, beacon: Path, payload: bytes, *, urgent: bool) -> Any:
        return self._submit(_call, beacon, payload)

    def collect(self, future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except (BrokenExecutor, CancelledError) as error:
            self._submit(int)  # which ends the broken forks, before the driver looks at what they stored
            return died(error)
        return outcome


@contextmanager
def fork_pool(workers: int) -> Iterator[Pool]:
    with ExitStack() as stack:
        yield ForkPool(workers, stack)
