"""Tell the user when numba compiles, which can take longer than the work and is in no estimate."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from memwalk.display.console import say
from memwalk.execution.pool import COMPILING


class _Announcer(event.Listener):
    """A function's compilation has those of its callees inside it. Only the outermost is announced."""

    def __init__(self) -> None:
        self._depth, self._has_spoken = 0, False

    def on_start(self, _event: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._announce(is_compiling=True)

    def on_end(self, _event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._announce(is_compiling=False)

    def _announce(self, *, is_compiling: bool) -> None:
        from distributed import get_worker

        try:
            worker = get_worker()
        except ValueError:  # this is the driver's own thread, which cannot show its progress meanwhile
            if not self._has_spoken:
                say("Compiling the kernels.")
            self._has_spoken = True
        else:
            worker.log_event(COMPILING, {"address": worker.address, "is_compiling": is_compiling})


@contextmanager
def announcing_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield
