"""Local workers are forked from one process, which imports their libraries while the driver imports its own."""

import multiprocessing
import os
import sys
from contextlib import suppress
from multiprocessing import forkserver


def start_fork_server() -> None:
    """Call it before Dask is imported. Where it does nothing, each worker starts on its own, which is slower."""
    if sys.platform != "linux":
        return
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a fork wants no idle threads
    multiprocessing.set_forkserver_preload(["distributed", "memwalk.compute", "memwalk.store.parts"])
    with suppress(OSError):  # a long TMPDIR leaves no room for the name of its socket
        forkserver.ensure_running()
        os.environ["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"] = "forkserver"
