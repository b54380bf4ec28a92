"""Feed tasks to a pool of workers until each is stored or has failed for good."""

import pickle
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from memwalk.cluster.pool import Pool
from memwalk.cluster.worker import Piece, run_task, store_pieces
from memwalk.console import Progress
from memwalk.errors import MemwalkError
from memwalk.files import temporary_in, write_whole
from memwalk.model.cells import describe, to_columns
from memwalk.model.parameters import Cell
from memwalk.tasks.plan import Batch, Task
from memwalk.units import count

_TRIES = 3
_TICK = 0.5  # seconds between looks at the pool


@dataclass(frozen=True)
class _Call:
    task: Task
    joined: Piece | None = None  # the task's result, which only needs writing
    tries: int = 0


class Driver:
    """The pieces of a large batch are added up here, so that no result lives on a worker that may retire."""

    def __init__(self, pool: Pool, store: Path, progress: Progress) -> None:
        self.pool, self.store, self.progress = pool, store, progress
        self.beacon = temporary_in(store)
        self.waiting: deque[_Call] = deque()
        # A task that kills its worker takes along those queued behind it, so each last try runs alone.
        self.alone: deque[_Call] = deque()
        self.running: dict[Any, _Call] = {}
        self.started: dict[Any, float] = {}
        self.finished: SimpleQueue[Any] = SimpleQueue()
        self.pieces: dict[Batch, Piece] = defaultdict(Piece)
        self.failed: dict[tuple[Cell, ...], str] = {}

    def run(self, tasks: Iterable[Task], meanwhile: Callable[[], object] = tuple) -> None:
        """`meanwhile` is called once, when the workers have their first tasks."""
        self.waiting.extend(map(_Call, tasks))
        write_whole(self.beacon, b"")
        try:
            self._loop(meanwhile)
        finally:
            self.beacon.unlink(missing_ok=True)
        self.progress.show(0, "", last=True)
        if self.failed:
            lines = [f"  {describe(to_columns(cells))}: {error}" for cells, error in self.failed.items()]
            lines[20:] = [f"  and {count(len(lines) - 20, 'more task')}"] if len(lines) > 20 else []
            raise MemwalkError(
                f"{count(sum(map(len, self.failed)), 'cell')} failed {_TRIES} times; all others are stored.\n"
                + "\n".join(lines)
                + "\nThe same command tries them again; `memwalk aggregate` builds the dataset without them."
            )

    def _loop(self, meanwhile: Callable[[], object]) -> None:
        workers, note, next_look = 0, "", 0.0
        while left := len(self.waiting) + len(self.running) + len(self.alone):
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
        calls = ((self.running[future], now - start) for future, start in self.started.items())
        return sum(min(elapsed, 0.9 * call.task.seconds) for call, elapsed in calls if not call.joined)

    def _submit(self, call: _Call) -> None:
        work = (store_pieces, (self.store, call.task, [call.joined])) if call.joined else None
        payload = pickle.dumps(work or (run_task, (self.store, call.task)))
        future = self.pool.submit(self.beacon, payload, urgent=bool(work))
        self.running[future] = call
        future.add_done_callback(self.finished.put)

    def _settle(self, future: Any, call: _Call) -> None:
        outcome, result = self.pool.collect(future)
        if outcome == "stop":
            raise MemwalkError(result)
        if outcome == "done":
            self._accept(call, result)
        elif (tries := call.tries + 1) == _TRIES:
            self.failed[tuple(call.task.cells)] = result
        else:
            (self.alone if tries == _TRIES - 1 else self.waiting).append(replace(call, tries=tries))

    def _accept(self, call: _Call, result: bytes) -> None:
        task = call.task
        self.progress.advance(0 if task.is_piece else len(task.cells), 0 if call.joined else task.seconds)
        if task.is_piece:
            (batch,) = task.batches
            self.pieces[batch] += pickle.loads(result)
            if self.pieces[batch].walkers == task.recipe.walkers:
                whole = Task(task.batches, range(task.recipe.walkers))
                self.waiting.appendleft(_Call(whole, self.pieces.pop(batch)))
