"""What the user sees while a sweep runs."""

import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from memwalk.display.units import format_seconds

_TRUSTED_SECONDS = 20
_BAR = 24  # characters
_IN_ASCII = str.maketrans(
    {
        "━": "#",
        "·": ".",
        "…": "...",
        "→": "->",
        "×": "x",
        "−": "-",
        "γ": "gamma",
        "μ": "mu",
        "τ": "tau",
        "₀": "0",
    }
)


def _write(stream: TextIO, text: str) -> None:
    """A stream may be closed, full or None, and may have no method but `write`. None of that must cost a run."""
    with suppress(Exception):
        try:
            stream.write(text)
        except UnicodeError:
            stream.write(text.translate(_IN_ASCII).encode("ascii", "backslashreplace").decode())
        stream.flush()


def say(line: str, end: str = "\n") -> None:
    _write(sys.stdout, line + end)


def complain(line: str) -> None:
    _write(sys.stderr, line + "\n")


def drop_unwritten_output() -> None:
    """For the end of a process. Python would make its exit code 120 if a stream did not take all its text."""
    for stream in (sys.__stdout__, sys.__stderr__):
        if stream is None or stream.closed:
            continue
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _can_redraw_a_line() -> bool:
    with suppress(Exception):
        return "ipykernel" in type(sys.stdout).__module__ or sys.stdout.isatty()
    return False


class Progress:
    """The share of the work done, and the time left: a bar on a terminal or in a notebook, else a line at times.

    `watch` is told that share at every look.
    """

    def __init__(self, watch: Callable[[float], object] | None = None) -> None:
        self.seconds = self.seconds_done = self.seconds_under_way = self._worker_seconds = 0.0
        self._start = self._last_line = self._last_look = time.monotonic()
        self._watch, self._last_note, self._seconds_shown = watch, "", 0.0
        self._has_bar = _can_redraw_a_line()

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
        guess = min(self.seconds_done + self.seconds_under_way, self.seconds)
        # The guess falls when a task turns out to have been compiling, and the bar must not go back with it.
        done = self._seconds_shown = self.seconds if last else max(guess, self._seconds_shown)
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
