"""Dask's own failures, as one message with the cause and the way out. Importing this does not import Dask."""

import errno
import logging
import os
import resource
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from memwalk.errors import MemwalkError

_LOGGERS = ("distributed", "tornado", "asyncio")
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


@contextmanager
def quietly() -> Iterator[None]:
    """What Dask logs of workers and connections that come and go is no news to the user."""
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)  # it speaks after a cluster has closed
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(_LOGGERS)]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def way_out() -> str:
    """The user's own Dask settings are the first suspect."""
    sources = [name for name in os.environ if name.startswith("DASK_")]
    for place in map(Path, getattr(sys.modules.get("dask.config"), "paths", ())):
        sources += map(str, [place] if place.is_file() else sorted(place.glob("*.y*ml")))
    return f"Check your Dask settings: {', '.join(sources)}." if sources else "Run the same command to go on."


@contextmanager
def starting_dask() -> Iterator[None]:
    try:
        yield
    except MemwalkError:
        raise
    except Exception as error:
        chain: list[BaseException] = [error]
        while chain[-1].__cause__:
            chain.append(chain[-1].__cause__)
        if any(isinstance(link, OSError) and link.errno == errno.EMFILE for link in chain):
            raise MemwalkError(f"Dask could not start: too many open files. {_MORE_FILES}") from error
        cause = " ".join(f"{type(chain[-1]).__name__}: {chain[-1]}".split())[:300].rstrip(".")
        raise MemwalkError(f"Dask could not start: {cause}. {way_out()}") from error
