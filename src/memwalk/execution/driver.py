"""Feed tasks to a pool of workers until each is stored or has failed for good."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue

from memwalk.cells import Cell, Recipe, describe, to_columns
from memwalk.display.console import Progress, say
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution.calls import Answer, Call
from memwalk.execution.plan import Batch, Task
from memwalk.execution.pool import TICK, TRIES, Future, InTurn, Pool
from memwalk.execution.trial import still_running
from memwalk.execution.worker import is_stored, run_task
from memwalk.store.pieces import piece_name
from memwalk.system.files import make_folder, temporary_in, write_whole

_TOUCH = 3600  # seconds between signs that the beacon is in use
_TASKS_A_WORKER = 3  # submitted at a time
_MOST_CAUSES = 20
# The user's code is suspected if a task takes this many times its estimate, and these seconds more.
_OVERDUE_FACTOR, _OVERDUE_SECONDS = 10, 10


@dataclass(frozen=True)
class _Attempt:
    task: Task
    failures: int = 0


class Driver:
    """Each task is stored as it ends, so the driver holds nothing that a kill could lose."""

    def __init__(
        self, store: Path, progress: Progress, work: Callable[[Path, Task], None] = run_task
    ) -> None:
        self.store, self.progress, self.work = store, progress, work
        self.beacon = temporary_in(store)
        self.waiting: deque[_Attempt] = deque()
        # A task that kills its worker takes along those queued behind it, so each last try runs alone.
        self.alone: deque[_Attempt] = deque()
        self.running: dict[Future, _Attempt] = {}
        self.started: dict[Future, float] = {}
        self.finished: SimpleQueue[Future] = SimpleQueue()
        self.pieces: dict[Batch, list[str]] = defaultdict(list)
        self.walkers: Counter[Batch] = Counter()  # in those pieces
        self.failed: dict[tuple[Recipe, Cell], str] = {}

    def run(self, tasks: Sequence[Task], pool: Pool) -> None:
        self.waiting.extend(map(_Attempt, tasks))
        self.progress.seconds += sum(task.seconds for task in tasks)
        self.pieces.clear()
        self.walkers.clear()
        try:
            self._loop(pool)
        except KeyboardInterrupt:
            if suspicion := self._suspicion():
                say(f"\n{suspicion}")
            raise
        finally:
            self.beacon.unlink(missing_ok=True)

    def without_failed(self, task: Task) -> Task | None:
        if not self.failed:
            return task
        return task.of([cell for cell in task.cells if (task.recipe, cell) not in self.failed])

    def raise_failures(self) -> None:
        if not self.failed:
            return
        causes = defaultdict(list)
        for (_, cell), cause in self.failed.items():
            causes[cause].append(cell)
        lines = [f"  {describe(to_columns(cells))}: {cause}" for cause, cells in causes.items()]
        if len(lines) > _MOST_CAUSES:
            lines[_MOST_CAUSES:] = [f"  and {count(len(lines) - _MOST_CAUSES, 'more cause')}"]
        raise MemwalkError(
            f"{count(len(self.failed), 'cell')} failed {TRIES} times; all others are stored.\n"
            + "\n".join(lines)
            + "\nThe same command tries them again; `memwalk aggregate` builds the dataset without them."
        )

    def _loop(self, pool: Pool) -> None:
        workers, note, is_compiling, next_look, next_touch = 0, "", False, 0.0, 0.0
        while left := len(self.waiting) + len(self.running) + len(self.alone):
            if time.monotonic() >= next_touch:
                write_whole(self.beacon, b"")
                next_touch = time.monotonic() + _TOUCH
            if time.monotonic() >= next_look:
                workers, note = pool.tend(left, self.progress.seconds_left)
                is_compiling = pool.is_compiling()
                if is_compiling:  # that is no progress on any task
                    self.started.clear()
                self.progress.seconds_under_way = self._under_way(workers)
                if self._suspicion():
                    note += "; your rule takes far longer than expected"
                next_look = time.monotonic() + TICK
            if is_compiling:
                self.progress.show(0, f"compiling; {note}")
            else:
                self.progress.show(workers, note)
            room = _TASKS_A_WORKER * max(
                workers, 1
            )  # an adaptive cluster starts no worker until it has tasks
            while self.waiting and len(self.running) < room and self.finished.empty():
                self._submit(self.waiting.popleft(), pool)
            if self.alone and not self.running and not self.waiting:
                self._submit(self.alone.popleft(), pool)
            try:
                future = self.finished.get(timeout=TICK)
            except Empty:
                continue
            self.started.pop(future, None)
            self._settle(self.running.pop(future), pool.collect(future))

    def _under_way(self, workers: int) -> float:
        """A guess at the work done on unfinished tasks, so that progress moves between them. The oldest are running."""
        now, oldest = time.monotonic(), islice(self.running, workers)
        self.started = {future: self.started.get(future, now) for future in oldest}
        return sum(
            min(now - start, 0.9 * self.running[future].task.seconds)
            for future, start in self.started.items()
        )

    def _suspicion(self) -> str | None:
        """A sentence on a task of the user's code that is long overdue, if there is one."""
        for future, start in self.started.items():
            task, seconds = self.running[future].task, time.monotonic() - start
            file = task.recipe.user_code
            if file and seconds > _OVERDUE_FACTOR * task.seconds + _OVERDUE_SECONDS:
                return still_running(file, seconds, describe(to_columns(task.cells)))
        return None

    def _call(self, task: Task) -> Call:
        is_join = not task.walkers
        work = partial(self.work, self.store, task)
        return Call(work, self.store, self.beacon, in_place=True, reads_files=is_join)

    def _submit(self, attempt: _Attempt, pool: Pool) -> None:
        if task := self.without_failed(attempt.task):
            future = pool.submit(self._call(task), urgent=not task.walkers)
            self.running[future] = replace(attempt, task=task)
            future.add_done_callback(self.finished.put)

    def _settle(self, attempt: _Attempt, answer: Answer) -> None:
        task = attempt.task
        if answer.status == "declined":
            here = InTurn()
            answer = here.collect(here.submit(self._call(task)))
        if answer.status == "stop":
            raise MemwalkError(answer.cause)
        if answer.files and not is_stored(self.store, task):  # an earlier try may have stored it after all
            for name, content in answer.files:
                make_folder((self.store / name).parent)
                write_whole(self.store / name, content)
        if answer.status == "done" or is_stored(self.store, task):
            self._accept(task)
        else:
            self._retry(task, attempt.failures + 1, answer)

    def _retry(self, task: Task, failures: int, answer: Answer) -> None:
        cells, file = task.cells, task.recipe.user_code
        if failures == 1:  # most likely its worker's fault
            self.waiting.append(_Attempt(task, failures))
        elif len(cells) > 1:  # halved, until the cell at fault is on its own
            halves = (task.of(half) for half in (cells[: len(cells) // 2], cells[len(cells) // 2 :]))
            self.waiting.extendleft(_Attempt(half, 1) for half in halves if half)
        elif failures < TRIES:
            self.alone.append(_Attempt(task, failures))
        elif file and answer.status == "died":
            self.failed[task.recipe, cells[0]] = f"{file} crashed its worker, or ran out of memory"
        else:
            self.failed[task.recipe, cells[0]] = answer.cause

    def _accept(self, task: Task) -> None:
        self.progress.advance(task.seconds)
        if not task.is_piece:
            return
        (batch,) = task.batches
        self.pieces[batch].append(piece_name(task.recipe, batch.cells, task.walkers))
        self.walkers[batch] += len(task.walkers)
        if self.walkers[batch] == task.recipe.walkers - batch.stored:
            whole = replace(batch, pieces=(*batch.pieces, *self.pieces.pop(batch)), gaps=())
            self.waiting.appendleft(_Attempt(Task((whole,), range(0))))
