"""Random streams. What a walker draws depends only on a key, its number and the time.

Each walker has one stream per purpose. A stream is `WIDTH` SFC64 generators side by side, so one SIMD step draws
for `WIDTH` times: time t takes word t // WIDTH of generator t % WIDTH. Their states come from Philox4x64-10, keyed by
the seed and counted by the walker, so any range of walkers can be run on its own.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels.jit import inner
from memwalk_kernels.simd import lanes_of, load, store, where

WIDTH = 8
CHOICE, BACK, JUMP, AXIS, REFILL, TAIL = range(6)
STATE_SHAPE = (6, 4, WIDTH)  # purpose; SFC64's a, b, c and counter; generator

LANES = tuple(np.arange(WIDTH, dtype=np.uint64))
_LOW_32 = np.uint64(0xFFFF_FFFF)
_TWO_31_BIT_HALVES = np.uint64(0x7FFF_FFFF_7FFF_FFFF)


def seed_walkers(key: tuple[int, int], walkers: range) -> NDArray[np.uint64]:
    """The generator states of these walkers, [walker, *STATE_SHAPE]."""
    words = int(np.prod(STATE_SHAPE))
    philox = np.random.Philox(key=np.array(key, np.uint64), counter=walkers.start * words // 4)
    return philox.random_raw(len(walkers) * words).reshape(len(walkers), *STATE_SHAPE)


def limit(probability: float) -> np.int32:
    """The largest 31-bit variate for which an event happens: -1 for never."""
    return np.int32(round(probability * 2**31) - 1)


@inner
def sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """One step, on words or on Rows of them: the output, then the new state."""
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1)


@inner
def draw_words(state: Any, rows: int, mask: Any, words: Any) -> None:
    """Fill `rows` × WIDTH words from one stream, keeping the bits of `mask`."""
    like = lanes_of(LANES)
    a, b, c, counter = load(state, 0, like), load(state, 1, like), load(state, 2, like), load(state, 3, like)
    for row in range(rows):
        word, a, b, c, counter = sfc64(a, b, c, counter)
        store(words, row, word & mask)
    store(state, 0, a)
    store(state, 1, b)
    store(state, 2, c)
    store(state, 3, counter)


@inner
def draw_word(state: Any) -> Any:
    """One word from the first generator of a stream."""
    word, state[0, 0], state[1, 0], state[2, 0], state[3, 0] = sfc64(
        state[0, 0], state[1, 0], state[2, 0], state[3, 0]
    )
    return word


@inner
def draw_pairs(state: Any, rows: int, pairs: Any) -> None:
    """Fill words that each hold two 31-bit variates, one in each half."""
    draw_words(state, rows, _TWO_31_BIT_HALVES, pairs)


@inner
def below(words: Any, n: Any) -> Any:
    """floor(word × n / 2^64): uniform on 0..n−1 to within n / 2^64, for n < 2^32."""
    n = n & _LOW_32
    return ((words >> 32) * n + (((words & _LOW_32) * n) >> 32)) >> 32


@inner
def draw_past_times(state: Any, rows: int, t: int, choices: Any, q_limit: Any, past: Any) -> None:
    """Fill `past[i]` with a time uniform on 0..t+i; with 0, which is in cache, where no lane will reset."""
    draw_words(state, rows, ~np.uint64(0), past)
    count = lanes_of(LANES) + (t + 1)
    for row in range(rows):
        wanted = (load(choices, row, count) >> 32) < np.int64(q_limit) + 1
        store(past, row, where(wanted, below(load(past, row, count), count), 0))
        count = count + WIDTH
