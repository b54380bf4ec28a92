"""What the user sees while a sweep runs."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from memwalk.units import format_seconds

_TRUSTED_SECONDS = 20


def say(line: str) -> None:
    with suppress(OSError):  # a closed terminal must not cost the run
        print(line, flush=True)


class Progress:
    """Cells done and time left: a bar on a terminal, a line now and then elsewhere."""

    def __init__(self, cells: int, seconds: float, bar: Any) -> None:
        self.cells, self.seconds, self._bar = cells, seconds, bar
        self.cells_done, self.seconds_done, self.seconds_under_way = 0, 0.0, 0.0
        self._start = self._last_line = self._last_look = time.monotonic()
        self._worker_seconds = 0.0
        self._last_note = ""

    @property
    def seconds_left(self) -> float:
        """Of CPU time, by the cost model."""
        return max(self.seconds - self.seconds_done, 0.0)

    def advance(self, cells: int, seconds: float) -> None:
        self.cells_done += cells
        self.seconds_done += seconds
        self.seconds_under_way = max(self.seconds_under_way - seconds, 0.0)

    def show(self, workers: int, note: str, *, last: bool = False) -> None:
        now = time.monotonic()
        self._worker_seconds += workers * (now - self._last_look)
        self._last_look = now
        done = self.seconds_done if last else min(self.seconds_done + self.seconds_under_way, self.seconds)
        text = f"{self.cells_done:,}/{self.cells:,} cells"
        if workers and not last:
            # Until some work is done the cost model is trusted, and then more and more the pace so far.
            trust = _TRUSTED_SECONDS * workers
            slowness = (self._worker_seconds + trust) / (done + trust)
            text += f", {format_seconds((self.seconds - done) * slowness / workers)} left"
        text += f", took {format_seconds(now - self._start)}" if last else f"; {note}"
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, description=text)
            return
        pause = 1 if note != self._last_note else min(max((now - self._start) / 10, 5), 300)
        if last or now - self._last_line >= pause:
            say(f"[{done / self.seconds:4.0%}] {text}")
            self._last_line, self._last_note = now, note


@contextmanager
def progress(cells: int, seconds: float) -> Iterator[Progress]:
    if not sys.stdout.isatty():
        yield Progress(cells, seconds, None)
        return
    from rich import progress as rich

    columns = rich.BarColumn(), rich.TaskProgressColumn(), rich.TextColumn("{task.description}", markup=False)
    with rich.Progress(*columns, refresh_per_second=4) as bar:
        bar.add_task("starting workers", total=seconds)
        yield Progress(cells, seconds, bar)
