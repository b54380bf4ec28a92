"""The JIT options of every kernel, and a disk cache that is safe on shared machines.

numba's own cache misses edits to a callee in another file, and two processes that save at once can leave an
index that points at the wrong code. Here the folder is named after all kernel sources, lies on the node's own
disk, and is locked while it is read or written.
"""

import fcntl
import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import config
from numba.core.caching import FunctionCache

from memwalk_kernels.cache import private_folder
from memwalk_kernels.snapshot import SOURCES

_PATIENCE = 20  # seconds


@cache
def _cache_folder() -> Path | None:
    sources = b"".join(SOURCES.values())
    return private_folder(
        hashlib.sha256(sources + f"{numba.__version__} {np.__version__}".encode()).hexdigest()[:16]
    )


@contextmanager
def _turn(lock_path: Path) -> Iterator[None]:
    """Raises TimeoutError, an OSError, rather than hang behind a process that has been stopped."""
    with lock_path.open("a") as lock:
        deadline = time.monotonic() + _PATIENCE
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            if time.monotonic() > deadline:
                raise TimeoutError(lock_path)
            time.sleep(0.02)
        yield


class _LockedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._lock_path = folder / "lock"
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = usual

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's own first sets up its compiler, which takes a second. Code that never allocates needs none of it."""
        with suppress(OSError), _turn(self._lock_path):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError), _turn(self._lock_path):
            super().save_overload(sig, data)


def _share(compiled: Any, folder: Path) -> None:
    """Of the processes that need the same machine code, one compiles it and the others wait and load it."""
    compiled._cache = _LockedCache(compiled.py_func, folder)
    compile_now = compiled.compile

    def compile_in_turn(signature: Any) -> Any:
        name = hashlib.sha256(f"{compiled.__name__} {signature} {config.CPU_NAME}".encode()).hexdigest()[:16]
        with ExitStack() as held:
            with suppress(OSError):
                held.enter_context(_turn(folder / f"{name}.lock"))
            return compile_now(signature)

    compiled.compile = compile_in_turn


def inner(function: Callable[..., Any], forceinline: bool = False) -> Any:
    """Compile a function that only other kernels call. It may not allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=forceinline, **options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """An inner function that is part of a hot loop, however large LLVM finds it."""
    return inner(function, forceinline=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile, for this CPU, a function that Python calls. It may not allocate, and it frees the GIL."""
    options = {"no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if folder := _cache_folder():
        with suppress(RuntimeError):  # numba found the folder unwritable
            _share(compiled, folder)
    return compiled
