"""This user's folder for what can be computed again, on the node's own disk. Needs neither numpy nor numba."""

import os
import tempfile
from pathlib import Path


def private_folder(name: str) -> Path | None:
    """None if there is no folder that only this user can write to: the cache holds executable code."""
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or tempfile.gettempdir()) / f"memwalk-jit-{os.getuid()}"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = root.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o077:
            return None
        (root / name).mkdir(exist_ok=True)
    except OSError:
        return None
    return root / name
