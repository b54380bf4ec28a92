"""Preloaded into workers, so that a fault strikes in the middle of a run however fast the machine is.

In the folder $GATE, a file `ticket` lets one task pass, and `open` all. A worker that waits leaves its host's name.
"""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from memwalk.execution import worker


def gated(*arguments, real=worker.run_task):
    gate = Path(os.environ["GATE"])
    while not (gate / "open").exists():
        with suppress(FileNotFoundError):
            (gate / "ticket").unlink()
            break
        (gate / f"waiting-{socket.gethostname()}").touch()
        time.sleep(0.1)
    return real(*arguments)


if worker.run_task.__name__ != "gated":  # Dask loads this file twice
    worker.run_task = gated
