"""Short work on this machine's cores, in forks that inherit what is imported already and so start at once."""

import ctypes
import multiprocessing
import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from memwalk.errors import MemwalkError
from memwalk.system.signals import on_stop

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
_PR_SET_PDEATHSIG = 1


def _follow(parent: int) -> None:
    """A fork holds its parent's locks, so it must not outlive it. Stop signals are the parent's to handle."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    on_stop(lambda *_: None)


@contextmanager
def forks(workers: int) -> Iterator[Executor]:
    """Only Linux forks safely. Elsewhere one thread does the work."""
    if sys.platform != "linux":
        with ThreadPoolExecutor(1) as thread:
            yield thread
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _follow, (os.getpid(),))
    try:
        with warnings.catch_warnings():  # of Zarr's idle thread, which Zarr makes anew in a fork
            warnings.simplefilter("ignore", DeprecationWarning)
            pool.submit(int)
        yield pool
    finally:
        for process in list(pool._processes.values()):
            process.kill()
        pool.shutdown(cancel_futures=True)


@contextmanager
def mapping(workers: int) -> Iterator[Map]:
    """A `map` that runs on this many cores, and takes no more of its input than keeps them busy."""
    if workers == 1:
        yield map
        return

    def each(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        pending: deque[Future[Any]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    try:
        with forks(workers) as pool:
            yield each
    except BrokenProcessPool:
        raise MemwalkError(
            "a process was killed, perhaps for lack of memory. Run the same command to go on, or use fewer --cores."
        ) from None
