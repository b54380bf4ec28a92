"""A process of memwalk's own. Ctrl-C, a closed terminal and a batch system's signal all unwind it the same way."""

import atexit
import ctypes
import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

INTERRUPTED = "Interrupted. Every finished cell is stored: run the same command to go on."
# At a job's time limit LSF sends SIGUSR2, as Grid Engine does with -notify. SIGALRM is `time_limit`'s.
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR2, signal.SIGALRM)

Handler = Callable[[int, FrameType | None], object]
_interruptible: set[int] = set()  # the ids of threads


class OutOfTimeError(Exception):
    """A `time_limit` has passed, and its block is unwound."""


def on_stop(handler: Handler) -> dict[signal.Signals, Handler | int | None]:
    """Handle the stop signals, except a SIGHUP that `nohup` turned off. Returns the handlers from before."""
    if threading.current_thread() is not threading.main_thread():  # no signal reaches any other
        return {}
    wanted = [stop for stop in _STOPS if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN]
    # A handler that was not set from Python could not be put back.
    return {stop: signal.signal(stop, handler) for stop in wanted if signal.getsignal(stop) is not None}


def _interrupt(number: int, frame: FrameType | None) -> None:
    on_stop(lambda *_: None)  # later signals must not cut the clean-up short
    raise KeyboardInterrupt(number)


def tune_process() -> None:
    """Settings for the whole process, which `memwalk.run` may not make in the user's."""
    gc.set_threshold(200_000)  # importing and compiling make many objects and little garbage
    atexit.register(gc.freeze)  # and so there is none worth a last search
    os.environ["MPLBACKEND"] = "agg"  # one inherited from a notebook need not exist here
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the cores go to processes


def take_over() -> None:
    """Make this process memwalk's own: tune it, and let every stop signal raise KeyboardInterrupt."""
    on_stop(_interrupt)
    tune_process()


@cache
def forward_stops() -> None:
    """Let stop signals raise KeyboardInterrupt in `interruptible` threads, whatever Python handles them with."""

    def forward() -> None:
        while number := os.read(reading, 1):
            while number[0] in _STOPS and _interruptible:
                thread = ctypes.c_ulong(_interruptible.pop())
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(KeyboardInterrupt))

    if threading.current_thread() is threading.main_thread():
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        signal.set_wakeup_fd(writing)
        threading.Thread(target=forward, name="memwalk-signals", daemon=True).start()


@contextmanager
def interruptible() -> Iterator[None]:
    """Python interrupts the main thread alone. In this block, `forward_stops` interrupts the current one too."""
    _interruptible.add(threading.get_ident())
    try:
        yield
    finally:
        _interruptible.discard(threading.get_ident())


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
