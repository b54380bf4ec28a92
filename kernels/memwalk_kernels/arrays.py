"""The kinds of array that the kernels take, and memory for them in the form that they run fastest on."""

import ctypes
import math
import platform
from functools import cache
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Int: TypeAlias = int | np.integer  # compiled code has no other integers than numpy's
Integers: TypeAlias = NDArray[np.signedinteger]
Words: TypeAlias = NDArray[np.uint64]  # random bits, and what is made of them in place
Doubles: TypeAlias = NDArray[np.float64]
Bytes: TypeAlias = NDArray[np.uint8]

_Entry = TypeVar("_Entry", bound=np.generic)
_CACHE_LINE, _HUGE_PAGE = 64, 1 << 21  # bytes


def aligned(shape: tuple[int, ...], dtype: type[_Entry]) -> NDArray[_Entry]:
    """An uninitialised array that starts on a cache line, and on a huge page if it is large."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if size >= _HUGE_PAGE // 4 else _CACHE_LINE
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
        trim_threshold, mmap_threshold = -1, -3  # the numbers of these options in malloc.h
        ctypes.CDLL(None).mallopt(trim_threshold, 64 << 20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)
