"""A process of memwalk's own. Ctrl-C, a closed terminal and a batch system's signal all unwind it the same way."""

import atexit
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = "Interrupted. Every finished cell is stored: run the same command to go on."
# At a job's time limit LSF sends SIGUSR2, as Grid Engine does with -notify. SIGALRM is `time_limit`'s.
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR2, signal.SIGALRM)


class OutOfTimeError(Exception):
    """A `time_limit` has passed, and its block is unwound."""


def on_stop(handler: Callable[[int, Any], None]) -> dict[signal.Signals, Any]:
    """Handle the stop signals, except a SIGHUP that `nohup` turned off. Returns the handlers from before."""
    if threading.current_thread() is not threading.main_thread():  # no signal reaches any other
        return {}
    wanted = [stop for stop in _STOPS if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN]
    # A handler that was not set from Python could not be put back.
    return {stop: signal.signal(stop, handler) for stop in wanted if signal.getsignal(stop) is not None}


def _interrupt(number: int, frame: Any) -> None:
    on_stop(lambda *_: None)  # later signals must not cut the clean-up short
    raise KeyboardInterrupt(number)


def take_over() -> None:
    """Settings for the whole process, which `memwalk.run` may not make in the user's."""
    on_stop(_interrupt)
    gc.set_threshold(200_000)  # importing and compiling make many objects and little garbage
    atexit.register(gc.freeze)  # and so there is none worth a last search
    os.environ["MPLBACKEND"] = "agg"  # one inherited from a notebook need not exist here
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the cores go to processes


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a stop signal off until the end of the block."""
    caught: list[int] = []
    before = on_stop(lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def time_limit(end: float) -> Iterator[None]:
    """Interrupt the block at this time. For a process that was taken over."""
    try:
        signal.alarm(max(round(end - time.time()), 1))
        yield
    except KeyboardInterrupt as stop:
        if stop.args != (signal.SIGALRM,):
            raise
        on_stop(_interrupt)
        raise OutOfTimeError from None
    finally:
        signal.alarm(0)
