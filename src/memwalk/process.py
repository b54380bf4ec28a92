"""A process of memwalk's own. Ctrl-C, a closed terminal and a batch system's SIGTERM all unwind it the same way."""

import atexit
import gc
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = "Interrupted. Every finished cell is stored: run the same command to go on."
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def on_stop(handler: Callable[[int, Any], None]) -> dict[signal.Signals, Any]:
    """Handle the stop signals, except a SIGHUP that `nohup` turned off. Returns the handlers from before."""
    if threading.current_thread() is not threading.main_thread():  # no signal reaches any other
        return {}
    wanted = [stop for stop in _STOPS if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN]
    return {stop: signal.signal(stop, handler) for stop in wanted}


def _interrupt(number: int, frame: Any) -> None:
    on_stop(lambda *_: None)  # later signals must not cut the clean-up short
    raise KeyboardInterrupt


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
