"""Feed tasks to a pool of workers until each is stored or has failed for good."""

import pickle
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from memwalk.cells import Cell, Recipe, describe, to_columns
from memwalk.display.console import Progress
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.plan import Batch, Task
from memwalk.execution.pool import Pool
from memwalk.execution.worker import is_stored, run_task
from memwalk.store.pieces import piece_name
from memwalk.system.files import temporary_in, write_whole

_TRIES = 3
_TICK = 0.5  # seconds between looks at the pool
_TOUCH = 3600  # seconds between signs that the beacon is in use


@dataclass(frozen=True)
class _Call:
    task: Task
    tries: int = 0


class Driver:
    """Workers store all that they compute, so the driver holds nothing that a kill could lose."""

    def __init__(
        self, pool: Pool, store: Path, progress: Progress, work: Callable[..., None] = run_task
    ) -> None:
        self.pool, self.store, self.progress, self.work = pool, store, progress, work
        self.beacon = temporary_in(store)
        self.waiting: deque[_Call] = deque()
        # A task that kills its worker takes along those queued behind it, so each last try runs alone.
        self.alone: deque[_Call] = deque()
        self.running: dict[Any, _Call] = {}
        self.started: dict[Any, float] = {}
        self.finished: SimpleQueue[Any] = SimpleQueue()
        self.pieces: dict[Batch, list[str]] = defaultdict(list)
        self.walkers: Counter[Batch] = Counter()  # in those pieces
        self.failed: dict[tuple[Recipe, Cell], str] = {}

    def run(self, tasks: Sequence[Task], meanwhile: Callable[[], object] = tuple) -> None:
        """`meanwhile` is called once, when the workers have their first tasks."""
        self.waiting.extend(map(_Call, tasks))
        self.progress.seconds += sum(task.seconds for task in tasks)
        self.pieces.clear()
        self.walkers.clear()
        try:
            self._loop(meanwhile)
        finally:
            self.beacon.unlink(missing_ok=True)

    def without_failed(self, task: Task) -> Task | None:
        return (
            task.of([c for c in task.cells if (task.recipe, c) not in self.failed]) if self.failed else task
        )

    def raise_failures(self) -> None:
        causes = defaultdict(list)
        for (_, cell), cause in self.failed.items():
            causes[cause].append(cell)
        lines = [f"  {describe(to_columns(cells))}: {cause}" for cause, cells in causes.items()]
        lines[20:] = [f"  and {count(len(lines) - 20, 'more cause')}"] if len(lines) > 20 else []
        if lines:
            raise MemwalkError(
                f"{count(len(self.failed), 'cell')} failed {_TRIES} times; all others are stored.\n"
                + "\n".join(lines)
                + "\nThe same command tries them again; `memwalk aggregate` builds the dataset without them."
            )

    def _loop(self, meanwhile: Callable[[], object]) -> None:
        workers, note, next_look, next_touch = 0, "", 0.0, 0.0
        while left := len(self.waiting) + len(self.running) + len(self.alone):
            if time.monotonic() >= next_touch:
                write_whole(self.beacon, b"")
                next_touch = time.monotonic() + _TOUCH
            if time.monotonic() >= next_look:
                workers, note = self.pool.tend(left, self.progress.seconds_left)
                self.progress.seconds_under_way = self._under_way(workers)
                next_look = time.monotonic() + _TICK
            while self.waiting and len(self.running) < 3 * workers:
                self._submit(self.waiting.popleft())
            if self.alone and not self.running and not self.waiting:
                self._submit(self.alone.popleft())
            self.progress.show(workers, note)
            if self.running:
                _, meanwhile = meanwhile(), tuple
            try:
                future = self.finished.get(timeout=_TICK)
            except Empty:
                continue
            self._settle(future, self.running.pop(future))

    def _under_way(self, workers: int) -> float:
        """A guess at the work done on unfinished tasks, so that progress moves between them. The oldest are running."""
        now, oldest = time.monotonic(), islice(self.running, workers)
        self.started = {future: self.started.get(future, now) for future in oldest}
        return sum(
            min(now - t, 0.9 * self.running[future].task.seconds) for future, t in self.started.items()
        )

    def _submit(self, call: _Call) -> None:
        if task := self.without_failed(call.task):
            payload = pickle.dumps((self.work, (self.store, task)))
            future = self.pool.submit(self.beacon, payload, urgent=not task.walkers)
            self.running[future] = replace(call, task=task)
            future.add_done_callback(self.finished.put)

    def _settle(self, future: Any, call: _Call) -> None:
        outcome, result = self.pool.collect(future)
        task, cells, tries = call.task, call.task.cells, call.tries + 1
        if outcome == "stop":
            raise MemwalkError(result)
        if outcome == "done" or is_stored(self.store, task):
            self._accept(task)
        elif tries == 1:  # most likely its worker's fault
            self.waiting.append(_Call(task, tries))
        elif len(cells) > 1:  # halved, until the cell at fault is on its own
            halves = (task.of(half) for half in (cells[: len(cells) // 2], cells[len(cells) // 2 :]))
            self.waiting.extendleft(_Call(half, 1) for half in halves if half)
        elif tries < _TRIES:
            self.alone.append(_Call(task, tries))
        else:
            self.failed[task.recipe, cells[0]] = result

    def _accept(self, task: Task) -> None:
        self.progress.advance(task.seconds)
        if not task.is_piece:
            return
        (batch,) = task.batches
        self.pieces[batch].append(piece_name(task.recipe, batch.cells, task.walkers))
        self.walkers[batch] += len(task.walkers)
        if self.walkers[batch] == task.recipe.walkers - batch.stored:
            whole = replace(batch, pieces=(*batch.pieces, *self.pieces.pop(batch)), gaps=())
            self.waiting.appendleft(_Call(Task((whole,), range(0))))
