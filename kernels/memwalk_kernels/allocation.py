"""Getting memory from the system in the form that the kernels run fastest on."""

import ctypes
import math
import platform
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An uninitialised array that starts on a cache line, and on a huge page if it is large."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = 1 << 21 if size >= 1 << 19 else _CACHE_LINE
    # numpy asks for huge pages from 4 MiB on; they spare random reads a TLB miss each.
    raw = np.empty(size + 2 * boundary, np.uint8)
    first = -raw.ctypes.data % boundary
    return raw[first : first + size].view(dtype).reshape(shape)


@cache
def reuse_freed_memory() -> None:
    """Have glibc keep up to 64 MiB of what is freed, the most that it would come to by itself.

    Otherwise the recorders' arrays are mapped and faulted in anew for every few walkers, which costs a third of a
    walk of 1e5 steps. Dask's workers start with the self-tuning turned off.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 64 << 20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)
