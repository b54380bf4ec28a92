"""Dask's own failures, as one message with the cause and the way out. Importing this does not import Dask."""

import errno
import logging
import os
import resource
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

from memwalk.errors import MemwalkError
from memwalk.system.child import root_cause
from memwalk.system.signals import uninterrupted

_LOGGERS = ("distributed", "tornado", "asyncio")
_SETTINGS_FOLDERS = ("/etc/dask", f"{sys.prefix}/etc/dask", "~/.config/dask")
_SPARE_FILES = 64
_MORE_FILES = "Raise that limit (ulimit -n), or use fewer workers (--cores, max_jobs)."


def allow_open_files(needed: int) -> None:
    """Dask does not raise this limit itself, and hangs when it meets it."""
    needed += _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise MemwalkError(
            f"the workers need about {needed} open files, and the limit is {hard}. {_MORE_FILES}"
        )
    if soft != resource.RLIM_INFINITY and soft < 2 * needed:
        wanted = 2 * needed if hard == resource.RLIM_INFINITY else min(2 * needed, hard)
        with suppress(ValueError, OSError):  # macOS has a ceiling below its hard limit
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Silence:
    """Loggers and warnings belong to the whole process. So the first run silences them, and the last restores them."""

    def __init__(self) -> None:
        self._lock, self._runs, self._undo = threading.Lock(), 0, ExitStack()

    def _begin(self) -> None:
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)  # it speaks after a cluster's end
        for name in list(logging.root.manager.loggerDict):
            if name.startswith(_LOGGERS):
                logger = logging.getLogger(name)
                self._undo.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)
        self._undo.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="|".join(_LOGGERS))

    def __enter__(self) -> None:
        with self._lock:
            if self._runs == 0:
                self._begin()
            self._runs += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._runs -= 1
            if self._runs == 0:
                self._undo.close()


_SILENCE = _Silence()


def quietly() -> AbstractContextManager[None]:
    """What Dask logs of workers and connections that come and go is no news to the user."""
    return _SILENCE


def way_out() -> str:
    """The user's own Dask settings are the first suspect."""
    sources = [name for name in os.environ if name.startswith("DASK_")]
    for name in (*_SETTINGS_FOLDERS, os.environ.get("DASK_CONFIG")):
        if name:
            place = Path(os.path.expanduser(name))
            sources += map(str, [place] if os.path.isfile(place) else sorted(place.glob("*.y*ml")))
    return f"Check your Dask settings: {', '.join(sources)}." if sources else "Run the same command to go on."


def failure_to_start(cause: str) -> MemwalkError:
    if os.strerror(errno.EMFILE) in cause:
        return MemwalkError(f"Dask could not start: too many open files. {_MORE_FILES}")
    return MemwalkError(f"Dask could not start: {cause}. {way_out()}")


@contextmanager
def starting_dask() -> Iterator[None]:
    try:
        yield
    except MemwalkError:
        raise
    except Exception as error:
        raise failure_to_start(root_cause(error)) from error


def import_dask() -> None:
    """It reads the user's settings. If xarray were the first to import it, their faults would be hidden."""
    with uninterrupted(), starting_dask():  # an import may swallow a KeyboardInterrupt
        import_module("distributed")
