"""Stopping on request: Ctrl-C, a closed terminal and a batch system's SIGTERM all unwind the same way."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def on_stop(handler: Callable[[int, Any], None]) -> dict[signal.Signals, Any]:
    """Handle the stop signals, except a SIGHUP that `nohup` turned off. Returns the handlers from before."""
    wanted = [stop for stop in _STOPS if stop != signal.SIGHUP or signal.getsignal(stop) != signal.SIG_IGN]
    return {stop: signal.signal(stop, handler) for stop in wanted}


def interrupt_once() -> None:
    """Raise KeyboardInterrupt at the first stop signal. Later ones must not cut the clean-up short."""

    def interrupt(number: int, frame: Any) -> None:
        on_stop(lambda *_: None)
        raise KeyboardInterrupt

    on_stop(interrupt)


@contextmanager
def noting_stops() -> Iterator[list[int]]:
    """Within the block, a stop signal only goes on the list."""
    caught: list[int] = []
    before = on_stop(lambda number, _: caught.append(number))
    try:
        yield caught
    finally:
        for stop, handler in before.items():
            signal.signal(stop, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a stop signal off until the end of the block."""
    caught: list[int] = []
    try:
        with noting_stops() as caught:
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])
