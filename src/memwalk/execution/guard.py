"""The check that each worker passes before it touches a task."""

import pickle
from collections.abc import Callable
from pathlib import Path

import memwalk
from memwalk_kernels import behaviour


def guarded(beacon: Path) -> Callable[[bytes], tuple[str, str | bytes]]:
    """A function that runs a pickled call on a worker.

    It returns ("done", the pickled result), ("failed", why), or ("stop", why) if the run cannot go on. It never
    raises: Dask hangs on an exception that it cannot pickle. It is nested so that Dask sends it by value, since it
    must run where memwalk is absent or different. `beacon` is a file that only the driver's store has.
    """
    expected = f"memwalk {memwalk.__version__} with kernel version {behaviour.code_name()}"
    path, folder = str(beacon), str(beacon.parents[1])

    def call(payload: bytes) -> tuple[str, str | bytes]:
        import os
        import socket
        import sys
        import traceback

        who = f"a worker on {socket.gethostname()}"
        try:
            from memwalk import __version__
            from memwalk_kernels.behaviour import code_name

            found = f"memwalk {__version__} with kernel version {code_name()}"
        except ImportError:
            found = (
                f"memwalk {sys.modules['memwalk'].__version__}"
                if sys.modules.get("memwalk")
                else "no memwalk"
            )
        if found != expected:
            return (
                "stop",
                f"{who} has {found} ({sys.executable}), and this run has {expected}. Install the same.",
            )
        if not os.path.exists(path):
            return "stop", f"{who} cannot see the results folder {folder}. Use one on a shared file system."

        from memwalk.errors import StorageError

        try:
            function, arguments = pickle.loads(payload)
            return "done", pickle.dumps(function(*arguments))
        except StorageError as error:
            return "stop", str(error)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return "failed", f"{type(error).__name__}: {error} ({place.filename}:{place.lineno}, {who})"

    return call
