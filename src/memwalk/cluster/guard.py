"""The check that each worker passes before it touches a task."""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import memwalk
import memwalk_kernels


def guarded(beacon: Path) -> Callable[[bytes], tuple[str | None, bytes]]:
    """A function that runs a pickled call on a worker, and returns (why the run must stop, pickled result).

    `beacon` is a file that only the driver's results folder has. The function is nested so that Dask sends it by
    value: it must run, to say so, where memwalk is absent or different.
    """
    expected = f"memwalk {memwalk.__version__} with kernel version {memwalk_kernels.KERNEL_VERSION}"
    path, folder = str(beacon), str(beacon.parents[1])

    def call(payload: bytes) -> tuple[str | None, bytes]:
        import os
        import socket
        import sys

        who = f"a worker on {socket.gethostname()}"
        try:
            from memwalk import __version__
            from memwalk_kernels import KERNEL_VERSION

            found = f"memwalk {__version__} with kernel version {KERNEL_VERSION}"
        except ImportError:
            found = "no memwalk"
        if found != expected:
            return (
                f"{who} has {found} ({sys.executable}), and this run has {expected}. Install the same.",
                b"",
            )
        if not os.path.exists(path):
            return f"{who} cannot see the results folder {folder}. Use a folder on a shared file system.", b""

        from memwalk.errors import StorageError

        function, arguments = pickle.loads(payload)
        try:
            result: Any = function(*arguments)
        except StorageError as error:
            return str(error), b""
        return None, pickle.dumps(result)

    return call
