"""The JIT options of every kernel, and a disk cache that is safe on shared machines.

numba's own cache misses edits to a callee in another file, and two processes that save at once can leave an
index that points at the wrong code. Here the folder is named after all kernel sources, lies on the node's own
disk, and is locked while it is read or written.
"""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.caching import FunctionCache


@cache
def _cache_folder() -> Path | None:
    """None if there is no folder that only this user can write to: the cache holds executable code."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    digest = hashlib.sha256(sources + f"{numba.__version__} {np.__version__}".encode()).hexdigest()[:16]
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or tempfile.gettempdir()) / f"memwalk-jit-{os.getuid()}"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = root.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o077:
            return None
        (root / digest).mkdir(exist_ok=True)
    except OSError:
        return None
    return root / digest


class _LockedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._lock_path = folder / "lock"
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = usual

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock_path.open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError), self._locked():
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), self._locked():
            super().save_overload(sig, data)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call. It may not allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile, for this CPU, a function that Python calls. It may not allocate, and it frees the GIL."""
    options = {"no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if folder := _cache_folder():
        with suppress(RuntimeError):  # numba found the folder unwritable
            compiled._cache = _LockedCache(function, folder)
    return compiled
