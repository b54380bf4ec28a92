"""The decorators that compile the kernels. Compiled code may not allocate, and does not check for division by zero."""

import gc
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import ParamSpec, TypeVar

import llvmlite
import numba
import numpy as np

from memwalk_kernels.cache import fetch, private_folder
from memwalk_kernels.numba_adapter import NO_ALLOCATION, NO_CALLS_FROM_PYTHON, StoredFunction
from memwalk_kernels.snapshot import SOURCES

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OPTIONS = {"error_model": "numpy", **NO_ALLOCATION}


@cache
def cache_folder() -> Path | None:
    """Where machine code is stored. Any edit to this package, or another compiler, gives another folder."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
    return private_folder(hashlib.sha256(repr((SOURCES, versions)).encode()).hexdigest()[:16])


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and would spend a tenth of its time in Python's garbage collector."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile, for this CPU, a function that only Python calls. It frees the GIL, and its machine code is stored.

    It may call only code of this package, since an edit elsewhere would not be noticed.
    """
    assert isinstance(function, FunctionType)
    name = f"{function.__module__}.{function.__qualname__} {function.__code__.co_code.hex()}"

    def stored(variant: str, build: Callable[[], bytes]) -> bytes:
        with _without_collecting():
            return fetch(cache_folder(), f"{name} {variant}", build)

    return StoredFunction(function, stored, nogil=True, **_OPTIONS)


def inner(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only compiled code calls."""
    return numba.njit(**_OPTIONS, **NO_CALLS_FROM_PYTHON)(function)


def inlined(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """An inner function that is part of a hot loop, however large LLVM finds it."""
    return numba.njit(forceinline=True, **_OPTIONS, **NO_CALLS_FROM_PYTHON)(function)
