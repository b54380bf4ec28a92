"""What the user sees while a sweep runs."""

import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from memwalk.display.units import format_seconds

_TRUSTED_SECONDS = 20
_BAR = 24  # characters


def say(line: str, end: str = "\n") -> None:
    with suppress(OSError):  # a closed terminal must not cost the run
        print(line, end=end, flush=True)


class Progress:
    """The share of the work done, and the time left: a bar on a terminal or in a notebook, else a line at times.

    `watch` is told that share at every look.
    """

    def __init__(self, watch: Callable[[float], object] | None = None) -> None:
        self.seconds = self.seconds_done = self.seconds_under_way = self._worker_seconds = 0.0
        self._start = self._last_line = self._last_look = time.monotonic()
        self._watch, self._last_note = watch, ""
        self._has_bar = sys.stdout.isatty() or "ipykernel" in type(sys.stdout).__module__

    @property
    def seconds_left(self) -> float:
        """Of CPU time, by the cost model."""
        return max(self.seconds - self.seconds_done, 0.0)

    def advance(self, seconds: float) -> None:
        self.seconds_done += seconds
        self.seconds_under_way = max(self.seconds_under_way - seconds, 0.0)

    def show(self, workers: int, note: str, *, last: bool = False) -> None:
        now = time.monotonic()
        self._worker_seconds += workers * (now - self._last_look)
        self._last_look = now
        done = self.seconds if last else min(self.seconds_done + self.seconds_under_way, self.seconds)
        share, text = done / self.seconds if self.seconds else 1.0, note
        if self._watch:
            self._watch(share)
        if workers and not last:
            # Until some work is done the cost model is trusted, and then more and more the pace so far.
            trust = _TRUSTED_SECONDS * workers
            slowness = (self._worker_seconds + trust) / (done + trust)
            text = f"{format_seconds((self.seconds - done) * slowness / workers)} left; {note}"
        if last:
            text += f", took {format_seconds(now - self._start)}"
        pause = 1 if note != self._last_note else min(max((now - self._start) / 10, 5), 300)
        if not last and now - self._last_line < (0.2 if self._has_bar else pause):
            return
        self._last_line, self._last_note = now, note
        if not self._has_bar:
            say(f"[{share:4.0%}] {text}")
            return
        width, bar = shutil.get_terminal_size((120, 1)).columns - 1, "━" * round(_BAR * share)
        say(f"\r{bar:·<{_BAR}} {share:4.0%} {text}".ljust(width)[:width], end="\n" if last else "")
